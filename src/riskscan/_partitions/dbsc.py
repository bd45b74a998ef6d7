"""Density-based spatial clustering (Santafé, Adin, Lee and Ugarte 2021)."""

import heapq
import math

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist

from riskscan._config.detectors import Dbsc
from riskscan._errors import Note, plural
from riskscan._graphs import connected_groups
from riskscan._partitions import groups
from riskscan._results import Clustering
from riskscan._types import Floats, Ints, StudyData

_BACKGROUND, _FREE = -1, -2


def densities(graph: sparse.csr_array, features: Floats, level: int) -> Floats:
    """Return 1 / each area's mean distance in `features` to the areas within `level` links."""
    step = reach = sparse.csr_array(graph + sparse.eye_array(len(features))) > 0
    for _ in range(min(level, len(features)) - 1):
        reach = reach @ step
    one, other = reach.nonzero()
    total = np.bincount(one, np.linalg.norm(features[one] - features[other], axis=1))
    # An island gets 0. Amid identical areas, all without cases, the density would be infinite.
    return (np.bincount(one) - 1) / np.maximum(total, 1e-12)


def separations(features: Floats, density: Floats) -> Floats:
    """Return each area's distance to the nearest denser area. The densest get the maximum."""
    order = np.argsort(-density, kind="stable")
    denser = np.searchsorted(-density[order], -density[order])
    nearest = np.full(len(density), np.inf)
    for rows in np.array_split(np.arange(len(order)), len(order) // 256 + 1):
        distance = cdist(features[order[rows]], features[order[: rows[-1] + 1]])
        distance[np.arange(rows[-1] + 1) >= denser[rows, None]] = np.inf
        nearest[order[rows]] = distance.min(axis=1)
    return np.where(np.isinf(nearest), nearest.max(where=np.isfinite(nearest), initial=0), nearest)


def assign(graph: sparse.csr_array, features: Floats, centres: Ints, background: bool) -> Ints:
    """Label the areas by growing the clusters, always by the neighbour that is most like a centre.

    Ties go to the lower area and centre, where the paper draws lots.
    """
    rows, empty = features.tolist(), [math.log(groups.TINY_SMR)] * features.shape[1]
    neighbours = [row.tolist() for row in np.split(graph.indices, graph.indptr[1:-1])]
    label = np.full(len(rows), _FREE)
    label[centres] = centres
    queue = [(math.dist(rows[a], rows[c]), a, c) for c in centres.tolist() for a in neighbours[c]]
    heapq.heapify(queue)
    while queue:
        distance, area, centre = heapq.heappop(queue)
        if label[area] != _FREE:
            continue
        if background and math.dist(rows[area], empty) < distance:
            label[area] = _BACKGROUND
            continue
        label[area] = centre
        for other in neighbours[area]:
            if label[other] == _FREE:
                heapq.heappush(queue, (math.dist(rows[other], rows[centre]), other, centre))
    for areas in connected_groups(graph, label < 0):  # also areas that no centre reaches
        label[areas] = areas[0]
    return label


def detect(study: StudyData, options: Dbsc, seed: int, threads: int) -> Clustering:
    """Return DBSC's partition, whose centres are the outliers in density x separation."""
    graph, used = study.geography.graph, study.counts.subset(groups.periods_used(study, options))
    features = groups.log_smr(used)
    density = densities(graph, features, options.level)
    separation = separations(features, density)
    lower, upper = np.quantile(density * separation, [0.25, 0.75])
    centre = density * separation > upper + 2 * (upper - lower)
    label = assign(graph, features, np.flatnonzero(centre), options.background)
    clusters = groups.partition_of(study.counts, label)
    columns = {"density": density, "separation": separation, "centre": centre}
    table = pd.DataFrame({"area": study.geography.ids, **columns})
    text = f"{plural(centre.sum(), 'centre')} and {plural(len(clusters), 'cluster')}"
    notes = [Note(f"{text}, from {plural(len(used.periods), 'period')} up to {used.periods[-1]}.")]
    if not used.known.all():
        notes.append(Note("Cells without a known SMR took their area's, or else the map's."))
    return Clustering(clusters, {"densities": table}, tuple(notes), partition=True)
