"""What every simulation study has: seeded data sets, records of each, and tables of those."""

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

Record = dict[tuple[str, str], Any]  # of one data set, by method and measure
Records = dict[tuple[str, str], np.ndarray]  # of one scenario, with the data sets on a first axis
Row = tuple[str, str, str, str, int, float, float]
COLUMNS = ["table", "scenario", "method", "measure", "datasets", "value", "se"]


@dataclass(frozen=True)
class Maps:
    """A figure of small maps."""

    caption: str
    study: StudyData
    panels: dict[str, Floats]
    kind: Literal["risk", "share"]
    columns: int


@dataclass(frozen=True)
class Curves:
    """A figure of lines: a table with the columns row, panel, line, x, value and se."""

    caption: str
    points: pd.DataFrame
    x_label: str


@dataclass(frozen=True)
class Beside:
    """Ours and the paper's: a table of panel, label, line, value, se, and paper or above, below."""

    caption: str
    points: pd.DataFrame


Plots = dict[str, Maps | Curves]  # by file name


class Experiment(ABC):
    captions: ClassVar[dict[str, str]]  # by table
    shown: ClassVar[tuple[tuple[str, str], ...]] = ()  # tables and measures beside the paper's
    shown_methods: ClassVar[tuple[str, ...]] = ()  # the paper's, ours, and then the rivals

    def __init__(self, options: Simulation, seed: int, own: StudyData | None) -> None:
        self.options, self.seed = options, seed

    @abstractmethod
    def simulate(self, scenario: str, numbers: range) -> Iterator[Record]:
        """Generate and analyse these data sets, which lie in one block."""

    @abstractmethod
    def rows(self, scenario: str, records: Records) -> Iterator[Row]:
        """A scenario's entries in the tables."""

    @abstractmethod
    def figures(self, records: Mapping[str, Records], table: pd.DataFrame) -> Plots:
        """By file name."""

    def claims(self, table: Figures) -> Iterable[Claim]:
        """The paper's main ones."""
        return ()

    def dataset(self, scenario: str, number: int) -> tuple[np.random.Generator, int]:
        """A data set's own generator, and the seed of its analysis."""
        generator = stream(self.seed, self.options.design, scenario, number)
        return generator, int(generator.integers(2**31))

    def run(self, scenario: str, numbers: range) -> Records:
        records = list(self.simulate(scenario, numbers))
        return {key: np.array([r[key] for r in records if key in r]) for key in records[0]}

    def table(self, records: Mapping[str, Records]) -> pd.DataFrame:
        """All tables in long form, with the paper's value where it is of the same study."""
        rows = [row for scenario, own in records.items() for row in self.rows(scenario, own)]
        table = pd.DataFrame(rows, columns=COLUMNS).dropna(subset="value")
        comparable = (self.options.layout, self.options.shape) == ("paper", "paper")
        printed = published(self.options.design) if comparable else {}
        table["paper"] = [
            printed.get(name, {}).get(scenario, {}).get(method, {}).get(measure, np.nan)
            for name, scenario, method, measure in table[COLUMNS[:4]].to_numpy()
        ]
        return table

    def beside(self, table: pd.DataFrame) -> Beside | None:
        """Our figures beside the paper's, where it has some."""
        name, measure = table["table"], table["measure"]
        chosen = (table[(name == stem) & (measure == score)] for stem, score in self.shown)
        points = pd.concat([table[:0], *chosen])
        points = points[points["method"].isin(self.shown_methods)]
        if points["paper"].isna().all():
            return None
        points = points.assign(panel=points["measure"], label=points["scenario"])
        lines = pd.Categorical(points["method"], self.shown_methods)
        return Beside("Our figures beside the paper's", points.assign(line=lines))


def published(design: str) -> dict[str, Any]:
    """The figures that its paper prints, by table, scenario, method and measure."""
    text = resources.files("riskscan._simulate").joinpath("published.yaml").read_text("utf-8")
    return yaml.safe_load(text).get(design, {})


def make_experiment(options: Simulation, seed: int, own: StudyData | None = None) -> Experiment:
    module = import_module(f"riskscan._simulate.{options.design}")
    return getattr(module, f"{options.design.title().replace('_', '')}Study")(options, seed, own)


def mean_rows(
    table: str, scenario: str, records: Records, measures: Iterable[str]
) -> Iterator[Row]:
    for (method, measure), values in records.items():
        if measure in measures:
            count = int((~np.isnan(values)).sum())
            yield table, scenario, method, measure, count, *mean_and_error(values)


def risk_rows(
    table: str, scenario: str, records: Records, truth: Floats, cells: Flags, relative: bool = False
) -> Iterator[Row]:
    """From records 'risks', which are data sets x (median, lower, upper) x cells."""
    for (method, measure), values in records.items():
        if measure == "risks" and cells.any():
            part, true = values[:, :, cells.ravel()], truth[cells]

            def score(kept: Flags, part: Floats = part, true: Floats = true) -> dict[str, float]:
                return risk_scores(part[kept, 0], part[kept, 1], part[kept, 2], true, relative)

            for name, found in jackknifed(score, len(values)).items():
                yield table, scenario, method, name, len(values), *found
