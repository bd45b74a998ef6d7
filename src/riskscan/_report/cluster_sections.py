"""The report's section on what each method found."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskscan._report import charts, places
from riskscan._report.briefing import Briefing
from riskscan._report.comparison import matches
from riskscan._report.contents import Block
from riskscan._report.digits import capital, count, numbers, p_equals, ratios
from riskscan._report.drawing import FigureWriter
from riskscan._report.finders import Finder
from riskscan._report.result_maps import ResultMaps
from riskscan._report.tables import parameter, table_block

# Columns of `clusters.csv` that only serve to check a result by hand, and that the page omits.
_FOR_CHECKS = """statistic expected_given total_cases round centre_id start end
gini_share gini_coefficient cells inexact least_cases most_cases sets""".split()


def each_method(briefing: Briefing, maps: ResultMaps, figures: FigureWriter) -> Iterator[Block]:
    """Yield the heading, tables and figures of each method that lists clusters."""
    for finder in briefing.finders:
        name, clustering = finder.name, finder.found
        yield Block("heading", capital(finder.title))
        if finder.failed:
            yield Block("warning", "It did not converge, so none of its clusters is significant.")
            continue
        if clustering.clusters:
            caption = "Its clusters, by its own numbers"
            caption += ". Risks are relative to the surroundings" * (finder.method == "joint")
            caption += ". Cases are summed over the data sets" * ("sets" in clustering.tables)
            if any(cluster.extra.get("round", 1) > 1 for cluster in clustering.clusters):
                caption += ". Each was tested, and has its figures, without those before it"
            yield table_block(caption, _cluster_table(briefing, finder))
        if finder.method == "joint":
            caption = "The probability of lying in a high or a low cluster"
            yield figures.add(maps.membership(name), f"probability_{name}", caption)
            if clustering.clusters:
                caption = "The cells of these clusters, each with a probability above 50%"
                yield figures.add(maps.joint_clusters(name), f"found_{name}", caption)
            continue
        yield from (Block.of(note) for note in clustering.notes if not note.warning)
        if finder.kind != "time":
            yield figures.add(maps.clusters(name), f"clusters_{name}", "Map of its clusters")
        if name in briefing.contents.stability:
            caption = "Stability: how often a place is in a cluster"
            caption += ", over random halves of the cases"
            yield figures.add(maps.stability(name), f"stability_{name}", caption)
        yield from _method_details(finder, maps, figures)


def _cluster_table(briefing: Briefing, finder: Finder) -> pd.DataFrame:
    """Return a method's clusters as a table for readers, with the findings that each overlaps."""
    contents, clusters = briefing.contents, finder.found.clusters
    table = finder.found.clusters_table(contents.data.counts)
    table = table.drop(columns=_FOR_CHECKS, errors="ignore")
    if "events" in table:
        table = table.drop(columns=["cases", "expected"])
        table = table.assign(hazard_ratio=_ratio_texts(table["hazard_ratio"]))
    elif finder.method == "joint":
        table = table.drop(columns="significant")
    elif "relative_risk" in table:
        table.insert(4, "risk ratio", _ratio_texts(table.pop("relative_risk")))
    elif not contents.data.sets:
        table.insert(4, "ratio", _ratio_texts(table["cases"] / table["expected"]))
    if (inexact := np.array([cluster.inexact for cluster in clusters])).any():
        cases = [
            "about " * bool(c.cases) + count(c.cases) if c.cases >= 0 else "withheld"
            for c in clusters
        ]
        bounds = [p_equals(c.p_value, True)[2:] if c.p_value > 0 else "" for c in clusters]
        shown = "events" if "events" in table else "cases"
        for column, texts in ((shown, cases), ("p_value", bounds), ("score", "")):
            if column in table and table[column].notna().any() | (column == shown):
                table[column] = table[column].astype(object).mask(inexact, texts)
    if any(ranges := [contents.range_of(cluster) for cluster in clusters]):
        cases = ["about " * c.inexact + text for c, text in zip(clusters, ranges, strict=True)]
        table["cases"] = table["cases"].astype(object).mask(np.array(ranges) != "", cases)
    met = defaultdict(list)
    for line in briefing.lines:
        for match in matches(line, finder):
            met[match.number].append(line.number)
    findings = {number: numbers(lines) for number, lines in met.items()}
    table.insert(1, "findings", table["cluster"].map(findings))
    table.insert(2, "where", [places.where(contents, cluster.cells) for cluster in clusters])
    table.insert(3, "when", [places.when(contents, cluster.cells) or None for cluster in clusters])
    return table


def _ratio_texts(column: pd.Series) -> list[str | None]:
    return [None if pd.isna(value) else ratios(value)[0] for value in column]


def _method_details(finder: Finder, maps: ResultMaps, figures: FigureWriter) -> Iterator[Block]:
    """Yield a figure or table for each of the further tables that a detector returned."""
    name, clustering, tables = finder.name, finder.found, finder.found.tables
    if finder.method == "averaged" and clustering.kept() and "membership" in tables:
        caption = "The probability of lying in one of these clusters, if it is significant"
        yield figures.add(maps.scan_membership(name), f"membership_{name}", caption)
    if finder.method == "bayes_partition":
        panels = {side: tables["membership"][f"p_{side}"] for side in ("high", "low")}
        caption = "Posterior probability of lying in a cluster"
        yield figures.add(maps.base_map.draw(panels, "share"), f"membership_{name}", caption)
        figure = charts.number_of_zones(tables["number"], tables["sensitivity"])
        caption = "The number of zones, and how the prior moves it"
        yield figures.add(figure, f"zones_{name}", caption)
    if "dic" in tables:
        yield figures.add(charts.dic_curve(tables["dic"]), f"dic_{name}", "DIC of each partition")
    if "frailties" in tables:
        figure = maps.base_map.draw({"": np.exp(tables["frailties"]["frailty"])}, "risk")
        yield figures.add(figure, f"frailties_{name}", "Frailties, as hazard ratios")
        table = tables["parameters"].assign(parameter=lambda rows: rows["parameter"].map(parameter))
        yield table_block("Parameters of the frailty model", table)
    if len(tables.get("covariates", ())):
        table = tables["covariates"].drop(columns="usual_step")
        yield table_block("Covariate effects, per unit", table)
    if "survival" in tables:
        caption = "Kaplan-Meier curves"
        if "inside_adjusted" in tables["survival"]:
            caption = f"Survival adjusted for the covariates (solid), and plain {caption} (dotted)"
        figure = charts.survival_curves(tables["survival"], clustering, maps.contents.follow_up)
        yield figures.add(figure, f"survival_{name}", caption)
    if "categories" in tables:
        caption = "Each cluster's cases by category"
        caption += ". Gaps are withheld" * bool(tables["categories"].isna().any(axis=None))
        yield table_block(caption, tables["categories"])
    if "sets" in tables:
        table = tables["sets"].drop(columns="counted", errors="ignore")
        caption = "Each cluster's cases by data set"
        caption += ". Gaps are withheld" * bool(table["cases"].isna().any())
        yield table_block(caption, table.rename(columns={"set": "data set"}))
    if "course" in tables:
        caption = "Cases in the first clusters' areas over time, against those expected"
        if "most_cases" in tables["course"]:
            caption += ". An outline is what suppressed counts may add"
        figure = charts.courses(tables["course"], clustering)
        yield figures.add(figure, f"course_{name}", caption, True)
    if "null" in tables:
        caption = "The most likely clusters against data without clusters"
        yield figures.add(charts.null_distribution(clustering), f"null_{name}", caption, True)
