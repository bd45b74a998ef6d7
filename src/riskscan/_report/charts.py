"""The figures that are not maps."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter

from riskscan._report.courses import near_members, without_estimates
from riskscan._report.digits import p_equals
from riskscan._report.drawing import HIGH, LINES, LOW
from riskscan._results import Cluster, Clustering
from riskscan._types import Floats

_MOST_COURSES = 8
FORECAST = "#9a6700"  # as in charts.js


def _figure(rows: int, columns: int, **options: object) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(min(5 * columns, 10), 0.5 + 2.1 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)  # type: ignore[call-overload]


def _cluster_title(number: int, cluster: Cluster) -> str:
    tested = cluster.significant is not None
    return f"cluster {number}" + f", {p_equals(cluster.p_value, cluster.inexact)}" * tested


def null_distribution(detection: Clustering) -> Figure:
    """Plot the null distribution of the largest statistic, with the observed one marked.

    Each direction has a panel, for its first cluster and the replicates of that cluster's round.
    """
    null = detection.tables["null"]
    directions = null.filter(["high", "low"]).columns
    figure, grid = _figure(1, len(directions))
    for axes, direction in zip(grid[0], directions, strict=True):
        on_side = (c for c in detection.clusters if (c.direction == "low") == (direction == "low"))
        first = next(on_side, None)
        maxima = null[first.null_column if first else direction].dropna()
        axes.hist(
            maxima, bins=min(30, len(null) // 4 + 1), color="#999999", label="null replicates"
        )
        if first and not first.inexact:
            colour = HIGH if direction == "high" else LOW
            axes.axvline(first.statistic, color=colour, label=f"observed: {first.statistic:,.1f}")
        title = f"{first.direction if first else direction} clusters"
        axes.set(title=title, xlabel="largest statistic", ylabel="replicates")
        axes.legend(loc="upper center", frameon=True)
    return figure


def courses(table: pd.DataFrame, detection: Clustering) -> Figure:
    """Plot cases and expected cases by period, for the first significant clusters or the best."""
    numbers = [*detection.kept()][:_MOST_COURSES] or [1]
    figure, grid = _figure(-(-len(numbers) // 2), min(len(numbers), 2))
    figure.set_figwidth(8 if len(numbers) == 1 else 10)
    for axes in grid.flat[len(numbers) :]:
        axes.set_axis_off()
    for axes, number in zip(grid.flat, numbers, strict=False):
        cluster, rows = detection.clusters[number - 1], table[table["cluster"] == number]
        rows = without_estimates(near_members(rows))
        colour = LOW if cluster.direction == "low" else HIGH
        x, member = np.arange(len(rows)), rows["member"].to_numpy()
        axes.bar(x, rows["cases"].fillna(0), color=np.where(member, colour, "#aaaaaa"))
        if (has_range := rows["most"].notna().to_numpy()).any():
            least, most = rows.loc[has_range, "cases"], rows.loc[has_range, "most"]
            axes.bar(x[has_range], most - least, bottom=least, fill=False, edgecolor="#888888")
        gaps = x[rows["cases"].isna()]
        axes.plot(gaps, 0 * gaps, ".", color="black", clip_on=False, in_layout=False)
        axes.stairs(rows["expected"], np.arange(len(rows) + 1) - 0.5, baseline=None, color="black")
        first, last = x[member][[0, -1]]
        axes.axvspan(first - 0.5, last + 0.5, color=colour, alpha=0.08, lw=0)
        axes.set_title(
            _cluster_title(number, cluster) + ": may be chance" * (not cluster.significant)
        )
        _over_time(axes, rows["period"].tolist())
    keys = [Patch(color="#aaaaaa"), Line2D([], [], color="black", linewidth=1)]
    labels = ["cases, coloured in the cluster's periods; a dot if withheld or unknown", "expected"]
    figure.legend(keys, labels, loc="outside upper center", ncols=2)
    return figure


def pit(table: pd.DataFrame) -> Figure:
    """Plot the histogram of the counts' probability integral transform (PIT) under a model."""
    figure, ((axes,),) = _figure(1, 1)
    edges = [*table["lower"], 1]
    axes.stairs(100 * table["share"], edges, fill=True, color="#999999", label="the counts")
    axes.axhline(100 / len(table), color="black", linewidth=1, label="a perfect fit")
    axes.set(xlabel="share of the model's counts that lie below", ylabel="% of counts", xlim=(0, 1))
    axes.set_ylim(top=135 * table["share"].max())
    axes.legend(loc="upper center", ncols=2)
    return figure


def cases_over_time(periods: Sequence[str], cases: Floats) -> Figure:
    figure, ((axes,),) = _figure(1, 1)
    figure.set_size_inches(8, 2.6)
    axes.stairs(np.nan_to_num(cases), np.arange(len(cases) + 1) - 0.5, fill=True, color="#888888")
    _over_time(axes, periods)
    return figure


def forecast(known: pd.DataFrame, bands: Mapping[str, pd.DataFrame]) -> Figure:
    """Plot the `known` periods' cases, and named tables of period, forecast and its two limits."""
    figure, ((axes,),) = _figure(1, 1)
    figure.set_size_inches(6.5, 3)
    periods = pd.Index([*known["period"], *bands["forecast"]["period"]])
    x = np.arange(len(known))
    axes.plot(x, known["cases"], "o-", color="black", markersize=3, linewidth=0.8, label="cases")
    if known["most"].notna().any():
        axes.vlines(x, known["cases"], known["most"], "black", label="with suppressed counts")
    for (name, rows), colour in zip(bands.items(), (FORECAST, LINES[0]), strict=False):
        at, (middle, lower, upper) = periods.get_indexer(rows["period"]), rows.iloc[:, 1:].T.values
        label = f"{name}, with 95% interval"
        axes.bar(at, upper - lower, 0.6, lower, color=colour, alpha=0.3, label=label)
        axes.hlines(middle, at - 0.3, at + 0.3, colour)
    axes.use_sticky_edges = False
    axes.axvline(len(known) - 0.5, color="#999999", linewidth=0.8, linestyle="dashed")
    _over_time(axes, periods.tolist())
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _over_time(axes: Axes, periods: Sequence[str]) -> None:
    """Set up axes of cases by period, labelling the last period and as many others as fit."""
    every = len(periods) * (max(map(len, periods)) + 2) // 55 + 1
    ticks = np.arange(len(periods))[::-every]
    axes.set_xticks(ticks, [periods[at] for at in ticks])
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set(ylabel="cases", xlim=(-1, len(periods)))


def relative_risks(rows: pd.DataFrame) -> Figure:
    """Draw a forest plot from a table whose first columns are label, median, lower and upper."""
    figure = Figure(figsize=(7, 0.9 + 0.22 * len(rows)), layout="constrained")
    axes, y = figure.subplots(), -np.arange(len(rows))
    labels, middle, lower, upper = (rows.iloc[:, column] for column in range(4))
    axes.hlines(y, lower.clip(1e-3), upper.clip(upper=1e3), color=LOW)
    axes.plot(middle, y, "o", color=LOW, markersize=4)
    axes.axvline(1, color="#999999", linewidth=0.8)
    axes.set_yticks(y, labels)
    measure = " or ".join(rows["measure"].unique())
    axes.set(xscale="log", xlabel=f"{measure}, with 95% interval", ylim=(0.3 - len(rows), 0.7))
    _plain_ticks(axes.xaxis, *axes.get_xlim())
    return figure


def _plain_ticks(axis: Axis, low: float, high: float) -> None:
    """Label a logarithmic axis with decimal numbers in place of powers of ten."""
    ticks = np.outer(10.0 ** np.arange(-3, 4), [1, 3]).ravel()
    if high / low < 6:
        ticks = np.array(MaxNLocator(6).tick_values(low, high))
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_formatter(NullFormatter())


def trend(rows: pd.DataFrame) -> Figure:
    """Plot a model's temporal effects with their intervals."""
    figure, ((axes,),) = _figure(1, 1)
    x, every = np.arange(len(rows)), len(rows) // 9 + 1
    axes.fill_between(x, rows["lower"], rows["upper"], alpha=0.25, linewidth=0)
    axes.plot(x, rows["risk"], marker="o", markersize=3)
    axes.axhline(1, color="#999999", linewidth=0.8)
    rotation = 30 * (rows["level"].str.len().max() > 5)
    axes.set_xticks(x[::every], rows["level"][::every], rotation=rotation)
    axes.set(yscale="log", xlabel="period", ylabel=rows["measure"].iloc[0])
    _plain_ticks(axes.yaxis, *axes.get_ylim())
    return figure


def number_of_zones(numbers: pd.DataFrame, sensitivity: pd.DataFrame) -> Figure:
    """Plot a Bayesian partition's number of zones, and how its posterior depends on `pi0`."""
    figure, ((left, right),) = _figure(1, 2)
    for shift, column in ((-0.2, "prior"), (0.2, "posterior")):
        left.bar(numbers["zones"] + shift, numbers[column], 0.4, label=column)
    left.set(xlabel="number of zones", ylabel="probability")
    grouped = sensitivity.groupby([sensitivity["zones"].clip(upper=4), "pi0"])["posterior"].sum()
    for zones, line in grouped.groupby(level=0):
        label = f"{zones}{' or more' * (zones == 4)}"
        right.plot(line.droplevel(0), marker="o", markersize=3, label=label)
    right.set(xlabel="prior probability of no cluster (pi0)", ylabel="posterior probability")
    left.legend()
    right.legend(title="zones", loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def dic_curve(table: pd.DataFrame) -> Figure:
    figure, ((axes,),) = _figure(1, 1)
    axes.plot(table["clusters"], table["dic"], marker="o", markersize=3)
    axes.set(xlabel="clusters", ylabel="DIC")
    return figure


def survival_curves(curves: pd.DataFrame, detection: Clustering, time_label: str) -> Figure:
    count = len(detection.clusters)
    figure, grid = _figure(-(-count // 3), min(count, 3), sharey=True)
    for number, axes in enumerate(grid.ravel(), 1):
        if number > count:
            axes.set_axis_off()
            continue
        cluster, rows = detection.clusters[number - 1], curves[curves["cluster"] == number]
        inside_colour = HIGH if cluster.direction == "high" else LOW
        for side, colour in (("inside", inside_colour), ("outside", "#777777")):
            if (adjusted := rows.get(f"{side}_adjusted")) is not None:
                axes.plot(rows["time"], rows[side], color=colour, linestyle="dotted", linewidth=1)
            solid = rows[side] if adjusted is None else adjusted
            axes.plot(rows["time"], solid, colour, label=side)
        axes.set(title=_cluster_title(number, cluster), ylabel="surviving", ylim=(0, 1.02))
        axes.legend()
    figure.supxlabel(time_label, fontsize=9)
    return figure


def curves(points: pd.DataFrame, x_label: str) -> Figure:
    """Plot a grid of line charts from a table of row, panel, line, x, value and se."""
    rows, panels, lines = (list(points[name].unique()) for name in ("row", "panel", "line"))
    figure, grid = _figure(len(rows), len(panels), sharex=True, sharey="row")
    handles = {}
    for (row, panel, line), series in points.groupby(["row", "panel", "line"]):
        axes = grid[rows.index(row), panels.index(panel)]
        colour = f"C{lines.index(line)}"
        style = {"color": colour, "marker": "o", "markersize": 3, "elinewidth": 0.6}
        handles[line] = axes.errorbar(series["x"], series["value"], series["se"].fillna(0), **style)
    for axes, row in zip(grid[:, 0], rows, strict=True):
        axes.set_ylabel(row.replace("_", " "))
    for top, bottom, panel in zip(grid[0], grid[-1], panels, strict=True):
        top.set_title(panel)
        bottom.set_xlabel(x_label)
    names = [line.replace("_", " ") for line in lines]
    figure.legend([handles[line] for line in lines], names, loc="outside upper center", ncols=5)
    return figure
