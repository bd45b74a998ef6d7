"""The maps of the data and of each result, for the report and for `plot`."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure

from riskscan._config.summing import SummingScan
from riskscan._errors import plural
from riskscan._report.atlas import AtlasView
from riskscan._report.contents import Contents, signed_probability
from riskscan._report.digits import capital
from riskscan._report.finders import finders
from riskscan._report.lines import lines_of
from riskscan._report.map_key import families_for
from riskscan._report.maps import MOST_PANELS, MOST_PINS, BaseMap
from riskscan._report.places import span, when, where
from riskscan._report.scales import Kind, risk_limit
from riskscan._report.sentences import Description
from riskscan._results import Clustering
from riskscan._types import SIGNS, Floats, Ints

_LONGEST_PLACE = 300  # characters, in a key


def legible_place(contents: Contents, cells: Ints) -> str:
    """Name the cells' areas for a figure: by ids, or else by number, if no font has the letters."""
    with_ids = replace(contents, study=replace(contents.data, shapes=None))
    for each in (contents, with_ids):
        if families_for(place := " ".join(where(each, cells).split())):
            return place if len(place) <= _LONGEST_PLACE else f"{place[:_LONGEST_PLACE]}…"
    return plural(len(np.unique(cells % len(contents.names))), "area")


def _cluster_scale(clustering: Clustering) -> Kind:
    return "mixed" if any(c.direction == "mixed" for c in clustering.clusters) else "clusters"


class ResultMaps:
    """The maps of an analysis, each with a panel for every period, or for `period` alone."""

    def __init__(self, contents: Contents, period: str | None = None) -> None:
        self.contents, self.period = contents, period
        self.periods = contents.data.counts.periods
        at = None if period is None else contents.data.counts.period_number(period)
        self._chosen = slice(None) if at is None else slice(at, at + 1)

    @cached_property
    def base_map(self) -> BaseMap:
        return BaseMap(self.contents.data.shapes)

    @cached_property
    def _findings(self) -> dict[int, Description]:
        lines = lines_of(self.contents, finders(self.contents))
        return {line.number: line.description for line in lines}

    def _clusters_of(self, name: str, of_model: bool = False) -> dict[int, Description]:
        """Return the significant clusters of a detector or a joint model, by its own numbers."""
        named = (finder for finder in finders(self.contents) if finder.name == name)
        finder = next(finder for finder in named if (finder.method == "joint") == of_model)
        return {n: Description(self.contents, finder, n) for n in finder.found.kept()}

    def _name(self, description: Description) -> str:
        """Name a cluster as its line in the report does."""
        cells = description.cluster.cells
        title = f"{capital(description.what)} in {legible_place(self.contents, cells)}"
        periods = when(self.contents, cells)
        return f"{title}, {periods}" if periods and families_for(periods) else title

    def _draw(
        self,
        values: Floats | Mapping[str, Floats],
        kind: Kind,
        label: str,
        numbered: Mapping[int, Description] = {},
        limit: float | None = None,
        crossed: Mapping[str, Floats] = {},
    ) -> Figure:
        """Map the values by period, or once if there is one per area, and number the clusters."""
        areas = len(self.contents.names)
        if not isinstance(values, Mapping):
            rows = values.reshape(-1, areas)
            values = dict(zip(self.periods if len(rows) > 1 else [""], rows, strict=True))
        elif len(self.periods) == 1:
            values = {"": values[self.periods[0]]}
        titles = {key: span(key, key) for key in values if self.period in (None, key) or not key}
        marks: dict[str, dict[int, Ints]] = defaultdict(dict)
        for number, description in numbered.items():
            marks[""][number] = cells = np.sort(description.cluster.cells)
            periods, starts = np.unique(cells // areas, return_index=True)
            for at, in_period in zip(periods, np.split(cells, starts[1:]), strict=True):
                marks[span(self.periods[at], self.periods[at])][number] = in_period
        panels = {title: values[key] for key, title in titles.items()}
        crosses = {titles.get(key, ""): flags for key, flags in crossed.items()}
        return self.base_map.draw(
            panels, kind, limit, None, label, marks, crosses, lambda n: self._name(numbered[n])
        )

    def crude(self) -> Figure:
        counts = self.contents.data.counts
        if not counts.has_denominator:
            cases = np.nansum(counts.published[self._chosen], axis=0)
            panels = {self.period or "": cases}
            label = "published cases" if counts.suppressed else "cases"
            return self.base_map.draw(panels, "count", cases.max() or 1, label=label)
        what = "cases" if self.contents.data.patients is None else "events"
        return self._draw(self.contents.smr, "risk", f"{what} over expected {what}")

    def clusters(self, name: str) -> Figure:
        contents, clustering = self.contents, self.contents.detections[name]
        if clustering.partition:
            return self._draw(contents.part_ratios(name), "risk", "each part's cases over expected")
        signs = contents.cluster_signs(name)
        if self.period is None and (self._needs_one_panel(name) or not signs.any()):
            numbers = contents.cluster_numbers(name)
            strongest = np.where(numbers, numbers, np.inf).argmin(axis=0)  # of each area
            signs = np.take_along_axis(signs, strongest[None], 0)
        label = "significant clusters" if clustering.kept() else "no cluster is significant"
        if any(cluster.significant is None for cluster in clustering.clusters):
            label = "no cluster was tested, so none is marked"
        figure = self._draw(signs, _cluster_scale(clustering), label, self._clusters_of(name))
        if number := clustering.best_candidate():  # then there is one panel
            cells = clustering.clusters[number - 1].cells
            periods = "" if self.period else when(contents, cells)
            key = "best candidate, not significant" + f" ({periods})" * bool(periods)
            drawn = np.arange(len(self.periods))[self._chosen]
            if (shown := np.isin(cells // len(contents.names), drawn)).any():
                self.base_map.outline_candidate(figure.axes[0], cells[shown], key)
        return figure

    def _needs_one_panel(self, name: str) -> bool:
        """Return whether one map for all periods is enough to show a detector's clusters."""
        options = self.contents.config.detect[name]
        if isinstance(options, SummingScan):  # the table says when each cluster was
            return options.prospective or bool(options.purely) or len(self.periods) > MOST_PANELS
        return options.method == "bayes_partition"

    def stability(self, name: str) -> Figure:
        signed = self.contents.signed_stability(name)
        return self._draw(signed, "signed_share", "share of random halves with a cluster here")

    def risks(self, name: str) -> Figure:
        """Map a model's risks, on a colour scale that is common to all models."""
        fits = self.contents.fits
        limit = risk_limit(fit.risks["risk"].to_numpy() for fit in fits.values())
        numbered = self._findings if name == self.contents.findings.model else {}
        label = f"risk, relative to {self.contents.baseline}"
        values, crossed = map(fits[name].by_period, ("risk", "predicted"))
        return self._draw(values, "risk", label, numbered, limit, crossed)

    def rates(self, name: str) -> Figure:
        """Map the smoothed rates over all periods, with a cross on those too unsure to publish."""
        atlas = AtlasView(self.contents, name)
        rates, unsure = atlas.areas["rate"].to_numpy(), ~atlas.areas["reliable"].to_numpy()
        label = f"smoothed {atlas.rate_name}{atlas.when}"
        numbered = self._findings if name == self.contents.findings.model else {}
        return self._draw(rates, "rate", label, numbered, crossed={"": unsure})

    def changes(self, name: str) -> Figure:
        atlas = AtlasView(self.contents, name)
        return self._draw(
            atlas.areas["change"].to_numpy(), "change", atlas.change_name + atlas.when
        )

    def shares(self, name: str) -> Figure:
        values, crossed = map(self.contents.fits[name].by_period, ("share", "predicted"))
        return self._draw(values, "people", "share of the people who are cases", crossed=crossed)

    def residuals(self, name: str) -> Figure:
        by_period = self.contents.fits[name].residuals.groupby("period", sort=False)["residual"]
        values = {period: rows.to_numpy() for period, rows in by_period}
        return self._draw(values, "residual", "cases less those fitted, in standard deviations")

    def exceedance(self, name: str) -> Figure:
        level = "that of the whole map" if self.contents.against_map else "1"
        label = f"probability that the risk is above {level}"
        values, crossed = map(self.contents.fits[name].by_period, ("p_exceed", "predicted"))
        return self._draw(values, "probability", label, crossed=crossed)

    def findings(self) -> Figure:
        """Return one map for all periods, in which an area has the colour of its first finding."""
        clustering, signs = self.contents.findings.clustering, np.zeros(self.contents.cases.shape)
        for cluster in reversed(clustering.clusters):
            periods, areas = np.divmod(cluster.cells, len(self.contents.names))
            signs[0 if self.period is None else periods, areas] = SIGNS.get(cluster.direction, 1)
        label = "findings" if clustering.clusters else "nothing was found"
        values = signs[:1] if self.period is None else signs
        figure = self._draw(values, _cluster_scale(clustering), label, self._findings)
        drawn = np.arange(len(self.periods))[self._chosen]
        for cluster in clustering.clusters[:MOST_PINS]:  # or two that touch would look like one
            if (shown := np.isin(cluster.cells // len(self.contents.names), drawn)).any():
                self.base_map.draw_outline(figure.axes[0], cluster.cells[shown], linewidths=1.4)
        return figure

    def scan_membership(self, name: str) -> Figure:
        values = signed_probability(self.contents.detections[name].tables["membership"]).to_numpy()
        return self._draw(values, "membership", "probability of lying in a cluster")

    def membership(self, name: str) -> Figure:
        values = self.contents.fits[name].by_period("signed_probability")
        numbered = self._clusters_of(name, of_model=True)
        return self._draw(values, "membership", "probability of lying in a cluster", numbered)

    def joint_clusters(self, name: str) -> Figure:
        fit, numbered = self.contents.fits[name], self._clusters_of(name, of_model=True)
        numbers, signed = fit.by_period("cluster"), fit.by_period("signed_probability")
        signs = {period: np.sign(signed[period]) * (row > 0) for period, row in numbers.items()}
        return self._draw(signs, "clusters", "clusters", numbered)
