"""Tests each likelihood against its textbook formula, over every window of random maps."""

import re

import numpy as np
import pytest

from riskscan._config.likelihoods import LIKELIHOODS, Traits
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._random import stream
from riskscan._scans import likelihoods
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts

from helpers import plain_likelihoods
from helpers.likelihood_data import random_scan
from helpers.plain_likelihoods import sizes
from helpers.plain_windows import plain_windows
from helpers.public_data import ROOT
from helpers.studies import planted, prepared


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_each_centres_best_equals_brute_force(name, seed):
    study, options = random_scan(name, seed)
    found = make_scan(study, options, 1).candidates(2)
    best, known = np.zeros((found.places["centre"].max() + 1, 2)), {}
    for centre, inside, weight in plain_windows(study, sizes(name, study), options):
        if (key := inside.tobytes()) not in known:
            enough = study.counts.cases[inside].sum() >= options.min_cases
            known[key] = np.multiply(
                getattr(plain_likelihoods, name)(study, options, inside),
                [enough, enough or name != "trend"],
            )
        best[centre] = np.maximum(best[centre], weight * known[key])
    assert best.max() > 0.001
    assert found.statistic == pytest.approx(best.ravel(), abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_replicates_side_by_side_equal_each_scored_alone(name, seed):
    study, options = random_scan(name, seed)
    scan = make_scan(study, options, seed)
    likelihood, null = scan.likelihood, null_statistics(scan, range(150), 1)
    windows = list(plain_windows(study, sizes(name, study), options))
    for number in range(0, 150, 13):
        drawn, best = likelihood.draw(stream(seed, "null", number)), np.zeros(2)
        for _, inside, weight in windows:
            during = np.flatnonzero(inside.any(axis=1))
            totals = likelihood.totals(drawn, np.array([[during[0], during[-1] + 1]])).ravel()
            sums = [1.0 * v[inside[: len(v)]].sum(axis=0) for v in (drawn, likelihood.null_fixed)]
            for side in range(len(options.directions)):
                value = likelihood.score(*sums, 1.0 * totals, 1.0 - 2 * side, 0.0)
                best[side] = max(best[side], weight * value)
        assert null[number] == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("name", ["permutation", "bernoulli", "ordinal", "normal"])
def test_null_data_keep_what_is_given_and_have_the_expected_mean(name):
    study, options = random_scan(name, 11)
    likelihood, generator = make_scan(study, options, 1).likelihood, np.random.default_rng(0)
    drawn = np.array([likelihood.draw(generator) for _ in range(2000)])
    for axes in {"permutation": [0, 1], "ordinal": [(0, 1), 2]}.get(name, [(0, 1)]):
        assert np.allclose(
            [data.sum(axis=axes) for data in drawn], likelihood.observed.sum(axis=axes)
        )
    share = likelihood.fixed / likelihood.fixed.sum()
    error = drawn.mean(axis=0) - share * likelihood.observed.sum(axis=(0, 1))
    assert (np.abs(error) <= 4.5 * drawn.std(axis=0) / 2000**0.5 + 1e-12).all()
    assert name != "bernoulli" or (drawn <= likelihood.fixed).all()


@pytest.mark.parametrize("total", [30_000, 40_000])
def test_counts_that_just_fit_a_short_integer_or_just_do_not(total):
    study = layouts.generated(6, 1, 1, 0.5)
    cases = np.random.default_rng(0).multinomial(total, np.ones(6) / 6)[None]
    scan = make_scan(layouts.with_cases(study, cases), Kulldorff(published=True, max_share=0.95), 1)
    assert 0 < null_statistics(scan, range(20), 1).max() < 15


@pytest.mark.parametrize("adjust", ["trend", "weekday"])
def test_a_pattern_in_time_is_fitted_by_poisson_likelihood(adjust):
    study, _ = random_scan("poisson", 2)
    cases, baseline, time = study.counts.cases, study.counts.expected, np.arange(9)
    expected = make_scan(study, Kulldorff(published=True, adjust=adjust), 1).likelihood.expected
    design = np.vander(time, 2) if adjust == "trend" else np.eye(7)[time % 7]
    assert design.T @ expected.sum(axis=1) == pytest.approx(design.T @ cases.sum(axis=1))
    factor = np.log(expected.sum(axis=1) / baseline.sum(axis=1))
    assert design @ np.linalg.lstsq(design, factor)[0] == pytest.approx(factor)


def test_the_likelihood_of_the_code_page_runs_as_it_stands(tmp_path, monkeypatch):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/code.md").read_text(), re.DOTALL)[1]
    (tmp_path / "excess.py").write_text(code)
    monkeypatch.setattr(likelihoods, "__path__", [*likelihoods.__path__, str(tmp_path)])
    monkeypatch.setitem(LIKELIHOODS, "excess", Traits("denominator whole complete"))
    options = Kulldorff(published=True, replicates=19, direction="high").model_copy(
        update={"likelihood": "excess"}
    )
    first = run_detector(prepared(*planted())._data, options, 1).clusters[0]
    assert (first.llr, first.p_value) == (pytest.approx(first.cases - first.expected), 0.05)
