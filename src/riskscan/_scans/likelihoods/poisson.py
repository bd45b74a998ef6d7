"""The Poisson likelihood (Kulldorff 1997), whose adjustments are in `_scans/counts`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from riskscan._config.detector_kinds import CountScan
from riskscan._config.summing import SummingScan
from riskscan._errors import Note, RiskscanError, listing
from riskscan._random import stream
from riskscan._results import Cluster
from riskscan._scans.counts import mirrors
from riskscan._scans.counts.cautions import cautions
from riskscan._scans.counts.cells import OfCounts
from riskscan._scans.counts.dispersion import Dispersion
from riskscan._scans.counts.null_model import NullModel, margins
from riskscan._scans.counts.ratio import poisson_score, risk_limits
from riskscan._scans.counts.regression import fit_covariates
from riskscan._scans.counts.slopes import with_time_pattern
from riskscan._scans.counts.suppression import ESTIMATED, Scores, Suppressor, null_means
from riskscan._scans.counts.weighting import weighted
from riskscan._scans.likelihoods.base import Summed
from riskscan._suppression import estimated, imputed
from riskscan._types import Counts, Floats, Ints, StudyData

_ROUNDS = 8  # of estimating the dispersion, where counts are suppressed


class Poisson(OfCounts, Summed):
    score, monotone, reuses_null = staticmethod(poisson_score), True, True

    def __init__(self, study: StudyData, options: CountScan, seed: int) -> None:
        counts, self.study, self.options = study.counts, study, options
        if len(counts.periods) == 1 and "space" in options.adjust:
            raise RiskscanError(
                "with one period, `adjust: space` leaves nothing to find. Drop it, or give the "
                "counts more periods."
            )
        if not counts.has_denominator:  # a purely temporal scan
            days = np.diff(counts.days) if counts.days else np.ones((len(counts.periods), 1))
            study = replace(study, counts=replace(counts, expected=days * counts.expected.sum(0)))
        if getattr(options, "limits_risk", False):  # with fewer cases, more windows reach a limit
            self.reuses_null = False
        self.checks_dispersion = not options.published and "smooth" not in options.adjust
        rescale = getattr(options, "rescale", True)
        if counts.suppressed:
            study = self._estimated(study, seed, rescale)
        study, self.slope = with_time_pattern(fit_covariates(study, options), options.adjust)
        self.model = NullModel(study, options.adjust, seed, rescale)
        self.cases, self.expected = self.model.cases, self.model.expected
        self.size, self.min_cases = self.expected.sum(axis=0), getattr(options, "min_cases", 0)
        self.margins = () if options.published else self.model.adjust
        totals = None if self.model.free_total else self.model.adjust
        if counts.suppressed:
            noise = self.weighted.noise if self.weighted else (0, 0)
            self.suppress = Suppressor(study.counts, self.expected, totals, noise)
            self.weighted = self.weighted and replace(
                self.weighted,
                observed=self.cases,
                unweighted=self.expected,
                adjust=totals,
                suppress=self.suppress,
            )
            # The greedy scan has a penalty for each cell, so rescaled estimates do not help it.
            if isinstance(options, SummingScan) and self.checks_dispersion and not self.weighted:
                self.scores = Scores(self.suppress, seed)
        elif self.checks_dispersion:
            self.allow_for_dispersion(options, seed, totals)
        self.observed, self.fixed = (values[:, :, None] for values in self.tested)
        self.measure_regional_noise(options, seed, self.draw)

    def _estimated(self, study: StudyData, seed: int, rescale: bool) -> StudyData:
        """Return the study with suppressed counts at their null means, and set `self.weighted`.

        Means vary too little to show the dispersion. So it is estimated from counts that are drawn
        within their ranges, each time with the dispersion so far (stochastic EM). The first third
        of those estimates is dropped, and the rest are pooled.
        """
        options, counts = self.options, study.counts
        totals = margins(options.adjust) if rescale else None

        def fit(current: Counts) -> Floats:
            adjusted = fit_covariates(replace(study, counts=current), options)
            return null_means(with_time_pattern(adjusted, options.adjust)[0].counts, totals)

        counts, noise, posteriors = estimated(counts, fit), (0.0, 0.0), []
        for number in range(_ROUNDS * self.checks_dispersion):
            means = fit(counts)
            cases = imputed(counts, means, stream(seed, "suppressed", number), noise)
            estimate = weighted(study, options, np.where(means > 0, cases, 0), means, totals)
            if estimate is None:
                break
            posteriors.append(estimate.dispersion)
            pooled = Dispersion.pooled(posteriors[len(posteriors) // 3 :])
            self.weighted = replace(estimate, dispersion=pooled)
            noise = self.weighted.noise
            counts = estimated(counts, fit, noise)
        return replace(study, counts=counts)

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        return np.array([found.sum(), self.minimum(self.min_cases), *risk_limits(self.options)])

    def total_expected(self, cells: Ints) -> float:
        return self.expected.sum() if self.model.free_total else self.total(cells)

    def null_counts(self, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw a null data set, and return its cases and its expected counts."""
        if self.weighted is None and self.suppress:
            cases = self.suppress(self.model.draw(generator), generator)
            return self.scores(cases) if self.scores else (cases, self.expected)
        if self.weighted is None:
            return self.model.draw(generator), self.model.null_expected
        drawn = self.weighted.draw(generator)
        return drawn, self.weighted.fitted(drawn)

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        if self.weighted:
            return self.weighted.aligned(generator)[:, :, None]
        if self.suppress:
            cases, expected = self.null_counts(generator)
            return (cases - expected)[:, :, None] + self.fixed
        return self.model.draw(generator).astype(int)[:, :, None]

    @property
    def null_fixed(self) -> Floats:
        """Return the expected counts of null data, whose totals are those of the rounded cases."""
        rounded = not (self.weighted or self.suppress)
        return self.model.null_expected[:, :, None] if rounded else self.fixed

    def scale(self, drawn: np.ndarray) -> float:
        return self.regional * self.model.scale(drawn[:, :, 0])

    def resolve_mirrors(self, best: Cluster, others: Iterable[Cluster]) -> list[Cluster]:
        return mirrors.resolve_mirrors(self.model, best, others)

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        texts, adjust = [], {*self.model.adjust, *self.options.adjust}
        if not self.study.counts.has_denominator:
            texts.append("With no denominator, as many cases are expected on each day.")
        if self.options.covariates:
            names = listing(self.options.covariates)
            texts.append(f"Expected counts allow for {names}, by a Poisson regression.")
        if "trend" in adjust:
            texts.append(f"Expected counts have a trend of {np.expm1(self.slope):+.3%} a period.")
        totals = {"time": "each period", "space": "each area", "weekday": "each weekday"}
        fitted = [words for name, words in totals.items() if name in adjust]
        if fitted and len(self.cases) > 1:
            texts.append(f"Expected counts are rescaled to the cases of {' and '.join(fitted)}.")
        if self.suppress:
            texts.append(ESTIMATED)
        if "smooth" in adjust:
            texts.append("Null data vary between areas as much as a model without clusters says.")
        to_check = [] if getattr(self.options, "purely", None) else clusters
        return [*map(Note, texts), *cautions(self.model, to_check)]
