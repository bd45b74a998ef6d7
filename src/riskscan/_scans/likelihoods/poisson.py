"""What the greedy and the cylinder scan share."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from riskscan._config.detectors import CountScan
from riskscan._errors import RiskscanError, listing
from riskscan._scans.counts.cautions import cautions
from riskscan._scans.counts.null_model import NullModel
from riskscan._scans.counts.regression import allow_for
from riskscan._scans.rounds import Round, cells_table, in_sequence, null_table
from riskscan._scans.testing import Scan
from riskscan._types import Cluster, Clustering, Direction, Floats, Ints, Note, StudyData


class PoissonScan(Scan):
    def __init__(self, study: StudyData, options: CountScan, seed: int) -> None:
        super().__init__(study, options, seed)
        if len(study.counts.periods) == 1 and "space" in options.adjust:
            raise RiskscanError(
                "with one period, `adjust: space` leaves nothing to find. Drop it, or give the "
                "counts more periods."
            )
        self.common = options
        self.model = NullModel(allow_for(study, options), options.adjust, seed)
        self.cases, self.expected = self.model.cases, self.model.expected

    @abstractmethod
    def maxima(self, drawn: Iterable[Floats], count: int) -> Floats:
        """The largest high and low statistic in each of `count` null data sets."""

    def simulate(self, generators: Sequence[np.random.Generator]) -> Floats:
        scales = np.ones((len(generators), 1))

        def draw(number: int) -> Floats:
            cases = self.model.draw(generators[number])
            scales[number] = self.model.scale(cases)
            return cases

        return self.maxima(map(draw, range(len(generators))), len(generators)) * scales

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        return Cluster(
            direction, cells, self.cases.flat[cells].sum(), self.expected.flat[cells].sum()
        )

    def without(self, cells: Ints) -> Self:
        """The same scan of the data that are left when these cells are unknown."""
        cases = self.study.counts.cases.copy()
        cases.flat[cells] = np.nan
        rest = replace(self.study, counts=replace(self.study.counts, cases=cases))
        return type(self)(rest, self.common, self.seed)

    def detect(self, null: Floats, threads: int) -> Clustering:
        if self.common.sequential:
            rounds = list(in_sequence(self, null, threads))
        else:
            rounds = [Round(self, null, self.tested(null, threads))]
        clusters = [
            replace(cluster, extra=cluster.extra | self._columns(number, own))
            for number, own in enumerate(rounds, 1)
            for cluster in own.clusters
        ]
        tables = {"null": null_table(rounds), "cells": cells_table(rounds)}
        covariates = tuple(self.common.covariates)
        return Clustering(tuple(clusters), tables, self.notes(clusters), covariates=covariates)

    def _columns(self, number: int, own: Round) -> dict[str, float]:
        total = {"total_cases": own.scan.cases.sum()}
        return total | ({"round": number} if self.common.sequential else {})

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        texts, adjust = [], self.model.adjust
        if self.common.covariates:
            names = listing(self.common.covariates)
            texts.append(f"Expected counts allow for {names}, by a Poisson regression.")
        if adjust:
            given = [f"each {n}" for k, n in (("time", "period"), ("space", "area")) if k in adjust]
            texts.append(f"Expected counts are rescaled to the cases of {' and '.join(given)}.")
        if "smooth" in adjust:
            texts.append("Null data vary between areas as much as a model without clusters says.")
        if self.common.sequential:
            texts.append(
                "Each cluster was sought and tested with the earlier ones removed; its expected "
                "count refers to the cells that were left."
            )
        return [*map(Note, texts), *cautions(self.model, clusters)]
