"""What clusters are like before the data are seen.

A cluster has a connected set of areas, a span of periods and an effect on the log risk. Each
member has a first and a last period of its own, near the cluster's. Clusters are drawn
independently, on the condition that no two share a cell. Their number is geometric: Poisson, with
a rate that is learned.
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
SHORT = 4  # the chance of a span of n periods falls as 1 / (n + this)
LASTING = 0.1  # the chance of a span that holds all periods, beside those of all lengths
# Each period between a member's end and the cluster's costs one of these, on the log scale.
FIRM, LOOSE = 6.0, 1.5


class ClusterPrior(NamedTuple):
    least_effect: float
    log_rate: float  # one more cluster, after n, has this log weight plus log(n + 1)
    log_size: Floats  # styles x sizes: the chance of both, over the total weight of such shapes
    bonus: Floats  # by style
    log_degree: Floats  # by area
    log_span: Floats  # first x last
    span_quantile: Floats  # the same, flattened and summed up
    firmness: Floats  # the costs that a cluster chooses from, for each end
    log_ends: Floats  # firmness x firmness x first x last: the total weight of a member's spans


def cluster_prior(
    graph: sparse.csr_array,
    periods: int,
    smallest_risk: float,
    mean_number: float,
    most_areas: int | None = None,
) -> ClusterPrior:
    degree = np.diff(graph.indptr).clip(1)
    # Maps have about 6 neighbours to an area. More must not make a clique the only likely shape.
    bonus = np.array(BONUSES) * min(1, 6 / degree.mean())
    most = most_areas or max(min(MOST_AREAS, len(degree) // 2), 1)
    totals = np.array([_log_totals(graph, degree, own, most) for own in bonus])
    sizes = np.arange(1, totals.shape[1] + 1)
    log_size = -0.5 * (np.log(sizes / TYPICAL_AREAS) / AREAS_SPREAD) ** 2 - np.log(sizes)
    log_size = log_size - logsumexp(log_size) - np.log(len(bonus)) - totals
    spans, firmness = _spans(periods), _firmness(periods)
    steps = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
    weights = np.exp(-firmness[:, None, None] * steps)
    with np.errstate(divide="ignore"):
        return ClusterPrior(
            math.log(smallest_risk),
            math.log(mean_number / (1 + mean_number)) if mean_number else -math.inf,
            np.column_stack([np.zeros(len(bonus)), log_size]),
            bonus,
            np.log(degree),
            np.log(spans),
            spans.ravel().cumsum(),
            firmness,
            np.log((weights @ (spans > 0))[:, None] @ weights),
        )


def _log_totals(graph: sparse.csr_array, degree: Ints, bonus: float, most: int) -> Floats:
    """The total weight of the shapes of each size that the map has room for."""
    most = min(most, np.bincount(connected_components(graph)[1]).max())
    totals = log_totals(graph, bonus, 1 / degree, min(most, COUNTED))
    if most <= COUNTED:
        return totals
    inland = np.average(bonus * degree / 2 - np.log(degree), weights=degree)  # an area's own gain
    growth = max((totals[-1] - totals[-9]) / 8, inland) + SURCHARGE
    return np.append(totals, totals[-1] + growth * np.arange(1, most - COUNTED + 1))


def _spans(periods: int) -> Floats:
    """Short spans are more likely than long ones, and one of any length starts anywhere."""
    length = np.arange(periods)[None] - np.arange(periods)[:, None] + 1
    weight = np.where(length > 0, 1 / (length.clip(1) + SHORT) / (periods - length + 1), 0)
    spans = (1 - LASTING) * weight / weight.sum()
    spans[0, -1] += LASTING
    return spans


def _firmness(periods: int) -> Floats:
    """The longer the series, the further may members stray: up to about an eighth of it."""
    costs = [FIRM, LOOSE]
    while costs[-1] * periods > 8:
        costs.append(costs[-1] / 2.5)
    return np.array(costs if periods > 1 else costs[:1])


@step
def log_shape(prior: ClusterPrior, size: int, links: int, log_degrees: float) -> float:
    """The probability of one set of areas."""
    if size >= prior.log_size.shape[1]:
        return -math.inf
    chance = 0.0
    for style in range(len(prior.bonus)):
        own = prior.bonus[style] * links - log_degrees
        chance += math.exp(prior.log_size[style, size] + own)
    return math.log(chance)


@step
def log_effect(prior: ClusterPrior, effect: float) -> float:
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


# A cluster's timing: its first and last period, and the places of their costs in `firmness`.
Timing = tuple[int, int, int, int]


@step
def log_timing(prior: ClusterPrior, timing: Timing) -> float:
    return prior.log_span[timing[0], timing[1]] - 2 * math.log(len(prior.firmness))


@step
def draw_timing(prior: ClusterPrior, random: np.random.Generator) -> Timing:
    quantile, periods, costs = prior.span_quantile, len(prior.log_span), len(prior.firmness)
    wanted, low, high = random.random() * quantile[-1], 0, len(quantile) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if quantile[middle] > wanted else (middle + 1, high)
    return low // periods, low % periods, int(random.random() * costs), int(random.random() * costs)


@step
def log_member(prior: ClusterPrior, timing: Timing, first: int, last: int) -> float:
    """The probability of a member's span."""
    early, late = prior.firmness[timing[2]], prior.firmness[timing[3]]
    cost = early * abs(first - timing[0]) + late * abs(last - timing[1])
    return -cost - prior.log_ends[timing[2], timing[3], timing[0], timing[1]]


@step
def _stray(cost: float, random: np.random.Generator) -> int:
    """A whole number d, with a chance in proportion to exp(-cost |d|)."""
    if random.random() < math.tanh(cost / 2):
        return 0
    return (1 - int(math.log(1 - random.random()) / cost)) * (1 if random.random() < 0.5 else -1)


@step
def draw_member(
    prior: ClusterPrior, timing: Timing, random: np.random.Generator
) -> tuple[int, int]:
    while True:
        first = timing[0] + _stray(prior.firmness[timing[2]], random)
        last = timing[1] + _stray(prior.firmness[timing[3]], random)
        if 0 <= first <= last < len(prior.log_span):
            return first, last
