"""Exact draws of the fixed terms that rest on so few cases that no bent Gaussian fits them.

Such a term varies so widely that it hardly bears on the other effects. So their draws stand, and
it is drawn afresh given each of them, by slice sampling (Neal 2003).
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from riskscan._models.laplace.latent import LatentField
from riskscan._types import Floats, Ints

_MOST_SKEW = 0.3
_BRACKET = 10.0  # prior standard deviations
_SWEEPS = 8, 25  # if the terms share no cell, and if they do
_CHUNK = 2_000_000  # draws x cells


def weak_terms(field: LatentField, mode: Floats) -> Ints:
    """By a bound on their skew given the random effects: for an indicator, 1 / sqrt(cases)."""
    design, mean = field.model.design, field.expected * np.exp(field.design @ mode)
    curvature = (design.T * mean @ design).toarray()
    covariance = np.linalg.inv(curvature + np.diag([term.sd**-2 for term in field.model.terms]))
    along = covariance / np.sqrt(np.diag(covariance))
    return np.flatnonzero([mean @ np.abs(design @ axis) ** 3 > _MOST_SKEW for axis in along.T])


def redraw(
    field: LatentField, values: Any, mode: Floats, weak: Ints, generator: np.random.Generator
) -> None:
    """Change the `weak` columns of draws x variables, which are in the order of the description."""
    model, known, mode = field.model, field.expected > 0, mode[field.place]
    columns = model.design[:, weak].toarray()[known]
    kinds, kind = np.unique(columns, axis=0, return_inverse=True)  # of cells that are alike in them
    totals = sparse.csr_array((field.expected[known], (np.arange(len(kind)), kind.ravel())))
    design = field.design[known][:, field.place]
    density = _Density(
        kinds,
        field.cases[known] @ columns,
        np.array([model.terms[at].sd ** -2 for at in weak]),
        np.exp(design @ mode) @ totals,
    )
    values[:, weak] = 0
    for chunk in np.array_split(values, -(-len(values) * len(kind) // _CHUNK)):
        exposure = np.exp(design @ chunk.T.astype(float)).T @ totals
        chunk[:, weak] = density.sample(exposure, mode[weak], generator)


class _Density:
    """exp(cases' b - sum(exposure * exp(kinds b)) - sum(precision * b^2) / 2), for each draw."""

    def __init__(self, kinds: Floats, cases: Floats, precision: Floats, typical: Floats) -> None:
        self.kinds, self.cases, self.precision = kinds, cases, precision
        curvature = kinds.T * typical @ kinds + np.diag(precision)
        # Along these the terms are uncorrelated at the mode. Each has a prior variance of 1.
        self.axes = linalg.solve_triangular(
            np.linalg.cholesky(curvature), np.eye(len(cases)), lower=True
        )
        self.axes /= np.sqrt(self.axes**2 @ precision)[:, None]
        self.sweeps = _SWEEPS[int(np.count_nonzero(curvature) > len(cases))]

    def sample(self, exposure: Floats, start: Floats, generator: np.random.Generator) -> Floats:
        terms = np.tile(start, (len(exposure), 1))
        log_mean = np.log(np.maximum(exposure, 1e-300)) + self.kinds @ start
        for axis in np.tile(self.axes, (self.sweeps, 1)):
            moved, own = np.flatnonzero(loading := self.kinds @ axis), np.flatnonzero(axis)
            slope = (self.cases[own] - terms[:, own] * self.precision[own]) @ axis[own]
            steps = _slice(log_mean[:, moved], loading[moved], slope, generator)
            terms[:, own] += np.outer(steps, axis[own])
            log_mean[:, moved] += np.outer(steps, loading[moved])
        return terms


def _slice(
    log_mean: Floats, loading: Floats, slope: Floats, generator: np.random.Generator
) -> Floats:
    """For each row, a step t from 0 under exp(slope t - t^2 / 2 - sum(mean * exp(loading t)))."""

    def log_density(rows: Ints, at: Floats) -> Floats:
        mean = np.exp(np.minimum(log_mean[rows] + np.outer(at, loading), 50))
        return slope[rows] * at - at**2 / 2 - mean.sum(axis=1)

    rows, steps = np.arange(len(slope)), np.zeros(len(slope))
    floor = log_density(rows, steps) - generator.exponential(size=len(rows))
    low = -_BRACKET * generator.random(len(rows))
    high = low + _BRACKET
    while len(rows):
        steps[rows] = at = generator.uniform(low, high)
        again = log_density(rows, at) < floor[rows]
        low, high = np.where(at < 0, at, low)[again], np.where(at < 0, high, at)[again]
        rows = rows[again]
    return steps
