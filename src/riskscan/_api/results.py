"""The classes that the public functions return, with their maps and notebook displays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import metadata
from typing import TYPE_CHECKING, Any, Literal, get_args

import pandas as pd

from riskscan import _types
from riskscan._atlas.forecast_scores import back_test
from riskscan._code import versions
from riskscan._config.analysis import Analysis
from riskscan._config.detectors import Method
from riskscan._config.models import Model
from riskscan._errors import RiskscanError, listing
from riskscan._findings.finding import Findings
from riskscan._findings.listing import as_tested, list_findings
from riskscan._findings.missed import could_be_missed
from riskscan._findings.questions import DetectorRun
from riskscan._findings.sensitivity import for_findings
from riskscan._models.likelihood import arviz_groups
from riskscan._models.summaries import Fitted
from riskscan._report import notebook
from riskscan._report.contents import Contents, StoredFit
from riskscan._results import Clustering

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure

_Map = Literal["risks", "exceedance", "membership", "shares", "residuals", "rates", "changes"]


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Counts or patients with their map, as returned by `prepare` or `read`.

    The tables are for reading: editing them changes no analysis.

    Attributes
    ----------
    counts
        A row for each area and period: cases, expected, population if given, and person_years if
        periods are not years. If counts are suppressed, `cases` are the published ones, and
        `suppressed_least` and `suppressed_most` give the range of the others.
    neighbours
        Each pair of neighbouring areas.
    merged
        The area that each original one went into.
    areas
        A GeoDataFrame with `area`, and `name` and `region` if the map has them.
    notes
        How the data were interpreted, and all warnings.
    """

    counts: pd.DataFrame
    neighbours: pd.DataFrame
    merged: pd.DataFrame
    areas: "GeoDataFrame"
    notes: tuple[str, ...]
    _data: _types.StudyData
    _config: Analysis

    def plot(self, *, period: str | int | None = None) -> "Figure":
        """Map observed over expected cases by period, or the cases if there is no denominator."""
        return notebook.plot(report_contents(self), "crude", period)

    def __repr__(self) -> str:
        return notebook.text(report_contents(self))

    def _repr_html_(self) -> str:
        caption = "The first rows of `counts`"
        return notebook.html(report_contents(self), self.counts.head(), caption)


@dataclass(frozen=True, eq=False, repr=False)
class Detection:
    """The clusters that `detect` found. The tables are those of a run's `detect/NAME`.

    Attributes
    ----------
    clusters
        A row for each cluster. A scan lists its best candidates too, so check `significant`.
    members
        The areas and periods of each cluster.
    tables
        The tables specific to the method, such as `course` and `null`.
    notes
        How to read the result, and all warnings.
    """

    clusters: pd.DataFrame
    members: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...]
    _clustering: Clustering
    _stability: pd.DataFrame | None
    _study: Study
    _options: Method
    _seed: int

    def plot(self, *, period: str | int | None = None) -> "Figure":
        """Map the numbered significant clusters, for each period or for one `period`."""
        return notebook.plot(self._report_contents(), "clusters", period, self._options.method)

    def geo_clusters(self) -> "GeoDataFrame":
        """Return `clusters` as a GeoDataFrame, each with the union of its areas in any period."""
        return _with_geometry(self._study, self.clusters, self.members)

    def _report_contents(self) -> Contents:
        """Return report contents for this detection alone, with its clusters as tested."""
        name, data = self._options.method, self._study._data
        scan, findings = DetectorRun(name, self._options, self._clustering), Findings()
        if not self._clustering.partition:
            missed = could_be_missed(data, scan, None)
            findings = Findings(tuple(as_tested(data, scan)), None, (name,), missed)
        return replace(report_contents(self._study, {name: self}), findings=findings)

    def __repr__(self) -> str:
        return notebook.text(self._report_contents())

    def _repr_html_(self) -> str:
        return notebook.html(self._report_contents())


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
    """A fitted risk model, as returned by `fit`. The tables are those of a run's `models/NAME`.

    Attributes
    ----------
    risks
        A row for each area and period: risk, its 95% interval, and `p_exceed`, the probability
        that it is above 1. It is `predicted` where the cell has no count. A binomial model adds
        `share`, the proportion of people who are cases, with its interval.
    relative
        The risks relative to the whole map in each period, as the report shows them.
    areas, regions
        Over all periods: risk, change from one period to the next, rank and rates per 100,000,
        each with a 95% interval. The last row of `regions` is the whole map.
    parameters, effects, variance
        Parameters on the log scale, effects as relative risks, and their shares of the variance.
    criteria
        DIC, WAIC and the log score, with the engine and the family.
    checks, pit, residuals
        The model's fit: the predictive checks, the PIT histogram, and each cell's residual.
    membership, clusters, members, course
        With `find_clusters`: each cell's probability of lying in a cluster, the clusters, their
        cells, and their cases over time. Otherwise None.
    forecast, forecast_relative, forecast_total
        With `forecast`: each area's risk and cases in the next periods, with 95% predictive
        intervals; its risk relative to the whole map; and the whole map's. Otherwise None.
    notes
        The choices that were made automatically, and all warnings.
    """

    _tables: StoredFit = field(kw_only=True)  # a copy, so that editing a table changes no map
    _study: Study = field(kw_only=True)
    _options: Model = field(kw_only=True)
    _detection: Detection | None = field(kw_only=True)
    _seed: int | None = field(kw_only=True)  # None if the draws are the user's

    def plot(
        self,
        what: _Map = "risks",
        *,
        period: str | int | None = None,
    ) -> "Figure":
        """Map the risks, or another estimate, for each period or for one `period`.

        `exceedance` is the probability of a risk above 1, `membership` that of lying in a cluster,
        and `shares` a binomial model's proportion of cases. `rates` and `changes` are of all
        periods together.
        """
        if what not in (known := get_args(_Map)):
            raise RiskscanError(f"plot: there is no map {what!r}. Use one of {listing(known)}.")
        if what == "membership":
            self._require_clusters("plot")
        if what == "shares" and "share" not in self._tables.risks:
            raise RiskscanError("plot: only a binomial model has shares. Set `family: binomial`.")
        if what == "rates" and "rate" not in self._tables.areas:
            raise RiskscanError("plot: rates need people. Give the study a `population`.")
        if what == "changes" and self._tables.areas["change"].isna().all():
            raise RiskscanError("plot: one period has no trend. Fit a model to several.")
        if what in ("rates", "changes") and period is not None:
            raise RiskscanError(f"plot: {what} are of all periods together. Drop `period`.")
        if period is not None:
            self._data.counts.period_number(str(period))
        return notebook.plot(self._contents, what, period, "fit")

    def geo_risks(self, period: str | int | None = None) -> "GeoDataFrame":
        """Return `risks` with each area's geometry, name and counts, for all periods or for one.

        With `find_clusters`, it also has p_high, p_low and the number of the cluster, or 0.
        """
        table = self._tables.cells.drop(columns="signed_probability", errors="ignore")
        counts = self._data.counts_table().filter(regex="cases|expected|suppressed")
        table = table.assign(**{name: values.to_numpy() for name, values in counts.items()})
        if period is not None:
            self._data.counts.period_number(str(period))
            table = table[table["period"] == str(period)]
        shapes = self._study._data.shapes
        assert shapes is not None
        return shapes.merge(table, on="area")

    def geo_clusters(self) -> "GeoDataFrame":
        """Return `clusters` as a GeoDataFrame, each with the union of its areas in any period."""
        self._require_clusters("geo_clusters")
        return _with_geometry(self._study, self.clusters, self.members)

    def to_arviz(self) -> Any:
        """Return the draws, log likelihood and data, for `arviz.loo` and `arviz.compare`.

        It is an `InferenceData` under ArviZ 0.x, and an `xarray.DataTree` under ArviZ 1.
        """
        if metadata.version("arviz").startswith("0."):
            import arviz

            return arviz.InferenceData(**arviz_groups(self))
        import xarray

        return xarray.DataTree.from_dict(arviz_groups(self))

    def _require_clusters(self, origin: str) -> None:
        if self.clusters is None:
            raise RiskscanError(f"{origin}: this fit has no clusters. Set `find_clusters` to True.")

    @property
    def findings(self) -> pd.DataFrame:
        """The regions whose risk clearly differs from the whole map's, as in `findings.csv`."""
        return self._contents.findings.table(self._study._data)

    @property
    def finding_members(self) -> pd.DataFrame:
        """The areas and periods of each finding, as in `finding_members.csv`."""
        return self._contents.findings.members(self._study._data)

    @cached_property
    def back_test(self) -> pd.DataFrame | None:
        """The forecast's scores on the last known periods. On first use, it takes another fit."""
        if self._options.forecast is None or self._seed is None:
            return None
        search = (scan._study._data, scan._options) if (scan := self._detection) else None
        return back_test(self._study._data, self._options, search, self._seed)[0]

    @cached_property
    def _contents(self) -> Contents:
        return with_findings(report_contents(self._study, fits={"fit": self}), {"fit": self})

    def __repr__(self) -> str:
        return notebook.text(self._contents)

    def _repr_html_(self) -> str:
        return notebook.html(self._contents, self.parameters, "Parameters, on the log scale")


def data_of(study: Study, origin: str) -> _types.StudyData:
    """Return a study's internal data, or raise an error if `study` is not a `Study`."""
    if not isinstance(study, Study):
        raise RiskscanError(f"{origin}: `study` must be what `prepare` or `read` gave.")
    return study._data


def _with_geometry(study: Study, clusters: pd.DataFrame, members: pd.DataFrame) -> "GeoDataFrame":
    import geopandas
    import shapely

    shapes = study._data.shapes
    assert shapes is not None
    outlines = pd.Series(shapes.geometry.to_numpy(), shapes["area"])
    areas = members.groupby("cluster")["area"].unique()
    joined = [shapely.union_all(outlines[areas[number]]) for number in clusters["cluster"]]
    return geopandas.GeoDataFrame(clusters.copy(), geometry=joined, crs=shapes.crs)


def report_contents(
    study: Study, detections: Mapping[str, Detection] = {}, fits: Mapping[str, Fit] = {}
) -> Contents:
    """Return the contents of a report on these results, as if one config had asked for them."""
    models = {}
    for name, fit in fits.items():
        detector = next((key for key, scan in detections.items() if scan is fit._detection), "")
        clusters = None if fit._detection is None else detector
        is_partition = fit._detection is not None and fit._detection._clustering.partition
        effects = fit._options.cluster_effects or ("random" if is_partition else None)
        models[name] = fit._options.model_copy(
            update={"clusters": clusters, "cluster_effects": effects}
        )
    detect = {name: scan._options for name, scan in detections.items()}
    config = study._config.model_copy(update={"detect": detect, "models": models, "studies": {}})
    results: list[Detection | Fit] = [*detections.values(), *fits.values()]
    seeds = dict.fromkeys(str(result._seed) for result in results if result._seed is not None)
    provenance = {
        "seed": " and ".join(seeds),
        "versions": versions(),
        "config": config.model_dump(mode="json", exclude_none=True, exclude={"results", "seed"}),
    }
    return Contents(
        config,
        study._data,
        {name: scan._clustering for name, scan in detections.items()},
        {k: scan._stability for k, scan in detections.items() if scan._stability is not None},
        {name: fit._tables for name, fit in fits.items()},
        provenance=provenance,
    )


def with_findings(contents: Contents, fits: Mapping[str, Fit]) -> Contents:
    """Return the contents of a report with the list of findings added."""

    def draws_of(name: str) -> dict[str, Any]:
        return for_findings(fits[name].draws())

    findings = list_findings(
        contents.data, contents.config, contents.detections, contents.fits, draws_of
    )
    return replace(contents, findings=findings)
