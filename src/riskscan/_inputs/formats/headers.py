"""Matching the column names of a config with a file's header."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from riskscan._inputs.table import header_key
from riskscan._inputs.values.text import as_text, wildcard

_PACKED = re.compile(r"(\w+(?:,\w+)*)\\\w+")


def packed_names(header: str) -> list[str]:
    r"""Eurostat puts all keys into the first column.

    >>> packed_names(r"sex,geo\time"), packed_names("deaths, all ages")
    (['sex', 'geo'], [])
    """
    found = _PACKED.fullmatch(header)
    return found[1].split(",") if found else []


class Wanted:
    """The columns that a config names, of which the first may hold the map's `ids`."""

    def __init__(self, names: Sequence[str], ids: Sequence[str] = ()) -> None:
        self.names, self.ids = names, ids
        self._keys = {header_key(name) for name in names}
        self._patterns = [wildcard(key) for key in self._keys if "*" in key and key != "*"]

    def count(self, cells: Iterable[Any]) -> int:
        """How many of them a row holds."""
        texts = {as_text(cell) for cell in set(cells)}
        keys = {header_key(name) for text in texts for name in (text, *packed_names(text))}
        fitted = sum(any(map(pattern.fullmatch, keys)) for pattern in self._patterns)
        return len(keys & self._keys - {""}) + fitted

    def positions(self, header: Sequence[str]) -> list[int]:
        return [at for at, name in enumerate(header) if "*" in self._keys or self.count([name])]
