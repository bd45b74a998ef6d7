"""The prior of the clusters, with its log densities and draws from it.

A cluster has a connected set of areas, a span of periods and an effect on the log risk. Each
member has its own first and last period, near the cluster's. Clusters are independent, on the
condition that no two share a cell. Their number is geometric: Poisson, with a rate that is learned.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp

from riskscan._jit import step
from riskscan._models.joint.shapes import log_totals
from riskscan._types import Floats, Ints

MOST_CLUSTERS = 500
MOST_AREAS = 200  # in one cluster, and never more than half of the map
TYPICAL_AREAS, AREAS_SPREAD = 10.0, 1.0  # the median, and the standard deviation of the logarithm
# A shape's weight is exp(bonus x its inner links) over the product of its areas' degrees. These
# bonuses are equally likely: from thin and branching to round.
BONUSES = (0.3, 0.9, 1.4)
COUNTED = 24  # the most areas for which the shapes of a map are counted
# Each further area costs this much more. It outweighs any error in the number of such shapes, and
# leaves broad, gentle differences between regions to the spatial effect.
SURCHARGE = 0.5
# An effect's size, less the smallest one, is gamma with shape 2. Its scale is the usual one, or
# with a small chance the wide one, so that an extreme risk is not pulled towards 1.
USUAL_SCALE, WIDE_SCALE, WIDE_CHANCE = 0.25, 1.0, 0.05
LENGTH_OFFSET = 4  # the chance of a span of n periods falls as 1 / (n + this)
WHOLE_SPAN_CHANCE = 0.1  # the extra probability of the span that holds all periods
# The penalties on the log prior for each period between a member's end and the cluster's.
FIRM, LOOSE = 6.0, 1.5


class ClusterPrior(NamedTuple):
    """The clusters' prior on one map and number of periods, as tables for Numba."""

    least_effect: float
    log_rate: float  # one more cluster, after n, has this log weight plus log(n + 1)
    log_size: Floats  # bonuses x sizes: the chance of both, over the total weight of such shapes
    bonus: Floats  # BONUSES, scaled to the map
    log_degree: Floats  # by area
    log_span: Floats  # first x last
    span_cdf: Floats  # the spans' probabilities, flattened and cumulated
    penalties: Floats  # a cluster chooses one for each of its ends
    log_ends: Floats  # penalty x penalty x first x last: the total weight of a member's spans


def cluster_prior(
    graph: sparse.csr_array,
    periods: int,
    smallest_risk: float,
    mean_number: float,
    most_areas: int | None = None,
) -> ClusterPrior:
    """Return the clusters' prior for a map and a number of periods (see docs/joint.md)."""
    degree = np.diff(graph.indptr).clip(1)
    # Maps have about 6 neighbours to an area. More must not make a clique the only likely shape.
    bonus = np.array(BONUSES) * min(1, 6 / degree.mean())
    most = most_areas or max(min(MOST_AREAS, len(degree) // 2), 1)
    totals = np.array([_log_totals(graph, degree, b, most) for b in bonus])
    sizes = np.arange(1, totals.shape[1] + 1)
    log_size = -0.5 * (np.log(sizes / TYPICAL_AREAS) / AREAS_SPREAD) ** 2 - np.log(sizes)
    log_size = log_size - logsumexp(log_size) - np.log(len(bonus)) - totals
    spans, penalties = _spans(periods), _penalties(periods)
    steps = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
    weights = np.exp(-penalties[:, None, None] * steps)
    with np.errstate(divide="ignore"):
        return ClusterPrior(
            math.log(smallest_risk),
            math.log(mean_number / (1 + mean_number)) if mean_number else -math.inf,
            np.column_stack([np.zeros(len(bonus)), log_size]),
            bonus,
            np.log(degree),
            np.log(spans),
            spans.ravel().cumsum(),
            penalties,
            np.log((weights @ (spans > 0))[:, None] @ weights),
        )


def _log_totals(graph: sparse.csr_array, degree: Ints, bonus: float, most: int) -> Floats:
    """Return the log total weight of the shapes of each size, extrapolated beyond COUNTED areas."""
    most = min(most, np.bincount(connected_components(graph)[1]).max())
    totals = log_totals(graph, bonus, 1 / degree, min(most, COUNTED))
    if most <= COUNTED:
        return totals
    interior = np.average(bonus * degree / 2 - np.log(degree), weights=degree)  # log weight by area
    growth = max((totals[-1] - totals[-9]) / 8, interior) + SURCHARGE
    return np.append(totals, totals[-1] + growth * np.arange(1, most - COUNTED + 1))


def _spans(periods: int) -> Floats:
    """Return the prior probability of each span, as first x last period. Short ones get more."""
    length = np.arange(periods)[None] - np.arange(periods)[:, None] + 1
    weight = np.where(length > 0, 1 / (length.clip(1) + LENGTH_OFFSET) / (periods - length + 1), 0)
    spans = (1 - WHOLE_SPAN_CHANCE) * weight / weight.sum()
    spans[0, -1] += WHOLE_SPAN_CHANCE
    return spans


def _penalties(periods: int) -> Floats:
    """Return the possible penalties. The least lets members stray about an eighth of the series."""
    penalties = [FIRM, LOOSE]
    while penalties[-1] * periods > 8:
        penalties.append(penalties[-1] / 2.5)
    return np.array(penalties if periods > 1 else penalties[:1])


@step
def log_shape(prior: ClusterPrior, size: int, links: int, log_degrees: float) -> float:
    """Return the log prior probability of a set of areas with this size, links and degrees."""
    if size >= prior.log_size.shape[1]:
        return -math.inf
    chance = 0.0
    for index in range(len(prior.bonus)):
        log_weight = prior.bonus[index] * links - log_degrees
        chance += math.exp(prior.log_size[index, size] + log_weight)
    return math.log(chance)


@step
def log_effect(prior: ClusterPrior, effect: float) -> float:
    """Return the log prior density of a cluster's effect."""
    excess = abs(effect) - prior.least_effect
    if excess <= 0:
        return -math.inf
    usual = (1 - WIDE_CHANCE) * math.exp(-excess / USUAL_SCALE) / USUAL_SCALE**2
    wide = WIDE_CHANCE * math.exp(-excess / WIDE_SCALE) / WIDE_SCALE**2
    return math.log(excess * (usual + wide) / 2)


@step
def draw_effect(prior: ClusterPrior, random: np.random.Generator) -> float:
    scale = WIDE_SCALE if random.random() < WIDE_CHANCE else USUAL_SCALE
    excess = -scale * math.log((1 - random.random()) * (1 - random.random()))
    return (prior.least_effect + excess) * (1 if random.random() < 0.5 else -1)


# A cluster's timing: its first and last period, and the indices of their `penalties`.
Timing = tuple[int, int, int, int]


@step
def log_timing(prior: ClusterPrior, timing: Timing) -> float:
    """Return the log prior probability of a cluster's span and penalties."""
    return prior.log_span[timing[0], timing[1]] - 2 * math.log(len(prior.penalties))


@step
def draw_timing(prior: ClusterPrior, random: np.random.Generator) -> Timing:
    cdf, periods, count = prior.span_cdf, len(prior.log_span), len(prior.penalties)
    wanted, low, high = random.random() * cdf[-1], 0, len(cdf) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if cdf[middle] > wanted else (middle + 1, high)
    return low // periods, low % periods, int(random.random() * count), int(random.random() * count)


@step
def log_member(prior: ClusterPrior, timing: Timing, first: int, last: int) -> float:
    """Return the log prior probability of a member's span, given its cluster's timing."""
    early, late = prior.penalties[timing[2]], prior.penalties[timing[3]]
    penalty = early * abs(first - timing[0]) + late * abs(last - timing[1])
    return -penalty - prior.log_ends[timing[2], timing[3], timing[0], timing[1]]


@step
def _draw_offset(penalty: float, random: np.random.Generator) -> int:
    """Draw a whole number d, with a probability in proportion to exp(-penalty |d|)."""
    if random.random() < math.tanh(penalty / 2):
        return 0
    return (1 - int(math.log(1 - random.random()) / penalty)) * (1 if random.random() < 0.5 else -1)


@step
def draw_member(
    prior: ClusterPrior, timing: Timing, random: np.random.Generator
) -> tuple[int, int]:
    """Draw a member's first and last period from the prior, given its cluster's timing."""
    while True:
        first = timing[0] + _draw_offset(prior.penalties[timing[2]], random)
        last = timing[1] + _draw_offset(prior.penalties[timing[3]], random)
        if 0 <= first <= last < len(prior.log_span):
            return first, last
