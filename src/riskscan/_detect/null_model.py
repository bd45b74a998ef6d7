"""What a scan of counts takes as given, and how it draws data without clusters."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from riskscan._config.detectors import Gscan
from riskscan._config.models import Model
from riskscan._jit import kernel
from riskscan._random import stream
from riskscan._types import Flags, Floats, Ints, Study

_PATCHES = Gscan(max_areas=150, penalty=1.5, compactness=0.3, adjust=["time"], replicates=19)
_SWEEPS = 12  # offers of a swap per case


def fit_totals(cases: Floats, expected: Floats, adjust: Collection[str]) -> Floats:
    """Rescale expected counts to the total of the cases, or to that of each period or area."""
    axes: list[int | None] = [axis for name, axis in (("time", 1), ("space", 0)) if name in adjust]
    for _ in range(500):
        before = expected
        for axis in axes or [None]:
            due = expected.sum(axis, keepdims=True)
            expected = expected * (cases.sum(axis, keepdims=True) / np.where(due > 0, due, 1))
        if len(axes) < 2 or np.allclose(before, expected, rtol=1e-12, atol=0):
            break
    return expected


def whole_counts(cases: Floats, seed: int) -> Ints:
    """Round at random, so that each count keeps its mean and the total is off by less than 1."""
    running = np.floor(cases.cumsum() + stream(seed, "rounding").uniform(1e-6, 1 - 1e-6))
    return np.diff(running, prepend=0).astype(int).reshape(cases.shape)


@kernel
def _swap_periods(cases: Ints, weight: Floats, generator: np.random.Generator) -> Floats:
    """Metropolis swaps of two cases' periods, which keep the totals of all areas and periods."""
    cells = np.repeat(np.arange(cases.size), cases.ravel())
    period, area = (
        (cells // cases.shape[1]).astype(np.int16),
        (cells % cases.shape[1]).astype(np.int32),
    )
    for _ in range(_SWEEPS):
        for one in range(len(cells)):
            other = int(generator.random() * len(cells))
            now = weight[period[one], area[one]] * weight[period[other], area[other]]
            swapped = weight[period[other], area[one]] * weight[period[one], area[other]]
            if generator.random() * now < swapped:
                period[one], period[other] = period[other], period[one]
    drawn = np.zeros(cases.shape)
    for one in range(len(cells)):
        drawn[period[one], area[one]] += 1.0
    return drawn


class NullModel:
    """Unknown cells have 0 cases and 0 expected."""

    def __init__(self, study: Study, adjust: Collection[str], seed: int) -> None:
        self.study, self.seed, counts = study, seed, study.counts
        # The fitted model has a temporal effect. Taking each period's total as given allows for
        # it exactly, and costs less power than drawing it anew.
        self.adjust = {*adjust, "time"} if "smooth" in adjust else set(adjust)
        self.cases = np.where(counts.known, counts.cases, 0.0)
        self.given = np.where(counts.known, counts.expected, 0.0)
        self.expected = fit_totals(self.cases, self.given, self.adjust)
        self.whole = whole_counts(self.cases, seed)
        self.null_expected = fit_totals(self.whole.astype(float), self.given, self.adjust)

    def draw(self, generator: np.random.Generator) -> Floats:
        """Whole numbers of cases, with the totals of `null_expected`."""
        weight = self.null_expected
        if "smooth" in self.adjust and weight.any():
            weight = weight * np.exp(self._fresh_effects(generator))
        if {"time", "space"} <= self.adjust:
            return _swap_periods(self.whole, weight, generator)
        drawn = np.zeros(weight.shape)
        views = [
            array.T if "space" in self.adjust else array for array in (drawn, weight, self.whole)
        ]
        if not self.adjust:
            views = [view.reshape(1, -1) for view in views]
        for into, shares, cases in zip(*views, strict=True):
            if cases.any():
                into[shares > 0] = generator.multinomial(
                    cases.sum(), shares[shares > 0] / shares.sum()
                )
        return drawn

    def _fresh_effects(self, generator: np.random.Generator) -> Floats:
        from riskscan._models.prior import draw_effect

        effects, draws = self.smooth_model
        pick = generator.random()
        values = {name: draw[int(pick * len(draw))] for name, draw in draws.items()}
        return sum((draw_effect(e, values, generator) for e in effects), np.zeros(self.cases.shape))

    def _outliers(self) -> dict[int, Flags]:
        """The most striking high and low patch, which would pass for much ordinary variation."""
        from riskscan._detect.registry import run_detector

        found = run_detector(self.study, _PATCHES, self.seed).kept().values()
        first = {cluster.direction: cluster.cells for cluster in reversed(found)}
        cells = np.arange(self.cases.size).reshape(self.cases.shape)
        return {number: np.isin(cells, own) for number, own in enumerate(first.values())}

    @cached_property
    def smooth_model(self) -> tuple[list, dict[str, Floats]]:
        """The effects of the model without clusters, and draws of their hyperparameters."""
        from threadpoolctl import threadpool_limits

        from riskscan._models import laplace
        from riskscan._models.description import describe

        model = describe(self.study.region, self.study.counts, Model(), self._outliers())
        with threadpool_limits(1):
            draws = laplace.sample(model, 200, self.seed, 1).hyperparameters
        return [effect for effect in model.effects if effect.name != "temporal"], draws
