"""Totals among areas: a country beside its regions, or states among their counties."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from riskscan._errors import listing
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import warn
from riskscan._inputs.tables.records import Found, Records
from riskscan._inputs.tables.totals.sums import PROOF, Margin
from riskscan._inputs.values.ids import code_key
from riskscan._inputs.values.text import label_key


def among_areas(margin: Margin, records: Records, atlas: Atlas | None) -> Found:
    search = _Search(margin, records, atlas)
    if atlas is not None and records.layout.key == "counts":
        search.below_the_map()
    if atlas is not None and atlas.parts is not None:
        search.on_polygons(atlas.parts)
    else:
        search.on_points()
    if atlas is not None and records.layout.key == "counts":  # a population may have any others
        search.off_the_map()
    return search.found


class _Search:
    """Smaller totals are found first, so that a larger one is compared with single areas only."""

    def __init__(self, margin: Margin, records: Records, atlas: Atlas | None) -> None:
        self.margin, self.records, self.atlas = margin, records, atlas
        self.found: Found = {}

    def _free(self, labels: list[str], but: str | None) -> list[str]:
        return [x for x in labels if x in self.margin.sizes and x not in self.found and x != but]

    def _take(self, label: str, parts: list[str]) -> None:
        self.found[label] = len(parts) == len(self.margin.labels) - len(self.found) - 1

    def below_the_map(self) -> None:
        """Rows for the parts of an area, which the map does not divide."""
        assert self.atlas is not None
        strays = {label for label in self.margin.labels if label not in self.atlas}
        below, divided = [], False
        for label in (x for x in self.margin.labels if x not in strays) if strays else ():
            finer = [own for own in self._by_code(label) if own and strays.issuperset(own)]
            finer = [own for own in finer if all(code_key(x) > code_key(label) for x in own)]
            for parts in finer:
                verdict = self.margin.compare_if_near(label, parts)
                if verdict.fits and (verdict.exact or verdict.chance < 1e-2):
                    if not self.margin.stands_alone(parts, [label]):
                        below += [x for own in finer for x in own]
                        divided |= len(parts) > 1
        if divided:  # two areas may be alike by luck
            self.found |= dict.fromkeys(below, False)

    def on_polygons(self, within: dict[str, list[str]]) -> None:
        composites = within.keys() & self.margin.sizes
        for label in sorted(composites, key=lambda x: (len(within[x]), -len(x), x)):
            # Of two areas with one shape, that with the longer code is the part.
            parts = self._free(within[label], label)
            parts = [x for x in parts if label not in within.get(x, ()) or len(x) > len(label)]
            verdict = self.margin.compare(label, parts)
            if (verdict.covers and verdict.share > 0.5) or (parts and not verdict):
                self._take(label, parts)

    def on_points(self) -> None:
        """Or without a map. Only the numbers can speak, so they must leave no doubt."""
        margin, sizes = self.margin, self.margin.sizes
        labels = [label for label in margin.labels if self.atlas is None or label in self.atlas]
        tried, chances = set(), {}
        for label in sorted(labels, key=lambda x: (sizes[x], -len(x))):
            for parts in self._by_code(label):
                if self.atlas is not None and not any(part in self.atlas for part in parts):
                    continue
                if 0.9 * sizes[label] < sum(map(sizes.__getitem__, parts)) <= 1.02 * sizes[label]:
                    tried.add(label)
                    verdict = margin.compare(label, parts)
                    # Exact cases and people will do, unless the ids just count the rows.
                    counting = parts[0].isdigit() and len(parts[0]) < 4
                    proven = verdict.exact and verdict.people_add_up and not counting
                    chance = 0 if proven else verdict.chance
                    if verdict.fits and chance < (0.2 if verdict.exact else 1e-3):
                        chances[label] = chance if len(parts) > 1 else 1.0
                        self._take(label, parts)
                        break
        # Among many codes, some add up by luck. In a hierarchy, most of those that come near do.
        usual, together, doubted = 2 * len(chances) > len(tried), math.prod(chances.values()), []
        if not usual or together > 1e-4:
            self.found = {x: y for x, y in self.found.items() if chances.get(x, 0) < PROOF}
            doubted = [x for x in chances if x not in self.found and usual and together < 1e-2]

        largest = max((x for x in labels if x not in self.found), key=sizes.__getitem__, default="")
        if largest and len(rest := self._free(margin.labels, largest)) > 1:
            verdict = self.margin.compare_if_near(largest, rest)
            sure = verdict.fits and verdict.chance < 1e-4
            if sure or (self.atlas is None and verdict.shows_grand_total):
                self._take(largest, rest)
            elif verdict.fits and (verdict.exact or verdict.people_add_up) and len(rest) > 2:
                doubted.append(largest)
        if doubted and self.records.layout.key == "counts":
            text = f"the sum of other areas equals {listing(doubted)}. List those that cover others"
            place = self.records.place_of("area", doubted[0])
            warn(f"{place}: {text} under `counts.exclude`.")

    def off_the_map(self) -> None:
        margin, atlas = self.margin, self.atlas
        assert atlas is not None
        strays = [label for label in self._free(margin.labels, None) if label not in atlas]
        if not any(label in atlas for label in margin.labels):
            return
        # A misspelt id must not pass for a total, so an area without rows calls for more proof.
        complete = all(area in margin.sizes for area in atlas.ids)
        guessed: dict[str, tuple[float, list[str]]] = {}
        for label in sorted(strays, key=lambda x: (margin.sizes[x], -len(x))):
            rest = self._free(margin.labels, label)
            suggested = [*self._by_code(label), *self._by_column(label)]
            for parts in [*suggested, rest, *margin.runs(label, rest, set(strays))]:
                verdict = self.margin.compare_if_near(label, parts)
                if not verdict.fits or (len(parts) == 1 and not verdict.exact):
                    continue
                if parts is not rest and margin.stands_alone([label], parts):
                    continue
                if parts in suggested or (parts is rest and len(rest) > 1):
                    if not (complete or verdict.exact or verdict.chance < 1e-2 or len(parts) > 9):
                        continue
                elif len(parts) > 1 and (verdict.exact or verdict.chance < 1e-3):
                    guessed[label] = verdict.chance, parts
                else:
                    continue
                self._take(label, parts)
                break
        # Rows may add up by luck. Subtotals show it together: they leave no area out, or are many.
        under = {part for _, parts in guessed.values() for part in parts}
        if math.prod(chance for chance, _ in guessed.values()) > 1e-4:
            if any(x not in under and margin.sizes[x] for x in margin.labels if x in atlas):
                self.found = {x: all_ for x, all_ in self.found.items() if x not in guessed}

    @cached_property
    def _codes(self) -> list[tuple[str, str]]:
        return sorted((code_key(label), label) for label in self.margin.labels)

    def _by_code(self, label: str) -> Iterator[list[str]]:
        """The codes that begin with this one, or with what it has before its last zeros."""
        code = code_key(label)
        for cut in range(len(code) - len(code.rstrip("0")) + 1):
            if not (stem := code[: len(code) - cut]):
                return
            first, end = (bisect_left(self._codes, (text,)) for text in (stem, stem + "\uffff"))
            if end - first > 1:
                own = {x: len(text) for text, x in self._codes[first:end]}
                parts = self._free(list(own), label)
                lengths = sorted({own[part] for part in parts})
                for length in [None] * (len(lengths) > 1) + lengths:
                    yield [part for part in parts if length in (own[part], None)]

    @cached_property
    def _named(self) -> dict[str, dict[tuple[int, int], set[str]]]:
        """For each stray label, the areas that have it in a column of the table or the map."""
        assert self.atlas is not None
        strays = {label_key(x) for x in self.margin.labels if x not in self.atlas}
        named: dict[str, dict[tuple[int, int], set[str]]] = defaultdict(lambda: defaultdict(set))
        own = self.records.frame["area"]
        sources = [(self.records.table, own[~own.index.duplicated()])]
        if self.atlas.table and self.atlas.rows is not None:
            sources.append((self.atlas.table, self.atlas.rows["area"]))
        used = set(self.records.layout.headers)
        for number, (table, areas) in enumerate(sources):
            for at, name in enumerate(table.frame.columns[:30]):
                if name in used or name == "geometry" or len(table.matches(name)) > 1:
                    continue
                labels = table.labels(name)
                written = [x for x in labels.cat.categories if label_key(x) in strays]
                hits = labels[labels.isin(written)]
                for line in hits.index.intersection(areas.index):
                    named[label_key(hits[line])][number, at].add(areas[line])
        return named

    def _by_column(self, label: str) -> Iterator[list[str]]:
        for areas in self._named.get(label_key(label), {}).values():
            if parts := self._free(sorted(areas), label):
                yield parts
