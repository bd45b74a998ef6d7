from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import riskscan
from riskscan._config.detectors import BayesPartition
from riskscan._detectors import run_detector
from riskscan._partitions.bayes_partition import _sensitivity, crossovers

from helpers.public_data import reference
from helpers.studies import planted, prepared, study_of

NARROW, WIDE = (2976.3, 2977.3), (2.31, 1.31)


def marginal(cases, expected, prior):
    return stats.nbinom.pmf(cases, prior[0], prior[1] / (prior[1] + expected))


@pytest.mark.parametrize("prior", ["geometry", "uniform"])
def test_equals_exact_enumeration(prior):
    places = np.array([0, 1.0, 2.3, 3.1, 4.6, 5.3, 6.9, 8.1, 9.0, 10.4])
    cases, expected = np.array([19, 21, 9, 11, 3, 4, 10, 9, 20, 12]), np.full(10, 11.0)
    study = study_of(
        cases[None],
        expected[None],
        np.column_stack([places, 0 * places]),
        [(a, a + 1) for a in range(9)],
    )
    zones = [np.argsort(abs(places - centre))[:size] for centre in places for size in (1, 2, 3)]
    factors = [
        marginal(cases[z].sum(), expected[z].sum(), WIDE)
        * stats.multinomial.pmf(cases[z], cases[z].sum(), expected[z] / expected[z].sum())
        / marginal(cases[z], expected[z], NARROW).prod()
        for z in zones
    ]
    sets = [
        chosen
        for count in range(4)
        for chosen in combinations(range(len(zones)), count)
        if all(
            abs(np.subtract.outer(zones[a], zones[b])).min() > 1 for a, b in combinations(chosen, 2)
        )
    ]
    number = np.array([len(chosen) for chosen in sets])
    weight = 1 / np.bincount(number)[number] if prior == "uniform" else 1 / len(zones) ** number
    weight = np.where(number == 0, 0.8, 0.2 * weight / weight[1:].sum())
    posterior = weight * [np.prod([factors[z] for z in chosen]) for chosen in sets]
    posterior /= posterior.sum()
    low, high = crossovers(NARROW, WIDE)
    exact, inside_before = np.zeros((3, 10)), np.zeros(10)
    exact[2] = ordinary = (NARROW[0] + cases) / (NARROW[1] + expected)
    for zone, areas in enumerate(zones):
        present = [zone in chosen for chosen in sets]
        risk = stats.gamma(
            WIDE[0] + cases[areas].sum(), scale=1 / (WIDE[1] + expected[areas].sum())
        )
        exact[:2, areas] += posterior[present].sum() * np.array([[risk.sf(high)], [risk.cdf(low)]])
        exact[2, areas] += posterior[present].sum() * (risk.mean() - ordinary[areas])
        inside_before[areas] += weight[present].sum()

    options = BayesPartition(
        published=True, max_share=0.3, max_clusters=3, pi0=0.8, prior=prior, iterations=40_000
    )
    tables = run_detector(study, options, 1).tables
    assert (
        pytest.approx(exact, abs=0.01)
        == tables["membership"][["p_high", "p_low", "risk"]].to_numpy().T
    )
    wide = stats.gamma(WIDE[0], scale=1 / WIDE[1])
    assert tables["membership"][["prior_high", "prior_low"]].to_numpy() == pytest.approx(
        np.outer(inside_before, [wide.sf(high), wide.cdf(low)]), rel=0.05
    )
    assert tables["number"]["prior"].to_numpy() == pytest.approx(
        np.bincount(number, weight), abs=0.002
    )
    assert tables["number"]["posterior"].to_numpy() == pytest.approx(
        np.bincount(number, posterior), abs=0.01
    )
    by_pi0 = tables["sensitivity"].groupby("pi0")["posterior"]
    assert list(by_pi0.groups) == [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]
    for pi0, sampled in by_pi0:
        other = posterior * np.where(number == 0, pi0 / 0.8, (1 - pi0) / 0.2)
        assert sampled.to_numpy() == pytest.approx(
            np.bincount(number, other / other.sum()), abs=0.01
        )


def test_crossovers_are_the_papers():
    assert crossovers(NARROW, WIDE) == pytest.approx((0.949, 1.052), abs=0.001)


def test_new_york_matches_importance_sampling(new_york):
    found = riskscan.detect(new_york, "bayes_partition")
    both = found.tables["membership"].merge(reference("ny_bayes_membership.csv"), on="area")
    assert len(both) == 277
    for side in ("p_high", "p_low"):
        assert (both[f"{side}_x"] - both[f"{side}_y"]).abs().max() < 0.02
    assert set(found.members["area"]) == set(both.query("p_high_x > 0.5 or p_low_x > 0.5")["area"])


def test_short_chains_are_called_unconverged(new_york):
    found = riskscan.detect(new_york, "bayes_partition", iterations=100, chains=16)
    assert any("did not converge" in note for note in found.notes)
    assert len(found.clusters) and not found.clusters["significant"].any()


def test_sensitivity_moves_the_odds_of_no_zone_as_the_prior_does():
    table = _sensitivity(np.array([0.5, 0.3, 0.2]), 0.75).set_index(["pi0", "zones"])["posterior"]
    assert table[0.75].tolist() == pytest.approx([0.5, 0.3, 0.2])
    assert table[0.9].tolist() == pytest.approx([0.75, 0.15, 0.1])


@pytest.mark.parametrize(("scale", "unusual"), [(1, False), (1.2, True), (0.8, True)])
def test_it_lists_both_directions_and_warns_of_a_map_that_is_unusual_as_a_whole(scale, unusual):
    table, areas = planted(periods=2, risk=1)
    high, low = table["id"].isin(["001"]), table["id"].isin(["030", "035", "036"])
    table = table.assign(due=50 / scale, cases=np.select([high, low], [100, 15], 50))
    study = prepared(table, areas, expected="due")
    rescaled = riskscan.detect(study, "bayes_partition", iterations=1000)
    assert set(rescaled.members["area"]) == {"001", "030", "035", "036"}
    found = riskscan.detect(study, "bayes_partition", published=True)
    assert any("The 2 periods were summed" in note for note in found.notes)
    assert any("counts as unusual" in note for note in found.notes) == unusual
    if not unusual:
        assert not any("Warning" in note for note in found.notes)
        listed = found.clusters[["direction", "cells", "cases", "expected", "significant"]]
        assert listed.to_numpy().tolist() == [
            ["low", 6, 90, 300, True],
            ["high", 2, 200, 100, True],
        ]
