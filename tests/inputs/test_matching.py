"""Strata, ids and words that two files, or two rows, write in different ways."""

import unicodedata

import numpy as np
import pytest

import riskscan

from helpers.small_files import (
    PEOPLE,
    POINTS,
    boxes,
    by_period,
    each,
    pairs,
    places,
    said,
    stratified,
    study,
    text,
    warnings,
    with_sum,
)
from helpers.studies import patients, planted, prepared, prepared_patients

pytestmark = pytest.mark.usefixtures("here")
BANDS = ["0-4", "5-14", "15-64", "65+"]


def expected(counts, people, files, **keys):
    files = files | {"people.csv": people.drop(columns="n").to_csv(index=False)}
    population = PEOPLE | {"population": "people"}
    table = counts.drop(columns="people").to_csv(index=False)
    return (
        study(table, files, **{"strata": "s", "population": population} | keys)
        .counts["expected"]
        .tolist()
    )


def truth(table):
    """Return each area's expected cases by indirect standardisation, computed directly."""
    sums = table.groupby("s")[["n", "people"]].transform("sum")
    return pytest.approx(
        (table["people"] * sums["n"] / sums["people"]).groupby(table["id"]).sum().tolist()
    )


@pytest.mark.parametrize(
    ("of_cases", "of_people"),
    [
        (BANDS, ["Under 5", "05 to 14 years", "15\u201364", "65 and over"]),
        (BANDS, ["[0,5)", "[5,15)", "[15,65)", "≥65"]),
        (BANDS, ["unter 5 Jahre", "5 bis unter 15 Jahre", "15 bis unter 65", "65 Jahre und mehr"]),
        (BANDS, ["Menor de 5 anos", "5 a 14 anos", "15 a 64 anos", "65 anos e mais"]),
        (["M", "F"], ["Males", " FEMALES"]),
        (["M", "F"], ["H", "M"]),
        (["Ça", "b c"], [unicodedata.normalize("NFD", "ça"), "B\u00a0C"]),
    ],
)
def test_the_same_strata_in_other_words(of_cases, of_people):
    table, files = stratified(of_cases)
    assert expected(
        table, table.replace({"s": dict(zip(of_cases, of_people, strict=True))}), files
    ) == truth(table)


def test_the_finer_file_is_added_up():
    fine, files = stratified(BANDS)
    young = with_sum(fine, "0-14", BANDS[:2]).query("s not in ['0-4', '5-14']")
    old = with_sum(fine, "15+", BANDS[2:]).query("s not in ['15-64', '65+']")
    both = with_sum(young, "15+", BANDS[2:]).query("s not in @BANDS")
    assert expected(fine, young, files) == expected(young, fine, files) == truth(young)
    assert expected(young, old, files) == truth(both)
    whole = fine.groupby("id", as_index=False)[["n", "people"]].sum()
    undivided = PEOPLE | {"population": "people", "strata": []}
    assert expected(fine, whole, files, population=undivided) == truth(whole.assign(s=1))
    by_race = fine.replace({"s": dict(zip(BANDS, "abcd", strict=True))}).rename(
        columns={"s": "Race"}
    )
    assert expected(whole, by_race, files, strata=None) == truth(whole.assign(s=1))


def test_single_ages_go_into_bands():
    table, files = stratified(BANDS, mean=3)
    rows = table.loc[table.index.repeat(table["n"])]
    ages = {"0-4": (0, 5), "5-14": (5, 15), "15-64": (15, 65), "65+": (65, 104)}
    generator = np.random.default_rng(0)
    rows = rows.assign(s=[generator.integers(*ages[band]) for band in rows["s"]])
    assert expected(rows, table, files, cases=None, one_row_per_case=True) == truth(table)


@pytest.mark.parametrize(
    ("of_cases", "of_people"),
    [
        (["0-14", "15+"], ["0-19", "20+"]),
        (["0-14", "15+"], ["0-4", "10-14", "15+"]),
        (["0-4", "15+"], ["0-14", "15+"]),
        (["1", "2"], ["M", "F"]),
    ],
)
def test_strata_that_may_differ_are_refused(of_cases, of_people):
    (cases, files), people = stratified(of_cases), stratified(of_people)[0]
    with pytest.raises(riskscan.RiskscanError, match=r"line .*the population has no stratum"):
        expected(cases, people, files)


def test_first_years_of_bands_are_matched_only_if_the_last_band_is_clear():
    cases, files = stratified([str(age) for age in range(0, 25, 5)])
    people = stratified([str(age) for age in range(25)])[0]
    banded = people.assign(s=(people["s"].astype(int) // 5 * 5).astype(str))
    banded = banded.groupby(["id", "s"], as_index=False).sum()
    assert expected(cases, people, files) == pytest.approx(expected(cases, banded, files))
    summed = cases.drop(columns="people").merge(banded.drop(columns="n"))
    assert expected(cases, people, files) == truth(summed)
    older = stratified([str(age) for age in range(30)])[0]
    with pytest.raises(riskscan.RiskscanError, match="the last may or may not end"):
        expected(cases, older, files)


def test_an_area_that_the_population_writes_in_another_way_is_named():
    files = {"people.csv": each("id,population", [500], areas=["A", "B", "C", "Dee"])}
    with pytest.raises(riskscan.RiskscanError, match=r"no row for area 'D'.*'Dee'.*counts\.recode"):
        study(each("id,n", [1]), files, population=PEOPLE)
    assert len(study(each("id,n", [1]), files, population=PEOPLE, recode={"Dee": "D"}).counts) == 4


def test_a_population_is_not_added_up_over_years_or_what_the_cases_filter():
    for column, keys in (("census", {}), ("gender", {"where": {"sex": "F"}})):
        files = {"people.csv": each(f"id,{column},population", [1, 2], [500, 600])}
        with pytest.raises(riskscan.RiskscanError, match=f"duplicate.*'{column}'"):
            study(
                each("id,sex,n", "FM", [1, 2]) if keys else each("id,n", [1]),
                files,
                population=PEOPLE,
                **keys,
            )


def test_rates_may_have_wider_bands():
    table, files = stratified(BANDS)
    files["rates.csv"] = text("s,rate", "Under 15,1", "15 and over,3")
    result = study(table.to_csv(), files, strata="s", rates={"path": "rates.csv", "per": 100})
    rate = np.where(table["s"].isin(BANDS[:2]), 0.01, 0.03)
    assert result.counts["expected"].tolist() == pytest.approx(
        (table["people"] * rate).groupby(table["id"]).sum().tolist()
    )


@pytest.mark.parametrize(
    "rows",
    [
        ["D1,2020,1,400", "D2,2020,3,600", "D,2021,5,1000"],
        ["D1,2020,1,400", "D,2020,3,600", "D,2021,5,1000"],
        ["D1,2020,4,1000", "D1,2021,,", "D,2020,,", "D,2021,5,1000"],
    ],
)
def test_old_codes_are_added_up(rows):
    table = each("id,t,n,people", [2020, 2021], [4, 5], [1000] * 2, areas="ABC") + "\n".join(rows)
    result = study(table, period="t", recode={"D1": "D", "D2": "D"})
    assert (
        result.counts[["cases", "population"]].to_numpy().tolist()
        == [[4, 1000]] * 4 + [[5, 1000]] * 4
    )


def test_figures_restated_under_the_new_code_count_once():
    table = (
        each("id,t,n,people", [2020, 2021], [41, 53], [1000] * 2)
        + "D1,2020,41,1000\nD1,2021,53,1000"
    )
    assert by_period(study(table, period="t", recode={"D1": "D"})) == [164, 212]
    with pytest.raises(riskscan.RiskscanError, match="duplicate"):
        study(table + "\nD1,2021,7,1000", period="t", recode={"D1": "D"})


@pytest.mark.parametrize("keys", [{"path": "map.json"}, POINTS, POINTS | {"neighbours": "w.csv"}])
def test_merged_areas_are_joined_on_an_older_map(keys):
    files = {
        "map.json": boxes({a: (at, at + 1) for at, a in enumerate("ABCD")}),
        "w.csv": "A,B\nB,C\nC,D",
    }
    result = study(
        each("id,n", [3], areas="AXD"), files, keys, population=PEOPLE, recode={"B": "X", "C": "X"}
    )
    assert result.counts["population"].tolist() == [1000, 1000, 2000] and pairs(result) == {
        "AX",
        "DX",
    }


def test_a_check_digit_may_be_on_either_side_but_must_tell_nothing_apart():
    long, short = ["2800104", "2800209", "2800308"], ["280010", "280020", "280030"]
    table = each("id,n,people", [3], [100], areas=["280010-4", *long[1:]])
    assert study(table, {"places.csv": places(*short)}).counts["area"].tolist() == short
    with pytest.raises(riskscan.RiskscanError, match="cannot be found"):
        study(each("id,n,people", [3], [100], areas=short), {"places.csv": places(*long, 2800105)})


def test_levels_regions_and_events_are_compared_as_ids_are():
    table, areas = planted(side=2)
    table["kind"] = np.resize(["rural", "Urban", " Rural.", "URBAN"], len(table))
    result = prepared(
        table,
        areas.assign(region=["Öst", "west", "O\u0308st ", "West"]),
        covariates="kind",
        map={"region": "region"},
    )
    assert (
        len(np.unique(result._data.counts.covariates["kind"]))
        == result.areas["region"].nunique()
        == 2
    )
    table, areas = patients()
    words = np.where(table["died"], np.resize(["Décès", "DECES "], len(table)), "vivant")
    assert by_period(prepared_patients(table.assign(died=words), areas, event_values="décès")) == [
        table["died"].sum()
    ]


def test_covariates_with_signs():
    table, areas = planted(side=2)
    with pytest.raises(riskscan.RiskscanError, match=r"row 2.*'0.14' has no percent sign"):
        prepared(table.assign(x=np.resize(["12%", "0.14", "15 %"], 16)), areas, covariates="x")
    with pytest.raises(riskscan.RiskscanError, match="amounts or categories"):
        prepared(table.assign(x=[f"{n} km" for n in range(16)]), areas, covariates="x")
    bands = prepared(table.assign(x=np.resize(["0-10%", "10-20%"], 16)), areas, covariates="x")
    assert said(bands, "2 levels") and not warnings(bands)


def test_letters_that_are_no_sexes_stay_apart():
    table, files = stratified(list("WFH"))
    assert expected(table, table, files) == truth(table)
