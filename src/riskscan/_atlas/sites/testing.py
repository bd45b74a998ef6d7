"""The Monte Carlo tests of the sites, and the smallest excess that they would detect."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from riskscan._atlas.sites.baseline import Baseline
from riskscan._atlas.sites.focused import Focus
from riskscan._atlas.sites.null import OrdinaryVariation, Sampler
from riskscan._inputs.sites.placing import Site
from riskscan._random import stream
from riskscan._types import Floats, Geography

LEVEL, POWER = 0.05, 0.8
LARGEST_RISK = 1000.0  # that is tried for the smallest detectable one
_AT_ONCE = 2_000_000  # random counts in memory
_POWER_REPLICATES = 2000
_HALVINGS = 9  # of the range of log log risks, which gives the log risk to within 2%


def replicates_for(areas: int, sites: int) -> int:
    """Return the number of null data sets, which is smaller if each takes long."""
    return 9999 if areas * (10 + sites) <= 200_000 else 999


class SiteTests:
    """The tests of all sites on one study."""

    def __init__(
        self,
        geography: Geography,
        baseline: Baseline,
        sites: Sequence[Site],
        seed: int,
        replicates: int | None = None,
    ) -> None:
        self.sites, self.seed, self.sampler = sites, seed, Sampler.of(baseline)
        self.replicates = replicates or replicates_for(len(geography.ids), len(sites))
        self.cases = baseline.by_area().cases[None]
        self.foci = [Focus.bands(site, self.sampler.expected) for site in sites]
        self.variation = OrdinaryVariation(geography, baseline, sites, seed)

    def _batches(self, count: int, purpose: str) -> Iterator[tuple[int, np.random.Generator]]:
        step = max(_AT_ONCE // self.sampler.size, 1)
        for first in range(0, count, step):
            yield min(step, count - first), stream(self.seed, "sites", purpose, first)

    def _simulated(self, foci: list[Focus], varying: bool) -> Floats:
        """Return the statistics as data sets x sites x tests. The first data set is the data."""
        statistics = [np.stack([focus.statistics_of(self.cases) for focus in foci], axis=1)]
        for count, generator in self._batches(self.replicates, f"varying {varying}"):
            means = np.tile(self.sampler.expected, (count, 1))
            if varying:
                means = self.sampler.means(self.variation.draw(count, generator))
            cases = self.sampler.draw(means, generator)
            statistics.append(np.stack([focus.statistics_of(cases) for focus in foci], axis=1))
        return np.concatenate(statistics)

    def plain_p_values(self) -> Floats:
        """Return sites x tests: the p-value of each usual test alone, if no area's risk differs."""
        foci = [Focus.whole_map(site, self.sampler.expected) for site in self.sites]
        statistics = self._simulated(foci, varying=False)
        return (statistics >= statistics[0]).mean(axis=0)

    @cached_property
    def _statistics(self) -> Floats:
        return self._simulated(self.foci, varying=True)

    def _rarity(self, site: int, statistics: Floats) -> Floats:
        """Return how unusual each data set is at a site: the higher rank of its two statistics.

        A fraction breaks ties between ranks, which many sites would otherwise make too common.
        """
        rarity = []
        for values, null in zip(statistics.T, self._statistics[:, site].T, strict=True):
            z = (values - null.mean()) / (null.std() + 1e-12)
            rarity.append(np.searchsorted(np.sort(null), values) + np.arctan(z) / np.pi)
        return np.max(rarity, axis=0)

    @cached_property
    def _rarities(self) -> Floats:
        sites = range(len(self.sites))
        return np.column_stack([self._rarity(site, self._statistics[:, site]) for site in sites])

    def p_values(self) -> tuple[Floats, Floats]:
        """Return each site's p-value under ordinary variation: alone, and allowing for all sites.

        Both allow for the two tests, by the smallest p-value's method (Westfall and Young 1993).
        """
        rarity, most = self._rarities, self._rarities.max(axis=1, keepdims=True)
        return (rarity >= rarity[0]).mean(axis=0), (most >= rarity[0]).mean(axis=0)

    @cached_property
    def _means(self) -> list[Floats]:
        """Return for each site data sets x areas of ordinary means: its areas, then all others."""
        means: list[list[Floats]] = [[] for _ in self.sites]
        for count, generator in self._batches(min(_POWER_REPLICATES, self.replicates), "power"):
            drawn = self.sampler.means(self.variation.draw(count, generator))
            for parts, focus in zip(means, self.foci, strict=True):
                near = drawn[:, focus.areas]
                rest = (drawn.sum(axis=1) - near.sum(axis=1)).clip(0)
                parts.append(np.column_stack([near, rest]))
        return [np.vstack(parts) for parts in means]

    def detectable(self, site: int) -> float:
        """Return the risk in a site's nearest band that is significant 4 times in 5, by bisection.

        It multiplies the ordinary risks or odds in all periods. It is NaN if none is large enough.
        """
        focus, most = self.foci[site], np.sort(self._rarities.max(axis=1))
        critical = most[-int(LEVEL * len(most)) - 1]
        sampler, first = self.sampler.lumped(focus.areas), self.sites[site].band[focus.areas] == 0

        def is_detected(risk: float) -> bool:
            raised = sampler.raised(self._means[site], np.append(np.where(first, risk, 1), 1))
            cases = sampler.draw(raised, stream(self.seed, "sites", "excess"))
            statistics = focus.statistics(cases[:, :-1], cases.sum(axis=1))
            return bool((self._rarity(site, statistics) > critical).mean() >= POWER)

        low, high = np.log([1.005, LARGEST_RISK])
        if not is_detected(LARGEST_RISK):
            return np.nan
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            low, high = (low, middle) if is_detected(np.exp(middle)) else (middle, high)
        return float(np.exp(high))
