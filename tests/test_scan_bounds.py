"""The bounds by which the scans skip work. A wrong one seldom shows in a scan's result."""

from collections import Counter

import numpy as np
from support import poisson_ratio

from riskscan._config.detectors import Gscan
from riskscan._config.sweeps import Kulldorff
from riskscan._scans import sweep
from riskscan._scans.assembly import make_scan
from riskscan._scans.counts import ratio
from riskscan._scans.greedy import bounds, growth, search
from riskscan._scans.likelihoods import poisson
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts


def clusters(count):
    """Cases, expected cases, the total and the direction; and a cell that might join."""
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


def test_a_cells_gain_lies_within_its_bounds_which_meet_if_it_is_small():
    small = 0
    for cluster, cell in clusters(5000):
        state, exact = bounds.state_of(*cluster), gain(cluster, cell)
        if exact > 0:
            assert exact <= bounds.most_gain(state, *cell) + 1e-9
        if exact > 0 and cluster[0] > 0:
            assert bounds.least_gain(state, *cell) <= exact + 1e-9
        if exact > 0 and 0 < sum(cell) < 0.01 * min(cluster[0], cluster[2] - cluster[0]):
            linear = cell[0] * state.slope - cell[1] * (state.inside - state.outside)
            gap, small = bounds.most_gain(state, *cell) - bounds.least_gain(state, *cell), small + 1
            assert gap < 0.2 * (exact - linear) + 1e-9
    assert small > 100


def test_a_key_holds_for_every_state_in_its_box():
    generator, held, tight = np.random.default_rng(1), [], []
    for cluster, cell in clusters(4000):
        centre, sign = bounds.state_of(*cluster), cluster[3]
        width = 10 ** generator.uniform(-3, -0.5)
        box = bounds.box_around(centre, width)
        key = bounds.key(box, sign, *cell)
        for _ in range(10):
            growth = 1 + generator.exponential(0.15) * generator.lognormal(0, 5 * width, 2)
            moved = *(cluster[:2] * growth), *cluster[2:]
            if moved[1] + cell[1] < moved[2] and moved[0] + cell[0] < moved[2]:
                state = bounds.state_of(*moved)
                held.append(bounds.holds(box, state))
                if held[-1] and (exact := gain(moved, cell)) > 0:
                    assert exact <= key * abs(state.slope) + 1e-9
                    assert bounds.most_gain(state, *cell) <= key * abs(state.slope) + 1e-9
                    tight.append(exact / (key * abs(state.slope)))
    assert 0.5 < np.mean(held) < 0.9 and np.median(tight) > 0.6


def test_the_bound_without_logarithms_lies_just_above_the_ratio():
    for (cases, due, total, _), _ in clusters(1000):
        exact, steep = poisson_ratio(cases, due, total), abs(cases - due) / min(due, total - due)
        assert exact <= ratio.ratio_bound(cases, due, total) <= exact * (1.00001 + steep**2 / 3)


def counted(monkeypatch, *functions):
    """How often each of these (module, name) is called from now on."""
    calls = Counter()
    for module, name in functions:

        def count(*arguments, name=name, function=getattr(module, name)):  # noqa: B008
            calls[name] += 1
            return function(*arguments)

        monkeypatch.setattr(module, name, count)
    return calls


def test_the_greedy_search_weighs_few_cells_of_a_frontier_of_hundreds(uncompile, monkeypatch):
    study, generator = layouts.generated(900, 6, 30, 1), np.random.default_rng(0)
    cases = generator.poisson(study.counts.expected * generator.lognormal(0, 0.3, (6, 900)))
    greedy = make_scan(layouts.with_cases(study, cases), Gscan(), 1).search
    uncompile(growth, search)
    calls = counted(monkeypatch, (bounds, "key"), (bounds, "most_gain"), (growth, "log_ratio"))
    steps = sum(len(greedy.cells(start, np.zeros(5400, bool))) for start in (1300, 3100))
    assert steps > 2000
    assert calls["key"] < 100 * steps and calls["most_gain"] < 20 * steps
    assert calls["log_ratio"] < steps / 2


def test_the_sweep_scores_few_of_its_lanes_and_takes_fewer_logarithms(uncompile, monkeypatch):
    study = layouts.generated(40, 4, 30, 0.5)
    study = layouts.with_cases(study, np.random.default_rng(1).poisson(study.counts.expected))
    scan, windows = make_scan(study, Kulldorff(), 1), 40 * 20 * 7
    uncompile(ratio, poisson)
    monkeypatch.setattr(sweep, "_compiled", lambda _: sweep._sweep)
    monkeypatch.setattr(sweep, "score", poisson.Poisson.score.py_func)
    monkeypatch.setattr(sweep, "MONOTONE", True)
    calls = counted(monkeypatch, (ratio, "log_ratio"), (sweep, "score"))
    null_statistics(scan, range(64), 1)
    assert calls["score"] < 2 * 64 * windows / 2
    assert calls["log_ratio"] < 64 * windows / 10
