"""Integrate over a few hyperparameters, theta, whose posterior is costly and far from normal.

Newton's method finds the mode. Profiles along sheared axes then give a product density with the
right skew and tails, which is the proposal for importance sampling with quasi-random points.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.interpolate import CubicSpline, RBFInterpolator
from scipy.spatial import KDTree
from scipy.special import logsumexp, ndtri, softmax
from scipy.stats import qmc

from riskscan._jit import thread_map
from riskscan._models.hyperparameters import Hyperparameter
from riskscan._types import Floats, Ints

LogDensity = Callable[[Floats], float]
_PROFILE_DEPTH = 7.0  # a profile ends where the log density is this far below its maximum
_TEMPER = 0.85  # the points come from a density a little wider than the profiles
_CLOUD_SIZE = 4096
_LOWEST = -14.0


@dataclass(frozen=True)
class Integration:
    """Theta's posterior as weighted `points`, and a finer interpolated `cloud` for quantiles."""

    points: Floats
    weights: Floats
    cloud: Floats
    cloud_weights: Floats
    problems: tuple[str, ...]
    log_evidence: float  # the log of the density's integral


def resample(weights: Floats, count: int) -> Ints:
    """Return `count` indices in proportion to the weights, by systematic resampling."""
    return np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count * weights.sum())


def _start_and_limit(parameters: Sequence[Hyperparameter]) -> tuple[Floats, Floats]:
    """Return each hyperparameter's starting value and upper limit, on the free scale."""
    return np.array([p.start for p in parameters]), np.array([p.highest for p in parameters])


def find_mode(
    log_density: LogDensity,
    refit: LogDensity,
    parameters: Sequence[Hyperparameter],
    near: Floats | None,
) -> Floats:
    """Return the hyperparameters' posterior mode, sought from `near` or else a default start."""
    start, highest = _start_and_limit(parameters)

    def evaluate(points: list[Floats]) -> Floats:
        return np.array([log_density(point) for point in points])

    return _newton(evaluate, refit, start if near is None else near, highest, near is not None)[0]


def integrate(
    log_density: LogDensity,
    refit: LogDensity,
    parameters: Sequence[Hyperparameter],
    generator: np.random.Generator,
    threads: int = 1,
) -> Integration:
    """Return the posterior of the hyperparameters on their free scales, by importance sampling.

    `refit` equals `log_density`, but may move a warm start, so it is never called in parallel.
    """
    if not parameters:
        nowhere = np.empty((1, 0))
        return Integration(nowhere, np.ones(1), nowhere, np.ones(1), (), refit(nowhere[0]))
    start, highest = _start_and_limit(parameters)

    def inside(theta: Floats) -> float:
        return log_density(theta) if ((theta >= _LOWEST) & (theta <= highest)).all() else -np.inf

    def evaluate(points: Sequence[Floats] | Floats) -> Floats:
        return np.array(list(thread_map(inside, points, threads)))

    mode, top, covariance = _newton(evaluate, refit, start, highest)
    order = np.argsort([not p.bounded for p in parameters], kind="stable")
    root = np.zeros_like(covariance)
    root[np.ix_(order, order)] = np.linalg.cholesky(covariance[np.ix_(order, order)])
    shear = root / np.diag(root) - np.eye(len(mode))

    def theta_at(offsets: Floats) -> Floats:
        # The shear levels off, as one parameter's pull on another does near its limits.
        return mode + offsets + 2 * np.tanh(offsets / 2) @ shear.T

    def profile(axis: int) -> "_Profile":
        line = np.eye(len(mode))[axis]
        return _Profile(lambda at: inside(theta_at(at * line)) - top, root[axis, axis])

    profiles = list(thread_map(profile, range(len(mode)), threads))
    problems = [
        f"the posterior of {p.name} does not fall off"
        for p, curve in zip(parameters, profiles, strict=True)
        if curve.open_ended
    ]
    count = min(8 * 2 ** len(mode), 64)
    uniform = qmc.Sobol(len(mode), rng=generator).random(_CLOUD_SIZE)
    cloud = np.column_stack([p.quantile(u) for p, u in zip(profiles, uniform.T, strict=True)])
    product = np.sum([p.log_density(u) for p, u in zip(profiles, cloud.T, strict=True)], axis=0)
    scores = ndtri(uniform).clip(-3, 3)
    chosen, proposal = np.arange(count), _TEMPER * product
    values: dict[int, float] = {}
    for _ in range(4):
        fresh = sorted(set(chosen.tolist()) - values.keys())
        values.update(zip(fresh, evaluate(theta_at(cloud[fresh])) - top, strict=True))
        exact = np.array([values[at] for at in chosen])
        if not np.isfinite(exact).any():
            raise ArithmeticError
        weights = softmax(exact - proposal[chosen])
        seen = np.array(list(values))
        residual = np.array(list(values.values())) - product[seen]
        residual = np.maximum(residual, np.median(residual[np.isfinite(residual)]) - 8)
        smooth = RBFInterpolator(
            scores[seen], residual, kernel="gaussian", epsilon=0.4, smoothing=0.01, degree=0
        )
        estimate = product + smooth(scores).clip(residual.min(), residual.max())
        cloud_weights, points = softmax(estimate - _TEMPER * product), theta_at(cloud[chosen])
        if (efficiency := 1 / (weights**2).sum() / count) >= 0.6:
            break
        chosen, proposal = _stratified_sample(uniform, cloud_weights, count, generator), estimate
    if efficiency < 0.25:
        problems.append("the posterior of the hyperparameters is too irregular to integrate")
    # The shear is triangular, and so keeps volumes.
    evidence = top + logsumexp(estimate - _TEMPER * product, b=1 / _CLOUD_SIZE)
    evidence += sum(p.log_mass for p in profiles)
    return Integration(points, weights, theta_at(cloud), cloud_weights, tuple(problems), evidence)


def _stratified_sample(
    points: Floats, weights: Floats, count: int, generator: np.random.Generator
) -> Ints:
    """Draw the index of one point from each of `count` compact strata of equal weight.

    Systematic resampling would fail, since a Sobol sequence returns to one place at even intervals.
    """
    order = KDTree(points, leafsize=1).indices
    shares = (np.arange(count) + generator.random(count)) / count
    return order[np.searchsorted(weights[order].cumsum()[:-1], shares)]


def _newton(
    evaluate: Callable[[list[Floats]], Floats],
    refit: LogDensity,
    theta: Floats,
    highest: Floats,
    near: bool = False,
) -> tuple[Floats, float, Floats]:
    """Return the approximate mode, the log density there, and the inverse of its curvature."""
    size, value = len(theta), refit(theta)
    width = np.full(size, 0.2)
    for number in range(60):
        axes, pairs = np.diag(width), list(combinations(range(size), 2)) if near else []
        corners = (theta + axes[i] + axes[j] for i, j in pairs)
        around = evaluate([*(theta + axes), *(theta - axes), *corners])
        if not np.isfinite(around).all():
            raise ArithmeticError
        up, down = around[:size], around[size : 2 * size]
        curvature = np.diag((2 * value - up - down) / width**2)
        for (i, j), both in zip(pairs, around[2 * size :], strict=True):
            curvature[i, j] = curvature[j, i] = (up[i] + up[j] - value - both) / width[i] / width[j]
        eigenvalues, vectors = np.linalg.eigh(curvature)
        covariance = vectors / np.maximum(np.abs(eigenvalues), 0.25) @ vectors.T
        gradient = (up - down) / (2 * width)
        step = covariance @ gradient
        width = np.clip(0.5 / np.sqrt(np.abs(np.diag(curvature)) + 1e-9), 0.02, 0.4)
        # Far from the mode, the cross terms are not worth their cost.
        last, near = near and step @ gradient < 1, near or step @ gradient < 6 or number > 5
        step /= max(1.0, np.abs(step).max() / 1.5)
        for _ in range(5):
            trial = np.clip(theta + step, _LOWEST + 1, highest - 1)
            if (reached := refit(trial)) > value:
                theta, value = trial, reached
                break
            step /= 2
        else:
            refit(theta)
            last, near = bool(pairs) or size == 1, True
        if last:
            break
    return theta, value, covariance


class _Profile:
    """The log density along one axis through the mode, relative to its value at the mode."""

    def __init__(self, log_density: Callable[[float], float], width: float) -> None:
        values, self.open_ended = {0.0: 0.0}, False
        for sign in (-1, 1):
            at, step = 0.0, 1.2 * width
            while values[at] > max(values.values()) - _PROFILE_DEPTH:
                value = log_density(at + sign * step)
                if np.isfinite(value) and (value > values[at] - 25 or step < 0.1 * width):
                    at += sign * step
                    values[at], step = value, 1.3 * step
                elif step >= 0.1 * width:
                    step /= 2
                else:
                    self.open_ended |= values[at] > max(values.values()) - 3
                    break
        offsets = sorted(values)
        if len(offsets) < 2:
            raise ArithmeticError
        # A spline through logarithms does not oscillate where the density falls steeply.
        ceiling = max(values.values()) + 4
        spline = CubicSpline(offsets, [np.log(ceiling - values[at]) for at in offsets])
        self.grid = np.linspace(offsets[0], offsets[-1], 600)
        self.values = ceiling - np.exp(spline(self.grid))
        self.log_mass = logsumexp(_TEMPER * self.values, b=self.grid[1] - self.grid[0])

    def log_density(self, offsets: Floats) -> Floats:
        return np.interp(offsets, self.grid, self.values)

    def quantile(self, probabilities: Floats) -> Floats:
        mass = softmax(_TEMPER * self.values)
        return np.interp(probabilities, mass.cumsum() - mass / 2, self.grid)
