"""Reading `map.nearest`, which lists the areas in the order in which they enter each window."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from riskscan._config.maps import NearestFile
from riskscan._errors import RiskscanError
from riskscan._inputs.formats import ragged
from riskscan._inputs.table import Table
from riskscan._inputs.values.text import as_text
from riskscan._types import Ints

KEY = "map.nearest"


def read_lists(
    options: NearestFile, area: str, tables: Mapping[str, Table]
) -> tuple[Table, pd.DataFrame]:
    """Return the file's table, and its ids: in each row a centre, and then the nearest areas."""
    if satscan := ragged.is_satscan(options, ".nei"):
        table, first = ragged.read_lines(options, KEY, ["centre"]), 0
    else:
        table = ragged.open_table(options, KEY, [area := options.area or area], tables)
        first = list(table.frame.columns).index(table.column(area, f"{KEY}.area"))
    cells = table.frame.iloc[:, first:].astype(object)
    ids = cells.set_axis(range(cells.shape[1]), axis=1).map(as_text)
    if (empty := ids[0] == "").any():
        place = table.place(empty.idxmax())
        raise RiskscanError(f"{place}: the centre's id is empty. Fill it in, or delete the row.")
    before = table.frame.iloc[:, :first].astype(object).map(as_text)
    for at in np.flatnonzero(before.isin({*ids[0]}).mean() > 0.5):
        raise RiskscanError(
            f"{table.place(column=before.columns[at])}: it holds ids, and stands before the "
            "centres' column. Put the centres first, and then the nearest areas in order."
        )
    if not satscan and ids.shape[1] <= 4 and len(ids) >= 2 * ids[0].nunique():
        raise RiskscanError(
            f"{table.file}: it seems to have a row for each pair of areas. Give each centre one "
            "row with all its nearest areas, or name the file under `map.network` if it has links."
        )
    return table, ids


def refuse_repeats(table: Table, ids: pd.DataFrame) -> None:
    for line, row in zip(ids.index, ids.to_numpy().tolist(), strict=True):
        if len(set(labels := list(filter(None, row)))) < len(labels):
            twice = next(label for label in labels if labels.count(label) > 1)
            raise RiskscanError(f"{table.place(line)}: {twice!r} is listed twice. Keep the first.")


def compacted(lists: Ints) -> Ints:
    """Return the rows that have an area, each with its areas once and first, and then -1."""
    rows = [[*dict.fromkeys(row[row >= 0].tolist())] for row in lists if (row >= 0).any()]
    width = max(map(len, rows), default=1)
    return np.array([row + [-1] * (width - len(row)) for row in rows], np.int32).reshape(-1, width)


def rank_matrix(lists: Ints, size: int, most: int | None = None) -> sparse.csr_array:
    """Return a matrix with the mean rank at which each centre lists an area, up to `most`."""
    row, rank = np.nonzero(lists[:, 1:][:, :most] >= 0)
    pairs = lists[row, 0], lists[row, rank + 1]
    sums, counts = (
        sparse.csr_array((x, pairs), (size, size)) for x in (rank + 1.0, 0.0 * rank + 1)
    )
    sums.data /= counts.data
    return sums
