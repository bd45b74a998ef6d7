"""Our own study: clusters of random shape, to which no method was tuned, and maps with none."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from riskscan._config.detectors import Gscan, Method
from riskscan._config.models import Model
from riskscan._config.studies import Simulation
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._evaluate.scores import detection_scores, interval_score, jackknifed
from riskscan._models.fitting import fit_model
from riskscan._models.summaries import Fitted
from riskscan._simulate import base, gscan, joint, layouts
from riskscan._simulate.base import Curves, Maps, Plots, Record, Records, Row
from riskscan._simulate.planter import Planter
from riskscan._types import Flags, Floats, StudyData

PLAIN = Model(family="poisson", engine="laplace")
SURE = 0.9  # a cluster above this probability counts as an alarm
# Cells are grouped by their probability, around 0, 0.1, 0.3, 0.5, 0.7, 0.9 and 1.
EDGES = np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1])
# Gaussian bumps up to a risk of 1.8: their standard deviations, as shares of the map's side
WIDTHS = {"hill": 0.25, "peak": 0.15}
RISK_MEASURES = ("rmse", "interval_score", "coverage", "coverage_inside", "converged")
CLUSTER_MEASURES = ("f1", "recall", "precision", "detected", "spurious", "false_alarm")


def _layout(options: Simulation, own: StudyData | None) -> StudyData:
    if options.layout == "poland":  # as many cases as on the paper's map, but more evenly spread
        study = layouts.poland()[0]
        return layouts.blank(study, study.counts.expected * 9.8 / study.counts.expected.mean())
    if options.layout == "spain":
        study = layouts.spain()
        return layouts.blank(study, study.counts.expected)
    return gscan.layout(options, own)


def risk_record(fit: Fitted, log_risk: Floats, inside: Flags) -> dict[str, float]:
    """Of one data set, on the log scale."""
    median, lower, upper = np.log(fit.risks[["risk", "lower", "upper"]].to_numpy().T)
    covered = (lower <= log_risk) & (log_risk <= upper)
    return {
        "rmse": np.sqrt(np.mean((median - log_risk) ** 2)),
        "interval_score": interval_score(lower, upper, log_risk).mean(),
        "coverage": covered.mean(),
        "coverage_inside": covered[inside].mean() if inside.any() else np.nan,
        "converged": float(fit.converged),
    }


def tally(membership: pd.DataFrame, sign: Floats) -> Floats:
    """For each group of probabilities: its cells, their sum, and how many of them came true."""
    chance = membership[["p_high", "p_low"]].to_numpy().T.ravel()
    group, true = np.digitize(chance, EDGES[1:-1]), np.append(sign > 0, sign < 0)
    return np.array([np.bincount(group, w, len(EDGES) - 1) for w in (None, chance, true)], float)


class RandomShapesStudy(base.Experiment):
    captions = {  # noqa: RUF012
        "clusters": "Detection of cells and clusters. The joint model's false alarm is a cluster "
        "with a probability above 0.9",
        "risks": "Log risks and 95% intervals. The ratio is of the interval score to that of none",
        "calibration": "Cells by their probability: its mean, and the share that is true",
    }

    def __init__(self, options: Simulation, seed: int, own: StudyData | None) -> None:
        super().__init__(options, seed, own)
        self.study = _layout(options, own)
        self.planter, replicates = Planter(self.study), options.replicates or 99
        recommended = {"penalty": 1.5, "compactness": 0.3, "sequential": True}
        common = {"published": True, "adjust": "time", "replicates": replicates}
        self.detectors: dict[str, Method] = options.detect or {
            "greedy": Gscan.model_validate({"max_areas": 150, "max_lag": 5} | recommended | common),
            "cylinder": Kulldorff.model_validate({"max_time_share": 0.9} | common),
        }

    def truth(self, scenario: str, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """Each cell's log risk, and 1, -1 or 0 for a high, a low or no cluster."""
        cluster_effect: Floats = np.zeros(self.study.counts.expected.shape)
        background = cluster_effect
        if scenario == "random":
            cluster_effect = self.planter.clusters(generator)
            background = self.planter.background(generator.choice([0, 0.05, 0.1]), generator)
        elif scenario == "bym2":
            background = self.planter.background(0.2, generator)
        elif scenario == "B":
            background = gscan.smooth_background(self.study, int(generator.integers(2**31)))
        elif scenario in WIDTHS:
            places = layouts.positions(self.study)
            distance = np.linalg.norm(places - generator.choice(places), axis=1)
            background = background + 0.6 * np.exp(-0.5 * (distance / WIDTHS[scenario]) ** 2)
        return cluster_effect + background, np.sign(cluster_effect)

    def simulate(self, scenario: str, numbers: range) -> Iterator[Record]:
        for number in numbers:
            generator, seed = self.dataset(scenario, number)
            log_risk, sign = self.truth(scenario, generator)
            cases = generator.poisson(self.study.counts.expected * np.exp(log_risk))
            study = layouts.with_cases(self.study, cases)
            yield self._analyse(study, log_risk.ravel(), sign.ravel(), seed)

    def _analyse(self, study: StudyData, log_risk: Floats, sign: Floats, seed: int) -> Record:
        (ours, listed), plain = joint.fit(study, seed), fit_model(study, PLAIN, None, seed)
        assert ours.membership is not None and ours.clusters is not None
        scores = {"joint": risk_record(ours, log_risk, sign != 0) | detection_scores(listed, sign)}
        if not sign.any():
            scores["joint"]["false_alarm"] = float((ours.clusters["probability"] > SURE).any())
        for name, method in self.detectors.items():
            found = run_detector(study, method, seed)
            fit = fit_model(study, PLAIN, found, seed) if found.kept() else plain
            scores[name] = risk_record(fit, log_risk, sign != 0)
            scores[name] |= detection_scores(found.kept().values(), sign)
        scores["none"] = risk_record(plain, log_risk, sign != 0)
        record: Record = {
            (k, measure): v for k, own in scores.items() for measure, v in own.items()
        }
        return record | {("joint", "tally"): tally(ours.membership, sign)}

    def rows(self, scenario: str, records: Records) -> Iterator[Row]:
        yield from base.mean_rows("clusters", scenario, records, CLUSTER_MEASURES)
        yield from base.mean_rows("risks", scenario, records, RISK_MEASURES)
        plain, tallies = records["none", "interval_score"], records["joint", "tally"]

        def ratios(kept: Flags) -> dict[str, float]:
            scores = {k: records[k, "interval_score"][kept] for k in ("joint", *self.detectors)}
            return {name: own.mean() / plain[kept].mean() for name, own in scores.items()}

        def shares(kept: Flags, row: int) -> dict[str, float]:
            totals = tallies[kept].sum(axis=0)
            values = totals[row] / np.where(totals[0] > 0, totals[0], np.nan)
            return {f"{EDGES[at]:g} to {EDGES[at + 1]:g}": v for at, v in enumerate(values)}

        for method, found in jackknifed(ratios, len(plain)).items():
            yield "risks", scenario, method, "ratio", len(plain), *found
        for row, measure in ((1, "probability"), (2, "true")) if scenario == "random" else ():
            for group, found in jackknifed(partial(shares, row=row), len(plain)).items():
                yield "calibration", scenario, group, measure, len(plain), *found

    def figures(self, records: Mapping[str, Records], table: pd.DataFrame) -> Plots:
        figures: Plots = {}
        for scenario in records.keys() & {"random"}:
            risks = np.exp(self.truth(scenario, self.dataset(scenario, 0)[0])[0])
            panels = dict(zip(self.study.counts.periods, risks, strict=True))
            caption = "True risks in the first data set of random shapes, by period"
            figures["truth"] = Maps(caption, self.study, panels, "risk", min(len(panels), 4))
            rows = table[table["table"] == "calibration"].set_index("method")
            true = rows[rows["measure"] == "true"]
            probability = rows["value"][rows["measure"] == "probability"]
            true = true.assign(x=probability, line="joint model")
            ideal = true.assign(value=true["x"], se=0.0, line="ideal")
            points = pd.concat([true, ideal]).assign(row="share in a cluster", panel="")
            caption = "How well the probabilities hold"
            figures["calibration"] = Curves(caption, points, "probability")
        return figures
