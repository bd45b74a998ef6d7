"""The layers of the first screen's map, as data for `layers.js`."""

import base64
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors

from riskscan._atlas.tables import with_limits
from riskscan._models.fitting import fitted_periods
from riskscan._report.atlas import AtlasView
from riskscan._report.briefing import Briefing
from riskscan._report.contents import Contents, StoredFit, signed_probability
from riskscan._report.digits import as_shown, capital
from riskscan._report.finders import Finder
from riskscan._report.scales import Kind, risk_limit, scale
from riskscan._results import Cluster

MOST_VALUES = 1_500_000  # 8 MB of the page
Layer = dict[str, Any]


def _packed(values: np.ndarray) -> str:
    """Return the values as 32-bit floats in base64."""
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()


def _legend(kind: Kind, limit: float = 2, span: tuple[float, float] = (0, 1)) -> dict[str, Any]:
    """Return a scale's colours, the cut points between them, and its labels with positions."""
    palette, norm, ticks = scale(kind, limit, span)
    count = 41 if palette.N > 41 else palette.N
    stepped = isinstance(norm, colors.BoundaryNorm)
    cuts = norm.boundaries if stepped else norm.inverse(np.linspace(0, 1, count + 1))
    places = np.linspace(0, 1, len(ticks)) if stepped else norm(np.array(list(ticks)))
    return {
        "colours": [colors.to_hex(palette((at + 0.5) / count)) for at in range(count)],
        "cuts": [float(cut) for cut in cuts[1:-1]],
        "ticks": list(zip(map(float, places), ticks.values(), strict=True)),
    }


def stays(cluster: Cluster, areas: int) -> dict[str, Any]:
    """Return a cluster's direction and `stays`: each run of cells as [area, first, last period]."""
    period, area = np.divmod(cluster.cells, areas)
    order = np.lexsort((period, area))
    period, area = period[order], area[order]
    first = np.flatnonzero(np.r_[True, (np.diff(area) != 0) | (np.diff(period) != 1)])
    last = np.r_[first[1:], len(area)] - 1
    rows = np.column_stack([area[first], period[first], period[last]])
    return {"direction": cluster.direction, "stays": rows.tolist()}


def _packed_column(contents: Contents, fit: StoredFit, column: str) -> str:
    rows = fit.by_period(column) if fit.converged or column != "p_exceed" else {}
    unfitted = np.full(len(contents.names), np.nan)
    return _packed(np.array([rows.get(p, unfitted) for p in contents.data.counts.periods]))


def _packed_forecast(fit: StoredFit) -> dict[str, Any]:
    if (table := fit.forecast_relative) is None:
        return {}
    columns = {"value": "risk", "lower": "lower", "upper": "upper"}
    packed = {key: _packed(table[column].to_numpy()) for key, column in columns.items()}
    return {"forecast": packed | {"labels": table["period"].unique().tolist()}}


def _single_period(contents: Contents, model: str) -> int | None:
    """Return the index of the period that a model was fitted to, or None if it has all periods."""
    return fitted_periods(contents.data, contents.config.models[model]).start


def _ratio_layer(title: str, ratios: np.ndarray) -> Layer:
    """Return a layer with one ratio for each area, which holds for all periods."""
    legend = _legend("risk", risk_limit([ratios]))
    return {"name": title, "values": _packed(ratios), "lasting": True, **legend}


def _estimates(table: pd.DataFrame, name: str) -> dict[str, str]:
    """Return each area's estimate over all periods with its limits, and whether it is rounded."""
    columns = zip(("values", "lower", "upper"), with_limits(name), strict=True)
    flags = {"rounded": table.get("rounded", table["reliable"] * 0), "unsure": ~table["reliable"]}
    return {k: _packed(v) for k, v in ({k: table[x] for k, x in columns} | flags).items()}


def _atlas_layers(contents: Contents) -> Iterator[Layer]:
    """Yield the leading model's layers of rates and trends."""
    if (atlas := AtlasView.leading(contents)) is None:
        return
    titles: dict[Kind, str] = {"rate": f"smoothed {atlas.rate_name}", "change": atlas.change_name}
    only = _single_period(contents, atlas.name)
    for kind, title in titles.items():
        if kind in atlas.areas and (values := atlas.areas[kind]).notna().any():
            legend = _legend(kind, span=(values.min(), values.max()))
            layer = {"name": capital(title), "lasting": True, "kind": kind, "only": only}
            yield layer | _estimates(atlas.areas, kind) | legend


def _finder_layers(
    contents: Contents, finder: Finder, alone: bool, has_room: bool
) -> Iterator[Layer]:
    """Yield a method's layers. Without `has_room`, omit those with a value for every cell."""
    name, clustering, label = finder.name, finder.found, finder.label
    if clustering.partition:
        yield _ratio_layer(f"Cases over expected in each part: {label}", contents.part_ratios(name))
    elif not alone and clustering.kept():
        clusters = [stays(cluster, len(contents.names)) for cluster in clustering.kept().values()]
        yield {"name": f"Clusters of {label} alone", "clusters": clusters}
    if "frailties" in clustering.tables:
        ratios = np.exp(clustering.tables["frailties"]["frailty"].to_numpy())
        yield _ratio_layer(f"Hazard ratio of each area: {label}", ratios)
    if not has_room:
        return
    title, legend = f"Probability of lying in a cluster: {label}", _legend("membership")
    if finder.method == "averaged" and clustering.kept() and "membership" in clustering.tables:
        values = _packed(signed_probability(clustering.tables["membership"]).to_numpy())
        yield {"name": title, "values": values, "share": True, **legend}
    if finder.method == "joint":
        values = _packed_column(contents, contents.fits[name], "signed_probability")
        only = _single_period(contents, name)
        yield {"name": title, "values": values, "share": True, "only": only, **legend}
    elif name in contents.stability:
        title = f"Share of random halves with a cluster: {label}"
        values = _packed(contents.signed_stability(name))
        yield {"name": title, "values": values, "share": True, **_legend("signed_share")}


def layers(briefing: Briefing) -> dict[str, Any]:
    """Return the map's layers, the default one first, and the counts and risks of all cells."""
    contents, counts = briefing.contents, briefing.contents.data.counts
    room = MOST_VALUES // counts.cases.size - 3  # in arrays, beside those of the counts
    ranges = dict(zip(("least", "most"), contents.bounds, strict=True)) if counts.suppressed else {}
    room -= len(ranges)
    probability_layers = len(contents.joint_fits) + len(contents.stability)
    probability_layers += sum(finder.method == "averaged" for finder in briefing.finders)
    # An area's figures are those of the first model, which must be the one behind the findings.
    models = sorted(contents.fits.items(), key=lambda item: item[0] != contents.findings.model)
    fits = dict(models[: max((room - probability_layers) // 4, 0)])
    # An area's figures could be one patient's, so survival reports leave them out.
    shows_counts = contents.data.patients is None and counts.has_denominator
    choices: list[Layer] = []
    limit = risk_limit(fit.risks["risk"].to_numpy() for fit in contents.fits.values())
    for at, name in enumerate(fits):
        which = f": model “{name}”" * (len(contents.fits) > 1)
        risk = {"name": f"Risk relative to {contents.baseline}{which}", "column": "risk"}
        exceeds = {"name": f"Probability of a raised risk{which}", "column": "p_exceed"}
        model = {"model": at, "only": _single_period(contents, name)}
        choices.append(risk | model | _legend("risk", limit))
        choices += [exceeds | model | _legend("probability")] * fits[name].converged
    choices += _atlas_layers(contents)
    alone = len(briefing.finders) == 1 and not contents.fits
    has_room = room >= probability_layers
    for finder in (finder for finder in briefing.finders if not finder.failed):
        choices += _finder_layers(contents, finder, alone, has_room)
    if shows_counts and room >= 0 and not np.isnan(contents.smr).all():
        legend = _legend("risk", risk_limit([contents.smr]))
        choices.append({"name": "Cases over expected cases", "column": "smr", **legend})
    # Where nothing was found, a map of ratios would only invite the eye to find something.
    if briefing.lines or not choices or briefing.leading:
        choices.insert(0, {"name": "Findings", "listed": True})
    columns = ("risk", "lower", "upper", "p_exceed")

    def has_all_periods(fit: StoredFit) -> bool:
        return len(fit.risks) == counts.cases.size

    return {
        "layers": choices,
        "models": [
            {column: _packed_column(contents, fit, column) for column in columns}
            | ({"overall": _estimates(fit.areas, "relative")} if has_all_periods(fit) else {})
            | _packed_forecast(fit)
            for fit in fits.values()
        ],
        "counts": shows_counts
        and room >= 0
        and {"cases": _packed(contents.cases), "expected": _packed(as_shown(counts.expected))}
        | {name: _packed(values) for name, values in ranges.items()}
        | ({} if contents.withheld is None else {"withheld": _packed(contents.withheld)}),
        "complete": len(fits) == len(contents.fits) and (has_room or not shows_counts),
    }
