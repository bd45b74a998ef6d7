"""What tables and neighbour lists need to know of the map."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from riskscan._inputs.table import Table
from riskscan._inputs.values.ids import IdMatcher


@dataclass(frozen=True, eq=False)
class Atlas:
    ids: Sequence[str]
    parts: dict[str, list[str]] | None = None  # of each polygon that consists of others
    table: Table | None = None
    column: str = "area"  # of the ids
    rows: pd.DataFrame | None = None  # for each of the table: its `area`, and `rank` in the file

    @cached_property
    def matcher(self) -> IdMatcher:
        return IdMatcher(self.ids)

    @cached_property
    def position(self) -> dict[str, int]:
        return {area: number for number, area in enumerate(self.ids)}

    def __contains__(self, label: str) -> bool:
        return label in self.position
