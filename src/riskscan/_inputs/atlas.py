"""What tables and neighbour lists need to know of the map."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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

    def with_old_ids(self, new: Mapping[str, str]) -> "Atlas":
        """Return it with the ids that a table has for its areas, given the `new` one of each."""
        old = defaultdict(list)
        for label, area in new.items():
            old[area].append(label)

        def written(ids: Sequence[str]) -> list[str]:
            return [label for area in ids for label in old.get(area, [area])]

        parts = self.parts and {area: written(inner) for area, inner in self.parts.items()}
        return replace(self, ids=written(self.ids), parts=parts) if new else self

    def __contains__(self, label: str) -> bool:
        return label in self.position
