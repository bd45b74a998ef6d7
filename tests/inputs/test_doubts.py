"""Implausible data get a warning, and plausible data that resemble them do not."""

import numpy as np
import pytest

import riskscan

from helpers.small_files import (
    COUNTS,
    PEOPLE,
    by_period,
    each,
    places,
    read,
    said,
    study,
    text,
    warnings,
    write,
)

pytestmark = pytest.mark.usefixtures("here")
IDS = [f"a{at:02}" for at in range(20)]


def of_array(counts):
    rows = [(IDS[a], 2001 + t, n, 9000) for (t, a), n in np.ndenumerate(counts)]
    return study(text("id,t,n,people", *rows), {"places.csv": places(*IDS)}, period="t")


@pytest.mark.parametrize(
    ("cells", "named"),
    [(np.s_[:, 3], "'a03'"), (np.s_[-1], "'2008'"), (np.s_[2, 5], "'a05 in 2003'")],
)
def test_zeros_where_many_are_expected(cells, named):
    counts = np.random.default_rng(0).poisson(30, (8, 20))
    assert not warnings(of_array(counts))
    counts[cells] = 0
    assert said(of_array(counts), f"Warning.*no cases in {named}, where")


def test_an_epidemic_and_a_rare_disease_have_their_zeros():
    generator = np.random.default_rng(0)
    epidemic = np.outer([0, 0.1, 5, 90, 60, 3, 0.1, 0], np.ones(20))
    for means in (epidemic, np.full((8, 20), 0.4)):
        assert not warnings(of_array(generator.poisson(means)))


def test_only_cases_that_are_lost_count_as_a_large_share():
    table = each("id,t,n,people", [2020, 2021], [50, 40], [9000] * 2)
    assert not warnings(study(table, period="t", start=2021, exclude="D"))
    assert not warnings(study(table + "Unknown,2020,20,0", period="t"))
    assert said(study(table + "A,Unknown,120,9000", period="t"), "Warning.*loses 25% of the cases")


@pytest.mark.parametrize(
    ("totals", "new"),
    [
        ([10, 20, 30, 40, 3, 4, 70, 80], [10, 10, 10, 10, None, None, None, 10]),
        ([10, 0, 30, 40, 50, 60, 70, 80], [10, None, None, 10, 10, 10, 10, 10]),
        ([10, 20, 30, 40, 50, 0, 10, 20], [10, 10, 10, 10, 10, None, 10, 10]),
        ([10, 20, 30, 40, 50, 60, 70, 0], [10, 10, 10, 10, 10, 10, 10, None]),
        ([10, 20, 30, 400, 50, 60, 70, 80], [10, 10, 10, 20, 0, 10, 10, 10]),
        ([10, 20, 30, 40, 38, 60, 70, 80], [10, 10, 10, 8, 0, 22, 10, 10]),
    ],
)
def test_a_running_total_that_falls(totals, new):
    table = each("id,t,n", range(8), range(10, 90, 10), areas="BCD")
    table += "\n".join(f"A,{day},{total}" for day, total in enumerate(totals))
    result = study(table, period="t", population=PEOPLE, cumulative=True)
    np.testing.assert_array_equal(result.counts["cases"][::4], np.array(new, float))


def with_covariate(values):
    rows = zip(IDS, np.resize([3, 9, 4], 20), [900] * 20, values, strict=True)
    write({"counts.csv": text("id,n,people,x1", *rows), "places.csv": places(*IDS)})
    return read({"counts": COUNTS, "models": {"m": {"covariates": ["x1"]}}})


@pytest.mark.parametrize(("scale", "odd"), [(1, 99), (50, 9999), (30_000, -99), (1, -9)])
def test_a_covariate_far_from_the_rest(scale, odd):
    values = scale * np.random.default_rng(0).lognormal(0, 0.6, 20)
    assert not warnings(with_covariate(values))
    values[[4, 9]] = odd
    assert said(with_covariate(values), f"Warning: counts.csv, line 6.*{odd} lies far")


def test_a_spreadsheets_error_is_no_label():
    with pytest.raises(riskscan.RiskscanError, match=r"line 3.*'#VALUE!' is a spreadsheet's"):
        with_covariate(["rural", "#VALUE!"] + ["urban"] * 18)
    with pytest.raises(riskscan.RiskscanError, match=r"line 3.*'#NAME\?' is a spreadsheet's"):
        study(each("id,s,n,people", ["F", "#NAME?"], [3, 4], [90] * 2), strata="s")


def by_age(ages, oldest, cases=9):
    files = {"people.csv": each("id,age,population", range(oldest + 1), [100] * (oldest + 1))}
    table = each("id,age,n", ages, [cases] * len(ages))
    return study(table, files, strata="age", absent="zero", population=PEOPLE)


@pytest.mark.parametrize("ages", [[0, 1, 5, 10, 15], [0, 10, "20+"], list(range(0, 90, 5))])
def test_first_years_of_bands_take_in_all_their_people(ages):
    result = by_age(ages, oldest := {15: 19, "20+": 40, 85: 100}[ages[-1]])
    assert said(result, "read as the bands") and not said(result, "no case has")
    assert by_period(result, "population") == [400 * (oldest + 1)]


def test_ages_that_the_cases_never_use():
    assert said(by_age([2, 7, 12, 17], 19), "Warning.*no case has age '0', '1', '3'")
    assert not warnings(by_age(range(15, 20), 19))
    with pytest.raises(riskscan.RiskscanError, match=r"'65\+' or '65-69' under `counts.recode`"):
        by_age([60, 65], 100)
