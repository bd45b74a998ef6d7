"""Networks, lists of nearest areas, centres and data sets for made-up studies."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from riskscan._types import Centres, DataSet, Network


def with_geography(study, **changes):
    return replace(study, geography=replace(study.geography, **changes))


def with_network(study, generator, junctions=2):
    """Return the study on a random network with ties, detours, junctions and perhaps gaps."""
    size = len(study.geography.ids) + junctions
    lengths = generator.integers(1, 20, (size, size)) / 10
    lengths = np.triu(lengths * (generator.random((size, size)) < 3.5 / size), 1)
    nodes = np.sort(generator.permutation(size)[junctions:])
    return with_geography(study, network=Network(sparse.csr_array(lengths + lengths.T), nodes))


def with_lists(study, generator, longest=6):
    """Return the study with random lists of unequal length, of which two have the same centre."""
    areas = len(study.geography.ids)
    lists = np.full((areas + 1, min(longest, areas)), -1, np.int32)
    for number, row in enumerate(lists):
        others = generator.permutation(np.delete(np.arange(areas), number % areas))
        count = generator.integers(len(row))
        row[: count + 1] = number % areas, *others[:count]
    return with_geography(study, nearest=lists)


def with_centres(study, generator, count):
    points = study.geography.points
    points = generator.uniform(points.min(axis=0), points.max(axis=0), (count, 3))
    return with_geography(study, centres=Centres(tuple(map(str, range(count))), points))


def with_sets(studies):
    """Return one study whose data sets are these studies."""
    sets = tuple(DataSet(str(n), one.counts, one.individuals) for n, one in enumerate(studies))
    cases, expected = np.sum([(data.counts.cases, data.counts.expected) for data in sets], axis=0)
    counts = replace(studies[0].counts, cases=cases, expected=expected)
    return replace(studies[0], counts=counts, individuals=None, sets=sets)


def plain_paths(network):
    """Return the lengths of all shortest paths, by the method of Floyd and Warshall."""
    paths = np.where(network.links.toarray() > 0, network.links.toarray(), np.inf)
    np.fill_diagonal(paths, 0)
    for via in range(len(paths)):
        paths = np.minimum(paths, paths[:, [via]] + paths[via])
    return paths[np.ix_(network.nodes, network.nodes)].round(9)
