"""Making the list of findings from whichever models and scans were run."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from riskscan._config.analysis import Analysis
from riskscan._findings import questions, sensitivity
from riskscan._findings.finding import LIMITS, Finding, Findings, Source
from riskscan._findings.joining import Joiner
from riskscan._findings.missed import could_be_missed
from riskscan._findings.places import overlap
from riskscan._findings.posterior import Regions
from riskscan._findings.questions import DetectorRun
from riskscan._findings.ratios import probability_of, tested_ratio
from riskscan._models.fitting import fitted_periods, without_future
from riskscan._models.future import within
from riskscan._models.posterior import FROM_PYMC
from riskscan._models.relative import RelativeRisks
from riskscan._results import Clustering, FitTables
from riskscan._scans.counts.suppression import under_null
from riskscan._types import SIGNS, Counts, Direction, Floats, StudyData


def list_findings(
    study: StudyData,
    config: Analysis,
    detections: Mapping[str, Clustering],
    fits: Mapping[str, FitTables],
    draws_of: Callable[[str], Mapping[str, Any]],
) -> Findings:
    """Return the findings of the best model and scans, those of higher risk first.

    `draws_of` takes a model's name, and returns draws of its `log_risk` and standard deviations.
    """
    periods = len(study.counts.periods)
    sides = questions.leading_scans(config.detect, detections, periods)
    scans = [DetectorRun(name, config.detect[name], detections[name]) for name in sides]
    against_map = _against_map(study, scans)
    model = questions.leading_model(config.models, fits)
    if model is not None and against_map and config.models[model].period is not None:
        model = None  # the scan covers all periods, and the model only one
    counts = under_null(study.counts, ["time"]).by_period()
    if model is None:
        return _listed(study, counts, scans, sides, None, slice(None))
    options, fit, draws = config.models[model], fits[model], draws_of(model)
    scans = [scan for scan in scans if scan in against_map or _adds_to_a_model(scan)]
    # Periods after the last count are only forecast, and hold no finding.
    past, fitted = without_future(study, options), fitted_periods(study, options)
    counts = counts.subset(slice(len(past.counts.periods)))
    scans = [replace(scan, result=within(scan.result, past)) for scan in scans]
    membership = None if fit.membership is None else fit.membership[: counts.cases.size]

    def listed(log_risk: Any) -> Findings:
        risks = RelativeRisks(log_risk[:, : len(counts.periods)], past.counts.subset(fitted))
        regions = Regions(risks, study.geography, config.findings.margin, membership)
        return replace(_listed(study, counts, scans, sides, regions, fitted), model=model)

    findings = listed(draws["log_risk"])
    if options.priors == "flat" or fit.criteria["engine"][0] == FROM_PYMC:
        return findings
    others, shares = [], []
    for factor in sensitivity.FACTORS:
        log_risk, share = sensitivity.rescaled(draws, options, study.geography, factor)
        others.append(listed(log_risk))
        shares.append(share)
    weight = np.nan_to_num(study.counts.expected) + 1e-12
    return sensitivity.compared(findings, others, min(shares), weight)


def _against_map(study: StudyData, scans: list[DetectorRun]) -> list[DetectorRun]:
    """Return the scans that compare with the whole map. Data sets are not compared as their sum."""
    periods = len(study.counts.periods)
    return [s for s in scans if not study.sets and questions.compares_with_map(s.options, periods)]


def _listed(
    study: StudyData,
    counts: Counts,
    scans: list[DetectorRun],
    sides: Mapping[str, list[Direction]],
    regions: Regions | None,
    fitted: slice,
) -> Findings:
    """Return the findings of the chosen scans, and of a model's regions in the `fitted` periods."""
    against_map = _against_map(study, scans)
    signals, places = list[Finding](), list[Finding]()
    for direction in SIGNS:
        answering = {
            scan.is_prospective: scan for scan in against_map if direction in sides[scan.name]
        }
        signals += Joiner(counts, direction, answering.get(True)).signals()
        joiner = Joiner(counts.subset(fitted), direction, answering.get(False))
        places += joiner.with_model(regions) if regions else joiner.without_model()
    places = [_shifted(place, (fitted.start or 0) * counts.cases.shape[1]) for place in places]
    places.sort(key=lambda place: -abs(place.cluster.cases - place.cluster.expected))
    for scan in (scan for scan in scans if scan not in against_map):
        others = as_tested(study, scan, sides[scan.name])
        if questions.seeks_unusual_risk(scan.options):
            others = _elsewhere(others, places, np.nan_to_num(counts.expected))
        (signals if scan.is_prospective else places).extend(others)

    listed = sorted(signals + places, key=lambda finding: finding.cluster.direction == "low")
    missed = could_be_missed(study, next(iter(scans), None), regions.margin if regions else None)
    names = tuple(scan.name for scan in scans)
    return Findings(tuple(listed), None, names, missed).with_course(counts)


def as_tested(
    study: StudyData, scan: DetectorRun, sides: list[Direction] | None = None
) -> list[Finding]:
    """Return a detector's significant clusters, unchanged, as findings; if it has no test, all."""
    findings, tested = [], questions.is_tested(scan.options, scan.result)
    for number, cluster in enumerate(scan.result.clusters, 1):
        sought = sides is None or cluster.direction in ("mixed", *sides)
        if sought and (cluster.significant or not tested):
            ratio = tested_ratio(study, scan.options, scan.result, number)
            extra: dict[str, Any] = dict(zip(LIMITS, ratio, strict=False))
            if (probability := probability_of(scan.options, scan.result, number)) is not None:
                extra["probability"] = probability
            source = Source(scan.name, number)
            findings.append(Finding(replace(cluster, extra=extra), "test", source))
    return findings


def _adds_to_a_model(scan: DetectorRun) -> bool:
    """Return whether a scan asks another question than a model, or has a test that is reliable."""
    reliable = questions.is_tested(scan.options, scan.result)
    reliable &= not questions.is_for_comparison(scan.options)
    return reliable or not questions.seeks_unusual_risk(scan.options)


def _shifted(finding: Finding, shift: int) -> Finding:
    return replace(finding, cluster=replace(finding.cluster, cells=finding.cluster.cells + shift))


def _elsewhere(others: list[Finding], places: list[Finding], weight: Floats) -> list[Finding]:
    """Return the findings among `others` that overlap none of `places`."""
    return [
        other
        for other in others
        if not any(overlap(other.cluster.cells, place.cluster.cells, weight) for place in places)
    ]
