"""The sections `map` and `merge`."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from riskscan._config.base import Positive, Section, Text, option
from riskscan._config.files import File, form_of, or_path

_PathOrFile = Annotated[
    Annotated[str, Tag("<text>")] | Annotated[File, Tag("<file>")],
    Discriminator(lambda value: form_of(value).replace("<list>", "<text>")),
]


class NetworkFile(File):
    """A file of links between areas, with a row for each. Links run both ways."""

    format: Literal["table", "satscan"] | None = option(
        None, "`satscan` for SaTScan's network file; the default for `.net`."
    )
    between: list[Text] = option(
        ["from", "to"], "The two columns of area ids.", min_length=2, max_length=2
    )
    distance: Text | None = option(
        None,
        "Column of the links' lengths or travel times; default `distance`. A link without one is "
        "as long as the straight line, in kilometres.",
    )


class NearestFile(File):
    """A file of the areas nearest to each centre, with a row for each, nearest first."""

    format: Literal["table", "satscan"] | None = option(
        None, "`satscan` for SaTScan's neighbours file, with no header; the default for `.nei`."
    )
    area: Text | None = option(
        None, "Column of the centres, which the nearest areas follow; default as in `map`."
    )


class CentresFile(File):
    """A file of points, in the map's coordinate system."""

    format: Literal["table", "satscan"] | None = option(
        None, "`satscan` for SaTScan's grid file; the default for `.grd`."
    )
    x: Text | None = option(None, "Column of eastings or longitudes; default as in `map`, or `x`.")
    y: Text | None = option(None, "Column of northings or latitudes; default as in `map`, or `y`.")
    name: Text | None = option(None, "Column of the points' names; default `name`, if any.")


class MapFile(File):
    """The map of the areas: polygons, or a table of points."""

    format: Literal["satscan"] | None = option(
        None, "For a SaTScan coordinates file; the default for `.geo`."
    )
    area: Text | None = option(None, "Column of area ids; default as in `counts`.")
    name: Text | None = option(None, "Column of area names, for the report; default `name`.")
    region: Text | None = option(
        None, "Column of larger regions, within which `merge` and `partition` work."
    )
    x: Text | None = option(None, "Column of eastings or longitudes, for points.")
    y: Text | None = option(None, "Column of northings or latitudes, for points.")
    neighbours: _PathOrFile | None = option(
        None,
        "A file of neighbours: pairs, lists, a matrix, GAL, an INLA graph or an R "
        "object. For keys such as `sheet` or `object`, write `{path: FILE, ...}`.",
    )
    crs: Text | None = option(
        None, "The coordinate reference system, such as `EPSG:4326`, or `planar`."
    )
    distance_crs: Text | None = option(
        None, "The coordinate system for distances; default the map's, or great circles."
    )
    snap: float | None = option(
        None, "Widest gap between polygons that count as neighbours, in the map's units.", ge=0
    )
    islands: Literal["keep", "link"] = option(
        "keep", "Keep islands apart, or link each to the nearest area."
    )
    without_counts: Literal["error", "drop"] = option(
        "error", "What to do with areas that the counts never mention."
    )
    network: Annotated[NetworkFile, or_path(NetworkFile)] | None = option(
        None,
        "A file of links, such as roads, along which all distances are measured. If it has every "
        "link's length, `path` may be left out.",
    )
    nearest: Annotated[NearestFile, or_path(NearestFile)] | None = option(
        None,
        "A file that lists the areas in the order in which they enter each centre's window, in "
        "place of distances. `path` may then be left out.",
    )
    centres: Annotated[CentresFile, or_path(CentresFile)] | None = option(
        None, "A file of points around which circles are drawn, in place of the areas' own."
    )

    @property
    def neighbour_file(self) -> File | None:
        return File(path=self.neighbours) if isinstance(self.neighbours, str) else self.neighbours

    @property
    def has_coordinates(self) -> bool:
        return self.path is not None or self.source is not None

    @model_validator(mode="after")
    def _check_path_or_source(self) -> Self:
        named = [key for key in ("network", "nearest", "centres") if getattr(self, key)]
        if len(named) > 1:
            raise ValueError(f"give either `{named[0]}` or `{named[1]}`, not both")
        if self.has_coordinates or not (self.network or self.nearest):
            if (self.path is None) == (self.source is None):
                raise ValueError("name the file with exactly one of `path` and `source`")
            return self
        without_map = {*named, "area", "neighbours", "without_counts"}
        for key, value in self:
            if key not in without_map and value != MapFile.model_fields[key].default:
                raise ValueError(f"`{key}` needs the map's own file. Add `path`, or drop `{key}`")
        return self

    @model_validator(mode="after")
    def _check_coordinates(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("only one coordinate column is named. Give both `x` and `y`")
        if self.x is not None and self.x == self.y:
            raise ValueError("`x` and `y` name the same column. Correct one of them")
        return self


class Merge(Section):
    """The rule for merging small areas before any detector or model is run."""

    min_cases: Positive = Field(description="The fewest cases of a merged area, over all periods.")
