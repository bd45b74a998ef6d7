"""The colour-blind-safe scales of the maps."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.ticker import MaxNLocator

from riskscan._report.drawing import HIGH, LOW, MIXED, NEUTRAL
from riskscan._types import Floats

Kind = Literal[
    "risk",
    "count",
    "probability",
    "share",
    "signed_share",
    "membership",
    "clusters",
    "mixed",
    "people",
    "residual",
    "rate",
    "change",
]
_SIGNED = [LOW, "#4393c3", "#a6cee3", "#d9e8f1", NEUTRAL, "#fde3d3", "#f8b799", "#d6604d", HIGH]
_TICKS = {  # for each upper limit of a risk scale
    1.1: (0.95, 1, 1.05, 1.1),
    1.25: (0.8, 0.9, 1, 1.1, 1.25),
    1.5: (0.7, 0.8, 1, 1.2, 1.5),
    2: (0.5, 0.7, 1, 1.5, 2),
    3: (0.4, 0.6, 1, 1.5, 2, 3),
    5: (0.2, 0.5, 1, 2, 5),
    10: (0.1, 0.3, 1, 3, 10),
}


def risk_limit(arrays: Iterable[Floats]) -> float:
    """Return a round limit L, at most 10, such that 99% of the risks lie from 1 / L to L."""
    values = np.concatenate([np.ones(1), *(np.ravel(array) for array in arrays)])
    reach = np.exp(np.quantile(np.abs(np.log(values[values > 0])), 0.99))
    return next((limit for limit in _TICKS if limit >= reach), max(_TICKS))


def scale(
    kind: Kind, limit: float = 2, span: tuple[float, float] = (0, 1)
) -> tuple[Any, Any, dict[float, str]]:
    """Return a colour map, its norm and its labelled ticks. `span` is the range of the values."""
    if kind == "risk":
        ticks = {float(value): f"{value:g}" for value in _TICKS[limit]}
        return colormaps["RdBu_r"], colors.LogNorm(1 / limit, limit), ticks
    if kind == "count":
        counts = MaxNLocator(5, integer=True, steps=[1, 2, 5]).tick_values(0, limit)
        ticks = {count: f"{count:,.0f}" for count in counts}
        return colormaps["YlOrBr"], colors.Normalize(0, counts[-1]), ticks
    if kind == "residual":
        steps: list[float] = [-4, -3, -2, -1, -0.5, 0.5, 1, 2, 3, 4]
        ticks = {step: f"{step:g}" for step in steps[1:-1]}
        return colors.ListedColormap(_SIGNED), colors.BoundaryNorm(steps, 9, clip=True), ticks
    if kind == "people":  # the share of people who are cases
        ends = np.clip(MaxNLocator(5, steps=[1, 2, 5]).tick_values(*span), 0, 1)
        ticks = {end: f"{100 * end:.3g}%" for end in ends}
        return colormaps["YlOrBr"], colors.Normalize(ends[0], ends[-1]), ticks
    if kind in ("rate", "change"):
        return _rate_scale(*span) if kind == "rate" else _change_scale(*span)
    if kind == "clusters":
        palette = colors.ListedColormap([LOW, NEUTRAL, HIGH])
        return palette, colors.Normalize(-1.5, 1.5), {-1: "low", 0: "none", 1: "high"}
    if kind == "mixed":
        palette = colors.ListedColormap([NEUTRAL, MIXED])
        return palette, colors.Normalize(-0.5, 1.5), {0: "none", 1: "cluster"}
    if kind == "signed_share":
        ticks = {-1: "low, always", -0.5: "50%", 0: "never", 0.5: "50%", 1: "high, always"}
        return colormaps["RdBu_r"], colors.Normalize(-1, 1), ticks
    if kind == "membership":  # the probability of a high cluster, or minus that of a low one
        steps = [-1, -0.9, -0.5, -0.25, -0.1, 0.1, 0.25, 0.5, 0.9, 1]
        ticks = {step: f"{abs(step):.0%}" for step in steps} | {-1: "low", 1: "high"}
        return colors.ListedColormap(_SIGNED), colors.BoundaryNorm(steps, 9), ticks
    steps = [0, 0.05, 0.2, 0.8, 0.95, 1] if kind == "probability" else [0, 0.05, 0.25, 0.5, 0.75, 1]
    shades = [LOW, "#92c5de", NEUTRAL, "#f4a582", HIGH]
    if kind == "share":
        shades = [NEUTRAL, "#fed98e", "#fe9929", "#cc4c02", "#662506"]
    ticks = {step: f"{step:.0%}" for step in steps}
    return colors.ListedColormap(shades), colors.BoundaryNorm(steps, 5), ticks


def _round_ends(low: float, high: float, least_width: float) -> Floats:
    """Return round ticks around a range, which is widened so that trifles get no strong colours."""
    margin = max(least_width - (high - low), 0) / 2
    return np.round(MaxNLocator(5, steps=[1, 2, 5]).tick_values(low - margin, high + margin), 12)


def _rate_scale(low: float, high: float) -> tuple[Any, Any, dict[float, str]]:
    ends = _round_ends(low, high, 0.3 * high).clip(0)
    ticks = {float(end): f"{end:,g}" for end in ends}
    return colormaps["YlOrBr"], colors.Normalize(ends[0], ends[-1]), ticks


def _change_scale(low: float, high: float) -> tuple[Any, Any, dict[float, str]]:
    """Return a scale in which red is a rise and blue a fall, and 0 is white if it is in range."""
    ends = _round_ends(low, high, 0.01)
    reach = np.abs(ends).max()
    shades = np.linspace(ends[0] / reach, ends[-1] / reach, 256)
    if ends[0] * ends[-1] > 0:  # all rise or all fall, so that side's colours are spread out
        shades = np.linspace(0.1, 1, 256) - 1.1 * (ends[0] < 0)
    palette = colors.ListedColormap(colormaps["RdBu_r"](0.5 + 0.45 * shades))
    ticks = {float(end): f"{100 * end:+g}%" if end else "0" for end in ends}
    return palette, colors.Normalize(ends[0], ends[-1]), ticks
