"""The map that readers can explore. BokehJS draws it; `explorer.js` connects the controls."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, HoverTool, TapTool
from bokeh.plotting import figure
from bokeh.util.paths import static_path
from matplotlib import colors

from riskscan._report.contents import Contents, StoredFit
from riskscan._report.drawing import LOW, UNKNOWN
from riskscan._report.maps import SIDE, Atlas, Kind, risk_limit, scale
from riskscan._types import Floats

MOST_VALUES = 3_000_000  # more would make the page too heavy to open
MOST_AREAS = 20_000


def _packed(values: Floats) -> str:
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()


def _legend(kind: Kind, limit: float = 2) -> dict[str, Any]:
    """Colours, the values between them, and labels by their place along the bar."""
    palette, norm, ticks = scale(kind, limit)
    count = 41 if palette.N > 41 else palette.N
    stepped = isinstance(norm, colors.BoundaryNorm)
    cuts = norm.boundaries if stepped else norm.inverse(np.linspace(0, 1, count + 1))
    places = np.linspace(0, 1, len(ticks)) if stepped else norm(np.array(list(ticks)))
    return {
        "colours": [colors.to_hex(palette((at + 0.5) / count)) for at in range(count)],
        "cuts": [float(cut) for cut in cuts[1:-1]],
        "ticks": list(zip(map(float, places), ticks.values(), strict=True)),
    }


def _plots(atlas: Atlas) -> dict[str, Any]:
    tall = float(np.clip((atlas.size[1] + 1) / (atlas.size[0] + 1), 0.4, 0.8))
    view = figure(
        height=int(680 * tall),
        sizing_mode="stretch_width",
        match_aspect=True,
        tools="pan,wheel_zoom,zoom_in,zoom_out,reset",
        active_scroll=None,
        toolbar_location="above",
    )
    view.axis.visible = view.grid.visible = False
    columns = ["x", "y", "fill", "label", "figures"]
    source = ColumnDataSource({name: [] for name in columns}, name="areas")
    style: dict[str, Any] = {
        "fill_color": "fill",
        "line_color": "#777777",
        "source": source,
        "nonselection_fill_alpha": 1,
        "nonselection_line_alpha": 1,
        "selection_line_color": "black",
        "selection_line_width": 2.5,
        "hover_line_color": "black",
        "hover_fill_color": "fill",
    }
    style["line_width"] = float(np.clip(8 / np.sqrt(len(atlas.centres)), 0.1, 0.7))
    if atlas.points:
        view.scatter(
            "x",
            "y",
            size=float(np.clip(0.025 * SIDE / np.sqrt(len(atlas.centres)), 3, 18)),
            **style,
        )
    else:
        view.multi_polygons("x", "y", **style)
    view.add_tools(
        HoverTool(tooltips="<b>@label</b><br>@figures", point_policy="follow_mouse"), TapTool()
    )
    chart = figure(
        height=260,
        sizing_mode="stretch_width",
        tools="",
        toolbar_location=None,
        name="chart",
        y_axis_label="relative risk",
    )
    line = ColumnDataSource(
        {name: [] for name in ("x", "smr", "risk", "lower", "upper")}, name="trend"
    )
    chart.varea("x", "lower", "upper", source=line, color=LOW, alpha=0.2)
    chart.segment("x", "lower", "x", "upper", source=line, color=LOW, alpha=0.4)
    chart.line("x", "risk", source=line, color=LOW, line_width=2)
    chart.scatter("x", "risk", source=line, color=LOW, size=6)
    chart.scatter("x", "smr", source=line, color="black", marker="x", size=8)
    chart.hspan(y=[1], color="#999999")
    view.toolbar.logo, chart.grid.visible = None, False
    return {"map": view, "chart": chart}


def _opening(contents: Contents) -> int:
    """The period that is shown first: the last of the first layer's first cluster."""
    first = [] if contents.fits else [*contents.detections.values()][:1]
    ends = (c.cells.max() // len(contents.names) for own in first for c in own.kept().values())
    return int(next(ends, 0))


def explorer(contents: Contents, atlas: Atlas) -> dict[str, Any] | None:
    """The scripts and data of the map, or None if there are too many values."""
    counts, periods = contents.data.counts, contents.data.counts.periods
    arrays = 2 + len(contents.detections) + len(contents.stability) + 4 * len(contents.fits)
    arrays += 2 * len(contents.finders)
    if arrays * counts.cases.size > MOST_VALUES or counts.cases.shape[1] > MOST_AREAS:
        return None
    layers: list[dict[str, Any]] = []
    unfitted = np.full(counts.cases.shape[1], np.nan)

    def all_periods(fit: StoredFit, column: str) -> str:
        rows = fit.by_period(column)
        return _packed(np.array([rows.get(period, unfitted) for period in periods]))

    for name, fit in contents.finders.items():
        both = {"values": all_periods(fit, "leaning"), "numbers": all_periods(fit, "cluster")}
        layers.append({"name": f"Cluster probability: {name}", **both, **_legend("membership")})
    if contents.fits:
        limit = risk_limit(fit.risks["risk"].to_numpy() for fit in contents.fits.values())
        layers.append({"name": "Risk", "column": "risk", **_legend("risk", limit)})
        layers.append(
            {
                "name": "Probability of a risk above 1",
                "column": "p_exceed",
                **_legend("probability"),
            }
        )
    for name, detection in contents.detections.items():
        signed = _packed(contents.cluster_numbers(name) * contents.cluster_signs(name))
        kind = contents.cluster_scale(name)
        layers.append(
            {"name": f"Clusters: {name}", "values": signed, "clusters": kind, **_legend(kind)}
        )
        if name in contents.stability:
            high, low = (contents.stability[name][side].to_numpy() for side in ("high", "low"))
            values = _packed(np.where(high >= low, high, -low))
            layers.append(
                {"name": f"Stability: {name}", "values": values, **_legend("signed_share")}
            )
        if "frailties" in detection.tables:
            ratios = np.exp(detection.tables["frailties"]["frailty"].to_numpy())
            layers.append(
                {
                    "name": f"Frailty: {name}",
                    "values": _packed(ratios),
                    **_legend("risk", risk_limit([ratios])),
                }
            )
    # An area's figures could be one patient's, so survival reports leave them out.
    shown = contents.data.patients is None and counts.has_denominator
    if shown:
        layers.append(
            {"name": "SMR", "column": "smr", **_legend("risk", risk_limit([contents.smr]))}
        )
    if not layers:
        return None
    models = []
    for name, fit in contents.fits.items():
        columns = {c: all_periods(fit, c) for c in ("risk", "lower", "upper", "p_exceed")}
        models.append({"name": name, "columns": columns})

    plots = _plots(atlas)
    plots["chart"].xaxis.ticker = ticks = list(range(0, len(periods), len(periods) // 7 + 1))
    plots["chart"].xaxis.major_label_overrides = {
        at: periods[at].replace("$$", "$ $") for at in ticks
    }
    outlines = [
        [
            [[np.round(ring[:-1, axis]).astype(int).tolist() for ring in rings] for rings in area]
            for area in atlas.polygons
        ]
        or atlas.centres[:, axis].round().tolist()
        for axis in (0, 1)
    ]
    data = {
        "plots": {
            name: json_item(plot) | {"target_id": f"explore-{name}"} for name, plot in plots.items()
        },
        "outlines": outlines,
        "labels": contents.labels,
        "periods": periods,
        "opening": _opening(contents),
        "counts": shown and {"cases": _packed(counts.cases), "expected": _packed(counts.expected)},
        "layers": layers,
        "models": models,
        "unknown": UNKNOWN,
    }
    scripts = [static_path() / "js/bokeh.min.js", Path(__file__).with_name("explorer.js")]
    return {"data": data, "scripts": [script.read_text("utf-8") for script in scripts]}
