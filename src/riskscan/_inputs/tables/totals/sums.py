"""Testing whether one label's values are the sum of those of other labels.

Counts of separate groups differ by about their square root. If a label agrees with a sum of others
much more closely, cell after cell, the lower tail of a chi-squared statistic gives a tiny p-value.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np
from scipy import sparse, special

from riskscan._inputs.tables.records import Records
from riskscan._types import Floats

CONCLUSIVE = 1e-6  # a p-value so small that it counts even among many tests
# How far a total may exceed its parts, as a share of it: some cases are of unknown sex or age.
_SLACK = {"cases": 0.1, "expected": 0.1, "population": 0.02}
_USUAL_SUPPRESSED = 10  # as many cases as suppression usually hides


@dataclass(frozen=True)
class Agreement:
    """How well a label agrees with the sum of its supposed parts, in one column of values."""

    covers: bool  # the label's value is hardly ever below the sum
    close: bool  # and not much above the sum either
    exact: bool
    share: float  # the sum as a share of the label's value
    p_value: float  # of so good an agreement between separate groups
    cells: int
    off: float  # the total discrepancy, beyond what rounding and unknown values explain


class Verdict(dict[str, Agreement]):
    """The `Agreement` of a label with its supposed parts in each column, such as 'cases'."""

    @property
    def covers(self) -> bool:
        return bool(self) and all(x.covers for x in self.values())

    @property
    def p_value(self) -> float:
        """Return the p-value of the cases times that of the denominator, which is independent."""
        close = {role: x.p_value for role, x in self.items() if x.close}
        return close.pop("cases", 1.0) * min(close.values(), default=1.0)

    @property
    def fits(self) -> bool:
        return self.covers and (all(x.close for x in self.values()) or self.p_value < CONCLUSIVE)

    @property
    def exact(self) -> bool:
        return bool(self) and all(x.exact for x in self.values())

    @property
    def share(self) -> float:
        return min((x.share for x in self.values()), default=0.0)

    @property
    def people_add_up(self) -> bool:
        return "population" in self and self["population"].close

    @property
    def shows_grand_total(self) -> bool:
        """Return whether the label is the sum of all others; one test needs less evidence."""
        several = len(self) > 1
        if self.exact and (several or max(x.cells for x in self.values()) >= 10):
            return True
        return self.fits and self.p_value < (1e-2 if several else 1e-4)


def rounding_step(values: Floats) -> float:
    """Return the greatest common divisor of the values, or 1 if they are not whole numbers."""
    known = values[np.isfinite(values)]
    if (known % 1).any() or not known.any():
        return 1.0
    return float(np.gcd.reduce(known.astype(np.int64)))


def _agreement(
    role: str, total: Floats, parts: Floats, n_unknown: Floats, count: int, alike: bool
) -> Agreement:
    """Return how well `total` agrees, cell by cell, with the sum of `count` other labels.

    `parts` has their sum and maximum. Unless they are `alike` in size, an unknown one is unbounded.
    """
    (added, largest), known = parts, n_unknown == 0
    gap, size = total - added, total.sum()
    step = rounding_step(np.concatenate([total, added, largest]))
    rounded = min(step, 10) * np.sqrt(count + 1) / 2 if step >= 5 and len(set(total)) >= 8 else 0
    room = n_unknown * np.maximum(_USUAL_SUPPRESSED, 2 * added / np.maximum(count - n_unknown, 1))
    room[(n_unknown == count) | ((n_unknown > 0) & (not alike))] = np.inf
    over, under = (np.maximum(side - rounded, 0).sum() for side in (gap - room, -gap))

    cells = np.unique(np.column_stack([total, added, largest])[known & (total + added > 0)], axis=0)
    shares = cells[:, 2] - cells[:, 1] * cells[:, 2].sum() / max(cells[:, 1].sum(), 1e-12)
    # Values that were made from one another by fixed shares say nothing new in each cell.
    if len(cells) > 1 and count > 1 and np.abs(shares).max() < (1e-9 if role == "cases" else count):
        cells = cells[: role == "cases"]
    misfit = (np.abs(cells[:, 0] - cells[:, 1]) + step / 2) ** 2 / (cells[:, 0] + cells[:, 1])
    p_value = float(special.chdtr(len(cells), misfit.sum())) if len(cells) else 1.0
    covers = under <= (0.1 if p_value < CONCLUSIVE else 0.02) * size
    return Agreement(
        covers=bool(covers),
        close=bool(covers and over <= _SLACK[role] * size + (size >= 5)),
        exact=bool(known.any() and np.abs(gap[known]).max() < 1e-3 and under < 1e-3),
        share=float(added[known].sum() / total[known].sum()) if total[known].any() else 1.0,
        p_value=p_value,
        cells=int(known.sum()),
        off=float(over + under),
    )


class LabelMatrix:
    """The records as a matrix: the labels of one key (say, areas) by the cells of all others."""

    def __init__(self, records: Records, key: str, absent_unknown: bool = False) -> None:
        self._records, self._key, self._absent_unknown = records, key, absent_unknown
        # People are not added up over time.
        self.roles = [r for r in records.layout.values if (key, r) != ("period", "population")]
        self.labels = records.present(key)  # in the order of the file
        self.off: dict[str, float] = {}  # each label's smallest discrepancy in cases so far
        self._number = {label: number for number, label in enumerate(self.labels)}
        self._rows = records.lookup(key, self._number)
        sums = {
            role: np.bincount(self._rows, np.nan_to_num(records.frame[role].to_numpy()))
            for role in self.roles
        }
        # Suppression takes from the cases, so people give the better order of sizes.
        role = "population" if np.ptp(sums.get("population", 0)) else next(iter(sums), "")
        self.sizes = dict(zip(self.labels, sums.get(role, np.zeros(len(self.labels))), strict=True))

    @cached_property
    def _tables(self) -> dict[str, sparse.csr_array]:
        records = self._records
        cells = records.groups([key for key in records.keys if key != self._key])
        columns = {"present": np.ones(len(cells))}
        for role in self.roles:
            values = records.frame[role].to_numpy()
            columns |= {role: np.nan_to_num(values), f"unknown {role}": np.isnan(values) * 1.0}
        return {name: sparse.csr_array((x, (self._rows, cells))) for name, x in columns.items()}

    def _block(self, name: str, labels: Sequence[str]) -> sparse.csr_array:
        return self._tables[name][[self._number[label] for label in labels]]

    def n_present(self, labels: Sequence[str]) -> Floats:
        """Return, for each cell, how many of `labels` have a record there."""
        return np.asarray((self._block("present", labels) > 0).sum(axis=0))

    def occurs_without(self, labels: Sequence[str], others: Sequence[str]) -> bool:
        """Return whether some cell has a value above 0 for `labels` and no record for `others`."""
        filled = self._block(self.roles[0], labels).sum(axis=0) > 0
        return bool((filled & (self.n_present(others) == 0)).any())

    def compare(self, label: str, parts: Sequence[str]) -> Verdict:
        """Compare a label with the sum of `parts`, in the cells that have records of both."""
        verdict = Verdict()
        if not parts:
            return verdict
        n_parts = self.n_present(parts)
        shared = (self.n_present([label]) > 0) & (n_parts > 0)
        absent, alike = (len(parts) - n_parts) * self._absent_unknown, self._key != "area"
        for role in self.roles:
            cells = shared & (self._block(f"unknown {role}", [label]).sum(axis=0) == 0)
            block, total = self._block(role, parts), self._block(role, [label]).sum(axis=0)[cells]
            sums = np.array([block.sum(axis=0), block.max(axis=0).toarray().ravel()])[:, cells]
            # All causes of death have the same people at risk.
            same = role == "population" and np.allclose([total * n_parts[cells], total], sums)
            if (total.any() or sums.any()) and not (same and alike and len(parts) > 1):
                hidden = (self._block(f"unknown {role}", parts).sum(axis=0) + absent)[cells]
                verdict[role] = _agreement(role, total, sums, hidden, len(parts), alike)
        if verdict.fits and "cases" in verdict:
            self.off[label] = min(self.off.get(label, np.inf), verdict["cases"].off)
        return verdict

    def compare_if_near(self, label: str, parts: Sequence[str]) -> Verdict:
        """Compare a label with `parts` only if their overall sizes are similar, to save time."""
        size, added = self.sizes[label], sum(map(self.sizes.__getitem__, parts))
        near = size > 0 and 0.3 * size <= added <= 2 * size
        return self.compare(label, parts) if near else Verdict()

    def adjacent_sets(
        self, label: str, pool: Sequence[str], stops: Collection[str] = ()
    ) -> Iterator[list[str]]:
        """Yield the runs of labels just after and before `label` whose sums come nearest to it.

        Also yield the runs up to the next of `stops`, since unknown values may leave a sum short.
        """
        at = self._number[label]
        after = [other for other in pool if self._number[other] > at]
        for side in (after, [other for other in reversed(pool) if self._number[other] < at]):
            sums = np.cumsum([self.sizes[other] for other in side])
            if len(side) > 1 and (length := np.abs(sums - self.sizes[label]).argmin() + 1) > 1:
                yield side[:length]
            if stops and len(block := list(takewhile(lambda x: x not in stops, side))) > 1:
                yield block

    @cached_property
    def _sample(self) -> Floats:
        """Return cells x labels for the largest fully known cells, scaled to equal variance."""
        blocks = [np.empty((0, len(self.labels)))]
        for role in self.roles:
            sums = self._tables[role].sum(axis=0) * (self._tables[f"unknown {role}"].sum(0) == 0)
            cells = np.argsort(-sums, kind="stable")[: min(300, np.count_nonzero(sums))]
            block = self._tables[role][:, cells].toarray().T
            if np.ptp(block, axis=1).any():
                blocks.append(block / np.sqrt(sums[cells])[:, None])
        return np.vstack(blocks)

    def parts_by_regression(self, label: str, pool: Sequence[str]) -> list[str]:
        """Return the labels of `pool` that non-negative least squares picks as parts of `label`."""
        smaller = [other for other in pool if 0 < self.sizes[other] < self.sizes[label]]
        if len(smaller) < 2 or not len(self._sample):
            return []
        columns = self._sample[:, [self._number[other] for other in smaller]]
        from scipy.optimize import nnls  # slow to import, and seldom needed

        try:
            weights = nnls(columns, self._sample[:, self._number[label]])[0]
        except RuntimeError:  # the solver did not converge
            return []
        return [other for other, weight in zip(smaller, weights, strict=True) if weight > 0.5]
