"""Statistical disclosure control: the only route from the results to the files for sharing.

The report, its figures and `findings.txt` are made from what `shared` returns, and from nothing
else. docs/report.md states the rule.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskscan._config.analysis import Analysis
from riskscan._inputs.inspection import input_files
from riskscan._report.briefing import Briefing
from riskscan._report.contents import Contents
from riskscan._report.disclosure import estimates, forecasts, persons, sites, units
from riskscan._report.disclosure.clusters import (
    Ledgers,
    release_findings,
    shared_clusters,
    shared_news,
)
from riskscan._report.disclosure.data_sets import SetLedgers
from riskscan._report.disclosure.ledger import Ledger
from riskscan._report.disclosure.texts import Redactor
from riskscan._report.finders import finder_of_findings
from riskscan._scans.counts.suppression import under_null
from riskscan._types import Counts, DataSet, Flags, Floats, StudyData


def shared(contents: Contents) -> Contents:
    """Return the contents without small counts, data on single persons, and absolute paths."""
    config, study, min_count = contents.config, contents.study, contents.config.disclosure.min_count
    of_persons = bool(min_count and study and persons.are_persons(study, config))
    redactor = _redactor(contents, of_persons)
    contents = replace(contents, signals=contents.signals and contents.signals.without_cases())
    if study is not None and 0 < np.nansum(study.counts.published) < min_count:
        failure = f"all results, since the data hold fewer than {min_count} cases."
        contents = Contents(
            config,
            studies=contents.studies,
            failures=contents.failures,
            provenance=contents.provenance,
            signals=contents.signals,
        )
        return _redact_texts(contents, redactor, failure)
    rebased = contents.needs_map_baseline
    if study is not None and rebased:
        # Suppressed counts are estimated at the whole map's rate in their period.
        counts = under_null(study.counts, ["time"])
        contents = replace(contents, study=replace(study, counts=counts))
    if study is not None and min_count:
        contents = _without_small_counts(contents, min_count)
        if of_persons:
            contents = persons.in_zones(contents, persons.people_of(study), min_count)
            contents = replace(contents, sites=tuple(map(sites.without_areas, contents.sites)))
        contents = replace(contents, disclosure=_statement(contents, min_count, of_persons))
    # Last, so that the expected cases follow from counts that may be released.
    return _redact_texts(contents.relative_to_map() if rebased else contents, redactor)


def _redactor(contents: Contents, of_persons: bool) -> Redactor:
    config, study = contents.config, contents.study
    totals = [float(np.nansum(study.counts.published))] if study else []
    totals += [len(study.patients.time)] if study and study.patients else []
    paths = (config.results, *(file.path for file in input_files(config).values() if file.path))
    is_list = config.counts is None or config.counts.is_list or config.counts.is_satscan
    min_count, suppressed = config.disclosure.min_count, bool(study and study.counts.suppressed)
    rare_set = any(0 < data.counts.total < min_count for data in (study.sets if study else ()))
    kinds = is_list or of_persons, of_persons, suppressed, rare_set
    return Redactor(min_count, tuple(totals), paths, *kinds)


def redactor_of_values(config: Analysis) -> Redactor:
    """Return the filter for the overview's errors and notes, which may quote any row of a file."""
    redactor = _redactor(Contents(config), bool(config.disclosure.min_count))
    return replace(redactor, areas_are_persons=redactor.areas_are_persons and _is_list(config))


def _is_list(config: Analysis) -> bool:
    return config.counts is None or config.counts.is_list or config.is_sample


def _redact_texts(contents: Contents, redactor: Redactor, *failures: str) -> Contents:
    """Return the contents with notes, failures and settings redacted, and marked as shared."""

    def redacted(results: dict[str, Any]) -> dict[str, Any]:
        return {k: replace(v, notes=redactor.notes(v.notes)) for k, v in results.items()}

    study = contents.study
    return replace(
        contents,
        study=study and replace(study, notes=redactor.notes(study.notes, of_data=True)),
        detections=redacted(contents.detections),
        fits=redacted(contents.fits),
        no_cases=redactor.notes(contents.no_cases, of_data=True),
        failures=(*map(redactor.without_counts, contents.failures), *failures),
        provenance=redactor.settings(contents.provenance),
        is_shared=True,
    )


def _open_ledgers(study: StudyData, min_count: int, sampled: bool) -> Ledgers:
    """Return a ledger for the cases, for each category, and if needed for the non-cases."""
    counts, individuals, others = study.counts, study.individuals, None
    cases = Ledger(counts.published, min_count, counts.suppressed)
    if counts.population is not None:
        rest = (counts.population - counts.published).clip(0)
        if sampled or (cases.is_small(rest) & (counts.published > 0)).any():
            others = Ledger(rest, min_count)
    categories = []
    if individuals:
        for category in range(len(individuals.categories)):
            number = individuals.number * (individuals.group == category)
            by_cell = np.bincount(individuals.cell, number, counts.cases.size)
            categories.append(Ledger(by_cell, min_count))
    totals = [np.where(counts.known, v, 0).sum(axis=1) for v in (counts.cases, counts.expected)]
    by_period = np.allclose(totals[0], totals[1], rtol=1e-4)
    sets = SetLedgers.of(study, min_count, others is not None)
    return Ledgers(study, cases, others, tuple(categories), by_period, sets)


def _without_small_counts(contents: Contents, min_count: int) -> Contents:
    """Return the contents with all figures from which a small count follows withheld or altered.

    Sums released earlier are likelier to be exact, so the findings go first, then the sites' bands,
    then the totals by period, then each method's clusters.
    """
    study, briefing, shape = contents.data, Briefing(contents), contents.data.counts.cases.shape
    ledgers = _open_ledgers(study, min_count, contents.config.is_sample)
    release_findings(ledgers, briefing.descriptions)
    sites.release_bands(ledgers, contents.sites)
    periods = np.arange(study.counts.cases.size).reshape(shape)
    totals = [ledgers.cases.release(cells, in_series=len(periods) > 1) for cells in periods]
    cases, inexact = [t.with_estimates for t in totals], [not t.exact for t in totals]
    shift = np.array([total.value - total.true for total in totals])
    ends = {name: end + shift for name, end in study.counts.range_columns(periods).items()}
    against_map = shared_clusters(ledgers, finder_of_findings(contents))
    clusterings = {
        (finder.method == "joint", finder.name): shared_clusters(ledgers, finder)
        for finder in briefing.finders
    }
    listed = [shared_news(ledgers, finding) for finding in contents.findings.listed]
    findings = replace(contents.findings, listed=tuple(listed))
    shown_sites = tuple(sites.shared_site(ledgers, site) for site in contents.sites)
    hidden = _withheld(ledgers) & study.counts.known.ravel()
    counts = _averaged_counts(ledgers, hidden)
    withheld = pd.DataFrame(hidden.reshape(shape), list(counts.periods), list(study.geography.ids))
    fits, by_period = {}, study.counts.by_period()
    known = study.counts.known_periods
    step = forecasts.total_step(np.array(cases), np.nansum(study.counts.cases, axis=1), min_count)
    for name, fit in contents.fits.items():
        detector = contents.config.models[name].clusters or ""
        clusters = clusterings.get((True, name), clusterings.get((False, detector)))
        shown = estimates.shared_fit(fit, by_period, withheld, clusters, min_count)
        shown = forecasts.shared_forecast(shown, fit, known, withheld.to_numpy(), step)
        averaged = replace(study, counts=counts)
        fits[name] = units.shared_units(fit, shown, averaged, withheld.to_numpy(), min_count)
    ages = study.ages and replace(study.ages, cases=np.empty(0))
    detections = {name: clusterings[False, name] for name in contents.detections}
    unknown = replace(counts, cases=np.full(shape, np.nan))
    sets = tuple(DataSet(data.name, unknown) for data in study.sets)  # only their names remain
    return replace(
        contents,
        study=replace(study, counts=counts, individuals=None, sets=sets, ages=ages),
        detections=detections,
        findings=findings.with_clusters(against_map, detections),
        fits=fits,
        sites=shown_sites,
        withheld=withheld.to_numpy(),
        released_totals=pd.DataFrame({"cases": cases, "inexact": inexact}).assign(**ends),
    )


def _withheld(ledgers: Ledgers) -> Flags:
    """Return the cells to withhold, so that neither cases nor non-cases can be worked out."""
    hidden = ledgers.cases.withheld(bool(ledgers.categories))
    # Withholding a cell to protect the cases may expose the non-cases, and the reverse.
    while (
        ledgers.others
        and (more := ledgers.cases.withheld(ledgers.others.withheld(hidden))).sum() > hidden.sum()
    ):
        hidden = more
    return hidden


def _averaged_counts(ledgers: Ledgers, hidden: Flags) -> Counts:
    """Return the counts with withheld cells averaged, in the people and expected cases too."""
    counts, shape = ledgers.study.counts, ledgers.study.counts.cases.shape
    known = counts.known
    cases = np.where(known, ledgers.cases.averaged(hidden).reshape(shape), counts.published)
    expected: Floats = counts.expected
    people = counts.population
    if ledgers.others is not None:
        people = np.nan_to_num(cases) + ledgers.others.averaged(hidden).reshape(shape)
        expected = np.where(hidden.reshape(shape), people * counts.total / people.sum(), expected)
    cases = cases + (counts.cases - counts.published)
    if ledgers.rescaled_by_period:
        sums = np.where(known, expected, 0).sum(axis=1, keepdims=True)
        expected = expected * np.nansum(cases, axis=1, keepdims=True) / np.maximum(sums, 1e-300)
    return replace(counts, cases=cases, expected=expected, covariates={}, population=people)


def _statement(contents: Contents, min_count: int, of_persons: bool) -> str:
    """Return the report's note on what was withheld, or an empty string if nothing was."""
    assert contents.withheld is not None
    clusterings = [*contents.detections.values(), contents.findings.against_map]
    clusters = [cluster for clustering in clusterings for cluster in clustering.clusters]
    if not (contents.withheld.any() or any(cluster.inexact for cluster in clusters)):
        return ""
    text = f"To protect people, counts under {min_count} are withheld"
    text += ", with whatever would give them away"
    if of_persons:
        text += ". The data are of single persons, so the map shows only zones of at least "
        text += f"{2 * min_count}, in which a cluster's outline is rough"
    elif contents.data.counts.has_denominator and contents.data.patients is None:
        text += f": in all {contents.withheld.sum():,} of the {contents.withheld.size:,} counts"
        text += ", whose risks are estimated from the other counts" * bool(contents.fits)
    return f"{text}. A figure marked “about” is a few cases off. The run's tables are exact."
