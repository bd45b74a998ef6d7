"""A paper's claims, and whether the results of our simulation study support them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

FEWEST = 20  # data sets for a verdict; with fewer, a standard error is itself a guess
MAX_RATE_SE = 0.05  # the largest standard error of a rate that a verdict may rest on
_RATES = ("recall", "precision", "sensitivity", "specificity", "ppv", "rejected", "coverage")


@dataclass(frozen=True)
class Figures:
    """Rows of a study's table of results. After `of`, they are labelled by scenario."""

    rows: pd.DataFrame

    def of(self, table: str, method: str, measure: str, scenarios: str = "") -> "Figures":
        """Return a method's values of a measure, in the scenarios whose start matches a regex."""
        rows = self.rows[self.rows["scenario"].str.match(scenarios)]
        wanted = (rows[["table", "method", "measure"]] == [table, method, measure]).all(axis=1)
        return Figures(rows[wanted].set_index("scenario")[["measure", "datasets", "value", "se"]])

    def difference(
        self, table: str, method: str, other: str, measure: str, scenarios: str
    ) -> "Figures":
        """Return a method's values of a measure minus those of another method, by scenario."""
        first, second = (self.of(table, name, measure, scenarios) for name in (method, other))
        return first - second

    def __sub__(self, other: "Figures | float") -> "Figures":
        """Subtract, with errors taken as independent, which overstates them on shared data."""
        if not isinstance(other, Figures):
            return Figures(self.rows.assign(value=self.rows["value"] - other))
        one, two = self.rows.align(other.rows, join="inner", axis=0)
        datasets = np.minimum(one["datasets"], two["datasets"])
        value, se = one["value"] - two["value"], np.hypot(one["se"], two["se"])
        return Figures(one.assign(datasets=datasets, value=value, se=se))

    def __rmul__(self, factor: float) -> "Figures":
        rows = self.rows
        return Figures(rows.assign(value=factor * rows["value"], se=abs(factor) * rows["se"]))

    def pooled(self, label: str) -> "Figures":
        """Return one row, named `label`, with the mean over the data sets of all rows."""
        if not len(rows := self.rows):
            return self
        share = rows["datasets"] / rows["datasets"].sum()
        mean = {"value": share @ rows["value"], "se": np.linalg.norm(share * rows["se"].fillna(1))}
        row = rows.iloc[:1].set_axis([label])
        return Figures(row.assign(datasets=rows["datasets"].sum(), **mean))


def stacked(parts: Iterable[Figures]) -> Figures:
    return Figures(pd.concat(part.rows for part in parts))


class Claim(NamedTuple):
    """A paper's claim that each of some results lies between the bounds `above` and `below`."""

    text: str
    figures: Figures
    above: float = -np.inf
    below: float = np.inf

    def verdict(self) -> str:
        """Return "yes", "in part", "no", or "undecided" if the results are too imprecise."""
        rows = self.figures.rows
        margin = np.minimum(rows["value"] - self.above, self.below - rows["value"])
        noisy_rate = rows["measure"].isin(_RATES) & (rows["se"] > MAX_RATE_SE)
        imprecise = (rows["datasets"] < FEWEST) | noisy_rate
        if imprecise.any() or not (margin.abs() > 2 * rows["se"]).any():
            return "undecided"
        return "yes" if (margin > 0).all() else "in part" if (margin > 0).any() else "no"

    def figures_text(self) -> str:
        rows = self.figures.rows[["datasets", "value", "se"]]
        return ", ".join(
            f"{label}: {value:.3g}" + f" ± {error:.2g}" * (datasets > 1)
            for label, datasets, value, error in rows.itertuples()
        )


def verdicts(claims: Iterable[Claim]) -> pd.DataFrame:
    """Return a table of each claim's verdict, leaving out claims that no result bears on."""
    rows = [(c.text, c.verdict(), c.figures_text()) for c in claims if len(c.figures.rows)]
    return pd.DataFrame(rows, columns=["claim", "held", "figures"])
