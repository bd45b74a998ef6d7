"""Reading several data sets: from a column, from several columns, or from several files."""

import pytest

import riskscan
from riskscan._config.loading import load_config
from riskscan._inputs.inspection import input_files
from riskscan._workflow import store

from helpers.small_files import PEOPLE, each, study, text

pytestmark = pytest.mark.usefixtures("here")
LONG = each("id,kind,n,people", ["fever", "rash"], [6, 2], [1000, 1000])
LIST = {"cases": None, "population": None, "one_row_per_case": True, "period": "day"}


def totals(data):
    return {one.name: one.counts.cases.sum(axis=1).tolist() for one in data.sets}


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (LONG, {"sets": "kind"}),
        (LONG + "Total,,32,8000\n", {"sets": "kind"}),
        (LONG, {"sets": {name: {"where": {"kind": name}} for name in ("fever", "rash")}}),
        (
            each("id,f,r,people", [6], [2], [1000]),
            {"cases": None, "sets": {"fever": {"cases": "f"}, "rash": {"cases": "r"}}},
        ),
        (each("id,n,people", [6], [1000]), {"sets": {"fever": {}, "rash": {"path": "rash.csv"}}}),
    ],
)
def test_each_form_gives_the_same_data_sets_and_their_sum(table, keys):
    found = study(table, {"rash.csv": each("id,n,people", [2], [1000])}, **keys)
    store.save_study("study.npz", found._data)
    assert totals(store.load_study("study.npz")) == {"fever": [24], "rash": [8]}
    assert [one.counts.expected.sum() for one in found._data.sets] == pytest.approx([24, 8])
    assert found.counts.loc[0, ["cases", "expected", "population"]].tolist() == [8, 8, 1000]


def test_every_file_of_a_data_set_is_an_input_once():
    files = {"rash.csv": each("id,n", [2]), "young.csv": each("id,population", [50])}
    sets = {"fever": {}, "rash": {"path": "rash.csv", "population": {"path": "young.csv"}}}
    study(each("id,n", [6]), files, population=PEOPLE, sets=sets)
    paths = [file.path for file in input_files(load_config("changed.yaml")).values()]
    assert sorted(paths) == ["counts.csv", "people.csv", "places.csv", "rash.csv", "young.csv"]


@pytest.mark.parametrize(("keys", "fever"), [({}, [1, 1, 1, 1]), ({"days": 3}, [1, 1, 1])])
def test_a_rare_data_set_in_a_list_of_cases_gets_all_its_days(keys, fever):
    rows = [f"A,2020-01-0{day},fever" for day in range(1, 5)] + ["B,2020-01-03,rash"]
    found = study(text("id,day,kind", *rows), sets="kind", period_unit="day", **LIST, **keys)
    assert totals(found._data) == {"fever": fever, "rash": [0, 0, 1, 0][-len(fever) :]}


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (LONG + "A,Total,8,1000\n", {"sets": "kind"}, "line 10.*'Total' may be the sum"),
        (LONG + "A,,8,1000\n", {"sets": "kind"}, "line 10.*not named"),
        (LONG.replace("rash", "Fever"), {"sets": "kind"}, "it names 1 data set"),
        (LONG.replace("D,rash,2", "D,rash,"), {"sets": "kind"}, "'rash' are unknown or suppressed"),
        (LONG.replace("D,rash", "E,rash"), {"sets": "kind"}, "Data set 'rash': counts.csv, line 9"),
        (LONG, {"sets": {"a": {}, "b": {}}}, "would count twice"),
        (LONG, {"sets": "kind", "population": None, "category": "people"}, "with categories"),
        (
            LONG,
            {"sets": {"a": {}, "b": {"end": 2020}}},
            "`counts.sets.b`: all data sets share `end`",
        ),
        (LONG, {"sets": {"a": {}, "b": {"pth": "x"}}}, r"`counts\.sets\.b`.*pth"),
        (
            text("id,day", "A,2020-01-01", "A,2020-01-02", "B,2020-01-03"),
            LIST | {"sets": {"a": {}, "b": {"path": "late.csv"}}},
            "different periods.*Set `counts.start`",
        ),
    ],
)
def test_a_fault_is_named_with_its_place(table, keys, message):
    with pytest.raises(riskscan.RiskscanError, match=message):
        study(table, {"late.csv": text("id,day", "A,2020-01-02", "B,2020-01-03")}, **keys)
