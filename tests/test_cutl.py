import numpy as np
import pytest
from scipy import stats
from support import planted, prepared, random_study

import riskscan
from riskscan._config.studies import Simulation
from riskscan._detect import cutl
from riskscan._simulate.base import make_experiment


def test_smoothing_follows_marshall():
    graph = random_study(4).region.graph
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


def test_p_values_are_exact_binomial_with_benjamini_hochberg():
    table, areas = planted(side=25, risk=1.8)
    found = riskscan.detect(prepared(table, areas), "cutl", cutoff=0.00112)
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


def test_finds_a_planted_band():
    experiment = make_experiment(Simulation(design="cutl", layout="generated", replicates=19), 1)
    records = experiment.run("river_2.5", range(30))
    assert records["cutl", "sensitivity"].mean() == pytest.approx(0.9, abs=0.07)
    assert records["cutl", "ppv"].mean() == pytest.approx(0.9, abs=0.07)


def test_says_that_it_needs_a_population():
    table, areas = planted()
    study = riskscan.prepare(
        table, areas, area="id", period="year", cases="cases", expected="people"
    )
    with pytest.raises(riskscan.RiskscanError, match=r"counts\.population"):
        riskscan.detect(study, "cutl")
