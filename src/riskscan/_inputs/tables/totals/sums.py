"""Whether some records are the sum of others, as far as their numbers can tell.

Counts of separate groups differ by about their square root. Where one label agrees with a sum of
others much more closely, cell after cell, chance does not explain it.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np
from scipy import sparse, special

from riskscan._inputs.tables.records import Records
from riskscan._types import Floats

PROOF = 1e-6  # a chance so small that it counts even among many tries
# How far a total may exceed its parts, as a share of it: some cases are of unknown sex or age.
_SLACK = {"cases": 0.1, "expected": 0.1, "population": 0.02}
_HIDDEN = 10  # as many cases as suppression usually hides


@dataclass(frozen=True)
class Agreement:
    """Of a label with the sum of some others, in one column of values."""

    covers: bool  # it is hardly ever below their sum
    close: bool  # nor much above
    exact: bool
    share: float  # that they make up of it
    chance: float  # of so good an agreement between separate groups
    cells: int
    off: float  # in all, beyond rounding and what is unknown


class Verdict(dict[str, Agreement]):
    """By the column of values."""

    @property
    def covers(self) -> bool:
        return bool(self) and all(own.covers for own in self.values())

    @property
    def chance(self) -> float:
        """Cases and people are separate witnesses. Expected counts follow from the people."""
        close = {role: own.chance for role, own in self.items() if own.close}
        return close.pop("cases", 1.0) * min(close.values(), default=1.0)

    @property
    def fits(self) -> bool:
        return self.covers and (all(own.close for own in self.values()) or self.chance < PROOF)

    @property
    def exact(self) -> bool:
        return bool(self) and all(own.exact for own in self.values())

    @property
    def share(self) -> float:
        return min((own.share for own in self.values()), default=0.0)

    @property
    def people_add_up(self) -> bool:
        return "population" in self and self["population"].close

    @property
    def shows_grand_total(self) -> bool:
        """There is only one way to add up all others, so less proof will do."""
        several = len(self) > 1
        if self.exact and (several or max(own.cells for own in self.values()) >= 10):
            return True
        return self.fits and self.chance < (1e-2 if several else 1e-4)


def rounding(values: Floats) -> float:
    """The step that all values are multiples of."""
    known = values[np.isfinite(values)]
    if (known % 1).any() or not known.any():
        return 1.0
    return float(np.gcd.reduce(known.astype(np.int64)))


def _agreement(
    role: str, total: Floats, parts: Floats, hidden: Floats, count: int, alike: bool
) -> Agreement:
    """`parts` has the sum and the largest of `count` labels; `hidden` of them are unknown.

    Unless the labels are `alike` in size, an unknown one may hold any number.
    """
    (added, largest), whole = parts, hidden == 0
    gap, size = total - added, total.sum()
    step = rounding(np.concatenate([total, added, largest]))
    rounded = min(step, 10) * np.sqrt(count + 1) / 2 if step >= 5 and len(set(total)) >= 8 else 0
    room = hidden * np.maximum(_HIDDEN, 2 * added / np.maximum(count - hidden, 1))
    room[(hidden == count) | ((hidden > 0) & (not alike))] = np.inf
    over, under = (np.maximum(side - rounded, 0).sum() for side in (gap - room, -gap))

    cells = np.unique(np.column_stack([total, added, largest])[whole & (total + added > 0)], axis=0)
    shares = cells[:, 2] - cells[:, 1] * cells[:, 2].sum() / max(cells[:, 1].sum(), 1e-12)
    # Values that were made from one another by fixed shares say nothing new in each cell.
    if len(cells) > 1 and count > 1 and np.abs(shares).max() < (1e-9 if role == "cases" else count):
        cells = cells[: role == "cases"]
    misfit = (np.abs(cells[:, 0] - cells[:, 1]) + step / 2) ** 2 / (cells[:, 0] + cells[:, 1])
    chance = float(special.chdtr(len(cells), misfit.sum())) if len(cells) else 1.0
    covers = under <= (0.1 if chance < PROOF else 0.02) * size
    return Agreement(
        covers=bool(covers),
        close=bool(covers and over <= _SLACK[role] * size + (size >= 5)),
        exact=bool(whole.any() and np.abs(gap[whole]).max() < 1e-3 and under < 1e-3),
        share=float(added[whole].sum() / total[whole].sum()) if total[whole].any() else 1.0,
        chance=chance,
        cells=int(whole.sum()),
        off=float(over + under),
    )


class Margin:
    """The labels of one key, each with its values in all cells of the other keys."""

    def __init__(self, records: Records, key: str, absent_unknown: bool = False) -> None:
        self._records, self._key, self._absent_unknown = records, key, absent_unknown
        # People are not added up over time.
        self.roles = [r for r in records.layout.values if (key, r) != ("period", "population")]
        self.labels = records.present(key)  # in the order of the file
        self.off: dict[str, float] = {}  # by how many cases each misses the best sum so far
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
        return {name: sparse.csr_array((own, (self._rows, cells))) for name, own in columns.items()}

    def _block(self, name: str, labels: Sequence[str]) -> sparse.csr_array:
        return self._tables[name][[self._number[label] for label in labels]]

    def held(self, labels: Sequence[str]) -> Floats:
        """How many of these labels each cell has a record for."""
        return np.asarray((self._block("present", labels) > 0).sum(axis=0))

    def stands_alone(self, these: Sequence[str], those: Sequence[str]) -> bool:
        """Whether some cell has numbers for these labels, and no record for any of those."""
        filled = self._block(self.roles[0], these).sum(axis=0) > 0
        return bool((filled & (self.held(those) == 0)).any())

    def compare(self, label: str, parts: Sequence[str]) -> Verdict:
        """In the cells that have both."""
        verdict = Verdict()
        if not parts:
            return verdict
        held = self.held(parts)
        shared = (self.held([label]) > 0) & (held > 0)
        absent, alike = (len(parts) - held) * self._absent_unknown, self._key != "area"
        for role in self.roles:
            cells = shared & (self._block(f"unknown {role}", [label]).sum(axis=0) == 0)
            block, total = self._block(role, parts), self._block(role, [label]).sum(axis=0)[cells]
            own = np.array([block.sum(axis=0), block.max(axis=0).toarray().ravel()])[:, cells]
            # All causes of death have the same people at risk.
            same = role == "population" and alike and np.allclose([total * held[cells], total], own)
            if (total.any() or own.any()) and not (same and len(parts) > 1):
                hidden = (self._block(f"unknown {role}", parts).sum(axis=0) + absent)[cells]
                verdict[role] = _agreement(role, total, own, hidden, len(parts), alike)
        if verdict.fits and "cases" in verdict:
            self.off[label] = min(self.off.get(label, np.inf), verdict["cases"].off)
        return verdict

    def compare_if_near(self, label: str, parts: Sequence[str]) -> Verdict:
        """Most sets of parts are of quite another size, and need no look at their cells."""
        size, added = self.sizes[label], sum(map(self.sizes.__getitem__, parts))
        near = size > 0 and 0.3 * size <= added <= 2 * size
        return self.compare(label, parts) if near else Verdict()

    def runs(
        self, label: str, pool: Sequence[str], stops: Collection[str] = ()
    ) -> Iterator[list[str]]:
        """The labels just after it in the file, and those just before, that come nearest to it.

        And those up to the next of the `stops`, since unknown values may leave a sum short.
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
        """Some large cells of each role in which nothing is unknown, scaled to one noise."""
        blocks = [np.empty((0, len(self.labels)))]
        for role in self.roles:
            sums = self._tables[role].sum(axis=0) * (self._tables[f"unknown {role}"].sum(0) == 0)
            cells = np.argsort(-sums, kind="stable")[: min(300, np.count_nonzero(sums))]
            block = self._tables[role][:, cells].toarray().T
            if np.ptp(block, axis=1).any():
                blocks.append(block / np.sqrt(sums[cells])[:, None])
        return np.vstack(blocks)

    def regressed(self, label: str, pool: Sequence[str]) -> list[str]:
        """The labels that least squares would add up to it."""
        smaller = [other for other in pool if 0 < self.sizes[other] < self.sizes[label]]
        if len(smaller) < 2 or not len(self._sample):
            return []
        columns = self._sample[:, [self._number[other] for other in smaller]]
        from scipy.optimize import nnls  # slow to import, and seldom needed

        try:
            weights = nnls(columns, self._sample[:, self._number[label]])[0]
        except RuntimeError:  # it did not settle
            return []
        return [other for other, weight in zip(smaller, weights, strict=True) if weight > 0.5]
