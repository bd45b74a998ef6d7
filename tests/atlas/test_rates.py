"""Rates, against calculations by hand and published intervals; and areas' age patterns."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskscan
from riskscan._atlas.rates import gamma_interval, rate_unit
from riskscan._atlas.tables import with_limits

from helpers.atlas_data import AGE_RATES, BANDS, blocks, by_age, prepared_by_age, standardised
from helpers.public_data import ROOT
from helpers.studies import planted, prepared, write_config

FAST = {"engine": "laplace", "draws": 1000}
UNSMOOTHED = with_limits("unsmoothed")
AREAS = blocks(6)


def counts(mean=300, age_slopes=0.0, periods=3, seed=0):
    generator = np.random.default_rng(seed)
    log_risk = np.tile(generator.normal(0, 0.2, 36), (periods, 1))
    return by_age(generator, log_risk, mean, age_slopes).merge(AREAS[["id", "region"]])


def test_the_gamma_interval_is_that_of_fay_and_feuer():
    """Their example is Down's syndrome by mother's age, at birth order 5 or more."""
    cases = np.array([[0, 8, 63, 112, 262, 295]])
    births = np.array([327, 30666, 123419, 149919, 104088, 34392])
    standard = np.array([319933, 931318, 786511, 488235, 237863, 61313])
    limits = 1e5 * gamma_interval(cases, (standard / standard.sum() / births)[None])
    assert limits.round(1).tolist() == [[75.5, 67.7, 188.3]]


@pytest.mark.parametrize(
    ("standard", "weights"),  # under 40, 40 to 59, 60 to 69, and over, added up by hand
    [
        ("us", [569_682, 265_139, 73_057, 92_122]),
        ("europe", [47_000, 27_500, 11_500, 14_000]),
        ("who", [65_530, 22_550, 6_680, 5_275]),
    ],
)
def test_pennsylvania_by_hand(standard, weights, tmp_path):
    import rdata

    if not (path := ROOT.parent / "shared/agencies/pennsylvania/pennLC.rda").exists():
        pytest.skip("needs the agencies' files in ../shared")
    keys = {"area": "county", "cases": "cases", "population": "population", "standard": standard}
    config = write_config(
        tmp_path,
        counts={"path": str(path), "object": "pennLC$data", "strata": ["race", "gender", "age"]}
        | keys,
        map={"path": str(path), "object": "pennLC$spatial.polygon", "area": "id"},
    )
    fit = riskscan.fit(riskscan.read(config), **FAST)
    with warnings.catch_warnings(action="ignore"):
        table = rdata.read_rda(path)["pennLC"]["data"].rename(columns=str)
    sums = table.groupby(["county", "age"], observed=True)[["cases", "population"]].sum()
    cases, people = (sums[x].unstack()[["Under.40", "40.59", "60.69", "70+"]] for x in sums)
    cases, people = (np.vstack([x, x.sum()]).astype(float) for x in (cases, people))
    per_case = 1e5 * np.array(weights) / sum(weights) / people
    rate, variance, most = (cases * per_case).sum(1), (cases * per_case**2).sum(1), per_case.max(1)
    lower = variance / (2 * rate) * stats.chi2.ppf(0.025, 2 * rate**2 / variance)
    upper = (variance + most**2) / (2 * (rate + most))
    upper *= stats.chi2.ppf(0.975, 2 * (rate + most) ** 2 / (variance + most**2))
    table = pd.concat([fit.areas, fit.regions])
    assert table[UNSMOOTHED].to_numpy() == pytest.approx(np.c_[rate, lower, upper], rel=1e-9)
    whole = table.iloc[-1]
    assert [*whole[with_limits("rate")]] == pytest.approx([*whole[UNSMOOTHED]], rel=0.003)
    assert np.mean((lower < table["rate"]) & (table["rate"] < upper)) > 0.95


def test_crude_rates_have_the_exact_intervals_of_their_family():
    table, areas = planted(periods=2, mean=3)
    sums = table.groupby("id")[["cases", "people"]].sum()
    cases, people = sums["cases"].to_numpy(), sums["people"].to_numpy()
    study = prepared(table, areas)
    ends = np.nan_to_num(stats.chi2.ppf(0.025, 2 * cases)), stats.chi2.ppf(0.975, 2 * cases + 2)
    exact = np.c_[cases, ends[0] / 2, ends[1] / 2] / people[:, None]
    assert riskscan.fit(study, **FAST).areas[UNSMOOTHED].to_numpy() == pytest.approx(1e5 * exact)
    exact = [
        [k / n, *stats.binomtest(k, n).proportion_ci()] for k, n in zip(cases, people, strict=True)
    ]
    shares = riskscan.fit(study, family="binomial", **FAST).areas[UNSMOOTHED].to_numpy() / 1e5
    assert shares == pytest.approx(np.array(exact), abs=1e-9)


def test_rates_are_per_year_where_the_time_at_risk_is_known():
    table, areas = planted(periods=2)
    crude = 1e5 * table["cases"].sum() / table["people"].sum()
    table["year"] = table["year"].map({2001: "2001-2005", 2002: "2006-2010"})
    for keys, years, unit in [
        ({}, 1, "in a period"),
        ({"population_type": "residents"}, 5, "a year"),
    ]:
        study = prepared(table, areas, **keys)
        assert riskscan.fit(study, **FAST).regions["unsmoothed"].item() == pytest.approx(
            crude / years
        )
        assert rate_unit(study._data.counts) == f"per 100,000 {unit}"


def test_regions_merged_areas_and_single_periods_are_standardised_from_their_own_sums():
    table = counts(mean=20)
    fit = riskscan.fit(prepared_by_age(table, AREAS), **FAST)
    assert fit.regions["unsmoothed"][:-1].tolist() == pytest.approx(
        [*standardised(table, "region")]
    )
    one = riskscan.fit(prepared_by_age(table, AREAS), period=2002, **FAST).areas["unsmoothed"]
    assert one.tolist() == pytest.approx([*standardised(table.query("year == 2002"), "id")])
    study = prepared_by_age(table, AREAS, merge={"min_cases": 100})
    units = standardised(table.merge(study.merged, left_on="id", right_on="original"), "area")
    assert len(units) < 30
    assert riskscan.fit(study, **FAST).areas["unsmoothed"].tolist() == pytest.approx([*units])


def test_reference_rates_of_another_age_pattern_do_not_bias_the_smoothed_rates():
    table = counts(mean=3000)
    rates = pd.DataFrame({"age": BANDS, "rate": AGE_RATES * [8, 2, 1, 0.5] * 4000})
    study = prepared_by_age(
        table, AREAS, rates={"table": rates, "per": 1e5}, population_type="residents"
    )
    fit = riskscan.fit(study, **FAST)
    assert fit.areas["rate"].tolist() == pytest.approx(
        [*standardised(table, "id", "mean")], rel=0.06
    )
    assert not any("differ in their age" in note.text for note in fit.notes)


def test_areas_whose_age_patterns_differ_are_named_and_keep_their_own_rates():
    slopes = np.zeros(36)
    slopes[:9], slopes[9:18] = 0.4, -0.4
    table = counts(mean=1500, age_slopes=slopes)
    fit = riskscan.fit(prepared_by_age(table, AREAS, standard="europe"), **FAST)
    (note,) = (note for note in fit.notes if "age pattern" in note.text)
    assert note.warning and "one risk for all ages misleads" in note.text
    assert fit.areas["age_pattern"][:18].tolist() == ["older"] * 9 + ["younger"] * 9
    true = standardised(table, "id", "mean").to_numpy()
    assert ((fit.areas["rate_lower"] < true) & (true < fit.areas["rate_upper"])).mean() > 0.85


@pytest.mark.parametrize("mean", [2, 30, 3000])
def test_a_common_age_pattern_raises_no_warning(mean):
    fit = riskscan.fit(prepared_by_age(counts(mean), AREAS, standard=None), **FAST)
    (note,) = (note for note in fit.notes if "age pattern" in note.text)
    assert not note.warning and fit.areas["age_pattern"].isna().all()


def test_an_unknown_age_group_or_a_suppressed_count_gives_no_unsmoothed_rate():
    table = counts().astype({"cases": object})
    true = standardised(table, "id", "mean").to_numpy()
    table.loc[(table["id"] == "001") & (table["age"] == "75+"), "cases"] = "NA"
    table.loc[(table["id"] == "002") & (table["year"] == 2001), "cases"] = "NA"
    table.loc[table.index[(table["id"] == "003")][0], "cases"] = "<50"
    areas = riskscan.fit(prepared_by_age(table, AREAS), **FAST).areas[:4]
    assert areas["unsmoothed"].isna().tolist() == [True, False, True, False]
    known = table.query("id == '002' and year > 2001").astype({"cases": float})
    assert areas["unsmoothed"][1] == pytest.approx(standardised(known, "id").item())
    assert areas["rate"].tolist() == pytest.approx(true[:4], rel=0.12)
    assert areas["most_cases"][2] - areas["least_cases"][2] in (48, 49)
