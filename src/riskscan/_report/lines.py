"""One list of the clusters of all methods, with each finding once."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from riskscan._evaluate.matching import leaders
from riskscan._report import places
from riskscan._report.contents import Contents
from riskscan._report.digits import capital, joined
from riskscan._report.finders import Finder
from riskscan._report.sentences import Told
from riskscan._types import Flags


@dataclass(frozen=True, eq=False)
class Line:
    """A cluster of the briefing. Its figures are those of the first method that found it."""

    number: int
    told: Told
    # For each other method that looked for it: its own clusters that are the same, and how much
    # of this one lies in any of its clusters.
    same: dict[Finder, list[Told]] = field(default_factory=dict)
    shares: dict[Finder, float] = field(default_factory=dict)

    @property
    def title(self) -> str:
        told = self.told
        return f"{capital(told.what)} in {places.where(told.contents, told.cluster.cells)}"

    @property
    def when(self) -> str:
        return places.when(self.told.contents, self.told.cluster.cells)

    @property
    def finders(self) -> tuple[Finder, ...]:
        return self.told.finder, *(finder for finder, own in self.same.items() if own)

    def support(self, in_full: bool = True) -> str:
        """Who finds it; or only who does not."""
        others = [finder for finder, own in self.same.items() if not own]
        groups = {
            "by": self.finders if in_full and self.same else [],
            "in part by": [finder for finder in others if self.shares[finder]],
            "not by": [finder for finder in others if not self.shares[finder]],
        }
        text = "; ".join(
            f"{words} {joined((finder.label for finder in own), 'or' if 'not' in words else 'and')}"
            for words, own in groups.items()
            if own
        )
        return text and f"Found {text}.".replace("Found not", "Not found", text.startswith("not"))

    def text(self, in_full: bool) -> str:
        told, title = self.told, ", ".join(filter(None, (self.title, self.when)))
        parts = (
            told.size,
            f"{told.verdict} ({told.measure}).",
            told.remark,
            self.support(in_full),
        )
        return f"{self.number}. {title}. {' '.join(filter(None, parts))}"


def merged(contents: Contents, listing: list[Finder]) -> list[Line]:
    every = [
        Told(contents, finder, number)
        for finder in listing
        for number, cluster in enumerate(finder.found.clusters, 1)
        if cluster.significant or not finder.tested
    ]
    if not every:
        return []
    kinds = [(told.finder.kind, told.cluster.direction) for told in every]
    cells = [told.cluster.cells for told in every]
    first = leaders(cells, [told.finder for told in every], kinds, contents.weight)
    groups: dict[Told, list[Told]] = defaultdict(list)
    flagged: dict[tuple, Flags] = defaultdict(lambda: np.zeros(len(contents.weight), bool))
    for told, leader in zip(every, first, strict=True):
        groups[every[leader]].append(told)
        flagged[told.finder, told.cluster.direction][told.cluster.cells] = True
    lines = []
    for number, (told, group) in enumerate(groups.items(), 1):
        lines.append(line := Line(number, told))
        cluster = told.cluster
        for other in (finder for finder in listing if finder is not told.finder):
            same = [own for own in group if own.finder is other]
            if same or other.could_find(told.finder, cluster, contents):
                inside = flagged[other, cluster.direction][cluster.cells]
                line.same[other] = same
                line.shares[other] = np.average(inside, weights=contents.weight[cluster.cells])
    return lines
