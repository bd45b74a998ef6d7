"""The report's sections on data, clusters, models and provenance."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from matplotlib.figure import Figure

from riskscan._config.detectors import Method
from riskscan._config.sweeps import Kulldorff
from riskscan._report import charts, drawing, tables
from riskscan._report.contents import Block, Contents, StoredFit
from riskscan._report.maps import MOST_PANELS, Atlas, risk_limit
from riskscan._report.sentences import extent
from riskscan._report.tables import percent, table_block
from riskscan._types import Clustering, Floats

_OPEN_MODELS = 2  # the figures of further ones are folded away


class Sections:
    """Each figure is also saved in `folder`."""

    def __init__(self, contents: Contents, atlas: Atlas, folder: Path) -> None:
        self.contents, self.atlas, self.folder = contents, atlas, folder
        self.periods = contents.data.counts.periods

    def figure(self, figure: Figure, name: str, caption: str, folded: bool = False) -> Block:
        return drawing.save(figure, caption, self.folder / f"{name}.png", folded)

    def by_period(self, values: Floats, once: bool = False) -> Mapping[str, Floats]:
        values = values.reshape(len(self.periods), -1)
        return (
            {"": values[0]}
            if once or len(values) == 1
            else dict(zip(self.periods, values, strict=True))
        )

    def clusters(self) -> Iterator[Block]:
        contents = self.contents
        for name in contents.finders:
            yield Block("heading", f"Model {name}")
            yield from self._found(name)
        for name, detection in contents.detections.items():
            options = contents.config.detect[name]
            yield Block("heading", contents.title(name))
            if detection.clusters:
                yield table_block("Clusters", self._cluster_table(detection))
            yield from map(Block.of, detection.notes)
            if getattr(options, "purely", None) != "temporal":
                yield self._cluster_map(
                    name, detection, once=self._one_map_will_do(options, detection)
                )
            if name in contents.stability:
                high, low = (contents.stability[name][side].to_numpy() for side in ("high", "low"))
                figure = self.atlas.draw(
                    self.by_period(np.where(high >= low, high, -low)), "signed_share"
                )
                caption = "Stability: how often a cell is in a cluster, over random halves of cases"
                yield self.figure(figure, f"stability_{name}", caption)
            yield from self._own_tables(name, detection)
        if len(contents.detections) > 1:
            yield Block("heading", "Where the methods agree")
            caption = (
                "Cells in significant clusters. Jaccard: what both flag, as a share of what either "
                "flags. A partition has no test, so each cluster counts, as high or low by its SMR"
            )
            yield table_block(caption, contents.overlap)

    def _one_map_will_do(self, options: Method, detection: Clustering) -> bool:
        if isinstance(options, Kulldorff):  # the table says when each cylinder was
            return options.prospective or bool(options.purely) or len(self.periods) > MOST_PANELS
        return detection.partition or options.method == "bayes_partition"

    def probabilities(self) -> Iterator[Block]:
        """The map that the report leads with: that of the first model that finds clusters."""
        for name in list(self.contents.finders)[:1]:
            yield self._probability_map(name)

    def _probability_map(self, name: str) -> Block:
        figure = self.atlas.draw(self.contents.fits[name].by_period("leaning"), "membership")
        caption = f"Model {name}: the probability of lying in a high or a low cluster"
        return self.figure(figure, f"probability_{name}", caption)

    def _found(self, name: str) -> Iterator[Block]:
        fit, leads = self.contents.fits[name], name == next(iter(self.contents.finders))
        if not leads:
            yield self._probability_map(name)
        if fit.clusters is None or fit.clusters.empty:
            yield Block("text", "No cell is more likely than not to lie in a cluster.")
            return
        extents = [extent(self.contents, cells) for _, cells in self.contents.found_cells(name)]
        where = pd.DataFrame(extents, columns=["areas", "largest areas", "periods"])
        columns = "cluster direction probability risk lower upper cases expected".split()
        table = pd.concat([fit.clusters[columns], where], axis=1)
        table["probability"] = table["probability"].map(percent)
        caption = "Clusters. Their risk and its 95% interval are relative to their surroundings"
        yield table_block(
            caption, table if len(self.periods) > 1 else table.drop(columns="periods")
        )
        numbers, leaning = fit.by_period("cluster"), fit.by_period("leaning")
        signs = {period: np.sign(leaning[period]) * (own > 0) for period, own in numbers.items()}
        caption = "The cells of these clusters, each with a probability above 50%"
        yield self.figure(self.atlas.draw(signs, "clusters"), f"found_{name}", caption)

    def _cluster_table(self, detection: Clustering) -> pd.DataFrame:
        table = detection.clusters_table(self.contents.data.counts)
        # These serve those who check the figures, in the file.
        checks = "statistic expected_given total_cases round centre_id start end".split()
        checks += "relative_risk gini_share gini_coefficient".split()
        table = table.drop(columns=checks, errors="ignore")
        if "recurrence" in table:
            table["recurrence"] = table["recurrence"].round()
        table = table.rename(columns={"recurrence": "recurrence, days"})
        extents = [extent(self.contents, cluster.cells) for cluster in detection.clusters]
        where = pd.DataFrame(extents, columns=["areas", "largest areas", "periods"])
        if len(self.periods) == 1:
            table, where = table.drop(columns="cells"), where.drop(columns="periods")
        if "events" in table:
            return pd.concat([table.drop(columns="cases"), where], axis=1)
        table.insert(table.columns.get_loc("llr"), "ratio", table["cases"] / table["expected"])
        return pd.concat([table, where], axis=1)

    def _cluster_map(self, name: str, detection: Clustering, once: bool) -> Block:
        if detection.partition:
            ratios = [c.cases / c.expected if c.expected else np.nan for c in detection.clusters]
            values = np.array(ratios)[self.contents.cluster_numbers(name) - 1]
            figure, caption = (
                self.atlas.draw(self.by_period(values, once), "risk"),
                "Each cluster's SMR",
            )
        else:
            values = self.contents.cluster_signs(name)
            if once or not values.any():  # an area shows its strongest cluster
                numbers = self.contents.cluster_numbers(name)
                strongest = np.where(numbers, numbers, np.inf).argmin(axis=0)
                values = np.take_along_axis(values, strongest[None], 0)
            panels = {"": values[0]} if len(values) == 1 else self.by_period(values)
            figure = self.atlas.draw(panels, self.contents.cluster_scale(name))
            caption = "Significant clusters" if values.any() else "No cluster is significant"
            if any(cluster.significant is None for cluster in detection.clusters):
                caption = "No cluster was tested, so none is marked"
        return self.figure(figure, f"clusters_{name}", caption)

    def _own_tables(self, name: str, detection: Clustering) -> Iterator[Block]:
        own = detection.tables
        if "membership" in own:
            figure = self.atlas.draw(
                {side: own["membership"][f"p_{side}"] for side in ("high", "low")}, "share"
            )
            yield self.figure(
                figure, f"membership_{name}", "Posterior probability of lying in a cluster"
            )
            figure = charts.number_of_zones(own["number"], own["sensitivity"])
            yield self.figure(
                figure, f"zones_{name}", "The number of zones, and how it depends on pi0"
            )
        if "dic" in own:
            yield self.figure(charts.dic_curve(own["dic"]), f"dic_{name}", "DIC of each partition")
        if "frailties" in own:
            figure = self.atlas.draw({"": np.exp(own["frailties"]["frailty"])}, "risk")
            yield self.figure(figure, f"frailties_{name}", "Frailties, as hazard ratios")
            yield table_block("Parameters of the frailty model", own["parameters"])
        if len(own.get("covariates", ())):
            yield table_block("Covariate effects, per unit", own["covariates"])
        if "survival" in own:
            figure = charts.survival_curves(own["survival"], detection)
            yield self.figure(
                figure, f"survival_{name}", "Kaplan-Meier curves, not adjusted for covariates"
            )
        if "categories" in own:
            yield table_block("Each cluster's cases by category", own["categories"])
        if "course" in own:
            caption = "Cases in each cluster's areas over time, against those expected"
            yield self.figure(charts.courses(own["course"], detection), f"course_{name}", caption)
        if "null" in own:
            caption = "The most likely clusters against data without clusters"
            yield self.figure(charts.null_distribution(detection), f"null_{name}", caption)

    def models(self) -> Iterator[Block]:
        fits = self.contents.fits
        if fits:
            caption = "Model comparison. Lower is better, among models of the same periods"
            yield table_block(caption, tables.comparison(self.contents))
            limit = risk_limit(fit.risks["risk"].to_numpy() for fit in fits.values())
        for number, (name, fit) in enumerate(fits.items()):
            yield Block("heading", name)
            yield from map(Block.of, fit.notes)
            folded = number >= _OPEN_MODELS
            figure = self.atlas.draw(fit.by_period("risk"), "risk", limit)
            yield self.figure(figure, f"risk_{name}", "Relative risk (posterior median)", folded)
            figure = self.atlas.draw(fit.by_period("p_exceed"), "probability")
            yield self.figure(
                figure, f"exceedance_{name}", "Probability that the risk exceeds 1", folded
            )
            yield from self._effects(name, fit)
            yield table_block("Parameters, on the log scale", fit.parameters, folded)

    def _effects(self, name: str, fit: StoredFit) -> Iterator[Block]:
        parts = dict(tuple(fit.effects.groupby("effect")))
        if "spatial" in parts:
            figure = self.atlas.draw({"": parts.pop("spatial")["risk"].to_numpy()}, "risk")
            yield self.figure(figure, f"spatial_{name}", "Spatial effect, as a relative risk", True)
        if "temporal" in parts:
            yield self.figure(
                charts.trend(parts.pop("temporal")), f"temporal_{name}", "Temporal effect", True
            )
        if parts:
            rows = pd.concat(parts.values())
            yield table_block("Covariate and cluster effects, as relative risks", rows)
            figure = charts.relative_risks(rows.head(40)[["level", "risk", "lower", "upper"]])
            yield self.figure(
                figure, f"effects_{name}", "These effects, 40 at most, as a figure", True
            )
        if len(fit.variance):
            yield table_block("Share of the variance of the log risks", fit.variance, True)

    def data(self) -> Iterator[Block]:
        yield from map(Block.of, self.contents.data.notes)
        counts = self.contents.data.counts
        if not counts.has_denominator and len(self.periods) > 1:
            figure = charts.cases_over_time(self.periods, np.nansum(counts.cases, axis=1))
            yield self.figure(figure, "cases", "All cases over time")
        if counts.has_denominator and self.contents.data.patients is None:
            caption = "Cases over expected cases (SMR). Grey: unknown, or nobody at risk"
            if len(self.periods) > MOST_PANELS:
                caption += f". Figures show {MOST_PANELS} evenly spaced periods"
            yield self.figure(
                self.atlas.draw(self.by_period(self.contents.smr), "risk"), "smr", caption
            )


def provenance(record: Mapping) -> Iterator[Block]:
    if record["inputs"]:
        yield table_block("Inputs", pd.DataFrame(record["inputs"]))
    if record["jobs"]:
        jobs = pd.DataFrame(record["jobs"]).groupby(["rule", "name"], sort=False)
        totals = jobs.agg(
            jobs=("seconds", "size"), seconds=("seconds", "sum"), megabytes=("megabytes", "max")
        )
        yield table_block("Time and peak memory", totals.reset_index(), True)
    yield table_block(
        "Versions", pd.DataFrame(record["versions"].items(), columns=["package", "version"]), True
    )
    text = yaml.safe_dump(record["config"], sort_keys=False, allow_unicode=True)
    yield Block("code", f"The config, with all defaults. The seed is {record['seed']}", text, True)
