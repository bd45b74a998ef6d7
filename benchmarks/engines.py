"""The two engines on data drawn from the model: speed, agreement and coverage."""

import numpy as np

from benchmarks.common import drawn, navarre_municipalities, peak_gigabytes, spain, timed
from riskscan._config.models import Model
from riskscan._models.description import describe
from riskscan._models.fitting import fit_model
from riskscan._models.prior import draw_effect
from riskscan._simulate import layouts

TRUTH = {"sd_spatial": 0.2, "mixing_spatial": 0.7, "sd_temporal": 0.1, "sd_interaction": 0.1}


def from_model(study, model, seed, truth=TRUTH):
    generator = np.random.default_rng([1, seed])
    effects = describe(study.geography, study.counts, model, {}).effects
    log_risk = sum(draw_effect(effect, truth, generator) for effect in effects)
    return drawn(study, log_risk, seed), log_risk.ravel()


def _compared(fits, truth):
    fast, exact = (np.log(fit.risks[["risk", "lower", "upper"]].to_numpy()).T for fit in fits)
    spread = fits[1].draws()["log_risk"].std(["chain", "draw"]).to_numpy().ravel()
    widths = np.abs((fast[2] - fast[1]) / (exact[2] - exact[1]) - 1).mean()
    covered = [((lower < truth) & (truth < upper)).mean() for _, lower, upper in (fast, exact)]
    return np.array([np.mean(np.abs(fast[0] - exact[0]) / spread), widths, *covered])


def laplace_spain():
    study = spain()
    with timed() as taken:
        fit_model(study, Model(family="poisson", priors="flat", engine="laplace"), None, 1, 2)
    yield "Type IV on all 19,760 cells, 2 cores", f"{taken.wall:.0f} s, {peak_gigabytes():.1f} GB"


def laplace_against_pymc():
    model = Model(family="poisson", priors="flat", engine="laplace")
    study, truth = from_model(navarre_municipalities(), model, 0)
    for engine in ("laplace", "pymc"):  # to compile
        fit_model(study, Model(family="poisson", engine=engine, draws=40, warmup=5), None, 1)
    with timed() as fast:
        fits = [fit_model(study, model, None, 1)]
    yield "Laplace, 265 areas x 8 periods", f"{fast.cpu:.2f} s"
    for draws in (2000, 4000, 8000, 16_000):
        with timed() as slow:
            fit = fit_model(
                study, Model(family="poisson", priors="flat", engine="pymc", draws=draws), None, 1
            )
        if (least := fit.parameters["ess"].min()) >= 400:
            break
    figure = f"{slow.cpu:.0f} s, {slow.cpu / fast.cpu:.0f} times as long"
    yield f"NUTS, {draws:,} draws, least ESS {least:.0f}", figure
    yield (
        "Their medians and widths differ by",
        "{:.3f} sd and {:.1%}".format(*_compared([*fits, fit], truth)),
    )


def agreement():
    """Each spatial prior and each interaction once, with a median expected count of 1.2."""
    study, found = layouts.generated(100, 6, 2, 1), []
    pairs = [("bym2", "I"), ("leroux", "IV"), ("icar", "III"), ("iid", "II")]
    for seed, (spatial, interaction) in enumerate(pairs):
        models = [
            Model(
                family="poisson",
                spatial=spatial,
                interaction=interaction,
                engine=e,
                draws=2000,
                warmup=500,
            )
            for e in ("laplace", "pymc")
        ]
        data, truth = from_model(
            study, models[0], seed, TRUTH | {"sd_spatial": 0.3, "sd_interaction": 0.25}
        )
        found.append(_compared([fit_model(data, model, None, seed) for model in models], truth))
        yield (
            f"{spatial}, type {interaction}: medians and widths differ by",
            "{:.3f} sd and {:.1%}".format(*found[-1]),
        )
    yield "Coverage of Laplace and of PyMC", "{:.1%} and {:.1%}".format(*np.mean(found, axis=0)[2:])


BENCHMARKS = [laplace_spain, laplace_against_pymc, agreement]
