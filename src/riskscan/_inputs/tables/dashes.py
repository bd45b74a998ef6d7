"""A dash is a zero to many statistics offices, and an unknown to others. Totals tell which."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError
from riskscan._inputs.notes import inform
from riskscan._inputs.table import Table
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.text import fold
from riskscan._inputs.values.words import total_word
from riskscan._types import Flags, Floats, Ints

DASHES = ("-", "--", "\u2013", "\u2014", "\u2212")
_PROVEN = "a dash is read as 0, as the file's totals show."


def unsettled(listed: Sequence[str]) -> list[str]:
    return [dash for dash in DASHES if fold(dash) not in map(fold, listed)]


def doubtful(
    table: Table, columns: list[str], numbers: Floats, kinds: Ints, kept: Flags, dashes: list[str]
) -> Flags | None:
    """Columns x rows: the dashes, unless total rows show that they are the 0 in `numbers`.

    This comes before `where`, which may drop those rows. `kinds` is 0 for all other rows.
    """
    dashed = np.zeros(numbers.shape, bool)
    for at, column in enumerate(columns):
        if not pd.api.types.is_numeric_dtype(table.frame[column]):
            dashed[at] = table.frame[column].isin(dashes)
    parts = np.array([not total_word(column) for column in columns])[:, None] & (kinds == 0)
    if not (dashed & kept).any():
        return None
    if ((numbers == 0) & ~dashed & parts & kept).any() and (dashed & parts & kept).any():
        row, at = np.argwhere((dashed & parts & kept).T)[0]
        raise _refusal(table.place(table.frame.index[row], columns[at]), "since it has zeros too")
    own = numbers[(dashed & parts).any(axis=1)]
    sums = (own[:, kinds == kind].sum(axis=1) for kind in np.unique(kinds[kinds > 0]))
    if any(len(own) and np.allclose(x, own[:, kinds == 0].sum(axis=1), rtol=1e-9) for x in sums):
        inform(f"{table.file}: {_PROVEN}")
        return None
    return dashed


def settle(records: Records, used: Flags, proofs: Sequence[bool]) -> None:
    """`proofs` says of each total with a dash among its parts whether it adds up."""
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
