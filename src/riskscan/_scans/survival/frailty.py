"""The shared-frailty scan (Frévent, Ahmed, Dabo-Niang and Genin).

Step 1 estimates the frailties, with a cluster effect if one circle's Bayes factor calls for it.
Step 2 scans them as a Gaussian vector with the Leroux covariance.
"""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from riskscan._config.detectors import Frailty
from riskscan._errors import Note, RiskscanError, plural
from riskscan._models.cox import hazard_ratios
from riskscan._models.frailty import FrailtyField
from riskscan._models.laplace.engine import natural_scale
from riskscan._models.summaries import intervals
from riskscan._results import Cluster
from riskscan._scans.survival.frailty_circle import BestCircle, select
from riskscan._scans.survival.frailty_gaussian import GaussianRatios
from riskscan._scans.survival.frailty_null import SearchNull
from riskscan._scans.survival.patients import OfPatients
from riskscan._scans.windows import Windows, window_sums
from riskscan._types import Floats, StudyData


class SharedFrailty(OfPatients):
    def __init__(
        self, study: StudyData, options: Frailty, seed: int, best_circle: BestCircle | None = None
    ) -> None:
        super().__init__(study, options)
        self.options, self.seen = options, np.unique(self.patients.area)
        if len(self.seen) < 4:  # the areas that have patients
            raise RiskscanError("`frailty` needs patients in at least 4 areas. Use smaller areas.")
        with threadpool_limits(1):
            field = FrailtyField(self.patients, study.geography.graph, options.spatial)
            eligible = self.eligible()
            if best_circle is None or not eligible.valid[best_circle.best]:
                best_circle = select(field, eligible, seed)
            self.best_circle = best_circle
            self.factor = float(np.exp(min(best_circle.log_factors[best_circle.best], 700)))
            kept = self.factor >= options.threshold
            self.fit = fit = best_circle.clustered if kept else best_circle.plain
            self.step2 = GaussianRatios(self.circles, field.laplacian, self.seen, fit.correlation)
            self.null: GaussianRatios | SearchNull = self.step2
            if options.test == "calibrated":
                self.null = SearchNull(field, best_circle.plain, self.circles, options.threshold)

    def eligible(self) -> Windows:
        """Return the circles that may get a cluster effect in step 1.

        With no event on one side, the effect is as large as its vague prior allows, and so is the
        ratio in step 2. The calibrated test excludes such circles, since chance often makes one.
        """
        events = window_sums(self.circles, self.by_area(self.patients.event))
        finite = self.circles.valid & (events > 0) & (events < self.patients.event.sum())
        barring = self.options.test == "calibrated" and finite.any()
        return self.circles._replace(valid=finite) if barring else self.circles

    @property
    def converged(self) -> bool:  # type: ignore[override]
        return not self.fit.integration.problems

    def signed(self) -> Floats:
        return self.step2.ratios(self.fit.frailty)

    def null_maxima(self, generator: np.random.Generator) -> Floats:
        return self.null.simulate(generator)

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        size = plural(len(self.circles.members(self.best_circle.best)), "area")
        effect = "with" if self.fit is self.best_circle.clustered else "without"
        text = (
            f"The best circle ({size}) has a Bayes factor of {self.factor:.3g}, so frailties were "
            f"estimated {effect} its effect. Their correlation is {self.fit.correlation:.2f}."
        )
        notes = [Note(text)]
        if self.options.test == "published" and any(c.significant for c in clusters):
            text = "This scan raises more false alarms than its level says"
            if self.fit.frailty[self.seen].var() < (self.fit.frailty_error[self.seen] ** 2).mean():
                text += ", most of all where, as here, the areas differ little beyond chance"
            notes.append(Note(f"{text}. Set `test: calibrated`.", True))
        return notes + [
            Note(f"The fit did not converge: {problem}.", True)
            for problem in self.fit.integration.problems
        ]

    def covariates(self) -> pd.DataFrame:
        return hazard_ratios(self.patients.names, self.fit.slopes, self.fit.slope_errors)

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        fit = self.fit
        draws = natural_scale(fit.kinds, fit.integration, np.zeros(2000, int))
        rows = [(name.replace("mixing", "correlation"), *intervals(v)) for name, v in draws.items()]
        ids = self.study.geography.ids
        frailties = {"area": ids, "frailty": fit.frailty, "error": fit.frailty_error}
        return super().tables(clusters) | {
            "frailties": pd.DataFrame(frailties),
            "parameters": pd.DataFrame(rows, columns=["parameter", "median", "lower", "upper"]),
        }
