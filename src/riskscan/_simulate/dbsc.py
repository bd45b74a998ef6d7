"""The simulation study of DBSC (Santafé, Adin, Lee and Ugarte 2021, section 4)."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from riskscan._config.detectors import Ahc, Dbsc, Method
from riskscan._config.models import Model
from riskscan._config.studies import Simulation
from riskscan._detectors import run_detector
from riskscan._models.families import likelihood_of
from riskscan._models.fitting import fit_model
from riskscan._models.predictive import Predictive, criteria
from riskscan._models.prior import draw_structure
from riskscan._models.structures import Structure
from riskscan._models.summaries import Fitted
from riskscan._random import stream
from riskscan._simulate import base, joint, layouts, shapes
from riskscan._simulate.base import Maps, Plots, Record, Records, Row
from riskscan._simulate.claims import Claim, Figures
from riskscan._types import Floats, StudyData

MODEL = Model(
    family="poisson", spatial="leroux", priors="flat", engine="laplace", period="4", draws=2000
)
# The joint model fits all four periods. This model shows what that alone gains, without clusters.
SPACE_TIME = Model(family="poisson", engine="laplace", draws=2000)
SCALES = {"A": 1, "B": 1 / 10, "C": 1 / 30}  # factors on the expected cases
DETECTORS: dict[str, Method] = {
    f"dbsc{level}{'_background' * background}": Dbsc(level=level, background=background)
    for background in (False, True)
    for level in (1, 2, 3)
}


def _layout(options: Simulation, user_study: StudyData | None) -> StudyData:
    if options.layout == "generated":
        return layouts.generated(508, 4, 77.27, 1.8)
    from_user = options.layout == "own"
    study = layouts.user_layout(user_study) if from_user else layouts.navarre_basque({})
    last_four = np.arange(-4, 0).clip(-len(study.counts.periods))
    return layouts.blank(study, study.counts.expected[last_four])


def plateaus(study: StudyData, share: float = 0.02) -> Floats:
    """Return the log risks that scenario 2 adds: 11 compact clusters, high and low by turns.

    Each has this `share` of the areas, and they lie as far apart as possible.
    """
    geography, areas = study.geography, np.arange(len(study.geography.ids))
    effect, free, starts = np.zeros(len(areas)), np.ones(len(areas), bool), []
    start = shapes.nearest(layouts.positions(study), (0.5, 0.5))
    for number in range(11):
        members = shapes.compact(geography, start, max(int(len(areas) * share), 1), free)
        effect[members] = 0.5 * (-1) ** number
        free &= shapes.clear_of(geography, members)
        starts.append(shapes.distances(geography, areas, start))
        start = int(np.argmax(np.min(starts, axis=0) * free))
    return effect


def peaks(study: StudyData) -> Floats:
    """Return the log risks that scenario 3 adds: 0.5 in nine areas, 0.35 in their neighbours."""
    geography, size = study.geography, study.counts.expected[-1]
    effect, free = np.zeros(len(size)), np.ones(len(size), bool)
    # The centres are four of the largest areas, and the areas at five percentiles of size.
    for target in np.quantile(size, [1, 1, 1, 1, 0.95, 0.75, 0.5, 0.25, 0.05]):
        centre = int(np.argmin(np.where(free, np.abs(size - target), np.inf)))
        around = geography.graph[[centre]].indices.tolist()
        effect[around], effect[centre] = 0.35, 0.5
        free &= shapes.clear_of(geography, [centre, *around])
    return effect


class DbscStudy(base.Experiment):
    captions = {"table2": "Risks and log score (Table 2)"}  # noqa: RUF012
    shown = tuple(
        ("table2", name) for name in ("marb", "mrrmse", "log_score_gain", "coverage", "length")
    )
    shown_methods = ("dbsc1", "joint", "ahc", "leroux")

    def __init__(self, options: Simulation, seed: int, user_study: StudyData | None) -> None:
        super().__init__(options, seed, user_study)
        self.study = _layout(options, user_study)
        leroux = Structure("leroux", self.study.geography.graph)
        smooth = draw_structure(leroux, 0.75, 1, stream(seed, "truth"))[0]
        smooth -= smooth.mean()
        smooth *= min(np.log(1.1) / smooth.max(), np.log(0.91) / smooth.min())
        clustered = {"2": smooth + plateaus(self.study), "3": smooth + peaks(self.study)}
        self.log_risk = {"1": smooth} | clustered

    def simulate(self, scenario: str, numbers: range) -> Iterator[Record]:
        expected = self.study.counts.expected * SCALES[scenario[1]]
        for number in numbers:
            generator, seed = self.dataset(scenario, number)
            drift = generator.uniform(-0.05, 0.05, (3, expected.shape[1])).cumsum(axis=0)
            log_risk = self.log_risk[scenario[0]] + np.pad(drift[::-1], ((0, 1), (0, 0)))
            cases = generator.poisson(expected * np.exp(log_risk))
            study = layouts.with_cases(layouts.blank(self.study, expected), cases)
            record: Record = {}
            for name, fit in self._fits(study, number, seed):
                risks = fit.risks[["risk", "lower", "upper"]].tail(expected.shape[1])
                likelihood = likelihood_of("poisson", study.counts.subset(slice(3, 4)))
                last = Predictive(likelihood, fit._posterior.log_risk[:, -1:])
                record[name, "risks"] = risks.to_numpy(np.float32).T
                record[name, "log_score"] = score = criteria(last)["log_score"]
                record[name, "log_score_gain"] = record["leroux", "log_score"] - score
                record[name, "converged"] = float(fit.converged)
            yield record

    def _fits(self, study: StudyData, number: int, seed: int) -> Iterator[tuple[str, Fitted]]:
        yield "leroux", fit_model(study, MODEL, None, seed)
        every_partition = Ahc(priors="flat", max_clusters=len(study.geography.ids))
        ahc = {"ahc": every_partition} if number < self.options.ahc_count else {}
        for name, method in {**ahc, **DETECTORS}.items():
            yield name, fit_model(study, MODEL, run_detector(study, method, seed), seed)
        if number < self.options.joint_count:
            yield "joint", joint.fit(study, seed)[0]
            yield "space_time", fit_model(study, SPACE_TIME, None, seed)

    def rows(self, scenario: str, records: Records) -> Iterator[Row]:
        risk = np.exp(self.log_risk[scenario[0]])
        yield from base.risk_rows("table2", scenario, records, risk, risk > 0, relative=True)
        means = ("log_score", "log_score_gain", "converged")
        yield from base.mean_rows("table2", scenario, records, means)

    def table(self, records: Mapping[str, Records]) -> pd.DataFrame:
        """Return the tables, with the paper's gains computed from the log scores it prints."""
        table = super().table(records)
        scores = table[table["measure"] == "log_score"]
        leroux = scores[scores["method"] == "leroux"].set_index("scenario")["paper"]
        gains = (scores["scenario"].map(leroux) - scores["paper"]).round(1)
        table.loc[table["measure"] == "log_score_gain", "paper"] = gains.to_numpy()
        return table

    def figures(self, records: Mapping[str, Records], table: pd.DataFrame) -> Plots:
        figures: Plots = {}
        for surface in sorted({scenario[0] for scenario in records}):
            scenarios, panels = [scenario for scenario in records if scenario[0] == surface], {}
            for scenario in scenarios:
                panels[f"{scenario} truth"] = np.exp(self.log_risk[surface])
                for method in ("leroux", "ahc", "dbsc1", "joint"):
                    if (method, "risks") in records[scenario]:
                        medians = records[scenario][method, "risks"][:, 0]
                        panels[f"{scenario} {method}"] = medians.mean(axis=0)
            caption = f"Scenario {surface}: true risks, and the mean of the estimates"
            columns = len(panels) // len(scenarios)
            figures[f"risks_{surface}"] = Maps(caption, self.study, panels, "risk", columns)
        return figures

    def claims(self, table: Figures) -> Iterator[Claim]:
        difference = partial(table.difference, "table2")
        sparse, rivals = "[23][BC]", {"leroux": "Leroux's", "ahc": "AHC's"}
        for other, label in rivals.items():
            text = f"On sparse data with clusters, DBSC's log score beats {label} (gain)"
            yield Claim(text, difference("dbsc1", other, "log_score_gain", sparse), above=0)
        text = "There DBSC's bias is lower than Leroux's (difference)"
        yield Claim(text, difference("dbsc1", "leroux", "marb", sparse), below=0)
        text = "With clusters and many cases, AHC's log score beats DBSC's (gain)"
        yield Claim(text, difference("ahc", "dbsc1", "log_score_gain", "[23]A"), above=0)
        text = "Without clusters, Leroux's error is lower than DBSC's (difference)"
        yield Claim(text, difference("leroux", "dbsc1", "mrrmse", "1"), below=0)
