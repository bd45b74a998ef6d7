"""The simulation study of CutL against Kulldorff's scan (Więckowska and others 2019)."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from riskscan._config.detectors import Cutl
from riskscan._config.studies import Simulation
from riskscan._config.sweeps import Kulldorff
from riskscan._errors import RiskscanError
from riskscan._evaluate.scores import confusion_scores
from riskscan._results import Cluster
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import null_statistics
from riskscan._scans.rounds import detect
from riskscan._simulate import base, joint, layouts, shapes
from riskscan._simulate.base import Maps, Plots, Record, Records, Row
from riskscan._simulate.claims import Claim, Figures
from riskscan._types import Counts, Flags, Floats, StudyData

CASES = 19_228
MEASURES = ("sensitivity", "specificity", "ppv", "npv", "accuracy", "false_alarm")


def two_clusters(study: StudyData, people: Floats) -> Flags:
    """Return a mask of cells: a shrinking disc in the centre-west, a growing band in the south."""
    places, planted = layouts.positions(study), np.zeros(people.shape, bool)
    disc = np.argsort(np.hypot(*(places - (0.27, 0.58)).T))
    edge = [shapes.nearest(places, (east, -0.3)) for east in np.linspace(0.4, 1, 13)]
    border = shapely.linestrings(places[edge][np.argsort(places[edge, 0])] - (0, 1e-6))
    along = np.abs(places[:, 0] - places[edge, 0].mean())
    band = np.argsort(shapely.distance(shapely.points(places), border) + 0.15 * along)
    for order, periods, shares in (
        (disc, (0, 1, 2), (0.062, 0.0475, 0.033)),
        (band, (2, 3, 4), (0.015, 0.02, 0.025)),
    ):
        for period, share in zip(periods, shares, strict=True):
            planted[period, shapes.first_share(order, people[period], share)] = True
    return planted


def river_cluster(study: StudyData, people: Floats, river: shapely.Geometry | None) -> Flags:
    """Return a mask of cells that moves north along a river, with 4.7% of the person-years."""
    assert study.shapes is not None
    if river is None:
        (west, south, east, north), up = study.shapes.total_bounds, np.linspace(0, 1, 50)
        across = 0.55 + 0.2 * np.sin(5 * up)
        river = shapely.linestrings(west + (east - west) * across, south + (north - south) * up)
    outlines = study.shapes.geometry.to_numpy()
    from_centre = shapely.distance(shapely.centroid(outlines), river)
    order = np.lexsort((from_centre, shapely.distance(outlines, river)))
    areas = shapes.first_share(order, people.mean(axis=0), 0.047 * len(people))
    areas = areas[np.argsort(layouts.positions(study)[areas, 1])]
    planted = np.zeros(people.shape, bool)
    for period, stretch in enumerate(np.array_split(areas, len(people))):
        planted[period, stretch] = True
    return planted


class CutlStudy(base.Experiment):
    captions = {"table1": "Detection of cells (Table 1)"}  # noqa: RUF012
    shown = (("table1", "sensitivity"), ("table1", "ppv"), ("table1", "specificity"))
    shown_methods = ("cutl", "joint", "kulldorff")

    def __init__(self, options: Simulation, seed: int, user_study: StudyData | None) -> None:
        super().__init__(options, seed, user_study)
        river, self.total = None, CASES
        if options.layout == "paper":
            study, river = layouts.poland()
            people = study.counts.expected
        elif options.layout == "generated":
            study = layouts.generated(380, 5, 101_200, 0.6)
            people = study.counts.expected
        else:
            study = layouts.user_layout(user_study)
            if study.counts.population is None or study.patients is not None:
                raise RiskscanError(
                    "the design `cutl` needs a population. Set `counts.population`."
                )
            last = np.arange(-5, 0).clip(-len(study.counts.periods))
            people = study.counts.population[last]
            self.total = round(study.counts.expected[last].sum())
        periods = study.counts.periods if len(study.counts.periods) == 5 else tuple("12345")
        expected = people * self.total / people.sum()
        self.study = replace(study, counts=Counts(periods, 0 * people, expected, people))
        self.planted = {
            "none": np.zeros(people.shape, bool),
            "two": two_clusters(study, people),
            "river": river_cluster(study, people, river),
        }

    def simulate(self, scenario: str, numbers: range) -> Iterator[Record]:
        shape, _, risk = scenario.partition("_")
        truth, nulls = self.planted[shape].ravel(), dict[str, Floats]()
        weight = self.study.counts.expected.ravel() * np.where(truth, float(risk or 1), 1)
        time_share, replicates = 0.6 if shape == "two" else 0.5, self.options.replicates or 999
        methods: dict[str, Cutl | Kulldorff] = {
            "cutl": Cutl(test="published"),
            "cutl_calibrated": Cutl(replicates=replicates),
            "kulldorff": Kulldorff(
                published=True,
                direction="high",
                max_time_share=time_share,
                secondary="no_overlap",  # the authors kept SaTScan's defaults
                replicates=replicates,
            ),
        }
        for number in numbers:
            generator, seed = self.dataset(scenario, number)
            cases = generator.multinomial(self.total, weight / weight.sum())
            study = layouts.with_cases(self.study, cases.reshape(self.planted[shape].shape))
            detected, record = dict[str, Iterable[Cluster]](), Record()
            for name, method in methods.items():
                scan = make_scan(study, method, seed)
                if name not in nulls:  # the total is fixed, so all data sets have the same null
                    nulls[name] = null_statistics(scan, range(method.null_replicates), 1)
                detected[name] = detect(scan, nulls[name], 1).kept().values()
            if number < self.options.joint_count:
                detected["joint"] = [c for c in joint.fit(study, seed)[1] if c.direction == "high"]
            for name, clusters in detected.items():
                flagged = record[name, "flagged"] = np.zeros(len(truth), bool)
                for cluster in clusters:
                    flagged[cluster.cells] = True
                scores = confusion_scores(flagged, truth)
                if shape == "none":
                    alarm = float(flagged.any())
                    scores = {"specificity": scores["specificity"], "false_alarm": alarm}
                record |= {(name, measure): value for measure, value in scores.items()}
            yield record

    def rows(self, scenario: str, records: Records) -> Iterator[Row]:
        return base.mean_rows("table1", scenario, records, MEASURES)

    def figures(self, records: Mapping[str, Records], table: pd.DataFrame) -> Plots:
        figures: Plots = {}
        for shape in ("two", "river"):
            layers = {"truth": 1.0 * self.planted[shape]}
            for (method, measure), values in records.get(f"{shape}_2.5", {}).items():
                if measure == "flagged":
                    layers[method] = values.mean(axis=0).reshape(5, -1)
            panels = {
                f"{name} {period}": row
                for name, layer in layers.items()
                for period, row in zip(self.study.counts.periods, layer, strict=True)
            }
            caption = f"Scenario {shape}_2.5: the true cells, and how often each was flagged"
            figures[f"detection_{shape}"] = Maps(caption, self.study, panels, "share", 5)
        return figures

    def claims(self, table: Figures) -> Iterator[Claim]:
        def difference(measure: str, scenarios: str, factor: float = 1) -> Figures:
            ours = table.of("table1", "cutl", measure, scenarios)
            return ours - factor * table.of("table1", "kulldorff", measure, scenarios)

        text = "CutL's ppv is always higher than Kulldorff's (difference)"
        yield Claim(text, difference("ppv", ""), above=0)
        text = "So is its sensitivity, at risks of 2.5 and 4 (difference)"
        yield Claim(text, difference("sensitivity", ".*_[24]"), above=0)
        for measure in ("sensitivity", "ppv"):
            text = f"On the river at those risks its {measure} is above"
            yield Claim(f"{text} 0.9", table.of("table1", "cutl", measure, "river_[24]"), above=0.9)
            text = f"{text} 1.5 times Kulldorff's (difference)"
            yield Claim(text, difference(measure, "river_[24]", 1.5), above=0)
