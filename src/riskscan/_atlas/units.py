"""The risks and trends of areas, of regions or of the whole map, added up within each draw.

A *unit* is any one of those. Its risk is its fitted cases over its expected cases.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from riskscan._models.relative import RelativeRisks
from riskscan._types import Counts, Floats, Geography, Ints

WHOLE_MAP = "whole map"
_TINY = 1e-12  # the weight of a cell in which nobody is at risk, so that its area still has a risk
_BLOCK = 100_000  # draws x units


@dataclass(frozen=True, eq=False)
class Units:
    """A division of the map's areas into named units."""

    names: tuple[str, ...]
    of_area: Ints  # the number of each area's unit

    @classmethod
    def areas(cls, geography: Geography) -> Self:
        return cls(geography.ids, np.arange(len(geography.ids)))

    @classmethod
    def regions(cls, geography: Geography) -> Self:
        names, of_area = np.unique(np.array(geography.regions), return_inverse=True)
        return cls(tuple(names.tolist()), of_area)

    @classmethod
    def whole_map(cls, geography: Geography) -> Self:
        return cls((WHOLE_MAP,), np.zeros(len(geography.ids), int))

    @cached_property
    def _members(self) -> sparse.csr_array:
        areas = np.arange(len(self.of_area))
        return sparse.csr_array((np.ones(len(areas)), (areas, self.of_area)))

    def total(self, values: Any) -> Floats:
        """Return a vector or a matrix with its last axis, of areas, summed by unit."""
        return np.asarray(values @ self._members)


class UnitDraws(NamedTuple):
    """Draws x units, over the periods with any known count."""

    fitted: Floats  # cases
    risk: Floats  # relative to the expected cases
    relative: Floats  # to the whole map in the same periods
    slope: Floats | None  # of the log risk from one period to the next; None with a single period


def observed_periods(counts: Counts) -> Ints:
    """Return the periods with any known count, which leaves out those that are still to come."""
    return np.flatnonzero(counts.known.any(axis=1))


def step_days(counts: Counts) -> float | None:
    """Return the usual number of days from one period to the next, if there are dated periods."""
    if counts.days is None or len(counts.days) == 1:
        return None
    return float(np.quantile(np.diff(np.mean(counts.days, axis=1)), 0.5, method="lower"))


def centred_times(counts: Counts) -> Floats:
    """Return the times of the `observed_periods`, less their mean.

    Dated periods stand at their middles, in units of the usual step between two, so that a gap or
    a longer period counts as the time that it is.
    """
    times = np.arange(len(counts.periods), dtype=float)
    if counts.days and (usual := step_days(counts)):
        steps = np.diff(np.mean(counts.days, axis=1)) / usual
        whole = np.isclose(steps, steps.round(), rtol=0.06)  # months differ by this much
        times = np.append(0, np.where(whole, steps.round(), steps).cumsum())
    times = times[observed_periods(counts)]
    return times - times.mean()


def slope_weights(counts: Counts) -> Floats:
    """Return the weights that give the least-squares slope per period, over `observed_periods`."""
    times = centred_times(counts)
    return times / ((times**2).sum() or 1)


def draw_blocks(draws: int, units: int) -> list[slice]:
    """Return slices of the draws, each so small that its arrays fit the processor's cache."""
    size = max(_BLOCK // units, 1)
    return [slice(first, first + size) for first in range(0, draws, size)]


def unit_draws(risks: RelativeRisks, units: Units) -> UnitDraws:
    """Return draws of each unit's fitted cases, risk and trend."""
    counts, periods = risks.counts, observed_periods(risks.counts)
    expected = np.nan_to_num(counts.expected) + _TINY
    shape = len(risks.log_risk), len(units.names)
    fitted: Floats = np.zeros(shape, np.float32)
    at_map_risk, slope = fitted.copy(), fitted.copy()
    for period, weight in zip(periods, slope_weights(counts), strict=True):
        in_unit, of_map = units.total(expected[period]), np.exp(risks.whole_map[:, period])
        for rows in draw_blocks(*risks.log_risk[:, 0].shape):
            cases = units.total(np.exp(risks.log_risk[rows, period]) * expected[period])
            fitted[rows] += cases
            at_map_risk[rows] += np.outer(of_map[rows], in_unit)
            slope[rows] += weight * np.log(cases / in_unit) if weight else 0
    risk: Any = fitted / units.total(expected[periods].sum(axis=0)).astype(np.float32)
    return UnitDraws(fitted, risk, fitted / at_map_risk, slope if len(periods) > 1 else None)
