"""Reading how a CDC WONDER export suppresses small counts, from the notes below its table."""

import re

from riskscan._inputs.table import Table

_LARGEST_SUPPRESSED = 9  # for deaths and births. The cancer statistics have other rules


def most_suppressed(table: Table) -> int | None:
    """Return the largest count that 'Suppressed' stands for, or None if the notes do not show."""
    notes = table.footer.lower()
    vital = re.search(r"dataset:.*(mortality|cause of death|natality|birth)", notes)
    known = vital and re.search(r"cdc wonder|wonder\.cdc\.gov", notes)
    return _LARGEST_SUPPRESSED if known and not re.search(r"dataset:.*cancer", notes) else None


def hides_suppressed_rows(table: Table) -> bool:
    hidden = r"show suppressed: (false|disabled)|rows with suppressed \w+ are hidden"
    return bool(most_suppressed(table) and re.search(hidden, table.footer.lower()))
