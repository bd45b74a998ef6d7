"""Sampling sets of zones that neither overlap nor touch, for the Bayesian partition model.

A zone is a circle: a centre and the rank of its last area. The zones of one centre are nested, so
those that keep clear of a given zone are the first few. One number per centre, its `limit`, says
how many, and running sums of the weights turn an exact Gibbs step into one pass over the centres.
"""

import math
from typing import NamedTuple

import numpy as np

from riskscan._jit import kernel
from riskscan._scans.windows import WindowRule, Windows
from riskscan._types import Flags, Floats, Geography, Ints


class Zones(NamedTuple):
    """All zones of a map, and where each centre's zones first touch each area."""

    circles: Windows
    contact: Ints  # areas x centres: the first rank at which that centre's zones meet the area

    def by_rank(self, values: np.ndarray) -> np.ndarray:
        """Return one value for each circle as a table of centres x ranks, padded with zeros."""
        sizes = self.circles.end - self.circles.first
        table = np.zeros((len(sizes), sizes.max()), values.dtype)
        table[np.arange(sizes.max()) < sizes[:, None]] = values
        return table


def list_zones(geography: Geography, weight: Floats, share: float) -> Zones:
    """Return all circles that hold at most `share` of the total `weight`."""
    circles = WindowRule(geography, weight, share).circles
    rank = np.full((len(weight), len(weight)), (circles.end - circles.first).max(), np.int16)
    for centre, (first, end) in enumerate(zip(circles.first, circles.end, strict=True)):
        rank[circles.area[first:end], centre] = np.arange(end - first)
    adjacent = np.split(geography.graph.indices, geography.graph.indptr[1:-1])
    contact = np.array([rank[[area, *others]].min(axis=0) for area, others in enumerate(adjacent)])
    return Zones(circles, contact)


def running_log_sums(log_weight: Floats, valid: Flags) -> Floats:
    """Return the log total weight of each centre's zones before each limit, as centres x limits."""
    masked = np.pad(np.where(valid, log_weight, -np.inf), ((0, 0), (1, 0)), constant_values=-np.inf)
    return np.logaddexp.accumulate(masked, axis=1)


@kernel
def _areas(zones: Zones, centre: int, rank: int) -> Ints:
    return zones.circles.area[zones.circles.first[centre] :][: rank + 1]


@kernel
def _restrict(zones: Zones, centre: int, rank: int, limit: Ints) -> None:
    """Lower each centre's `limit`, so that its zones neither overlap nor touch the given zone."""
    for area in _areas(zones, centre, rank):
        contact = zones.contact[area]
        for other in range(len(limit)):
            limit[other] = min(limit[other], contact[other])


@kernel
def _log_total(sums: Floats, limit: Ints, running: Floats) -> float:
    """Return the log total weight of the zones within the limits. Cumulate them in `running`."""
    top = -np.inf
    for centre in range(len(limit)):
        running[centre] = sums[centre, limit[centre]]
        top = max(top, running[centre])
    total = 0.0
    for centre in range(len(limit)):
        if running[centre] > top - 30.0:
            total += math.exp(running[centre] - top)
        running[centre] = total
    return top + math.log(total) if total > 0.0 else -np.inf


@kernel
def _draw_zone(
    sums: Floats, limit: Ints, running: Floats, generator: np.random.Generator
) -> tuple[int, int]:
    """Draw a zone's centre and rank in proportion to its weight. Call `_log_total` first."""
    centre = np.searchsorted(running, (1.0 - generator.random()) * running[-1])
    target = sums[centre, limit[centre]] + math.log(1.0 - generator.random())
    return int(centre), int(np.searchsorted(sums[centre], target)) - 1


@kernel
def count_sets(
    zones: Zones, sums: Floats, most: int, samples: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Estimate by importance sampling the probability that j = 0..`most` random zones are apart.

    Also returns, as j x areas, the probability that they are apart and that one holds the area.
    """
    areas, width = len(sums), sums.shape[1] - 1
    chance, inside = np.zeros(most + 1), np.zeros((most + 1, areas))
    running, everywhere = np.empty(areas), np.full(areas, width, np.int16)
    log_zones = _log_total(sums, everywhere, running)
    for _ in range(samples):
        limit, weight, covered = everywhere.copy(), 1.0 / samples, np.zeros(areas)
        chance[0] += weight
        for number in range(1, most + 1):
            weight *= math.exp(_log_total(sums, limit, running) - log_zones)
            if weight == 0.0:
                break
            centre, rank = _draw_zone(sums, limit, running, generator)
            _restrict(zones, centre, rank, limit)
            for area in _areas(zones, centre, rank):
                covered[area] = 1.0
            chance[number] += weight
            for area in range(areas):
                inside[number, area] += weight * covered[area]
    return chance, inside


@kernel
def run_chain(
    zones: Zones,
    log_factor: Floats,
    sums: Floats,
    powers: Floats,
    log_prior: Floats,
    sweeps: int,
    generator: np.random.Generator,
) -> tuple[Floats, Ints]:
    """Run a chain, and return each zone's share of the sweeps and each sweep's number of zones.

    The state is a row of slots, each empty or holding a zone; `log_prior[j]` is that of a state
    with j zones. Parallel tempering, with the Bayes factors raised to `powers` and `sums` for each
    power, lets one large zone turn into several small ones.
    """
    (areas, width), slots = log_factor.shape, len(log_prior) - 1
    centres, ranks = np.full((len(powers), slots), -1), np.zeros((len(powers), slots), np.int64)
    limits = np.full((len(powers), slots, areas), width, np.int16)
    state_at, log_factors = np.arange(len(powers)), np.zeros(len(powers))
    visits, numbers = np.zeros((areas, width)), np.zeros(sweeps, np.int64)
    limit, running = np.empty(areas, np.int16), np.empty(areas)
    for sweep in range(-(sweeps // 5), sweeps):
        for level, state in enumerate(state_at):
            log_factors[state] = 0.0
            cached, total = False, 0.0  # empty slots in a row all see the same zones
            for slot in range(slots):
                cached &= centres[state, slot] < 0
                centres[state, slot] = -1
                others = np.count_nonzero(centres[state] >= 0)
                if not cached:
                    limit[:] = width
                    for other in range(slots):
                        for centre in range(areas if centres[state, other] >= 0 else 0):
                            limit[centre] = min(limit[centre], limits[state, other, centre])
                    total = _log_total(sums[level], limit, running)
                log_odds = total + log_prior[others + 1] - log_prior[others]
                cached = generator.logistic() >= log_odds
                if not cached:
                    centre, rank = _draw_zone(sums[level], limit, running, generator)
                    centres[state, slot], ranks[state, slot] = centre, rank
                    limits[state, slot] = width
                    _restrict(zones, centre, rank, limits[state, slot])
                    log_factors[state] += log_factor[centre, rank]
        for level in range(sweep % 2, len(powers) - 1, 2):
            cold, warm = state_at[level], state_at[level + 1]
            gain = log_factors[warm] - log_factors[cold]
            if math.log(1.0 - generator.random()) < (powers[level] - powers[level + 1]) * gain:
                state_at[level], state_at[level + 1] = warm, cold
        for slot in range(slots if sweep >= 0 else 0):
            if centres[state_at[0], slot] >= 0:
                visits[centres[state_at[0], slot], ranks[state_at[0], slot]] += 1.0 / sweeps
                numbers[sweep] += 1
    return visits, numbers
