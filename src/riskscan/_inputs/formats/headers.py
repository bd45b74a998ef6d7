"""Matching the column names of a config with a file's header."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from riskscan._inputs.table import header_key
from riskscan._inputs.values.text import as_text, wildcard

_PACKED = re.compile(r"(\w+(?:,\w+)*)\\\w+")


def packed_names(header: str) -> list[str]:
    r"""Return the names of the keys that a Eurostat header packs into one column, if any.

    >>> packed_names(r"sex,geo\time"), packed_names("deaths, all ages")
    (['sex', 'geo'], [])
    """
    match = _PACKED.fullmatch(header)
    return match[1].split(",") if match else []


class WantedColumns:
    """The columns that a config names, and the map's `ids`, which the first column may hold."""

    def __init__(self, names: Sequence[str], ids: Sequence[str] = ()) -> None:
        self.names, self.ids = names, ids
        self._keys = {header_key(name) for name in names}
        self._patterns = [wildcard(key) for key in self._keys if "*" in key and key != "*"]

    def count(self, cells: Iterable[Any]) -> int:
        """Return how many of the wanted column names occur among a row's cells."""
        texts = {as_text(cell) for cell in set(cells)}
        keys = {header_key(name) for text in texts for name in (text, *packed_names(text))}
        by_pattern = sum(any(map(pattern.fullmatch, keys)) for pattern in self._patterns)
        return len(keys & self._keys - {""}) + by_pattern

    def positions(self, header: Sequence[str]) -> list[int]:
        return [at for at, name in enumerate(header) if "*" in self._keys or self.count([name])]
