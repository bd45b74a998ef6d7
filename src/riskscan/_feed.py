"""What is known of a file of cases that is read anew each morning, apart from its counts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from riskscan._errors import Note, RiskscanError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Feed:
    """The state of a file of cases. Its tables are indexed by line, and are never stored."""

    day: str | None = None  # the study's last day or, with no dates, its last period's number
    latest_row: str | None = None  # the latest date up to then, in the whole file
    stale: bool = False
    set_aside: "pd.DataFrame | None" = None  # reason and value of the rows that have no place
    cases: "pd.DataFrame | None" = None  # the analysed rows: cell, area, date, number and id
    columns: "pd.DataFrame | None" = None  # those rows as the file has them, with `counts.id`

    def facts(self) -> dict[str, Any]:
        """Return the plain values that `data/summary.json` and the status file state."""
        rows = 0 if self.set_aside is None else len(self.set_aside)
        days = {"day": self.day, "latest_row": self.latest_row}
        return days | {"stale": self.stale, "set_aside": rows}


def period_numbers(labels: Sequence[str]) -> list[int]:
    """Return the numbers that date periods without dates: those in the labels, or else 1, 2...

    >>> period_numbers(["P7", "P8"]), period_numbers(["winter", "spring"])
    ([7, 8], [1, 2])
    """
    numbers = [int((re.findall(r"-?\d+$|\d+", label) or [0])[-1]) for label in labels]
    rising = all(before < after for before, after in pairwise(numbers))
    return numbers if rising else [*range(1, len(labels) + 1)]


class NoCases(RiskscanError):
    """The study has no cases. For a value of `by` or a prospective scan, that is a result."""

    feed = Feed()
    notes: tuple[Note, ...] = ()
