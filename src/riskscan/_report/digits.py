"""How numbers and lists are written for people."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd


def number(value: Any) -> str:
    """Format an entry of a table, with about three significant digits for a number.

    >>> [number(v) for v in (1234567.8, 12.0, 12.34, 0.5432, 0.012345, 1e-9, float("nan"), True)]
    ['1,234,568', '12', '12.3', '0.543', '0.0123', '1e-09', '', 'yes']
    """
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    whole = float(value).is_integer() or abs(value) >= 99.95
    return f"{value:,.0f}" if whole else f"{value:#.3g}" if abs(value) >= 1 else f"{value:.3g}"


def count(value: float) -> str:
    """Format a number of observed or expected cases.

    >>> [count(v) for v in (12, 52.63, 306.1, 0.0432)]
    ['12', '52.6', '306', '0.043']
    """
    if float(value).is_integer() or abs(value) >= 99.95:
        return f"{value:,.0f}"
    return f"{value:.1f}" if abs(value) >= 1 else f"{value:.2g}"


def as_shown(expected: Any) -> np.ndarray:
    """Return expected counts with no more digits than the page prints.

    >>> as_shown(np.array([1234.56, 52.63, 0.04321])).tolist()
    [1235.0, 52.6, 0.043]
    """
    values = np.asarray(expected, float)
    digits = np.where(values < 1, 1 - np.floor(np.log10(np.maximum(values, 1e-30))), values < 100)
    return np.round(values * 10.0**digits) / 10.0**digits


def counted(cases: float) -> str:
    return f"{count(cases)} case" + ("" if cases == 1 else "s")


def ratios(*values: float) -> list[str]:
    """Format ratios with equal decimals, enough to tell them from 1 and from each other.

    >>> ratios(8.89, 2.94, 20.04), ratios(0.54, 0.4, 0.7), ratios(1.003035, 1.002, 1.0041)
    (['8.9', '2.9', '20.0'], ['0.54', '0.40', '0.70'], ['1.003', '1.002', '1.004'])
    """
    known = [value for value in values if 0 < value < np.inf] or [1]
    first_digit = -int(np.floor(np.log10(min(known))))
    digits = 1 if known[0] >= 2 and min(known) >= 1 else max(2, first_digit)
    distinct = {1, *known}
    while digits < 6 and len({round(value, digits) for value in distinct}) < len(distinct):
        digits += 1
        if np.ptp(known) > 0.1:  # an end that merely lies near 1 gets one more digit
            break
    return [{0: "0", np.inf: "infinite"}.get(value, f"{value:,.{digits}f}") for value in values]


def measurements(*values: float) -> list[str]:
    """Format measurements with enough decimals to tell them apart.

    >>> measurements(3251.2, 3251.6), measurements(0.52, 1.37)
    (['3,251.20', '3,251.60'], ['0.52', '1.37'])
    """
    digits = max(1 - int(np.floor(np.log10(np.ptp(values) or 1))), 0)
    return [f"{value:,.{digits}f}" for value in values]


def p_value(p: float) -> str:
    """Format a p-value with two significant digits, or three if it would round to 0.05.

    >>> [p_value(p) for p in (0.992, 0.001, 0.0504, 3e-7)]
    ['0.99', '0.001', '0.0504', '< 0.0001']
    """
    if p < 1e-4:
        return "< 0.0001"
    return f"{p:.3g}" if round(p, 3) == 0.05 else f"{p:.2g}"


def p_equals(p: float, at_most: bool = False) -> str:
    """Return text such as "p = 0.03", or with `at_most` a bound: "p ≤ 0.05" or "p > 0.05"."""
    if at_most:
        return "p > 0.05" if p > 0.05 else f"p ≤ {p:g}"
    return f"p = {p_value(p)}".replace("= <", "<")


def percent(probability: float) -> str:
    """Format a probability, but never as 0% or 100%, since draws cannot show certainty.

    >>> [percent(p) for p in (1, 0.99, 0.504, 0)]
    ['over 99%', '99%', '50%', 'under 1%']
    """
    if 0.01 <= probability <= 0.99:
        return f"{probability:.0%}"
    return "over 99%" if probability > 0.5 else "under 1%"


def joined(items: Iterable[str], last: str = "and") -> str:
    """Join the items as a list in a sentence.

    >>> joined("a"), joined("abc", "or")
    ('a', 'a, b or c')
    """
    *first, final = items
    return f"{listed(first)} {last} {final}" if first else final


def listed(items: Sequence[str]) -> str:
    """Join the items with commas, or with semicolons if any item contains a comma."""
    return ("; " if any(", " in item for item in items) else ", ").join(items)


def runs(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """Return the first and last number of each run of consecutive numbers."""
    groups = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    return [(run[0][1], run[-1][1]) for run in (list(group) for _, group in groups)]


def numbers(values: Iterable[int]) -> str:
    """Write increasing whole numbers as a list, with runs of three or more as ranges.

    >>> numbers([1, 2, 4, 5, 6, 9])
    '1, 2, 4 to 6 and 9'
    """
    parts = ([f"{a} to {b}"] if b > a + 1 else map(str, range(a, b + 1)) for a, b in runs(values))
    return joined(text for part in parts for text in part)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
