"""Cases against expected counts (Kulldorff 1997). `_scans/counts` has its adjustments."""

import numpy as np
import pandas as pd

from riskscan._config.detector_kinds import CountScan
from riskscan._errors import RiskscanError, listing
from riskscan._jit import kernel
from riskscan._scans.counts import mirrors
from riskscan._scans.counts.cautions import cautions
from riskscan._scans.counts.cells import cells_table
from riskscan._scans.counts.null_model import NullModel
from riskscan._scans.counts.ratio import bounded_ratio
from riskscan._scans.counts.regression import allow_for
from riskscan._scans.likelihoods.base import Summed
from riskscan._types import Cluster, Direction, Floats, Ints, Note, StudyData


class Poisson(Summed):
    monotone = True

    def __init__(self, study: StudyData, options: CountScan, seed: int) -> None:
        if len(study.counts.periods) == 1 and "space" in options.adjust:
            raise RiskscanError(
                "with one period, `adjust: space` leaves nothing to find. Drop it, or give the "
                "counts more periods."
            )
        self.study, self.options = study, options
        self.model = NullModel(allow_for(study, options), options.adjust, seed)
        self.cases, self.expected = self.model.cases, self.model.expected
        self.observed, self.fixed = self.cases[:, :, None], self.expected[:, :, None]
        self.size = self.expected.sum(axis=0)

    @staticmethod
    @kernel
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        return bounded_ratio(found[0], fixed[0], totals[0], sign, record)

    def totals(self, found: Floats, spans: Ints) -> Floats:
        return np.array([found.sum()])

    def draw(self, generator: np.random.Generator) -> Ints:
        return self.model.draw(generator).astype(int)[:, :, None]

    @property
    def null_fixed(self) -> Floats:
        """Fractional cases are rounded for the replicates, which moves their totals a little."""
        return self.model.null_expected[:, :, None]

    def scale(self, drawn: Floats | Ints) -> float:
        return self.model.scale(drawn[:, :, 0])

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        cases, expected = self.cases.flat[cells].sum(), self.expected.flat[cells].sum()
        return Cluster(direction, cells, cases, expected, extra={"total_cases": self.cases.sum()})

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        return {"cells": cells_table(self.study, self.cases, self.expected, clusters)}

    def plainest(self, clusters: list[Cluster]) -> list[Cluster]:
        return mirrors.plainest(self.model, clusters)

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        texts, adjust = [], self.model.adjust
        if self.options.covariates:
            names = listing(self.options.covariates)
            texts.append(f"Expected counts allow for {names}, by a Poisson regression.")
        if adjust:
            given = [f"each {n}" for k, n in (("time", "period"), ("space", "area")) if k in adjust]
            texts.append(f"Expected counts are rescaled to the cases of {' and '.join(given)}.")
        if "smooth" in adjust:
            texts.append("Null data vary between areas as much as a model without clusters says.")
        return [*map(Note, texts), *cautions(self.model, clusters)]
