"""The base class of the survival likelihoods, which makes the circles and describes a cluster."""

from functools import cached_property

import numpy as np
import pandas as pd

from riskscan._config.detector_kinds import SurvivalScan
from riskscan._config.sweeps import Averaged
from riskscan._errors import RiskscanError
from riskscan._models import contrasts
from riskscan._models.cox import (
    Regression,
    fit_hazards,
    hazard_ratios,
    kaplan_meier,
    standardised_survival,
)
from riskscan._results import Cluster
from riskscan._scans.parts import Likelihood
from riskscan._scans.windows import WindowRule, window_sums
from riskscan._types import Direction, Flags, Floats, Ints, StudyData


class OfPatients(Likelihood):
    constant_hazard = False

    def __init__(self, study: StudyData, options: SurvivalScan | Averaged) -> None:
        assert study.patients is not None
        self.study, self.patients, self.areas = study, study.patients, len(study.geography.ids)
        self.size = self.by_area(np.ones(len(self.patients.area)))
        circles = WindowRule(study.geography, self.size, options.max_share).circles
        inside = window_sums(circles, self.size)
        valid = circles.valid & (inside > 0) & (inside < self.size.sum())
        self.circles = circles._replace(valid=valid)
        if not self.circles.valid.any():
            raise RiskscanError(
                "every circle that has patients holds too many of them for `max_share`, which is "
                f"{options.max_share:g}. Raise `max_share`, or use a map with more areas."
            )

    def by_area(self, values: Floats | Flags, area: Ints | None = None) -> Floats:
        area = self.patients.area if area is None else area
        return np.bincount(area, values, self.areas).astype(float)

    @cached_property
    def regression(self) -> Regression:
        patients = self.patients
        return fit_hazards(patients.time, patients.event, patients.covariates, self.constant_hazard)

    def _slopes(self, inside: Flags) -> Floats:
        """Return the log hazard ratios of the patients `inside`, and then of the covariates."""
        patients = self.patients
        design = np.column_stack([inside, patients.covariates])
        return fit_hazards(patients.time, patients.event, design, self.constant_hazard).slopes

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        event, inside = self.patients.event, np.isin(self.patients.area, cells)
        ratio = np.exp(self._slopes(inside)[0])
        if not (event[inside].any() and event[~inside].any()):
            ratio = np.inf if event[inside].any() else 0.0
        events, expected = float(event[inside].sum()), self.regression.expected[inside].sum()
        extra = {"patients": int(inside.sum()), "events": events, "hazard_ratio": ratio}
        return Cluster(direction, cells, events, expected, extra=extra)

    def covariates(self) -> pd.DataFrame:
        return hazard_ratios(self.patients.names, *self.regression[:2])

    def _with_contrasts(self, table: pd.DataFrame) -> pd.DataFrame:
        patients = self.patients
        rows = [
            contrasts.of_level(name, patients.references[name])
            if name in patients.references
            else contrasts.of_number(name, values)
            for name, values in zip(patients.names, patients.covariates.T, strict=True)
        ]
        steps, references = [row.usual_step for row in rows], [row.reference for row in rows]
        return table.assign(usual_step=steps, reference=references)

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        time, event = self.patients.time, self.patients.event
        # The times form a regular grid, so that no patient's time can be read from the curves.
        grid = np.linspace(0, float(f"{np.quantile(time, 0.95):.2g}"), 41)
        curves = []
        for number, cluster in enumerate(clusters, 1):
            inside = np.isin(self.patients.area, cluster.cells)
            sides = {"inside": inside, "outside": ~inside}
            shares = {}
            for name, side in sides.items():
                shares[name] = kaplan_meier(time[side], event[side], grid)
            if (covariates := self.patients.covariates).size:
                centred = covariates - covariates.mean(axis=0)
                relative = np.exp(centred @ self._slopes(inside)[1:])
                for name, side in sides.items():
                    adjusted = standardised_survival(time, event, relative, side, grid)
                    shares[f"{name}_adjusted"] = adjusted
            curves.append(pd.DataFrame({"cluster": number, "time": grid, **shares}))
        tables = {"covariates": self._with_contrasts(self.covariates())}
        return tables | ({"survival": pd.concat(curves)} if curves else {})
