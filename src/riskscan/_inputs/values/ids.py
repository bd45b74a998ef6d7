"""Matching a table's area ids with the map's."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from riskscan._errors import listing
from riskscan._inputs.values.text import fold, label_key

_CODE_AND_NAME = re.compile(r"([A-Za-z]{0,3}\d[\dA-Za-z.]*)\s*[\s:(\-\u2013]\W*[^\W\d].*", re.S)


def code_key(label: str) -> str:
    found = _CODE_AND_NAME.fullmatch(label)
    return label_key(found[1].rstrip(".") if found else label)


def _digits(label: str) -> str:
    code = code_key(re.sub(r"^(\d+)-(\d)\b", r"\1\2", label))
    return code if code.isdigit() else ""


def _shortened(codes: list[str]) -> list[str]:
    """Without their last digit, if that tells no two of them apart."""
    short = [code[:-1] if len(code) >= 5 else "" for code in codes]
    long = {code for code in codes if len(code) >= 5}
    return short if len(set(short) - {""}) == len(long) else [""] * len(codes)


class IdMatcher:
    """Tries ever looser readings of an id, and accepts one only if it names a single area."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids = ids
        self._readings: list[Callable[[str], str]] = [str, fold, label_key, code_key]
        self._indexes: list[dict[str, list[int]]] = []

    def candidates(self, label: str) -> list[int]:
        for level, reading in enumerate(self._readings):
            if level == len(self._indexes):
                self._indexes.append(defaultdict(list))
                for position, known in enumerate(self.ids):
                    self._indexes[level][reading(known)].append(position)
            found = self._indexes[level].get(reading(label), [])
            if reading is code_key and _CODE_AND_NAME.fullmatch(label):
                # '1 North' is not '1 South': a name may be dropped on one side only.
                found = [at for at in found if not _CODE_AND_NAME.fullmatch(self.ids[at])]
            if found:
                return found
        return []

    def match(self, label: str) -> int:
        """The area's position, or -1."""
        found = self.candidates(label)
        return found[0] if len(found) == 1 else -1

    def match_all(self, labels: Sequence[str]) -> dict[str, int]:
        """As `match`. If no label fits, a check digit may be all that one side has more."""
        found = {label: self.match(label) for label in labels}
        if max(found.values(), default=0) >= 0:
            return found
        own, other = ([_digits(text) for text in side] for side in (self.ids, labels))
        for known, given in ((_shortened(own), other), (own, _shortened(other))):
            position = {code: at for at, code in enumerate(known) if code}
            hits = [position.get(code, -1) for code in given]
            if 2 * sum(at >= 0 for at in hits) >= min(len(labels), len(self.ids)):
                return dict(zip(labels, hits, strict=True))
        return found

    def describe(self, label: str) -> str:
        """An unmatched id, with what it may have meant."""
        if found := self.candidates(label):
            return f"{label!r} (could be {listing(self.ids[at] for at in found)})"
        close = difflib.get_close_matches(label, self.ids, n=2)
        return f"{label!r} (near {listing(close)})" if close else repr(label)


def renamed(ids: Sequence[str], new: Mapping[str, str]) -> dict[str, str]:
    """The new ids for some of a map's. One that is new as well as old is taken to be new there."""
    current, known = set(map(label_key, new.values())), IdMatcher(ids)
    old = IdMatcher([code for code in new if label_key(code) not in current])
    found = {area: new[old.ids[at]] for area in ids if (at := old.match(area)) >= 0}
    return {x: ids[at] if (at := known.match(code)) >= 0 else code for x, code in found.items()}
