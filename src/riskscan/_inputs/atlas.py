"""The map's area ids and attribute table, against which the other files are matched."""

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
    parts: dict[str, list[str]] | None = None  # the areas inside each polygon made up of others
    table: Table | None = None
    column: str = "area"  # the table's column of ids
    rows: pd.DataFrame | None = None  # each table row's `area`, and that area's `rank` in the file

    @cached_property
    def matcher(self) -> IdMatcher:
        return IdMatcher(self.ids)

    @cached_property
    def position(self) -> dict[str, int]:
        return {area: number for number, area in enumerate(self.ids)}

    def with_old_ids(self, new_ids: Mapping[str, str]) -> "Atlas":
        """Return the atlas with the ids from before `recode`, given a mapping of old to new."""
        old_ids = defaultdict(list)
        for label, area in new_ids.items():
            old_ids[area].append(label)

        def written(ids: Sequence[str]) -> list[str]:
            return [label for area in ids for label in old_ids.get(area, [area])]

        parts = self.parts and {area: written(inner) for area, inner in self.parts.items()}
        return replace(self, ids=written(self.ids), parts=parts) if new_ids else self

    def __contains__(self, label: str) -> bool:
        return label in self.position
