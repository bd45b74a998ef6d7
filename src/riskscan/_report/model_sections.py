"""The report's sections on the risk models."""

from collections.abc import Iterator

import pandas as pd

from riskscan._report import charts
from riskscan._report.assumptions import dependence_on_priors
from riskscan._report.contents import Block, Contents, StoredFit
from riskscan._report.digits import joined
from riskscan._report.drawing import FigureWriter
from riskscan._report.result_maps import ResultMaps
from riskscan._report.tables import comparison, parameter, table_block
from riskscan._report.text import held_out_gains

_OPEN_MODELS = 2  # the figures of further ones are folded away
_CHECKS = {
    "dispersion": "Dispersion: the mean squared residual",
    "zeros": "Zeros: cells without a case",
    "spatial correlation": "Spatial correlation of the residuals: Moran's I",
}


def risk_maps(contents: Contents, maps: ResultMaps, figures: FigureWriter) -> Iterator[Block]:
    level = "that of " * contents.against_map + contents.baseline
    for number, (name, fit) in enumerate(contents.fits.items()):
        folded, exceed = number >= _OPEN_MODELS, fit.risks["p_exceed"]
        unit = "pairs of area and period" if fit.risks["period"].nunique() > 1 else "areas"
        yield Block("heading", f"Model “{name}”")
        caption = f"Risk relative to {contents.baseline} (posterior median)"
        yield figures.add(maps.risks(name), f"risk_{name}", caption, folded)
        if predicted := int(fit.risks["predicted"].sum()):
            text = f"{predicted:,} of these risks, marked with a cross, have no count of their own"
            text += ". They are predicted from the others"
            text += " and from any range that was published" * bool(contents.data.counts.suppressed)
            yield Block("text", f"{text}.")
        if not fit.converged:
            yield Block("warning", "It did not converge, so no risk is marked as high or low.")
            continue
        yield Block(
            "text",
            f"Of {len(exceed):,} {unit}, {(exceed >= 0.95).sum():,} have a risk above {level} "
            f"and {(exceed <= 0.05).sum():,} below, each with a probability of 95% or more.",
        )
        caption = f"Probability that the risk is above {level}"
        yield figures.add(maps.exceedance(name), f"exceedance_{name}", caption, folded)
        if "share" in fit.risks and fit.risks["share"].notna().any():
            caption = "Share of the people who are cases (posterior median)"
            caption += ". Grey: withheld" * bool(fit.risks["share"].isna().any())
            yield figures.add(maps.shares(name), f"share_{name}", caption, folded)
        yield from _effects(name, fit, maps, figures)


def _effects(name: str, fit: StoredFit, maps: ResultMaps, figures: FigureWriter) -> Iterator[Block]:
    effects, measure = dict(tuple(fit.effects.groupby("effect"))), fit.family.measure
    if "spatial" in effects:
        figure = maps.base_map.draw({"": effects.pop("spatial")["risk"].to_numpy()}, "risk")
        caption = f"Spatial effects, as {measure}s"
        caption += ". It is rounded where a count is withheld" * bool(maps.contents.disclosure)
        yield figures.add(figure, f"spatial_{name}", caption, True)
    if "temporal" in effects:
        figure = charts.trend(effects.pop("temporal"))
        yield figures.add(figure, f"temporal_{name}", f"Temporal effects, as {measure}s", True)
    if effects:
        rows = pd.concat(effects.values())
        rows = rows.assign(effect=rows["level"].map(parameter))
        measures = [f"{label}s" for label in rows["measure"].unique()]
        columns = [
            "effect",
            "risk",
            "lower",
            "upper",
            *["measure"] * (len(measures) > 1),
            "baseline",
        ]
        shown = rows[columns].rename(columns={"risk": "ratio"} if "odds ratios" in measures else {})
        yield table_block(f"Covariate and cluster effects, as {joined(measures)}", shown)
        figure = charts.relative_risks(rows.head(40))
        yield figures.add(figure, f"effects_{name}", "These effects, 40 at most, as a figure", True)


def checks(contents: Contents, maps: ResultMaps, figures: FigureWriter) -> Iterator[Block]:
    if not contents.fits:
        return
    texts = (*filter(None, [dependence_on_priors(contents)]), *held_out_gains(contents))
    yield from (Block("text", text) for text in texts)
    caption = "How well each model fits. Lower is better, among models of the same periods"
    table = comparison(contents).assign(family=[fit.family.title for fit in contents.fits.values()])
    if any(contents.config.models[name].clusters is not None for name in contents.fits):
        caption += ". A model with a detector's clusters can be ranked only by its held-out score"
    yield table_block(caption, table)
    for number, (name, fit) in enumerate(contents.fits.items()):
        yield Block("heading", f"Model “{name}”")
        yield from (Block.of(note) for note in fit.notes if not note.warning)
        if fit.converged:
            yield from _predictive_checks(name, fit, maps, figures, number >= _OPEN_MODELS)
        table = fit.parameters.assign(parameter=fit.parameters["parameter"].map(parameter))
        yield table_block("Parameters, on the log scale", table, number >= _OPEN_MODELS)
        if len(fit.variance):
            scale = "odds" if "odds" in fit.family.measure else "risks"
            yield table_block(f"Share of the variance of the log {scale}", fit.variance, True)


def _predictive_checks(
    name: str, fit: StoredFit, maps: ResultMaps, figures: FigureWriter, folded: bool
) -> Iterator[Block]:
    """Yield a model's posterior predictive checks, PIT histogram and map of residuals."""
    table, failed = fit.checks, fit.checks["check"][~fit.checks["fits"]]
    verdict = "It passes all three checks of its fit."
    if len(failed):
        verdict = f"It fails on {joined(failed)}. The warning at the top says what to do."
    yield Block("text", verdict)
    texts = table[["observed", "expected", "lower", "upper"]].map(_check_value)
    shown = pd.DataFrame(
        {
            "check": table["check"].map(_CHECKS),
            "the counts": texts["observed"],
            "counts drawn from the model": texts["expected"],
            "95% of those": texts["lower"] + " to " + texts["upper"],
            "fits": table["fits"].map({True: "yes", False: "no"}),
        }
    )
    yield table_block("Predictive checks", shown, folded)
    caption = "PIT histogram. A U shape means more variation than it allows, and a hump less"
    yield figures.add(charts.pit(fit.pit), f"pit_{name}", caption, True)
    if fit.residuals["residual"].notna().any():
        caption = "Residuals. Patches of one colour are a pattern that it misses. Dark grey: none"
        yield figures.add(maps.residuals(name), f"residuals_{name}", caption, True)


def _check_value(value: float) -> str:
    digits = 0 if value > 10 or not value % 1 else 2
    return "withheld" if pd.isna(value) else f"{value:z,.{digits}f}"
