"""What the public functions give, with their figures, maps and displays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import metadata
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from riskscan import _types
from riskscan._code import versions
from riskscan._config.analysis import Analysis
from riskscan._config.detectors import Method
from riskscan._config.models import Model
from riskscan._errors import RiskscanError, listing
from riskscan._findings.finding import Findings
from riskscan._findings.listing import as_tested, list_findings
from riskscan._findings.missed import could_be_missed
from riskscan._findings.questions import Scanned
from riskscan._findings.sensitivity import for_findings
from riskscan._models.likelihood import arviz_groups
from riskscan._models.summaries import Fitted
from riskscan._report import notebook
from riskscan._report.contents import Contents, StoredFit

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Counts or patients with their map, as `prepare` or `read` gives them.

    The tables are for reading: editing them changes no analysis.

    Attributes
    ----------
    counts
        A row for each area and period: cases, expected, population if given, and person_years if
        periods are no years. If counts are suppressed, `cases` are the published ones, and
        `suppressed_least` and `suppressed_most` give the range of the others.
    neighbours
        Each pair of neighbouring areas.
    merged
        The area that each original one went into.
    areas
        A GeoDataFrame with `area`, and `name` and `region` if the map has them.
    notes
        What was understood of the data, and all warnings.
    """

    counts: pd.DataFrame
    neighbours: pd.DataFrame
    merged: pd.DataFrame
    areas: "GeoDataFrame"
    notes: tuple[str, ...]
    _data: _types.StudyData
    _config: Analysis

    def plot(self, *, period: str | int | None = None) -> "Figure":
        """Map cases over expected cases, for each period or for one. Without those, the cases."""
        return notebook.plot(gathered(self), "crude", period)

    def __repr__(self) -> str:
        return notebook.text(gathered(self))

    def _repr_html_(self) -> str:
        return notebook.html(gathered(self), self.counts.head(), "The first rows of `counts`")


@dataclass(frozen=True, eq=False, repr=False)
class Detection:
    """The clusters that `detect` found. The tables are those of a run's `detect/NAME`.

    Attributes
    ----------
    clusters
        A row for each cluster. A scan lists its best candidates too, so mind `significant`.
    members
        The areas and periods of each.
    tables
        The method's own, such as `course` and `null`.
    notes
        How to read the result, and all warnings.
    """

    clusters: pd.DataFrame
    members: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...]
    _found: _types.Clustering
    _stability: pd.DataFrame | None
    _study: Study
    _options: Method
    _seed: int

    def plot(self, *, period: str | int | None = None) -> "Figure":
        """Map the significant clusters with their numbers, for each period or for one."""
        return notebook.plot(self._alone(), "clusters", period, self._options.method)

    def geo_clusters(self) -> "GeoDataFrame":
        """`clusters`, each with all the areas that it ever has as its geometry."""
        return _outlined(self._study, self.clusters, self.members)

    def _alone(self) -> Contents:
        """Return it with its clusters as they were tested, in the order of `clusters`."""
        name, data = self._options.method, self._study._data
        scan, findings = Scanned(name, self._options, self._found), Findings()
        if not self._found.partition:
            missed = could_be_missed(data, scan, None)
            findings = Findings(tuple(as_tested(data, scan)), None, (name,), missed)
        return replace(gathered(self._study, {name: self}), findings=findings)

    def __repr__(self) -> str:
        return notebook.text(self._alone())

    def _repr_html_(self) -> str:
        return notebook.html(self._alone())


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
    """The model that `fit` fitted. The tables are those of a run's `models/NAME`.

    Attributes
    ----------
    risks
        A row for each area and period: risk, its 95% interval, and `p_exceed`, the probability
        that it is above 1. It is `predicted` where the cell has no count. A binomial model adds
        `share`, the part of the people who are cases, with its interval.
    relative
        The same, relative to the whole map in each period. The report shows these.
    parameters, effects, variance
        Parameters on the log scale, effects as relative risks, and their shares of the variance.
    criteria
        DIC, WAIC and the log score, with the engine and the family.
    checks, pit, residuals
        Whether it fits: the predictive checks, the PIT histogram, and each cell's residual.
    membership, clusters, members, course
        With `find_clusters`: each cell's probability of lying in a cluster, the clusters, their
        cells, and their cases over time. Otherwise None.
    notes
        What the fit chose, and all warnings.
    """

    _tables: StoredFit = field(kw_only=True)  # a copy, so that no edit of a table moves a map
    _study: Study = field(kw_only=True)
    _options: Model = field(kw_only=True)
    _detection: Detection | None = field(kw_only=True)
    _seed: int | None = field(kw_only=True)  # None if the draws are the user's

    def plot(
        self,
        what: Literal["risks", "exceedance", "membership", "shares", "residuals"] = "risks",
        *,
        period: str | int | None = None,
    ) -> "Figure":
        """Map the risks, the probability that they exceed 1, or that of lying in a cluster.

        Or a binomial model's shares, or the residuals.
        """
        if what not in (known := ("risks", "exceedance", "membership", "shares", "residuals")):
            raise RiskscanError(f"plot: there is no map {what!r}. Use one of {listing(known)}.")
        if what == "membership":
            self._needs_clusters("plot")
        if what == "shares" and "share" not in self._tables.risks:
            raise RiskscanError("plot: only a binomial model has shares. Set `family: binomial`.")
        if period is not None:
            self._data.counts.period_number(str(period))
        return notebook.plot(self._contents, what, period, "fit")

    def geo_risks(self, period: str | int | None = None) -> "GeoDataFrame":
        """`risks` with each area's geometry, name, cases and expected; of all periods, or of one.

        With `find_clusters`, it also has p_high, p_low and the number of the cluster, or 0.
        """
        table = self._tables.cells.drop(columns="leaning", errors="ignore")
        counts = self._data.counts_table().filter(regex="cases|expected|suppressed")
        table = table.assign(**{name: values.to_numpy() for name, values in counts.items()})
        if period is not None:
            self._data.counts.period_number(str(period))
            table = table[table["period"] == str(period)]
        shapes = self._study._data.shapes
        assert shapes is not None
        return shapes.merge(table, on="area")

    def geo_clusters(self) -> "GeoDataFrame":
        """`clusters`, each with all the areas that it ever has as its geometry."""
        self._needs_clusters("geo_clusters")
        return _outlined(self._study, self.clusters, self.members)

    def to_arviz(self) -> Any:
        """The draws with the log likelihood and the data, for `arviz.loo` and `arviz.compare`.

        It is an `InferenceData` under ArviZ 0.x, and an `xarray.DataTree` under ArviZ 1.
        """
        if metadata.version("arviz").startswith("0."):
            import arviz

            return arviz.InferenceData(**arviz_groups(self))
        import xarray

        return xarray.DataTree.from_dict(arviz_groups(self))

    def _needs_clusters(self, origin: str) -> None:
        if self.clusters is None:
            raise RiskscanError(f"{origin}: this model sought no clusters. Set `find_clusters`.")

    @property
    def findings(self) -> pd.DataFrame:
        """The regions whose risk is surely above or below the whole map's, as in `findings.csv`."""
        return self._contents.findings.table(self._study._data)

    @property
    def finding_members(self) -> pd.DataFrame:
        """The areas and periods of each."""
        return self._contents.findings.members(self._study._data)

    @cached_property
    def _contents(self) -> Contents:
        return with_findings(gathered(self._study, fits={"fit": self}), {"fit": self})

    def __repr__(self) -> str:
        return notebook.text(self._contents)

    def _repr_html_(self) -> str:
        return notebook.html(self._contents, self.parameters, "Parameters, on the log scale")


def data_of(study: Study, origin: str) -> _types.StudyData:
    if not isinstance(study, Study):
        raise RiskscanError(f"{origin}: `study` must be what `prepare` or `read` gave.")
    return study._data


def _outlined(study: Study, clusters: pd.DataFrame, members: pd.DataFrame) -> "GeoDataFrame":
    import geopandas
    import shapely

    shapes = study._data.shapes
    assert shapes is not None
    outlines = pd.Series(shapes.geometry.to_numpy(), shapes["area"])
    areas = members.groupby("cluster")["area"].unique()
    joined = [shapely.union_all(outlines[areas[number]]) for number in clusters["cluster"]]
    return geopandas.GeoDataFrame(clusters.copy(), geometry=joined, crs=shapes.crs)


def gathered(
    study: Study, detections: Mapping[str, Detection] = {}, fits: Mapping[str, Fit] = {}
) -> Contents:
    """As if one config had asked for these results."""
    models = {}
    for name, fit in fits.items():
        whose = next((key for key, own in detections.items() if own is fit._detection), "")
        clusters = None if fit._detection is None else whose
        random = fit._detection is not None and fit._detection._found.partition
        effects = fit._options.cluster_effects or ("random" if random else None)
        models[name] = fit._options.model_copy(
            update={"clusters": clusters, "cluster_effects": effects}
        )
    detect = {name: own._options for name, own in detections.items()}
    config = study._config.model_copy(update={"detect": detect, "models": models, "studies": {}})
    results: list[Detection | Fit] = [*detections.values(), *fits.values()]
    seeds = dict.fromkeys(str(own._seed) for own in results if own._seed is not None)
    record = {
        "seed": " and ".join(seeds),
        "versions": versions(),
        "config": config.model_dump(mode="json", exclude_none=True, exclude={"results", "seed"}),
    }
    return Contents(
        config,
        study._data,
        {name: own._found for name, own in detections.items()},
        {k: own._stability for k, own in detections.items() if own._stability is not None},
        {name: fit._tables for name, fit in fits.items()},
        provenance=record,
    )


def with_findings(contents: Contents, fits: Mapping[str, Fit]) -> Contents:
    def draws_of(name: str) -> dict[str, Any]:
        return for_findings(fits[name].draws())

    found = list_findings(
        contents.data, contents.config, contents.detections, contents.fits, draws_of
    )
    return replace(contents, findings=found)
