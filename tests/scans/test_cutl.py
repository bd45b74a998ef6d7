import numpy as np
import pytest
from scipy import stats

import riskscan
from riskscan._config.detectors import Cutl
from riskscan._config.studies import Simulation
from riskscan._detectors import run_detector
from riskscan._graphs import cell_graph
from riskscan._scans import cutl
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts
from riskscan._simulate.base import make_experiment

from helpers.assertions import assert_level
from helpers.studies import planted, prepared, random_study


def test_smoothing_follows_marshall():
    graph = random_study(4).geography.graph
    generator = np.random.default_rng(0)
    people = generator.integers(100, 5000, graph.shape[0]) * 1.0
    cases = generator.poisson(people * 0.01 * generator.lognormal(0, 0.5, len(people))) * 1.0
    for cell, found in enumerate(cutl.smoothed_rates(graph, cases, people)):
        near = [cell, *graph[[cell]].indices]
        mean = cases[near].sum() / people[near].sum()
        spread = np.average((cases[near] / people[near] - mean) ** 2, weights=people[near])
        prior = max(spread - mean / people[near].mean(), 0)
        assert found == pytest.approx(
            mean + prior / (prior + mean / people[cell]) * (cases[cell] / people[cell] - mean)
        )


def test_the_tail_is_the_binomial_one():
    cases = np.arange(8.0)
    assert cutl.upper_tail(cases, 7, 0.3) == pytest.approx(stats.binom.sf(cases - 1, 7, 0.3))


@pytest.mark.parametrize(("seed", "cutoff", "alpha"), [(0, None, 0.05), (1, 0.0011, 0.2)])
def test_clusters_grow_from_anchors_as_documented(seed, cutoff, alpha):
    table, areas = planted(side=14, periods=2, seed=seed)
    generator = np.random.default_rng(seed)
    table["cases"] = generator.poisson(table["people"] * generator.lognormal(-6.8, 0.4, len(table)))
    study = prepared(table.assign(cases=table["cases"].mask(table.index == 50)), areas)
    found = riskscan.detect(study, "cutl", cutoff=cutoff, alpha=alpha, replicates=19)
    rates, (cases, people) = (
        found.tables["rates"],
        study.counts[["cases", "population"]].to_numpy().T,
    )
    smooth, cutoff = (
        rates["smoothed_rate"],
        cutoff or np.nansum(cases) / np.delete(people, 50).sum(),
    )
    lower = stats.beta.ppf(alpha / 2, smooth * people, people - smooth * people + 1)
    assert rates["anchor"].tolist() == (lower > cutoff).tolist()
    assert np.flatnonzero(smooth.isna()).tolist() == [50]
    raised = (smooth > cutoff) & (stats.binom.sf(cases - 1, people, cutoff) < 0.05)
    inside, graph = rates["anchor"], cell_graph(study._data.geography.graph, 2)
    for _ in range(len(table)):
        inside = inside | (raised & (graph @ inside > 0))
    assert rates["anchor"].sum() < inside.sum() < (raised | rates["anchor"]).sum()
    assert len(found.members) == len(found.members.merge(rates[inside])) == inside.sum()


def test_published_p_values_are_exact_binomial_with_benjamini_hochberg():
    table, areas = planted(side=25, risk=1.8)
    found = riskscan.detect(prepared(table, areas), "cutl", cutoff=0.00112, test="published")
    cells = found.members.merge(table.assign(area=table["id"], period=table["year"].astype(str)))
    totals = cells.groupby("cluster")[["cases", "people"]].sum().to_numpy()
    raw = np.array(
        [stats.binomtest(k, n, 0.00112, alternative="greater").pvalue for k, n in totals]
    )
    ranked = np.minimum.accumulate((np.sort(raw) * len(raw) / np.arange(1, len(raw) + 1))[::-1])[
        ::-1
    ]
    assert len(raw) > 1
    assert found.clusters["p_value"].to_numpy() == pytest.approx(ranked, rel=1e-6)
    assert any("ignore the search" in note for note in found.notes)


@pytest.mark.parametrize("cutoff", [None, 0.0012])
def test_false_alarms_are_as_rare_as_the_level_says(cutoff):
    study, generator = prepared(*planted(side=22))._data, np.random.default_rng(0)
    p_values = []
    for seed in range(250):
        data = layouts.with_cases(study, generator.poisson(0.0012 * study.counts.population))
        if not seed:
            options = Cutl(cutoff=cutoff)
            null = null_statistics(make_scan(data, options, 1), range(options.replicates), 1)
        clusters = run_detector(data, options, 1, null=null).clusters
        p_values.append(clusters[0].p_value if clusters else 1)
    assert_level(np.array(p_values) <= 0.05)
    assert np.mean(np.array(p_values) <= 0.3) == pytest.approx(0.3, abs=0.1)


def test_both_tests_judge_the_same_clusters_and_the_ratio_is_binomial():
    table, areas = planted(side=12)
    study = prepared(table, areas)
    found, published = (
        riskscan.detect(study, "cutl", cutoff=0.0011, replicates=99, test=test)
        for test in ("calibrated", "published")
    )
    assert sorted(found.clusters["cases"]) == sorted(published.clusters["cases"])
    cells = found.members.merge(table.assign(area=table["id"], period=table["year"].astype(str)))
    cases, people = cells.groupby("cluster")[["cases", "people"]].sum().to_numpy().T
    ratio = stats.binom.logpmf(cases, people, cases / people)
    ratio -= stats.binom.logpmf(cases, people, 0.0011)
    assert found.clusters["llr"].to_numpy() == pytest.approx(ratio)
    assert found.clusters["expected"].to_numpy() == pytest.approx(0.0011 * people)
    assert found.clusters["p_value"][0] == 0.01
    assert not any("ignore the search" in note for note in found.notes)
    assert cells.loc[cells["cluster"] == 1, "inside"].sum() == 8


def test_finds_a_planted_band():
    experiment = make_experiment(Simulation(design="cutl", layout="generated", replicates=19), 1)
    records = experiment.run("river_2.5", range(30))
    assert records["cutl", "sensitivity"].mean() == pytest.approx(0.9, abs=0.07)
    assert records["cutl", "ppv"].mean() == pytest.approx(0.9, abs=0.07)
    assert records["cutl_calibrated", "ppv"].mean() > records["cutl", "ppv"].mean()


def test_says_that_it_needs_a_population():
    table, areas = planted()
    study = riskscan.prepare(
        table, areas, area="id", period="year", cases="cases", expected="people"
    )
    with pytest.raises(riskscan.RiskscanError, match=r"counts\.population"):
        riskscan.detect(study, "cutl")


def test_says_that_it_needs_more_people_than_cases():
    table, areas = planted()
    table.loc[7, "people"] = table.loc[7, "cases"]
    assert len(riskscan.detect(prepared(table, areas), "cutl", replicates=19).clusters)
    table.loc[7, "people"] -= 1
    with pytest.raises(riskscan.RiskscanError, match="area '008' has more cases than people"):
        riskscan.detect(prepared(table, areas), "cutl")
