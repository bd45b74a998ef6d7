"""Cases among people, or cases and controls (Kulldorff and Nagarwalla 1995).

The ratio is the sum of two Poisson ratios: that of the cases and that of the controls. Null data
place the cases among the people at random.
"""

from dataclasses import replace

import numpy as np

from riskscan._config.sweeps import Kulldorff
from riskscan._errors import Note, RiskscanError
from riskscan._jit import kernel
from riskscan._scans.counts.cells import OfCounts
from riskscan._scans.counts.ratio import log_ratio, ratio_bound
from riskscan._scans.likelihoods.base import Summed, dealt
from riskscan._types import Cluster, Direction, Floats, Ints, StudyData


class Bernoulli(OfCounts, Summed):
    monotone = True

    def __init__(self, study: StudyData, options: Kulldorff, seed: int) -> None:
        counts, self.study, self.least = study.counts, study, options.min_cases
        assert counts.population is not None
        given = np.where(np.isnan(counts.cases), 0, counts.population)
        self.cases, self.people = np.nan_to_num(counts.cases), given.round().astype(int)
        self.rounded = not np.allclose(given, self.people)
        rates = counts.expected[given > 0] / given[given > 0]
        self.standardised = not np.allclose(rates, rates[:1], rtol=1e-6, atol=0)
        if (above := np.flatnonzero(self.cases > self.people)).size:
            area, period = study.cell_table(above).iloc[0]
            raise RiskscanError(
                f"area {area!r} has more cases than people in period {period!r}. Give "
                "`counts.population` in persons, the cases included, or use `likelihood: poisson`."
            )
        if self.people.sum() >= 1e9:
            raise RiskscanError("there are a billion people or more. Use `likelihood: poisson`.")
        self.expected = self.people * self.cases.sum() / self.people.sum()
        self.observed, self.fixed = self.cases[:, :, None], 1.0 * self.people[:, :, None]
        self.size = 1.0 * self.people.sum(axis=0)

    @staticmethod
    @kernel
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        cases, people, total, everyone = found[0], fixed[0], totals[0], totals[1]
        due = people * total / everyone
        if sign * (cases - due) <= 0.0 or (sign > 0.0 and cases < totals[2]):
            return 0.0
        controls = people - cases, people - due, everyone - total
        if ratio_bound(cases, due, total) + ratio_bound(*controls) <= record:
            return 0.0
        return log_ratio(cases, due, total, sign) + log_ratio(
            controls[0], controls[1], controls[2], -sign
        )

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        return np.array([self.cases.sum(), self.people.sum(), self.least])

    def draw(self, generator: np.random.Generator) -> Ints:
        drawn = dealt(generator, round(self.cases.sum()), self.people.ravel())
        return drawn.reshape(self.observed.shape)

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        cluster = super().describe(direction, cells)
        return replace(cluster, extra=cluster.extra | {"people": self.people.flat[cells].sum()})

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        notes = [Note("The people at risk were rounded to whole numbers.")] * self.rounded
        if self.standardised:
            text = "`likelihood: bernoulli` compares crude shares, and ignores the expected counts."
            notes.append(Note(f"{text} To allow for strata, use `poisson`.", warning=True))
        return notes
