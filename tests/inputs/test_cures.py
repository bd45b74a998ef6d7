"""Where a message names a config key as the cure, setting that key makes the message go away."""

import re
import zipfile

import pandas as pd
import pytest

import riskscan

from helpers.small_files import (
    COUNTS,
    PEOPLE,
    POINTS,
    boxes,
    each,
    places,
    read,
    text,
    warnings,
    write,
)

FOUR = each("id,n,people", [3], [1000])
SEPARATE = {"population": PEOPLE}


def by_time(*labels, counts=None):
    return each("id,t,n,people", labels, counts or [3] * len(labels), [1000] * len(labels))


def by_stratum(*labels, counts=None):
    return by_time(*labels, counts=counts).replace(",t,", ",s,")


def sheets(name):
    with pd.ExcelWriter(name) as book:
        for sheet in "ab":
            pd.read_csv("counts.csv").to_excel(book, sheet_name=sheet)


def archive(name):
    with zipfile.ZipFile(name, "w") as file:
        file.writestr("a.csv", FOUR)
        file.writestr("b.csv", FOUR)


T, S = {"period": "t"}, {"strata": "s"}
SEXES = {"people.csv": each("id,s,population", "FM", [500, 500])}
CENSUSES = {"people.csv": each("id,when,population", ["first", "second"], [500, 600])}
ALL = each("id,s,n,e", ["All", "a", "b"], [30, 10, 10], [30, 10, 10])
TWICE = by_stratum("Total", "F", "M", "rural", "urban", counts=[30, 10, 20, 13, 17])
CAS = {
    "a.cas": "".join(f"{a} 1 01/02/03\n" for a in "ABCD"),
    "a.pop": "".join(f"{a} 2003 50\n" for a in "ABCD"),
}
LATE = [f"{year}-{day}" for year in (2019, 2020) for day in ("10-02", "11-05", "11-30", "12-27")]
LATE += [f"2020-{month:02}-11" for month in range(1, 10)]
NESTED = {"map.json": boxes({"D": (1, 4), "A": (1, 2), "B": (2, 3), "C": (3, 4)})}
PATIENTS = {"time": "people", "event": "n", "event_values": 3, "cases": None, "population": None}
# The table and its keys, other files, and each cure: the key that the message names, and its value.
CASES = {
    "no column": (FOUR, {"cases": "deaths", "area": "id"}, {}, {"cases": "n"}),
    "no fitting column": (FOUR, {"cases": "y*"} | SEPARATE, {}, {"cases": "n*"}),
    "no such value": (FOUR, {"where": {"people": 7}}, {}, {"where": {"people": 1000}}),
    "sheets": (FOUR, {"path": "a.xlsx"}, {"a.xlsx": sheets}, {"sheet": "b"}),
    "archive": (FOUR, {"path": "a.zip"}, {"a.zip": archive}, {"object": "b.csv"}),
    "encoding": (
        (FOUR + "Source: é").encode("cp1252"),
        {"encoding": "utf-8"},
        {},
        {"encoding": "cp1252"},
    ),
    "decimal": (FOUR.replace(",", ";").replace("1000", "1.001"), {}, {}, {"decimal": ","}),
    "mark": (FOUR.replace("B,3", "B,nil"), {}, {}, {"zero": "nil", "unknown": "nil"}),
    "code": (FOUR.replace("B,3", "B,-9"), {}, {}, {"unknown": -9}),
    "dash": (FOUR.replace("B,3", "B,-"), {}, {}, {"zero": "-", "unknown": "-"}),
    "mark of people": (
        FOUR,
        SEPARATE,
        {"people.csv": each("id,population", [9]) + "E,nil"},
        {"zero": "nil"},
    ),
    "stray id": (FOUR + "E,1,10", {}, {}, {"recode": {"E": "D"}, "exclude": "E"}),
    "empty id": (FOUR + ",1,10", {}, {}, {"exclude": ""}),
    "area without rows": (FOUR.replace("D,3,1000", ""), {}, {}, {"map.without_counts": "drop"}),
    "no area left": (FOUR, {"exclude": list("ABCD")}, {}, {"exclude": "D"}),
    "absent row": (by_time(1, 2).replace("B,1,3,1000\n", ""), T, {}, {"absent": "unknown"}),
    "absent zero": (
        by_time(1, 2).replace("B,1,3,1000\n", ""),
        T | SEPARATE,
        {},
        {"absent": "zero"},
    ),
    "absent date": (
        by_time(*(f"2020-0{month}" for month in (1, 2, 3, 5, 6))),
        T | SEPARATE | {"period_unit": "quarter"},
        {},
        {"absent": "zero"},
    ),
    "duplicates": (by_time(1, 2), {}, {}, {"period": "t", "strata": "t", "where": {"t": 1}}),
    "undated": (by_time("spring", "fall"), T, {}, {"periods": ["spring", "fall"]}),
    "odd date": (by_time(2020, 2021, "?"), T, {}, {"unknown": "?"}),
    "empty date": (by_time(2020, 2021) + "B,,1,5", T, {}, {"unknown": ""}),
    "odd format": (
        by_time("1~2020", "2~2020x").replace("x", "").replace("~", "xx"),
        T | {"period_unit": "year"},
        {},
        {"date_format": "%mxx%Y"},
    ),
    "day or month": (by_time("01/02/2020", "01/03/2020"), T, {}, {"date_format": "%d/%m/%Y"}),
    "unlisted period": (by_time("a", "b"), T | {"periods": "a"}, {}, {"periods": ["a", "b"]}),
    "turn of the year": (by_time(51, 52, 1), T, {}, {"periods": [51, 52, 1]}),
    "short unit": (by_time(2020, 2021), T | {"period_unit": "month"}, {}, {"period_unit": "year"}),
    "overlap": (by_time(2020, "2020-2022"), T, {}, {"totals": "2020-2022", "where": {"t": 2020}}),
    "no time": (by_time(2020, 2021), T | {"start": "soon"}, {}, {"start": 2021}),
    "too late": (by_time(2020, 2021), T | {"start": 2030}, {}, {"start": 2020}),
    "late start": (
        by_time(*LATE),
        T | SEPARATE | {"period_unit": "year"},
        {},
        {"start": "2019-10-01"},
    ),
    "running": (by_time(1, 2, 3, 4, counts=[2, 4, 7, 9]), T, {}, {"cumulative": True}),
    "growing": (by_time(1, 2, 3, 4, counts=[2, 4, 7, 9]), T, {}, {"cumulative": False}),
    "not running": (
        by_time(1, 2, 3, 4, counts=[5, 2, 7, 3]),
        T | {"cumulative": True},
        {},
        {"cumulative": False},
    ),
    "short years": (
        "",
        {"path": "a.cas", "population": "a.pop", "cases": None},
        CAS,
        {"date_format": "%m/%d/%y"},
    ),
    "named like a total": (
        ALL,
        S | {"population": None, "expected": "e"},
        {},
        {"totals": "All", "where": {"s": ["All", "a", "b"]}},
    ),
    "kept stratum": (by_stratum("ALL", "AML", "CML", counts=[9, 2, 1]), S, {}, {"totals": "ALL"}),
    "two breakdowns": (
        TWICE,
        S | {"population": None, "expected": "n"},
        {},
        {"where": {"s": ["F", "M"]}, "totals": ["rural", "urban"]},
    ),
    "total alone": (
        by_stratum("F", "M", "Total", counts=[1, 2, 3]).replace("B,F,1,1000\nB,M,2,1000\n", ""),
        S,
        {},
        {"absent": "unknown", "where": {"s": "Total"}},
    ),
    "crossing bands": (
        by_stratum("0-19", "15-64", "65+"),
        S,
        {},
        {"where": {"s": ["0-19", "65+"]}},
    ),
    "empty stratum": (by_stratum("F", "M") + "B,,1,5", S, {}, {"unknown": ""}),
    "other strata": (by_stratum(1, 2), S | SEPARATE, SEXES, {"recode": {"s": {1: "M", 2: "F"}}}),
    "stratum without people": (
        by_stratum("F", "M", "U", counts=[5, 7, 1]),
        S | SEPARATE,
        SEXES,
        {"unknown": "U", "recode": {"s": {"U": "F"}}},
    ),
    "undivided people": (by_stratum("F", "M"), S | SEPARATE, {}, {"population.strata": []}),
    "finer people": (
        FOUR,
        SEPARATE,
        CENSUSES,
        {"population.strata": "when", "population.where": {"when": "first"}},
    ),
    "added up": (
        FOUR,
        SEPARATE,
        {"people.csv": SEXES["people.csv"].replace(",s,", ",sex,")},
        {"population.strata": "sex", "population.where": {"sex": "F"}},
    ),
    "censuses": (
        by_time(1, 2),
        T | {"population": PEOPLE | {"period": "k"}},
        {"people.csv": each("id,k,population", [5, 9], [7, 8])},
        {"population.where": {"k": 5}},
    ),
    "other ids": (
        FOUR,
        {"population": PEOPLE | {"area": "k"}},
        {"people.csv": text("k,id,population", *(f"x{a},{a},50" for a in "ABCD"))},
        {"population.area": "id"},
    ),
    "covering": (FOUR, {"map": {"path": "map.json"}}, NESTED, {"exclude": "D"}),
    "early end": (
        by_time(*(day for day in LATE if day[:4] == "2020"), "2021-01-09", "2021-02-02"),
        T | SEPARATE | {"period_unit": "year"},
        {},
        {"end": "2021-02-28"},
    ),
    "one running date": (
        by_time(1, 2, counts=[90, 91]),
        T | {"cumulative": True, "end": 1},
        {},
        {"end": 2},
    ),
    "folding format": (
        by_time("2021-01", "2021-02"),
        T | {"date_format": "%Y-%S"},
        {},
        {"date_format": "%Y-%V"},
    ),
    "year and week": (
        each("id,year,t,n,people", [2021, 2020], [1, 12], [3, 3], [9, 9]),
        T,
        {},
        {"period": ["year", "t"]},
    ),
    "totals only": (
        each(
            "id,s,k,n,people",
            ["F", "M", "Total", "Total"],
            ["Total", "Total", "a", "b"],
            [1, 2, 1, 2],
            [9] * 4,
        ),
        {"strata": ["s", "k"]},
        {},
        {"where": {"k": "Total"}},
    ),
    "nobody in a stratum": (
        by_stratum("F", "U", counts=[5, 1]).replace("1,1000", "1,0"),
        S,
        {},
        {"where": {"s": "F"}},
    ),
    "several kinds of cases": (
        by_stratum("negative", "positive", "pending", counts=[30, 4, 9]),
        {"category": "s", "controls": "negative", "population": None},
        {},
        {"where": {"s": ["negative", "positive"]}},
    ),
    "two rates": (
        by_stratum("F", "M"),
        S | {"rates": {"path": "r.csv", "per": 100}},
        {"r.csv": "s,k,rate\nF,1,.3\nM,1,.3\nF,2,4"},
        {"rates.where": {"k": 1}},
    ),
    "other ids of the map": (FOUR, {"map": POINTS | {"area": "x"}}, {}, {"map.area": "id"}),
    "empty id on the map": (
        FOUR,
        {},
        {"places.csv": places(*"ABCD", "")},
        {"map.where": {"id": list("ABCD")}},
    ),
    "no point": (
        FOUR,
        {},
        {"places.csv": places(*"ABCD") + "E,,"},
        {"map.where": {"id": list("ABCD")}},
    ),
    "island": (
        FOUR,
        {"map": {"path": "m.json"}},
        {"m.json": boxes({"A": (1, 2), "B": (2, 3), "C": (3, 4), "D": (8, 9)})},
        {"map.islands": "link"},
    ),
    "stray patient": (FOUR + "E,1,10", PATIENTS, {}, {"recode": {"E": "D"}, "exclude": "E"}),
    "coded events": (
        FOUR.replace("A,3", "A,2"),
        PATIENTS | {"event_values": None},
        {},
        {"event_values": 3},
    ),
    "censoring": (
        each("id,cens,people", [0, 1], [5, 8]),
        PATIENTS | {"event": "cens", "event_values": None},
        {},
        {"event_values": 0},
    ),
    "amounts or categories": (
        each("id,n,people,x", [3] * 8, range(1, 9), [f"{n} km" for n in range(8)]),
        PATIENTS | {"covariates": "x"},
        {},
        {"categorical": "x"},
    ),
    "constant covariate": (FOUR, PATIENTS | {"covariates": "n"}, {}, {"covariates": []}),
    "degrees": (
        FOUR,
        {},
        {
            "places.csv": text(
                "id,x,y", *((a, 10.2 + n, 59.9 + n % 2) for n, a in enumerate("ABCD"))
            )
        },
        {"map.crs": "EPSG:4326"},
    ),
    "no coordinates": (FOUR, {"map": POINTS | {"crs": "EPSG:4326"}}, {}, {"map.crs": "planar"}),
}


def complaints(config):
    """Return the warnings that reading a config gives, or its error."""
    try:
        return warnings(read(config))
    except riskscan.RiskscanError as error:
        return [f"Error: {error}"]


def changed(config, key, value):
    section, _, name = key.rpartition(".")
    if section == "map":
        return config | {"map": config["map"] | {name: value}}
    (table,) = config.keys() - {"map"}
    update = {section: config[table][section] | {name: value}} if section else {name: value}
    return config | {table: config[table] | update}


@pytest.mark.parametrize("case", CASES)
def test_a_cure_works(here, case):
    table, keys, files, cures = CASES[case]
    write({"counts.csv": table} | files)
    counts = COUNTS | keys
    config = {"map": counts.pop("map", POINTS), "patients" if "time" in keys else "counts": counts}
    (message,) = complaints(config)
    for key, value in cures.items():
        assert re.search(rf"`(counts\.|patients\.)?{key}[`:]", message), message
        after = complaints(changed(config, key, value))
        assert message not in after and not any(line.startswith("Error") for line in after), after
