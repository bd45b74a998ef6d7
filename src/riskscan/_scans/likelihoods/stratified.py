"""The Poisson likelihood stratified by time, which judges each window within its own periods.

This is SaTScan's nonparametric adjustment for time. `adjust: time` has the same expected counts and
null data, but compares a window with the cases of all periods.
"""

import numpy as np

from riskscan._config.summing import SummingScan
from riskscan._scans.counts.null_model import fit_totals
from riskscan._scans.likelihoods.poisson import Poisson
from riskscan._types import Floats, Ints, StudyData


class Stratified(Poisson):
    def __init__(self, study: StudyData, options: SummingScan, seed: int) -> None:
        adjust = ["time", *options.adjust]
        super().__init__(study, options.model_copy(update={"adjust": adjust}), seed)
        if options.published and "space" in adjust and not self.suppress:
            self._rescale_once()

    def _rescale_once(self) -> None:
        """Rescale to the areas' cases and then to the periods', only once each, as SaTScan does.

        The result depends only on totals that null data keep, so the test stays exact.
        """
        model = self.model
        model.expected, model.null_expected = (
            fit_totals(cases, fit_totals(cases, model.given, ["space"]), ["time"])
            for cases in (model.cases, model.whole_cases.astype(float))
        )
        self.expected, self.fixed = model.expected, model.expected[:, :, None]
        self.size = self.expected.sum(axis=0)

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        before = np.append(0, found.sum(axis=(1, 2)).cumsum())
        others = np.tile(super().totals(found, spans)[1:], (len(spans), 1))
        return np.column_stack([np.diff(before[spans]), others])

    def total(self, cells: Ints) -> float:
        return self.cases[np.unique(cells // self.cases.shape[1])].sum()
