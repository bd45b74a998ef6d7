"""Estimates a cluster's relative risk, which is what a scan of counts tests against 1."""

from collections.abc import Collection

import numpy as np
from scipy import optimize

from riskscan._scans.counts.null_model import fit_totals
from riskscan._types import Floats, Ints

_MAX_LOG_RISK = 15.0  # on the log scale; beyond it, the risk counts as 0 or as infinite


def fitted_risk(cases: Floats, expected: Floats, cells: Ints, adjust: Collection[str]) -> float:
    """Return the cells' relative risk in a Poisson regression that fixes the totals in `adjust`.

    With `time`, it is their risk relative to the rest of the map in the same periods.

    >>> cases = np.array([[90.0, 10], [135, 10]])
    >>> expected = fit_totals(cases, np.array([[9.0, 1], [9, 1]]), ["time"])
    >>> round(fitted_risk(cases, expected, np.array([2]), ["time"]), 6)
    1.5
    """
    period, area = np.divmod(cells, cases.shape[1])
    periods, row = np.unique(period, return_inverse=True)
    areas, column = np.unique(area, return_inverse=True)

    def condensed(values: Floats) -> Floats:
        """Sum all periods outside the cluster into one row, and all such areas into a column."""
        values = np.vstack([values[periods], np.delete(values, periods, 0).sum(axis=0)])
        return np.column_stack([values[:, areas], np.delete(values, areas, 1).sum(axis=1)])

    cases, expected = condensed(cases), condensed(expected)
    inside = np.zeros(cases.shape, bool)
    inside[row, column] = True

    def residual(effect: float) -> float:
        fitted = fit_totals(cases, expected * np.exp(effect * inside), adjust)
        return float((cases - fitted)[inside].sum())

    end = _MAX_LOG_RISK * np.sign(residual(0))
    if residual(end) * end >= 0:
        return float(np.inf if end > 0 else end == 0)
    return float(np.exp(optimize.brentq(residual, 0, end)))
