"""Comparing the values of `by`, from the data and the draws in their folders."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import pandas as pd

from riskscan._atlas import groups
from riskscan._atlas.pairing import Group, Pair, paired
from riskscan._models.fitting import fitted_periods
from riskscan._report.contents import Contents
from riskscan._report.disclosure.ratios import shared_ratios
from riskscan._report.drawing import FigureWriter
from riskscan._report.group_sections import Comparison, section
from riskscan._report.overview import Excerpt, Section, named
from riskscan._tables import read_layer, read_table, write_table
from riskscan._workflow import store
from riskscan._workflow.fit_store import load_draws
from riskscan._workflow.layout import RATIOS
from riskscan._workflow.plan import Plan


def compare(plan: Plan, excerpts: Mapping[str, Excerpt]) -> Section:
    """Write `ratios.csv` and the figures, and return the overview's section.

    `excerpts` has each value that has a report.
    """
    parts, left_out = {part.value: part for part in plan.parts.values()}, {}
    for value, part in parts.items():
        if reason := _obstacle(part, excerpts.get(value)):
            left_out[value] = reason
    # A total is known by the counts of all its parts, also of those that cannot be compared.
    files = {value: parts[value].folder / "data/study.npz" for value in excerpts}
    studies = {value: store.load_study(file) for value, file in files.items() if file.exists()}
    totals = groups.totals_among(studies, plan.config.counts.totals if plan.config.counts else ())
    left_out |= dict.fromkeys(totals, "as a total of the others")

    @lru_cache(2)  # draws are large
    def group(value: str) -> Group:
        part, study, model = parts[value], studies[value], excerpts[value].model
        counts = study.counts.subset(fitted_periods(study, part.config.models[model]))
        merged, folder = read_table(part.folder / "data/merged.csv"), part.folder / "models" / model
        draws, residuals = load_draws(folder)["log_risk"], read_table(folder / "residuals.csv")
        return Group(replace(study, counts=counts, merged=merged), draws, residuals)

    tables, comparisons, unmatched = [], [], {}
    for value, reference in groups.pairs_of([value for value in parts if value not in left_out]):
        if (pair := paired(group(value), group(reference))) is None:
            names = (named(each, plan.config) for each in (value, reference))
            unmatched[" against ".join(names)] = "for lack of common areas or periods"
            continue
        table = groups.ratio_table(pair, plan.config.seed, parts[value].config.findings.margin)
        tables.append(table.assign(value=value, reference=reference))
        comparisons.append(_comparison(table, pair, (parts[value], parts[reference]), excerpts))
    columns = ["value", "reference", *groups.COLUMNS]
    table = pd.concat(tables)[columns] if tables else pd.DataFrame(columns=columns)
    write_table(plan.folder / RATIOS, table.reset_index(drop=True))
    reasons = {named(value, plan.config): reason for value, reason in left_out.items()}
    return section(comparisons, reasons | unmatched, FigureWriter(plan.folder / "figures"))


def _obstacle(part: Plan, excerpt: Excerpt | None) -> str:
    """Return why a value cannot be compared, or "" if it can."""
    if excerpt is None:
        return "after a failure"
    if part.is_empty:
        return "for lack of cases"
    if not part.config.models:
        return "for lack of a model"
    usable = "a model that converged, gives the findings and may be shown"
    return "" if excerpt.model else f"for lack of {usable}"


def _comparison(
    table: pd.DataFrame, pair: Pair, parts: tuple[Plan, Plan], excerpts: Mapping[str, Excerpt]
) -> Comparison:
    """Return what may be shared of a pair, without its draws."""
    values, configs = (parts[0].value, parts[1].value), [part.config for part in parts]
    withheld = [excerpts[value].withheld for value in values]
    min_count = max(config.disclosure.min_count for config in configs)
    table = shared_ratios(table, pair, withheld, min_count, configs[0].findings.margin)
    side = pair.coarser
    part = parts[side is pair.reference]
    shapes = read_layer(part.folder / "data/areas.gpkg")
    contents = Contents(part.config, replace(side.group.study, shapes=shapes))
    strata = [name for config in configs if config.counts for name in config.counts.strata]
    # Only the cases of all periods together are sure to be shown.
    whole = all(len(part.summary["periods"]) == len(pair.periods) for part in parts)
    models = (part.folder / "models" / excerpts[part.value].model for part in parts)
    regions = [read_table(folder / "regions.csv") for folder in models]
    standardised = groups.standardised_ratio(pair, regions) if whole else None
    overall = standardised or (groups.crude_ratio(pair, strata) if whole else None)
    labels = pair.joined(contents.labels)
    level = overall, bool(standardised)
    return Comparison(values, table, contents, side.common, labels, pair.periods, *level)
