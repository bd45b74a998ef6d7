"""The figure that compares a simulation study's results with those of its paper."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

_BAND = "#d9d9d9"
_RING = {"marker": "o", "markersize": 6, "fillstyle": "none", "linestyle": "", "markeredgewidth": 1}


def beside(points: pd.DataFrame) -> Figure:
    """Plot our results as dots, and the paper's as rings, or as bands if it gives only words."""
    panels, lines = list(points["panel"].unique()), list(points["line"].sort_values().unique())
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    most_labels = points["label"].groupby(points["panel"]).nunique().max()
    height = 0.6 + most_labels * (0.2 + 0.06 * len(lines))
    figure = Figure(figsize=(10, 0.4 + rows * height), layout="constrained")
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        _panel(axes, points[points["panel"] == panel], lines)
        axes.set_title(panel.replace("_", " "))
    keys: dict[str, Line2D | Patch] = {
        line.replace("_", " "): Line2D([], [], color=f"C{at}", marker="o", markersize=3.5)
        for at, line in enumerate(lines)
    }
    if "paper" in points:
        keys["the paper's figure"] = Line2D([], [], color="black", **_RING)  # type: ignore[arg-type]
    else:
        keys["what the paper says"] = Patch(color=_BAND)
    title = "Dots are ours, with two standard errors"
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=len(keys), title=title)
    return figure


def _panel(axes: Axes, points: pd.DataFrame, lines: list[str]) -> None:
    labels = list(points["label"].unique())
    for line, rows in points.groupby("line", observed=True):
        at = lines.index(str(line))
        y = rows["label"].map(labels.index) + 0.7 * ((at + 0.5) / len(lines) - 0.5)
        colour, errors = f"C{at}", 2 * rows["se"].fillna(0)
        axes.errorbar(rows["value"], y, xerr=errors, fmt="o", markersize=3.5, color=colour, lw=1)
        if "paper" in rows:
            axes.hlines(y, rows["value"], rows["paper"], colour, ":", linewidth=0.7)
            axes.plot(rows["paper"], y, color=colour, **_RING)  # type: ignore[arg-type]
    if "paper" in points:
        for between in np.arange(len(labels) - 1) + 0.5:
            axes.axhline(between, color=_BAND, linewidth=0.5)
    else:
        bounds = points[["above", "below"]].to_numpy()
        axes.update_datalim([(bound, 0) for bound in (0, *bounds[np.isfinite(bounds)])])
        axes.autoscale_view()
        left, right = bounds.clip(*axes.set_xlim(axes.get_xlim())).T
        axes.barh(points["label"].map(labels.index), right - left, 0.7, left, color=_BAND, zorder=0)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
