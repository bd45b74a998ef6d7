"""Judging a model, and its clusters, on cases that did not produce them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskscan._config.models import SPLITS, Model
from riskscan._errors import RiskscanError
from riskscan._evaluate.halves import split
from riskscan._models.families import likelihood_of
from riskscan._models.fitting import fit_pieces, fitted_periods, joined, settled
from riskscan._models.predictive import Predictive, log_mean_exp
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
    made. A cell's noise is the same in both halves, so the second is predicted given the first.
    """
    if study.counts.suppressed is not None:
        raise RiskscanError(
            "the held-out score needs exact counts, and some are suppressed. Drop `held_out`."
        )
    periods, (training, held) = fitted_periods(study, model), split(study, seed, number)
    model = settled(study, model.for_halves())[0]
    pieces = fit_pieces(training, model, detection, seed, threads)
    predictive = Predictive.of(*joined(training, model, pieces))
    first, second = training.counts.subset(periods), held.counts.subset(periods)
    both = replace(study.counts.subset(periods), cases=first.cases + second.cases)
    families = [likelihood_of(model.family, counts).family for counts in (both, first, second)]
    cells, scores = np.flatnonzero(second.known), []
    for part in predictive.parts(cells):
        whole, one, other = (family.at(part.cells) for family in families)
        # The chance that the cases fall into the halves as they did is the same at any risk.
        plain: list[Any] = [np.zeros(len(part.cells)), *(0.0 for _ in part.values)]
        falling = one.pointwise(*plain) + other.pointwise(*plain) - whole.pointwise(*plain)
        given = whole.pointwise(part.predictor, *part.values) - part.pointwise()
        scores.append(-falling - log_mean_exp(given.T))
    table = replace(held, counts=second).cell_table(cells)
    cases, expected = second.cases.flat[cells], second.expected.flat[cells]
    return table.assign(cases=cases, expected=expected, score=np.concatenate(scores))


def held_out(
    study: StudyData, model: Model, detections: Sequence[Clustering], seed: int, threads: int = 1
) -> pd.DataFrame:
    """The scores of the first split, and each cell's gain on the model's twin in every split.

    The twin has no clusters, and is the same in all else, its engine included. A model that takes
    a detector's clusters needs `detect_in_halves`.
    """
    found: list[Clustering | None] = [*detections] or [None] * SPLITS
    model = settled(study, model)[0]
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
