"""Judging clusters on data that did not produce them: held-out scores and stability.

Splitting a Poisson count binomially gives two independent Poisson counts with the same risk.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import gammaln

from riskscan._config.detectors import Method, Tested
from riskscan._config.models import SPLITS, Model
from riskscan._detectors import make_scan, run_detector
from riskscan._models.fitting import fit_model, fitted_periods
from riskscan._models.summaries import log_mean_exp
from riskscan._random import stream
from riskscan._scans.counts.null_model import whole_counts
from riskscan._scans.testing import null_statistics, progress
from riskscan._types import Detection, Study

GAINS = [f"gain_{number + 1}" for number in range(SPLITS)]


def split(study: Study, seed: int, number: int = 0) -> tuple[Study, Study]:
    """Give each case to one of two halves, by the toss of a coin."""
    counts = study.counts
    whole = whole_counts(np.nan_to_num(counts.cases), seed)
    first = stream(seed, "split", number).binomial(whole, 0.5)
    population = None if counts.population is None else counts.population / 2
    half = replace(counts, expected=counts.expected / 2, population=population)
    one, other = (
        replace(study, counts=replace(half, cases=np.where(np.isnan(counts.cases), np.nan, cases)))
        for cases in (first, whole - first)
    )
    return one, other


def held_out_scores(
    study: Study,
    model: Model,
    detection: Detection | None,
    seed: int,
    threads: int = 1,
    number: int = 0,
) -> pd.DataFrame:
    """Minus the log predictive probability of each known cell of the second half; lower is better.

    The model is fitted to the first half of split `number`, in which `detection` must have been
    made.
    """
    training, held = split(study, seed, number)
    fit = fit_model(training, model.for_halves(), detection, seed, threads)
    counts = held.counts.subset(fitted_periods(study, model))
    cases, expected = counts.cases[counts.known], counts.expected[counts.known]
    scores = []
    for period, known in enumerate(counts.known):
        log_mean = fit._posterior.log_risk[:, period, known].T + np.log(
            counts.expected[period, known, None]
        )
        scores.append(log_mean_exp(counts.cases[period, known, None] * log_mean - np.exp(log_mean)))
    table = fit.risks.loc[counts.known.ravel(), ["area", "period"]]
    return table.assign(
        cases=cases, expected=expected, score=gammaln(cases + 1) - np.concatenate(scores)
    )


def held_out(
    study: Study, model: Model, detections: Sequence[Detection], seed: int, threads: int = 1
) -> pd.DataFrame:
    """The scores of the first split, and each cell's gain on the model's twin in every split.

    The twin has no clusters, and is the same in all else, its engine included. A model that takes
    a detector's clusters needs `detect_in_halves`.
    """
    found: list[Detection | None] = [*detections] or [None] * SPLITS
    table = held_out_scores(study, model, found[0], seed, threads)
    if not model.has_clusters:
        return table
    twin = model.model_copy(update={"clusters": None, "prior_clusters": 0})
    for number, (column, own) in enumerate(zip(GAINS, found, strict=True)):
        table[column] = 0.0
        if own is None or own.kept():  # or else the two are one
            ours = held_out_scores(study, model, own, seed, threads, number) if number else table
            theirs = held_out_scores(study, twin, None, seed, threads, number)
            table[column] = theirs["score"] - ours["score"]
    return table


def verdict(table: pd.DataFrame) -> tuple[str, float, float]:
    """From `held_out`: whether the clusters help, their mean gain, and its standard error.

    The error has the spread of the cells and that of the splits: a chance cluster in one half
    moves many cells together. A difference of less than 1 matters to nobody, however sure it is.
    """
    cells, splits = table[GAINS].mean(axis=1), table[GAINS].sum()
    gain, error = splits.mean(), (cells.var(ddof=0) * len(cells) + splits.var() / SPLITS) ** 0.5
    clear = abs(gain) > max(2 * error, 1)
    return "Cannot tell" if not clear else "Yes" if gain > 0 else "No", gain, error


def detect_in_halves(
    study: Study, options: Method, numbers: Iterable[int], seed: int, threads: int
) -> Iterator[Detection]:
    """In the first half of each of these splits.

    The halves have all but the same totals, and share the replicates of the first.
    """
    null = None
    for number in numbers:
        half = split(study, seed, number)[0]
        if null is None and isinstance(options, Tested):
            scan = make_scan(half, options, seed)
            null = null_statistics(scan, range(options.drawn), threads)
        yield run_detector(half, options, seed, threads, null)


def stability(study: Study, options: Method, repeats: int, seed: int, threads: int) -> pd.DataFrame:
    """For each cell, the share of random halves in which it lies in a high or a low cluster.

    A bootstrap would double the noise, and so find clusters that the null replicates cannot
    match.
    """
    shares = {direction: np.zeros(study.counts.cases.size) for direction in ("high", "low")}
    with progress(repeats, "halves") as bar:
        for detection in detect_in_halves(study, options, range(1, repeats + 1), seed, threads):
            found = detection.kept().values()
            for direction, share in shares.items():
                cells = [cluster.cells for cluster in found if cluster.direction == direction]
                share[np.concatenate([np.empty(0, int), *cells])] += 1
            bar.update()
    return study.cell_table().assign(**{name: share / repeats for name, share in shares.items()})
