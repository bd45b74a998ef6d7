"""Reading `map.network`: the links along which distances are measured, and its neighbours."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

from riskscan._config.maps import NetworkFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.formats import ragged
from riskscan._inputs.geography.neighbours import graph_from_pairs
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.table import Table
from riskscan._inputs.values.numbers import Numbers
from riskscan._types import Floats, Ints, Network

KEY = "map.network"
_MOST_NEIGHBOURS = 8  # that an area chooses, so that a table of all distances also serves
_SHORTEST = 1e-6  # a link between areas at one point, as a share of a typical link


class Links(NamedTuple):
    """The rows of a network's file. A row without a second id only names a place."""

    table: Table
    ends: pd.DataFrame  # two columns of ids
    lengths: Floats  # NaN where none is stated


def read_links(options: NetworkFile, tables: Mapping[str, Table]) -> Links:
    decimal, between = options.decimal, options.between
    if ragged.is_satscan(options, ".net"):
        between, column, decimal = ["area", "other area"], "distance", decimal or "."
        table = ragged.read_lines(options, KEY, [*between, "distance"], [1, 2, 3])
    else:
        table = ragged.open_table(options, KEY, between, tables)
        between = [table.column(name, f"{KEY}.between") for name in between]
        column = (
            ragged.optional_column(table, options.distance, "distance", f"{KEY}.distance") or ""
        )
    ends = pd.DataFrame({at: table.labels(name).astype(str) for at, name in enumerate(between)})
    if (empty := ends[0] == "").any():
        place = table.place(empty.idxmax(), between[0])
        raise RiskscanError(f"{place}: the id is empty. Fill it in, or delete the row.")
    if not column:
        _refuse_unnamed_lengths(table, between)
        return Links(table, ends, np.full(len(ends), np.nan))
    lengths = Numbers(KEY, decimal).column(table, column)
    stated, linked = table.labels(column) != "", ends[0] != ends[1]
    if (wrong := stated & linked & ~((lengths > 0) & (ends[1] != ""))).any():
        raise RiskscanError(
            f"{table.place(wrong.idxmax(), column)}: a link needs two areas and a length above 0, "
            f"and has {table.labels(column)[wrong.idxmax()]!r}. Correct it, or delete the row."
        )
    return Links(table, ends, lengths)


def _refuse_unnamed_lengths(table: Table, between: list[str]) -> None:
    for name in (name for name in table.frame.columns.unique() if name and name not in between):
        if table.labels(table.column(name, KEY)).str.fullmatch(r"[\d.,]*\d|").all():
            raise RiskscanError(
                f"{table.place(column=name)}: it may hold the links' lengths. Name their column "
                f"under `{KEY}.distance`, or delete this one to have straight lines."
            )


def link_matrix(links: Links, ends: Ints, size: int, points: Floats) -> sparse.csr_array:
    """Return the symmetric matrix of the links' lengths between `size` places.

    `ends` has each row's two places, or -1. The first places lie at `points`, in kilometres.
    """
    table, linked = links.table, (ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])
    if not linked.any():
        raise RiskscanError(
            f"{table.file}: it links no two areas. Check that it is the right file."
        )
    lengths, straight = links.lengths.copy(), linked & np.isnan(links.lengths)
    if (unplaced := straight & (ends >= len(points)).any(axis=1)).any():
        raise RiskscanError(
            f"{table.place(table.frame.index[unplaced.argmax()])}: the link has no length, and "
            "one of its ends no coordinates. Give its length, or put both on the map in `map.path`."
        )
    lengths[straight] = np.linalg.norm(np.subtract(*points[ends[straight].T]), axis=1)
    if straight.any() and (linked & ~straight).any():
        text = f"in {plural(straight.sum(), 'row')} the length is missing, and is taken as the"
        warn(f"{table.file}: {text} straight line. So the others must be in kilometres too.")
    elif straight.any():
        inform(f"{table.file}: it gives no lengths, so each link is as long as the straight line.")
    lengths = lengths[linked].clip(_SHORTEST * (np.median(lengths[linked]) or 1))
    # Of two links in one direction the shorter counts; the two directions are averaged.
    directed = pd.Series(lengths).groupby([*ends[linked].T]).min()
    pairs = np.sort(directed.index.to_frame().to_numpy(), axis=1)
    both = directed.groupby([*pairs.T]).agg(["mean", "min"])
    if differing := int((both["mean"] > both["min"] * (1 + 1e-9)).sum()):
        text = f"the two directions differ in length for {plural(differing, 'pair')}"
        inform(f"{table.file}: {text}, which get their mean.")
    one, other = both.index.to_frame().to_numpy(np.int32).T
    upper = sparse.coo_array((both["mean"].to_numpy(), (one, other)), (size, size))
    return sparse.csr_array(upper + upper.T)


def describe(network: Network, file: str, ids: list[str]) -> None:
    inform(
        f"{file}: distances are the shortest paths along {network.links.nnz // 2:,} of its links."
    )
    part = connected_components(network.links)[1][network.nodes]
    if len(apart := np.flatnonzero(part != np.bincount(part).argmax())):
        text = f"no path leads from its main part to {plural(len(apart), 'area')}"
        warn(f"{file}: {text} ({listing(ids[at] for at in apart)}), so no circle holds both.")


def neighbour_graph(network: Network) -> sparse.csr_array:
    """Return the graph of the areas that are linked, directly or through places of no area.

    Each such place belongs to its nearest area. Of very many links an area keeps the shortest, and
    any that hold the network together.
    """
    links, size = network.links.tocoo(), len(network.nodes)
    reach, _, source = dijkstra(
        network.links, indices=network.nodes, return_predecessors=True, min_only=True
    )
    area = pd.Index(network.nodes).get_indexer(source)
    lengths = pd.Series(reach[links.row] + links.data + reach[links.col])
    between = area[links.row] != area[links.col]
    lengths = lengths[between].groupby([area[links.row][between], area[links.col][between]]).min()
    one, other = lengths.index.to_frame().to_numpy(np.int32).T
    tree = minimum_spanning_tree(sparse.csr_array((lengths.to_numpy(), (one, other)), (size, size)))
    short = (lengths.groupby(level=0).rank(method="first") <= _MOST_NEIGHBOURS).to_numpy()
    return graph_from_pairs(*np.hstack([[one[short], other[short]], tree.nonzero()]), size=size)
