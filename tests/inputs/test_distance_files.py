"""Reading `map.network`, `map.nearest` and `map.centres`, as tables and in SaTScan's format."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import riskscan
from riskscan._config.loading import load_config
from riskscan._distances import squared_from
from riskscan._inputs.inspection import input_checksums
from riskscan._workflow import store

from helpers.small_files import POINTS, each, pairs, said, study, text, warnings

pytestmark = pytest.mark.usefixtures("here")
COUNTS = each("id,n,people", [5], [1000])
ROADS = pd.DataFrame({"from": list("ABAC"), "to": list("BCCD"), "distance": [1, 1.5, 5, 2]})
PATHS = [[0, 1, 2.5, 4.5], [1, 0, 1.5, 3.5], [2.5, 1.5, 0, 2], [4.5, 3.5, 2, 0]]


def read(key, name, content, map=POINTS, **file_keys):
    return study(COUNTS, {name: content}, map | {key: {"path": name, **file_keys}})


def distances(found):
    geography = found._data.geography
    return squared_from(geography, np.arange(len(geography.ids))) ** 0.5


@pytest.mark.parametrize("map", [POINTS, {}], ids=["points", "no coordinates"])
@pytest.mark.parametrize(
    ("name", "content", "keys"),
    [
        ("roads.csv", ROADS.to_csv(index=False), {}),
        ("roads.xlsx", lambda name: ROADS.to_excel(name, index=False), {}),
        ("roads.dbf", lambda name: pyogrio.write_dataframe(ROADS, name), {"format": "satscan"}),
        ("roads.net", "A B 1\nB C 1\nC B 2\n\nA C 5\nC\tD 2\nD\n", {}),
        (
            "roads.txt",
            "x;y\n1;A;B\n1.5;B;C\n2;C;D\n;D",
            {"format": "satscan", "separator": ";", "skip": 1, "fields": [2, 3, 1]},
        ),
        (
            "roads.csv",
            "a;b;minutes\nA;B;1\nB;C;1,5\nC;D;2\nA;A;0",
            {"between": ["a", "b"], "distance": "minutes"},
        ),
    ],
)
def test_a_network_gives_shortest_paths_in_any_form(name, content, keys, map):
    found = read("network", name, content, map, **keys)
    assert distances(found).tolist() == PATHS
    assert pairs(found) - {"AC"} == {"AB", "BC", "CD"}
    assert len(warnings(found)) == said(found, "maps are sketches") == (not map)


def test_a_link_without_a_length_is_the_straight_line_in_kilometres():
    found = read("network", "roads.net", "A B\nB C\nC D\n", POINTS | {"crs": "EPSG:25830"})
    assert distances(found)[0] == pytest.approx(np.arange(4) * np.hypot(1, 0.9))


def test_paths_pass_through_junctions_and_areas_that_are_left_out():
    files = {"roads.net": "A J 1\nJ B 1\nB C 1\nC D 1\n"}
    found = study(COUNTS, files, POINTS | {"network": "roads.net"}, exclude=["C"])
    assert distances(found)[0].tolist() == [0, 2, 4] and pairs(found) == {"AB", "BD"}
    assert said(found, "taken for junctions: 'J'")


def test_a_table_of_all_distances_makes_neighbours_of_near_areas_only():
    ids = [f"a{at:02}" for at in range(30)]
    rows = [(a, b, abs(i - j) ** 0.9) for i, a in enumerate(ids) for j, b in enumerate(ids)]
    table = pd.DataFrame({"id": ids, "n": 5, "people": 1000})
    links = pd.DataFrame(rows, columns=["from", "to", "distance"])
    found = riskscan.prepare(
        table, None, map={"network": links}, area="id", cases="n", population="people"
    )
    steps = found.neighbours.map(ids.index).diff(axis=1)["neighbour"]
    assert (steps == 1).sum() == 29 and steps.max() == 8
    assert abs(np.corrcoef(found.areas.geometry.x, np.arange(30))[0, 1]) > 0.95  # the sketch


@pytest.mark.parametrize("map", [POINTS, {}], ids=["points", "no coordinates"])
@pytest.mark.parametrize(
    ("name", "content"),
    [("near.nei", "B D A\nA\nA C\n"), ("near.csv", "note,id,first,second\nx,B,D,A\n,A,,\n,A,C,\n")],
)
def test_lists_of_nearest_areas_keep_their_order(name, content, map):
    lists = read("nearest", name, content, map)._data.geography.nearest
    assert lists.tolist() == [[1, 3, 0], [0, -1, -1], [0, 2, -1]]


@pytest.mark.parametrize(
    ("key", "name", "content"),
    [("network", "a.net", "A B 1\nB C 1"), ("nearest", "a.nei", "A B C")],
)
def test_a_few_areas_that_a_file_lacks_are_scanned_alone_under_max_unplaced(key, name, content):
    counts = text("id,n,people", "A,5,1000", "B,5,1000", "C,20,1000", "D,60,1000")
    files, map = {name: content}, POINTS | {key: name}
    found = study(counts, files, map, max_unplaced=0.25)
    assert said(found, r"no (list has 'D'|path leads from its main part to 1 area \('D')")
    scan = riskscan.detect(found, "kulldorff", direction="high", published=True, replicates=0)
    assert scan.members.query("cluster == 1")["area"].tolist() == ["D"]
    with pytest.raises(riskscan.RiskscanError, match="lacks 1 area"):
        study(counts, files, map, max_unplaced=0.2)


def test_one_case_of_a_rare_disease_outside_the_network_stops_nothing():
    files, map = {"a.net": "A B 1\nB C 1"}, POINTS | {"network": "a.net"}
    counts = text("id,year,n", "A,2001,1", "D,2002,1")
    keys = {"period": "year", "absent": "zero", "population": None}
    assert study(counts, files, map, max_unplaced=0.25, **keys).counts["cases"].sum() == 2


def test_centres_lie_where_an_area_at_the_same_coordinates_would():
    places = text("id,lon,lat", "A,10,50", "B,11,50", "C,10,51", "D,11.5,51")
    map = {"path": "places.csv", "x": "lon", "y": "lat", "crs": "EPSG:4326"}
    layer = gpd.GeoDataFrame({"name": ["Works"]}, geometry=[shapely.Point(11.5, 51)], crs=4326)
    files = {
        "sites.grd": "51 11.5\n",
        "sites.csv": "name,lat,lon\nWorks,51,11.5\n",
        "sites.gpkg": layer.to_crs(25832).to_file,
    }
    for name in files:
        found = study(COUNTS, files | {"places.csv": places}, map | {"centres": name})
        geography = found._data.geography
        assert geography.centres.points[0] == pytest.approx(geography.points[3], abs=1e-9)
        assert geography.centres.names == ("1" if name == "sites.grd" else "Works",)


@pytest.mark.parametrize(
    ("key", "name", "content"),
    [
        ("network", "a.net", "A B 1\nB C\nC D 1"),
        ("nearest", "a.nei", "A B C D"),
        ("centres", "a.grd", "5 5"),
    ],
)
def test_each_file_has_a_checksum_and_is_stored_with_the_study(key, name, content):
    found = read(key, name, content)
    assert list(input_checksums(load_config("changed.yaml"))[f"map.{key}"]) == [name]
    store.save_study("study.npz", found._data)
    loaded = store.load_study("study.npz")
    assert loaded.facts() == found._data.facts() and loaded.facts()[key]


@pytest.mark.parametrize(
    ("key", "name", "content", "map", "message"),
    [
        (
            "network",
            "a.net",
            "A B 1\nB C 1\nC D 1\nC E 1",
            POINTS,
            "a.net, line 4: 'E' is not on the map",
        ),
        ("network", "a.net", "A B 1\nB C 1", POINTS, "lacks 1 area with cases or people: 'D'"),
        ("network", "a.net", "A B 1\nB C 0\nC D 1", POINTS, "line 2.*a length above 0"),
        ("network", "a.net", "A B 1\nB C 1 7", POINTS, "line 2: it has 4 values"),
        ("network", "a.net", "A B 1\nB C\nC D 1", {}, "line 2: the link has no length"),
        ("network", "a.net", "A\nB\nC\nD", POINTS, "links no two areas"),
        ("network", "a.csv", "from,to,distance\nA,B,1\nB,C,NA\nC,D,2", POINTS, "line 3.*'NA'"),
        (
            "network",
            "a.csv",
            "from,to,km\nA,B,1\nB,C,1\nC,D,2",
            POINTS,
            "'km': it may hold the links'",
        ),
        ("network", "a.csv", "a,b\nA,B", POINTS, "Set `map.network.between`"),
        ("network", "a.net", "A B 1", {"crs": "planar"}, "`crs` needs the map's own file"),
        (
            "network",
            "a.net",
            "A B 1",
            POINTS | {"centres": "a.grd"},
            "either `network` or `centres`",
        ),
        ("nearest", "a.nei", "A B C D\nB A B", POINTS, "line 2: 'B' is listed twice"),
        ("nearest", "a.nei", "A B C D\nB E", POINTS, "line 2: 'E' is not on the map"),
        ("nearest", "a.nei", "A B C", POINTS, "lacks 1 area"),
        ("nearest", "a.csv", "id,near\nA,B\nA,C\nA,D", POINTS, "a row for each pair"),
        ("nearest", "a.csv", "near,id\nB,A\nA,B\nD,C\nC,D", POINTS, "Put the centres first"),
        ("centres", "a.grd", "0 0\n9e6 0", POINTS, "line 2: the point lies far outside"),
        ("centres", "a.grd", "0 0 2001 2002 2003 2004", POINTS, "line 1: it has 6 values"),
        ("centres", "a.csv", "x,y\n1,\n1,1", POINTS, "line 2"),
        ("centres", "a.csv", "name,x,y\nMill,1,1\nWorks,,", POINTS, "line 3: it is not a point"),
    ],
)
def test_a_fault_is_named_with_its_place(key, name, content, map, message):
    with pytest.raises(riskscan.RiskscanError, match=message):
        read(key, name, content, map)
