"""Draw exactly the fixed terms that have too few cases for a skew-corrected Gaussian to fit.

Such a *weak* term varies so widely that it hardly affects the other effects. So their draws are
kept, and the term is drawn again given each draw, by slice sampling (Neal 2003).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from riskscan._models.families import Likelihood
from riskscan._models.laplace.latent import LatentField
from riskscan._types import Floats, Ints

_MAX_SKEW = 0.3
_BRACKET = 10.0  # the slice sampler's first interval, in prior standard deviations
_SWEEPS = 8, 25  # if the terms share no cell, and if they do
_CHUNK = 2_000_000  # draws x cells


def weak_terms(field: LatentField, theta: Floats, mode: Floats) -> Ints:
    """Return the fixed terms whose skewness may be too large: 1 / sqrt(cases) for an indicator."""
    design, at_mode = field.model.design, field.derivatives(theta, field.design @ mode)
    curvature = (design.T * at_mode.curvature @ design).toarray()
    covariance = np.linalg.inv(curvature + np.diag([term.sd**-2 for term in field.model.terms]))
    axes, skew = covariance / np.sqrt(np.diag(covariance)), np.abs(at_mode.skew)
    return np.flatnonzero([skew @ np.abs(design @ axis) ** 3 > _MAX_SKEW for axis in axes.T])


def redraw(
    field: LatentField,
    values: Any,
    theta: Floats,
    mode: Floats,
    weak: Ints,
    generator: np.random.Generator,
) -> None:
    """Draw the `weak` columns of `values` again: draws x variables, in the description's order."""
    model, columns = field.model, field.model.design[:, weak].toarray()
    cells = np.flatnonzero(field.known & columns.any(axis=1))
    patterns, pattern = np.unique(columns[cells], axis=0, return_inverse=True)
    likelihood, design = model.likelihood.at(cells), field.design[cells][:, field.place]
    at_mode, start = field.design @ mode, mode[field.place][weak]
    density = _Conditional(
        patterns,
        np.array([model.terms[at].sd ** -2 for at in weak]),
        np.bincount(pattern := pattern.ravel(), field.derivatives(theta, at_mode).curvature[cells]),
        field.values(theta),
    )
    values[:, weak] = start
    size = len(likelihood.pooled(at_mode[cells], pattern)[2])
    for chunk in np.array_split(values, -(-len(values) * size // _CHUNK)):
        pooled = likelihood.pooled((design @ chunk.T.astype(float)).T, pattern)
        chunk[:, weak] = density.sample(*pooled, start, generator)


class _Conditional:
    """The weak terms' posterior given all other effects. `rows` are their distinct design rows."""

    def __init__(self, rows: Floats, precision: Floats, weight: Any, values: list[float]) -> None:
        self.patterns, self.precision, self.values = rows, precision, values
        curvature = rows.T * weight @ rows + np.diag(precision)
        # The terms are uncorrelated along these axes at the mode. Each has a prior variance of 1.
        root = np.linalg.cholesky(curvature)
        self.axes = linalg.solve_triangular(root, np.eye(len(precision)), lower=True)
        self.axes /= np.sqrt(self.axes**2 @ precision)[:, None]
        self.sweeps = _SWEEPS[int(np.count_nonzero(curvature) > len(precision))]

    def sample(
        self,
        likelihood: Likelihood,
        predictor: Floats,
        pattern: Ints,
        start: Floats,
        generator: np.random.Generator,
    ) -> Floats:
        terms = np.tile(start, (len(predictor), 1))
        for axis in np.tile(self.axes, (self.sweeps, 1)):
            moved = np.flatnonzero(loading := (self.patterns @ axis)[pattern])
            slope = -terms @ (self.precision * axis)
            kernel = likelihood.at(moved).kernel
            line = _Line(kernel, self.values, predictor[:, moved], loading[moved], slope)
            steps = _slice_sample(line, generator)
            terms += np.outer(steps, axis)
            predictor[:, moved] += np.outer(steps, loading[moved])
        return terms


class _Line(NamedTuple):
    """The conditional posterior of a step along one axis, for each draw of the predictor."""

    kernel: Callable[..., Floats]
    values: list[float]
    predictor: Floats
    loading: Floats
    slope: Floats  # of the log prior

    def log_density(self, rows: Ints, step: Floats) -> Floats:
        moved = self.predictor[rows] + np.outer(step, self.loading)
        return self.slope[rows] * step - step**2 / 2 + self.kernel(moved, *self.values).sum(axis=1)


def _slice_sample(line: _Line, generator: np.random.Generator) -> Floats:
    """Draw a step along the line for each draw of the predictor, by slice sampling from 0."""
    rows, steps = np.arange(len(line.slope)), np.zeros(len(line.slope))
    floor = line.log_density(rows, steps) - generator.exponential(size=len(rows))
    low = -_BRACKET * generator.random(len(rows))
    high = low + _BRACKET
    while len(rows):
        steps[rows] = at = generator.uniform(low, high)
        rejected = line.log_density(rows, at) < floor[rows]
        low, high = np.where(at < 0, at, low)[rejected], np.where(at < 0, high, at)[rejected]
        rows = rows[rejected]
    return steps
