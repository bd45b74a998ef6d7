"""Placing areas that have no coordinates, so that a report can draw them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from riskscan._random import stream
from riskscan._types import Floats

_PIVOTS = 50
_SCATTER = 0.015  # of the sketch's width, so that areas with the same links do not hide each other


def sketch(lengths: sparse.csr_array) -> Floats:
    """Return points in the unit square whose distances resemble the shortest paths.

    This is classical scaling from a sample of the areas (Brandes and Pich 2007).
    """
    size = lengths.shape[0]
    pivots = np.unique(np.linspace(0, size - 1, _PIVOTS).astype(int))
    paths = dijkstra(lengths, directed=False, indices=pivots).T
    squared = paths.clip(max=1.2 * paths[np.isfinite(paths)].max() or 1) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, scales, _ = np.linalg.svd(np.pad(centred, ((0, 1), (0, 1))), full_matrices=False)
    points = axes[:-1, :2] * np.sqrt(scales[:2])
    points *= np.where(points[np.abs(points).argmax(axis=0), [0, 1]] < 0, -1, 1)
    points = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    return (points + stream(0, "sketch").normal(0, _SCATTER, points.shape)).round(6)
