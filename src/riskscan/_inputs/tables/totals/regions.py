"""Finding the totals among areas: a country beside its regions, or states among their counties."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from riskscan._errors import listing
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import warn
from riskscan._inputs.tables.records import Records, TotalScope
from riskscan._inputs.tables.totals.sums import CONCLUSIVE, LabelMatrix
from riskscan._inputs.values.ids import code_key
from riskscan._inputs.values.text import label_key


def among_areas(matrix: LabelMatrix, records: Records, atlas: Atlas | None) -> TotalScope:
    search = _Search(matrix, records, atlas)
    if atlas is not None and records.layout.key == "counts":
        search.find_subareas()
    if atlas is not None and atlas.parts is not None:
        search.find_by_polygons(atlas.parts)
    else:
        search.find_by_numbers()
    if atlas is not None and records.layout.key == "counts":  # a population may have any others
        search.find_unmapped()
    return search.found


class _Search:
    """A search for totals among areas, smallest first, so that no total counts as a part."""

    def __init__(self, matrix: LabelMatrix, records: Records, atlas: Atlas | None) -> None:
        self.matrix, self.records, self.atlas = matrix, records, atlas
        self.found: TotalScope = {}

    def _remaining(self, labels: list[str], skip: str | None) -> list[str]:
        return [x for x in labels if x in self.matrix.sizes and x not in self.found and x != skip]

    def _mark_total(self, label: str, parts: list[str]) -> None:
        self.found[label] = len(parts) == len(self.matrix.labels) - len(self.found) - 1

    def find_subareas(self) -> None:
        """Mark for dropping the rows of subareas that add up to one undivided area of the map."""
        assert self.atlas is not None
        unmapped = {label for label in self.matrix.labels if label not in self.atlas}
        below, divided = [], False
        for label in (x for x in self.matrix.labels if x not in unmapped) if unmapped else ():
            finer = [codes for codes in self._by_code(label) if codes and unmapped >= set(codes)]
            finer = [codes for codes in finer if all(code_key(x) > code_key(label) for x in codes)]
            for parts in finer:
                verdict = self.matrix.compare_if_near(label, parts)
                if verdict.fits and (verdict.exact or verdict.p_value < 1e-2):
                    if not self.matrix.occurs_without(parts, [label]):
                        below += [x for codes in finer for x in codes]
                        divided |= len(parts) > 1
        if divided:  # two areas may be alike by luck
            self.found |= dict.fromkeys(below, False)

    def find_by_polygons(self, within: dict[str, list[str]]) -> None:
        composites = within.keys() & self.matrix.sizes
        for label in sorted(composites, key=lambda x: (len(within[x]), -len(x), x)):
            # Of two areas with one shape, that with the longer code is the part.
            parts = self._remaining(within[label], label)
            parts = [x for x in parts if label not in within.get(x, ()) or len(x) > len(label)]
            verdict = self.matrix.compare(label, parts)
            if (verdict.covers and verdict.share > 0.5) or (parts and not verdict):
                self._mark_total(label, parts)

    def find_by_numbers(self) -> None:
        """Find totals by codes and numbers alone, on strong evidence, if there are no polygons."""
        matrix, sizes = self.matrix, self.matrix.sizes
        labels = [label for label in matrix.labels if self.atlas is None or label in self.atlas]
        tried, p_values = set(), {}
        for label in sorted(labels, key=lambda x: (sizes[x], -len(x))):
            for parts in self._by_code(label):
                if self.atlas is not None and not any(part in self.atlas for part in parts):
                    continue
                if 0.9 * sizes[label] < sum(map(sizes.__getitem__, parts)) <= 1.02 * sizes[label]:
                    tried.add(label)
                    verdict = matrix.compare(label, parts)
                    # Exact cases and people will do, unless the ids just count the rows.
                    row_numbers = parts[0].isdigit() and len(parts[0]) < 4
                    proven = verdict.exact and verdict.people_add_up and not row_numbers
                    p_value = 0 if proven else verdict.p_value
                    if verdict.fits and p_value < (0.2 if verdict.exact else 1e-3):
                        p_values[label] = p_value if len(parts) > 1 else 1.0
                        self._mark_total(label, parts)
                        break
        # Among many codes, some add up by chance. In a hierarchy, most of those tried do.
        usual, joint, unsure = 2 * len(p_values) > len(tried), math.prod(p_values.values()), []
        if not usual or joint > 1e-4:
            self.found = {x: y for x, y in self.found.items() if p_values.get(x, 0) < CONCLUSIVE}
            unsure = [x for x in p_values if x not in self.found and usual and joint < 1e-2]

        largest = max((x for x in labels if x not in self.found), key=sizes.__getitem__, default="")
        if largest and len(rest := self._remaining(matrix.labels, largest)) > 1:
            verdict = self.matrix.compare_if_near(largest, rest)
            sure = verdict.fits and verdict.p_value < 1e-4
            if sure or (self.atlas is None and verdict.shows_grand_total):
                self._mark_total(largest, rest)
            elif verdict.fits and (verdict.exact or verdict.people_add_up) and len(rest) > 2:
                unsure.append(largest)
        if unsure and self.records.layout.key == "counts":
            text = f"the numbers of {listing(unsure)} equal a sum of other areas. List such sums"
            place = self.records.place_of("area", unsure[0])
            warn(f"{place}: {text} under `counts.exclude`.")

    def find_unmapped(self) -> None:
        matrix, atlas = self.matrix, self.atlas
        assert atlas is not None
        unmapped = [label for label in self._remaining(matrix.labels, None) if label not in atlas]
        if not any(label in atlas for label in matrix.labels):
            return
        # A misspelt id must not pass for a total, so an area without rows calls for more proof.
        complete = all(area in matrix.sizes for area in atlas.ids)
        guessed: dict[str, tuple[float, list[str]]] = {}
        for label in sorted(unmapped, key=lambda x: (matrix.sizes[x], -len(x))):
            rest = self._remaining(matrix.labels, label)
            suggested = [*self._by_code(label), *self._by_column(label)]
            for parts in [*suggested, rest, *matrix.adjacent_sets(label, rest, set(unmapped))]:
                verdict = self.matrix.compare_if_near(label, parts)
                if not verdict.fits or (len(parts) == 1 and not verdict.exact):
                    continue
                if parts is not rest and matrix.occurs_without([label], parts):
                    continue
                if parts in suggested or (parts is rest and len(rest) > 1):
                    if not (complete or verdict.exact or verdict.p_value < 1e-2 or len(parts) > 9):
                        continue
                elif len(parts) > 1 and (verdict.exact or verdict.p_value < 1e-3):
                    guessed[label] = verdict.p_value, parts
                else:
                    continue
                self._mark_total(label, parts)
                break
        # Rows may add up by chance. True subtotals leave no area out, or are jointly significant.
        under = {part for _, parts in guessed.values() for part in parts}
        if math.prod(p_value for p_value, _ in guessed.values()) > 1e-4:
            if any(x not in under and matrix.sizes[x] for x in matrix.labels if x in atlas):
                self.found = {x: of_all for x, of_all in self.found.items() if x not in guessed}

    @cached_property
    def _codes(self) -> list[tuple[str, str]]:
        return sorted((code_key(label), label) for label in self.matrix.labels)

    def _by_code(self, label: str) -> Iterator[list[str]]:
        """Yield sets of areas whose codes start with this area's code, less any trailing zeros."""
        code = code_key(label)
        for cut in range(len(code) - len(code.rstrip("0")) + 1):
            if not (stem := code[: len(code) - cut]):
                return
            first, end = (bisect_left(self._codes, (text,)) for text in (stem, stem + "\uffff"))
            if end - first > 1:
                code_length = {x: len(text) for text, x in self._codes[first:end]}
                parts = self._remaining(list(code_length), label)
                lengths = sorted({code_length[part] for part in parts})
                for length in [None] * (len(lengths) > 1) + lengths:
                    yield [part for part in parts if length in (code_length[part], None)]

    @cached_property
    def _areas_by_name(self) -> dict[str, dict[tuple[int, int], set[str]]]:
        """Return, for each label not on the map, the areas that some column lists under it."""
        assert self.atlas is not None
        unmapped = {label_key(x) for x in self.matrix.labels if x not in self.atlas}
        named: dict[str, dict[tuple[int, int], set[str]]] = defaultdict(lambda: defaultdict(set))
        ids = self.records.frame["area"]
        sources = [(self.records.table, ids[~ids.index.duplicated()])]
        if self.atlas.table and self.atlas.rows is not None:
            sources.append((self.atlas.table, self.atlas.rows["area"]))
        used = set(self.records.layout.headers)
        for number, (table, areas) in enumerate(sources):
            for at, name in enumerate(table.frame.columns[:30]):
                if name in used or name == "geometry" or len(table.matches(name)) > 1:
                    continue
                labels = table.labels(name)
                written = [x for x in labels.cat.categories if label_key(x) in unmapped]
                hits = labels[labels.isin(written)]
                for line in hits.index.intersection(areas.index):
                    named[label_key(hits[line])][number, at].add(areas[line])
        return named

    def _by_column(self, label: str) -> Iterator[list[str]]:
        for areas in self._areas_by_name.get(label_key(label), {}).values():
            if parts := self._remaining(sorted(areas), label):
                yield parts
