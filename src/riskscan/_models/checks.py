"""Posterior predictive checks, which compare the counts with replicates drawn from the model.

In each of some posterior draws, a statistic is computed for the counts and for a replicate. If the
model is right, both have one distribution. A suppressed count is first drawn within its range.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from riskscan._errors import Note
from riskscan._models.families import Family
from riskscan._models.predictive import Predictive
from riskscan._random import stream
from riskscan._types import Floats, StudyData

CHECKS = ("dispersion", "zeros", "spatial correlation")
_DRAW_RANGE = 40, 100  # within it, as many posterior draws as give `_DRAWN_COUNTS` counts
_DRAWN_COUNTS = 200_000
_PIT_BINS = 10  # each count is ranked among `_PIT_BINS` - 1 replicates
_PIT_COUNTS = 10_000  # draws are added to the PIT histogram until it holds this many ranks
_LEVEL = 0.05  # two-sided; far fewer right models fail, since the counts have shaped the draws
_MATERIAL = 0.1  # the smallest relative difference that is a misfit; half of it for Moran's I


class Checked(NamedTuple):
    checks: pd.DataFrame
    pit: pd.DataFrame
    residuals: pd.DataFrame


def check(predictive: Predictive, study: StudyData) -> Checked:
    """Return the predictive checks, PIT histogram and residuals for the fitted `study`."""
    cells, generator = predictive.known, stream(0, "checks")
    block = predictive.block(cells, np.clip(_DRAWN_COUNTS // len(cells), *_DRAW_RANGE))
    graph = sparse.kron(sparse.eye_array(len(study.counts.periods)), study.geography.graph, "csr")
    graph = graph[cells][:, cells]
    statistics, ranks, sums = [], np.zeros(_PIT_BINS), np.zeros((3, len(cells)))
    for predictor, *values in zip(block.predictor, *block.values, strict=True):
        family = block.likelihood.completed(generator, predictor, *values)
        mean = family.expected * np.exp(family.log_risk(predictor))
        sd = np.sqrt(family.variance(predictor, *values) + 1e-12)
        cases, new = family.cases.round(), family.draw(generator, predictor, *values)
        statistics.append([_statistics(y, (y - mean) / sd, graph) for y in (cases, new)])
        sums += mean, sd**2, (family.cases - mean) / sd
        if ranks.sum() < _PIT_COUNTS:
            replicates = family.draw(generator, np.tile(predictor, (_PIT_BINS - 1, 1)), *values)
            rank = generator.integers((replicates < cases).sum(0), (replicates <= cases).sum(0) + 1)
            ranks += np.bincount(rank, minlength=_PIT_BINS)

    edges = np.arange(_PIT_BINS + 1) / _PIT_BINS
    pit = pd.DataFrame({"lower": edges[:-1], "upper": edges[1:], "share": ranks / ranks.sum()})
    by_cell, means = study.cell_table(), np.full((study.counts.cases.size, 3), np.nan)
    means[cells] = sums.T / len(statistics)
    means[:, 1] **= 0.5
    means[study.counts.only_ranges.ravel(), 2] = np.nan
    by_cell[["fitted", "sd", "residual"]] = means
    return Checked(_check_table(*np.array(statistics).swapaxes(0, 1)), pit, by_cell)


def _statistics(cases: Floats, residuals: Floats, graph: sparse.csr_array) -> list[float]:
    """Return the mean squared Pearson residual, the number of zeros, and Moran's I."""
    centred = residuals - residuals.mean()
    scale = centred.var() * graph.nnz
    moran = centred @ (graph @ centred) / scale if scale else 0.0
    return [float(np.mean(residuals**2)), float(np.sum(cases == 0)), moran]


def _check_table(observed: Floats, new: Floats) -> pd.DataFrame:
    """Return `checks.csv` from two arrays of draws x `CHECKS`, with normal-theory p-values."""
    table = pd.DataFrame({"check": CHECKS, "observed": observed.mean(0), "expected": new.mean(0)})
    table["lower"], table["upper"] = np.quantile(new, [0.025, 0.975], axis=0)
    # Square roots make skewed statistics about normal, and give the zeros a variance of 1 / 4.
    real, drawn = (np.column_stack([np.sqrt(v[:, :2] + (0, 1)), v[:, 2]]) for v in (observed, new))
    differences = real - drawn
    sd = np.maximum(differences.std(axis=0), [1e-9, 0.5, 1e-9])
    table["p_value"] = 2 * special.ndtr(-np.abs(differences.mean(axis=0)) / sd)
    difference = table["observed"] - table["expected"]
    material = difference.abs() > _MATERIAL * np.append(table["expected"][:2], 0.5)
    material[2] &= difference[2] > 0  # no option would cure a negative spatial correlation
    return table.assign(fits=~material | (table["p_value"] > _LEVEL))


def misfits(checks: pd.DataFrame, family: Family, detected_clusters: bool) -> Iterator[Note]:
    """Yield a warning with its cure for each failed check. No warning discloses a count."""
    for row in checks[~checks["fits"]].itertuples():
        fault, cure = _fault(row.check, row.observed, row.expected, family)
        if detected_clusters and row.check == "dispersion" and row.observed < row.expected:
            fault = "it is closer to the counts than chance allows, so its clusters follow noise"
            cure = "Set `find_clusters` in place of `clusters`"
        yield Note(f"The {family.title} model does not fit: {fault}. {cure}.", warning=True)


def _fault(check: str, observed: float, expected: float, family: Family) -> tuple[str, str]:
    """Return what a failed check means, and what the user can do about it."""
    with_noise = "beta_binomial" if family.measure == "odds ratio" else "negative_binomial"
    if check == "spatial correlation":
        return (
            "neighbouring areas have similar residuals, so the risks miss a pattern on the map",
            "Set `spatial: bym2` with `interaction: III` or `IV`, or add a covariate",
        )
    if check == "zeros" and observed > expected:
        return (
            "more cells have no case than it can explain, so risks there may be too low",
            "If a 0 stands for a count that is missing or suppressed, write a mark in its place",
        )
    if check == "zeros":
        return (
            "fewer cells have no case than it expects",
            "If cells without a case were left out or left empty, give them a 0",
        )
    variation = f"the counts vary {observed / expected:.2g} times as much as it allows"
    if observed > expected:
        return (
            f"{variation}, so its intervals are too narrow",
            "Look for faulty counts among the largest residuals, or set `find_clusters`"
            if family.has_noise
            else f"Set `family: {with_noise}`, or `interaction: I`",
        )
    return (
        f"{variation}, so it smooths too much and its intervals are too wide",
        "If the cases are a large share of the people, give `population` and set `family: "
        "binomial`. Otherwise, check that they are plain counts"
        if with_noise == "negative_binomial"
        else "Check that the cases are plain counts, and not estimates",
    )
