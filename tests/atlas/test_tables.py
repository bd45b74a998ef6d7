"""The tables of areas and regions, against the same sums taken from the draws one by one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskscan
from riskscan._atlas.shrinkage import shrunk
from riskscan._atlas.tables import with_limits
from riskscan._atlas.units import slope_weights

from helpers.atlas_data import blocks
from helpers.studies import planted, prepared

FAST = {"engine": "laplace", "draws": 600}


def trending(slopes, periods=8, mean=200, seed=0):
    """Return a table of 36 areas whose log risks change by `slopes` a year, and their map."""
    table = planted(periods=periods, seed=seed)[0]
    log_risk = np.outer(np.arange(periods) - (periods - 1) / 2, slopes * np.ones(36)).ravel()
    means = table["people"] * mean / 1e4 * np.exp(log_risk)
    return table.assign(cases=np.random.default_rng(seed).poisson(means)), blocks(6)


def quantiles(draws):
    return np.quantile(draws, [0.5, 0.025, 0.975], axis=0).T


@pytest.fixture(scope="module")
def fitted():
    table, areas = trending(0.05 + 0.04 * (np.arange(36) < 3), periods=5, mean=40)
    table.loc[7, "cases"] = np.nan
    study = prepared(
        table.assign(given=table["people"] / 400), areas, expected="given", map={"region": "region"}
    )
    return study, riskscan.fit(study, **FAST)


def test_areas_and_regions_are_added_up_within_each_draw(fitted):
    study, fit = fitted
    expected, people, cases = (
        study.counts[name].to_numpy().reshape(5, 36) for name in ("expected", "population", "cases")
    )
    means = np.exp(fit.draws()["log_risk"].to_numpy()[0].astype(float)) * expected
    known = ~np.isnan(cases)
    at_map = expected * ((means * known).sum(2) / (expected * known).sum(1))[..., None]
    regions = pd.get_dummies(study.areas["region"]).assign(whole=True)
    assert fit.regions["region"].tolist() == [*regions.columns[:-1], "whole map"]
    for table, members in ((fit.areas, np.eye(36)), (fit.regions, regions.to_numpy(float))):
        total = means.sum(axis=1) @ members
        wanted = {
            "risk": total / (expected.sum(0) @ members),
            "relative": total / (at_map.sum(1) @ members),
            "rate": 1e5 * total / (people.sum(0) @ members),
        }
        for name, draws in wanted.items():
            assert table[with_limits(name)].to_numpy() == pytest.approx(quantiles(draws), rel=1e-4)
        assert table["cases"].tolist() == (np.nansum(cases, axis=0) @ members).tolist()
    slopes = np.polyfit(range(5), np.log(means.sum(2) / expected.sum(1)).T, 1)[0]
    whole = fit.regions.iloc[-1]
    assert [*whole[with_limits("change")]] == pytest.approx(quantiles(np.expm1(slopes)), rel=1e-3)
    assert whole["risk"] > 1.5 and whole[["rank", "p_faster"]].isna().all()


def test_ranks_run_from_the_highest_risk_and_hold_those_of_the_draws(fitted):
    study, fit = fitted
    areas, expected = fit.areas, study.counts["expected"].to_numpy().reshape(5, 36)
    assert areas.sort_values("relative", ascending=False)["rank"].tolist() == [*range(1, 37)]
    risks = (np.exp(fit.draws()["log_risk"].to_numpy()[0]) * expected).sum(1) / expected.sum(0)
    lower, upper = np.quantile(stats.rankdata(-risks, axis=1), [0.025, 0.975], axis=0)
    assert np.abs(areas[["rank_lower", "rank_upper"]].to_numpy() - np.c_[lower, upper]).max() <= 1.5


@pytest.mark.parametrize("options", [{}, {"interaction": "none"}, {"family": "binomial"}])
def test_areas_that_drift_apart_steadily_get_their_own_trends(options):
    covered, faster = [], []
    for seed in range(3):
        slopes = np.random.default_rng([1, seed]).normal(-0.03, 0.015, 36)
        slopes[0] = 0.03
        study = prepared(*trending(slopes, seed=seed))
        areas = riskscan.fit(study, **FAST | options).areas
        covered += [
            *pd.Series(np.expm1(slopes)).between(areas["change_lower"], areas["change_upper"])
        ]
        faster.append(areas["p_faster"][0])
        assert (areas["change_upper"] - areas["change_lower"]).median() < 0.05  # 0.044 unsmoothed
    assert np.mean(covered) > 0.88 and min(faster) > 0.975


def test_a_gap_in_time_counts_as_the_time_that_it_is():
    table, areas = trending(np.log(1.1), periods=9)
    study = prepared(table[table["year"].isin([2001, 2002, 2003, 2009])], areas)
    assert riskscan.fit(study, **FAST).regions["change"].item() == pytest.approx(0.1, abs=0.005)


def test_months_are_equal_steps():
    table, areas = planted(periods=6)
    study = prepared(table.assign(year="2023-0" + (table["year"] - 2000).astype(str)), areas)
    assert slope_weights(study._data.counts) == pytest.approx((np.arange(6) - 2.5) / 17.5)


def test_periods_without_any_count_play_no_part():
    table, areas = trending(0.1, periods=6)
    study = prepared(table.assign(cases=table["cases"].mask(table["year"] > 2004)), areas)
    whole, known = riskscan.fit(study, **FAST).regions.iloc[0], table[table["year"] <= 2004]
    assert whole["change"] == pytest.approx(np.expm1(0.1), abs=0.01)
    assert whole["rate"] == pytest.approx(1e5 * known["cases"].sum() / known["people"].sum(), 2e-3)


def test_one_period_has_no_trend_and_expected_counts_alone_no_rate():
    table, areas = planted(periods=1)
    study = riskscan.prepare(table.assign(e=12), areas, area="id", cases="cases", expected="e")
    table = riskscan.fit(study, **FAST).areas
    assert table[[*with_limits("change"), "p_faster"]].isna().all(axis=None) and "rate" not in table
    assert table["risk"].notna().all()


def test_wide_estimates_and_those_without_a_count_are_marked():
    table, areas = planted(periods=1, risk=1)
    generator = np.random.default_rng(1)
    table["people"] = np.where(table.index % 2, 200_000, 500)
    table["cases"] = (
        generator.poisson(table["people"] / 1e3 * generator.lognormal(0, 0.5, 36)) * 1.0
    )
    table.loc[1, "cases"] = np.nan
    reliable = riskscan.fit(prepared(table, areas), **FAST).areas["reliable"]
    assert reliable.tolist() == [at % 2 == 1 and at != 1 for at in range(36)]


def test_shrinkage_has_the_closed_form_given_its_standard_deviation():
    generator = np.random.default_rng(0)
    variances = np.append(np.full(3000, 0.04), np.inf)
    estimates = generator.normal(0, np.hypot(0.3, 0.2), 3001)
    sd, values = shrunk(estimates, variances, 2000, generator)
    assert sd.mean() == pytest.approx(np.sqrt(np.mean(estimates[:-1] ** 2) - 0.04), abs=0.005)
    weight = sd.mean() ** 2 / (sd.mean() ** 2 + 0.04)
    assert values.mean(axis=0)[:20] == pytest.approx(weight * estimates[:20], abs=0.02)
    assert values.std(axis=0)[[0, -1]] == pytest.approx([0.2 * weight**0.5, sd.mean()], rel=0.06)
