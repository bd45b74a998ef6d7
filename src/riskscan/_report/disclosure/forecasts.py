"""Disclosure control of forecasts, so that no withheld count follows from them.

An area's forecast nearly equals its last risk, which `estimates.py` may have had to coarsen. So
where an area has a withheld count, its forecast is made again from the last risk as it is shown,
and from the forecast's change since then, rounded so that it is consistent with several counts.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskscan._atlas.forecast import CASES, RISKS
from riskscan._atlas.forecast_scores import TOTALS
from riskscan._models.summaries import SHARES
from riskscan._report.contents import StoredFit
from riskscan._report.disclosure.estimates import Z, round_log_risks
from riskscan._types import Flags, Floats


def _logs(table: pd.DataFrame, areas: int) -> Floats:
    """Return periods x areas x 3: the log risks, and how far below and above their limits lie."""
    logs = np.log(table[RISKS].to_numpy(float).clip(1e-300)).reshape(-1, areas, 3)
    return np.dstack([logs[..., 0], np.abs(logs[..., 1:] - logs[..., :1])])


def _continued(future: pd.DataFrame, exact: Floats, shown: Floats, hidden: Flags) -> pd.DataFrame:
    """Return the future's risks with those of the `hidden` areas made from their `shown` last ones.

    `exact` and `shown` are the `_logs` of the last period with counts.
    """
    logs, exact, shown = _logs(future, len(hidden))[:, hidden], exact[hidden], shown[hidden]
    for period in logs:
        # One case moves the change by at most the product of the two standard deviations.
        sd = np.sqrt(period[:, 1:].mean(axis=1) * exact[:, 1:].mean(axis=1)) / Z
        change, step = round_log_risks(period[:, 0] - exact[:, 0], sd)
        # The widths depend on the counts too, so what the future adds to them is rounded up.
        added = (period[:, 1:] ** 2 - exact[:, 1:] ** 2).clip(shown[:, 1:] ** 2 / 16 + 1e-12)
        added = 2 ** np.ceil(np.log2(added)) + (Z * step[:, None]) ** 2 / 12
        period[:] = np.column_stack([shown[:, 0] + change, np.sqrt(shown[:, 1:] ** 2 + added)])
    risk, below, above = logs.reshape(-1, 3).T
    table, rows = future.copy(), np.tile(hidden, len(logs))
    table.loc[rows, RISKS] = np.exp(
        np.column_stack([risk, risk - below, risk + above]).clip(-50, 50)
    )
    if "p_exceed" in table:
        table.loc[rows, "p_exceed"] = ndtr(risk * Z / np.where(risk > 0, below, above))
    table.loc[rows, table.columns.intersection(SHARES)] = np.nan
    return table


def _rounded_totals(table: pd.DataFrame, columns: list[str], step: int) -> pd.DataFrame:
    """Return the table with its forecast totals in multiples of `step`, and no narrower limits."""
    cases, lower, upper = table[columns].to_numpy(float).T / step
    rounded = step * np.array([cases.round(), np.floor(lower), np.ceil(upper)])
    return table.assign(**dict(zip(columns, rounded, strict=True)))


def shared_forecast(
    shown: StoredFit, exact: StoredFit, known: int, withheld: Flags, total_step: int
) -> StoredFit:
    """Return the fit that `estimates.shared_fit` gave, with its future as it may be shown.

    The first `known` periods lead up to the last count. `withheld` is periods x areas. The whole
    map's cases are rounded to `total_step`.
    """
    hidden, areas = withheld.sum(axis=0) > 0, withheld.shape[1]
    if known < 2 or len(shown.relative) < withheld.size:  # nothing was projected
        return shown
    last = _logs(exact.relative, areas)[known - 1], _logs(shown.relative, areas)[known - 1]
    past, future = shown.relative[: known * areas], shown.relative[known * areas :]
    if len(future):
        risks = pd.concat([past, _continued(future, *last, hidden)])
        shown = replace(shown, risks=risks, relative=risks)
    if exact.forecast_relative is None or exact.forecast_total is None:
        return shown
    if (test := exact.back_test) is not None:
        figures = test.filter(regex="score|error").map(lambda value: float(f"{value:.3g}"))
        test = _rounded_totals(test.assign(**figures), TOTALS, total_step)
    return replace(
        shown,
        forecast=None,
        forecast_relative=_continued(exact.forecast_relative, *last, hidden),
        forecast_total=_rounded_totals(exact.forecast_total[["period", *CASES]], CASES, total_step),
        back_test=test,
    )


def total_step(released: Floats, exact: Floats, min_count: int) -> int:
    """Return what the map's forecasts are rounded to: whole cases if all its totals are shown."""
    few = (exact > 0) & (exact < min_count)
    return 1 if np.allclose(np.nan_to_num(released), exact) and not few.any() else min_count
