"""How large an excess could have been missed: a rough calculation of power."""

import numpy as np
from scipy import optimize, special

from riskscan._config.sweeps import SummingScan
from riskscan._findings.finding import Missed
from riskscan._findings.joining import BEYOND_MARGIN
from riskscan._findings.questions import Scanned, given_totals, kind_of
from riskscan._models.families.choice import among_people
from riskscan._scans.counts.suppression import information
from riskscan._types import StudyData

_POWER, _LEVEL = 0.8, 0.05
_GROUP = 10  # areas of the larger place
_TESTS = 10  # independent ones for each area, to which a search amounts; 3 times as many over time


def could_be_missed(
    study: StudyData, scan: Scanned | None, margin: float | None
) -> tuple[Missed, ...]:
    """Return the least lasting excess that is mostly found, in a typical area and in a group.

    The signed root of a log likelihood ratio is about normal, with a variance of 1. It must pass
    the Bonferroni limit of the search. `margin` is that of a model's findings, if it has any.
    """
    counts = study.counts.by_period()
    if not counts.total or (scan and kind_of(scan.options) not in ("risk", "survival")):
        return ()
    periods = longest = len(counts.periods)
    if scan and isinstance(scan.options, SummingScan) and margin is None:
        longest = scan.options.lengths(study.facts())[-1]
    expected = information(counts, np.where(counts.known, counts.expected, 0))[-longest:]
    expected = (expected / _dispersion(scan, expected)).sum(axis=0)
    if counts.population is not None and among_people(counts):  # a binomial's variance is less
        expected /= max(1 - counts.total / counts.population[counts.known].sum(), 0.01)
    if scan and "space" in given_totals(scan.options):
        expected = expected * (1 - longest / periods)
    if (areas := np.count_nonzero(expected)) < 2:
        return ()
    tests = _TESTS * areas * (3 if periods > 1 else 1)
    level = getattr(scan.options, "alpha", _LEVEL) if scan else _LEVEL
    needed = special.ndtri(_POWER) - special.ndtri(level / tests)
    found = []
    for size in dict.fromkeys((1, int(np.clip(areas // 5, 1, _GROUP)))):
        due = size * np.median(expected[expected > 0]) * (1 - size / areas)
        risk = _risk_with(needed**2 / 2 / max(due, 1e-9))
        found.append(Missed(size, max(risk, (margin or 1) * min(risk, BEYOND_MARGIN)), longest))
    return tuple(found)


def _dispersion(scan: Scanned | None, expected: np.ndarray) -> np.ndarray | float:
    tables = scan.found.tables if scan else {}
    if "dispersion" in tables:
        batches, noise, regional = tables["dispersion"][["batches", "noise", "regional"]].iloc[-1]
        return regional * (1 + batches + noise * expected)
    if "frailties" in tables:
        return 1 + tables["frailties"][["frailty", "error"]].pow(2).sum(axis=1).mean() * expected
    return 1.0


def _risk_with(evidence: float) -> float:
    """Return the risk above 1 that has this log likelihood ratio for each expected case."""
    return float(optimize.brentq(lambda risk: special.kl_div(risk, 1) - evidence, 1, 10 + evidence))
