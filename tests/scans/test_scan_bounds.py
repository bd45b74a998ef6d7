"""Tests of the bounds by which scans skip work, since a wrong one seldom shows in a result."""

from collections import Counter

import numpy as np
import pytest

from riskscan._config.detectors import Gscan
from riskscan._config.sweeps import Kulldorff
from riskscan._scans import sweep
from riskscan._scans.assembly import make_scan
from riskscan._scans.counts import ratio
from riskscan._scans.greedy import bounds, frontier, growth, reach, trails
from riskscan._scans.likelihoods import poisson
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts

from helpers.studies import poisson_ratio


def clusters(count):
    """Yield random clusters (cases, expected, total, sign), each with a cell that might join."""
    generator = np.random.default_rng(0)
    for _ in range(count):
        expected = 10 ** generator.uniform(-0.5, 3)
        total, cell = expected * 10 ** generator.uniform(0.3, 3), expected * generator.random() ** 4
        risk = generator.lognormal(0, 0.5, 2)
        cases, more = generator.poisson(risk * [expected, cell]) * 1.0
        if cases + more < total and expected + cell < total:
            yield (cases, expected, total, np.sign(cases - expected)), (more, cell)


def gain(cluster, cell):
    cases, expected, total, sign = cluster
    grown = cases + cell[0], expected + cell[1]
    after = poisson_ratio(*grown, total) * (sign * (grown[0] - grown[1]) > 0)
    return after - poisson_ratio(cases, expected, total)


def sums_of(cluster):
    return bounds.Sums(*map(np.float64, cluster))


def test_a_cells_gain_lies_within_its_bounds_which_meet_if_it_is_small(uncompile):
    uncompile(bounds)
    small = 0
    for cluster, cell in clusters(5000):
        state = bounds.state_in(bounds.box_around(sums_of(cluster), 0, 0), sums_of(cluster))
        if (exact := gain(cluster, cell)) > 0:
            assert bounds.min_gain(state, *cell) - 1e-9 <= exact
            assert exact <= bounds.max_gain(state, *cell) + 1e-9
        if exact > 0 and 0 < sum(cell) < 0.01 * min(cluster[0], cluster[2] - cluster[0]):
            linear = cell[0] * state.max_slope - cell[1] * (state.inside - state.outside)
            gap, small = bounds.max_gain(state, *cell) - bounds.min_gain(state, *cell), small + 1
            assert gap < 0.2 * (exact - linear) + 1e-9
    assert small > 100


def test_the_bounds_hold_for_every_state_in_a_box(uncompile):
    uncompile(bounds)
    generator, contained, tight = np.random.default_rng(1), [], []
    for cluster, cell in clusters(4000):
        leeway = 10 ** generator.uniform(-2, -0.5, 2)
        box = bounds.box_around(sums_of(cluster), *leeway)
        for _ in range(10):
            growth = 1 + generator.exponential(0.15) * generator.lognormal(0, 5 * leeway[0], 2)
            moved = *(cluster[:2] * growth), *cluster[2:]
            if moved[1] + cell[1] < moved[2] and moved[0] + cell[0] < moved[2]:
                contained.append(bounds.holds(box, sums_of(moved)))
                if contained[-1] and (exact := gain(moved, cell)) > 0:
                    state, key = bounds.state_in(box, sums_of(moved)), bounds.key(box, *cell)
                    assert bounds.min_gain(state, *cell) - 1e-9 <= exact
                    assert exact <= min(key, bounds.max_gain(state, *cell)) + 1e-9
                    tight.append(exact / key)
    assert 0.5 < np.mean(contained) < 0.9 and np.median(tight) > 0.6


def test_the_bound_without_logarithms_lies_just_above_the_ratio():
    for (cases, e, total, _), _ in clusters(1000):
        exact, steep = poisson_ratio(cases, e, total), abs(cases - e) / min(e, total - e)
        assert exact <= ratio.ratio_bound(cases, e, total) <= exact * (1.00001 + steep**2 / 3)


def counted(monkeypatch, *functions):
    """Return a counter of the calls from now on to each function, given as (module, name)."""
    calls = Counter()
    for module, name in functions:

        def count(*arguments, name=name, function=getattr(module, name)):  # noqa: B008
            calls[name] += 1
            return function(*arguments)

        monkeypatch.setattr(module, name, count)
    return calls


@pytest.fixture
def plain_growth(uncompile):
    uncompile(bounds, frontier, growth, reach, trails)
    with np.errstate(over="ignore"):  # as digests do
        yield


@pytest.mark.parametrize(("mean", "spread"), [(30, 0.3), (0.7, 0)])
def test_the_greedy_search_weighs_few_cells_of_a_frontier_of_hundreds(
    mean, spread, plain_growth, monkeypatch
):
    study, generator = layouts.generated(900, 6, mean, 1), np.random.default_rng(0)
    expected = study.counts.expected * generator.lognormal(0, 0.05, (6, 900))
    cases = generator.poisson(expected * generator.lognormal(0, spread, (6, 900)))
    greedy = make_scan(layouts.blank(study, expected), Gscan(published=True), 1).search
    greedy.cases, greedy.expected = 1.0 * cases, expected * cases.sum() / expected.sum()
    calls = counted(monkeypatch, (bounds, "key"), (bounds, "max_gain"), (frontier, "log_ratio"))
    steps = sum(len(greedy.cells(start, np.zeros(5400, bool))) for start in (1300, 3100))
    assert steps > 2000
    assert calls["key"] + calls["max_gain"] < 120 * steps
    assert calls["log_ratio"] < steps / 2


def test_starts_that_come_to_the_same_cells_share_their_steps(plain_growth, monkeypatch):
    study = layouts.generated(30, 3, 30, 0.5)
    study = layouts.with_cases(study, np.random.default_rng(1).poisson(study.counts.expected))
    calls = counted(monkeypatch, (growth, "_add_cell"), (frontier, "take_best"))
    make_scan(study, Gscan(published=True), 1).candidates(1)
    assert calls["take_best"] < 0.8 * calls["_add_cell"]


def test_the_sweep_scores_few_of_its_lanes_and_takes_fewer_logarithms(uncompile, monkeypatch):
    study = layouts.generated(40, 4, 30, 0.5)
    study = layouts.with_cases(study, np.random.default_rng(1).poisson(study.counts.expected))
    scan, windows = make_scan(study, Kulldorff(published=True), 1), 40 * 20 * 7
    uncompile(ratio, poisson)
    monkeypatch.setattr(sweep, "_compiled", lambda *_: sweep._sweep)
    monkeypatch.setattr(sweep, "score", poisson.Poisson.score.py_func)
    monkeypatch.setattr(sweep, "MONOTONE", True)
    calls = counted(monkeypatch, (ratio, "log_ratio"), (sweep, "score"))
    null_statistics(scan, range(64), 1)
    assert calls["score"] < 2 * 64 * windows / 2
    assert calls["log_ratio"] < 64 * windows / 10
