"""Matching the counts' strata with a standard population."""

import warnings

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan import RiskscanError
from riskscan._inputs.tables.standards import built_in

from helpers.public_data import DATA, need_shared
from helpers.studies import COLUMNS, project, squares

FIVES = [f"{age}-{age + 4}" for age in range(0, 85, 5)] + ["85+"]


def table_of(ages, column="age"):
    levels = [["001", "002", "003", "004"], [2001], ["M", "F"], ages]
    table = pd.MultiIndex.from_product(levels, names=["id", "year", "sex", column]).to_frame(False)
    return table.assign(cases=3, people=1000)


def ages_of(ages, standard="europe", column="age"):
    keys = COLUMNS | {"strata": ["sex", column], "standard": standard}
    return riskscan.prepare(table_of(ages, column), squares(2), **keys)._data.ages


def test_the_built_in_standards_have_their_published_totals():
    totals = {key: built_in(key, 0).people.sum() for key in ("who", "europe", "us")}
    assert totals == {"who": 100_035, "europe": 100_000, "us": 1_000_000}


def test_the_us_standard_is_that_of_surveil():
    import rdata

    need_shared()
    with warnings.catch_warnings(action="ignore"):
        published = rdata.read_rda(DATA / "surveil_standard.rda")["standard"]
    assert built_in("us", 0).people.tolist() == published["standard_pop"].tolist()


@pytest.mark.parametrize(
    ("ages", "standard", "people"),
    [
        (["65+", "0-14", "15-64"], "europe", [16_000, 64_500, 19_500]),
        (["Under.40", "40.59", "60.69", "70+"], "Europe", [47_000, 27_500, 11_500, 14_000]),
        (["Y_LT15", "Y15-64", "Y_GE65"], "europe", [16_000, 64_500, 19_500]),
        (["0-17", "18-64", "65+"], "europe", [19_300, 61_200, 19_500]),  # 3 years of 15-19
        (["35-44", "45-64"], "europe", [14_000, 26_500]),
        (["<1", "1-4", "5+"], "who", [8_860, 91_175]),
        (["0-79", "80-89", "90+"], "us", [966_650, 33_350]),
        (["0-84", "85-89", "90-99"], "us", [984_492, 15_508]),
    ],
)
def test_weights_are_the_standards_people_in_each_group(ages, standard, people):
    matched = ages_of(ages, standard)
    assert matched.weights == pytest.approx(np.array(people) / sum(people))
    assert matched.cases.sum() == 3 * 8 * len(ages) and matched.time.sum() == 8000 * len(ages)
    assert ("at ages 35-64" in matched.standard) == (ages[0] == "35-44")


@pytest.mark.parametrize("ages", [[*range(0, 86, 5)], [*range(85), "85+"], [*range(101)]])
def test_first_years_and_single_years_give_the_usual_groups(ages):
    assert ages_of(ages, "us").weights[-17:] == pytest.approx(ages_of(FIVES, "us").weights[1:])


def test_the_ages_are_found_under_any_heading():
    assert ages_of(["0-64", "65+"], column="grupo").weights == pytest.approx([0.805, 0.195])


@pytest.mark.parametrize(
    ("ages", "message"),
    [
        ([*range(1, 19)], "may be ages, or codes of age groups"),
        ([*range(8, 19)], "may be ages, or codes of age groups"),
        ([0, 15, 45, 65], "may be ages, or codes of age groups"),
        (["young", "old"], "needs one stratum of ages.*'young'"),
        (["0-39", "40-59", "60+", "not stated"], "'not stated' is no age"),
    ],
)
def test_unclear_ages_are_refused_only_with_a_standard(ages, message):
    with pytest.raises(RiskscanError, match=message):
        ages_of(ages)
    ages_of(ages, None)


@pytest.mark.parametrize(
    ("ages", "rows", "weights"),
    [
        (
            ["0-64", "65+"],
            {"band": ["0-39", "40-64", "65+", "Total"], "n": [5, 3, 2, 10]},
            [0.8, 0.2],
        ),
        (["0-64", "65+"], {"age": range(0, 86, 5), "w": [1] * 18}, [13 / 18, 5 / 18]),
        ([1, 2], {"Age": [2, 1], "population": [0.3, 0.7], "note": ["a", "b"]}, [0.7, 0.3]),
        (["young", "old"], {"age": ["Young", "Old"], "w": [3, 1]}, [0.25, 0.75]),
        (
            ["0-64", "65+"],
            {
                "sex": ["Men", "Men", "Women", "Women"],
                "age": ["0-64", "65+"] * 2,
                "w": [4, 1, 3, 2],
            },
            [0.3, 0.2, 0.4, 0.1],
        ),
    ],
)
def test_a_table_may_be_the_standard(ages, rows, weights):
    assert ages_of(ages, pd.DataFrame(rows)).weights == pytest.approx(weights)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"age": ["0-39", "40-64"], "w": [5, 3]}, "it lacks some of the ages 65\\+"),
        ({"age": ["0-29", "40-64", "65+"], "w": [5, 3, 1]}, "it lacks some of the ages 0-64"),
        ({"age": ["0-64", "65+"], "w": [5, 0]}, "it has nobody for '65\\+'"),
        ({"age": ["0-64", "65+", "65 and over"], "w": [5, 3, 1]}, "row 3: a second row"),
        ({"age": ["0-64", "65+"], "w": [5, None]}, "row 2, column 'w': the value is unknown"),
        ({"age": ["0-64", "65+"], "w": [5, -1]}, "row 2, column 'w'"),
        ({"age": ["0-64", "65+"], "a": [5, 1], "b": [5, 1]}, "Set `counts.standard.population`"),
        ({"kind": ["a", "b"], "w": [5, 1]}, "unclear which of its columns"),
        ({"age": ["0-69", "65+"], "w": [5, 1]}, "overlap"),
    ],
)
def test_a_faulty_standard_is_refused(rows, message):
    with pytest.raises(RiskscanError, match=message):
        ages_of(["0-64", "65+"], pd.DataFrame(rows))


def test_a_config_names_a_standard_or_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nordic.csv").write_text("ages;people;\n0-64;8,5;\n;;\n65+;1,5;\n")

    def read(**keys):
        counts = {"path": "counts.csv", "strata": ["sex", "age"]} | COLUMNS | keys
        return riskscan.read(
            project(tmp_path, table_of(["0-64", "65+"]), squares(2), counts=counts)
        )

    assert read(standard="nordic.csv")._data.ages.weights == pytest.approx([0.85, 0.15])
    with pytest.raises(RiskscanError, match=r"counts\.standard.*'europe'"):
        read(standard="european")
    with pytest.raises(RiskscanError, match="`standard` needs a `population` by age"):
        read(standard="who", strata=[])
