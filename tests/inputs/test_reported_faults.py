"""Inputs that once were misread or refused. Each is rebuilt here, and also read from ../shared."""

import gzip
import shutil
import struct
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import shapely
from scipy.optimize import brentq

import riskscan
from riskscan._config.loading import _read

from helpers.public_data import ROOT
from helpers.small_files import (
    COUNTS,
    PEOPLE,
    POINTS,
    boxes,
    by_period,
    each,
    pairs,
    periods,
    places,
    read,
    said,
    text,
    warnings,
    write,
)

SHARED, FAULTS = ROOT.parent / "shared/faults", {}
POLYGONS = {"path": "areas.geojson"}
FOUR = pd.DataFrame({"id": list("ABCD"), "n": [3, 4, 5, 6], "people": 1000})
PEAK = FOUR.assign(n=[30, 9, 11, 10])


def fault(files, map=POINTS, sections=None, **keys):
    """Return a decorator that registers a check of these files, under the name of its folder."""
    counts = {key: value for key, value in (COUNTS | keys).items() if value is not None}
    files = {"counts.csv": files} if isinstance(files, str) else files

    def register(check):
        config = {"map": map} | (sections or {"counts": counts})
        FAULTS[check.__name__.replace("_", "-")] = files, config, check

    return register


def cases(study):
    return study.counts["cases"].sum(), study.counts["cases"].isna().sum()


def refused(config, message, **keys):
    with pytest.raises(riskscan.RiskscanError, match=message):
        read(config, **keys)


def sheet(rows, merged=()):
    def save(name):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        book.save(name)

    return save


def integer64(name):
    """Write a data frame in R's text format, whose `n` has the class of the package bit64."""

    def words(*texts):
        return [16, len(texts), *(part for word in texts for part in (262153, len(word), word))]

    def attribute(name, *value):
        return [1026, 1, 262153, len(name), name, *value]

    bits = [repr(struct.unpack("d", struct.pack("q", n))[0]) for n in PEAK["n"]]
    parts = ["A", 2, 262656, 131840, 787, 3, *words(*"ABCD")]
    parts += [782, 4, *bits, *attribute("class", *words("integer64")), 254, 14, 4, *[1000] * 4]
    parts += attribute("names", *words("id", "n", "people"))
    parts += [1026, 511, *words("data.frame"), *attribute("row.names", 13, 2, "NA", -4), 254]
    Path(name).write_text("\n".join(map(str, parts)) + "\n")


YEARS = each("id,year,n,people", [2020, 2021], [4, 4], [1000, 1000])


@fault(
    each("id,year,n", [2020, 2021], [14, 14]).replace("C,2021,14\n", ""),
    period="year",
    population=PEOPLE,
)
def absent_means_suppressed(config):
    refused(config, "absent: unknown")
    assert cases(read(config, absent="unknown")) == (98, 1)


EDGE = {"A": (178, 179), "B": (179, 180), "C": (-180, -179), "D": (-179, -178)}


@fault({"counts.csv": FOUR.to_csv(), "areas.geojson": boxes(EDGE)}, POLYGONS)
def antimeridian_neighbours(config):
    assert pairs(study := read(config)) == {"AB", "BC", "CD"} and not warnings(study)


@fault(YEARS.replace("D,2020", "D9,2020"), period="year")
def area_code_changed(config):
    refused(config, "line 8.*'D9'.*counts.recode")
    assert read(config, recode={"D9": "D"}).counts["cases"].tolist() == [4] * 8


@fault(
    text("week,A,B,C,D", "1,2,0,1,3", "2,1,1,0,2", "3,4,0,2,1"),
    area=None,
    period="week",
    cases=list("ABCD"),
    population=PEOPLE | {"area": "id"},
)
def areas_in_columns(config):
    assert read(config).counts["cases"].tolist() == [2, 0, 1, 3, 1, 1, 0, 2, 4, 0, 2, 1]


@fault(
    text(
        "id,onset",
        "A,2020-03-01",
        "A,2020-04-01",
        "B,2020-06-01",
        "B,NA",
        "C,2021-03-01",
        "D,2021-05-01",
    ),
    period="onset",
    period_unit="year",
    one_row_per_case=True,
    cases=None,
    population=PEOPLE,
)
def bad_date_not_named(config):
    refused(config, "line 5, column 'onset': 'NA'")
    assert said(read(config, unknown="NA"), "of 6 cases read, 5 are analysed.* 1 with no date")
    Path("counts.csv").write_text(Path("counts.csv").read_text().replace("NA", "44166"))
    refused(config, "line 5, column 'onset': '44166'")


@fault(FOUR.assign(n=[20, 3, 0, 4], people=[3, 5000, 4000, 9000]).to_csv())
def cases_above_population(config):
    assert said(read(config), "Warning: counts.csv, line 2: 20 cases exceed the population of 3")


@fault(
    {"patients.csv": each("id,days,CNSR", range(100, 250, 30), [0, 0, 0, 0, 1])},
    sections={"patients": {"path": "patients.csv", "area": "id", "time": "days", "event": "CNSR"}},
)
def censor_flag_inverted(config):
    table = Path("patients.csv").read_text()
    for header in ("CNSR", "is_censored", "censorship", "isAlive"):
        Path("patients.csv").write_text(table.replace("CNSR", header))
        refused(config, "patients.event_values", event=header)
        assert cases(read(config, event=header, event_values=0)) == (16, 0)


@fault(
    {
        "counts.csv": each("id,n,people", [3], [1000], areas=[f"9900{n}0 Name" for n in "1234"]),
        "places.csv": places(9900104, 9900203, 9900302, 9900401),
    }
)
def check_digit_ids(config):
    assert read(config).counts["cases"].tolist() == [3] * 4


SMOKERS, EIGHT = [12.5, 14, 16.1, 18.1, 20.3, 22.4, 26, 30.2], [f"a{n}" for n in range(8)]


@fault(
    {
        "counts.csv": text(
            "id,n,people,smokers",
            *(
                (a, round(18 * np.exp(x / 25)), 1000, f"{x}%")
                for a, x in zip(EIGHT, SMOKERS, strict=True)
            ),
        ),
        "places.csv": places(*EIGHT),
    },
    sections={"counts": COUNTS, "models": {"m": {"covariates": ["smokers"]}}},
)
def covariate_percent(config):
    counts = read(config)._data.counts
    assert counts.covariates["smokers"].tolist() == [SMOKERS]
    assert np.polyfit(SMOKERS, np.log(counts.cases[0]), 1)[0] == pytest.approx(0.04, abs=0.003)
    table = pd.read_csv("counts.csv").assign(smokers=[f"\u2212{x}" for x in SMOKERS])
    table.to_csv("counts.csv")
    assert (-read(config)._data.counts.covariates["smokers"]).tolist() == [SMOKERS]


@fault(
    text(
        "id,date,n,people",
        *(
            (a, f"2021-03-{d:02}", 5 * d + at, 1000)
            for at, a in enumerate("ABCD")
            for d in range(1, 11)
        ),
    ),
    period="date",
)
def cumulative_counts(config):
    refused(config, "never fall.*counts.cumulative")
    assert cases(read(config, cumulative=False)) == (1160, 0)
    assert by_period(read(config, cumulative=True)) == [26] + [20] * 9
    assert by_period(read(config, cumulative=True, start="2021-03-02")) == [20] * 9


@fault(
    text("id;2020;2021;Total", "A;-;2;2", "B;1;-;1", "C;-;-;-", "D;3;2;5", "Total;4;4;8"),
    cases=[2020, 2021],
    population=PEOPLE,
)
def dash_means_zero(config):
    assert cases(study := read(config)) == (8, 0) and not warnings(study)
    assert study.counts["expected"].tolist() == pytest.approx([1] * 8, abs=0.002)
    Path("counts.csv").write_text(Path("counts.csv").read_text().replace("-", ""))
    assert cases(read(config)) == (8, 4) and cases(read(config, zero="")) == (8, 0)


@fault(FOUR.to_csv(index=False).replace("C,", ",2,0\nC,"), exclude=[""])
def empty_id_rows(config):
    assert cases(study := read(config)) == (18, 0) and said(study, r"left out '' \(2 cases\)")


@fault(
    text("id,sex", *(f"{a},F" for a in "AABBCCD")),
    cases=None,
    one_row_per_case=True,
    exclude=["D"],
    population=PEOPLE,
)
def exclude_with_line_list(config):
    assert read(config).counts[["area", "cases"]].to_numpy().tolist() == [[a, 2] for a in "ABC"]


HELSINKI = ["Etu-Töölö", "Kallio", "Käpylä", "Sörnäinen"]


@fault(
    {
        "counts.csv": FOUR.to_csv(),
        "places.csv": FOUR.assign(name=HELSINKI, x=range(4), y=0).to_csv().encode("cp1252"),
    }
)
def finnish_code_page(config):
    assert read(config).areas["name"].tolist() == HELSINKI


@fault(
    text(
        "sex,geo\\time\t2021 \t2020 ",
        "T,A\t12 p\t10 ",
        "T,B\t: \t11 ",
        "T,C\t9 p\t8 e",
        "T,D\t7 \t9 ",
    ),
    area="geo",
    cases=[2020, 2021],
    where={"sex": "T"},
    population=PEOPLE | {"area": "id"},
)
def flags_and_packed_keys(config):
    np.testing.assert_array_equal(read(config).counts["cases"], [10, 11, 8, 9, 12, np.nan, 9, 7])


@fault(
    {
        "counts.csv": FOUR.assign(id=range(1, 5)).to_csv(),
        "areas.geojson": boxes(
            {3: (10, 11), 1: (11, 12), 4: (12, 13), 2: (13, 14)}, POLY_ID=range(1, 5)
        ),
        "w.gal": text("0 4 areas POLY_ID", "1 1", "2", "2 2", "1 3", "3 2", "2 4", "4 1", "3"),
    },
    POLYGONS | {"neighbours": "w.gal"},
)
def gal_other_key(config):
    assert pairs(read(config)) == {"13", "14", "24"}
    Path("w.gal").write_text(Path("w.gal").read_text().replace("0 4 areas POLY_ID", "4"))
    assert pairs(read(config)) == {"13", "14", "24"}


@fault(
    {
        "counts.csv": FOUR.to_csv(),
        "w.txt": text(
            '"A" "B" "C" "D"', '"A" 0 1 1 0', '"B" 1 0 0 1', '"C" 1 0 0 1', '"D" 0 1 1 0'
        ),
    },
    POINTS | {"neighbours": "w.txt"},
)
def neighbour_matrix(config):
    assert pairs(read(config)) == {"AB", "AC", "BD", "CD"}


@fault(
    {
        "counts.csv": text(
            "id,n,people", "XX,100,4000", "XX1,40,1000", *(f"XX{n},20,1000" for n in "234")
        ),
        "areas.geojson": boxes({"XX": (1, 5)} | {f"XX{n}": (n, n + 1) for n in range(1, 5)}),
    },
    POLYGONS,
)
def nested_areas(config):
    assert read(config).counts["cases"].tolist() == [40, 20, 20, 20]


MONTHS = [f"{month}-15" for month in pd.period_range("2019-10", "2021-03", freq="M")]


@fault(each("id,date,n", MONTHS, [3] * 18), period="date", period_unit="year", population=PEOPLE)
def part_years(config):
    days = np.array([92, 366, 90])
    assert by_period(study := read(config), "expected") == pytest.approx(216 * days / days.sum())
    assert not riskscan.detect(study, "kulldorff", replicates=99).clusters["significant"].any()


@fault({"counts.rds": integer64}, path="counts.rds")
def r_integer64(config):
    for keys in ({}, {"population": None, "expected": "people"}):
        assert read(config, **keys).counts["cases"].tolist() == [30, 9, 11, 10]


R_TABLE = PEAK.astype({"id": "category"})


@fault(
    {
        "study.rda": lambda name: rdata.write_rda(
            name, {"study": {"data": R_TABLE, "geo": R_TABLE[["id"]]}}
        )
    },
    path="study.rda",
    object="study$data",
)
def r_list_of_tables(config):
    assert cases(read(config)) == cases(read(config, object=None)) == (60, 0)
    refused(config, r"'study\$data', 'study\$geo'", object="study")


@fault(
    text(
        "id,date,n,people",
        *(
            (a, f"2021-{m + 1:02}-01", 1, 1000)
            for a, n in zip("ABCD", [12, 3, 3, 2], strict=True)
            for m in range(n)
        ),
    ),
    period="date",
    period_unit="year",
    absent="zero",
)
def sparse_dates_population(config):
    assert read(config).counts["expected"].tolist() == [5] * 4
    refused(config, "no row for area 'B' on '2021-04-01'", absent=None)


@fault(
    {"counts.dta": FOUR.to_stata, "counts.csv.gz": gzip.compress(FOUR.to_csv().encode())},
    path="counts.dta",
)
def stata_file(config):
    assert cases(read(config)) == cases(read(config, path="counts.csv.gz")) == (18, 0)


@fault(
    each("id,type,n,e", ["ALL", "AML", "CML"], [8, 2, 1], [8, 2, 0.5])
    .replace("A,ALL,8", "A,ALL,25")
    .replace("C,ALL,8", "C,ALL,7"),
    population=None,
    expected="e",
    strata=["type"],
)
def stratum_named_all(config):
    assert read(config).counts[["cases", "expected"]].to_numpy().tolist() == [
        [n, 10.5] for n in (28, 11, 10, 11)
    ]


@fault(
    text(
        "id,sex,n,people",
        *(
            row
            for at, a in enumerate("ABCD")
            for row in [
                (a, "F", 10 + at, 500),
                (a, "M", 20, 500),
                (a, "T", 30 + at + (a == "B"), 1000),
            ]
        ),
    ),
    strata=["sex"],
)
def total_stratum_inexact(config):
    assert read(config).counts[["cases", "population"]].sum().tolist() == [126, 4000]
    assert said(read(config), "Warning.*line 7.* is 32, but its parts add up to 31")
    Path("counts.csv").write_text(Path("counts.csv").read_text().replace("C,F,12", "C,F,<15"))
    assert cases(study := read(config)) == (114, 0) and study.counts["population"].sum() == 4000


WEEKS = [*(f"2025-W{week}" for week in range(47, 54)), "2026-W01"]


@fault(each("id,week,n", WEEKS, [3] * 8), period="week", population=PEOPLE)
def week_53(config):
    assert periods(study := read(config)) == WEEKS and not warnings(study)


ROWS = [list(FOUR), *FOUR.to_numpy().tolist()]


@fault(
    {
        "counts.xlsx": sheet([ROWS[0], ["A", "<5", 1000], *ROWS[2:]]),
        "blank_row.xlsx": sheet([ROWS[0], [], *ROWS[1:]]),
    },
    path="counts.xlsx",
)
def workbook_first_cell(config):
    assert cases(read(config)) == (15, 0) and read(config).counts["suppressed_most"][0] == 4
    assert cases(read(config, path="blank_row.xlsx")) == (18, 0)


@fault(
    {
        "counts.xlsx": sheet(
            [
                ["id", "year", "n", "people"],
                *([a, y, 3, 1000] for a in "ABCD" for y in (2020, 2021)),
            ],
            [f"A{n}:A{n + 1}" for n in (2, 4, 6, 8)],
        )
    },
    path="counts.xlsx",
    period="year",
)
def workbook_merged_cells(config):
    assert (study := read(config)).counts["cases"].tolist() == [3] * 8
    assert not said(study, "empty label")


@fault(
    each("id,year,week,n", [2021, 2021, 2022, 2022], [51, 52, 1, 2], [3] * 4),
    period=["year", "week"],
    population=PEOPLE,
)
def year_and_week_columns(config):
    assert periods(read(config)) == ["2021-W51", "2021-W52", "2022-W01", "2022-W02"]
    refused(config, r"`counts.period` to \[year, week\]", period="week")


BARE = [f"2021-{week}" for week in range(20, 24)]


@fault(each("id,week,n", BARE, [3] * 4), period="week", periods=BARE, population=PEOPLE)
def year_week_as_year_ranges(config):
    for study in (read(config), read(config, periods=None)):
        assert study.counts["expected"].tolist() == pytest.approx([3] * 16)


@fault(
    {
        "counts.csv": each("id,age,n", [60, 65], [3, 3]),
        "people.csv": each("id,age,population", range(60, 70), [100] * 10).replace(
            "A,65,100", "A,65,20"
        ),
    },
    strata=["age"],
    absent="zero",
    population=PEOPLE,
)
def age_bands_by_first_year(config):
    assert read(config).counts["expected"].tolist() == pytest.approx([5.625, *[6.125] * 3])


TWELVE = [f"A{n:02}" for n in range(1, 13)]
SIX, EVEN = TWELVE[:6], each("id,n,people", [20], [10_000], areas=TWELVE)
DEGREES = {"path": "places.csv", "x": "lon", "y": "lat", "crs": "EPSG:4326"}
OHIO = [(a, -83 + at % 4 / 4, 40 + at // 4 / 4) for at, a in enumerate(TWELVE)]


@fault(
    {
        "counts.csv": EVEN,
        "places.csv": text("id,lon,lat", ("A01", 0, 0), *OHIO[1:-1], ("A12", 0, 0)),
    },
    DEGREES,
)
def coordinates_zero_zero(config):
    refused(config, "0, 0 stands for a missing.*'A01', 'A12'.*exclude")
    assert len((study := read(config, exclude=["A01", "A12"])).areas) == 10 and not warnings(study)


def with_index(row, **keys):
    """Register a fault of thirty areas whose risk grows with an index; `row` is the eighth's."""
    ids, index = [f"A{n:02}" for n in range(1, 31)], np.linspace(0, 1, 30).round(2)
    rows = [*zip(ids, (38 * np.exp(0.945 * index)).round(), [10_000] * 30, index, strict=True)]
    table = text("id,n,people,index", *rows[:7], f"A08,{row}", *rows[8:])
    sections = {"counts": COUNTS | keys, "models": {"m": {"covariates": ["index"]}}}
    return fault({"counts.csv": table, "places.csv": places(*ids)}, sections=sections)


def slope(study):
    """Return the slope of a Poisson regression on the index."""
    counts = study._data.counts
    x, n, e = (v[counts.known] for v in (counts.covariates["index"], counts.cases, counts.expected))
    return brentq(lambda b: n @ x / n.sum() - np.average(x, weights=e * np.exp(b * x)), -5, 5)


@with_index("0,0,")
def covariate_empty_where_nobody_lives(config):
    assert slope(study := read(config)) == pytest.approx(0.945, abs=0.01)
    assert np.isfinite(study._data.counts.covariates["index"]).all() and len(study.areas) == 30


@with_index("41,10000,-999.0", unknown=[-999])
def covariate_missing_code(config):
    refused(config, "line 9, column 'index': the covariate is missing.*exclude")
    assert said(read(config, unknown=None), "Warning.*line 9.*-999 lies far from the other")
    assert slope(read(config, exclude="A08")) == pytest.approx(0.945, abs=0.01)


RAISED = text("id,n,people", *zip(SIX, [20, 40, 42, 41, 19, 21], [10_000] * 6, strict=True))


def chain(ids):
    return {one + other for one, other in pairwise(ids)}


@fault(
    {
        "counts.csv": RAISED,
        "places.csv": text(
            "id,lon,lat", *((a, 60.045, 10.09 + 0.18 * n) for n, a in enumerate(SIX))
        ),
    },
    DEGREES,
)
def crash_points_on_a_meridian(config):
    assert pairs(read(config)) == chain(SIX)


def web_mercator(name):
    shapes = [shapely.box(10 + 0.18 * n, 60, 10.18 + 0.18 * n, 60.09) for n in range(6)]
    gpd.GeoDataFrame({"id": SIX}, geometry=shapes, crs=4326).to_crs(3857).to_file(name)


@fault({"counts.csv": RAISED, "areas.geojson": web_mercator}, POLYGONS)
def crs_web_mercator(config):
    result = riskscan.detect(
        read(config), "kulldorff", max_radius=12, direction="high", replicates=19
    )
    assert result.members.query("cluster == 1")["area"].tolist() == SIX[1:4]
    assert result.clusters[["llr", "radius"]].iloc[0].tolist() == pytest.approx([11.069, 10], 0.003)


FIPS = [90001, 90003, 90005, 90007]


@fault(
    {
        "counts.csv": FOUR.assign(
            id=[f"ZZ: A County ({n})" for n in FIPS], n=[22, 9, 23, 17]
        ).to_csv(),
        "places.csv": places(*FIPS),
    }
)
def ids_code_after_name(config):
    assert read(config).counts["cases"].tolist() == [22, 9, 23, 17]
    for form in ("Name [{}]", "0500000US{}", "Name - {}", "{}_Name", "Ward 2, {}, ZZ"):
        FOUR.assign(id=[*map(form.format, FIPS)])[::-1].to_csv("counts.csv")
        assert read(config).counts["cases"].tolist() == [3, 4, 5, 6]


@fault(
    {
        "counts.csv": text(
            "id,sex,n",
            *zip("AABBCCDD", "MF" * 4, [25, 4, 6, 17, 21, 9, 8, 10], strict=True),
        ),
        "people.csv": text("id,men,women", "A,2000,500", "B,500,2000", "C,1500,1000", "D,1000,500"),
    },
    strata="sex",
    population=PEOPLE | {"population": {"M": "men", "F": "women"}},
)
def layout_strata_in_columns(config):
    assert read(config).counts["expected"].tolist() == pytest.approx([29, 26, 28, 17])


ROW = {"counts.csv": FOUR.assign(id=SIX[:4]).to_csv(), "places.csv": places(*SIX[:4])}


def matrix_in_r(name):
    """Write the adjacency matrix of four areas in a row, in R's text format."""
    parts = ["RDA2", "A", 2, 262656, 131840, 1026, 1, 262153, 1, "w", 526, 16]
    parts += [*(np.eye(4, k=1) + np.eye(4, k=-1)).ravel(), 1026, 1, 262153, 3, "dim", 13, 2, 4, 4]
    Path(name).write_text("\n".join(map(str, [*parts, 254, 254])) + "\n")


@fault(ROW | {"w.rda": matrix_in_r}, POINTS | {"neighbours": "w.rda"})
def neighbours_r_file(config):
    assert pairs(read(config)) == chain(SIX[:4])


WEIGHTS = [(SIX[a], SIX[b], int(abs(a - b) == 1)) for a in range(4) for b in range(4)]


@fault(
    ROW | {"pairs.csv": text("area,neighbour,weight", *WEIGHTS)},
    POINTS | {"neighbours": "pairs.csv"},
)
def neighbours_zero_weights(config):
    assert pairs(read(config)) == chain(SIX[:4])


@fault(
    {
        "counts.csv": text("id,n,e", "A,1,1.230", "B,50,52", "C,3,2.415"),
        "places.csv": places(*"ABC"),
    },
    population=None,
    expected="e",
)
def number_ambiguous(config):
    assert read(config).counts["expected"].tolist() == [1.23, 52, 2.415]


SPANS = ["2010-2014", "2015-2019", "2020-2021"]


@fault(
    {
        "counts.csv": each("id,years,n", SPANS, [200, 201, 79]),
        "people.csv": each("id,years,population", SPANS, [10_000] * 3),
    },
    period="years",
    population=PEOPLE,
)
def persontime_unequal_periods(config):
    assert by_period(study := read(config), "expected") == pytest.approx([800, 800, 320])
    assert by_period(study, "population") == [40_000] * 3
    assert by_period(study, "person_years") == [200_000, 200_000, 80_000]


DIPPED = [13, 24, 32, 42, 52, 61, 71, 83, 93, 97, 0, 123]
DAILY = [
    (a, f"2021-03-{day + 1:02}", DIPPED[day] if a == "A02" else 10 * day + 10, 10_000)
    for a in SIX[:4]
    for day in range(12)
]


@fault(
    ROW | {"counts.csv": text("id,date,n,people", *DAILY)},
    period="date",
    cumulative=True,
)
def running_total_dip(config):
    new = (study := read(config)).counts.query("area == 'A02'")["cases"]
    np.testing.assert_array_equal(new[:12], [13, 11, 8, 10, 10, 9, 10, 12, 10, 4, np.nan, np.nan])
    assert said(study, "Warning.*fall by 97 cases.*2 counts unknown")


SATURDAYS = [f"Week ending {day:%F}" for day in pd.date_range("2021-01-09", periods=8, freq="7D")]


@fault(
    {
        "counts.csv": each(
            "id,week,n,people", SATURDAYS, [10] * 8, [10_000] * 8, areas=SIX[:4]
        ).replace("A02,Week ending 2021-02-06,10", "A02,Week ending 2021-02-06,40"),
        "places.csv": ROW["places.csv"],
    },
    period="week",
)
def time_week_ending(config):
    plain = Path("counts.csv").read_text().replace("Week ending ", "")
    Path("plain.csv").write_text(plain.replace(",week,", ",Week Ending Date,"))
    for study in (read(config), read(config, path="plain.csv", period="Week Ending Date")):
        best = riskscan.detect(study, "kulldorff", replicates=19).clusters.iloc[0]
        assert (str(best["start"]), str(best["end"])) == ("2021-01-31", "2021-02-06")


CITY = {10100: 96, 10200: 109, 11000: 303, 12100: 104, 12200: 91, 12300: 102}


@fault(
    {
        "counts.csv": text("id,n", *CITY.items(), "11001,88", "11002,121", "11003,94"),
        "people.csv": text("id,population", *((a, 30_000 if a == 11000 else 10_000) for a in CITY)),
        "places.csv": places(*CITY),
    },
    population=PEOPLE,
    recode=dict.fromkeys([11001, 11002, 11003], 11000),
)
def totals_recode_doubles(config):
    assert (counts := read(config).counts)["cases"][2] == 303 and counts["cases"].sum() == 805


@fault(
    text(
        "id,group,n,people",
        *((a, "large", n, 100_000) for a, n in zip("ABCD", [510, 980, 495, 505], strict=True)),
        *((a, "small", 17 if a == "D" else "Suppressed", 1500) for a in "ABCD"),
    ),
    strata="group",
)
def unknown_small_stratum(config):
    refused(config, "'Suppressed'.*counts.suppressed.*counts.unknown")
    counts = read(config, unknown="Suppressed").counts
    assert counts["cases"].tolist() == [510, 980, 495, 522]
    assert counts["expected"].tolist() == pytest.approx([622.5] * 3 + [639.5])
    assert read(config, suppressed=[1, 9]).counts["cases"].sum() == 2507


@fault(
    {
        "counts.xlsx": sheet([*ROWS[:2], ["B", "#REF!", 1000], ROWS[3]]),
        "places.csv": places(*"ABC"),
    },
    path="counts.xlsx",
    zero=[""],
)
def workbook_errors(config):
    refused(config, "row 3, column 'n': '#REF!' is a spreadsheet's error")
    sheet([*ROWS[:2], ["B", "=2+2", 1000], ROWS[3]])("counts.xlsx")
    refused(config, "row 3, column 'n': '#UNCALCULATED!'.*calculate the sheet")
    sheet([*ROWS[:2], ["B", None, 1000, "=2+2", "#REF!"], ROWS[3]])("counts.xlsx")
    assert read(config).counts["cases"].tolist() == [3, 0, 5]


@fault(
    {
        "counts.csv": text(
            "id,n,people",
            "A01,104,10000",
            "A02,95,10000",
            "A03,0,10000",
            "A04,0,10000",
            ",198,20000",
        ),
        "places.csv": ROW["places.csv"],
    },
    exclude=[""],
)
def zeros_reported_jointly(config):
    assert said(study := read(config), "Warning.*loses 50% of the cases")
    assert said(study, "Warning.*no cases in 'A03', 'A04', where 100 are expected in all")


@pytest.mark.parametrize("name", FAULTS)
def test_rebuilt(here, name):
    files, config, check = FAULTS[name]
    write(files)
    check(config)


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the reported files in ../shared")
@pytest.mark.parametrize("name", FAULTS)
def test_as_reported(here, name):
    for file in (SHARED / name).iterdir():
        shutil.copyfile(file, file.name)
    FAULTS[name][2](_read(Path("config.yaml"), {}))
