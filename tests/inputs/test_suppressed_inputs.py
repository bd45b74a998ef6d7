"""Reading suppressed counts, and the expected counts that follow from their ranges."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import riskscan
from riskscan._suppression import moments_in_range
from riskscan._workflow.store import load_study, save_study

from helpers.public_data import DATA, need_shared
from helpers.small_files import each, places, said, study, text, warnings
from helpers.studies import squares

WONDER = (
    '"---"\n"Dataset: {}"\n"Query Parameters:"\n"Show Suppressed: {}"\n"---"\n'
    '"Help: See http://wonder.cdc.gov/wonder/help/ucd.html for more information."\n'
)


@pytest.fixture(autouse=True)
def _in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def four(*counts):
    return text("id,n,people", *zip("ABCD", counts, [1000] * 4, strict=True))


def ranges(result):
    return result.counts[["cases", "suppressed_least", "suppressed_most"]].to_numpy().tolist()


def wonder(rows, dataset="Underlying Cause of Death, 1999-2020", shown=True):
    table = text("Notes\tid\tn\tpeople", *(("", *row) for row in rows), separator="\t")
    return table + WONDER.format(dataset, shown)


def best_rate(counts, people, least, most):
    """Return the rate that maximises the censored Poisson likelihood. A suppressed count is NaN."""
    hidden = np.isnan(counts)

    def loss(log_rate):
        means = people * np.exp(log_rate)
        inside = stats.poisson.pmf(np.arange(least, most + 1)[:, None], means[hidden]).sum(axis=0)
        return -stats.poisson.logpmf(counts[~hidden], means[~hidden]).sum() - np.log(inside).sum()

    bounds = np.log([0.1 / people.max(), 60 / people.mean()])
    return np.exp(optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-10}).x)


@pytest.mark.parametrize("extra", [0.0, 1.5])
@pytest.mark.parametrize(("least", "most"), [(0, 9), (1, 4), (5, 2000)])
def test_moments_in_a_range(extra, least, most):
    means, values = np.array([0.01, 3, 12, 300]), np.arange(least, most + 1)[:, None]
    distribution = stats.nbinom(means / extra, 1 / (1 + extra)) if extra else stats.poisson(means)
    weights = distribution.pmf(values) / distribution.pmf(values).sum(axis=0)
    mean = (values * weights).sum(axis=0)
    result = moments_in_range(means, np.full(4, least), np.full(4, most), extra)
    np.testing.assert_allclose(result, [mean, ((values - mean) ** 2 * weights).sum(axis=0)], 1e-7)


@pytest.mark.parametrize(
    ("mark", "other", "ends"),
    [
        ("<5", 12, [0, 4]),
        ("<5", 0, [1, 4]),
        ("< 5", 0, [1, 4]),
        ("<=5", 12, [0, 5]),
        ("≤5", 0, [1, 5]),
        ("<10*", 12, [0, 9]),
        ("1-4", 12, [1, 4]),
        ("1 \u2013 4", 12, [1, 4]),
        ("0 to 9", 0, [0, 9]),
    ],
)
def test_a_mark_gives_its_range(mark, other, ends):
    result = study(four(11, mark, other, 14))
    assert ranges(result) == [[11, 0, 0], [0, *ends], [other, 0, 0], [14, 0, 0]]
    assert said(result, f"1 count in 1 cell is suppressed.* {ends[0]}-{ends[1]}")
    assert said(result, f"{25 + other} published cases") and not warnings(result)


@pytest.mark.parametrize("mark", ["*", "x", "..", ":", "[c]", "Suppressed", "DS", "-1", "-"])
def test_another_mark_stops_the_run_until_it_is_explained(mark):
    table = four(11, mark, 12, 14)
    cure = "counts.unknown" if mark == "-" else r"counts\.suppressed"
    with pytest.raises(riskscan.RiskscanError, match=rf"counts\.csv, line 3.*{cure}"):
        study(table)
    assert ranges(study(table, suppressed=[1, 9]))[1] == [0, 1, 9]
    for keys in ({}, {"suppressed": [1, 9]}):
        counts = study(table, unknown=[mark], **keys).counts
        assert np.isnan(counts["cases"][1]) and "suppressed_most" not in counts


@pytest.mark.parametrize("slip", ["#REF!", "l2", "4-1"])
def test_a_typing_error_is_not_a_suppressed_count(slip):
    with pytest.raises(
        riskscan.RiskscanError, match=r"line 3.*is (not a number|a spreadsheet's error)"
    ):
        study(four(11, slip, 12, 14), suppressed=[1, 9])


def test_an_empty_count_is_suppressed_only_on_request():
    table = four("NA", "", "Missing", 14)
    assert study(table).counts["cases"].isna().tolist() == [True, True, True, False]
    result = ranges(study(table, suppressed=[0, 9]))
    assert result[:2] == [[0, 0, 9]] * 2 and np.isnan(result[2]).all()


@pytest.mark.parametrize("value", [9, "1-9", [9, 1], [1], [1, 2, 3], [-1, 4], [0.5, 4], [True, 4]])
def test_a_bad_range_gets_one_message(value):
    with pytest.raises(riskscan.RiskscanError, match=r"`counts\.suppressed`: give the least and"):
        study(four(1, 2, 3, 4), suppressed=value)


def test_a_wonder_export_says_what_it_suppresses():
    rows = [("A", 20, 1000), ("B", "Suppressed", 900), ("C", "Suppressed", "Suppressed")]
    result = ranges(study(wonder([*rows, ("D", "Missing", "Missing")])))
    assert result[1] == [0, 0, 9] and np.isnan(result[2:]).all()
    assert ranges(study(wonder([*rows, ("D", 0, 50)])))[1] == [0, 1, 9]
    assert ranges(study(wonder([*rows, ("D", 0, 0)])))[1] == [0, 0, 9]
    with pytest.raises(riskscan.RiskscanError, match=r"counts\.suppressed"):
        study(wonder([*rows, ("D", 0, 50)], "United States Cancer Statistics, Mortality"))


def test_rows_that_an_export_hides_are_no_zeros():
    table, people = wonder([("A", 20, 1000), ("D", 11, 1000)], shown=False), {"path": "people.csv"}
    for keys in ({}, {"absent": "zero", "population": people}):
        with pytest.raises(riskscan.RiskscanError, match=r"hidden.*absent: suppressed"):
            study(table, **keys)
    result = study(table, absent="suppressed", population=people)
    pd.testing.assert_frame_equal(result.counts, study(four(20, "<10", "<10", 11)).counts)


def test_zeros_that_have_no_row_are_not_suppressed():
    table = text("id,n", "A,20", "B,<5", "D,9")
    result = study(table, absent="zero", population={"path": "people.csv"})
    assert ranges(result)[1:3] == [[0, 1, 4], [0, 0, 0]]


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"controls": "people", "population": None}, "controls"),
        ({"cumulative": True}, "cumulative"),
    ],
)
def test_data_that_cannot_use_a_range_are_refused(keys, name):
    with pytest.raises(riskscan.RiskscanError, match=rf"line 3.*`counts\.{name}` needs exact"):
        study(four(11, "<5", 12, 14), **keys)


def by_age(seed=0):
    generator, ids = np.random.default_rng(seed), squares(5)["id"]
    index = pd.MultiIndex.from_product([[2020, 2021], ids, ["young", "old"]])
    table = index.to_frame(index=False, name=["year", "id", "age"])
    table["people"] = generator.integers(300, 4000, len(table))
    rate = np.where(table["age"] == "old", 0.008, 0.003) * np.where(table["year"] > 2020, 1.5, 1)
    counts = generator.poisson(table["people"] * rate)
    return table.assign(n=np.where((counts > 0) & (counts < 10), np.nan, counts))


def from_frame(table, **keys):
    columns = {"area": "id", "period": "year", "cases": "n", "population": "people"}
    return riskscan.prepare(table, squares(5), **columns | {"suppressed": [1, 9]} | keys)


@pytest.mark.parametrize("standardise", ["overall", "period"])
def test_expected_counts_have_the_rates_of_the_censored_likelihood(standardise):
    table = by_age()
    result = from_frame(table, strata="age", standardise=standardise)
    for _, rows in table.groupby(["age", "year"][: 1 + (standardise == "period")]):
        rate = best_rate(rows["n"].to_numpy(), rows["people"].to_numpy(), 1, 9)
        table.loc[rows.index, "expected"] = rate * rows["people"]
    cells = table.groupby(["year", "id"])
    np.testing.assert_allclose(result.counts["expected"], cells["expected"].sum(), 1e-6)
    assert result.counts["cases"].tolist() == cells["n"].sum().tolist()
    hidden, counts = table["n"].isna(), result._data.counts
    shares = (table["expected"] / cells["expected"].transform("sum"))[hidden]
    np.testing.assert_allclose(counts.suppressed.share, shares, 1e-6)
    assert counts.total == pytest.approx(counts.expected.sum()) and hidden.mean() > 0.3


def test_grouped_dates_and_recoded_areas_keep_each_range():
    table = by_age().query("age == 'young'").reset_index(drop=True)
    rate = best_rate(table["n"].to_numpy(), table["people"].to_numpy(), 1, 9)
    result = from_frame(table, period_length=2, recode={"002": "001"})
    groups = table.assign(hidden=table["n"].isna()).replace({"id": {"002": "001"}}).groupby("id")
    assert result.counts["suppressed_most"].tolist() == (9 * groups["hidden"].sum()).tolist()
    assert result.counts["cases"].tolist() == groups["n"].sum().tolist()
    np.testing.assert_allclose(result.counts["expected"], rate * groups["people"].sum(), 1e-2)


def test_an_old_code_with_only_suppressed_counts_is_not_dropped():
    table = four(11, 12, 13, 14) + "E,<5,100\n"
    assert ranges(study(table, recode={"E": "A"}))[0] == [11, 0, 4]


def test_a_wide_table_gives_what_a_long_one_does():
    long = each("id,year,n,people", [2020, 2021], ["<5", 7], [1000, 1000])
    wide = each("id,2020,2021,people", ["<5"], [7], [1000])
    result = study(wide, cases=["2020", "2021"]).counts
    pd.testing.assert_frame_equal(result, study(long, period="year").counts)
    assert result["suppressed_most"].tolist() == [4] * 4 + [0] * 4


def test_merged_areas_keep_each_range_and_its_mean():
    apart, merged = (
        from_frame(by_age(), strata="age", **keys)._data.counts
        for keys in ({}, {"merge": {"min_cases": 150}})
    )
    assert merged.cases.size < apart.cases.size / 2
    means = [c.expected.flat[c.suppressed.cell] * c.suppressed.share for c in (apart, merged)]
    np.testing.assert_allclose(*means)
    np.testing.assert_allclose(np.sum(merged.bounds, (1, 2)), np.sum(apart.bounds, (1, 2)))


def test_a_stored_study_keeps_its_ranges():
    data = from_frame(by_age(), strata="age")._data
    save_study("study.npz", data)
    for name in ("suppressed", "suppressible"):
        stored, original = (getattr(d.counts, name) for d in (load_study("study.npz"), data))
        np.testing.assert_equal(vars(stored), vars(original))


def test_a_suppressed_stratum_does_not_make_its_cell_unknown():
    table = each("id,group,n,people", ["large", "small"], [500, "<10"], [100_000, 1500])
    result = study(table, {"places.csv": places(*"ABCD")}, strata="group")
    assert ranges(result) == [[500, 0, 9]] * 4 and said(result, "all that was read is analysed")


def test_georgia():
    need_shared()
    keys = {"cases": "deaths.female", "population": "pop.at.risk.female", "suppressed": [0, 9]}
    file = {"path": str(DATA / "georgia.rda"), "area": "NAME"}
    counts = study("", map=file, **file, **keys).counts.set_index("area")
    assert sorted(counts.query("suppressed_most > 0").index) == ["Echols", "Taliaferro", "Webster"]
