"""The bands of distance around a site. No band depends on where the cases are."""

import numpy as np

from riskscan._types import Floats

_ROUND = np.outer(10.0 ** np.arange(-6, 9), [1, 2, 3, 5]).ravel().round(6)
_WIDEST = 4  # the third band ends within so many times the first
_ENOUGH_CASES = 10  # expected in the first band, so that its count can usually be shown
_NARROWEST = 1.0  # in kilometres
_FIRST_SHARE, _LAST_SHARE = 0.05, 0.5  # of the map's expected cases


def default_edges(distance: Floats, expected: Floats, in_kilometres: bool) -> list[float]:
    """Return up to three round distances, of which each adds an area to the one before.

    The first holds 10 expected cases and is at least 1 km, unless a shorter one holds a twentieth
    of the map's. The others hold at most half of the map's, so that enough is left to compare with.

    >>> default_edges(np.arange(1, 101) * 0.4, np.full(100, 2.0), True)
    [2.0, 3.0, 5.0]
    """
    within = np.array([expected[distance <= edge].sum() for edge in _ROUND])
    wide = np.greater_equal(_ROUND, _NARROWEST if in_kilometres else 0)
    enough = (wide & (within >= _ENOUGH_CASES)) | (within >= _FIRST_SHARE * expected.sum())
    first = int(enough.argmax())
    further = (np.diff(within, prepend=0) > 0) & (within <= _LAST_SHARE * expected.sum())
    further[: first + 1] = False
    edges = [float(_ROUND[first]), *_ROUND[further].tolist()]
    return edges[:2] + [edge for edge in edges[2:3] if edge <= _WIDEST * edges[0]]


def occupied_edges(edges: list[float], distance: Floats) -> list[float]:
    """Return the edges without those of empty bands, each of which joins the next.

    >>> occupied_edges([1, 2, 5, 10], np.array([1.5, 4.0, 30.0]))
    [2, 5]
    """
    return [edges[band] for band in np.unique(band_of(edges, distance)) if band < len(edges)]


def band_of(edges: list[float], distance: Floats) -> np.ndarray:
    """Return each distance's band, counted from 0. One on an edge belongs to the band inside."""
    return np.searchsorted(np.multiply(edges, 1 + 1e-9), distance)
