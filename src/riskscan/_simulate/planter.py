"""True log risks for simulations: a background, and clusters of random place, shape and risk."""

import numpy as np

from riskscan._config.models import Model
from riskscan._errors import RiskscanError
from riskscan._models.description import describe
from riskscan._models.prior import draw_effect
from riskscan._simulate.shapes import grow_areas
from riskscan._types import Flags, Floats, Geography, StudyData

AREAS = (5, 20)
PERIODS = (2, 8)
RISKS = (1.5, 2.5)
EXPECTED_LLR = (40, 300)  # expected cases x (r ln r - r + 1): the log likelihood ratio to expect
MAX_SHARE = 0.2  # of all expected cases
MAX_DRIFT = 2  # the periods by which a cluster's last area may start after its first
_ATTEMPTS = 3000


class Planter:
    """Draws true log risks, of clusters and of their background, on one study's map."""

    def __init__(self, study: StudyData) -> None:
        self.study = study
        model = Model(interaction="none")
        self.effects = describe(study.geography, study.counts, model, {}).effects

    def background(self, sd: float, generator: np.random.Generator) -> Floats:
        """Draw log risks from a BYM2 effect, half structured, and a slight random walk in time."""
        sds = {"sd_spatial": sd, "mixing_spatial": 0.5, "sd_temporal": 0.03}
        return np.sum([draw_effect(effect, sds, generator) for effect in self.effects], axis=0)

    def clusters(self, generator: np.random.Generator) -> Floats:
        """Draw one or two clusters that share no area, and return their log relative risks."""
        cluster_effect = np.zeros(self.study.counts.expected.shape)
        for _ in range(generator.integers(1, 3)):
            free = np.count_nonzero(cluster_effect, axis=0) == 0
            cluster_effect += self._cluster(generator, free)
        return cluster_effect

    def _cluster(self, generator: np.random.Generator, free: Flags) -> Floats:
        expected, geography = self.study.counts.expected, self.study.geography
        periods = len(expected)
        for _ in range(_ATTEMPTS):
            size = int(generator.integers(AREAS[0], AREAS[1] + 1))
            grow = blob if generator.random() < 0.5 else chain
            start = int(generator.choice(np.flatnonzero(free)))
            members = grow(geography, start, size, free, generator)
            length = generator.integers(min(PERIODS[0], periods), min(PERIODS[1], periods) + 1)
            first = generator.integers(periods - length + 1)
            drift = generator.integers(1, MAX_DRIFT + 1) * (generator.random() < 0.5)
            starts = first + np.linspace(0, min(drift, length - 1), len(members)).round()
            period, cells = np.arange(periods)[:, None], np.zeros(expected.shape, bool)
            cells[:, members] = (starts <= period) & (period < first + length)
            risk = generator.uniform(*RISKS) ** generator.choice([-1, 1])
            inside = expected[cells].sum()
            llr = inside * (risk * np.log(risk) - risk + 1)
            if len(members) == size and inside < MAX_SHARE * expected.sum():
                if EXPECTED_LLR[0] <= llr <= EXPECTED_LLR[1]:
                    return cells * np.log(risk)
        raise RiskscanError(
            "no cluster of 5 to 20 connected areas can be planted that is detectable but not "
            "obvious. The map's expected counts are too small or too large, or its areas lack "
            "neighbours. Give the study another `layout`."
        )


def blob(
    geography: Geography, start: int, size: int, free: Flags, generator: np.random.Generator
) -> list[int]:
    """Return a random connected set of areas: each neighbours any of the earlier ones."""
    return grow_areas(geography, start, size, lambda areas: generator.random(len(areas)), free)


def chain(
    geography: Geography, start: int, size: int, free: Flags, generator: np.random.Generator
) -> list[int]:
    """Return a random path of neighbouring areas, which is shorter than `size` at a dead end."""
    members = [start]
    while len(members) < size:
        neighbours = geography.graph[members[-1:]].indices
        if not len(neighbours := np.setdiff1d(neighbours[free[neighbours]], members)):
            break
        members.append(int(generator.choice(neighbours)))
    return members
