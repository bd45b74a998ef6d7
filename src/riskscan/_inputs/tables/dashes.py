"""Deciding from a file's totals whether a dash means 0 or unknown; publishers use it for both."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError
from riskscan._inputs.notes import inform
from riskscan._inputs.table import Table
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.text import fold
from riskscan._inputs.values.words import total_certainty
from riskscan._types import Flags, Floats, Ints

DASHES = ("-", "--", "\u2013", "\u2014", "\u2212")
_PROVEN = "a dash is read as 0, as the file's totals show."


def unlisted_dashes(listed: Sequence[str]) -> list[str]:
    return [dash for dash in DASHES if fold(dash) not in map(fold, listed)]


def unproven(
    table: Table, columns: list[str], numbers: Floats, bits: Ints, kept: Flags, dashes: list[str]
) -> Flags | None:
    """Flag the dashes (columns x rows); None if there are none or total rows prove that they are 0.

    All rows are used, since `where` may drop the totals. `bits` is 0 for rows that are not totals.
    """
    dashed = np.zeros(numbers.shape, bool)
    for at, column in enumerate(columns):
        if not pd.api.types.is_numeric_dtype(table.frame[column]):
            dashed[at] = table.frame[column].isin(dashes)
    parts = np.array([not total_certainty(column) for column in columns])[:, None] & (bits == 0)
    if not (dashed & kept).any():
        return None
    if ((numbers == 0) & ~dashed & parts & kept).any() and (dashed & parts & kept).any():
        row, at = np.argwhere((dashed & parts & kept).T)[0]
        raise _refusal(table.place(table.frame.index[row], columns[at]), "since it has zeros too")
    cells = numbers[(dashed & parts).any(axis=1)]
    sums = (cells[:, bits == mask].sum(axis=1) for mask in np.unique(bits[bits > 0]))
    if any(len(cells) and np.allclose(x, cells[:, bits == 0].sum(axis=1), rtol=1e-9) for x in sums):
        inform(f"{table.file}: {_PROVEN}")
        return None
    return dashed


def require_proof(records: Records, used: Flags, proofs: Sequence[bool]) -> None:
    """Raise an error if dashes are used, unless totals over dashes exist and all add up."""
    dashed = records.frame.filter(like="dash ").any(axis=1).to_numpy(bool) & used
    if dashed.any() and not (proofs and all(proofs)):
        cause = "and the totals do not add up without it" if proofs else "and no total shows which"
        raise _refusal(records.place(dashed.argmax()), cause)
    if dashed.any():
        inform(f"{records.table.file}: {_PROVEN}")


def _refusal(place: str, cause: str) -> RiskscanError:
    return RiskscanError(
        f"{place}: in this file '-' could mean zero or unknown, {cause}. List it under "
        "`counts.zero` or `counts.unknown`."
    )
