"""Estimating the suppressed counts among a table's records by the EM algorithm."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscan._config.inputs import CountsFile
from riskscan._errors import plural
from riskscan._inputs.notes import inform
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.tables.marks import OPEN
from riskscan._inputs.tables.standardise import internal_rates
from riskscan._types import Flags, Floats, Ints, Suppressed

Fit = Callable[[Floats], Floats]  # from each slot's cases to its mean


@dataclass(frozen=True)
class Entries:
    """The single counts of a table, before dates, old codes or strata are added up."""

    slot: Ints
    count: Floats  # NaN if it is suppressed
    least: Ints
    most: Ints
    size: Floats  # its share of the slot's denominator
    group: Ints  # its stratum and code as written; several groups may share a slot

    def rows(self, kept: Flags) -> "Entries":
        return Entries(**{name: values[kept] for name, values in vars(self).items()})


def published_cases(grid: Grid) -> Floats:
    """Return the cases by period, area and stratum, without suppressed ones; NaN if unknown."""
    return grid.total(grid.records.frame["cases"].mask(grid.records.suppressed, 0))


def _entries(grid: Grid, options: CountsFile) -> Entries:
    """Return the table's single counts, with a count of 0 for each date that has no row."""
    frame, slots = grid.records.frame, int(np.prod(grid.shape))
    rows = grid.total().astype(int)
    absent = np.repeat(np.arange(slots), (grid.dates - rows).clip(0).ravel())
    size = np.ones(len(frame))
    if role := next((role for role in ("expected", "population") if role in frame), None):
        size = np.nan_to_num(frame[role].to_numpy())
    usual = np.divide(grid.total(size), rows, out=np.ones(grid.shape), where=rows > 0)
    slot, size = np.append(grid.slots, absent), np.append(size, usual.ravel()[absent])
    size = size / np.maximum(np.bincount(slot, size, slots)[slot], 1e-300)

    origins = pd.DataFrame({key: frame.get(key, 0) for key in ("original", "origin")}, frame.index)
    group = pd.MultiIndex.from_frame(origins.fillna(0)).factorize()[0]
    slot_group = np.zeros(slots, int)
    slot_group[grid.slots] = group
    least, most = (np.nan_to_num(frame[end].to_numpy()).astype(int) for end in ("least", "most"))
    zeros_apart = options.absent == "zero" and len(absent) > 0
    least = np.where(least == OPEN, np.minimum(int(zeros_apart), most), least)
    count, least, most = (np.pad(v, (0, len(absent))) for v in (frame["cases"], least, most))
    return Entries(slot, count, least, most, size, np.append(group, slot_group[absent]))


def null_fit(expected: Floats | None, people: Floats | None, options: CountsFile) -> Fit:
    """Return a function from cases to their fitted means under equal risk in all areas."""

    def fit(cases: Floats) -> Floats:
        if expected is not None:
            return expected * np.nansum(cases) / (expected[~np.isnan(cases)].sum() or 1)
        if people is not None:
            return people * internal_rates(cases, people, options.standardise == "period")
        margins = [np.nansum(cases, axes, keepdims=True) for axes in ((1, 2), (0, 2), (0, 1))]
        return margins[0] * margins[1] * margins[2] / (np.nansum(cases) or 1) ** 2

    return fit


def estimate(
    grid: Grid, published: Floats, fit: Fit, options: CountsFile
) -> tuple[Floats, Suppressed | None, Suppressed | None]:
    """Return the cases with EM estimates added, `Counts.suppressed` and `Counts.suppressible`."""
    from riskscan._suppression import by_em, moments_in_range  # only these data need a kernel

    all_entries, strata = _entries(grid, options), grid.shape[2]
    all_entries = all_entries.rows(~np.isnan(published.ravel()[all_entries.slot]))
    at_risk = (fit(published + 1).ravel()[all_entries.slot] > 0) & (all_entries.size > 0)
    published = _without_unexpected(grid, published, all_entries, at_risk)
    entries = all_entries.rows(at_risk)
    if not (hidden := np.isnan(entries.count)).any():
        return published, None, None
    least, most = entries.least[hidden], entries.most[hidden]

    def with_estimates(estimates: Floats) -> Floats:
        added = np.bincount(entries.slot[hidden], estimates, published.size)
        return published + added.reshape(published.shape)

    def means(estimates: Floats) -> Floats:
        """Return each count's mean: its slot's, split by size and by its group's overall risk."""
        counts, mean = (entries.count.copy(), fit(with_estimates(estimates)).ravel()[entries.slot])
        counts[hidden] = estimates
        observed = np.bincount(entries.group, counts) + 1e-9
        expected = np.bincount(entries.group, mean * entries.size) + 1e-9
        weight = entries.size * (observed / expected)[entries.group]
        return mean * weight / np.bincount(entries.slot, weight)[entries.slot]

    estimates = by_em(lambda now: moments_in_range(means(now)[hidden], least, most)[0], least, most)
    cases, cell, share = with_estimates(estimates), entries.slot // strata, means(estimates)
    share = share / np.maximum(np.bincount(cell, share)[cell], 1e-300)
    suppressed = Suppressed(cell[hidden], least, most, share[hidden], estimates)

    low, high = suppressed.usual_range
    # A count that is published although it lies in the range is exempt from suppression.
    outside = (entries.count < low) | (entries.count > high)
    ends = np.full(outside.sum(), low), np.full(outside.sum(), high)
    suppressible = Suppressed(cell[outside], *ends, share[outside], entries.count[outside])
    return cases, suppressed, suppressible


def _without_unexpected(grid: Grid, published: Floats, entries: Entries, at_risk: Flags) -> Floats:
    """Report suppressed counts with nobody at risk, and make a cell with no other count NaN."""
    if not (lost := np.isnan(entries.count) & ~at_risk).any():
        return published
    slots = np.isin(np.arange(published.size), entries.slot[lost]).reshape(grid.shape)
    text = f"left out {plural(lost.sum(), 'suppressed count')} with nobody known to be at risk"
    inform(f"{grid.place_of(slots)}: {text}.")
    cell, published = entries.slot // grid.shape[2], published.copy()
    published.reshape(-1, grid.shape[2])[np.setdiff1d(cell[lost], cell[at_risk])] = np.nan
    return published
