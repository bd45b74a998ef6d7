"""Our study of random shapes: clusters that no method was tuned to, and maps without clusters."""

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

LAPLACE = Model(family="poisson", engine="laplace")
ALARM_PROBABILITY = 0.9  # a cluster above this probability counts as an alarm
# The edges of the bins of probability, which lie around 0, 0.1, 0.3, 0.5, 0.7, 0.9 and 1.
BINS = np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1])
# Gaussian bumps up to a risk of 1.8: their standard deviations, as shares of the map's side
WIDTHS = {"hill": 0.25, "peak": 0.15}
RISK_MEASURES = ("rmse", "interval_score", "coverage", "coverage_inside", "converged")
CLUSTER_MEASURES = ("f1", "recall", "precision", "detected", "spurious", "false_alarm")


def _layout(options: Simulation, user_study: StudyData | None) -> StudyData:
    if options.layout == "poland":  # as many cases as on the paper's map, but more evenly spread
        study = layouts.poland()[0]
        return layouts.blank(study, study.counts.expected * 9.8 / study.counts.expected.mean())
    if options.layout == "spain":
        study = layouts.spain()
        return layouts.blank(study, study.counts.expected)
    return gscan.layout(options, user_study)


def risk_record(fit: Fitted, log_risk: Floats, inside: Flags) -> dict[str, float]:
    """Return the error, interval score and coverage of one fit's log risks."""
    median, lower, upper = np.log(fit.risks[["risk", "lower", "upper"]].to_numpy().T)
    covered = (lower <= log_risk) & (log_risk <= upper)
    return {
        "rmse": np.sqrt(np.mean((median - log_risk) ** 2)),
        "interval_score": interval_score(lower, upper, log_risk).mean(),
        "coverage": covered.mean(),
        "coverage_inside": covered[inside].mean() if inside.any() else np.nan,
        "converged": float(fit.converged),
    }


def binned(membership: pd.DataFrame, sign: Floats) -> Floats:
    """Bin the cells by probability; return each bin's size, summed probability and true cells."""
    probability = membership[["p_high", "p_low"]].to_numpy().T.ravel()
    group, true = np.digitize(probability, BINS[1:-1]), np.append(sign > 0, sign < 0)
    weights = None, probability, true
    return np.array([np.bincount(group, w, len(BINS) - 1) for w in weights], float)


class RandomShapesStudy(base.Experiment):
    captions = {  # noqa: RUF012
        "clusters": "Detection of cells and clusters. The joint model's false alarm is a cluster "
        "with a probability above 0.9",
        "risks": "Log risks and 95% intervals. The ratio is of the interval score to that of none",
        "calibration": "Cells by their probability: its mean, and the share that is true",
    }

    def __init__(self, options: Simulation, seed: int, user_study: StudyData | None) -> None:
        super().__init__(options, seed, user_study)
        self.study = _layout(options, user_study)
        self.planter, replicates = Planter(self.study), options.replicates or 99
        recommended = {"penalty": 1.5, "compactness": 0.3, "sequential": True}
        common = {"published": True, "adjust": "time", "replicates": replicates}
        self.detectors: dict[str, Method] = options.detect or {
            "greedy": Gscan.model_validate({"max_areas": 150, "max_lag": 5} | recommended | common),
            "cylinder": Kulldorff.model_validate({"max_time_share": 0.9} | common),
        }

    def truth(self, scenario: str, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw each cell's true log risk, and 1, -1 or 0 for a high, a low or no cluster."""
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
        (ours, listed), baseline = joint.fit(study, seed), fit_model(study, LAPLACE, None, seed)
        assert ours.membership is not None and ours.clusters is not None
        scores = {"joint": risk_record(ours, log_risk, sign != 0) | detection_scores(listed, sign)}
        if not sign.any():
            alarms = ours.clusters["probability"] > ALARM_PROBABILITY
            scores["joint"]["false_alarm"] = float(alarms.any())
        for name, method in self.detectors.items():
            result = run_detector(study, method, seed)
            fit = fit_model(study, LAPLACE, result, seed) if result.kept() else baseline
            scores[name] = risk_record(fit, log_risk, sign != 0)
            scores[name] |= detection_scores(result.kept().values(), sign)
        scores["none"] = risk_record(baseline, log_risk, sign != 0)
        record: Record = {
            (k, measure): v for k, values in scores.items() for measure, v in values.items()
        }
        return record | {("joint", "tally"): binned(ours.membership, sign)}

    def rows(self, scenario: str, records: Records) -> Iterator[Row]:
        yield from base.mean_rows("clusters", scenario, records, CLUSTER_MEASURES)
        yield from base.mean_rows("risks", scenario, records, RISK_MEASURES)
        baseline, tallies = records["none", "interval_score"], records["joint", "tally"]

        def ratios(kept: Flags) -> dict[str, float]:
            scores = {k: records[k, "interval_score"][kept] for k in ("joint", *self.detectors)}
            return {name: score.mean() / baseline[kept].mean() for name, score in scores.items()}

        def shares(kept: Flags, row: int) -> dict[str, float]:
            totals = tallies[kept].sum(axis=0)
            values = totals[row] / np.where(totals[0] > 0, totals[0], np.nan)
            return {f"{BINS[at]:g} to {BINS[at + 1]:g}": v for at, v in enumerate(values)}

        for method, estimate in jackknifed(ratios, len(baseline)).items():
            yield "risks", scenario, method, "ratio", len(baseline), *estimate
        for row, measure in ((1, "probability"), (2, "true")) if scenario == "random" else ():
            for group, estimate in jackknifed(partial(shares, row=row), len(baseline)).items():
                yield "calibration", scenario, group, measure, len(baseline), *estimate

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
