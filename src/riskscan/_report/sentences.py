"""One cluster in plain words."""

import re

import numpy as np

from riskscan._errors import plural
from riskscan._report.contents import Contents
from riskscan._report.tables import number
from riskscan._types import Cluster, Clustering, Ints


def extent(contents: Contents, cells: Ints) -> tuple[int, str, str]:
    """The number of its areas, those with most expected cases, and its periods."""
    counts = contents.data.counts
    period, area = np.divmod(cells, counts.cases.shape[1])
    areas = np.unique(area)
    largest = areas[np.argsort(-counts.expected[:, areas].sum(axis=0), kind="stable")[:3]]
    first, last = counts.periods[period.min()], counts.periods[period.max()]
    if period.min() < period.max() and re.fullmatch(r"([\d-]{7,10})/[\d-]{7,10}", last):  # joined
        first, last = first.split("/")[0], last.split("/")[1]
    names = ", ".join(contents.names[at] for at in largest) + " and more" * (len(areas) > 3)
    return len(areas), names, first if first == last else f"{first} to {last}"


def place(contents: Contents, cells: Ints) -> str:
    areas, names, periods = extent(contents, cells)
    where = (
        "the whole map" if areas == len(contents.names) else f"{plural(areas, 'area')} ({names})"
    )
    timed = len(contents.data.counts.periods) > 1
    return where + f", period{'s' * (' to ' in periods)} {periods}" * timed


def sentence(contents: Contents, detection: Clustering, order: int) -> str:
    cluster = detection.clusters[order - 1]
    what, size = _finding(detection, order)
    before = ", for its outline before redrawing" * cluster.redrawn
    tested = "" if np.isnan(cluster.p_value) else f" (p = {cluster.p_value:.2g}{before})"
    text = f"Cluster {order} has {what} in {place(contents, cluster.cells)}: {size}{tested}."
    return text + _recurrence(cluster)


def _finding(detection: Clustering, order: int) -> tuple[str, str]:
    cluster = detection.clusters[order - 1]
    own, high, cases = cluster.extra, cluster.direction == "high", plural(cluster.cases, "case")
    if "hazard_ratio" in own:
        size = f"{plural(own['patients'], 'patient')}, hazard ratio {number(own['hazard_ratio'])}"
        return f"{'shorter' if high else 'longer'} survival", size
    if "mean_inside" in own:
        means = f"a mean of {number(own['mean_inside'])}, against {number(own['mean_outside'])}"
        return f"{cluster.direction} values", f"{cases} with {means} elsewhere"
    if "slope_inside" in own:
        inside, outside = (_change(own[f"slope_{side}"]) for side in ("inside", "outside"))
        size = f"{cases}, with risk changing by {inside} a period, against {outside} elsewhere"
        return f"a {'higher' if high else 'lower'} trend", size
    if (table := detection.tables.get("categories")) is not None:
        rows = table[table["cluster"] == order]
        most = rows.loc[(rows["cases"] - rows["expected"]).idxmax()]
        size = f"of {cases}, {number(most['cases'])} are in {most['category']!r}"
        kind = {"high": "higher categories", "low": "lower categories"}
        return kind.get(
            cluster.direction, "another mix of categories"
        ), f"{size}, where {number(most['expected'])} were expected"
    among = f" among {number(own['people'])} people" if "people" in own else ""
    size = f"{cases}{among} where {number(cluster.expected)} were expected"
    ratio = f", {cluster.cases / cluster.expected:.2f} times as many" if cluster.expected else ""
    return f"{cluster.direction} risk", size + ratio


def _change(slope: float) -> str:
    """A slope is all but infinite if the cases lie in the first or the last period alone."""
    return f"{np.expm1(slope):+.1%}" if slope < np.log(11) else "over +1,000%"


def _recurrence(cluster: Cluster) -> str:
    if not (days := cluster.extra.get("recurrence", np.nan)) > 0:
        return ""
    time = plural(round(days), "day") if days < 730 else plural(round(days / 365.25), "year")
    time = time if days < 365_250 else "1,000 years"
    return f" Chance alone would give so strong a signal at most once in {time}."
