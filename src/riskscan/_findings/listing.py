"""The one list, from whichever methods ran."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from riskscan._config.analysis import Analysis
from riskscan._findings import questions
from riskscan._findings.finding import LIMITS, Finding, Findings, Source
from riskscan._findings.joining import Joiner, Scanned
from riskscan._findings.missed import could_be_missed
from riskscan._findings.places import meet
from riskscan._findings.posterior import Regions
from riskscan._findings.ratios import probability_of, tested_ratio
from riskscan._models.fitting import fitted_periods
from riskscan._models.relative import RelativeRisks
from riskscan._types import SIGNS, Clustering, Direction, FitTables, StudyData


def list_findings(
    study: StudyData,
    config: Analysis,
    detections: Mapping[str, Clustering],
    fits: Mapping[str, FitTables],
    log_risk: Callable[[str], Any],
) -> Findings:
    """Return the findings, the higher risks first. `log_risk` gives the draws of a model."""
    counts, margin = study.counts.by_period(), config.findings.margin
    sides = questions.leading_scans(config.detect, detections, len(counts.periods))
    scans = [Scanned(name, config.detect[name], detections[name]) for name in sides]
    of_map = [s for s in scans if questions.compares_with_map(s.options, len(counts.periods))]
    model, regions, periods = questions.leading_model(config.models, fits), None, slice(None)
    if model is not None and of_map and config.models[model].period is not None:
        model = None  # the scan speaks of all periods
    if model is not None:
        periods = fitted_periods(study, config.models[model])
        risks = RelativeRisks(log_risk(model), counts.subset(periods))
        regions = Regions(risks, study.geography, margin, fits[model].membership)
    signals, places = list[Finding](), list[Finding]()
    for direction in SIGNS:
        answering = {_is_prospective(s): s for s in of_map if direction in sides[s.name]}
        signals += Joiner(counts, direction, answering.get(True)).as_outlined()
        joiner = Joiner(counts.subset(periods), direction, answering.get(False))
        places += joiner.with_model(regions) if regions else joiner.without_model()
    before = (periods.start or 0) * len(study.geography.ids)
    places = [
        replace(f, cluster=replace(f.cluster, cells=f.cluster.cells + before)) for f in places
    ]
    places.sort(key=lambda finding: -abs(finding.cluster.cases - finding.cluster.expected))
    for scan in (scan for scan in scans if scan.name not in [other.name for other in of_map]):
        others = as_tested(study, scan, sides[scan.name])
        if model is not None and questions.asks_as_a_model(scan.options):
            others = _beside(others, places, scan, counts.expected)
        (signals if _is_prospective(scan) else places).extend(others)
    listed = sorted(signals + places, key=lambda finding: finding.cluster.direction == "low")
    missed = could_be_missed(study, next(iter(scans), None), margin if regions else None)
    return Findings(tuple(listed), model, tuple(sides), missed).with_course(counts)


def as_tested(
    study: StudyData, scan: Scanned, sides: list[Direction] | None = None
) -> list[Finding]:
    """Return a method's clusters with its own figures; if it has no test, its candidates."""
    findings, tested = [], questions.is_tested(scan.options, scan.found)
    for number, cluster in enumerate(() if scan.found.partition else scan.found.clusters, 1):
        sought = sides is None or cluster.direction in ("mixed", *sides)
        if sought and (cluster.significant or not tested):
            ratio = tested_ratio(study, scan.options, scan.found, number)
            extra: dict[str, Any] = dict(zip(LIMITS, ratio, strict=False))
            if (probability := probability_of(scan.options, scan.found, number)) is not None:
                extra["probability"] = probability
            findings.append(
                Finding(replace(cluster, extra=extra), "test", Source(scan.name, number))
            )
    return findings


def _is_prospective(scan: Scanned) -> bool:
    return getattr(scan.options, "prospective", False)


def _beside(
    others: list[Finding], places: list[Finding], scan: Scanned, expected: Any
) -> list[Finding]:
    """Return those that add a place to a model's, unless the scan is only there for comparison."""
    trusted = questions.is_tested(scan.options, scan.found) and not questions.doubt(*scan[1:])
    if getattr(scan.options, "published", False) or not trusted:
        return []
    weight = np.nan_to_num(expected)
    return [
        other
        for other in others
        if not any(meet(other.cluster.cells, place.cluster.cells, weight) for place in places)
    ]
