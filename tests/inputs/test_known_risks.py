"""Expected counts that are multiplied by known relative risks."""

import numpy as np
import pandas as pd
import pytest

import riskscan

from helpers.small_files import each, said, study, text, warnings

pytestmark = pytest.mark.usefixtures("here")
YEARS = each("id,year,n,e,people", [2001, 2002], [4, 6], [5, 5], [1000, 1000])
GIVEN = {"period": "year", "expected": "e", "population": None}


def factors(content, name="risks.csv", table=YEARS, **keys):
    found = study(table, {name: content}, **GIVEN | {"known_risks": name} | keys)
    return found.counts["expected"].to_numpy().reshape(-1, 4) / 5


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("risks.adj", "A 2\nAll 3 2002 2002\nB 1.5 2001/1/1 2001/3/14\nB 4 2001/12 2002/1/31\n"),
        (
            "risks.csv",
            "id,risk,start,end\nA,2,,\nall,3,2002,\nB,1.5,,2001-03-14\nB,4,2001-12-01,2002-01-31\n",
        ),
    ],
)
def test_risks_multiply_on_their_days_and_two_stretches_in_a_period_both_count(name, content):
    first, second = (73 * 1.5 + 261 + 31 * 4) / 365, 3 * (31 * 4 + 334) / 365
    assert factors(content, name) == pytest.approx(np.array([[2, first, 1, 1], [6, second, 3, 3]]))


@pytest.mark.parametrize("labels", [[7, 8], ["wet", "dry"]])
def test_undated_periods_are_named_by_their_labels(labels):
    table = each("id,year,n,e", labels, [4, 6], [5, 5])
    risks = text("area,risk,start,end", ("C", 2, labels[1], labels[1]))
    found = factors(risks, table=table, periods=[str(label) for label in labels])
    assert found.tolist() == [[1, 1, 1, 1], [1, 1, 2, 1]]


@pytest.mark.parametrize(("standardise", "usual"), [("overall", [40 / 12] * 2), ("period", [4, 3])])
def test_expected_counts_from_the_studys_own_rates_still_add_up_to_its_cases(standardise, usual):
    risks = pd.DataFrame({"id": ["A"], "risk": [5.0], "start": [2002], "end": [2002]})
    areas = study(YEARS, period="year").areas.rename(columns={"area": "id"})
    keys = {"area": "id", "period": "year", "cases": "n", "population": "people"}
    table = pd.read_csv("counts.csv")
    found = riskscan.prepare(table, areas, known_risks=risks, standardise=standardise, **keys)
    expected = found.counts["expected"].to_numpy().reshape(2, 4)
    assert expected == pytest.approx(np.array([[1, 1, 1, 1], [5, 1, 1, 1]]) * np.c_[usual])


def test_part_of_a_period_is_weighted_by_the_people_who_lived_then():
    files = {
        "people.pop": text(
            "", *(f"{a} {d} {n}" for a in "AB" for d, n in (("2001/1/1", 0), ("2002/1/1", 730)))
        )
    }
    files |= {"cases.cas": "A 10 2001\nB 10 2001\n", "risks.adj": "A 2 2001/1/1 2001/3/14\n"}
    keys = {"path": "cases.cas", "area": None, "cases": None, "population": "people.pop"}
    expected = study("", files, known_risks="risks.adj", **keys).counts["expected"]
    # The first census holds for its day, so the population is a triangle over the other 364.
    assert expected[0] / expected[1] == pytest.approx(1 + (72 / 364) ** 2)


def test_a_row_outside_the_study_is_pointed_out():
    found = study(YEARS, {"a.adj": "A 2\nB 2 1990 1991\n"}, **GIVEN, known_risks="a.adj")
    assert len(warnings(found)) == 1 and said(found, "a.adj, line 2: .* no effect")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.adj", "A 2\nE 2\n", "line 2, column 'area': 'E' is not on the map"),
        ("a.adj", "A 2 2001\n", "line 1: it has 3 values"),
        ("a.csv", "id,risk\nA,2\nB,\n", "line 3.*the risk is missing"),
        ("a.adj", "A -1\n", "line 1.*negative"),
        ("a.adj", "A 0 2002 2002\n", "'A' has cases in period '2002', and a risk of 0"),
        ("a.adj", "A 2 2002 2001\n", "line 1: the risk ends before it starts"),
        ("a.adj", "A 2 2001 2001\nA 2 2001 soon\n", "line 2, column 'end': 'soon' is not a date"),
        ("a.csv", "id,risk\nA,\nB,2\n", "line 2, column 'risk': the risk is missing"),
        ("a.csv", "id,year,risk\nA,2001,2\nA,2002,3\n", "'year': it may say when a risk holds"),
    ],
)
def test_a_fault_is_named_with_its_place(name, content, message):
    with pytest.raises(riskscan.RiskscanError, match=message):
        factors(content, name)


@pytest.mark.parametrize(
    ("method", "keys"),
    [("cutl", {}), *(("kulldorff", {"likelihood": x}) for x in ("bernoulli", "permutation"))],
)
def test_a_scan_that_uses_no_expected_counts_refuses_them(method, keys):
    found = study(YEARS, {"a.adj": "All 2 2002 2002\n"}, period="year", known_risks="a.adj")
    with pytest.raises(riskscan.RiskscanError, match=r"does not go with `counts\.known_risks`"):
        riskscan.detect(found, method, **keys)
