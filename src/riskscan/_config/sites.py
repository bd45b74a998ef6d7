"""The section `sites`, which names places of concern."""

import re
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from riskscan._config.base import Section, Text, Texts, option
from riskscan._config.files import File
from riskscan._config.service import folder_name

MOST_SITES, MOST_BANDS = 200, 10
_BANDS = "The outer edges of the bands of distance, in kilometres, such as `[2, 5, 10]`."


def _number(value: Any, hemispheres: str = "") -> Any:
    """Return a coordinate or distance as pydantic can read it. A hemisphere becomes a sign.

    >>> _number("84.690 W", "EW"), _number("39.298°N", "NS"), _number(-3.5, "EW")
    (-84.69, 39.298, -3.5)
    """
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    if hemispheres and (match := re.fullmatch(r"(\d+\.?\d*)[ °]*([NSEW])", str(value).upper())):
        if match[2] not in hemispheres:
            raise ValueError(f"{value!r} is the other coordinate. Swap longitude and latitude")
        return float(match[1]) * (1 if match[2] == hemispheres[0] else -1)
    return value


def _increasing(edges: list[float]) -> list[float]:
    edges = edges[1:] if edges[:1] == [0] and len(edges) > 1 else edges
    if any(inner >= outer for inner, outer in pairwise([0, *edges])):
        raise ValueError("give distances above 0 in increasing order, as in `[2, 5, 10]`")
    return edges


_Number = Annotated[float, BeforeValidator(_number)]
_Longitude = Annotated[
    float,
    Field(ge=-180, le=360),
    BeforeValidator(lambda value: _number(value, "EW"), json_schema_input_type=float | str),
]
_Latitude = Annotated[
    float, BeforeValidator(lambda value: _number(value, "NS"), json_schema_input_type=float | str)
]
_Bands = Annotated[
    list[_Number],
    Field(max_length=MOST_BANDS),
    AfterValidator(_increasing),
    BeforeValidator(
        lambda value: value if isinstance(value, list | tuple) else [value],
        json_schema_input_type=float | list[float],
    ),
]


class Place(Section):
    """One site under a name of your choice: a point, or a set of areas."""

    longitude: _Longitude | None = option(None, "In degrees: `-84.69`, or `84.69 W`.")
    latitude: _Latitude | None = option(None, "In degrees: `39.298`, or `39.298 N`.")
    x: _Number | None = option(None, "In place of `longitude`: in the map's own coordinates.")
    y: _Number | None = option(None, "In place of `latitude`.")
    areas: Texts = option([], "In place of a point: the ids of the site's areas.")
    bands: _Bands = option(
        [], f"{_BANDS} By default a point has three that suit the map, and `areas` have none."
    )

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        given = [key for key, value in self if key != "bands" and value not in (None, [])]
        if given not in (["longitude", "latitude"], ["x", "y"], ["areas"]):
            raise ValueError("give either `longitude` and `latitude`, or `x` and `y`, or `areas`")
        if abs(self.latitude or 0) > 90:
            raise ValueError("`latitude`: it lies beyond 90 degrees. Swap it with `longitude`")
        return self


class SitesFile(File):
    """A file with a row for each site, or a map of points. `sites: FILE` is short for it."""

    name: Text | None = option(None, "Column of the sites' names; default `name` or `site`.")
    longitude: Text | None = option(None, "Column of longitudes; default `longitude` or `lon`.")
    latitude: Text | None = option(None, "Column of latitudes; default `latitude` or `lat`.")
    x: Text | None = option(
        None, "In place of `longitude`: column in the map's coordinates; default as in `map`."
    )
    y: Text | None = option(None, "In place of `latitude`.")
    bands: _Bands = option([], f"{_BANDS} By default each site has three that suit the map.")

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        given = [key for key in ("longitude", "latitude", "x", "y") if getattr(self, key)]
        if given not in ([], ["longitude", "latitude"], ["x", "y"]):
            raise ValueError("name either `longitude` and `latitude`, or `x` and `y`")
        return self


def name_fault(names: list[str]) -> tuple[int, str] | None:
    """Return the position of the first name that cannot be a site's and the reason, or None."""
    if len(names) > MOST_SITES:
        return MOST_SITES, f"there are more than {MOST_SITES} sites. Keep those of concern"
    pages = [page_name(name) for name in names]
    for at, name in enumerate(names):
        if not name.strip():
            return at, "a site has no name. Give it one"
        if pages[at] in pages[:at]:
            return at, f"two sites are called {name!r}. Rename one"
    return None


def page_name(site: str) -> str:
    """Return the file name of a site's page.

    >>> page_name("Fernald plant"), page_name("../Öl/Co")[:6]
    ('fernald_plant.html', 'ol-co-')
    """
    return f"{folder_name(site)}.html"


def _check_places(places: Any) -> Any:
    if not isinstance(places, dict):
        raise ValueError(
            "name a file, or write each site as `NAME: {longitude: ..., latitude: ...}`"
        )
    for key, value in places.items():
        if key in Place.model_fields and not isinstance(value, dict | Place):
            raise ValueError(f"`{key}`: this key belongs under a site's name. Indent it under one")
    if fault := name_fault([*map(str, places)]):
        raise ValueError(fault[1])
    return places


def _form(value: Any) -> str:
    """Return the union tag of a file or of named sites, of which one may be called `path`."""
    keys = value if isinstance(value, dict) else {}
    is_file = any(isinstance(keys.get(key), str) for key in ("path", "source"))
    return "<file>" if is_file or isinstance(value, str | SitesFile) else "<mapping>"


Sites = Annotated[
    Annotated[dict[Text, Place], BeforeValidator(_check_places), Tag("<mapping>")]
    | Annotated[
        SitesFile,
        BeforeValidator(
            lambda value: {"path": value} if isinstance(value, str) else value,
            json_schema_input_type=str | SitesFile,
        ),
        Tag("<file>"),
    ],
    Discriminator(_form),
]
