"""The sites' figures, against reference values, closed forms and calculations by hand."""

import numpy as np
import pytest
from scipy import stats

import riskscan
from riskscan._simulate import layouts

from helpers.site_data import NEW_YORK, counted, focused_tests, ordinary_risks, sites_on
from helpers.studies import planted, prepared, write_config

WORKS = {"Works": {"x": 900, "y": 800, "bands": [1, 2.2]}}  # beside the planted cluster


def test_new_yorks_waste_site_gives_the_reference_figures(public, tmp_path):
    sites = {"source": "new_york_leukaemia", "object": "TCE", "x": "x", "y": "y"}
    study = riskscan.read(write_config(tmp_path, **NEW_YORK, sites=sites))
    table = riskscan.assess_sites(study).sites.set_index("site")
    figures = table.loc["Monarch Chemicals", ["score_z", "score_z_given_total", "stone"]]
    assert len(table) == 11 and figures.tolist() == pytest.approx([4.13, 4.69, 2.50], abs=0.005)


def test_sums_and_statistics_equal_those_by_hand_without_the_unknown_counts():
    table, areas = planted()
    table.loc[[0, 50], "cases"] = np.nan
    answer = riskscan.assess_sites(prepared(table, areas), WORKS)
    known = table.dropna()
    totals = known.groupby("year")[["cases", "people"]].transform("sum")
    centres = areas.set_index("id").centroid
    known = known.assign(
        expected=known["people"] * totals["cases"] / totals["people"],
        distance=known["id"].map(np.hypot(centres.x - 900, centres.y - 800) / 1000),
    )
    known["band"] = np.digitize(known["distance"], [0, 1, 2.2])
    for result, keys in ((answer.bands, ["band"]), (answer.periods, ["band", "year"])):
        sums = known[known["band"] < 3].groupby(keys)[["cases", "expected"]].sum()
        assert result[["cases", "expected"]].to_numpy() == pytest.approx(sums.to_numpy())
        # At an exact limit, a count as extreme as the observed has a probability of 2.5%.
        cases, lower, upper = (
            result["cases"],
            *(result[k] * result["expected"] for k in ("lower", "upper")),
        )
        assert stats.poisson.sf(cases - 1, lower) == pytest.approx(0.025)
        assert stats.poisson.cdf(cases, upper) == pytest.approx(0.025)
    by_distance = known.groupby("distance")[["cases", "expected"]].sum()
    cases, expected, weight = *by_distance.to_numpy().T, 1 / by_distance.index.to_numpy()
    z = weight @ (cases - expected) / np.sqrt(weight**2 @ expected)
    stone = (cases.cumsum() / expected.cumsum()).max()
    assert answer.sites.loc[0, ["score_z", "stone"]].tolist() == pytest.approx([z, stone])


def test_inside_against_outside_has_the_binomial_p_value():
    table, areas = planted(periods=1, risk=1)
    table["cases"] = (table["people"] * np.where(table.index < 3, 15e-4, 12e-4)).round()
    answer = riskscan.assess_sites(prepared(table, areas), {"Town": {"areas": [1, 2, 3]}})
    site, total = answer.sites.iloc[0], table["cases"].sum()
    exact = stats.binom.sf(site["cases"] - 1, total, site["expected"] / total)
    error = 3 * (exact / 9999) ** 0.5
    assert 0.005 < exact < 0.3
    assert site[["score_p", "stone_p"]].tolist() == pytest.approx([exact] * 2, abs=error)


def test_cases_and_controls_get_binomial_limits_and_variance():
    table, areas = planted(periods=1, risk=1.5)
    table["controls"] = 6
    study = riskscan.prepare(table, areas, area="id", cases="cases", controls="controls")
    site = riskscan.assess_sites(study, {"Town": {"areas": [1, 2]}}).sites.iloc[0]
    inside, outside = (part[["cases", "controls"]].sum() for part in (table[:2], table[2:]))
    limits = stats.binomtest(inside["cases"], inside.sum()).proportion_ci()
    shares = site[["lower", "upper"]] * site["expected"] / inside.sum()
    assert shares.tolist() == pytest.approx(limits)
    pearson = stats.chi2_contingency([inside, outside], correction=False).statistic
    assert site["score_z_given_total"] ** 2 == pytest.approx(pearson)


def test_the_limits_of_suppressed_counts_hold_those_of_the_true_counts():
    table, areas = planted(mean=5)
    true = riskscan.assess_sites(prepared(table, areas), WORKS).bands
    table["cases"] = table["cases"].astype(str).mask(table["cases"].between(1, 4), "*")
    bands = riskscan.assess_sites(prepared(table, areas, suppressed=[1, 4]), WORKS).bands
    assert true["cases"].between(bands["least_cases"], bands["most_cases"], "neither").all()
    assert (bands["lower"] < true["lower"]).all() and (true["upper"] < bands["upper"]).all()


def test_a_site_at_an_areas_centre_is_a_quarter_of_the_way_to_the_next():
    study = prepared(*planted(periods=1))
    z = riskscan.assess_sites(study, {"A": {"x": 500, "y": 500}}).sites["score_z"][0]
    weight = 1 / np.hypot(*np.divmod(np.arange(36), 6)).clip(0.25)
    cases, expected = study.counts["cases"], study.counts["expected"]
    assert z == pytest.approx(weight @ (cases - expected) / np.sqrt(weight**2 @ expected))


def test_a_cluster_beyond_the_bands_is_not_laid_at_the_sites_door():
    site = {"A": {"x": 2900, "y": 1000, "bands": 0.8}}
    row = riskscan.assess_sites(prepared(*planted(risk=8, mean=200)), site).sites.iloc[0]
    assert row["stone_p"] < 0.001 and row["ratio"] < 1 and row["p_value"] > 0.3


def test_the_models_estimate_is_its_draws_mean_risk_over_the_maps():
    study = prepared(*planted(periods=1))
    fit = riskscan.fit(study, engine="laplace", draws=200)
    answer = riskscan.assess_sites(study, WORKS, fit=fit)
    risks, expected = (
        np.exp(fit.draws()["log_risk"].to_numpy()).reshape(-1, 36),
        study.counts["expected"],
    )
    inside = study.counts["area"].isin(answer.members.query("band == 1")["area"])
    draws = np.average(risks, 1, expected * inside) / np.average(risks, 1, expected)
    estimate = answer.bands.loc[0, ["risk", "risk_lower", "risk_upper"]]
    assert estimate.tolist() == pytest.approx(np.quantile(draws, [0.5, 0.025, 0.975]), rel=1e-4)


@pytest.fixture(scope="module")
def layout():
    return layouts.generated(64, 1, 200, 0.5)


def test_ordinary_variation_and_more_sites_cost_evidence_but_a_true_excess_does_not(layout):
    generator = np.random.default_rng(0)
    sites = sites_on(layout, [(2.5, 2.5), *generator.uniform(4, 8, (7, 2))], bands=[1])
    excess, varied = sites[0].band == 0, ordinary_risks(layout, "independent", 0.4, generator)
    varied[:, excess] = 1

    def tested(risks, sites):
        return focused_tests(counted(layout, risks, np.random.default_rng(1)), sites, 1)

    flat, rough = (tested(risks * (1 + 0.3 * excess), sites[:1]) for risks in (varied**0, varied))
    assert flat.p_values()[1][0] < 0.01 < 0.1 < rough.p_values()[1][0]
    alone, together = tested(varied * (1 + 0.6 * excess), sites).p_values()
    assert 2 * alone[0] < together[0] < 8 * alone[0]
    huge = tested(varied**0 * (1 + 4 * excess), sites[:1])
    assert huge.variation._sd.mean() < 0.05 and huge.p_values()[1][0] == 0.001


def test_the_detectable_excess_is_that_of_the_binomial_test_if_areas_do_not_differ():
    study = prepared(*planted(periods=1, risk=1, mean=100))._data
    tests = focused_tests(study, sites_on(study, [(500, 500)], bands=[0.1]), 1, 9999)
    tests.variation._sd[:] = 0
    total, share = study.counts.total, tests.foci[0].share[0]
    risk = tests.detectable(0)
    raised = risk * share / (1 + (risk - 1) * share)
    power = stats.binom.sf(stats.binom.isf(0.05, total, share), total, raised)
    assert power == pytest.approx(0.8, abs=0.04)
