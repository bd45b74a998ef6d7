"""The tables about a study's sites, which the workflow and Python share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from riskscan._atlas.sites.baseline import Baseline, Comparison
from riskscan._atlas.sites.focused import Focus
from riskscan._atlas.sites.testing import SiteTests
from riskscan._inputs.sites.placing import Site
from riskscan._models.relative import RelativeRisks
from riskscan._models.summaries import intervals
from riskscan._scans.counts.suppression import information
from riskscan._types import Floats, Ints, StudyData

RISK_COLUMNS = ["risk", "risk_lower", "risk_upper"]


class SiteTables(NamedTuple):
    """The exact answers. docs/sites.md explains their columns."""

    sites: pd.DataFrame
    bands: pd.DataFrame
    periods: pd.DataFrame
    members: pd.DataFrame


def assess(study: StudyData, sites: Sequence[Site], seed: int, log_risk: Any = None) -> SiteTables:
    """Return the sites' tables. `log_risk` has a model's draws x periods x areas, if any."""
    baseline, ids = Baseline(study.counts), np.array(study.geography.ids, object)
    risks = None if log_risk is None else RelativeRisks(log_risk, study.counts)

    def figures(areas: Ints) -> dict[str, Any]:
        cells = baseline.cells_of(areas).ravel()
        columns = {k: float(v) for k, v in _columns(baseline.of_cells(cells), baseline).items()}
        return {"areas": len(areas)} | columns | _estimate(risks, cells)

    rows, bands, periods, members = [], [], [], []
    for site in sites:
        place = {"site": site.name, "x": site.point[0], "y": site.point[1], "area": site.area}
        rows.append(place | {"radius": site.edges[-1]} | figures(site.near))
        for band, edge in enumerate(site.edges):
            areas = site.near[site.band[site.near] == band]
            key: dict[str, Any] = {"site": site.name, "band": band + 1}
            bands.append(key | {"radius": edge} | figures(areas))
            by_period = _columns(baseline.by_period(areas), baseline)
            periods.append(pd.DataFrame(key | {"period": study.counts.periods} | by_period))
            distances = {"area": ids[areas], "distance": site.distance[areas]}
            members.append(pd.DataFrame(key | distances))
    with threadpool_limits(1):
        table = pd.DataFrame(rows).assign(**_tests(study, baseline, sites, seed))
    joined = (pd.concat(parts, ignore_index=True) for parts in (periods, members))
    return SiteTables(table, pd.DataFrame(bands), *joined)


def _columns(sums: Comparison, baseline: Baseline) -> dict[str, Any]:
    lower, upper = sums.limits
    columns = {"cases": sums.cases, "expected": sums.expected, "ratio": sums.ratio}
    ranges = {"least_cases": sums.least, "most_cases": sums.most}
    return (
        columns | {"lower": lower, "upper": upper} | (ranges if baseline.counts.suppressed else {})
    )


def _estimate(risks: RelativeRisks | None, cells: Ints) -> dict[str, float]:
    """Return the cells' risk relative to the whole map with its 95% interval, or NaN for each."""
    limits = [np.nan] * 3 if risks is None else intervals(risks.of_region(cells))
    return dict(zip(RISK_COLUMNS, map(float, limits), strict=True))


def _tests(
    study: StudyData, baseline: Baseline, sites: Sequence[Site], seed: int
) -> dict[str, Floats]:
    tests, totals = SiteTests(study.geography, baseline, sites, seed), baseline.by_area()
    variance = information(baseline.counts, baseline.cells.expected).sum(axis=0)
    if baseline.is_binomial:
        variance = variance * (1 - totals.expected / totals.people.clip(1e-300)).clip(1e-12)
    foci = [Focus.whole_map(site, totals.expected) for site in sites]
    z = np.array([focus.score_z(totals.cases, variance) for focus in foci])
    plain, (alone, together) = tests.plain_p_values(), tests.p_values()
    return {
        "score_z": z[:, 0],
        "score_z_given_total": z[:, 1],
        "score_p": plain[:, 0],
        "stone": np.array([focus.stone(totals.cases) for focus in foci]),
        "stone_p": plain[:, 1],
        "p_alone": alone,
        "p_value": together,
        "detectable": np.array([tests.detectable(site) for site in range(len(sites))]),
    }
