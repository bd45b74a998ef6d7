"""The rules that select which candidate clusters are listed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from riskscan._config.detector_kinds import Tested
from riskscan._scans.parts import Candidates, Listed
from riskscan._scans.places import SweepCandidates
from riskscan._types import Flags, Floats, Ints

ROWS = 10  # a list is filled up to this length with clusters that are not significant


@dataclass(frozen=True)
class Disjoint:
    """Lists by p-value each direction's best cluster, and all that overlap no earlier cluster."""

    options: Tested
    size: int  # cells in the study
    rows: int = ROWS

    def __call__(self, candidates: Candidates, p: Floats) -> Iterator[Listed]:
        wanted = np.isin(candidates.high, [side == "high" for side in self.options.directions])
        wanted &= candidates.statistic > 0
        order = [int(i) for i in np.lexsort((-candidates.statistic, p)) if wanted[i]]
        leaders = {bool(candidates.high[i]): i for i in reversed(order)}
        # A direction's best is listed even if it overlaps a better cluster. It must then hide none
        # that is significant, so its cells are `shown` but not `taken`.
        (no_cells, taken, shown), listed = np.zeros((3, self.size), bool), 0
        for i in order:
            significant, leads = p[i] <= self.options.alpha, i in leaders.values()
            if leads:
                cells = candidates.cells(i, no_cells)
            elif significant or listed < self.rows:
                allowed = candidates.secondary is None or candidates.secondary[i]
                cells = candidates.cells(i, taken if significant else shown) if allowed else None
            else:
                continue
            if cells is not None:
                taken[cells] |= not taken[cells].any()
                shown[cells], listed = True, listed + 1
                yield Listed(i, cells)


# Each rule flags the stronger clusters that exclude a weaker one. Its arguments say whether the
# weaker's centre is in the stronger, the stronger's is in the weaker, and they share an area.
_CONFLICTS: dict[str, Callable[[Flags, Flags, Flags], Flags]] = {
    "no_overlap": lambda in_strong, in_weak, shared: shared,
    "no_centres": lambda in_strong, in_weak, shared: in_strong | in_weak,
    "no_centre_in_stronger": lambda in_strong, in_weak, shared: in_strong,
    "no_centre_in_weaker": lambda in_strong, in_weak, shared: in_weak,
    "no_mutual_centres": lambda in_strong, in_weak, shared: in_strong & in_weak,
    "all": lambda in_strong, in_weak, shared: np.zeros_like(in_strong),
}


@dataclass(frozen=True)
class Hierarchical:
    """Lists clusters by SaTScan's rules for secondary clusters; beyond `ROWS`, only if p < 1."""

    rule: str

    def __call__(self, candidates: SweepCandidates, p: Floats) -> Iterator[Listed]:
        assert candidates.secondary is not None
        ranked = ranking(candidates, candidates.secondary, self.rule.replace("none", "all"))
        for row, i in enumerate(ranked):
            if (row and self.rule == "none") or (row >= ROWS and not p[i] < 1):
                return
            yield Listed(i, candidates.all_cells(i))


def ranking(candidates: SweepCandidates, among: Flags, rule: str) -> Iterator[int]:
    """Yield the candidates, strongest first, except any that `rule` excludes by an earlier one."""
    conflicts, centres = _CONFLICTS[rule], candidates.places["centre"]
    kept, inside = np.empty(0, int), np.empty((0, len(candidates.rule.size)), bool)
    holds = np.empty((0, candidates.rule.centres), bool)  # the centres in each cluster that is kept
    for i in _by_strength(candidates, np.flatnonzero(among & (candidates.statistic > 0))):
        (first, end), kept_spans = candidates.span(i), candidates.span(kept)
        # Spans that are merely adjacent count as overlapping.
        near = np.flatnonzero((kept_spans[:, 0] <= end) & (first <= kept_spans[:, 1]))
        covered = holds[near, centres[i]]
        if conflicts(covered, np.zeros_like(covered), inside[near, candidates.home(i)]).any():
            continue  # without looking up its areas
        areas, members = candidates.areas(i)[0], np.zeros(inside.shape[1], bool)
        members[areas], held = True, candidates.centres_inside(i, areas)
        if not conflicts(covered, held[centres[kept[near]]], inside[near] @ members).any():
            kept, inside = np.append(kept, i), np.vstack([inside, members])
            holds = np.vstack([holds, held])
            yield i


def _by_strength(candidates: SweepCandidates, among: Ints) -> Iterator[int]:
    """Yield candidates by falling statistic. Ties go to fewer locations, then the lower centre."""
    order = among[np.argsort(-candidates.statistic[among], kind="stable")]
    statistic = candidates.statistic[order]
    steps = np.flatnonzero(-np.diff(statistic) > 1e-9 * (1 + statistic[1:])) + 1
    for first, end in pairwise([0, *steps, len(order)]):
        ties = sorted(order[first:end].tolist())
        yield from sorted(ties, key=lambda i: candidates.areas(i)[1]) if end > first + 1 else ties
