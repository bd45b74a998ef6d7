"""Scoring a model and its clusters on a held-out half of the cases."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskscan._config.models import SPLITS, Model
from riskscan._errors import RiskscanError
from riskscan._evaluate.halves import split
from riskscan._models.families import likelihood_of
from riskscan._models.fitting import fit_pieces, fitted_periods, joined, with_chosen_family
from riskscan._models.predictive import Predictive, log_mean_exp
from riskscan._results import Clustering
from riskscan._types import StudyData

GAINS = [f"gain_{number + 1}" for number in range(SPLITS)]


def held_out_scores(
    study: StudyData,
    model: Model,
    detection: Clustering | None,
    seed: int,
    threads: int = 1,
    number: int = 0,
) -> pd.DataFrame:
    """Return minus the log predictive probability of each held-out count; lower is better.

    The model is fitted to the first half of split `number`, in which `detection` must have been
    made. Both halves share a cell's overdispersion, so the second is predicted given the first.
    """
    if study.counts.suppressed is not None:
        raise RiskscanError(
            "the held-out score needs exact counts, and some are suppressed. Drop `held_out`."
        )
    periods, (training, test) = fitted_periods(study, model), split(study, seed, number)
    model = with_chosen_family(study, model.for_halves())[0]
    pieces = fit_pieces(training, model, detection, seed, threads)
    predictive = Predictive.of(*joined(training, model, pieces))
    first, second = training.counts.subset(periods), test.counts.subset(periods)
    both = replace(study.counts.subset(periods), cases=first.cases + second.cases)
    families = [likelihood_of(model.family, counts).family for counts in (both, first, second)]
    cells, scores = np.flatnonzero(second.known), []
    for block in predictive.parts(cells):
        total, one, other = (family.at(block.cells) for family in families)
        # The probability of the split, given the total, does not depend on the risk.
        null: list[Any] = [np.zeros(len(block.cells)), *(0.0 for _ in block.values)]
        log_split = one.pointwise(*null) + other.pointwise(*null) - total.pointwise(*null)
        log_ratio = total.pointwise(block.predictor, *block.values) - block.pointwise()
        scores.append(-log_split - log_mean_exp(log_ratio.T))
    table = replace(test, counts=second).cell_table(cells)
    cases, expected = second.cases.flat[cells], second.expected.flat[cells]
    return table.assign(cases=cases, expected=expected, score=np.concatenate(scores))


def held_out(
    study: StudyData, model: Model, detections: Sequence[Clustering], seed: int, threads: int = 1
) -> pd.DataFrame:
    """Return each cell's held-out score in the first split, and its gain in every split.

    The gain is over the same model and engine without clusters. If the model takes a detector's
    clusters, `detections` must come from `detect_in_halves`.
    """
    by_split: list[Clustering | None] = [*detections] or [None] * SPLITS
    model = with_chosen_family(study, model)[0]
    table = held_out_scores(study, model, by_split[0], seed, threads)
    if not model.has_clusters:
        return table
    baseline = model.model_copy(update={"clusters": None, "prior_clusters": 0})
    for number, (column, detection) in enumerate(zip(GAINS, by_split, strict=True)):
        table[column] = 0.0
        if detection is None or detection.kept():  # with no cluster, the two models are equal
            scores = table
            if number:
                scores = held_out_scores(study, model, detection, seed, threads, number)
            without = held_out_scores(study, baseline, None, seed, threads, number)
            table[column] = without["score"] - scores["score"]
    return table


def verdict(table: pd.DataFrame) -> tuple[str, float, float]:
    """Return whether clusters improve the held-out score, the mean gain, and its standard error.

    The error includes the variance between splits as well as cells, since a chance cluster in one
    half moves many cells together. A gain below 1 is too small to matter, however precise.
    """
    cells, splits = table[GAINS].mean(axis=1), table[GAINS].sum()
    gain, error = splits.mean(), (cells.var(ddof=0) * len(cells) + splits.var() / SPLITS) ** 0.5
    clear = abs(gain) > max(2 * error, 1)
    return "Cannot tell" if not clear else "Yes" if gain > 0 else "No", gain, error
