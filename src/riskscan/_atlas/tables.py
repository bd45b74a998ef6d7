"""The tables `areas` and `regions`: risks, trends, ranks and rates over all periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskscan._atlas import rates
from riskscan._atlas.age_patterns import AgeDifferences, AgeTable, age_differences
from riskscan._atlas.trends import SlopeResiduals
from riskscan._atlas.units import UnitDraws, Units, unit_draws
from riskscan._errors import Note, plural
from riskscan._models.predictive import Predictive
from riskscan._models.relative import RelativeRisks
from riskscan._models.summaries import Fitted, intervals
from riskscan._random import stream
from riskscan._types import Counts, Floats, StudyData


def with_limits(name: str) -> list[str]:
    """Return the columns of an estimate and of its 95% limits.

    >>> with_limits("risk"), with_limits("change")
    (['risk', 'lower', 'upper'], ['change', 'change_lower', 'change_upper'])
    """
    return [name, "lower", "upper"] if name == "risk" else [name, f"{name}_lower", f"{name}_upper"]


def with_atlas(fit: Fitted) -> Fitted:
    """Return the fit with its tables of areas and regions, and any note on the age patterns."""
    study, geography = fit._data, fit._data.geography
    risks = RelativeRisks(fit._posterior.log_risk, study.counts)
    whole_map = unit_draws(risks, Units.whole_map(geography))

    predictive = Predictive.of(fit._posterior, study)
    residuals = None if whole_map.slope is None else SlopeResiduals.of(predictive, study.counts)

    def table(units: Units) -> pd.DataFrame:
        draws = whole_map if len(units.names) == 1 else unit_draws(risks, units)
        if residuals and draws.slope is not None and draws is not whole_map:
            slope = residuals.added_to(draws.slope, units, stream(0, "trends"))
            draws = draws._replace(slope=slope)
        rows = _risks(draws, whole_map, study, units)
        if rates.has_rates(study.counts):
            rows = rows.join(_rates(draws, study, units, "share" in fit.risks))
        return rows.assign(reliable=is_reliable(rows) & fit.converged).set_axis(units.names)

    areas = table(Units.areas(geography))
    regions = table(Units.whole_map(geography))
    regions[with_limits("rank")] = np.nan
    if geography.regions:
        regions = pd.concat([table(Units.regions(geography)), regions])
    notes = fit.notes
    if study.ages and study.ages.first_ages is not None:
        by_age = AgeTable.of(study.ages, study.counts, Units.areas(geography))
        differences = age_differences(by_age, study.ages.first_ages, stream(0, "ages"))
        areas["age_pattern"] = np.array([None, "older", "younger"])[differences.sides.astype(int)]
        notes += (_age_note(differences),)
    areas, regions = areas.reset_index(names="area"), regions.reset_index(names="region")
    return replace(fit, areas=areas, regions=regions, notes=notes)


def _summary(name: str, draws: Floats) -> pd.DataFrame:
    return pd.DataFrame(intervals(np.ascontiguousarray(draws.T)), columns=with_limits(name))


def _risks(draws: UnitDraws, whole_map: UnitDraws, study: StudyData, units: Units) -> pd.DataFrame:
    """Return each unit's risk, trend and rank, with its known cases and those expected."""
    counts, slope = study.counts, draws.slope
    if slope is None or whole_map.slope is None:
        slope, faster = np.full((1, len(units.names)), np.nan), np.nan
    else:
        faster = np.nan if draws is whole_map else (slope > whole_map.slope).mean(axis=0)
    trend = _summary("change", np.expm1(slope)).assign(p_faster=faster)
    relative = _summary("relative", draws.relative)
    parts = _summary("risk", draws.risk), trend, _ranks(draws.relative, relative["relative"])
    return pd.concat([*parts, relative, unit_counts(counts, units)], axis=1)


def unit_counts(counts: Counts, units: Units) -> pd.DataFrame:
    """Return each unit's known cases and those expected, with a range if any is suppressed."""
    columns = {"cases": counts.cases, "expected": counts.expected}
    if counts.suppressed:
        columns |= dict(zip(("least_cases", "most_cases"), counts.bounds, strict=True))
    sums = {k: units.total(np.where(counts.known, v, 0).sum(axis=0)) for k, v in columns.items()}
    table = pd.DataFrame(sums)
    return table.where(table["expected"] > 0)


def _ranks(draws: Floats, estimates: pd.Series) -> pd.DataFrame:
    """Return the rank of each estimate, 1 being the highest, and the 95% limits of the true one."""
    rank = estimates.rank(method="first", ascending=False).to_numpy()
    drawn = np.empty(draws.shape[::-1], np.int32)
    for number, values in enumerate(draws):
        drawn[np.argsort(-values), number] = np.arange(1, len(values) + 1)
    _, lower, upper = intervals(drawn).round().T
    limits = np.column_stack([rank, np.minimum(lower, rank), np.maximum(upper, rank)])
    return pd.DataFrame(limits.astype(int), columns=with_limits("rank"))


def _rates(draws: UnitDraws, study: StudyData, units: Units, binomial: bool) -> pd.DataFrame:
    ages = AgeTable.of(study.ages, study.counts, units) if study.ages else None
    table = _summary("rate", rates.smoothed(draws.fitted, study, units, ages, stream(0, "rates")))
    table[with_limits("unsmoothed")] = rates.unsmoothed(study, units, ages, binomial)
    return table


def is_reliable(table: pd.DataFrame) -> pd.Series:
    """Return which estimates have a count of their own, and an interval narrower than their value.

    An unsmoothed rate needs about 16 cases for that, which is the registries' usual minimum.
    """
    estimate, lower, upper = map(table.get, with_limits("rate" if "rate" in table else "relative"))
    return (upper - lower < estimate) & table["cases"].notna()


def _age_note(differences: AgeDifferences) -> Note:
    """Return a note on whether one risk for all ages describes the areas."""
    if not (differences.sd or differences.sides.any()):
        return Note("The areas show no clear difference in their age pattern.")
    text = "Areas differ in their age pattern, so one risk for all ages misleads."
    if differences.sd:
        text += " The risk of the older people, over that of the younger, typically differs from "
        text += f"the whole map's by {np.expm1(differences.sd):.0%}."
    if marked := np.count_nonzero(differences.sides):
        text += f" The table of areas marks {plural(int(marked), 'area')} where that is clear."
    return Note(f"{text} Analyse age groups apart, with `by` or `counts.where`.", warning=True)
