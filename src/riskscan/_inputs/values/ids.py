"""Matching a table's area ids with the map's."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from riskscan._errors import listing
from riskscan._inputs.values.text import fold, label_key

_CODE_AND_NAME = re.compile(r"([A-Za-z]{0,3}\d[\dA-Za-z.]*)\s*[\s:(\-\u2013]\W*[^\W\d].*", re.S)


def _code_key(label: str) -> str:
    found = _CODE_AND_NAME.fullmatch(label)
    return label_key(found[1].rstrip(".") if found else label)


class IdMatcher:
    """Tries ever looser readings of an id, and accepts one only if it names a single area."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids = ids
        self._readings: list[Callable[[str], str]] = [str, fold, label_key, _code_key]
        self._indexes: list[dict[str, list[int]]] = []

    def candidates(self, label: str) -> list[int]:
        for level, reading in enumerate(self._readings):
            if level == len(self._indexes):
                self._indexes.append(defaultdict(list))
                for position, known in enumerate(self.ids):
                    self._indexes[level][reading(known)].append(position)
            found = self._indexes[level].get(reading(label), [])
            if reading is _code_key and _CODE_AND_NAME.fullmatch(label):
                # '1 North' is not '1 South': a name may be dropped on one side only.
                found = [at for at in found if not _CODE_AND_NAME.fullmatch(self.ids[at])]
            if found:
                return found
        return []

    def match(self, label: str) -> int:
        """The area's position, or -1."""
        found = self.candidates(label)
        return found[0] if len(found) == 1 else -1

    def describe(self, label: str) -> str:
        """An unmatched id, with what it may have meant."""
        if found := self.candidates(label):
            return f"{label!r} (could be {listing(self.ids[at] for at in found)})"
        close = difflib.get_close_matches(label, self.ids, n=2)
        return f"{label!r} (near {listing(close)})" if close else repr(label)
