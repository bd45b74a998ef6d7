"""Made-up pairs of groups on one map, whose true ratio of risks is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscan._atlas.pairing import Group
from riskscan._simulate import layouts

from helpers.studies import draw_variation, with_suppression


@dataclass(frozen=True)
class Design:
    """How the counts of two groups come about."""

    means: tuple[float, float]  # the expected cases per cell
    sd: float = 0.0  # of the log risks that both have
    cluster: tuple[float, float] = (1, 1)  # each one's risk in the same six areas
    separate_sd: float = 0.0  # of the log risks that each has by itself
    noise: float = 0.0  # the sd of each cell's extra variation
    apart: bool = False  # whether the second lives mostly where the risk is high
    suppressed: bool = False  # whether counts from 1 to 4 are
    areas: int = 64
    periods: int = 4

    def draw(self, generator):
        """Return the two studies on a new map, and their true risks as periods x areas."""
        study = layouts.generated(self.areas, self.periods, 1, 0.8, int(generator.integers(10**6)))
        points, size = study.geography.points, study.counts.expected
        distance = np.linalg.norm(points - points[generator.integers(self.areas)], axis=1)
        inside = np.isin(np.arange(self.areas), np.argsort(distance)[:6])

        def variation(sd):
            return draw_variation(study, generator, sd) if sd else np.zeros(size.shape)

        common, studies, risks = variation(self.sd), [], []
        sizes = size, size * np.exp(3 * common * self.apart)
        for mean, people, risk in zip(self.means, sizes, self.cluster, strict=True):
            risks.append(np.exp(common + variation(self.separate_sd)) * risk**inside)
            expected = people * mean / people.mean()
            noise = generator.lognormal(-(self.noise**2) / 2, self.noise, size.shape)
            cases = generator.poisson(expected * risks[-1] * noise)
            drawn = layouts.with_cases(layouts.blank(study, expected), cases)
            studies.append(with_suppression(drawn, 1, 4) if self.suppressed else drawn)
        return studies, risks


def with_draws(study, log_risk, dispersion=1.0):
    """Return a group whose model has these draws, and counts of this variance over the mean."""
    fitted = (study.counts.expected * np.exp(log_risk).mean(axis=0)).ravel()
    residuals = pd.DataFrame({"fitted": fitted, "sd": np.sqrt(dispersion * fitted)})
    return Group(study, np.asarray(log_risk, np.float32), residuals)
