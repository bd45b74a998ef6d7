"""The report's sections on the risk models."""

from collections.abc import Iterator

import pandas as pd

from riskscan._report import charts
from riskscan._report.contents import Block, Contents
from riskscan._report.drawing import Album
from riskscan._report.result_maps import ResultMaps
from riskscan._report.tables import comparison, parameter, table_block
from riskscan._report.text import held_out_gains

_OPEN_MODELS = 2  # the figures of further ones are folded away


def risk_maps(contents: Contents, maps: ResultMaps, album: Album) -> Iterator[Block]:
    level = "that of " * contents.against_map + contents.baseline
    for number, (name, fit) in enumerate(contents.fits.items()):
        folded, exceed = number >= _OPEN_MODELS, fit.risks["p_exceed"]
        unit = "pairs of area and period" if fit.risks["period"].nunique() > 1 else "areas"
        yield Block("heading", f"Model “{name}”")
        caption = f"Risk relative to {contents.baseline} (posterior median)"
        yield album.add(maps.risks(name), f"risk_{name}", caption, folded)
        if predicted := int(fit.risks["predicted"].sum()):
            text = f"{predicted:,} of these risks, marked with a cross, have no count of their own"
            yield Block("text", f"{text}. They are predicted from the others.")
        if not fit.converged:
            yield Block("warning", "It did not converge, so no risk is marked as high or low.")
            continue
        yield Block(
            "text",
            f"Of {len(exceed):,} {unit}, {(exceed >= 0.95).sum():,} have a risk above {level} "
            f"and {(exceed <= 0.05).sum():,} below, each with a probability of 95% or more.",
        )
        caption = f"Probability that the risk is above {level}"
        yield album.add(maps.exceedance(name), f"exceedance_{name}", caption, folded)
        yield from _effects(name, fit.effects, maps, album)


def _effects(name: str, table: pd.DataFrame, maps: ResultMaps, album: Album) -> Iterator[Block]:
    parts = dict(tuple(table.groupby("effect")))
    if "spatial" in parts:
        figure = maps.atlas.draw({"": parts.pop("spatial")["risk"].to_numpy()}, "risk")
        caption = "Spatial effect, as a relative risk"
        caption += ". It is rounded where a count is withheld" * bool(maps.contents.disclosure)
        yield album.add(figure, f"spatial_{name}", caption, True)
    if "temporal" in parts:
        figure = charts.trend(parts.pop("temporal"))
        yield album.add(figure, f"temporal_{name}", "Temporal effect", True)
    if parts:
        rows = pd.concat(parts.values())[["level", "risk", "lower", "upper", "baseline"]]
        rows = rows.assign(level=rows["level"].map(parameter)).rename(columns={"level": "effect"})
        yield table_block("Covariate and cluster effects, as relative risks", rows)
        figure = charts.relative_risks(rows.head(40))
        yield album.add(figure, f"effects_{name}", "These effects, 40 at most, as a figure", True)


def checks(contents: Contents) -> Iterator[Block]:
    if not contents.fits:
        return
    yield from (Block("text", text) for text in held_out_gains(contents))
    caption = "How well each model fits. Lower is better, among models of the same periods"
    table = comparison(contents)
    if any(contents.config.models[name].clusters is not None for name in contents.fits):
        caption += ". A model with a detector's clusters can be ranked only by its held-out score"
    yield table_block(caption, table)
    for number, (name, fit) in enumerate(contents.fits.items()):
        yield Block("heading", f"Model “{name}”")
        yield from (Block.of(note) for note in fit.notes if not note.warning)
        table = fit.parameters.assign(parameter=fit.parameters["parameter"].map(parameter))
        yield table_block("Parameters, on the log scale", table, number >= _OPEN_MODELS)
        if len(fit.variance):
            yield table_block("Share of the variance of the log risks", fit.variance, True)
