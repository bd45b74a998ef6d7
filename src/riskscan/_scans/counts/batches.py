"""Lets a prospective scan of sparse counts allow for cases that are reported in batches.

Where most cells are empty, pairs of cells cannot tell batches from noise, so `dispersion.py` must
assume the worst. But the periods before the longest window then show the batches directly. The scan
counts the batches in each cell, and takes them as independent: a compound Poisson process.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from riskscan._scans.counts.dispersion import Dispersion
from riskscan._scans.counts.weighting import Weighted
from riskscan._types import Floats, StudyData

# Cases that are expected in the cell of a typical case. Below the first limit batches are sought,
# and below the second, counts without them are taken as Poisson counts.
SPARSE, VERY_SPARSE = 0.5, 0.1
_BY_CHANCE = 0.01  # the chance with which Poisson counts may be taken for batches
_USUAL = 5  # the most cases of a cell that count towards the level of its period
_PLAUSIBLE = 0.99  # the quantile of a cell's batches that one batch of a known size may count for


def density(expected: Floats) -> float:
    """Return the cases that are expected in the cell of a typical case."""
    return float((expected**2).sum() / expected.sum())


def show_batches(cases: Floats, expected: Floats) -> bool:
    """Return whether clearly more cells have several cases than Poisson counts would give."""
    by_chance = (-np.expm1(-expected) - expected * np.exp(-expected)).sum()
    several = np.count_nonzero(cases > 1)
    return bool(several > 1 and special.pdtrc(several - 1, by_chance) <= _BY_CHANCE)


def batch_counts(cases: Floats, expected: Floats, past: int) -> Floats:
    """Return each cell's likely number of batches, given what the `past` periods show of them.

    It is the conditional mean if sizes are geometric (the Polya-Aeppli distribution), with the mean
    size that explains the share of empty cells. Real sizes have a longer tail, so a cell gets an
    unusual number only if it is several times as large as any in the past.
    """
    filled, means = np.count_nonzero(cases[:past]), expected[:past][expected[:past] > 0]
    means = means * cases[:past].sum() / means.sum()

    def surplus(size: float) -> float:
        return float(-np.expm1(-means / size).sum() - filled)

    size = optimize.brentq(surplus, 1.01, 1e9) if surplus(1.01) > 0 else 1.01
    counts = np.maximum(np.rint(cases / cases[:past].max()), cases > 0)
    several = cases > 1
    # A huge batch would raise its own expected cases, through the total of its period.
    totals = [values.sum(axis=1, keepdims=True) for values in (cases.clip(max=_USUAL), cases)]
    rate = (expected * totals[0] / totals[1].clip(1))[several] / size
    count, odds = cases[several].astype(int), rate / (size - 1)
    with np.errstate(invalid="ignore"):  # the polynomials overflow for thousands of cases
        ratio = special.eval_genlaguerre(count - 2, 2, -odds)
        ratio /= special.eval_genlaguerre(count - 1, 1, -odds)
    most = np.minimum(count, np.ceil(special.pdtrik(_PLAUSIBLE, rate)))
    counts[several] = np.fmax(counts[several], np.fmin(np.rint(1 + odds * ratio), most))
    return counts


def in_batches(study: StudyData, counts: Floats) -> StudyData:
    """Return the study with these `counts` of batches, each in the stratum of one of its cases."""
    if (people := study.individuals) is not None:
        people = people.one_row_each()
        order = np.argsort(people.cell, kind="stable")
        cell = people.cell[order]
        rank = np.arange(len(cell)) - np.searchsorted(cell, cell)
        people = people.rows(order[rank < counts.flat[cell]])
    counts = np.where(np.isnan(study.counts.cases), np.nan, counts)
    return replace(study, counts=study.counts.with_exact_cases(counts), individuals=people)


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
