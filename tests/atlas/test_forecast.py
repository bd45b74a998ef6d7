"""Forecasts of risks and counts, and their back-test."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskscan
from riskscan._atlas.forecast import Moments
from riskscan._atlas.forecast_scores import scores, shortcomings
from riskscan._models.families import family_class
from riskscan._models.projection import _has_ended
from riskscan._types import Counts

from helpers.futures import by_age, emptied
from helpers.studies import planted, prepared

FAST = {"engine": "laplace", "draws": 1000, "family": "poisson"}
RISING, AREAS = by_age(range(2001, 2014), trend=0.05)


def fit(table, areas=AREAS, prepare=None, **options):
    strata = {"strata": ["age"]} if "age" in table else {}
    study = prepared(table, areas, **strata | (prepare or {}))
    return riskscan.fit(study, **FAST | options)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "binomial", "beta_binomial"])
def test_limits_of_counts_equal_those_of_many_drawn_counts(family):
    generator, expected = np.random.default_rng(0), np.array([[0.02, 2, 30, 57]])
    counts = Counts(("1",), 0 * expected, expected, np.full((1, 4), 60.0))
    cells = family_class(family).of(counts, 1)
    predictor, noise = generator.normal(0, 0.3, (4000, 4)), [0.4] * cells.has_noise
    moments = Moments(*cells.moments(generator, predictor, *noise))
    drawn = cells.draw(generator, np.tile(predictor, (50, 1)), *noise)
    for level in (0.025, 0.975):
        limit = moments.quantile(level)
        assert ((drawn <= limit).mean(axis=0) > level - 0.003).all()
        assert ((drawn < limit).mean(axis=0) < level + 0.003).all()


def test_limits_of_a_known_mean_are_exact():
    mean = np.array([[0, 0.01, 0.5, 7, 1e6]])
    for level in (0.025, 0.975):
        assert (Moments(mean, mean).quantile(level) == stats.poisson.ppf(level, mean[0])).all()


@pytest.mark.parametrize(
    ("prepare", "options"),
    [
        ({}, {}),
        ({"standardise": "period"}, {}),
        ({}, {"temporal": "rw2", "interaction": "I"}),
        ({}, {"family": "beta_binomial", "interaction": "none"}),
        ({"map": {"region": "region"}}, {"partition": {}, "family": "negative_binomial"}),
    ],
)
def test_a_steady_rise_goes_on(prepare, options):
    result = fit(emptied(RISING, 2010), prepare=prepare, forecast=3, **options)
    future = RISING.query("year > 2010")
    mean = future["people"] * np.where(future["age"] == "old", 0.01, 0.001)
    truth = (mean * np.exp(0.05 * (future["year"] - 2001))).groupby([future["year"], future["id"]])
    table, total, truth = result.forecast, result.forecast_total, truth.sum().to_numpy()
    assert list(table) == "area period risk lower upper cases cases_lower cases_upper".split()
    assert ((table["cases_lower"] < truth) & (truth < table["cases_upper"])).all()
    # A flat forecast would be 14% short in the third year.
    assert total["cases"].iloc[-1] == pytest.approx(truth[-9:].sum(), rel=0.08)
    assert (np.diff(total["cases_upper"] - total["cases_lower"]) > 0).all()
    np.testing.assert_allclose(table.groupby("period")["cases"].sum(), total["cases"], rtol=0.02)


def test_empty_rows_and_the_forecast_change_nothing_else():
    plain, padded = fit(RISING.query("year <= 2010")), fit(emptied(RISING, 2010))
    short, long = (fit(emptied(RISING, 2010), forecast=horizon) for horizon in (1, 5))
    for name in ("parameters", "criteria", "variance", "checks", "findings"):
        pd.testing.assert_frame_equal(getattr(plain, name), getattr(long, name))
    pd.testing.assert_frame_equal(plain.risks, long.risks[:90])
    pd.testing.assert_frame_equal(padded.risks, long.risks)
    assert plain.forecast is None and plain.back_test is None
    for forecast, risks in ((long.forecast, long.risks), (long.forecast_relative, long.relative)):
        columns = ["risk", "lower", "upper"]
        np.testing.assert_allclose(forecast[columns][:27], risks[columns][90:], rtol=1e-5)
    pd.testing.assert_frame_equal(short.forecast, long.forecast[:9], rtol=1e-5)


@pytest.mark.parametrize("partition", [None, {}])
def test_a_future_covariate_has_its_effect(partition):
    table, areas = planted(side=4, periods=8, risk=1, mean=100)
    generator = np.random.default_rng(1)
    table["x"] = np.where(table["year"] == 2008, 2, generator.normal(size=len(table)))
    table["cases"] = generator.poisson(table["people"] / 100 * np.exp(0.3 * table["x"]))
    prepare = {"covariates": ["x"], "map": {"region": "region"}}
    result = fit(
        emptied(table, 2007), areas, prepare, covariates=["x"], forecast=2, partition=partition
    )
    truth = table.query("year == 2008")["people"] / 100 * np.exp(0.6)
    np.testing.assert_allclose(result.forecast["cases"], np.tile(truth, 2), rtol=0.1)


@pytest.mark.parametrize("how", ["joint", "fixed", "random"])
def test_an_ongoing_cluster_may_last_or_end(how):
    table, areas = planted(periods=6, mean=40, risk=3)
    study = prepared(table, areas)
    if how == "joint":
        result = riskscan.fit(study, find_clusters=True, forecast=1, draws=400, warmup=200)
    else:
        scan = riskscan.detect(study, "kulldorff", replicates=99, direction="high")
        result = riskscan.fit(study, scan, forecast=1, cluster_effects=how, **FAST)
    inside, outside = (result.forecast.set_index("area").loc[area] for area in ("001", "036"))
    assert inside["risk"] > 2.2 * outside["risk"] and inside["lower"] < 1.2 * outside["risk"]
    assert outside["upper"] < 1.4 * outside["lower"]


def test_a_cluster_ends_by_the_rule_of_succession():
    effect = np.tile(np.array([[0, 0, 1], [0, 1, 1], [0, 1, 1], [1, 1, 1.0]]), (600, 1, 1))
    lasts = 1 - _has_ended(effect, 2).mean(axis=0)
    np.testing.assert_allclose(lasts, [[4 / 5, 6 / 7, 1], [4 / 6, 6 / 8, 1]], atol=0.002)


@pytest.mark.parametrize(
    ("last", "options", "message"),
    [
        (2001, {"forecast": 1}, "two or more periods"),
        (2003, {"forecast": 4}, "at most 3"),
        (2010, {"forecast": 1, "period": "2003"}, "one `period`"),
        (2010, {"forecast": 0}, "forecast"),
    ],
)
def test_a_senseless_forecast_is_refused(last, options, message):
    with pytest.raises(riskscan.RiskscanError, match=message):
        fit(emptied(RISING, last), **options)


def test_scores_by_hand():
    forecast = np.array([[5, 2, 9], [5, 2, 9], [5, 2, 9], [5, 2, 9.0]])
    least, most = np.array([[9, 11, 1, 1], [9, 11, 1, 4.0]])
    assert scores(forecast, least, most) == pytest.approx([0.5, 7 + 120 / 4, 15 / 4])


@pytest.mark.parametrize("prepare", [{}, {"standardise": "period"}])
def test_the_back_test_scores_the_forecast_that_the_earlier_rows_give(prepare):
    table = RISING.assign(cases=RISING["cases"] * np.where(RISING["year"] > 2011, 3, 1))
    table.loc[table["age"] == "young", "cases"] = RISING["cases"]
    tested = fit(table, prepare=prepare, forecast=2).back_test
    earlier = fit(table.query("year <= 2011"), prepare=prepare, forecast=2)
    cases = table.query("year == 2013").groupby("id")["cases"].sum().to_numpy()
    forecast = earlier.forecast.filter(like="cases")[9:].to_numpy()
    found = tested.loc[1, ["coverage", "interval_score", "error"]].tolist()
    assert found == pytest.approx(scores(forecast, cases, cases), rel=1e-3)
    np.testing.assert_allclose(tested["total"], earlier.forecast_total["cases"], rtol=1e-4)
    assert "coverage" in shortcomings(tested)


def test_the_back_test_seeks_clusters_in_the_earlier_periods_alone():
    table, areas = planted(periods=6, mean=40, risk=3)

    def fitted(rows):
        scan = riskscan.detect(study := prepared(rows, areas), "kulldorff", replicates=19)
        return riskscan.fit(study, scan, forecast=1, **FAST)

    total = fitted(table.query("year < 2006")).forecast_total["cases"]
    np.testing.assert_allclose(fitted(table).back_test["total"], total, rtol=1e-4)


@pytest.mark.parametrize("power", [1, 0.4])
def test_cases_follow_the_population_as_they_have_done(power):
    table, areas = planted(side=8, periods=9, risk=1)
    rates = np.tile(np.random.default_rng(2).normal(0, 0.1, 64), 9)
    growth = np.exp(rates * (table["year"] - 2005))
    mean = table["people"] / 1000 * growth**power
    table = table.assign(
        people=table["people"] * growth, cases=np.random.default_rng(3).poisson(mean)
    )
    forecast = fit(emptied(table, 2007), areas, forecast=2, interaction="none").forecast
    excess = np.log(forecast["cases"].to_numpy()[64:] / mean[-64:])
    assert abs(np.polyfit(np.log(growth[-64:]), excess, 1)[0]) < 0.25


def test_keeping_a_population_that_has_been_growing_gets_a_warning():
    def warnings(table):
        return " ".join(note.text for note in fit(table, forecast=3).notes if note.warning)

    # From 675 in 2007 to 810 in 2010, at the true rates.
    assert "expected cases rose by 20%" in warnings(RISING.query("year <= 2010"))
    assert "expected cases rose" not in warnings(emptied(RISING, 2010))
