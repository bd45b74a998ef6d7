"""The one gate between the results and what is made for sharing.

The report, its figures and `findings.txt` are made from what `shared` returns, and from nothing
else. docs/report.md states the rule.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskscan._inputs.inspection import input_files
from riskscan._report.briefing import Briefing
from riskscan._report.contents import Contents
from riskscan._report.disclosure import estimates, persons
from riskscan._report.disclosure.clusters import Books, shared_clusters, tell_lines
from riskscan._report.disclosure.ledger import Ledger
from riskscan._report.disclosure.texts import Texts
from riskscan._report.finders import finder_of_findings
from riskscan._scans.counts.suppression import under_null
from riskscan._types import Counts, Flags, Floats, StudyData


def shared(contents: Contents) -> Contents:
    """Return the contents without small counts, individuals and absolute paths."""
    config, study, least = contents.config, contents.study, contents.config.disclosure.min_count
    single = bool(least and study and persons.are_persons(study, config))
    texts = _texts(contents, single)
    if study is not None and 0 < np.nansum(study.counts.published) < least:
        failure = f"all results, since the data hold fewer than {least} cases."
        contents = Contents(
            config,
            studies=contents.studies,
            failures=contents.failures,
            provenance=contents.provenance,
        )
        return _with_texts(contents, texts, failure)
    rebased = contents.wants_one_baseline
    if study is not None and rebased:  # so that each period's estimates are at its own risk
        counts = under_null(study.counts, ["time"])
        contents = replace(contents, study=replace(study, counts=counts))
    if study is not None and least:
        contents = _without_small_counts(contents, least)
        if single:
            contents = persons.in_zones(contents, persons.people_of(study), least)
        contents = replace(contents, disclosure=_statement(contents, least, single))
    # Last, so that the expected cases follow from counts that may be told.
    return _with_texts(contents.on_one_baseline() if rebased else contents, texts)


def _texts(contents: Contents, single: bool) -> Texts:
    config, study = contents.config, contents.study
    totals = [float(np.nansum(study.counts.published))] if study else []
    totals += [len(study.patients.time)] if study and study.patients else []
    paths = (config.results, *(file.path for file in input_files(config).values() if file.path))
    listed = config.counts is None or config.counts.is_list or config.counts.is_satscan
    least, ranged = config.disclosure.min_count, bool(study and study.counts.suppressed)
    return Texts(least, tuple(totals), paths, listed or single, single, ranged)


def _with_texts(contents: Contents, texts: Texts, *failures: str) -> Contents:
    def redacted(results: dict[str, Any]) -> dict[str, Any]:
        return {name: replace(own, notes=texts.notes(own.notes)) for name, own in results.items()}

    study = contents.study
    return replace(
        contents,
        study=study and replace(study, notes=texts.notes(study.notes, of_data=True)),
        detections=redacted(contents.detections),
        fits=redacted(contents.fits),
        failures=(*map(texts.of_data, contents.failures), *failures),
        provenance=texts.settings(contents.provenance),
        is_shared=True,
    )


def _books(study: StudyData, least: int, sampled: bool) -> Books:
    counts, each, others = study.counts, study.individuals, None
    cases = Ledger(counts.published, least, counts.suppressed)
    if counts.population is not None:
        rest = (counts.population - counts.published).clip(0)
        if sampled or (cases.is_small(rest) & (counts.published > 0)).any():
            others = Ledger(rest, least)
    categories = tuple(
        Ledger(np.bincount(each.cell, each.number * (each.group == at), counts.cases.size), least)
        for at in range(len(each.categories) if each else 0)
        if each
    )
    found, due = (np.where(counts.known, v, 0).sum(axis=1) for v in (counts.cases, counts.expected))
    return Books(study, cases, others, categories, np.allclose(found, due, rtol=1e-4))


def _without_small_counts(contents: Contents, least: int) -> Contents:
    """What is told first is likeliest to be exact: the lines, then the periods, then the rest."""
    study, briefing = contents.data, Briefing(contents)
    books, shape = _books(study, least, contents.config.is_sample), study.counts.cases.shape
    tell_lines(books, briefing.tolds)
    periods = np.arange(study.counts.cases.size).reshape(shape)
    totals = [books.cases.tell(cells, in_series=len(periods) > 1) for cells in periods]
    shift = np.array([own.value - own.true for own in totals])
    ends = {name: end + shift for name, end in study.counts.range_columns(periods).items()}
    against_map = shared_clusters(books, finder_of_findings(contents))
    found = {
        (own.method == "joint", own.name): shared_clusters(books, own) for own in briefing.finders
    }
    hidden = _withheld(books) & study.counts.known.ravel()
    counts = _evened(books, hidden)
    withheld = pd.DataFrame(hidden.reshape(shape), list(counts.periods), list(study.geography.ids))
    fits = {}
    for name, fit in contents.fits.items():
        detector = contents.config.models[name].clusters or ""
        clusters = found.get((True, name), found.get((False, detector)))
        fits[name] = estimates.shared_fit(fit, study.counts.by_period(), withheld, clusters, least)
    detections = {name: found[False, name] for name in contents.detections}
    return replace(
        contents,
        study=replace(study, counts=counts, individuals=None),
        detections=detections,
        findings=contents.findings.rewritten(against_map, detections),
        fits=fits,
        withheld=withheld.to_numpy(),
        told_totals=pd.DataFrame(
            {"cases": [own.whole for own in totals], "inexact": [not own.exact for own in totals]}
        ).assign(**ends),
    )


def _withheld(books: Books) -> Flags:
    """Hiding one more cell for the cases may expose the controls, and the reverse."""
    hidden = books.cases.withheld(bool(books.categories))
    while (
        books.others
        and (more := books.cases.withheld(books.others.withheld(hidden))).sum() > hidden.sum()
    ):
        hidden = more
    return hidden


def _evened(books: Books, hidden: Flags) -> Counts:
    """Return counts with no trace of the withheld ones, even in the expected counts."""
    counts, shape = books.study.counts, books.study.counts.cases.shape
    known = counts.known
    cases = np.where(known, books.cases.evened(hidden).reshape(shape), counts.published)
    expected: Floats = counts.expected
    people = counts.population
    if books.others is not None:
        people = np.nan_to_num(cases) + books.others.evened(hidden).reshape(shape)
        expected = np.where(hidden.reshape(shape), people * counts.total / people.sum(), expected)
    cases = cases + (counts.cases - counts.published)
    if books.rescaled_by_period:
        sums = np.where(known, expected, 0).sum(axis=1, keepdims=True)
        expected = expected * np.nansum(cases, axis=1, keepdims=True) / np.maximum(sums, 1e-300)
    return replace(counts, cases=cases, expected=expected, covariates={}, population=people)


def _statement(contents: Contents, least: int, single: bool) -> str:
    assert contents.withheld is not None
    clusters = [own for found in contents.detections.values() for own in found.clusters]
    clusters += contents.findings.against_map.clusters
    if not (contents.withheld.any() or any(own.inexact for own in clusters)):
        return ""
    text = (
        f"To protect people, counts under {least} are withheld, with whatever would give them away"
    )
    if single:
        text += ". The data are of single persons, so the map shows only zones of at least "
        text += f"{2 * least}, in which a cluster's outline is rough"
    elif contents.data.counts.has_denominator and contents.data.patients is None:
        text += f": in all {contents.withheld.sum():,} of the {contents.withheld.size:,} counts"
        text += ", whose risks are estimated from the other counts" * bool(contents.fits)
    return f"{text}. A figure marked “about” is a few cases off. The run's tables are exact."
