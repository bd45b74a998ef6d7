"""Judging a model, and its clusters, on cases that did not produce them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import gammaln

from riskscan._config.models import SPLITS, Model
from riskscan._evaluate.halves import split
from riskscan._models.fitting import combine, fit_pieces, fitted_periods
from riskscan._models.summaries import log_mean_exp
from riskscan._types import Clustering, StudyData

GAINS = [f"gain_{number + 1}" for number in range(SPLITS)]


def held_out_scores(
    study: StudyData,
    model: Model,
    detection: Clustering | None,
    seed: int,
    threads: int = 1,
    number: int = 0,
) -> pd.DataFrame:
    """Minus the log predictive probability of each known cell of the second half; lower is better.

    The model is fitted to the first half of split `number`, in which `detection` must have been
    made.
    """
    training, held = split(study, seed, number)
    model = model.for_halves()
    fit = combine(training, model, fit_pieces(training, model, detection, seed, threads))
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
    study: StudyData, model: Model, detections: Sequence[Clustering], seed: int, threads: int = 1
) -> pd.DataFrame:
    """The scores of the first split, and each cell's gain on the model's twin in every split.

    The twin has no clusters, and is the same in all else, its engine included. A model that takes
    a detector's clusters needs `detect_in_halves`.
    """
    found: list[Clustering | None] = [*detections] or [None] * SPLITS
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
