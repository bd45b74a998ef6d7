import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.sparse.csgraph import connected_components

import riskscan
from riskscan._config.files import File
from riskscan._inputs.sources import checksums

from helpers.studies import planted, prepared, squares, write_config

QUEEN = {
    (f"{a + 1:03}", f"{b + 1:03}")
    for a in range(9)
    for b in range(a + 1, 9)
    if max(abs(a // 3 - b // 3), abs(a % 3 - b % 3)) == 1
}
DRIVERS = {"gdb": "OpenFileGDB", "tab": "MapInfo File", "mif": "MapInfo File"}
TABLE = planted(side=3)[0]


def pairs(study):
    return set(map(tuple, study.neighbours.to_numpy()))


def from_file(folder, path, **keys):
    TABLE.to_csv(folder / "t.csv", index=False)
    counts = {
        "path": str(folder / "t.csv"),
        "area": "id",
        "period": "year",
        "cases": "cases",
        "population": "people",
    }
    return riskscan.read(write_config(folder, counts=counts, map={"path": str(path)} | keys))


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "zip", "parquet", "topojson", "bnd"])
def test_formats(tmp_path, ending):
    areas, path, keys = squares(3), tmp_path / f"map.{ending}", {}
    rings = [shapely.get_coordinates(shape).tolist() for shape in areas.geometry]
    if ending == "zip":
        areas.to_file(tmp_path / "part.shp")
        with zipfile.ZipFile(path, "w") as archive:
            for part in tmp_path.glob("part.*"):
                archive.write(part, f"folder/{part.name}")
    elif ending == "parquet":
        areas.to_parquet(path)
    elif ending == "topojson":
        shapes = [
            {"type": "Polygon", "arcs": [[n]], "properties": {"code": i}}
            for n, i in enumerate(areas["id"])
        ]
        layer = {"type": "GeometryCollection", "geometries": shapes}
        path.write_text(
            json.dumps({"type": "Topology", "arcs": rings, "objects": {"areas": layer}})
        )
        keys = {"area": "code", "crs": "planar"}
    elif ending == "bnd":
        blocks = [
            [f'"{i}",5', *(f"{x},{y}" for x, y in ring)]
            for i, ring in zip(areas["id"], rings, strict=True)
        ]
        path.write_text("\n".join(line for block in blocks for line in block))
        keys = {"area": "area"}
    else:
        areas.to_file(path)
    assert pairs(from_file(tmp_path, path, **keys)) == QUEEN


def damaged(how):
    areas = squares(3)
    if how == "gaps":
        return areas.set_geometry(areas.buffer(-0.1, join_style="mitre"))
    if how == "overlaps":
        return areas.set_geometry(areas.buffer(5))
    if how == "no crs":
        return areas.set_crs(None, allow_override=True)
    if how == "bow tie":
        areas.loc[4, "geometry"] = shapely.Polygon(
            [(1000, 1000), (2000, 2000), (2000, 1000), (1000, 2000)]
        )
        return areas
    areas.loc[0, "geometry"] = shapely.box(0, 0, 500 if how == "two rows" else 1000, 1000)
    extra = (
        shapely.box(500, 0, 1000, 1000)
        if how == "two rows"
        else shapely.box(2500, 3000, 2600, 3000.01)
    )
    return pd.concat([areas, gpd.GeoDataFrame({"id": ["001"]}, geometry=[extra], crs=areas.crs)])


@pytest.mark.parametrize("how", ["gaps", "overlaps", "no crs", "bow tie", "two rows", "sliver"])
def test_flawed_maps_give_the_same_neighbours(how):
    assert pairs(prepared(TABLE, damaged(how))) == QUEEN


@pytest.mark.parametrize("form", ["pairs.csv", "wider.csv", "list.gal", "inla.graph"])
def test_points_with_a_neighbour_list(tmp_path, form):
    ids = list(squares(3)["id"])
    pd.DataFrame({"id": ids, "x": np.arange(9) % 3, "y": np.arange(9) // 3}).to_csv(
        tmp_path / "p.csv", index=False
    )
    near = {i: [b if a == i else a for a, b in sorted(QUEEN) if i in (a, b)] for i in ids}
    lines = {
        "pairs.csv": ["from,to", *map(",".join, QUEEN)],
        "wider.csv": ["km,Neighbour,Area", *(f"3,{a},{b}" for a, b in QUEEN)],
        "list.gal": [
            "0 9 map id",
            *(f"{i} {len(others)}\n{' '.join(others)}" for i, others in near.items()),
        ],
        "inla.graph": [
            "9",
            *(
                f"{int(i)} {len(others)} {' '.join(str(int(o)) for o in others)}"
                for i, others in near.items()
            ),
        ],
    }
    (tmp_path / form).write_text("\n".join(lines[form]))
    assert (
        pairs(
            from_file(tmp_path, tmp_path / "p.csv", x="x", y="y", neighbours=str(tmp_path / form))
        )
        == QUEEN
    )


def test_points_alone_get_the_gabriel_graph():
    places = np.random.default_rng(0).random((9, 2))
    study = prepared(
        TABLE,
        pd.DataFrame(places, columns=["x", "y"]).assign(id=squares(3)["id"]),
        map={"x": "x", "y": "y"},
    )
    square = ((places[:, None] - places) ** 2).sum(axis=2)
    exact = {
        (f"{a + 1:03}", f"{b + 1:03}")
        for a in range(9)
        for b in range(a + 1, 9)
        if (square[a] + square[b]).min() >= square[a, b]
    }
    assert pairs(study) == exact


def test_islands_are_reported_or_linked():
    areas = squares(3)
    areas.loc[8, "geometry"] = shapely.box(5000, 1000, 6000, 2000)
    assert any("1 island ('009')" in note for note in prepared(TABLE, areas).notes)
    assert {
        pair for pair in pairs(prepared(TABLE, areas, map={"islands": "link"})) if "009" in pair
    } == {("006", "009")}


@pytest.mark.parametrize("seed", range(5))
def test_merging_keeps_cases_regions_and_connections(seed):
    table, areas = planted(side=10, mean=1.5, seed=seed)
    apart, study = (
        prepared(table, areas),
        prepared(table, areas, map={"region": "region"}, merge={"min_cases": 16}),
    )
    unit = study.merged.set_index("original")["area"]
    sums = table.groupby([table["year"], table["id"].map(unit)])["cases"].sum()
    assert study.counts["cases"].tolist() == sums.tolist()
    assert study.counts.groupby("area")["cases"].sum().min() >= 16
    assert (areas.groupby(areas["id"].map(unit))["region"].nunique() == 1).all()
    assert unit.nunique() >= 0.75 * table["cases"].sum() / 16
    for members in unit.reset_index(drop=True).groupby(unit.to_numpy()).indices.values():
        assert connected_components(apart._data.geography.graph[members][:, members])[0] == 1
    shuffled = prepared(table[::-1], areas[::-1], map={"region": "region"}, merge={"min_cases": 16})
    pd.testing.assert_frame_equal(study.merged, shuffled.merged)


def test_a_unit_that_stays_short_is_reported():
    study = prepared(TABLE, squares(3), map={"region": "region"}, merge={"min_cases": 100_000})
    assert any("2 units cannot reach" in note for note in study.notes)


@pytest.mark.parametrize("ending", ["shp", "tab", "mif", "gml", "gdb", "vrt"])
def test_the_checksums_cover_each_file_that_gdal_wrote(tmp_path, ending):
    squares(3).to_file(tmp_path / f"map.{ending.replace('vrt', 'shp')}", driver=DRIVERS.get(ending))
    if ending == "vrt":
        (tmp_path / "map.vrt").write_text(
            '<SrcDataSource relativeToVRT="1">map.shp</SrcDataSource>'
        )
    file, parts = File(path=str(tmp_path / f"map.{ending}")), list(tmp_path.rglob("*.*"))
    assert len(parts) > 1
    for part in filter(Path.is_file, parts):
        before = checksums(file, "map")
        part.write_bytes(part.read_bytes() + b" ")
        assert checksums(file, "map") != before, part
    before = checksums(file, "map")
    (tmp_path / "map.qgz").write_text("a project of QGIS")
    assert checksums(file, "map") == before


def test_edits_in_an_open_geopackage_are_read_and_change_the_checksums(tmp_path):
    squares(3).to_file(path := tmp_path / "map.gpkg", SPATIAL_INDEX="no")
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.execute("pragma journal_mode=wal")
        editor.execute("select * from map").fetchall()
        before = checksums(file := File(path=str(path)), "map")
        assert list(before) == [str(path)]
        editor.execute("update map set region = 'edited'")
        assert before.items() < checksums(file, "map").items()
        # A copy, as a program that crashed would leave it.
        for part in ("gpkg", "gpkg-wal"):
            shutil.copy(tmp_path / f"map.{part}", tmp_path / f"copy.{part}")
    before = checksums(file := File(path=str(tmp_path / "copy.gpkg")), "map")
    assert set(from_file(tmp_path, file.path, region="region").areas["region"]) == {"edited"}
    assert checksums(file, "map") == before
