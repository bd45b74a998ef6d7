"""A paper's claims, and whether a study's figures bear them out."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

FEWEST = 20  # data sets; with fewer, a standard error is itself a guess
WIDEST = 0.05  # the standard error of a rate that a verdict may rest on
_RATES = ("recall", "precision", "sensitivity", "specificity", "ppv", "rejected", "coverage")


@dataclass(frozen=True)
class Figures:
    """Rows of a study's table, under a label each: at first their scenario."""

    rows: pd.DataFrame

    def of(self, table: str, method: str, measure: str, scenarios: str = "") -> "Figures":
        """`scenarios` is a pattern for the start of their names."""
        rows = self.rows[self.rows["scenario"].str.match(scenarios)]
        own = (rows[["table", "method", "measure"]] == [table, method, measure]).all(axis=1)
        return Figures(rows[own].set_index("scenario")[["measure", "datasets", "value", "se"]])

    def gap(self, table: str, method: str, other: str, measure: str, scenarios: str) -> "Figures":
        """Return a method's values of a measure minus those of another method, by scenario."""
        first, second = (self.of(table, name, measure, scenarios) for name in (method, other))
        return first - second

    def __sub__(self, other: "Figures | float") -> "Figures":
        """Errors add as if independent, which overstates that of methods on the same data."""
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
        """The mean over all data sets of these scenarios."""
        if not len(rows := self.rows):
            return self
        share = rows["datasets"] / rows["datasets"].sum()
        mean = {"value": share @ rows["value"], "se": np.linalg.norm(share * rows["se"].fillna(1))}
        row = rows.iloc[:1].set_axis([label])
        return Figures(row.assign(datasets=rows["datasets"].sum(), **mean))


def together(parts: Iterable[Figures]) -> Figures:
    return Figures(pd.concat(part.rows for part in parts))


class Claim(NamedTuple):
    """That each of some figures lies between two bounds."""

    text: str
    figures: Figures
    above: float = -np.inf
    below: float = np.inf

    def verdict(self) -> str:
        """Undecided if a rate is too rough, or no figure is two standard errors from a bound."""
        rows = self.figures.rows
        margin = np.minimum(rows["value"] - self.above, self.below - rows["value"])
        rough = (rows["datasets"] < FEWEST) | (rows["measure"].isin(_RATES) & (rows["se"] > WIDEST))
        if rough.any() or not (margin.abs() > 2 * rows["se"]).any():
            return "undecided"
        return "yes" if (margin > 0).all() else "in part" if (margin > 0).any() else "no"

    def listed(self) -> str:
        rows = self.figures.rows[["datasets", "value", "se"]]
        return ", ".join(
            f"{label}: {value:.3g}" + f" ± {error:.2g}" * (datasets > 1)
            for label, datasets, value, error in rows.itertuples()
        )


def verdicts(claims: Iterable[Claim]) -> pd.DataFrame:
    """Of those that the scenarios and methods which were run bear on."""
    rows = [(c.text, c.verdict(), c.listed()) for c in claims if len(c.figures.rows)]
    return pd.DataFrame(rows, columns=["claim", "held", "figures"])
