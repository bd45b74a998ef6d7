"""A rough power calculation: how large an excess could have been missed."""

import numpy as np
from scipy import optimize, special

from riskscan._config.summing import SummingScan
from riskscan._findings.finding import Missed
from riskscan._findings.joining import BEYOND_MARGIN
from riskscan._findings.questions import DetectorRun, conditioned_margins, kind_of
from riskscan._models.families.choice import among_people
from riskscan._scans.counts.suppression import information
from riskscan._types import StudyData

_POWER, _LEVEL = 0.8, 0.05
_GROUP_SIZE = 10  # areas, at most
_TESTS_PER_AREA = 10  # the independent tests that a search amounts to; 3 times as many over time


def could_be_missed(
    study: StudyData, scan: DetectorRun | None, margin: float | None
) -> tuple[Missed, ...]:
    """Return the lasting relative risks found with 80% power, in a typical area and in a group.

    The signed root of a log likelihood ratio is about normal, with a variance of 1. It must pass
    the Bonferroni limit of the search. `margin` is that of a model's findings, or None without one.
    """
    counts = study.counts.by_period()
    if not counts.total or (scan and kind_of(scan.options) not in ("risk", "survival")):
        return ()
    if _is_narrowed(study, scan):
        return ()
    periods = longest = len(counts.periods)
    if scan and isinstance(scan.options, SummingScan) and margin is None:
        longest = scan.options.lengths(study.facts())[-1]
    expected = information(counts, np.where(counts.known, counts.expected, 0))[-longest:]
    expected = (expected / _dispersion(scan, expected)).sum(axis=0)
    if counts.population is not None and among_people(counts):  # a binomial's variance is less
        expected /= max(1 - counts.total / counts.population[counts.known].sum(), 0.01)
    if scan and "space" in conditioned_margins(scan.options):
        expected = expected * (1 - longest / periods)
    if (areas := np.count_nonzero(expected)) < 2:
        return ()
    tests = _TESTS_PER_AREA * areas * (3 if periods > 1 else 1)
    level = getattr(scan.options, "alpha", _LEVEL) if scan else _LEVEL
    z_needed = special.ndtri(_POWER) - special.ndtri(level / tests)
    missed = []
    for size in dict.fromkeys((1, int(np.clip(areas // 5, 1, _GROUP_SIZE)))):
        in_group = size * np.median(expected[expected > 0]) * (1 - size / areas)
        risk = _risk_with(z_needed**2 / 2 / max(in_group, 1e-9))
        missed.append(Missed(size, max(risk, (margin or 1) * min(risk, BEYOND_MARGIN)), longest))
    return tuple(missed)


def _is_narrowed(study: StudyData, scan: DetectorRun | None) -> bool:
    """Return whether the search differs so much from the usual one that no figure would hold."""
    limits = "limits_risk", "max_reported_share", "max_reported_radius"
    limited = scan is not None and any(getattr(scan.options, key, None) for key in limits)
    return limited or bool(study.facts().keys() & {"sets", "centres", "nearest"})


def _dispersion(scan: DetectorRun | None, expected: np.ndarray) -> np.ndarray | float:
    """Return each cell's variance as a multiple of the Poisson one, as the scan estimated it."""
    tables = scan.result.tables if scan else {}
    if "dispersion" in tables:
        batches, noise, regional = tables["dispersion"][["batches", "noise", "regional"]].iloc[-1]
        return regional * (1 + batches + noise * expected)
    if "frailties" in tables:
        return 1 + tables["frailties"][["frailty", "error"]].pow(2).sum(axis=1).mean() * expected
    return 1.0


def _risk_with(llr: float) -> float:
    """Return the relative risk above 1 that has this log likelihood ratio per expected case."""
    return float(optimize.brentq(lambda risk: special.kl_div(risk, 1) - llr, 1, 10 + llr))
