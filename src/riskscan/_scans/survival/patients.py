"""What the scans for survival share: circles of patients, and how a cluster is described."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskscan._config.detectors import SurvivalScan
from riskscan._errors import RiskscanError
from riskscan._jit import kernel
from riskscan._models.cox import Regression, fit_hazards, hazard_ratios, kaplan_meier
from riskscan._scans.testing import Candidates, Scan
from riskscan._scans.windows import circles_around
from riskscan._types import Cluster, Clustering, Direction, Flags, Floats, Ints, StudyData


class Circles(NamedTuple):
    """All circles in a row: those of one centre, each with one area more, then the next centre."""

    first: Ints  # of each centre
    area: Ints  # the area that each adds
    valid: Flags

    def members(self, circle: int) -> Ints:
        start = self.first[np.searchsorted(self.first, circle, "right") - 1]
        return np.sort(self.area[start : circle + 1]).astype(int)

    def indicator(self, circle: int) -> Floats:
        return np.bincount(self.members(circle), minlength=len(self.first) - 1).astype(float)


@kernel
def circle_sums(circles: Circles, values: Floats) -> Floats:
    sums = np.empty(len(circles.area))
    for centre in range(len(circles.first) - 1):
        total = 0.0
        for at in range(circles.first[centre], circles.first[centre + 1]):
            total += values[circles.area[at]]
            sums[at] = total
    return sums


@kernel
def circle_forms(circles: Circles, matrix: Floats) -> Floats:
    """For each circle, the sum of a symmetric matrix over all pairs of its areas."""
    forms, pull = np.empty(len(circles.area)), np.empty(len(matrix))
    for centre in range(len(circles.first) - 1):
        total, pull[:] = 0.0, 0.0
        for at in range(circles.first[centre], circles.first[centre + 1]):
            row = matrix[circles.area[at]]
            total += 2.0 * pull[circles.area[at]] + row[circles.area[at]]
            forms[at] = total
            for other in range(len(pull)):
                pull[other] += row[other]
    return forms


class PatientScan(Scan):
    """A method gives each circle a statistic, signed: positive where the hazard is higher."""

    block = 50
    constant_hazard = False

    def __init__(self, study: StudyData, options: SurvivalScan, seed: int) -> None:
        super().__init__(study, options, seed)
        assert study.patients is not None
        self.patients, self.areas = study.patients, len(study.geography.ids)
        size, points = self.by_area(np.ones(len(self.patients.area))), study.geography.points.copy()
        around = [circles_around(points, c, size, options.max_share) for c in range(self.areas)]
        area, ends = map(np.concatenate, zip(*around, strict=True))
        circles = Circles(
            np.cumsum([0, *(len(order) for order, _ in around)]), area.astype(np.uint32), ends
        )
        inside = circle_sums(circles, size)
        self.circles = circles._replace(valid=ends & (inside > 0) & (inside < size.sum()))
        if not self.circles.valid.any():
            raise RiskscanError(
                f"no circle holds some of the patients but at most {options.max_share:g} of them. "
                "Raise `max_share`, or use a map with more areas."
            )

    def by_area(self, values: Floats | Flags, area: Ints | None = None) -> Floats:
        return np.bincount(self.patients.area if area is None else area, values, self.areas).astype(
            float
        )

    @cached_property
    def regression(self) -> Regression:
        patients = self.patients
        return fit_hazards(patients.time, patients.event, patients.covariates, self.constant_hazard)

    @abstractmethod
    def observed(self) -> Floats:
        """The signed statistic of each circle."""

    def permuted(
        self, statistics: Callable[[Ints], Floats], generators: Sequence[np.random.Generator]
    ) -> Floats:
        """The largest high and low statistic after each shuffle of the patients' areas."""
        shuffled = (
            statistics(g.permutation(self.patients.area))[self.circles.valid] for g in generators
        )
        return np.array([(signed.max(), -signed.min()) for signed in shuffled]).clip(0)

    def search(self, threads: int) -> Candidates:
        signed, first = np.where(self.circles.valid, self.observed(), 0.0), self.circles.first
        spans = [slice(start, end) for start, end in pairwise(first) if end > start]
        self._best = np.array(
            [[s.start + signed[s].argmax(), s.start + signed[s].argmin()] for s in spans]
        )
        return Candidates.by_centre(signed[self._best] * [1, -1], self.test)

    def cells(self, candidate: int, taken: Flags) -> Ints | None:
        areas = self.circles.members(self._best.flat[candidate])
        return None if taken[areas].any() else areas

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        time, event = self.patients.time, self.patients.event
        inside = np.isin(self.patients.area, cells)
        design = np.column_stack([inside, self.patients.covariates])
        ratio = np.exp(fit_hazards(time, event, design, self.constant_hazard).slopes[0])
        if not (event[inside].any() and event[~inside].any()):
            ratio = np.inf if event[inside].any() else 0.0
        events, expected = float(event[inside].sum()), self.regression.expected[inside].sum()
        extra = {"patients": int(inside.sum()), "events": events, "hazard_ratio": ratio}
        return Cluster(direction, cells, events, expected, extra=extra)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"covariates": hazard_ratios(self.patients.names, *self.regression[:2])}

    def detect(self, null: Floats, threads: int) -> Clustering:
        detection = super().detect(null, threads)
        time, event = self.patients.time, self.patients.event
        # On a grid of its own, so that no patient's time can be read from the curves.
        grid = np.linspace(0, float(f"{np.quantile(time, 0.95):.2g}"), 41)
        curves = []
        for number, cluster in enumerate(detection.clusters, 1):
            inside = np.isin(self.patients.area, cluster.cells)
            sides = {"inside": inside, "outside": ~inside}
            shares = {
                name: kaplan_meier(time[own], event[own], grid) for name, own in sides.items()
            }
            curves.append(pd.DataFrame({"cluster": number, "time": grid, **shares}))
        tables = self.tables() | ({"survival": pd.concat(curves)} if curves else {})
        return replace(detection, tables=detection.tables | tables)
