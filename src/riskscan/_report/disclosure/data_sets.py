"""Disclosure control of a cluster's figures in each of several data sets."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscan._report.digits import as_shown
from riskscan._report.disclosure.ledger import Ledger
from riskscan._results import Cluster
from riskscan._types import Flags, Ints, StudyData

_MEANS = ["mean_inside", "mean_outside"]


@dataclass(frozen=True)
class SetLedgers:
    """A ledger for the cases of each data set, and if they need it for its non-cases."""

    cases: tuple[Ledger, ...]
    others: tuple[Ledger, ...]

    @classmethod
    def of(cls, study: StudyData, min_count: int, with_others: bool) -> "SetLedgers":
        each = [data.counts for data in study.sets]
        rests = (c.population - c.cases for c in each if with_others and c.population is not None)
        cases = tuple(Ledger(counts.cases, min_count) for counts in each)
        return cls(cases, tuple(Ledger(rest.clip(0), min_count) for rest in rests))

    def shared_rows(self, rows: pd.DataFrame, cluster: Cluster, totals: list[Ints]) -> pd.DataFrame:
        """Return a cluster's rows of `sets.csv` with only the figures that may be released.

        Its cases in all data sets are released, so those in each are protected as one block. Its
        expected cases follow from each data set's cases in the cells of `totals`.
        """
        min_count, cases = self.cases[0].min_count, rows["cases"].to_numpy(float)
        inexact = ~_are_exact(self.cases, cluster.cells) | cluster.inexact
        hidden = Ledger(cases, min_count).withheld(inexact)
        everywhere = np.arange(self.cases[0].counts.size)
        known = all(_are_exact(self.cases, cells).all() for cells in (everywhere, *totals))
        known = known and not cluster.inexact and all(_are_exact(self.others, cluster.cells))
        means = {name: rows[name].mask(hidden) for name in _MEANS if name in rows}
        return rows[["cluster", "set"]].assign(
            direction=rows["direction"].where(cases > min_count),
            cases=rows["cases"].mask(hidden),
            expected=as_shown(rows["expected"] * (1 if known else np.nan)),
            **means,
        )


def _are_exact(ledgers: tuple[Ledger, ...], cells: Ints) -> Flags:
    """Release each ledger's sum over these cells, and return which sums are exact."""
    return np.array([ledger.release(cells, in_series=True).exact for ledger in ledgers], bool)
