"""Disclosure control of the sites, by the ledgers that the rest of the report uses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskscan._atlas.sites.baseline import Comparison
from riskscan._report.disclosure.clusters import Ledgers, level_of
from riskscan._report.sites.figures import Row, SiteFigures
from riskscan._types import Ints


def release_bands(ledgers: Ledgers, sites: Sequence[SiteFigures]) -> None:
    """Release every site's nearest band, which matters most, and then each site's other bands."""
    for site in sites:
        _shared_row(ledgers, site.bands[0], in_series=len(site.bands) > 1)
    for site in sites:
        _shared_row(ledgers, site.total, in_series=False)
        for row in site.bands[1:]:
            _shared_row(ledgers, row, in_series=True)


def shared_site(ledgers: Ledgers, site: SiteFigures) -> SiteFigures:
    """Return a site with only the figures that may be released.

    A p-value can follow one area's count, so it is only a bound if a count in the bands is small.
    """
    bands = tuple(_shared_row(ledgers, row, len(site.bands) > 1) for row in site.bands)
    total = _shared_row(ledgers, site.total, in_series=False)
    every_cell = np.arange(ledgers.cases.counts.size).reshape(ledgers.study.counts.cases.shape)
    course = tuple(
        (stretch, _shared_row(ledgers, row, True, every_cell[stretch].ravel()))
        for stretch, row in site.course
    )
    shown = replace(site, bands=bands, total=total, course=course)
    in_use = filter(None, (ledgers.cases, ledgers.others))
    has_small = any(ledger.is_small(ledger.counts[total.cells]).any() for ledger in in_use)
    if not (has_small or any(row.inexact for row in (*bands, total))):
        return shown
    levels = level_of(site.p_value), level_of(site.p_alone)
    return replace(shown, p_value=levels[0], p_alone=levels[1], p_is_bound=True)


def _shared_row(ledgers: Ledgers, row: Row, in_series: bool, periods: Ints | None = None) -> Row:
    """Return a row as it may be shown: exact, a few cases off, or withheld.

    Its expected cases are a share of all cases in the cells `periods`, by default in all periods.
    They also follow from its number of people, and so would reveal that of its controls.
    """
    cases = ledgers.cases.release(row.cells.ravel(), in_series)
    factor = 1.0 if periods is None else ledgers.cases.release(periods, in_series=True).factor
    shift = 0.0 if cases.exact else cases.value - cases.true
    people_factor = 1.0
    if ledgers.others is not None:
        others = ledgers.others.release(row.cells.ravel(), in_series)
        if not (cases.exact and others.exact):
            people_factor = (cases.value + others.value) / (cases.true + others.true or np.nan)
    if cases.exact and factor * people_factor == 1:
        return row
    shifted = [value + shift for value in row.sums[:3]]
    shifted += [row.sums.expected * factor * people_factor, row.sums.people * people_factor]
    return Row(row.cells, Comparison(*shifted), inexact=True)


def without_areas(site: SiteFigures) -> SiteFigures:
    """Return a site on a map of single persons, of whom none may be named or placed."""

    def emptied(row: Row) -> Row:
        return replace(row, cells=row.cells[:, :0], risk=())

    return replace(
        site,
        area=None,
        bands=tuple(map(emptied, site.bands)),
        total=emptied(site.total),
        course=tuple((stretch, emptied(row)) for stretch, row in site.course),
        unknown=0,
        findings=tuple(dict.fromkeys((direction, "") for direction, _ in site.findings)),
    )
