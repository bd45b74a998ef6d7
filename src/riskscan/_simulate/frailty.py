"""The simulation studies of the frailty scan (Frévent and others, section 3)."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from riskscan._config.detectors import Frailty, Logrank, Method
from riskscan._config.studies import Simulation
from riskscan._config.sweeps import Exponential
from riskscan._detectors import run_detector
from riskscan._evaluate.scores import confusion_scores
from riskscan._models.prior import draw_structure
from riskscan._models.structures import Structure
from riskscan._random import stream
from riskscan._results import Clustering
from riskscan._scans.assembly import frailty_scan
from riskscan._scans.replicates import needed_statistics
from riskscan._scans.rounds import detect
from riskscan._scans.scan import Scan
from riskscan._scans.survival.frailty import SharedFrailty
from riskscan._simulate import base, frailty_claims, layouts, shapes
from riskscan._simulate.base import Comparison, Curves, Maps, Plots, Record, Records, Row
from riskscan._simulate.claims import Claim, Figures
from riskscan._types import Flags, Ints, Patients, StudyData

ILE_DE_FRANCE = ("75", "77", "78", "91", "92", "93", "94", "95")
PERFORMANCE = ("rejected", "true_positive", "false_positive", "ppv")
_CALIBRATED_REPLICATES = 199  # a cap, since the calibrated test's replicates cost far more
_POWER_DATASETS = 10  # the data sets that the calibrated test gets in a scenario with a cluster
# The paper's figures by number: the caption of each, and a query for the rows that it draws.
_CURVES = {
    1: ("False alarms", "table == 'false_alarms'"),
    2: ("Estimates at threshold 30", "table == 'estimates' and method == 'leroux'"),
    3: (
        "Performance by prior",
        "table == 'power' and method in ('leroux', 'iid', 'icar', 'leroux_calibrated')",
    ),
    4: ("Performance under censoring", "table == 'censoring' and method == 'leroux'"),
    8: (
        "Rejections by threshold",
        "table == 'power' and measure == 'rejected' "
        "and method not in ('iid', 'icar', 'leroux_calibrated')",
    ),
    9: ("Estimates at threshold 100", "table == 'estimates' and method == 'leroux_100'"),
}
Layout = tuple[StudyData, Flags, Ints]  # a map, its cluster, and each patient's area


def _layout(study: StudyData, size: int, patients_inside: int, seed: int) -> Layout:
    """Plant a cluster of `size` areas, or Île-de-France if 0, and assign patients to areas."""
    ids = study.geography.ids
    inside = np.isin(ids, ILE_DE_FRANCE)
    if size:
        start = shapes.nearest(layouts.positions(study), (0.6, 0.6))
        members = shapes.compact(study.geography, start, size, np.ones(len(ids), bool))
        inside = np.isin(np.arange(len(ids)), members)
    if study.patients is not None:
        return study, inside, study.patients.area
    generator = stream(seed, "patients", len(ids))  # ten patients per area on average
    sides = ((inside, patients_inside), (~inside, 10 * len(ids) - patients_inside))
    areas = [generator.choice(np.flatnonzero(mask), count) for mask, count in sides]
    return study, inside, np.sort(np.concatenate(areas))


def settings(scenario: str) -> dict[str, float]:
    """Return the parameters that a scenario's name encodes, with defaults for the others.

    >>> settings("censored_10_rho_0.2_alpha_1")
    {'variance': 1.0, 'rho': 0.2, 'alpha': 1.0, 'censored': 10.0}
    """
    named = {name: float(value) for name, value in re.findall(r"([a-z]+)_([\d.]+)", scenario)}
    return {"variance": 1.0, "rho": 0.0, "alpha": 0.0, "censored": 0.0} | named


class FrailtyStudy(base.Experiment):
    captions = {  # noqa: RUF012
        "false_alarms": "False alarms with independent frailties (Figure 1)",
        "estimates": "Correlation and cluster effect, at thresholds 30 and 100 (Figures 2 and 9)",
        "power": "Rejections, and rates among them, by prior and threshold (Figures 3 and 8)",
        "censoring": "The same under censoring (Figure 4)",
    }

    def __init__(self, options: Simulation, seed: int, user_study: StudyData | None) -> None:
        super().__init__(options, seed, user_study)
        self.test: dict[str, Any] = {"replicates": options.replicates or 999}
        if self.test["replicates"] >= 99:  # early stopping needs that many
            self.test["p_value"] = "early_stop"  # it gives the same verdict as all the replicates
        if options.layout == "own":
            size = round(len((study := layouts.user_layout(user_study)).geography.ids) / 12)
            self.main = self.censored = _layout(study, size, 10 * size, seed)
            return
        # The paper's 169 cantons come from a map that may not be redistributed.
        self.main = _layout(layouts.generated(169, 1, 1, 0), 14, 135, seed)
        generated = options.layout == "generated"
        study = layouts.generated(94, 1, 1, 0) if generated else layouts.france()
        self.censored = _layout(study, 8 * generated, 73, seed)

    def draw(self, scenario: str, generator: np.random.Generator) -> tuple[StudyData, Flags]:
        """Return one simulated data set, and a mask of the areas of its true cluster."""
        setting = settings(scenario)
        layout, inside, area = self.censored if setting["censored"] else self.main
        leroux = Structure("leroux", layout.geography.graph)
        noise = draw_structure(leroux, setting["rho"], 1, generator)[0]
        frailty = setting["alpha"] * inside + np.sqrt(setting["variance"]) * noise
        time = generator.exponential(2 * np.exp(-frailty[area]))
        end = np.quantile(time, 1 - setting["censored"] / 100)
        patients = Patients(area, np.minimum(time, end), time <= end, np.empty((len(area), 0)))
        study = replace(layout, counts=patients.counts(len(inside)), patients=patients)
        return study, inside & (setting["alpha"] > 0)

    def simulate(self, scenario: str, numbers: range) -> Iterator[Record]:
        for number in numbers:
            generator, seed = self.dataset(scenario, number)
            study, truth = self.draw(scenario, generator)
            calibrated = number < _POWER_DATASETS or not truth.any()
            record, leroux = self._leroux(study, scenario, seed, calibrated)
            others = {k: run_detector(study, v, seed) for k, v in self._rivals(scenario).items()}
            assert study.patients is not None
            patients = np.bincount(study.patients.area, minlength=len(truth))
            for name, detection in (others | leroux).items():
                scores = zip(PERFORMANCE, _performance(detection, truth, patients), strict=True)
                record |= {(name, measure): value for measure, value in scores}
            yield record

    def _rivals(self, scenario: str) -> dict[str, Method]:
        if scenario.startswith("variance"):
            return {"exponential": Exponential(**self.test), "logrank": Logrank(**self.test)}
        priors = ("iid", "icar") if scenario.startswith("rho") else ()
        options = self.test | {"test": "published"}
        return {prior: Frailty.model_validate(options | {"spatial": prior}) for prior in priors}

    def _leroux(
        self, study: StudyData, scenario: str, seed: int, calibrated: bool
    ) -> tuple[Record, dict[str, Clustering]]:
        """Return the Leroux scan's estimates, and its clusters at each Bayes factor threshold."""
        record, scans, by_kept, best_circle = Record(), {}, dict[bool, Clustering](), None
        for threshold in (30, 3, 10, 100) if scenario.startswith("rho") else (30,):
            options = Frailty(test="published", threshold=threshold, **self.test)
            scan = frailty_scan(study, options, seed, best_circle)  # the circle is sought once
            fitted = cast(SharedFrailty, scan.likelihood)
            best_circle, kept = fitted.best_circle, fitted.factor >= threshold
            by_kept[kept] = by_kept.get(kept) or _run_scan(scan)
            scans[name := "leroux" if threshold == 30 else f"leroux_{threshold}"] = by_kept[kept]
            if threshold >= 30 and scenario.startswith("rho"):
                record[name, "correlation"] = fitted.fit.correlation
                record[name, "effect"] = fitted.fit.cluster_effect
        if calibrated:
            fewer = {"replicates": min(self.test["replicates"], _CALIBRATED_REPLICATES)}
            options = Frailty.model_validate(self.test | fewer)
            scans["leroux_calibrated"] = _run_scan(frailty_scan(study, options, seed, best_circle))
        return record, scans

    def rows(self, scenario: str, records: Records) -> Iterator[Row]:
        table = {"v": "false_alarms", "r": "power", "c": "censoring"}[scenario[0]]
        yield from base.mean_rows(table, scenario, records, PERFORMANCE)
        yield from base.mean_rows("estimates", scenario, records, ["correlation", "effect"])

    def figures(self, records: Mapping[str, Records], table: pd.DataFrame) -> Plots:
        table = table.assign(**pd.DataFrame(map(settings, table["scenario"]), index=table.index))
        method = table["method"].replace("leroux", "leroux_30")
        table = table.assign(
            rho="rho " + table["rho"].astype(str),
            share=table["censored"].map("{:.0f}% censored".format),
            threshold=method.str.replace("leroux_", "threshold "),
            blank="",
        )
        figures: Plots = {
            name: Maps(f"The true cluster{text}", study, {"": 1.0 * inside}, "share", 1)
            for name, text, (study, inside, _) in (
                ("truth", "", self.main),
                ("truth_censoring", " under censoring", self.censored),
            )
        }
        for number, (caption, query) in _CURVES.items():
            if len(rows := table.query(query)):
                line, x = ("method", "variance") if number == 1 else ("rho", "alpha")
                panel = {3: "method", 4: "share", 8: "threshold"}.get(number, "blank")
                points = rows.assign(row=rows["measure"], panel=rows[panel])
                points = points.assign(line=rows[line], x=rows[x])
                label = "frailty variance" if x == "variance" else "cluster effect"
                figures[f"figure{number}"] = Curves(f"{caption} (Figure {number})", points, label)
        return figures

    def claims(self, table: Figures) -> Iterator[Claim]:
        return frailty_claims.claims(table)

    def beside(self, table: pd.DataFrame) -> Comparison | None:
        chart = frailty_claims.beside(table)
        return chart if self.options.layout == "paper" and len(chart.points) else None


def _run_scan(scan: Scan) -> Clustering:
    return detect(scan, needed_statistics(scan, range(scan.options.replicates), 1), 1)


def _performance(detection: Clustering, truth: Flags, patients: Ints) -> tuple[float, ...]:
    """Return the `PERFORMANCE` measures: rejection, and the first cluster's rates by patient."""
    rejected = bool(detection.kept())
    if not (rejected and truth.any()):
        return float(rejected), np.nan, np.nan, np.nan
    flagged = np.isin(np.arange(len(truth)), detection.clusters[0].cells)
    scores = confusion_scores(flagged, truth, patients.astype(float))
    return 1.0, scores["sensitivity"], 1 - scores["specificity"], scores["ppv"]
