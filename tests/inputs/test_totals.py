"""Totals are found by their numbers, are not counted twice, and are checked against their parts."""

import numpy as np
import pandas as pd
import pytest

import riskscan

from helpers.small_files import (
    PEOPLE,
    POINTS,
    boxes,
    by_period,
    each,
    periods,
    places,
    said,
    stratified,
    study,
    text,
    warnings,
    with_sum,
)

pytestmark = pytest.mark.usefixtures("here")


def read(table, files, **keys):
    return study(table.to_csv(index=False), files, strata="s", **keys)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.counts, other.counts)


@pytest.mark.parametrize("separate_file", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_unlabelled_subtotals_in_any_order(seed, separate_file):
    clean, files = stratified(list("abcdef"), seed)
    table = with_sum(with_sum(clean, "x", list("ace")), "y", list("bd"))
    table = with_sum(table, "z", list("abcdef")).sample(frac=1, random_state=seed)
    keys = {"population": {"path": "counts.csv", "population": "people"}} if separate_file else {}
    assert_same(read(table, files, **keys), read(clean, files, **keys))


@pytest.mark.parametrize("change", ["rounded", "perturbed", "many unknown"])
def test_a_total_may_be_off(change):
    clean, files = stratified(list("abc"), mean=200)
    table, generator = with_sum(clean, "z", list("abc")), np.random.default_rng(0)
    table["n"] = {
        "rounded": (table["n"] / 5).round() * 5,
        "perturbed": table["n"] + generator.integers(-2, 3, len(table)),
        "many unknown": (table["n"] * np.where(table["s"] == "z", 1.4, 1)).round(),
    }[change]
    result = read(table, files)
    assert_same(result, read(table[table["s"] != "z"], files))
    assert said(result, "Warning.*parts add up") == (change != "rounded")


def test_separate_strata_are_not_taken_for_totals():
    """The last stratum has as many people as the others together, and the same rate."""
    generator = np.random.default_rng(0)
    for mean in np.repeat([0.5, 5, 50], 8):
        table, files = stratified(list("abc"), areas=generator.integers(4, 12))
        table["people"] = np.outer(table["people"][::3], [1, 1, 2]).ravel()
        table["n"] = generator.poisson(table["people"] * mean / 5000)
        assert read(table, files).counts["cases"].sum() == table["n"].sum()


@pytest.mark.parametrize(
    ("wide", "parts"),
    [("0-14", ["0-4", "5-14"]), ("15+", ["15-64", "65+"]), ("5 to 64 years", ["5-14", "15-64"])],
)
def test_a_wider_band_gives_way_to_its_parts(wide, parts):
    clean, files = stratified(["0-4", "5-14", "15-64", "65+"], areas=3, mean=1)
    assert_same(read(with_sum(clean, wide, parts), files), read(clean, files))


def test_a_band_within_another_or_across_two_is_left_out():
    fine, files = stratified(["<1", "1-4", "5-17", "18-64", "65+"])
    clean = with_sum(with_sum(fine, "0-4", ["<1", "1-4"]), "5-64", ["5-17", "18-64"])
    table = with_sum(clean, "18+", ["18-64", "65+"])
    bands = ["0-4", "5-64", "65+"]
    assert_same(
        read(table[table["s"].isin([*bands, "<1", "18+"])], files),
        read(clean[clean["s"].isin(bands)], files),
    )


def test_finer_bands_that_only_some_areas_have_are_left_out():
    fine, files = stratified(["0-64", "65-84", "85+"])
    table = with_sum(fine, "65+", ["65-84", "85+"])
    wide = table["s"].isin(["0-64", "65+"])
    assert_same(read(table[wide | (table["id"] < "a04")], files), read(table[wide], files))


def test_causes_share_their_people():
    clean, files = stratified(list("abc"))
    clean["people"] = clean.groupby("id")["people"].transform("first")
    table = with_sum(clean, "A00-Y89", list("abc"))
    table["people"] = table.groupby("id")["people"].transform("first")
    assert_same(read(table, files), read(clean, files))


def test_all_is_a_total_if_its_people_include_the_other_strata():
    every, files = stratified(["white", "black", "other"])
    table = with_sum(every, "All", ["white", "black", "other"]).query("s != 'other'")
    for keys in ({}, {"population": {"path": "counts.csv", "population": "people"}}):
        assert_same(read(table, files, **keys), read(table.query("s != 'All'"), files, **keys))


def test_a_list_of_cases_has_no_total_stratum():
    files = {"people.csv": each("id,s,population", ["ALL", "AML", "CML"], [1000] * 3)}
    table = each("id,s", ["ALL", "ALL", "AML", "CML"])
    result = study(table, files, strata="s", cases=None, one_row_per_case=True, population=PEOPLE)
    assert by_period(result) == [16]


@pytest.mark.parametrize(
    ("labels", "counts"),
    [
        (["2010", "2011", "2012", "2010-12"], [2, 1, 4, 7]),
        (["2020-Q3", "2020-Q4", "2020-H2"], [3, 4, 7]),
        (["2020-01", "2020-02", "2020-13"], [3, 4, 7]),
        (["2020", "2021", "9999"], [3, 4, 7]),
        (["2020-01", "2020-02", "2020 Total"], [3, 4, 7]),
    ],
)
def test_totals_among_periods(labels, counts):
    name = "month" if "2020-01" in labels else "t"
    result = study(each(f"id,{name},n", labels, counts), period=name, population=PEOPLE)
    assert periods(result) == labels[:-1] and not warnings(result)


def regional():
    table, _ = stratified(["x"], areas=12)
    return table.assign(
        id=[f"{r}0{a}" for r in "123" for a in "1234"],
        part=np.repeat(["North", "Mid", "South"], 4),
        one=1,
    )


@pytest.mark.parametrize("how", ["codes", "points", "column", "rows", "empty ids"])
def test_totals_among_areas(how):
    clean = table = regional()
    for name, rows in clean.groupby("part"):
        label = rows["id"].iloc[0][0] + "00" if how in ("codes", "points") else name
        table = with_sum(table, label, rows["id"], "id", "part" if how == "rows" else "one")
    if how == "rows":
        table = table.sort_values("part", kind="stable").drop(columns="part")
    elif how == "empty ids":
        table["id"] = table["id"].where(table["id"].isin(clean["id"]), "")
    else:
        table = table.sample(frac=1, random_state=0)
    files = {"places.csv": places(*(table if how == "points" else clean)["id"])}
    result = study(table.to_csv(index=False), files)
    assert result.counts["cases"].tolist() == clean["n"].tolist()
    assert said(result, f"of {2 * clean['n'].sum():,} cases read")


def test_an_unknown_id_is_not_taken_for_a_total_by_chance():
    table = text("id,n,people", "A,3,1000", "B,9,1000", "X,9,2000", "C,4,1000", "D,5,1000")
    with pytest.raises(riskscan.RiskscanError, match="cannot be found on the map: 'X'"):
        study(table)


NESTED = {"map.json": boxes({"XX": (1, 3), "A": (1, 2), "B": (2, 3), "C": (3, 4)})}


def test_a_country_in_the_population_alone_is_left_out():
    files = NESTED | {"people.csv": text("id,population", "XX,300", "A,100", "B,200", "C,50")}
    keys = {"map": {"path": "map.json"}, "population": PEOPLE}
    listed = study(text("id", *"ABBC"), files, cases=None, one_row_per_case=True, **keys)
    assert listed.counts["area"].tolist() == list("ABC")
    keys["map"]["without_counts"] = "drop"
    assert study(text("id,n", "XX,6", "C,1"), files, **keys).counts["expected"].tolist() == [1, 6]


def test_an_area_that_covers_others_gets_a_warning():
    result = study(
        each("id,n,people", [3], [100], areas=["XX", *"ABC"]), NESTED, {"path": "map.json"}
    )
    assert said(result, "Warning: On the map, 'XX' covers 'A', 'B'")


@pytest.mark.parametrize(
    ("total", "gap"), [("Total,12,4000", False), ("Total,15,4000", True), ("Total,12,5000", True)]
)
def test_a_total_row_is_checked(total, gap):
    assert (
        said(study(each("id,n,people", [3], [1000]) + total), "Warning.*line 6.*parts add up")
        == gap
    )


def test_a_total_column_is_checked():
    table = each("id,2020,2021,Total", [1], [2], [3]).replace("C,1,2,3", "C,1,2,8")
    assert said(study(table, cases=[2020, 2021], population=PEOPLE), "line 4: the total .* is 8")


def test_a_total_may_hold_excluded_and_unknown_counts():
    table = text(
        "id,n,people", "A,3,10", "B,<5,10", "C,4,10", "D,5,10", "Unknown,2,0", "Total,18,40"
    )
    result = study(table)
    assert said(result, "unknown counts hold 4 cases") and not said(result, "parts add up")
    assert said(
        result, "of 32 cases read, 12 are analysed. Left out are 18 in totals, 2 in no area"
    )


@pytest.mark.parametrize("rows", [["Total,9,400"], [], ["E,0,100", "Total,7,500"]])
def test_a_dash_needs_proof(rows):
    table = text("id,n,people", "A,3,100", "B,-,100", "C,2,100", "D,2,100", *rows)
    with pytest.raises(riskscan.RiskscanError, match=r"line 3.*zero or unknown"):
        study(table, {"places.csv": places(*"ABCDE")}, POINTS | {"without_counts": "drop"})


def test_every_case_is_accounted_for():
    table = each("id,sex,age,n,people", "FFM", ["young", "old", "old"], [1, 2, 4], [10] * 3)
    result = study(table.replace("B,F,young,1", "B,F,young,NA"), strata="age", where={"sex": "F"})
    assert said(result, "27 cases read, 11 are analysed. Left out are 16 by `where`.$")
    keys = {"strata": "age", "where": {"sex": "F"}, "population": None}
    result = study(table.replace("B,F,young,1", "B,F,young,NA"), **keys)
    assert said(result, "27 cases read, 9 are .* 16 by `where`, 2 in cells with an unknown part")


def test_a_table_of_all_levels_is_read_at_that_of_the_map():
    table = finest = regional().assign(
        id=[f"X{a}{b}{c}" for a in "12" for b in "123" for c in "12"]
    )
    for length in (3, 2, 1):
        for code, rows in finest.groupby(finest["id"].str[:length]):
            table = with_sum(table, code, rows["id"], "id", "one")
    for length in (2, 3, 4):
        level = table[table["id"].str.len() == length]
        result = study(table.to_csv(index=False), {"places.csv": places(*level["id"])})
        assert result.counts["cases"].tolist() == level["n"].tolist() and not warnings(result)


def test_a_subtotal_is_checked():
    clean, files = stratified(["0-4", "5-14", "15+"])
    table = with_sum(clean, "0-14", ["0-4", "5-14"])
    assert not warnings(read(table, files))
    table.loc[len(clean), "n"] += 3
    assert said(read(table, files), "Warning.*'0-14' differ from their parts by 3 cases")


def test_beside_both_sexes_little_proof_is_needed():
    table = each("id,s,n,people", "FMX", ["<5", 7, 10], [500, 500, 1000])
    assert (
        study(table + "E,F,1,5\nE,M,1,5\nE,X,3,10", {"places.csv": places(*"ABCDE")}, strata="s")
        .counts["population"]
        .sum()
        == 4010
    )


def test_a_stratum_without_cases_is_no_total():
    table, files = stratified(list("ab"))
    table = with_sum(table, "c", list("ab"))
    table.loc[table["s"] == "c", "n"] = 0
    assert read(table, files).counts["population"].sum() == table["people"].sum()


def test_areas_that_are_alike_are_no_totals_of_each_other():
    ids = ["A", "AA", "B", "BB", "C", "CC"]
    table = each("id,t,n,people", range(6), [31, 7, 43, 12, 29, 17], [1013] * 6, areas=ids)
    assert by_period(study(table, {"places.csv": places(*ids)}, period="t"))[0] == 6 * 31
    with pytest.raises(riskscan.RiskscanError, match="cannot be found on the map: 'CC'"):
        study(table, {"places.csv": places(*ids[:-1])}, period="t")


def test_exact_sums_of_round_populations():
    rows = [("a", 3, 100), ("b", 5, 300), ("c", 30, 700), ("ab", 8, 400)]
    more = {"a": 1, "b": 2, "c": 0, "ab": 3}
    table = [(a, s, n + at * more[s], p) for at, a in enumerate("ABCD") for s, n, p in rows]
    assert by_period(study(text("id,s,n,people", *table), strata="s"), "population") == [4400]
    table = text("id,n,people", "X,60,2000", "X1,40,1000", "X2,20,1000", "Y,41,3000")
    assert by_period(study(table, {"places.csv": places("X", "X1", "X2", "Y")})) == [101]


def test_a_total_may_leave_out_what_is_no_area():
    assert not warnings(study(each("id,n,people", [3], [10]) + "Abroad,2,0\nTotal,12,40"))
