"""What all simulation studies share: seeded data sets, their scores, and tables of the scores."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module, resources
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
import yaml

from riskscan._config.studies import Simulation
from riskscan._evaluate.scores import jackknifed, mean_and_error, risk_scores
from riskscan._random import stream
from riskscan._simulate.claims import Claim, Figures
from riskscan._types import Flags, Floats, StudyData

Record = dict[tuple[str, str], Any]  # the scores of one data set, by method and measure
Records = dict[tuple[str, str], np.ndarray]  # a scenario's scores, data sets on the first axis
Row = tuple[str, str, str, str, int, float, float]
COLUMNS = ["table", "scenario", "method", "measure", "datasets", "value", "se"]


@dataclass(frozen=True)
class Maps:
    """A figure with one small map for each of its `panels`."""

    caption: str
    study: StudyData
    panels: dict[str, Floats]
    kind: Literal["risk", "share"]
    columns: int


@dataclass(frozen=True)
class Curves:
    """A line chart. `points` has the columns row, panel, line, x, value and se."""

    caption: str
    points: pd.DataFrame
    x_label: str


@dataclass(frozen=True)
class Comparison:
    """A chart of our results beside the paper's, with one row of `points` for each result."""

    caption: str
    points: pd.DataFrame  # panel, label, line, value, se, and either paper or above and below


Plots = dict[str, Maps | Curves]  # by file name


class Experiment(ABC):
    """A simulation study. `user_study` is the map and denominators for `layout: own`."""

    captions: ClassVar[dict[str, str]]  # by table
    shown: ClassVar[tuple[tuple[str, str], ...]] = ()  # (table, measure) to chart beside the paper
    shown_methods: ClassVar[tuple[str, ...]] = ()  # the paper's method, ours, then rivals

    def __init__(self, options: Simulation, seed: int, user_study: StudyData | None) -> None:
        self.options, self.seed = options, seed

    @abstractmethod
    def simulate(self, scenario: str, numbers: range) -> Iterator[Record]:
        """Simulate and analyse one block of data sets, and yield the scores of each."""

    @abstractmethod
    def rows(self, scenario: str, records: Records) -> Iterator[Row]:
        """Yield one scenario's rows of the study's tables, with the fields in `COLUMNS`."""

    @abstractmethod
    def figures(self, records: Mapping[str, Records], table: pd.DataFrame) -> Plots:
        """Return the study's maps and charts, by file name."""

    def claims(self, table: Figures) -> Iterable[Claim]:
        """Return the paper's main claims, each with our results that bear on it."""
        return ()

    def dataset(self, scenario: str, number: int) -> tuple[np.random.Generator, int]:
        """Return the random generator of one data set, and the seed of its analysis."""
        generator = stream(self.seed, self.options.design, scenario, number)
        return generator, int(generator.integers(2**31))

    def run(self, scenario: str, numbers: range) -> Records:
        """Simulate the data sets with these numbers, and return their scores as arrays."""
        records = list(self.simulate(scenario, numbers))
        return {key: np.array([r[key] for r in records if key in r]) for key in records[0]}

    def table(self, records: Mapping[str, Records]) -> pd.DataFrame:
        """Return all tables in long form, with the paper's values if its design was followed."""
        rows = [row for scenario, scores in records.items() for row in self.rows(scenario, scores)]
        table = pd.DataFrame(rows, columns=COLUMNS).dropna(subset="value")
        comparable = (self.options.layout, self.options.shape) == ("paper", "paper")
        printed = published(self.options.design) if comparable else {}
        table["paper"] = [
            printed.get(name, {}).get(scenario, {}).get(method, {}).get(measure, np.nan)
            for name, scenario, method, measure in table[COLUMNS[:4]].to_numpy()
        ]
        return table

    def beside(self, table: pd.DataFrame) -> Comparison | None:
        """Return the chart of our results beside the paper's, or None if the paper has none."""
        name, measure = table["table"], table["measure"]
        chosen = (table[(name == stem) & (measure == score)] for stem, score in self.shown)
        points = pd.concat([table[:0], *chosen])
        points = points[points["method"].isin(self.shown_methods)]
        if points["paper"].isna().all():
            return None
        points = points.assign(panel=points["measure"], label=points["scenario"])
        lines = pd.Categorical(points["method"], self.shown_methods)
        return Comparison("Our figures beside the paper's", points.assign(line=lines))


def published(design: str) -> dict[str, Any]:
    """Return the results that a design's paper prints, by table, scenario, method and measure."""
    text = resources.files("riskscan._simulate").joinpath("published.yaml").read_text("utf-8")
    return yaml.safe_load(text).get(design, {})


def make_experiment(
    options: Simulation, seed: int, user_study: StudyData | None = None
) -> Experiment:
    module = import_module(f"riskscan._simulate.{options.design}")
    experiment = getattr(module, f"{options.design.title().replace('_', '')}Study")
    return experiment(options, seed, user_study)


def mean_rows(
    table: str, scenario: str, records: Records, measures: Iterable[str]
) -> Iterator[Row]:
    """Yield a table row with the mean and standard error of each method's `measures`."""
    for (method, measure), values in records.items():
        if measure in measures:
            count = int((~np.isnan(values)).sum())
            yield table, scenario, method, measure, count, *mean_and_error(values)


def risk_rows(
    table: str, scenario: str, records: Records, truth: Floats, cells: Flags, relative: bool = False
) -> Iterator[Row]:
    """Yield table rows of the bias, error and coverage of each method's risks in `cells`."""
    for (method, measure), values in records.items():
        if measure == "risks" and cells.any():  # data sets x (median, lower, upper) x cells
            risks, true = values[:, :, cells.ravel()], truth[cells]

            def score(kept: Flags, risks: Floats = risks, true: Floats = true) -> dict[str, float]:
                return risk_scores(risks[kept, 0], risks[kept, 1], risks[kept, 2], true, relative)

            for name, estimate in jackknifed(score, len(values)).items():
                yield table, scenario, method, name, len(values), *estimate
