"""Tables for people: plain headings and sensible digits."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from riskscan._report.contents import Block, Contents
from riskscan._report.digits import capital, count, number, p_value, percent, ratios

_HEADINGS = {  # for columns whose heading is not simply their name
    "llr": "Log likelihood ratio",
    "p_value": "p-value",
    "p_exceed": "Probability above 1",
    "recurrence": "Recurrence, days",
    "score": "Tested score",
    "gini": "Gini cluster",
    "p_d": "Effective parameters",
    **{name: name.upper() for name in "dic waic ppv npv rmse mab mrmse marb mrrmse".split()},
    "held_out": "Held-out score",
    "r_hat": "R-hat",
    "ess": "Effective draws",
    "error": "Standard error",
    "sha256": "SHA-256",
    "datasets": "Data sets",
    "jaccard": "Shared cells, of all flagged",
    "jaccard_areas": "Shared areas, of all flagged",
    "other_cells": "The other's cells",
}
_FORMATS: dict[str, Callable[[Any], str]] = {
    "p_value": p_value,
    "r_hat": "{:.3f}".format,
    "dispersion": "{:,.1f}".format,
    "ess": "{:,.0f}".format,
    "recurrence": "{:,.0f}".format,
    **dict.fromkeys(("cases", "expected", "events"), count),
    **dict.fromkeys(("probability", "p_exceed"), percent),
    **dict.fromkeys(("jaccard", "jaccard_areas"), "{:.0%}".format),
    **dict.fromkeys(("llr", "score", "deviance", "p_d", "dic", "waic"), "{:,.1f}".format),
    **dict.fromkeys(("log_score", "held_out", "seconds"), "{:,.1f}".format),
}
_PARAMETERS = {
    r"sd_(spatial|temporal|interaction|components|clusters|noise|baseline|frailty)": r"SD, \1",
    r"mixing_(spatial|clusters)": r"structured share, \1",
    r"cluster_(\d+)": r"cluster \1",
}


def parameter(name: str) -> str:
    """Return the label of a model's parameter. A covariate's name is left as it is.

    >>> [parameter(name) for name in ("sd_spatial[Aragón]", "cluster_2", "sd_income")]
    ['SD, spatial [Aragón]', 'cluster 2', 'sd_income']
    """
    stem, bracket, region = name.partition("[")
    for pattern, words in _PARAMETERS.items():
        if match := re.fullmatch(pattern, stem):
            stem = match.expand(words)
    return f"{stem} {bracket}{region}".strip()


def _entries(name: str, column: pd.Series) -> list[str]:
    write = _FORMATS.get(name, number)
    return [
        v if isinstance(v, str) else "" if pd.isna(v) else write(v) for v in column.astype(object)
    ]


def _with_interval(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with `lower` and `upper` as one column, with the estimate's decimals."""
    names = list(table.columns)
    estimate = names[names.index("lower") - 1]

    def written(values: np.ndarray) -> list[str]:
        if estimate == "share":
            return [f"{value:.0%}" for value in values]
        if estimate != "median":
            return ratios(*values)
        digits = max(1 - int(np.floor(np.log10(np.ptp(values) or 1))), 2)
        return [f"{value:z.{digits}f}" for value in values]

    rows = [written(row) for row in table[[estimate, "lower", "upper"]].to_numpy(float)]
    texts = {estimate: [row[0] for row in rows], "lower": [f"{row[1]} to {row[2]}" for row in rows]}
    return table.assign(**texts).drop(columns="upper").rename(columns={"lower": "95% interval"})


def table_block(caption: str, table: pd.DataFrame, folded: bool = False, most: int = 300) -> Block:
    if len(table) > most:
        caption += f" (the first {most} of {len(table):,} rows)"
    table = table.head(most).dropna(axis=1, how="all")
    if {"lower", "upper"} <= set(table.columns):
        table = _with_interval(table)
    columns = [_entries(str(name), column) for name, column in table.items()]
    figure = re.compile(
        r"([<>≤] |over |under |about )?[-+]?[\d,.]+(e-\d+)?%?( (to |± |\().*)?|infinite|withheld|"
    )
    headings = [_HEADINGS.get(name, capital(str(name).replace("_", " "))) for name in table.columns]
    numeric = [
        name not in ("findings", "when", "period", "category", "data set", "area", "id", "region")
        and all(map(figure.fullmatch, column))
        for name, column in zip(table.columns, columns, strict=True)
    ]
    body = headings, list(zip(*columns, strict=True)), numeric
    return Block("table", caption, body, folded or len(table) > 25)


def comparison(contents: Contents) -> pd.DataFrame:
    """Return a table of each model's criteria, which are comparable only for equal `period`.

    Clusters that a detector found in the same counts improve every criterion, true or not. So such
    a model has none here, unless it repeats a published analysis.
    """
    rows = []
    for name, fit in contents.fits.items():
        row = {"model": name, **fit.criteria.iloc[0]}
        if (source := contents.config.models[name].clusters) is not None:
            if not getattr(contents.config.detect.get(source), "published", False):
                row |= dict.fromkeys(("deviance", "p_d", "dic", "waic", "log_score"), np.nan)
        row["held_out"] = np.nan if fit.held_out is None else fit.held_out["score"].sum()
        rows.append(row | {"period": contents.config.models[name].period})
    scores = "deviance p_d dic waic log_score held_out".split()
    settings = "period engine converged divergences family".split()
    return pd.DataFrame(rows, columns=["model", *scores, *settings])
