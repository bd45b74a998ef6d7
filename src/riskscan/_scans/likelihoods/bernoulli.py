"""The Bernoulli likelihood, for cases among people or controls (Kulldorff and Nagarwalla 1995).

Its log ratio is the sum of two Poisson log ratios: that of the cases and that of the controls. Null
data place the cases among the people at random, with `adjust: time` within each period.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskscan._config.summing import SummingScan
from riskscan._errors import Note, RiskscanError
from riskscan._jit import kernel
from riskscan._results import Cluster
from riskscan._scans.counts.cells import OfCounts
from riskscan._scans.counts.null_model import fit_totals
from riskscan._scans.counts.ratio import log_ratio, ratio_bound, risk_limits, within_limits
from riskscan._scans.counts.weighting import Weighted, weighted
from riskscan._scans.likelihoods.base import Summed, draw_cases, time_strata
from riskscan._types import Direction, Floats, Ints, StudyData

_MIN_PEOPLE = 10  # people, below which a cell says too little of the dispersion


@kernel
def expected_cases(fixed: Floats, totals: Floats) -> float:
    """Return a window's expected cases: as fitted for an adjustment, or by its share of people."""
    return fixed[1] if len(fixed) > 1 else fixed[0] * totals[0] / totals[1]


@dataclass(frozen=True, kw_only=True)
class _WeightedBinomial(Weighted):
    people: Ints

    def _counts(self, factors: Floats, generator: np.random.Generator) -> Ints:
        """Draw binomial counts, with the rarer outcome's probability multiplied by `factors`."""
        share = self.unweighted / np.maximum(self.people, 1)
        common = 2 * self.unweighted.sum() > self.people.sum()
        share = 1 - (1 - share) * factors if common else share * factors
        return generator.binomial(self.people, share.clip(0, 1))


class Bernoulli(OfCounts, Summed):
    monotone = True

    def __init__(self, study: StudyData, options: SummingScan, seed: int) -> None:
        counts, self.study, self.min_cases = study.counts, study, options.min_cases
        self.limits = risk_limits(options)
        assert counts.population is not None
        population = np.where(np.isnan(counts.cases), 0, counts.population)
        self.cases, self.people = np.nan_to_num(counts.cases), population.round().astype(int)
        self.rounded = not np.allclose(population, self.people)
        if (above := np.flatnonzero(self.cases > self.people)).size:
            area, period = study.cell_table(above).iloc[0]
            raise RiskscanError(
                f"area {area!r} has more cases than people in period {period!r}. Give "
                "`counts.population` in persons, the cases included, or use `likelihood: poisson`."
            )
        lengths = np.ones(1) if counts.durations is None else counts.durations
        if lengths.max() > 1.02 * lengths.min() and "time" not in options.adjust:
            raise RiskscanError(
                "the periods differ in length, which `likelihood: bernoulli` would take for a "
                "difference in risk. Set `adjust: time`, or use `likelihood: poisson`."
            )
        if self.people.sum() >= 1e9:
            raise RiskscanError("the limit is a billion people. Use `likelihood: poisson`.")
        self.adjust, self.size = options.adjust, 1.0 * self.people.sum(axis=0)
        self.expected = self.people * self.cases.sum() / self.people.sum()
        if self.adjust:
            self.expected = fit_totals(self.cases, self.expected, self.adjust)
        if not options.published:
            self.margins, self.checks_dispersion = self.adjust, True
            self.weighted = self._weighted(options)
        people = self.people * (self.weighted.weight if self.weighted else 1.0)
        self.observed = self.tested[0][:, :, None]
        self.fixed = np.stack([people, self.tested[1]][: 1 + bool(self.adjust)], axis=-1)

    def _weighted(self, options: SummingScan) -> Weighted | None:
        """Return the weighted counts, or None if they vary no more than binomial counts."""
        # The rarer outcome, divided by the share of the other, varies as a Poisson count does.
        rarer, mean = self.cases, self.expected
        if 2 * self.cases.sum() > self.people.sum():
            rarer, mean = self.people - rarer, self.people - mean
        scale = (self.people >= _MIN_PEOPLE) * self.people / np.maximum(self.people - mean, 1)
        fit = weighted(self.study, options, rarer * scale, mean * scale, ())
        counts = self.cases, self.expected, self.adjust
        return fit and _WeightedBinomial(*counts, fit.dispersion, fit.means, people=self.people)

    @staticmethod
    @kernel
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        cases, people, total, everyone = found[0], fixed[0], totals[0], totals[1]
        expected = expected_cases(fixed, totals)
        if sign * (cases - expected) <= 0.0 or (sign > 0.0 and cases < totals[2]):
            return 0.0
        controls = people - cases, people - expected, everyone - total
        if ratio_bound(cases, expected, total) + ratio_bound(*controls) <= record:
            return 0.0
        if not within_limits(cases, expected, total, sign, totals):
            return 0.0
        return log_ratio(cases, expected, total, sign) + log_ratio(
            controls[0], controls[1], controls[2], -sign
        )

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        cases, people = self.observed.sum(), self.fixed[:, :, 0].sum()
        return np.array([cases, people, self.minimum(self.min_cases), *self.limits])

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        if self.weighted:
            return self.weighted.aligned(generator)[:, :, None]
        drawn = [
            draw_cases(generator, round(self.cases[periods].sum()), self.people[periods].ravel())
            for periods in time_strata(len(self.cases), self.adjust)
        ]
        return np.reshape(drawn, self.observed.shape)

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        cluster = super().describe(direction, cells)
        return replace(cluster, extra=cluster.extra | {"people": self.people.flat[cells].sum()})

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        notes = [Note("The people at risk were rounded to whole numbers.")] * self.rounded
        if self.study.counts.standardised:
            text = "`likelihood: bernoulli` compares crude shares, and ignores the expected counts."
            notes.append(Note(f"{text} To allow for strata, use `poisson`.", warning=True))
        return notes
