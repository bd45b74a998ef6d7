"""The parts that each method is made of. They are imported on demand, since some are slow to."""

from collections.abc import Callable
from typing import Any

from riskscan._config import detectors, sweeps
from riskscan._config.detector_kinds import Tested
from riskscan._scans.parts import Likelihood, Search
from riskscan._scans.scan import Scan
from riskscan._scans.selection import Disjoint
from riskscan._scans.testing import MonteCarlo
from riskscan._types import StudyData


def make_scan(study: StudyData, options: Tested, seed: int) -> Scan:
    options.check_data(study.facts())
    return _METHODS[type(options)](study, options, seed)


def usual_scan(
    study: StudyData, options: Tested, seed: int, likelihood: Likelihood, search: Search
) -> Scan:
    selection = Disjoint(options, study.counts.cases.size)
    return Scan(study, options, seed, likelihood, search, MonteCarlo(options), selection)


def _kulldorff(study: StudyData, options: sweeps.Kulldorff, seed: int) -> Scan:
    from riskscan._scans.likelihoods.poisson import Poisson
    from riskscan._scans.sweeping import Sweep
    from riskscan._scans.windows import WindowRule, spans_of

    likelihood = Poisson(study, options, seed)
    spans = spans_of(len(study.counts.periods), options.max_time_share, options.prospective)
    rule = WindowRule(study.geography.points, likelihood.size, options.max_share, spans)
    return usual_scan(study, options, seed, likelihood, Sweep(likelihood, rule, options.directions))


def _greedy(study: StudyData, options: detectors.Gscan, seed: int) -> Scan:
    from riskscan._scans.greedy.search import Greedy
    from riskscan._scans.likelihoods.poisson import Poisson

    likelihood = Poisson(study, options, seed)
    search, test = Greedy(likelihood, study.geography, options), MonteCarlo(options, joint=False)
    selection = Disjoint(options, study.counts.cases.size, rows=0)
    return Scan(study, options, seed, likelihood, search, test, selection)


def _cutl(study: StudyData, options: detectors.Cutl, seed: int) -> Scan:
    from riskscan._scans import cutl

    size, rates = study.counts.cases.size, cutl.Rates(study, options)
    if options.test == "published":
        exact = cutl.ExactTest(rates.found)
        return Scan(study, options, seed, rates, cutl.Anchors(rates), exact, exact.all_groups)
    test, selection = MonteCarlo(options), Disjoint(options, size, rows=size)
    return Scan(study, options, seed, rates, cutl.Anchors(rates), test, selection)


def _exponential(study: StudyData, options: sweeps.Exponential, seed: int) -> Scan:
    from riskscan._scans.likelihoods.exponential import Exponential
    from riskscan._scans.sweeping import Sweep

    likelihood = Exponential(study, options)
    search = Sweep(likelihood, likelihood.rule, options.directions)
    return usual_scan(study, options, seed, likelihood, search)


def _logrank(study: StudyData, options: detectors.Logrank, seed: int) -> Scan:
    from riskscan._scans.survival.every_circle import EveryCircle
    from riskscan._scans.survival.logrank import LogRank

    likelihood = LogRank(study, options)
    return usual_scan(study, options, seed, likelihood, EveryCircle(likelihood, options.directions))


def frailty_scan(
    study: StudyData, options: detectors.Frailty, seed: int, best_circle: Any = None
) -> Scan:
    """`best_circle` may be handed on between scans that differ only in threshold or test."""
    from riskscan._scans.survival.every_circle import EveryCircle
    from riskscan._scans.survival.frailty import SharedFrailty

    likelihood = SharedFrailty(study, options, seed, best_circle)
    return usual_scan(study, options, seed, likelihood, EveryCircle(likelihood, options.directions))


_METHODS: dict[type, Callable[[StudyData, Any, int], Scan]] = {
    sweeps.Kulldorff: _kulldorff,
    detectors.Gscan: _greedy,
    detectors.Cutl: _cutl,
    sweeps.Exponential: _exponential,
    detectors.Logrank: _logrank,
    detectors.Frailty: frailty_scan,
}
