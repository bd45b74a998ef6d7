"""Where and when a cluster is, in words."""

import re

import numpy as np
import pandas as pd

from riskscan._errors import plural
from riskscan._report.contents import Contents
from riskscan._report.digits import joined, runs
from riskscan._types import Ints

_NAMED, _MOST_RUNS = 3, 2  # the most areas, and the most runs of periods, that are named


def areas_by_size(contents: Contents, cells: Ints) -> Ints:
    """Return the areas of these cells, in descending order of the cells' expected cases."""
    areas, which = np.unique(cells % len(contents.names), return_inverse=True)
    return areas[np.argsort(-np.bincount(which, contents.weight[cells]), kind="stable")]


def first_few(names: list[str], nouns: str = "") -> str:
    """List the first few names, and count the rest.

    >>> first_few(list("abcd")), first_few(list("abcde"), "areas")
    ('a, b, c and d', 'a, b, c and 2 more areas')
    >>> first_few(["Rioja, La", "Aragón", "León"])
    'Rioja, La; Aragón and León'
    """
    if (rest := len(names) - _NAMED) > 1:
        names = [*names[:_NAMED], f"{rest:,} more {nouns}".strip()]
    return joined(names)


def where(contents: Contents, cells: Ints) -> str:
    """Name the cells' largest areas, adding their regions if the areas have only codes."""
    areas, regions = areas_by_size(contents, cells), contents.data.geography.regions
    if len(areas) == len(contents.names) > 1:
        return "the whole map"
    names = [contents.names[area] for area in areas]
    if any(re.search(r"[^\W\d_]{2}", name) for name in names[:_NAMED]):
        return first_few(names, "areas")
    codes = f"area{'s' * (len(names) > 1)} {first_few(names)}"
    if regions is None:
        return codes
    weights = pd.Series(contents.weight[cells]).groupby(np.array(regions)[cells % len(regions)])
    largest = first_few([*weights.sum().sort_values(ascending=False).index], "regions")
    return f"{codes if len(names) <= _NAMED else plural(len(names), 'area')} of {largest}"


def when(contents: Contents, cells: Ints) -> str:
    """Name the periods in which a cluster has at least half of its areas, if the data have time."""
    labels = contents.data.counts.periods
    if len(labels) == 1:
        return ""
    periods, areas = np.divmod(cells, len(contents.names))
    main_periods = np.flatnonzero(2 * np.bincount(periods) >= len(np.unique(areas)))
    if not 0 < len(stretches := runs(main_periods.tolist())) <= _MOST_RUNS:
        first, last = (main_periods if len(main_periods) else np.sort(periods))[[0, -1]]
        return f"at times within {span(labels[first], labels[last])}"
    text = joined(span(labels[first], labels[last]) for first, last in stretches)
    return text + " (in part at other times too)" * (not np.isin(periods, main_periods).all())


def span(first: str, last: str) -> str:
    """Write the range of periods from `first` to `last`.

    >>> span("2001", "2004"), span("3", "3"), span("2024-01-01/2024-01-07", "2024-01-08/2024-01-14")
    ('2001 to 2004', 'period 3', '2024-01-01 to 2024-01-14')
    """
    if re.fullmatch(r"[\d-]{7,10}/[\d-]{7,10}", last):  # joined periods
        first, last = first.split("/")[0], last.split("/")[1]
    text = first if first == last else f"{first} to {last}"
    return f"period{'s' * (first != last)} " * bool(re.fullmatch(r"\d{1,3}", last)) + text


def place(contents: Contents, cells: Ints) -> str:
    """Return where and when the cells lie, as one phrase."""
    return ", ".join(filter(None, (where(contents, cells), when(contents, cells))))
