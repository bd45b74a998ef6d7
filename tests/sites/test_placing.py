"""Sites are read as users type them, placed among the areas, or refused with the cause."""

import numpy as np
import pandas as pd
import pyproj
import pytest

import riskscan
from riskscan._inputs.inspection import read_sites, site_settings

from helpers.studies import COLUMNS, planted, project

EAST, NORTH = 600_000, 4_700_000  # of the corner of 6 x 6 squares of 1 km, in Navarre
LONGITUDE, LATITUDE = pyproj.Transformer.from_crs(25830, 4326, always_xy=True).transform(
    EAST + 1200, NORTH + 1400
)
POINT = {"x": EAST + 1200, "y": NORTH + 1400}  # in area 008


@pytest.fixture
def place(here, tmp_path):
    def place(sites, crs=25830, **keys):
        """Return the placed sites and the notes on them."""
        table, areas = planted(periods=1)
        areas.geometry = areas.translate(EAST, NORTH)
        areas = areas.to_crs(crs) if crs else areas.set_crs(None, allow_override=True)
        path = project(
            tmp_path, table, areas.assign(name="Town " + areas["id"]), sites=sites, **keys
        )
        study = riskscan.read(path)
        placed, notes = read_sites(study._data, study._config.inputs, site_settings(study._config))
        return placed, "\n".join(map(str, notes))

    return place


@pytest.mark.parametrize("crs", [25830, 4326, 3857])
def test_degrees_give_distances_on_the_ground_in_any_system(place, crs):
    degrees = {"longitude": f"{-LONGITUDE:.7f} W", "latitude": f"{LATITUDE:.7f}°N"}
    (site,), notes = place({"Works": degrees | {"bands": [0, 1, 2]}}, crs)
    row, column = np.divmod(np.arange(36), 6)
    true = np.hypot(column + 0.5 - 1.2, row + 0.5 - 1.4)
    assert site.distance == pytest.approx(true, rel=0.005, abs=0.005)
    assert site.band.tolist() == np.digitize(true, [1, 2]).tolist()
    assert "'Works' lies in Town 008" in notes


@pytest.mark.parametrize(
    "text",
    [
        f"name,x,y\nWorks,{EAST + 1200},{NORTH + 1400}\n",
        f"Site;Lat;Lon\nWorks;{LATITUDE};{LONGITUDE}\n".replace(".", ","),
        f"Sites of concern\n\nNAME,Longitude,Latitude\n Works ,{LONGITUDE},{LATITUDE}\n",
    ],
)
def test_a_file_gives_the_same_site_as_the_config(place, tmp_path, text):
    (tmp_path / "sites.csv").write_text(text)
    (from_file,), (typed,) = place("sites.csv")[0], place({"Works": POINT})[0]
    assert (from_file.name, from_file.edges) == (typed.name, typed.edges)
    assert from_file.distance == pytest.approx(typed.distance, abs=1e-6)


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ({"A": {"longitude": LATITUDE, "latitude": LONGITUDE}}, "sites.A`.*far outside.*Swap"),
        ({"A": {"longitude": -LONGITUDE, "latitude": LATITUDE}}, "west and south are negative"),
        ({"A": {"x": LONGITUDE, "y": LATITUDE}}, "call them `longitude` and `latitude`"),
        ({"A": {"x": NORTH, "y": EAST}}, "Swap its two coordinates"),
        ({"A": {"longitude": 40, "latitude": -120}}, r"line \d+, `sites.A.latitude`.*Swap"),
        ({"A": {"longitude": "42 N", "latitude": 1}}, "the other coordinate"),
        ({"A": {"lat": 1, "longitude": 1}}, "sites.A.lat`: there is no such key.*'latitude'"),
        ({"A": {"x": 1}}, "give either"),
        ({"A": POINT | {"areas": "001"}}, "give either"),
        (POINT, "belongs under a site's name"),
        ([POINT], "write each site as"),
        ({"A": POINT, "a": POINT}, "two sites are called 'a'"),
        ({"A": POINT | {"bands": [2, 1]}}, "increasing order"),
        ({"A": POINT | {"bands": 0.1}}, "no area's centre lies within 0.1 km"),
        ({"A": POINT | {"bands": [500, 1000]}}, "holds every area"),
        ({"A": {"areas": ["001", "Town 99"]}}, "no one area 'Town 99'"),
        ({"path": "sites.csv", "nmae": "n"}, "sites.nmae`.*Did you mean 'name'"),
        ({"path": "counts.csv"}, "counts.csv: it has no columns `longitude`"),
        ("twice.csv", "twice.csv, line 3, column 'name': two sites are called"),
        ("gap.csv", "gap.csv, line 2: it is not a point"),
    ],
)
def test_a_mistake_is_named(place, tmp_path, sites, message):
    row = f"A,{EAST},{NORTH}\n"
    (tmp_path / "twice.csv").write_text(f"name,x,y\n{row}{row}")
    (tmp_path / "gap.csv").write_text(f"name,x,y\nB,{EAST},\n{row}")
    with pytest.raises(riskscan.RiskscanError, match=message):
        place(sites)


@pytest.mark.parametrize("mark", ".,")
def test_three_decimals_of_a_degree_are_not_taken_for_thousands(place, tmp_path, mark):
    row = f"Works;{LONGITUDE:.3f};{LATITUDE:.3f}".replace(".", mark)
    (tmp_path / "sites.csv").write_text(f"name;longitude;latitude\n{row}\n")
    assert place("sites.csv")[0][0].area == "008"


def test_degrees_need_a_coordinate_system(place):
    with pytest.raises(riskscan.RiskscanError, match="the map has no coordinate system"):
        place({"A": {"longitude": LONGITUDE, "latitude": LATITUDE}}, crs=None)


def test_a_site_just_off_the_map_is_kept_with_a_warning_and_an_empty_band_joins_the_next(place):
    (site,), notes = place({"A": {"x": EAST - 300, "y": NORTH + 500, "bands": [0.5, 1, 2]}})
    assert site.edges == [1, 2] and site.area is None
    assert "lies in no area of the map" in notes and "end at '0.5' hold no area" in notes


def test_the_area_around_a_site_is_nearest_however_far_its_centre_is():
    table, areas = planted(periods=1)
    areas.loc[:5, "id"] = "001"  # the whole southern row
    table["id"] = areas["id"]
    table = table.groupby(["id", "year"], as_index=False).sum()
    study = riskscan.prepare(table, areas.dissolve("id").reset_index(), **COLUMNS)
    members = riskscan.assess_sites(study, {"A": {"x": 100, "y": 900, "bands": 1}}).members
    assert members["area"].tolist() == ["001", "007"]


def test_areas_are_matched_by_id_by_name_and_after_recode_and_merge(place):
    counts = {"path": "counts.csv", "recode": {"old": "002"}} | COLUMNS
    (site,), _ = place({"A": {"areas": [1, "town 007", "OLD"], "bands": 1}}, counts=counts)
    assert np.flatnonzero(site.band == 0).tolist() == [0, 1, 6]
    assert np.flatnonzero(site.band == 1).tolist() == [2, 7, 12]
    (site,), notes = place({"A": {"areas": "036"}}, merge={"min_cases": 40})
    assert len(site.near) == 1 and "which `merge` joined to it" in notes


def test_a_network_measures_from_areas_and_refuses_a_point():
    table, areas = planted(periods=1)
    links = pd.DataFrame(
        {"from": areas["id"][:-1].array, "to": areas["id"][1:].array, "distance": 7}
    )
    study = riskscan.prepare(table, areas, map={"network": links}, **COLUMNS)
    members = riskscan.assess_sites(study, {"A": {"areas": "006", "bands": 10}}).members
    assert dict(zip(members["area"], members["distance"], strict=True)) == {
        "006": 0,
        "005": 7,
        "007": 7,
    }
    with pytest.raises(riskscan.RiskscanError, match="under `areas`"):
        riskscan.assess_sites(study, {"A": {"x": 500, "y": 500}})


def test_cases_without_a_denominator_are_refused():
    study = riskscan.prepare(*planted(), area="id", period="year", cases="cases")
    with pytest.raises(riskscan.RiskscanError, match="a denominator"):
        riskscan.assess_sites(study, {"A": {"areas": "001"}})
