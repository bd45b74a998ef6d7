"""Tables that compare results, and how numbers are written for people."""

from typing import Any

import numpy as np
import pandas as pd

from riskscan._report.contents import Block, Contents

_MOST_ROWS = 300


def number(value: Any) -> str:
    """
    >>> [number(v) for v in (1234567.8, 12.0, 1.003035, 0.012345, 1e-9, float("nan"), True)]
    ['1,234,567.8', '12', '1.0030', '0.0123', '1e-09', '', 'yes']
    """
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if float(value).is_integer():
        return f"{value:,.0f}"
    if abs(value - 1) < 0.05:  # a ratio per unit of a covariate is often close to 1
        return f"{value:.{min(max(2 - int(np.log10(abs(value - 1))), 3), 7)}f}"
    return (
        f"{value:,.1f}"
        if abs(value) >= 100
        else f"{value:.2f}"
        if abs(value) >= 1
        else f"{value:.3g}"
    )


def percent(probability: float) -> str:
    """Draws cannot show certainty.

    >>> [percent(p) for p in (1, 0.99, 0.504, 0)]
    ['over 99%', '99%', '50%', 'under 1%']
    """
    if 0.01 <= probability <= 0.99:
        return f"{probability:.0%}"
    return "over 99%" if probability > 0.5 else "under 1%"


def table_block(caption: str, table: pd.DataFrame, folded: bool = False) -> Block:
    table = table.dropna(axis=1, how="all")
    if len(table) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} of {len(table):,} rows)"
    rows = [list(map(number, row)) for row in table.head(_MOST_ROWS).astype(object).to_numpy()]
    return Block(
        "table", caption, ([str(name) for name in table.columns], rows), folded or len(rows) > 25
    )


def comparison(contents: Contents) -> pd.DataFrame:
    """One row per model. Only those of the same `period` can be compared."""
    rows = []
    for name, fit in contents.fits.items():
        row = {"model": name, **fit.criteria.iloc[0]}
        row["held_out"] = np.nan if fit.held_out is None else fit.held_out["score"].sum()
        rows.append(row | {"period": contents.config.models[name].period})
    first = "model deviance p_d dic waic log_score held_out".split()
    return pd.DataFrame(rows, columns=[*first, "period", "engine", "converged", "divergences"])
