"""Builds each method's scan from its parts. A part of one method only is imported on demand."""

import importlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from riskscan._config import detectors, sweeps
from riskscan._config.detector_kinds import Tested
from riskscan._config.summing import SummingScan
from riskscan._models.future import first_periods
from riskscan._scans.gini import Gini
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.parts import Likelihood, Search, Selection
from riskscan._scans.scan import Scan
from riskscan._scans.selection import Disjoint, Hierarchical
from riskscan._scans.sweeping import Sweep
from riskscan._scans.testing import MonteCarlo
from riskscan._scans.windows import WindowRule, shapes_of, spans_of
from riskscan._types import Ints, StudyData


def make_scan(study: StudyData, options: Tested, seed: int) -> Scan:
    """Check that the study suits the method, and return the method's scan of the study."""
    if not (getattr(options, "published", False) or getattr(options, "prospective", False)):
        # Rows that only give future populations must change no result.
        study = first_periods(study, study.counts.known_periods or len(study.counts.periods))
    options.check_study(study.facts())
    return assemble(study, options, seed)


def assemble(study: StudyData, options: Tested, seed: int) -> Scan:
    """Return the method's scan without checking the data, as later rounds have removed cells."""
    return _METHODS[type(options)](study, options, seed)


def _standard(
    study: StudyData, options: Tested, seed: int, likelihood: Likelihood, search: Search
) -> Scan:
    selection = Disjoint(options, study.counts.cases.size)
    return Scan(study, options, seed, likelihood, search, MonteCarlo(options), selection)


def _likelihood(study: StudyData, options: SummingScan, seed: int) -> Summed:
    module = importlib.import_module(f"riskscan._scans.likelihoods.{options.likelihood}")
    likelihood = getattr(module, options.likelihood.capitalize())
    if not study.sets:
        return likelihood(study, options, seed)
    from riskscan._scans.likelihoods.several import several

    return several(study, options, seed, likelihood)


def _averaged(study: StudyData, options: sweeps.Averaged, seed: int) -> Scan:
    from riskscan._scans.averaged.design import Design
    from riskscan._scans.averaged.search import Averaging

    likelihood, periods = _likelihood(study, options, seed), len(study.counts.periods)
    time = periods, options.lengths(study.facts()), options.prospective
    radius = options.max_radius or np.inf
    design = Design(study.geography, likelihood.size, options.max_share, *time, radius)
    search = Averaging(study, likelihood, design, options.directions)
    return _standard(study, options, seed, likelihood, search)


def _kulldorff(study: StudyData, options: sweeps.Kulldorff, seed: int) -> Scan:
    likelihood = _likelihood(study, options, seed)
    spans = spans_of(len(study.counts.periods), options.lengths(study.facts()), options.prospective)
    return _sweep_scan(study, options, seed, likelihood, spans, options.purely == "temporal")


def _exponential(study: StudyData, options: sweeps.Exponential, seed: int) -> Scan:
    from riskscan._scans.likelihoods.exponential import Exponential

    return _sweep_scan(study, options, seed, Exponential(study, options, seed), np.array([[0, 1]]))


def _sweep_scan(
    study: StudyData,
    options: sweeps.Kulldorff | sweeps.Exponential,
    seed: int,
    likelihood: Summed,
    spans: Ints,
    whole_map: bool = False,
) -> Scan:
    ellipses, share, disjoint = options.shapes, options.max_share, options.secondary == "disjoint"
    shapes = shapes_of(ellipses.shapes, ellipses.angles, ellipses.penalty)
    radius, apart = options.max_radius or np.inf, options.ties == "apart"
    rule = WindowRule(study.geography, likelihood.size, share, spans, radius, shapes, apart)
    further = not (disjoint or whole_map) and len(np.unique(spans[:, 1])) > 1
    reported = rule
    if options.max_reported_share or options.max_reported_radius:
        share, radius = options.max_reported_share or share, options.max_reported_radius or radius
        reported = replace(rule, share=share, max_radius=radius)
    sought = options.directions, whole_map, further, options.gini_shares(share)
    search = Sweep(study, likelihood, rule, reported, *sought)
    selection: Selection = (
        Disjoint(options, study.counts.cases.size) if disjoint else Hierarchical(options.secondary)
    )
    if options.gini:
        alpha = options.alpha if 1 / (options.replicates + 1) < options.alpha else np.inf
        ordinary = None if options.secondary == "none" else selection
        selection = Gini(likelihood, study.counts.total, alpha, ordinary)
    test = MonteCarlo(options, overdispersed=likelihood.overdispersed)
    return Scan(study, options, seed, likelihood, search, test, selection)


def _greedy(study: StudyData, options: detectors.Gscan, seed: int) -> Scan:
    from riskscan._scans.greedy.search import Greedy
    from riskscan._scans.likelihoods.poisson import Poisson

    likelihood = Poisson(study, options, seed)
    search = Greedy(likelihood, study.geography, options)
    test = MonteCarlo(options, joint=not options.published, overdispersed=likelihood.overdispersed)
    selection = Disjoint(options, study.counts.cases.size, rows=0)
    return Scan(study, options, seed, likelihood, search, test, selection)


def _cutl(study: StudyData, options: detectors.Cutl, seed: int) -> Scan:
    from riskscan._scans import cutl

    size, rates = study.counts.cases.size, cutl.Rates(study, options)
    if options.test == "published":
        exact = cutl.ExactTest(rates.observed)
        return Scan(study, options, seed, rates, cutl.Anchors(rates), exact, exact.all_groups)
    test, selection = MonteCarlo(options), Disjoint(options, size, rows=size)
    return Scan(study, options, seed, rates, cutl.Anchors(rates), test, selection)


def _logrank(study: StudyData, options: detectors.Logrank, seed: int) -> Scan:
    from riskscan._scans.survival.every_circle import EveryCircle
    from riskscan._scans.survival.logrank import LogRank

    likelihood = LogRank(study, options)
    return _standard(study, options, seed, likelihood, EveryCircle(likelihood, options.directions))


def frailty_scan(
    study: StudyData, options: detectors.Frailty, seed: int, best_circle: Any = None
) -> Scan:
    """Return the frailty scan. It may reuse `best_circle` from another threshold or test."""
    from riskscan._scans.survival.every_circle import EveryCircle
    from riskscan._scans.survival.frailty import SharedFrailty

    likelihood = SharedFrailty(study, options, seed, best_circle)
    return _standard(study, options, seed, likelihood, EveryCircle(likelihood, options.directions))


_METHODS: dict[type, Callable[[StudyData, Any, int], Scan]] = {
    sweeps.Averaged: _averaged,
    sweeps.Kulldorff: _kulldorff,
    detectors.Gscan: _greedy,
    detectors.Cutl: _cutl,
    sweeps.Exponential: _exponential,
    detectors.Logrank: _logrank,
    detectors.Frailty: frailty_scan,
}
