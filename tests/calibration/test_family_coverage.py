"""The coverage of each family in each engine, also with suppression, and findings from noise."""

from dataclasses import replace

import numpy as np
import pytest

from riskscan._config.models import Model
from riskscan._models.fitting import fit_model
from riskscan._random import stream
from riskscan._simulate import layouts

from helpers.calibration_maps import AREAS, PERIODS, SETTINGS
from helpers.calibration_models import ENGINES, analysed
from helpers.family_data import FAMILIES, drawn
from helpers.studies import with_suppression

DATASETS = {"laplace": 200, "pymc": 30, "joint": 30}


def covered(fit, risk):
    return ((fit.risks["lower"] < risk.ravel()) & (risk.ravel() < fit.risks["upper"])).to_numpy()


def in_percent(shares):
    return f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares) / np.sqrt(len(shares)):.1f}"


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("engine", ENGINES)
def test_coverage_of_each_family(engine, family):
    study, shares, misfits = layouts.generated(AREAS, PERIODS, 20, 0.8, seed=7), [], 0
    for number in range(DATASETS[engine]):
        data, risk = drawn(study, family, stream(6, engine, family, number))
        fit = fit_model(data, Model(family=family, **ENGINES[engine][1]), None, number)
        shares.append(covered(fit, risk).mean())
        misfits += not fit.checks["fits"].all()
    print(f"{engine}, {family}: coverage {in_percent(shares)}; {misfits} of {len(shares)} misfits")
    assert np.mean(shares) >= 0.92 and misfits <= 0.1 * len(shares)


def in_the_west(engine, sizes, datasets, hide=with_suppression):
    """Return the coverage, share of cells suppressed, and estimated / true risk in the west.

    The western 40% of the map has a risk of 0.7. `sizes` are the expected cases per cell there and
    elsewhere. The share of cells is that of the whole map.
    """
    study = layouts.generated(AREAS, PERIODS, 1, 0.2, seed=7)
    east = layouts.positions(study)[:, 0]
    west = np.tile(east < np.quantile(east, 0.4), (PERIODS, 1))
    study, results = layouts.blank(study, study.counts.expected * np.where(west, *sizes)), []
    for number in range(datasets):
        generator = stream(6, engine, "suppressed", number)
        data, risk = drawn(study, "poisson", generator, 0.1, np.log(0.7) * west)
        fit = fit_model(hide(data), Model(**ENGINES[engine][1]), None, number)
        inside, ratio = covered(fit, risk)[west.ravel()], fit.risks["risk"] / risk.ravel()
        results.append((inside.mean(), fit.risks["predicted"].mean(), ratio[west.ravel()].mean()))
    shares, hidden, ratio = np.transpose(results)
    print(
        f"{engine}, {sizes}: {hidden.mean():.0%} hidden; in the west coverage "
        f"{in_percent(shares)}, and risks {ratio.mean():.3f} times the true ones"
    )
    return shares.mean(), hidden.mean(), ratio.mean()


@pytest.mark.parametrize("engine", ENGINES)
def test_coverage_where_counts_are_suppressed(engine):
    datasets = {"laplace": 100, "pymc": 10, "joint": 30}[engine]  # PyMC compiles for each
    coverage, hidden, _ = in_the_west(engine, (12.3, 12.3), datasets)
    assert hidden >= 0.39 and coverage >= 0.9


def test_ranges_reduce_the_bias_where_nearly_all_counts_are_suppressed():
    def as_unknown(study):
        return study.without(with_suppression(study).counts.suppressed.cell)

    ranged, unknown = (
        in_the_west("laplace", (8.4, 24), 50, hide)[2] for hide in (with_suppression, as_unknown)
    )
    assert abs(ranged - 1) < abs(unknown - 1) / 2


@pytest.mark.parametrize("family", ["negative_binomial", "beta_binomial"])
@pytest.mark.parametrize("noise", [0.1, 0.3, 0.6])
def test_noise_makes_no_findings(family, noise):
    """`analyse` runs on each of the calibration maps in turn."""
    listed = []
    for number, setting in enumerate([*SETTINGS.values()] * (10 if "negative" in family else 4)):
        study = drawn(setting.study, family, stream(6, family, str(noise), number), 0, noise=noise)[
            0
        ]
        if family == "beta_binomial":
            study = replace(
                study, counts=replace(study.counts, population_kind="cases and controls")
            )
        findings = analysed(study, number).findings
        listed.append((len(findings) > 0, findings["probability"].notna().any()))
    anything, by_model = np.sum(listed, axis=0)
    print(
        f"{family}, sd {noise}: {anything} of {len(listed)} list anything, {by_model} by the model"
    )
    assert anything <= 0.1 * len(listed)
