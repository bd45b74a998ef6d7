"""Unusual layouts and formats of tables, files of neighbours, and pandas objects as input."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import riskscan
from riskscan._config.loading import load_config
from riskscan._report.briefing import Briefing
from riskscan._report.contents import Contents
from riskscan._report.text import briefing_text

from helpers.small_files import (
    PEOPLE,
    POINTS,
    boxes,
    by_period,
    each,
    pairs,
    periods,
    places,
    said,
    study,
    text,
    warnings,
)
from helpers.studies import COLUMNS, patients, planted, prepared, prepared_patients

pytestmark = pytest.mark.usefixtures("here")
FOUR = each("id,n,people", [3], [1000])


@pytest.mark.parametrize("last", ["(Isle),<5,", "Source du Nil,*,*", "\nD,,"])
def test_a_last_row_for_an_area_is_not_taken_for_a_note(last):
    area = last.strip().split(",")[0]
    result = study(
        FOUR.replace("D,3,1000", last),
        {"places.csv": places(*"ABC", area)},
        absent="zero",
        population=None,
        expected="n",
        unknown=["*", "<5"],
    )
    assert result.counts["cases"].isna().sum() == 1


def test_a_blank_line_does_not_end_a_list_of_cases():
    keys = {"cases": None, "one_row_per_case": True, "population": PEOPLE}
    assert by_period(study("id\nA\nB\n\nC\nD\n", **keys)) == [4]
    with pytest.raises(riskscan.RiskscanError, match=r"line 5.*'X'"):
        study("id\nA\nB\n\nX\n", **keys)


def test_a_row_for_an_area_above_the_header_is_refused():
    with pytest.raises(riskscan.RiskscanError, match="line 1: a row for area 'A' stands above"):
        study("A,3,1000\n" + FOUR.replace("A,3,1000\n", ""), absent="zero")


def test_a_pivot_table_names_each_area_once():
    table = text("id,t,n,people", *(f"{a},2020,1,50\n,2021,2,50" for a in "ABCD"))
    assert study(table, period="t").counts["cases"].tolist() == [1] * 4 + [2] * 4
    with pytest.raises(riskscan.RiskscanError, match=r"line 3.*empty"):
        study(table.replace("B,2020,1,50\n", ""), period="t")


def test_a_merged_count_is_refused():
    def save(name):
        table = pd.read_csv("counts.csv")
        table.set_index(["id", "n", "t"]).to_excel(name)

    with pytest.raises(riskscan.RiskscanError, match="row 3, column 'n': one merged cell"):
        study(
            each("id,t,n,people", [1, 2], [3, 3], [9, 9]),
            {"a.xlsx": save},
            path="a.xlsx",
            period="t",
        )


def test_columns_are_picked_by_a_pattern():
    table = each("id,name,d_2020,d_2021,p_2020,p_2021", ["Some name"], [1], [2], [10], [30])
    result = study(table, cases="d_*", population="p_*")
    assert periods(result) == ["2020", "2021"] and by_period(result, "expected") == [3, 9]
    assert by_period(
        study(each("id,name,2020,2021", ["Some name"], [1], [2]), cases="*", population=PEOPLE)
    ) == [4, 8]


def test_a_population_with_a_column_per_area():
    files = {"people.csv": text("year,D,C,B,A", "2020,40,30,20,10")}
    result = study(
        text("year,A,B,C,D,Total", "2020,1,2,3,5,11"),
        files,
        area=None,
        period="year",
        cases="*",
        population=PEOPLE | {"population": "*"},
    )
    assert result.counts["population"].tolist() == [10, 20, 30, 40] and not warnings(result)


@pytest.mark.parametrize("pack", [gzip, bz2, lzma])
def test_compressed_files(pack):
    ending = {gzip: "gz", bz2: "bz2", lzma: "xz"}[pack]
    shapes = boxes({a: (at, at + 1) for at, a in enumerate("ABCD")})
    files = {
        f"{name}.{ending}": pack.compress(data.encode())
        for name, data in (("a.csv", FOUR), ("m.geojson", shapes))
    }
    assert pairs(study("", files, {"path": f"m.geojson.{ending}"}, path=f"a.csv.{ending}")) == {
        "AB",
        "BC",
        "CD",
    }
    with pytest.raises(
        riskscan.RiskscanError, match=r"a\.gz: .*ended before the end.*Check that it is whole"
    ):
        study("", {"a.gz": files[f"a.csv.{ending}"][:-9]}, path="a.gz")


def test_a_table_in_a_zip_file():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("data/deaths.csv", FOUR)
    assert by_period(study("", path="a.zip")) == [12]


@pytest.mark.parametrize("ids", ["1234", "ABCD"])
def test_statas_labels_or_codes(ids):
    table = pd.DataFrame({"id": [1, 2, 3, 4], "n": [1, 2, 3, 5], "people": 100, "sex": 2})
    labels = {"id": dict(enumerate("ABCD", 1)), "sex": {2: "female"}}
    table.to_stata("a.dta", value_labels=labels)
    result = study(
        "", {"places.csv": places(*ids)}, path="a.dta", where={"sex": 2 if "1" in ids else "Female"}
    )
    assert result.counts["cases"].tolist() == [1, 2, 3, 5]


def test_an_unknown_format_is_refused():
    with pytest.raises(riskscan.RiskscanError, match=r"not text.*save the file as"):
        study("", {"a.sav": b"$FL2" + bytes(300) + b"\xff\xd8" * 40}, path="a.sav")


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", "Århus Køge Næstved Bodø"),
        ("cp1250", "Plzeň Děčín Přerov Ústí"),
        ("cp1251", "Москва Тверь Казань Омск"),
    ],
)
def test_code_pages(page, names):
    table = pd.DataFrame({"id": list("ABCD"), "name": names.split(), "x": range(4), "y": 0})
    result = study(FOUR, {"places.csv": table.to_csv().encode(page)})
    assert result.areas["name"].tolist() == names.split()
    assert said(result, f"Warning.*not UTF-8.*'{names.split()[0]}'.*`encoding`")


def test_an_encoding_overrules_the_guess():
    files = {"places.csv": text("id,name,x,y", *(f"{a},Köln,0,{ord(a)}0" for a in "ABCD"))}
    result = study(
        FOUR, {n: t.encode("cp850") for n, t in files.items()}, POINTS | {"encoding": "cp850"}
    )
    assert set(result.areas["name"]) == {"Köln"} and not warnings(result)


@pytest.mark.parametrize("ids", [list("DBAC"), ["14", "12", "11", "13"]])
@pytest.mark.parametrize(
    "form", ["both", "above", "beside", "none", "shares", "R's defaults", "shuffled"]
)
def test_neighbour_matrices(form, ids):
    matrix = pd.DataFrame(np.eye(4, k=1) + np.eye(4, k=-1), ids, ids).astype(int)
    matrix = {
        "shares": matrix.div(matrix.sum(axis=1), axis=0),
        "R's defaults": matrix.set_axis(range(1, 5)).set_axis(
            [f"V{n}" for n in range(1, 5)], axis=1
        ),
        "shuffled": matrix[sorted(ids)],
    }.get(form, matrix)
    files = {"places.csv": places(*ids)}
    files["w.csv"] = matrix.to_csv(
        header=form not in ("beside", "none"), index=form not in ("above", "none")
    )
    if form == "shares":
        files["w.csv"] = "Weights\n" + files["w.csv"].replace("\n", ",\n")
    result = study(
        each("id,n,people", [3], [100], areas=ids), files, POINTS | {"neighbours": "w.csv"}
    )
    assert pairs(result) == {"".join(sorted(ids[at : at + 2])) for at in range(3)}


def test_a_distance_matrix_is_refused_as_neighbours():
    files = {
        "w.csv": pd.DataFrame(np.abs(np.subtract.outer(range(4), range(4)))).to_csv(
            header=False, index=False
        )
    }
    with pytest.raises(riskscan.RiskscanError, match="distances"):
        study(FOUR, files, POINTS | {"neighbours": "w.csv"})


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_graph_of_another_row_order_gets_a_warning(shuffled):
    ids = [f"a{at:02}" for at in range(30)]
    Path("w.graph").write_text(text("30", *(f"{n} 1 {n + 1}" for n in range(1, 30)), "30 0"))
    header, *rows = places(*ids).splitlines()
    files = {
        "places.csv": text(
            header, *(np.random.default_rng(0).permutation(rows) if shuffled else rows)
        )
    }
    result = study(
        each("id,n,people", [3], [100], areas=ids), files, POINTS | {"neighbours": "w.graph"}
    )
    assert said(result, "Warning.*as far apart as any") == shuffled


def test_an_outline_across_the_antimeridian():
    spans = {"A": (177, 179), "B": (179, -179), "C": (-179, -177), "D": (0, 1)}
    result = study(FOUR, {"m.json": boxes(spans)}, {"path": "m.json"})
    assert pairs(result) == {"AB", "BC"} and result._data.geography.points[1, 0] < -0.6


def test_warnings_of_implausible_people():
    cases = [12, 7, 3, 9]
    for people in (
        [1000 * n for n in cases],
        [n * p for n, p in zip([13, 7, 27, 11], [1201, 977, 40, 3503], strict=True)],
    ):
        table = text("id,n,people", *zip("ABCD", cases, people, strict=True))
        assert said(study(table), "Warning.*follow the cases")
        cases = [13, 7, 27, 11]
    daily = each("id,t,n", ["2021-01-01", "2021-01-02"], [5, 5])
    assert not warnings(study(daily, period="t", population=PEOPLE))
    assert said(
        study(daily.replace("02,5", "02,1005"), period="t", population=PEOPLE),
        "line 3: 1,005 cases exceed",
    )


def test_people_are_carried_over_to_rows_left_out_for_their_zeros():
    table = each("id,t,n,people", [1, 2, 3], [1, 2, 1], [100, 100, 100]).replace("B,2,2,100\n", "")
    assert by_period(study(table, period="t", absent="zero"), "population") == [400] * 3
    for other in (table.replace("A,1,1", "A,1,0"), table.replace(",100", "00,1000")):
        assert said(study(other, period="t", absent="zero"), "Warning.*nobody at risk")


@pytest.mark.parametrize("form", ["frame", "keys", "series"])
def test_prepare_takes_a_population(form):
    table, areas = planted()
    people = table[["id", "year", "people"]].sample(frac=1, random_state=0)
    population = {
        "frame": people,
        "keys": {
            "table": people.rename(columns={"id": "code"}),
            "area": "code",
            "population": "people",
        },
        "series": people.set_index(["id", "year"])["people"],
    }[form]
    result = prepared(table.drop(columns="people"), areas, population=population)
    pd.testing.assert_frame_equal(result.counts, prepared(table, areas).counts)


@pytest.mark.parametrize("step", ["Y", "Q", "Q-MAR", "M", "W", "W-SAT", "D"])
def test_prepare_takes_periods(step):
    table, areas = planted(side=2)
    times = pd.period_range("2019-12-20", periods=4, freq=step)
    people = table[["id", "people"]].drop_duplicates()
    result = prepared(
        table.assign(year=times[table["year"] - 2001])[::-1], areas, population=people
    )
    days = np.array([(time.end_time - time.start_time).days + 1 for time in times])
    assert by_period(result) == table.groupby("year")["cases"].sum().tolist() and not warnings(
        result
    )
    assert by_period(result, "expected") == pytest.approx(table["cases"].sum() * days / days.sum())


def test_prepare_takes_timedeltas():
    table, areas = patients()
    result = prepared_patients(table.assign(days=pd.to_timedelta(table["days"], "D")), areas)
    assert np.sort(result._data.patients.time) == pytest.approx(np.sort(table["days"]), abs=1e-9)


def test_prepare_takes_multipoints():
    table, areas = planted(side=3)
    corners = [shapely.MultiPoint(shapely.get_coordinates(box)[:4]) for box in areas.geometry]
    result = riskscan.prepare(
        table, gpd.GeoDataFrame(areas[["id"]], geometry=corners, crs=areas.crs), **COLUMNS
    )
    assert result._data.geography.points == pytest.approx(
        prepared(table, areas)._data.geography.points
    )


def test_headings_merged_above_the_years():
    columns = pd.MultiIndex.from_product([["Deaths", "People"], [2020, 2021]])
    table = pd.DataFrame([[1, 2, 10, 30]] * 4, pd.Index(list("ABCD")), columns)
    files = {"a.xlsx": table.rename_axis(columns=["id", None]).to_excel}
    result = study("", files, path="a.xlsx", cases="Deaths *", population="People *")
    assert periods(result) == ["2020", "2021"] and by_period(result, "expected") == [3, 9]


@pytest.mark.parametrize("last", ["(other),5,", "Other: prisons,5,"])
def test_a_last_row_with_cases_is_not_taken_for_a_note(last):
    with pytest.raises(riskscan.RiskscanError, match=r"line 6.*cannot be found"):
        study(FOUR + last)
    assert by_period(study(FOUR + "Updated:,2021,")) == [12]


def test_warnings_about_the_data_open_the_findings():
    result = study(FOUR.replace("A,3,1000", "A,3,2"))
    first, second = briefing_text(Briefing(Contents(load_config("changed.yaml"), result._data)))[:2]
    assert first.warning and "exceed" in first.text and second.text.startswith("The data hold")
