"""The folded sections beneath the report's first screen."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import yaml

from riskscan._report import charts, cluster_sections, forecasts, model_sections
from riskscan._report.atlas_section import atlas_section
from riskscan._report.briefing import COMPARED, Briefing
from riskscan._report.comparison import compared
from riskscan._report.contents import Block, Contents
from riskscan._report.courses import without_estimates
from riskscan._report.drawing import FigureWriter
from riskscan._report.maps import MOST_PANELS
from riskscan._report.result_maps import ResultMaps
from riskscan._report.tables import table_block


def sections(briefing: Briefing, maps: ResultMaps, figures: FigureWriter) -> dict[str, list[Block]]:
    contents = briefing.contents
    return {
        "Areas, rates and trends": [*atlas_section(contents, maps, figures)],
        COMPARED: [*compared(briefing)],
        "What each method found": [*cluster_sections.each_method(briefing, maps, figures)],
        "Risk maps": [*model_sections.risk_maps(contents, maps, figures)],
        "Forecasts": [*forecasts.section(contents, figures)],
        "Checks of the models": [*model_sections.checks(contents, maps, figures)],
        "The data": [*_data(contents, maps, figures)],
    }


def _data(contents: Contents, maps: ResultMaps, figures: FigureWriter) -> Iterator[Block]:
    yield from map(Block.of, contents.data.notes)
    counts = contents.data.counts
    if not counts.has_denominator and len(counts.periods) > 1:
        if not np.isnan(totals := without_estimates(contents.totals)["cases"].to_numpy()).all():
            caption = "All cases over time"
            caption += ", with each suppressed count at its least" * bool(counts.suppressed)
            caption += ". Gaps are withheld or unknown" * bool(np.isnan(totals).any())
            yield figures.add(charts.cases_over_time(counts.periods, totals), "cases", caption)
    has_smr = counts.has_denominator and contents.data.patients is None
    if has_smr and not np.isnan(contents.smr).all():
        gaps = "withheld, " + "suppressed, " * bool(counts.suppressed)
        caption = f"Cases over expected cases (SMR). Grey: {gaps}unknown, or nobody at risk"
        if len(counts.periods) > MOST_PANELS:
            caption += f". Figures show {MOST_PANELS} evenly spaced periods"
        yield figures.add(maps.crude(), "smr", caption)


def provenance(record: Mapping) -> Iterator[Block]:
    if record.get("inputs"):
        yield table_block("Inputs", pd.DataFrame(record["inputs"]))
    if record.get("jobs"):
        jobs = pd.DataFrame(record["jobs"]).groupby(["rule", "name"], sort=False)
        totals = jobs.agg(
            jobs=("seconds", "size"), seconds=("seconds", "sum"), megabytes=("megabytes", "max")
        )
        yield table_block("Time and peak memory", totals.reset_index(), True)
    versions = pd.DataFrame(record["versions"].items(), columns=["package", "version"])
    yield table_block("Versions", versions, True)
    text = yaml.safe_dump(record["config"], sort_keys=False, allow_unicode=True)
    yield Block("code", "All settings, with their defaults", text, True)
