"""Agglomerative clustering of neighbours (Anderson, Lee and Dean 2014), as DBSC's baseline.

Earlier periods give a nested set of partitions, and DIC in the period under study picks one.
"""

import heapq
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import sparse
from threadpoolctl import threadpool_limits

from riskscan._config.detectors import Ahc
from riskscan._config.models import Model
from riskscan._errors import Note, RiskscanError, plural
from riskscan._jit import thread_map
from riskscan._models.fitting import fit_model, fitted_periods
from riskscan._models.laplace.nested import nested_dics
from riskscan._partitions import groups
from riskscan._progress import progress
from riskscan._results import Clustering
from riskscan._types import Floats, Ints, StudyData


def partitions(graph: sparse.csr_array, features: Floats, most: int) -> list[Ints]:
    """Return nested partitions, made by repeatedly joining the two most similar adjacent clusters.

    Similarity is the distance between centroids of `features`. Each partition is a label by area.
    They come coarsest first: the last stage, and all others with at most `most` clusters.
    """
    areas = len(features)
    centroid, members = features.tolist(), [[area] for area in range(areas)]
    touching = [set(row.tolist()) for row in np.split(graph.indices, graph.indptr[1:-1])]
    pairs = [(a, b) for a in range(areas) for b in touching[a] if a < b]
    queue = [(math.dist(centroid[a], centroid[b]), a, b) for a, b in pairs]
    heapq.heapify(queue)
    label, stages = np.arange(areas), []
    while queue:
        _, one, other = heapq.heappop(queue)
        if not (members[one] and members[other]):
            continue
        new = len(members)
        if 2 * areas - new <= most:
            stages.append(label.copy())
        members.append(members[one] + members[other])
        members[one], members[other], label[members[new]] = [], [], new
        centroid.append(features[members[new]].mean(axis=0).tolist())
        touching.append({near for near in touching[one] | touching[other] if members[near]})
        for near in touching[new]:
            touching[near].add(new)
            heapq.heappush(queue, (math.dist(centroid[near], centroid[new]), near, new))
    return [label, *reversed(stages)]


def dics(
    study: StudyData, model: Model, candidates: list[Ints], seed: int, threads: int, quick: bool
) -> list[float]:
    """Return each partition's DIC: from a full fit, or if `quick` at the hyperparameters' mode."""

    def in_full(label: Ints) -> float:
        detection = Clustering(groups.partition_of(study.counts, label), partition=True)
        return float(fit_model(study, model, detection, seed).criteria["dic"][0])

    def with_progress(scores: Iterator[float]) -> list[float]:
        values = []
        with progress(len(candidates), "partitions") as bar:
            for score in scores:
                values.append(score)
                bar.update()
        return values

    if quick:  # where no mode is found, the full fits take over
        counts = study.counts.subset(fitted_periods(study, model))
        with suppress(ArithmeticError), threadpool_limits(1):
            return with_progress(nested_dics(study.geography, counts, model, candidates))
    return with_progress(thread_map(in_full, candidates, threads))


def detect(study: StudyData, options: Ahc, seed: int, threads: int) -> Clustering:
    """Return the partition with the lowest DIC in the period under study, and a table of DICs."""
    used = groups.periods_used(study, options)
    if used.stop - used.start < 2:
        raise RiskscanError(
            "`ahc` builds its clusters from the periods before the one under study, and there "
            "are none. Give the counts more periods, name a later `period`, or use `dbsc`."
        )
    past = study.counts.subset(slice(used.start, used.stop - 1))
    now = study.counts.periods[used.stop - 1]
    candidates = partitions(study.geography.graph, groups.log_smr(past), options.max_clusters)
    model = Model(
        family="poisson",
        spatial="leroux",
        engine="laplace",
        priors=options.priors,
        cluster_effects=options.cluster_effects,
        period=now,
        draws=2000,
    )

    quick = not options.fits_in_full(len(candidates))
    scores = dics(study, model, candidates, seed, threads, quick)
    sizes, best = [len(np.unique(label)) for label in candidates], int(np.argmin(scores))
    text = f"Of {plural(len(scores), 'partition')}, the one with {plural(sizes[best], 'cluster')}"
    notes = [Note(f"{text} has the lowest DIC in period {now}.")]
    if 0.9 * options.max_clusters < sizes[best] and sizes[-1] < len(study.geography.ids):
        notes.append(Note("A finer partition may do better still. Raise `max_clusters`.", True))
    table = pd.DataFrame({"clusters": sizes, "dic": scores})
    clusters = groups.partition_of(study.counts, candidates[best])
    return Clustering(clusters, {"dic": table}, tuple(notes), partition=True)
