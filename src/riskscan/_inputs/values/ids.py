"""Matching a table's area ids with the map's."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from riskscan._errors import listing
from riskscan._inputs.values.dates import YEAR
from riskscan._inputs.values.text import fold, label_key

# Where a code may stand in a label. Short numbers elsewhere are not codes.
_CODE = r"[A-Za-z]{0,3}\d[\dA-Za-z.]*"
_CODE_PATTERNS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rf"({_CODE})\s*[\s:(_\-\u2013]\W*[^\W\d].*",  # '90001 Alder'
        rf".*[(\[]\s*({_CODE})\s*[)\]]\D*",  # 'Alder County (90001)'
        r"[^\W\d].*[\W_]([A-Za-z]{0,3}\d{3,})(?:[\W_]\D*)?",  # 'Alder, 90001, ZZ'
        r"(?:\d\w*\dUS|[A-Za-z]{4,})(\d{3,})",  # the Census Bureau's '0500000US90001'
    )
]


def _code(label: str) -> str | None:
    matches = (pattern.fullmatch(label) for pattern in _CODE_PATTERNS if not label.isdigit())
    codes = [match[1].rstrip(".") for match in matches if match]
    # '25 de Mayo (06854)' has the longer code, but '01 Ain (2019)' has a year.
    return max(codes, key=lambda x: 0 if re.fullmatch(YEAR, x) else len(x), default=None)


def code_key(label: str) -> str:
    """Return the `label_key` of the area code within a label, or of the label if it has none.

    >>> [code_key(x) for x in ("25 de Mayo (06854)", "01 Ain (2019)", "FIPS9001", "Ward 7")]
    ['6854', '1', '9001', 'ward7']
    """
    return label_key(_code(label) or label)


def _digits(label: str) -> str:
    code = code_key(re.sub(r"^(\d+)-(\d)\b", r"\1\2", label))
    return code if code.isdigit() else ""


def _shortened(codes: list[str]) -> list[str]:
    """Return long codes without a final check digit, or only blanks if two would then be equal."""
    short = [code[:-1] if len(code) >= 5 else "" for code in codes]
    long = {code for code in codes if len(code) >= 5}
    return short if len(set(short) - {""}) == len(long) else [""] * len(codes)


class IdMatcher:
    """A matcher of labels to area ids, which tries ever looser spellings until one fits."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids = ids
        self._normalisers: list[Callable[[str], str]] = [str, fold, label_key, code_key]
        self._indexes: list[dict[str, list[int]]] = []

    def candidates(self, label: str) -> list[int]:
        for level, normalise in enumerate(self._normalisers):
            if level == len(self._indexes):
                self._indexes.append(defaultdict(list))
                for position, known in enumerate(self.ids):
                    self._indexes[level][normalise(known)].append(position)
            positions = self._indexes[level].get(normalise(label), [])
            if normalise is code_key and _code(label):
                # '1 North' is not '1 South': a name may be dropped on one side only.
                positions = [at for at in positions if not _code(self.ids[at])]
            if positions:
                return positions
        return []

    def match(self, label: str) -> int:
        """Return the position of the one area that a label fits, or -1 if none or several do."""
        positions = self.candidates(label)
        return positions[0] if len(positions) == 1 else -1

    def match_all(self, labels: Sequence[str]) -> dict[str, int]:
        """Return `match` of each label. If none fits, allow for a check digit on either side."""
        matched = {label: self.match(label) for label in labels}
        if max(matched.values(), default=0) >= 0:
            return matched
        in_map, in_table = ([_digits(text) for text in side] for side in (self.ids, labels))
        for known, codes in ((_shortened(in_map), in_table), (in_map, _shortened(in_table))):
            position = {code: at for at, code in enumerate(known) if code}
            hits = [position.get(code, -1) for code in codes]
            if 2 * sum(at >= 0 for at in hits) >= min(len(labels), len(self.ids)):
                return dict(zip(labels, hits, strict=True))
        return matched

    def describe(self, label: str) -> str:
        """Return an unmatched label for an error message, with the ids that it may have meant."""
        if positions := self.candidates(label):
            return f"{label!r} (could be {listing(self.ids[at] for at in positions)})"
        close = difflib.get_close_matches(label, self.ids, n=2)
        return f"{label!r} (near {listing(close)})" if close else repr(label)


def recoded_ids(ids: Sequence[str], new: Mapping[str, str]) -> dict[str, str]:
    """Return the new id of each map area that `new` recodes. An id both old and new is kept."""
    current, known = set(map(label_key, new.values())), IdMatcher(ids)
    old = IdMatcher([code for code in new if label_key(code) not in current])
    recoded = {area: new[old.ids[at]] for area in ids if (at := old.match(area)) >= 0}
    return {x: ids[at] if (at := known.match(code)) >= 0 else code for x, code in recoded.items()}
