"""Coordinate systems are checked, and distances are those on the ground."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest

import riskscan

from helpers.small_files import each, said, study, text, warnings

IDS = list("abcdefgh")
EAST, NORTH = 10 + np.arange(8) % 4 / 5, 60 + np.arange(8) // 4 / 7 + np.arange(8) / 99


def located(areas, exclude=(), **keys):
    table = pd.DataFrame({"id": areas["id"], "n": np.resize([3, 9, 4], len(areas)), "people": 1000})
    columns = {"area": "id", "cases": "n", "population": "people", "exclude": list(exclude)}
    return riskscan.prepare(table, areas, map=keys, **columns)


def points(crs, east=EAST, north=NORTH):
    shapes = gpd.points_from_xy(east, north, crs=4326)
    return gpd.GeoDataFrame({"id": IDS[: len(east)]}, geometry=shapes).to_crs(crs)


def as_table(areas, x="x", y="y"):
    return pd.DataFrame({"id": areas["id"], x: areas.geometry.x, y: areas.geometry.y})


@pytest.mark.parametrize(
    ("crs", "plane"),
    [(25832, True), (3035, True), (3857, False), (4087, False), (6933, False), (32614, False)],
)
def test_distances_are_those_on_the_ground(crs, plane):
    geography = located(points(crs))._data.geography
    distances = (
        np.linalg.norm(geography.points[1:] - geography.points[0], axis=1) * geography.kilometres
    )
    true = pyproj.Geod(ellps="WGS84").inv([EAST[0]] * 7, [NORTH[0]] * 7, EAST[1:], NORTH[1:])[2]
    assert (
        distances == pytest.approx(np.array(true) / 1000, rel=0.01) and geography.on_sphere != plane
    )


def test_a_distorting_distance_crs_gets_a_warning():
    assert said(located(points(4326), distance_crs="EPSG:3857"), "Warning.*off by up to 10.%")


@pytest.mark.parametrize(("named", "given"), [(4326, 25832), (3857, 25832), (25832, 3857)])
def test_a_system_that_contradicts_the_file_is_refused(named, given):
    with pytest.raises(riskscan.RiskscanError, match=r"fits its coordinates.*distance_crs"):
        located(points(named), crs=f"EPSG:{given}")


def test_the_config_overrules_a_wrong_or_equivalent_system_in_the_file():
    mislabelled = points(25832).set_crs(4326, allow_override=True)
    for areas, crs in ((mislabelled, 25832), (points(4258), 4326), (points(32632), 25832)):
        assert not warnings(result := located(areas, crs=f"EPSG:{crs}")) and result.areas.crs == crs


def test_degrees_in_a_projected_system_get_a_warning():
    result = located(as_table(points(4326)), x="x", y="y", crs="EPSG:25832")
    assert said(result, "Warning.*look like degrees")


def test_latitude_as_x_is_refused():
    with pytest.raises(riskscan.RiskscanError, match="Swap them"):
        located(as_table(points(4326), "lon", "lat"), x="lat", y="lon", crs="EPSG:4326")


@pytest.mark.parametrize("stray", [(-10.2, 60.1), (60.1, 10.2), (10.2, 6.01)])
def test_an_outlying_point_is_named(stray):
    areas = points(4326, [stray[0], *EAST[1:]], [stray[1], *NORTH[1:]])
    assert said(located(areas), "Warning.*far from all other points lie 'a'\\.")
    assert not warnings(located(areas, exclude="a"))


@pytest.mark.parametrize("missing", [1, 5])
def test_a_point_at_the_origin_of_a_projected_system_is_refused(missing):
    table = as_table(points(25832))
    table.loc[: missing - 1, ["x", "y"]] = 0
    with pytest.raises(riskscan.RiskscanError, match="0, 0 stands for a missing"):
        located(table, x="x", y="y", crs="EPSG:25832")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("line", ["meridian", "parallel", "equator", "slope"])
def test_points_on_a_line_form_a_chain(line, seed):
    steps = np.sort(np.random.default_rng(seed).uniform(10, 12, 8))
    level = np.full(8, 0 if line == "equator" else 20.045 + seed)
    east, north = {"meridian": (level, steps), "slope": (steps, 3 * steps)}.get(
        line, (steps, level)
    )
    links = located(points(4326, east, north)).neighbours.to_numpy().tolist()
    assert links == [IDS[at : at + 2] for at in range(7)]


@pytest.mark.usefixtures("here")
@pytest.mark.parametrize("written", ["(900)", "900-"])
def test_negative_numbers_in_accounting_style_are_refused(written):
    points = text("id,x,y", "A,0,0", f"B,1000,{written}", "C,2000,0", "D,3000,900")
    with pytest.raises(riskscan.RiskscanError, match=r"line 3.*may be negative.*sign first"):
        study(each("id,n,people", [1], [100]), {"places.csv": points})
