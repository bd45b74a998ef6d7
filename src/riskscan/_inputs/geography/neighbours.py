"""Building the neighbour graph from polygons or points, and linking or reporting islands."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import sparse, spatial
from scipy.sparse.csgraph import connected_components

from riskscan._errors import listing, plural
from riskscan._inputs.geography import antimeridian
from riskscan._inputs.notes import inform, warn
from riskscan._types import Floats, Ints

# Both are shares of an area's width, which is the square root of its surface.
GAP = 1e-3  # the widest gap that is bridged by default
SLIVER = 1e-3  # detached parts thinner than this make no neighbours


def graph_from_pairs(one: Ints, other: Ints, *, size: int) -> sparse.csr_array:
    one, other = np.asarray(one, dtype=np.int32), np.asarray(other, dtype=np.int32)
    apart = one != other
    links = sparse.coo_array((np.ones(apart.sum()), (one[apart], other[apart])), (size, size))
    return sparse.csr_array(((links + links.T) > 0).astype(float)).sorted_indices()


def queen_graph(shapes: np.ndarray, snap: float | None, degrees: bool = False) -> sparse.csr_array:
    """Return the queen contiguity graph: areas that touch, overlap or are a small gap apart."""
    width = np.sqrt(shapely.area(shapes))
    parts, owner = shapely.get_parts(shapes, return_index=True)
    surface = shapely.area(parts)
    solid = 2 * surface >= SLIVER * width[owner] * shapely.length(parts)
    solid |= surface >= 0.01 * width[owner] ** 2
    solid |= np.bincount(owner, solid, len(shapes))[owner] == 0
    parts, owner = parts[solid], owner[solid]
    if degrees:
        copies, edge = antimeridian.wrapped_parts(parts)
        parts, owner = np.concatenate([parts, copies]), np.concatenate([owner, owner[edge]])
    reach = GAP * width[owner] if snap is None else np.full(len(parts), snap)

    tree = shapely.STRtree(parts)
    one, other = tree.query(parts, "intersects")
    graph = graph_from_pairs(owner[one], owner[other], size=len(shapes))
    boxes = shapely.bounds(parts) + reach[:, None] * [-1, -1, 1, 1]
    one, other = tree.query(shapely.box(*boxes.T))
    unlinked = owner[one] < owner[other]
    if unlinked.any():
        unlinked[unlinked] = graph[owner[one[unlinked]], owner[other[unlinked]]] == 0
    one, other = one[unlinked], other[unlinked]
    shapely.prepare(parts)
    close = shapely.dwithin(parts[one], parts[other], np.minimum(reach[one], reach[other]))
    one, other = one[close], other[close]
    if snap is None and len(one):
        # Even on a clean map, two areas come this close where a short border of two others
        # separates them. So only empty land between two areas counts as a gap.
        middles = shapely.centroid(shapely.shortest_line(parts[one], parts[other]))
        near, beside = tree.query(middles, "dwithin", 1e-6 * reach[one])
        third = (owner[beside] != owner[one[near]]) & (owner[beside] != owner[other[near]])
        gap = ~np.isin(np.arange(len(one)), near[third])
        one, other = one[gap], other[gap]
    bridged = graph_from_pairs(owner[one], owner[other], size=len(shapes))
    if bridged.nnz:
        pairs = plural(bridged.nnz // 2, "pair")
        inform(f"{pairs} of areas are neighbours across a small gap (see `map.snap`).")
    return (graph + bridged).sorted_indices()


def gabriel_graph(points: Floats) -> sparse.csr_array:
    """Return the Gabriel graph: two points are linked if no other lies in the circle they span."""
    places, which = np.unique(points, axis=0, return_inverse=True)
    centred = places - places.mean(axis=0)
    flat = centred[:, :2]
    if places[:, 2].any() and len(places) > 1:  # on the sphere: a stereographic map keeps circles
        pole = places.mean(axis=0) / np.linalg.norm(places.mean(axis=0))
        flat = places @ np.linalg.svd(pole[None])[2][1:].T / (1 + places @ pole)[:, None]
    # Three points far outside change no such circle, and let points on a line be triangulated.
    outside = 10 * (np.abs(flat).max() or 1) * np.array([[-1, -1], [1, -1], [0, 1]])
    corners = spatial.Delaunay(np.vstack([flat, outside])).simplices
    edges = np.array([corners.ravel(), np.roll(corners, 1, axis=1).ravel()])
    one, other = edges[:, edges.max(axis=0) < len(places)]
    middles = (centred[one] + centred[other]) / 2
    radius = np.linalg.norm(centred[one] - middles, axis=1) * (1 + 1e-9)
    # A point on the circle counts, or four on a grid would leave one diagonal by chance.
    inside = spatial.KDTree(centred).query_ball_point(middles, radius, return_length=True)
    one, other = one[inside <= 2], other[inside <= 2]
    between = graph_from_pairs(one, other, size=len(places)) + sparse.eye_array(len(places))
    links = between.tocsr()[which.ravel()][:, which.ravel()]
    return graph_from_pairs(*links.nonzero(), size=len(points))


def link_islands(graph: sparse.csr_array, points: Floats, ids: Sequence[str]) -> sparse.csr_array:
    """Return the graph with each connected component linked to its nearest area, until all join."""
    tree = spatial.KDTree(points)
    links = set()
    while (components := connected_components(graph))[0] > 1:
        count, component = components
        sizes = np.bincount(component)
        for label in np.delete(np.arange(count), sizes.argmax()):
            inside = np.flatnonzero(component == label)
            if len(inside) < 100:
                distance, nearest = tree.query(points[inside], len(inside) + 1)
                distance[component[nearest] == label] = np.inf
            else:
                outside = np.flatnonzero(component != label)
                distance, nearest = spatial.KDTree(points[outside]).query(points[inside], [1])
                nearest = outside[nearest]
            row, column = np.unravel_index(distance.argmin(), distance.shape)
            links.add((int(inside[row]), int(nearest[row, column])))
        graph = graph + graph_from_pairs(*np.array(sorted(links)).T, size=len(points))
    if links:
        pairs = [f"{ids[one]} to {ids[other]}" for one, other in sorted(links)]
        inform(f"Linked separate parts of the map: {listing(pairs)}.")
    return graph_from_pairs(*graph.nonzero(), size=len(points))


def describe_graph(graph: sparse.csr_array, ids: Sequence[str]) -> None:
    inform(f"The map has {plural(graph.nnz // 2, 'pair')} of neighbours.")
    count, labels = connected_components(graph)
    if count > 1:
        alone = [ids[area] for area in np.flatnonzero(np.bincount(labels)[labels] == 1).tolist()]
        islands = f", among them {plural(len(alone), 'island')} ({listing(alone)})" if alone else ""
        warn(
            f"The map falls into {count:,} separate parts{islands}. They are kept apart; "
            "`map.islands: link` joins each to the nearest area."
        )
