"""`recode`, `merge` and repeated rows join areas by one rule, after the totals are found."""

import pandas as pd
import pytest

import riskscan

from helpers.small_files import (
    COUNTS,
    PEOPLE,
    boxes,
    by_period,
    each,
    read,
    said,
    study,
    text,
    warnings,
    write,
)

pytestmark = pytest.mark.usefixtures("here")
AREAS = pd.DataFrame(
    {
        "id": list("ABCD"),
        "name": ["Alder", "Birch", "Cedar", "Dogwood"],
        "x": [0, 1000, 5000, 9000],
        "y": [0, 500, 0, 0],
        "n": [2, 30, 41, 50],
        "people": [1000, 3000, 4000, 4500],
        "index": [0.9, 0.1, 0.5, 0.6],
        "kind": ["rural", "urban", "rural", "urban"],
    }
)
MODEL = {"models": {"m": {"covariates": ["index", "kind"]}}}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("covariates_in", ["counts.csv", "places.csv"])
@pytest.mark.parametrize("population", ["people", PEOPLE | {"population": "people"}])
def test_recode_joins_as_merge_does(order, covariates_in, population):
    plain = AREAS.drop(columns=["index", "kind"])[::order].to_csv()
    files = dict.fromkeys(["counts.csv", "places.csv", "people.csv"], plain)
    write(files | {covariates_in: AREAS[::order].to_csv()})
    config = {"counts": COUNTS | {"population": population}} | MODEL
    for result in (read(config, recode={"A": "B"}), read(config | {"merge": {"min_cases": 5}})):
        assert result.counts[["cases", "population"]].iloc[0].tolist() == [32, 4000]
        assert result.areas[["area", "name"]].iloc[0].tolist() == ["B", "Birch"]
        assert result.areas.geometry[0].coords[0] == (500, 250)
        values = result._data.counts.covariates
        assert values["index"][0].tolist() == pytest.approx([0.3, 0.5, 0.6])
        assert values["kind"][0].tolist() == ["urban", "rural", "urban"]


def test_covariates_without_weights_are_not_averaged():
    write({"counts.csv": AREAS[["id", "n", "people"]][1:].to_csv(), "places.csv": AREAS.to_csv()})
    with pytest.raises(riskscan.RiskscanError, match="no population to weight them by"):
        read({"counts": COUNTS} | MODEL, recode={"A": "B"})
    write({"places.csv": pd.concat([AREAS[1:], AREAS[3:].assign(index=0.2)]).to_csv()})
    with pytest.raises(riskscan.RiskscanError, match="line 5, column 'index': the covariate diff"):
        read({"counts": COUNTS} | MODEL)


@pytest.mark.parametrize("recode", [True, False])
def test_a_joined_cell_keeps_only_the_areas_with_known_counts(recode):
    write({"counts.csv": AREAS.assign(n=[None, 30, 40, 45]).to_csv(), "places.csv": AREAS.to_csv()})
    joining = {"counts": COUNTS | {"recode": {"A": "B"}}} if recode else {"merge": {"min_cases": 5}}
    first = read({"counts": COUNTS} | joining).counts.iloc[0]
    assert first[["cases", "expected", "population"]].tolist() == pytest.approx([30, 30, 3000])


OTHERS = text("id,n,people", "B,90,9000", "C,110,9000", "D,95,9000")


@pytest.mark.parametrize("total", ["A,303,30000", "A,305,30000", "City,303,30000"])
def test_a_total_is_not_added_to_its_parts(total):
    table = OTHERS + text("North,88,9000", "Mid,121,12000", "South,94,9000", total)
    result = study(table, recode=dict.fromkeys(["North", "Mid", "South", "City"], "A"))
    assert result.counts[["cases", "population"]].iloc[0].tolist() == [int(total[-9:-6]), 30_000]


def test_an_area_that_takes_in_another_keeps_the_cases_of_both():
    table = OTHERS + text("A,4,900", "Old,4,900")
    doubted, stated = (study(table, recode={"Old": "A"} | more) for more in ({}, {"A": "A"}))
    assert doubted.counts["cases"][0] == stated.counts["cases"][0] == 8
    assert said(doubted, "Warning.*'Old' could be counted in 'A'") and not warnings(stated)


def test_a_series_that_was_restated_for_some_years():
    rows = ["A1,1,40", "A2,1,25", "A1,2,37", "A2,2,31", "A,2,68", "A,3,71"]
    table = each("id,t,n", [1, 2, 3], [9, 7, 8], areas="BCD") + "\n".join(rows)
    result = study(table, period="t", population=PEOPLE, recode={"A1": "A", "A2": "A"})
    assert result.counts["cases"][::4].tolist() == [65, 68, 71]


@pytest.mark.parametrize(("cases", "analysed"), [(3, 3), (1, 4), (9, 12)])
def test_people_under_both_codes_count_once(cases, analysed):
    people = text("id,population", "A,1811", "Old,1811", "B,900", "C,700", "D,800")
    table = OTHERS + text(f"A,{cases},0", "Old,3,0")
    result = study(table, {"people.csv": people}, population=PEOPLE, recode={"Old": "A"})
    assert result.counts[["cases", "population"]].iloc[0].tolist() == [analysed, 1811]
    assert said(result, "Warning.*could be counted") == (cases == 9)


def test_an_unknown_part_with_people_elsewhere_is_no_zero():
    files = {"people.csv": each("id,population", [900], areas="ABCD") + "Old,500"}
    result = study(OTHERS + text("A,9,0", "Old,,0"), files, population=PEOPLE, recode={"Old": "A"})
    assert result.counts["cases"].isna().tolist() == [True, False, False, False]


def test_each_part_with_people_needs_its_covariate():
    table = AREAS.assign(index=[None, 0.1, 0.5, 0.6]).to_csv()
    write({"counts.csv": table, "places.csv": table})
    with pytest.raises(riskscan.RiskscanError, match="line 2, column 'index': the covariate is mi"):
        read({"counts": COUNTS} | MODEL, recode={"A": "B"})


@pytest.mark.parametrize("new", ["young", "0-9"])
def test_a_total_among_strata_is_found_before_they_are_joined(new):
    table = each("id,s,n,people", ["0-4", "5-9", "0-9", "10+"], [1, 2, 3, 9], [10, 30, 40, 70])
    result = study(table, strata="s", recode={"s": {"0-4": new, "5-9": new}})
    assert by_period(result) == [48] and by_period(result, "population") == [440]


def test_a_subtotal_is_found_although_one_of_its_areas_moves():
    rows = [
        "101,41,4100",
        "102,57,5300",
        "100,98,9400",
        "201,33,3900",
        "202,71,6100",
        "200,104,10000",
    ]
    files = {"m.json": boxes({101: (1, 2), 201: (2, 3), 202: (3, 4)})}
    result = study(text("id,n,people", *rows), files, {"path": "m.json"}, recode={102: 201})
    assert result.counts["cases"].tolist() == [41, 90, 71]
