"""The simulation study of the greedy scan (Santafé, Adin and Ugarte 2025, section 3)."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskscan._config.detectors import Gscan, Method
from riskscan._config.models import Model
from riskscan._config.studies import Simulation
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._evaluate.halves import split
from riskscan._evaluate.held_out import held_out_scores
from riskscan._evaluate.scores import detection_scores, scores_by_cluster
from riskscan._models.description import describe
from riskscan._models.fitting import fit_model
from riskscan._models.prior import draw_effect
from riskscan._models.summaries import Fitted
from riskscan._random import stream
from riskscan._results import Cluster, Clustering
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import base, joint, layouts, shapes
from riskscan._simulate.base import Maps, Plots, Record, Records, Row
from riskscan._simulate.claims import Claim, Figures
from riskscan._types import Floats, StudyData

MODEL = Model(family="poisson", priors="flat", engine="laplace", draws=1000)
CRITERIA = ("p_d", "dic", "waic", "log_score")
RANGES = {"spatial": 0.15, "temporal": 0.15, "interaction": 0.05}
HIGH, LOW = np.log(2.5), np.log(0.4)
RESTRICT = 0.2  # the paper gives no value; docs/reproduction.md says how this one was inferred
RAW = "cylinder_population"  # the cylindrical scan with the raw population as its denominator


def layout(options: Simulation, user_study: StudyData | None) -> StudyData:
    if options.layout == "own":
        study = layouts.user_layout(user_study)
        return layouts.blank(study, study.counts.expected, study.counts.periods)
    if options.layout == "generated":
        return layouts.generated(265, 8, 9.8, 1.3)
    study = layouts.navarre_basque({"muni": ["31*"]})
    return layouts.blank(study, _in_eight_periods(study.counts.expected))


def _in_eight_periods(four: Floats) -> Floats:
    """Interpolate four periods to eight, and scale them to the paper's mean expected count."""
    eight = np.column_stack([np.interp(np.linspace(0, 3, 8), range(4), area) for area in four.T])
    return eight * 9.8 / eight.mean()


def usual_detectors(options: Simulation) -> dict[str, Method]:
    """Return the detectors to compare. `greedy` and `RAW` run as the paper's authors ran them."""
    replicates = options.replicates or 99
    greedy = Gscan(published=True, max_areas=150, max_lag=5, rescale=False, replicates=replicates)
    cylinder = Kulldorff(published=True, max_time_share=0.9, replicates=options.replicates or 999)
    raw = {RAW: cylinder.model_copy(update={"secondary": "no_overlap"})}
    return {
        **(raw if options.with_population else {}),
        "cylinder": cylinder,
        "greedy": greedy.model_copy(update={"restrict": RESTRICT}),
        "greedy_unrestricted": greedy,
    }


def smooth_background(study: StudyData, seed: int) -> Floats:
    """Return the log risks of scenario B, with each effect scaled to its range in the paper."""
    smooth = np.zeros(study.counts.expected.shape)
    for effect in describe(study.geography, study.counts, Model(spatial="icar"), {}).effects:
        drawn = draw_effect(effect, {f"sd_{effect.name}": 1}, stream(seed, "truth", effect.name))
        reach = RANGES[effect.name]
        smooth += drawn * min(np.log(1 + reach) / drawn.max(), np.log(1 - reach) / drawn.min())
    return smooth


def plant(study: StudyData, shape: str) -> Floats:
    """Return periods x areas, with 1 in the first true cluster, 2 in the second and 0 elsewhere.

    They have 12 and 8 areas, each in half of the periods. The paper only draws them. As rebuilt,
    the first starts in the south and the second in the north, each at an area above the upper
    quartile of expected cases. They take the neighbour with most expected cases next, sparing the
    largest 3%, and shift by one area each period.
    """
    geography, places = study.geography, layouts.positions(study)
    size = study.counts.expected.mean(axis=0)
    periods, free = len(study.counts.periods), size <= np.quantile(size, 0.97)
    span, planted = max(periods // 2, 1), np.zeros(study.counts.expected.shape)
    for number, width, target, first in (
        (1, 12, (0.5, 0.25), periods // 8),
        (2, 8, (0.35, 0.8), periods - span),
    ):
        start = shapes.nearest(places, target, free & (size >= np.quantile(size, 0.75)))
        if shape == "paper":
            length = width + min(span - 1, 3)
            members = shapes.grow_areas(geography, start, length, lambda areas: size[areas], free)
        else:
            members = getattr(shapes, shape)(geography, start, width, free)
        for step in range(span):
            shift = min(step, max(len(members) - width, 0))
            planted[first + step, members[shift : shift + width]] = number
        free &= shapes.clear_of(geography, members)
    return planted


def _cluster_scores(clusters: Collection[Cluster], sign: Floats) -> dict[str, Any]:
    return detection_scores(clusters, sign) | scores_by_cluster(clusters, sign)


def _fit_scores(fit: Fitted) -> dict[str, Any]:
    risks = np.log(fit.risks[["risk", "lower", "upper"]].to_numpy(np.float32).T)
    criteria = fit.criteria.loc[0, list(CRITERIA)]
    return {"risks": risks, "converged": float(fit.converged), **criteria}


class GscanStudy(base.Experiment):
    captions = {  # noqa: RUF012
        "table3": "Detection of cells and clusters (Table 3)",
        "table4": "Model criteria (Table 4)",
        "table5": "Log risks of all cells (Table 5)",
        "tableS1_high": "Log risks in high clusters (Table S1)",
        "tableS1_low": "Log risks in low clusters (Table S1)",
        "tableS2": "Log risks outside clusters (Table S2)",
        "held_out": "Share of data sets in which the held-out score prefers the clusters",
    }
    shown = (
        *(("table3", measure) for measure in ("recall", "precision", "spurious")),
        *(("table5", measure) for measure in ("interval_score", "coverage")),
        ("table4", "dic"),
    )
    shown_methods = ("greedy", "joint", RAW, "none")

    def __init__(self, options: Simulation, seed: int, user_study: StudyData | None) -> None:
        super().__init__(options, seed, user_study)
        self.study = layout(options, user_study)
        self.planted = plant(self.study, options.shape)
        self.detectors: dict[str, Method] = options.detect or usual_detectors(options)
        self.smooth = smooth_background(self.study, seed)

    @cached_property
    def people(self) -> Floats:
        return _in_eight_periods(layouts.men_in(self.study))

    def truth(self, scenario: str) -> tuple[Floats, Floats]:
        """Return each cell's true log risk, and 1, -1 or 0 for a high, a low or no cluster."""
        first, second = {"1H": (1, 0), "1L": (-1, 0), "1H1L": (1, -1), "": (0, 0)}[scenario[2:]]
        sign = np.choose(self.planted.astype(int), (0.0, first, second))
        return np.where(sign > 0, HIGH, LOW * -sign) + self.smooth * (scenario[0] != "A"), sign

    def simulate(self, scenario: str, numbers: range) -> Iterator[Record]:
        (log_risk, sign), nulls = self.truth(scenario), dict[Any, Floats]()
        for number in numbers:
            generator, seed = self.dataset(scenario, number)
            mean = self.study.counts.expected * np.exp(log_risk)
            study = layouts.with_cases(self.study, generator.poisson(mean))
            results = {name: self._detect(study, name, seed, nulls) for name in self.detectors}
            record: Record = {
                (name, measure): value
                for name, detection in results.items()
                for measure, value in _cluster_scores(detection.kept().values(), sign).items()
            }
            if self.options.fit:
                unclustered = fit_model(study, MODEL, None, seed)
                for name, detection in {"none": None, **results}.items():
                    clustered = detection and detection.kept()
                    fit = fit_model(study, MODEL, detection, seed) if clustered else unclustered
                    record |= {(name, key): value for key, value in _fit_scores(fit).items()}
            if number < self.options.joint_count:
                fit, listed = joint.fit(study, seed)
                scores = _cluster_scores(listed, sign) | _fit_scores(fit)
                record |= {("joint", measure): value for measure, value in scores.items()}
            if self.options.held_out:
                record |= self._held_out(study, seed, nulls)
            yield record

    def _detect(
        self, study: StudyData, name: str, seed: int, nulls: dict, halved: bool = False
    ) -> Clustering:
        method = self.detectors[name].for_halves() if halved else self.detectors[name]
        if name == RAW and self.options.with_population:
            study = layouts.with_cases(layouts.blank(study, self.people), study.counts.cases)
        if isinstance(method, Gscan) and self.options.share_null and (name, halved) not in nulls:
            modified = method.penalty or method.adjust or method.restrict
            if method.published and not modified:  # other nulls depend on the data's dispersion
                scan = make_scan(study, method, seed)
                nulls[name, halved] = null_statistics(scan, range(method.replicates), 1)
        return run_detector(study, method, seed, null=nulls.get((name, halved)))

    def _held_out(self, study: StudyData, seed: int, nulls: dict) -> Record:
        half, record, baseline = split(study, seed)[0], {}, None
        for name in self.detectors:
            result = self._detect(half, name, seed, nulls, halved=True)
            record[name, "prefers_clusters"] = 0.0
            if result.kept():
                baseline = baseline or held_out_scores(study, MODEL, None, seed)["score"].sum()
                better = held_out_scores(study, MODEL, result, seed)["score"].sum() < baseline
                record[name, "prefers_clusters"] = float(better)
        return record

    def rows(self, scenario: str, records: Records) -> Iterator[Row]:
        log_risk, sign = self.truth(scenario)
        yield from base.mean_rows("table3", scenario, records, _cluster_scores([], sign))
        yield from base.mean_rows("table4", scenario, records, (*CRITERIA, "converged"))
        yield from base.mean_rows("held_out", scenario, records, ["prefers_clusters"])
        everywhere, outside = np.ones(sign.shape, bool), (sign == 0) & sign.any()
        subsets = {"5": everywhere, "S1_high": sign > 0, "S1_low": sign < 0, "S2": outside}
        for name, cells in subsets.items():
            yield from base.risk_rows(f"table{name}", scenario, records, log_risk, cells)

    def figures(self, records: Mapping[str, Records], table: pd.DataFrame) -> Plots:
        figures: Plots = {}
        for scenario in ("A_1H1L", "C_1H1L"):
            risks = np.exp(self.truth(scenario)[0])
            panels = dict(zip(self.study.counts.periods, risks, strict=True))
            caption = f"True risks in scenario {scenario}, by period"
            figures[f"truth_{scenario}"] = Maps(caption, self.study, panels, "risk", 4)
        return figures

    def claims(self, table: Figures) -> Iterator[Claim]:
        recall = table.of("table3", "greedy", "recall", "A")
        yield Claim("The greedy scan's recall is above 0.9 in scenario A", recall, above=0.9)
        spurious = table.of("table3", "greedy", "spurious", "[AC]")
        yield Claim("Beside true clusters it finds under one spurious one", spurious, below=1)
        rivals = {RAW: "cylinders on the raw population", "cylinder": "cylinders on expected cases"}
        for other, label in rivals.items():
            for measure in ("recall", "precision"):
                text = f"Its {measure} is higher than with {label} (difference)"
                lead = table.difference("table3", "greedy", other, measure, "[AC]")
                yield Claim(text, lead, above=0)
        for other, label in {"none": "no clusters", **rivals}.items():
            text = f"is lower than with {label} (difference)"
            dic = table.difference("table4", "greedy", other, "dic", "")
            score = table.difference("table5", "greedy", other, "interval_score", "[AC]")
            yield Claim(f"Its DIC {text}", dic, below=0)
            yield Claim(f"Its interval score {text}", score, below=0)
