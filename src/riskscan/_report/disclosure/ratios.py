"""Disclosure control of the ratios between two groups, which reveal a count as a risk does."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskscan._atlas.pairing import Pair
from riskscan._report.disclosure.estimates import WIDTH, Z, round_log_risks
from riskscan._types import Floats

_FIGURES = ["ratio", "lower", "upper", "p_exceed"]


def shared_ratios(
    table: pd.DataFrame,
    pair: Pair,
    withheld: Sequence[Collection[str]],
    min_count: int,
    margin: float,
) -> pd.DataFrame:
    """Return `ratio_table` with each ratio rounded that rests on a withheld count, and `inexact`.

    `withheld` has for both groups the areas in which their reports withhold any count.
    """
    marked = (
        side.pooled(1.0 * pd.Index(side.group.study.geography.ids).isin(ids))
        for side, ids in zip(pair, withheld, strict=True)
    )
    facts = pd.DataFrame(
        {
            "hidden": sum(marked),
            "expected": np.minimum(*(side.expected.sum(axis=0) for side in pair)),
            "dispersion": np.min([side.dispersion for side in pair], axis=(0, 1)),
        }
    )
    if regions := pair.regions:
        how = {"hidden": "sum", "expected": "sum", "dispersion": "min"}
        facts = pd.concat([facts, facts.groupby(regions.of_area).agg(how)], ignore_index=True)
    hidden, dispersion = facts["hidden"].to_numpy() > 0, facts["dispersion"].to_numpy()
    # Rows of like size share a step, so that a city is not rounded as coarsely as a village. Their
    # expected cases are no secret, and all rows that may have few cases are of one class.
    size = np.floor(np.log2((facts["expected"].to_numpy() / (2 * min_count or 1)).clip(1)))
    shown = table.assign(inexact=hidden)
    for each in np.unique(size[hidden]):
        rows = hidden & (size == each)
        shown.loc[rows, _FIGURES] = _rounded(table[rows], dispersion[rows].clip(max=1))
    # Rounding must not contradict `differs`, from which these bounds follow anyway.
    higher, lower = (table["differs"] & side for side in (table["ratio"] > 1, table["ratio"] < 1))
    least, most = [margin, 1, margin, 0.975], [1 / margin, 1 / margin, 1, 0.025]
    shown.loc[higher, _FIGURES] = np.maximum(shown.loc[higher, _FIGURES], least)
    shown.loc[lower, _FIGURES] = np.minimum(shown.loc[lower, _FIGURES], most)
    return shown


def _rounded(table: pd.DataFrame, dispersion: Floats) -> Floats:
    """Return the `_FIGURES` of ratios that are known only to within a step.

    Each is put at the end of its step that is nearer to 1. At the middle, the ratios that are least
    sure would be the most striking on the map.
    """
    sd = np.log(table["upper"] / table["lower"]).to_numpy() / WIDTH
    middle, step = round_log_risks(np.log(table["ratio"].to_numpy()), sd / np.sqrt(dispersion))
    near = middle - np.sign(middle) * step / 2
    # A step is at least three variances. A row's own variance would tell its count.
    sd = np.sqrt(np.quantile(dispersion, 0.9) * step / 3 + step**2 / 12)
    logs = near, np.minimum(near, middle) - Z * sd, np.maximum(near, middle) + Z * sd
    return np.column_stack([*np.exp(np.clip(logs, -50, 50)), ndtr(near / sd)])
