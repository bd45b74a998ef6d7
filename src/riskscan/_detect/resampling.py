"""Judging clusters on data that did not produce them: held-out scores and stability.

Splitting a Poisson count binomially gives two independent Poisson counts with the same risk.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import gammaln

from riskscan._config.detectors import Method, Tested
from riskscan._config.models import Model
from riskscan._detect.montecarlo import null_statistics, progress
from riskscan._detect.null_model import whole_counts
from riskscan._detect.registry import make_scan, run_detector
from riskscan._models.fitting import fit_model, fitted_periods
from riskscan._models.summaries import log_mean_exp
from riskscan._random import stream
from riskscan._types import Detection, Study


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
    study: Study, model: Model, detection: Detection | None, seed: int, threads: int = 1
) -> pd.DataFrame:
    """Minus the log predictive probability of each known cell of the second half; lower is better.

    The model is fitted to the first half, in which `detection` must have been made.
    """
    training, held = split(study, seed)
    fast = model.model_copy(update={"engine": "laplace", "draws": 1000})
    fit = fit_model(training, fast, detection, seed, threads)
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


def stability(study: Study, options: Method, repeats: int, seed: int, threads: int) -> pd.DataFrame:
    """For each cell, the share of random halves in which it lies in a high or a low cluster.

    A bootstrap would double the noise, and so find clusters that the null replicates cannot
    match. The halves have all but the same totals, and share the replicates of the first.
    """
    shares = {direction: np.zeros(study.counts.cases.size) for direction in ("high", "low")}
    null = None
    with progress(repeats, "halves") as bar:
        for number in range(1, repeats + 1):
            half = split(study, seed, number)[0]
            if null is None and isinstance(options, Tested):
                null = null_statistics(
                    make_scan(half, options, seed), range(options.replicates), threads
                )
            found = run_detector(half, options, seed, threads, null).kept().values()
            for direction, share in shares.items():
                cells = [cluster.cells for cluster in found if cluster.direction == direction]
                share[np.concatenate([np.empty(0, int), *cells])] += 1
            bar.update()
    return study.cell_table().assign(**{name: share / repeats for name, share in shares.items()})
