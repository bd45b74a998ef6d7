"""The effects of covariates, in plain sentences."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskscan._errors import plural
from riskscan._report.contents import Contents
from riskscan._report.digits import capital, joined, ratios
from riskscan._report.finders import finders

_MOST_LEVELS = 4  # of a category, in one sentence


def covariate_effects(contents: Contents) -> list[str]:
    """Return a sentence for each covariate of the first converged method that has covariates."""
    for source, label, covariates, table in _sources(contents):
        subject = "risk is" if contents.config.patients is None else "the hazard is"
        if source in contents.fits and "odds" in contents.fits[source].family.measure:
            subject = "the odds are"
        texts = [text for covariate in covariates for text in _clauses(subject, covariate, table)]
        if texts and len(contents.fits or contents.detections) > 1:
            texts[0] = f"by {label}, {texts[0]}"
        return [f"{capital(text)}." for text in texts]
    return []


def _sources(contents: Contents) -> Iterator[tuple[str, str, Sequence[str], pd.DataFrame]]:
    """Yield the name, label, covariates and effects of each converged method with covariates."""
    config = contents.config
    for name, fit in contents.fits.items():
        model, table = config.models[name], fit.effects.query("effect == 'covariates'")
        if model.covariates and fit.converged:
            if model.partition:
                regions = table["level"].str.replace(r"\[[^\[]*\]$", "", regex=True)
                table = table.assign(level=regions, regional=True)
            yield name, f"model “{name}”", model.covariates, table
    if config.patients and config.patients.covariates:
        for finder in finders(contents):
            if (table := finder.found.tables.get("covariates")) is not None and not finder.failed:
                table = table.rename(columns={"covariate": "level", "hazard_ratio": "risk"})
                yield finder.name, finder.label, config.patients.covariates, table


def _clauses(subject: str, covariate: str, table: pd.DataFrame) -> Iterator[str]:
    """Yield a clause on one covariate's effect, or nothing if all its rows are withheld."""
    numeric = table["usual_step"].notna()
    if len(rows := table[numeric & (table["level"] == covariate)]):
        step, reference = rows["usual_step"].max(), rows["reference"].iloc[0]
        change = f"for each {_amount(step)} more of `{covariate}`"
        if rows["reference"].nunique(dropna=False) == 1 and pd.notna(reference):
            low, high = _amount(float(reference)), _amount(float(reference) + step)
            change = f"where `{covariate}` is {high} as where it is {low}"
        yield f"{subject} {_ratio_text(rows, step)} {change}"
    elif len(rows := table[~numeric & table["level"].str.startswith(f"{covariate}=")]):
        reference = rows["reference"].min()  # a region that lacks this level has another
        levels = rows[rows["reference"] == reference].groupby("level", sort=False)
        parts = [
            f"{_ratio_text(group)} for “{level.removeprefix(f'{covariate}=')}”"
            for level, group in levels
        ]
        rest = len(parts) - _MOST_LEVELS
        more = f"; the tables have {plural(rest, 'more level')}" if rest > 0 else ""
        effects = joined(parts[:_MOST_LEVELS])
        yield f"against “{reference}” in `{covariate}`, {subject} {effects}{more}"


def _ratio_text(rows: pd.DataFrame, step: float = 1) -> str:
    """Return in words the ratio for `step` units, with its interval or its range over regions."""
    values: Any = rows[["risk", "lower", "upper"]].to_numpy(float)
    values = np.exp((step * np.log(values.clip(1e-300))).clip(-700, 700))
    if len(rows) > 1:
        least, most = ratios(values[:, 0].min(), values[:, 0].max())
        return f"from {least} to {most} times as high, by region,"
    ratio, lower, upper = ratios(*values[0])
    return f"{ratio} times as high ({lower} to {upper}){' in one region' * ('regional' in rows)}"


def _amount(value: float) -> str:
    return f"{value:,.10g}"
