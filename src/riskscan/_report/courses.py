"""The data of the small chart under each finding, which `charts.js` draws."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from riskscan._errors import plural
from riskscan._report.contents import Contents
from riskscan._report.digits import as_shown
from riskscan._report.places import areas_by_size
from riskscan._report.sentences import Description
from riskscan._results import Clustering

Chart = dict[str, Any]
_MOST_BARS = 6  # of areas, whose names must fit beneath them


def near_members(course: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a cluster's time course that lie in or near the cluster's periods."""
    inside = np.flatnonzero(course["member"])
    around = max(3 * len(inside), 45)
    return course.iloc[max(inside[0] - around, 0) : inside[-1] + around + 1]


def without_estimates(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with a range, `cases` to `most`, in place of estimated suppressed counts."""
    if "least_cases" not in rows:
        return rows.assign(most=np.nan)
    least, most = (rows[end].where(rows["cases"].notna()) for end in ("least_cases", "most_cases"))
    return rows.assign(cases=least, most=most.where(most > least))


def _rounded(values: Iterable[float]) -> list[float | None]:
    """Return the values rounded for JSON, with None for a withheld or unknown one."""
    return [None if np.isnan(value) else round(float(value), 4) for value in values]


def _bars(caption: str, labels: Iterable[str], rows: pd.DataFrame, named: bool = False) -> Chart:
    """Return the data of a bar chart. `named` says that the labels are names, and not periods."""
    values = {key: _rounded(rows.get(key, ())) for key in ("marked", "expected")}
    if (rows := without_estimates(rows))["most"].notna().any():
        values["most"] = _rounded(rows["most"])
    shares = np.asarray(rows.get("unknown", ()))  # the share of each bar's cells that is unknown
    caption += " Unknown counts are left out." * bool(((shares > 0) & (shares < 1)).any())
    return values | {
        "bars": _rounded(rows["cases"]),
        "caption": caption,
        "labels": list(labels),
        "named": named,
        "about": np.flatnonzero(rows.get("inexact", ())).tolist(),
        "unknown": np.flatnonzero(shares == 1).tolist(),
    }


def chart(description: Description) -> Chart | None:
    """Return a cluster's chart: survival curves, or its cases by category, period or area."""
    contents, cluster = description.contents, description.cluster
    tables, counts = description.finder.found.tables, contents.data.counts
    rows_of = {
        name: table[table["cluster"] == description.number]
        for name, table in tables.items()
        if name in ("survival", "categories", "course", "cells")
    }
    if (rows := rows_of.get("survival")) is not None:
        if len(rows) < 2:
            return None
        caption = "The share without the event over time, here (colour) and elsewhere (grey)."
        sides = ["outside", "inside"]
        if "inside_adjusted" in rows:
            sides = [f"{side}_adjusted" for side in sides]
            caption += " Both are adjusted to the covariates of all patients."
        curves = [_rounded(rows[side]) for side in sides]
        times, axis = _rounded(rows["time"]), contents.follow_up
        return {"caption": caption, "times": times, "axis": axis, "curves": curves}
    if (rows := rows_of.get("categories")) is not None:
        caption = "Its cases by category (bars), and those expected (lines)."
        return _bars(caption, rows["category"], rows.assign(marked=1), named=True)
    if not (cluster.expected > 0 or len(rows_of.get("course", ())) > 1):
        return None
    # For a method without such tables, expected cases are scaled to add up to the cluster's.
    cases = np.where(counts.known, contents.bounds[0], 0)
    at_risk = counts.time_at_risk if description.finder.method == "cutl" else counts.expected
    expected = np.where(counts.known, np.asarray(at_risk), 0)
    expected = expected * cluster.expected / (expected.flat[cluster.cells].sum() or 1)
    if (rows := rows_of.get("course")) is None:
        rows = Clustering((cluster,)).course_table(counts, cases, expected)
    areas, cells, weight = areas_by_size(contents, cluster.cells), cluster.cells, contents.weight
    all_areas = weight.reshape(cases.shape)[:, areas].sum(axis=1)
    inside = np.bincount(cells // cases.shape[1], weight[cells], len(cases)) / all_areas
    periods, unknown = pd.Index(counts.periods).get_indexer(rows["period"]), np.isnan(counts.cases)
    rows = rows.assign(marked=inside[periods], unknown=unknown[:, areas].mean(axis=1)[periods])
    if len(rows) > 1:
        rows, its_areas = near_members(rows), plural(len(areas), "area").removeprefix("1 ")
        caption = f"Cases in its {its_areas} (bars) and expected (line). Colour marks its periods"
        partial = rows["marked"].between(1e-9, 1 - 1e-9).any()
        caption += "; it is paler where only some of the areas belong." if partial else "."
        return _bars(caption, rows["period"], rows)
    if "area" in (rows := rows_of.get("cells", pd.DataFrame())) and not cluster.inexact:
        ids = pd.Index(contents.data.geography.ids)
        expected[0, ids.get_indexer(rows["area"])] = rows["expected"]
    shown = areas[:_MOST_BARS]
    bars, most = contents.bounds[:, 0, shown]
    if np.isnan(bars).all():
        return None
    expected_shown = np.where(np.isnan(bars), np.nan, as_shown(expected[0, shown]))
    sums = {
        "cases": bars,
        "least_cases": bars,
        "most_cases": most,
        "marked": [1] * len(shown),
        "expected": expected_shown,
        "unknown": unknown[0, shown],
    }
    which = f"{len(shown)} largest areas" if len(areas) > len(shown) else "areas"
    caption = f"Cases in its {which} (bars), and those expected (lines)."
    names = (contents.names[area] for area in shown)
    return _bars(caption, names, pd.DataFrame(sums), named=True)


def whole_map(contents: Contents) -> Chart | None:
    """Return the chart of all cases by period, or None if there is only one period."""
    counts = contents.original_counts
    if len(counts.periods) == 1:
        return None
    rows = contents.totals.assign(unknown=np.isnan(counts.cases).mean(axis=1))
    if not counts.has_denominator:
        return _bars("Cases in each period.", counts.periods, rows)
    expected = np.where(counts.known, counts.expected, 0).sum(axis=1)
    expected = (expected * (counts.total / expected.sum() if contents.against_map else 1)).round(2)
    rows = rows.assign(expected=np.where(rows["unknown"] == 1, np.nan, expected))
    line = "those at a constant risk" if contents.against_map else "those expected"
    return _bars(f"Cases (bars), and {line} (line).", counts.periods, rows)
