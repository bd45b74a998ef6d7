"""Matching a table's area ids with the map's."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from riskscan._errors import listing
from riskscan._inputs.values.dates import YEAR
from riskscan._inputs.values.text import fold, label_key

# Where a code may stand in a label. Short numbers elsewhere are no codes.
_CODE = r"[A-Za-z]{0,3}\d[\dA-Za-z.]*"
_PLACES = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rf"({_CODE})\s*[\s:(_\-\u2013]\W*[^\W\d].*",  # '90001 Alder'
        rf".*[(\[]\s*({_CODE})\s*[)\]]\D*",  # 'Alder County (90001)'
        r"[^\W\d].*[\W_]([A-Za-z]{0,3}\d{3,})(?:[\W_]\D*)?",  # 'Alder, 90001, ZZ'
        r"(?:\d\w*\dUS|[A-Za-z]{4,})(\d{3,})",  # the Census Bureau's '0500000US90001'
    )
]


def _code(label: str) -> str | None:
    found = (pattern.fullmatch(label) for pattern in _PLACES if not label.isdigit())
    codes = [match[1].rstrip(".") for match in found if match]
    # '25 de Mayo (06854)' has the longer code, but '01 Ain (2019)' has a year.
    return max(codes, key=lambda x: 0 if re.fullmatch(YEAR, x) else len(x), default=None)


def code_key(label: str) -> str:
    """
    >>> [code_key(x) for x in ("25 de Mayo (06854)", "01 Ain (2019)", "FIPS9001", "Ward 7")]
    ['6854', '1', '9001', 'ward7']
    """
    return label_key(_code(label) or label)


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
            if reading is code_key and _code(label):
                # '1 North' is not '1 South': a name may be dropped on one side only.
                found = [at for at in found if not _code(self.ids[at])]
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
