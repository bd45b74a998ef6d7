"""Lets a prospective scan of sparse counts allow for cases that are reported in batches.

Where nearly all cells are empty, pairs of cells cannot show how large batches are, so
`dispersion.py` is of no use. But two cases then rarely share a cell by chance, and the periods
before the longest window show the batches directly. The scan counts each batch once, and takes the
batches as independent: a compound Poisson process.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from riskscan._scans.counts.dispersion import Dispersion
from riskscan._scans.counts.weighting import Weighted
from riskscan._types import Floats, StudyData

_SPARSE = 0.1  # the most cases that are expected in the cell of a typical case
_BY_CHANCE = 0.01  # the chance with which Poisson counts may be taken for batches
_RARE = 200  # periods; a batch of a size that comes more rarely counts more than once


def is_sparse(cases: Floats, expected: Floats) -> bool:
    return bool((expected**2).sum() < _SPARSE * expected.sum() and not (cases % 1).any())


def usual_batch(cases: Floats, expected: Floats) -> int | None:
    """Return the largest usual batch in past counts, or None if they show no batches."""
    sizes = np.sort(cases[cases > 1])[::-1]
    by_chance = (-np.expm1(-expected) - expected * np.exp(-expected)).sum()
    if len(sizes) < 2 or special.pdtrc(len(sizes) - 1, by_chance) > _BY_CHANCE:
        return None
    return int(sizes[min(len(cases) // _RARE, len(sizes) - 1)])


def in_batches(study: StudyData, size: int) -> StudyData:
    """Return the study with each cell's cases replaced by the fewest batches that hold them."""
    batches, people = np.ceil(study.counts.cases / size), study.individuals
    if people is not None:  # a batch has the stratum of one of its cases
        people = people.one_row_each()
        order = np.argsort(people.cell, kind="stable")
        rank = np.arange(len(order)) - np.searchsorted(people.cell[order], people.cell[order])
        people = people.rows(order[rank % size == 0])
    return replace(study, counts=study.counts.with_exact_cases(batches), individuals=people)


@dataclass(frozen=True, kw_only=True)
class Batched(Weighted):
    """Counts in which each batch has the weight of one case."""

    plain: Any  # the likelihood of the batches, which takes them as independent

    @classmethod
    def of(cls, cases: Floats, expected: Floats, plain: Any) -> "Batched":
        mean_size = cases.sum() / plain.cases.sum()
        dispersion = Dispersion(np.array([mean_size - 1]), np.zeros(1), np.ones(1))
        return cls(cases, expected, (), dispersion, expected, plain=plain)

    @cached_property
    def cases(self) -> Floats:
        return self.plain.cases

    @cached_property
    def expected(self) -> Floats:
        return self.plain.expected

    def aligned(self, generator: np.random.Generator) -> Floats:
        return self.plain.draw(generator)[:, :, 0]
