"""Which candidates are listed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from riskscan._config.detector_kinds import Tested
from riskscan._scans.parts import Candidates, Listed
from riskscan._scans.places import Placed
from riskscan._types import Flags, Floats, Ints

ROWS = 10  # a list is filled up to so many with clusters that show nothing


@dataclass(frozen=True)
class Disjoint:
    """By p-value and statistic: the best of each direction, and all that share no earlier cell."""

    options: Tested
    size: int  # cells in the study
    rows: int = ROWS

    def __call__(self, found: Candidates, p: Floats) -> Iterator[Listed]:
        wanted = np.isin(found.high, [direction == "high" for direction in self.options.directions])
        wanted &= found.statistic > 0
        order = [int(at) for at in np.lexsort((-found.statistic, p)) if wanted[at]]
        leaders = {bool(found.high[at]): at for at in reversed(order)}
        # A direction's best is listed even if it overlaps a better cluster. It must then hide none
        # that is significant, so its cells are `shown` but not `taken`.
        (nothing, taken, shown), listed = np.zeros((3, self.size), bool), 0
        for at in order:
            significant, leads = p[at] <= self.options.alpha, at in leaders.values()
            if leads:
                cells = found.cells(at, nothing)
            elif significant or listed < self.rows:
                allowed = found.secondary is None or found.secondary[at]
                cells = found.cells(at, taken if significant else shown) if allowed else None
            else:
                continue
            if cells is not None:
                taken[cells] |= not taken[cells].any()
                shown[cells], listed = True, listed + 1
                yield Listed(at, cells)


# Of each stronger cluster: whether it holds this one's centre, this one holds its centre, and they
# share an area. Gives those that it conflicts with.
_CONFLICTS: dict[str, Callable[[Flags, Flags, Flags], Flags]] = {
    "no_overlap": lambda held, holds, shared: shared,
    "no_centres": lambda held, holds, shared: held | holds,
    "no_centre_in_stronger": lambda held, holds, shared: held,
    "no_centre_in_weaker": lambda held, holds, shared: holds,
    "no_mutual_centres": lambda held, holds, shared: held & holds,
    "all": lambda held, holds, shared: np.zeros_like(held),
}


@dataclass(frozen=True)
class Hierarchical:
    """SaTScan's list, which ends where every replicate does as well."""

    rule: str

    def __call__(self, found: Placed, p: Floats) -> Iterator[Listed]:
        assert found.secondary is not None
        ranked = ranking(found, found.secondary, self.rule.replace("none", "all"))
        for row, at in enumerate(ranked):
            if (row and self.rule == "none") or (row >= ROWS and not p[at] < 1):
                return
            yield Listed(at, found.all_cells(at))


def ranking(found: Placed, among: Flags, rule: str) -> Iterator[int]:
    """The strongest first, less those that conflict with one before. Adjacent spans overlap."""
    conflicts, centres = _CONFLICTS[rule], found.places["centre"]
    kept, inside = np.empty(0, int), np.empty((0, len(found.rule.size)), bool)
    for at in _by_strength(found, np.flatnonzero(among & (found.statistic > 0))):
        (first, end), theirs = found.span(at), found.span(kept)
        near = np.flatnonzero((theirs[:, 0] <= end) & (first <= theirs[:, 1]))
        held = inside[near, centres[at]]
        if conflicts(held, np.zeros_like(held), held).any():  # which spares finding its areas
            continue
        own = np.zeros(inside.shape[1], bool)
        own[found.areas(at)[0]] = True
        if not conflicts(held, own[centres[kept[near]]], inside[near] @ own).any():
            kept, inside = np.append(kept, at), np.vstack([inside, own])
            yield at


def _by_strength(found: Placed, among: Ints) -> Iterator[int]:
    """Among equals, those with fewer points go first, and then those with the lower centre."""
    order = among[np.argsort(-found.statistic[among], kind="stable")]
    statistic = found.statistic[order]
    steps = np.flatnonzero(-np.diff(statistic) > 1e-9 * (1 + statistic[1:])) + 1
    for first, end in pairwise([0, *steps, len(order)]):
        equals = sorted(order[first:end].tolist())
        yield from sorted(equals, key=lambda at: found.areas(at)[1]) if end > first + 1 else equals
