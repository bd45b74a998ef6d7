"""Tests of scans, findings and reports where some counts are suppressed."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import riskscan
from riskscan._config.sweeps import Kulldorff
from riskscan._evaluate.halves import split
from riskscan._random import stream
from riskscan._scans.assembly import make_scan
from riskscan._scans.counts.suppression import Suppressor, information
from riskscan._scans.replicates import null_statistics
from riskscan._simulate.layouts import with_cases
from riskscan._types import Counts, Suppressed

from helpers.assertions import assert_level
from helpers.recovering import Reader
from helpers.studies import line, planted, prepared, with_suppression

FEW = {"replicates": 19}
SIZES = np.tile(np.geomspace(3, 40, 30), (2, 1))


def marked(table, most=9):
    hidden = table["cases"].between(1, most)
    return table.assign(cases=table["cases"].astype(object).mask(hidden, f"1-{most}"))


@pytest.fixture(scope="module")
def corner():
    table, areas = planted(risk=3, mean=10)
    return table, prepared(marked(table), areas)


def test_null_data_are_suppressed_stratum_by_stratum():
    """Compare cells of two strata with counts that are drawn and suppressed one by one."""
    cells, means, values = 20_000, np.array([3.0, 9.0]), np.arange(1, 10)[:, None]
    ones, cell = np.ones(cells, int), np.arange(cells)
    hidden = Suppressed(cell, ones, 9 * ones, ones / 4, 3.0 * ones)
    expected = np.full((1, cells), 12.0)
    counts = Counts(("1",), expected + 1, expected, suppressed=hidden)
    found = Suppressor(counts, expected, None)(stream(1, "a").poisson(expected), stream(1, "b"))
    chances, apart = stats.poisson.pmf(values, means), stream(1, "c").poisson(means, (cells, 2))
    estimates = (values * chances).sum(axis=0) / chances.sum(axis=0)
    truth = np.where((apart > 0) & (apart < 10), estimates, apart).sum(axis=1)
    assert stats.ks_2samp(found.ravel().round(6), truth.round(6)).pvalue > 0.001
    assert information(counts, expected)[0, 0] == pytest.approx(truth.var(), rel=0.05)


def test_a_trend_among_suppressed_counts_is_no_cluster():
    options, p_values = Kulldorff(sequential=False, published=True, adjust="time", **FEW), []
    for number in range(150):
        cases = stream(3, number).poisson(SIZES * [[0.5], [1.5]])
        scan = make_scan(with_suppression(line(cases, SIZES), 0), options, number)
        p_values.append(next(scan.tested(null_statistics(scan, range(19), 1), 1)).p_value)
    assert_level(np.array(p_values) <= 0.1, 0.1)
    assert abs(np.mean(p_values) - 0.525) < 3 * 0.29 / np.sqrt(150)  # nor is it too cautious


def test_a_clusters_risk_is_that_of_the_censored_likelihood():
    inside, expected = np.arange(60) < 20, np.full((1, 60), 14.0)
    cases = stream(4).poisson(expected * 0.6**inside)
    likelihood = make_scan(with_suppression(line(cases, expected), 0), Kulldorff(), 1).likelihood

    def mean_of(counts):
        def loss(mean):
            law = stats.poisson(mean)
            return -np.where(counts < 10, law.logcdf(9), law.logpmf(counts)).sum()

        return optimize.minimize_scalar(loss, bounds=(1, 30)).x

    truth = mean_of(cases[0, inside]) / mean_of(cases[0, ~inside])
    found = likelihood.describe("low", np.flatnonzero(inside))
    assert found.extra["relative_risk"] == pytest.approx(truth, rel=0.01)  # it has half a case more
    under_null = likelihood.cases[0, inside].mean() / likelihood.cases[0, ~inside].mean()
    assert under_null != pytest.approx(truth, rel=0.01)


@pytest.mark.parametrize("likelihood", ["permutation", "bernoulli", "trend"])
def test_a_likelihood_that_needs_exact_counts_refuses(corner, likelihood):
    with pytest.raises(riskscan.RiskscanError, match=r"exact counts.*`likelihood: poisson`"):
        riskscan.detect(corner[1], riskscan.Kulldorff(likelihood=likelihood))


def test_halves_add_up_to_counts_in_the_ranges(corner):
    data = corner[1]._data
    one, other = (half.counts for half in split(data, 1))
    least, most = data.counts.bounds
    both = one.cases + other.cases
    assert ((least <= both) & (both <= most)).all() and both[least < most].std() > 1
    assert one.suppressed is None and not (one.cases % 1).any()


@pytest.mark.parametrize("method", [riskscan.Gscan(**FEW), riskscan.Cutl(**FEW), riskscan.Dbsc()])
def test_each_cluster_has_the_range_of_its_cases(corner, method):
    table, study = corner
    found = riskscan.detect(study, method)
    table = table.assign(area=table["id"], period=table["year"].astype(str))
    rows = found.members.merge(table).assign(hidden=lambda cells: cells["cases"].between(1, 9))
    published = rows["cases"].mask(rows["hidden"], 0).groupby(rows["cluster"]).sum()
    hidden, clusters = rows.groupby("cluster")["hidden"].sum(), found.clusters
    assert clusters["least_cases"].tolist() == (published + hidden).tolist()
    assert clusters["most_cases"].tolist() == (published + 9 * hidden).tolist()
    assert clusters["cases"].between(published.array + hidden.array, clusters["most_cases"]).all()


@pytest.fixture
def undrawn(monkeypatch):
    from riskscan._report.drawing import figure_block

    monkeypatch.setattr(
        "riskscan._report.drawing.FigureWriter.add", lambda *_: figure_block("", b"")
    )


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("least", [0, 5])
def test_a_page_gives_ranges_and_no_estimate(tmp_path, least):
    table, areas = planted(mean=25, risk=0.2)
    totals = table.groupby("year", as_index=False)[["cases", "people"]].sum().assign(id="Total")
    study = prepared(pd.concat([marked(table), totals], ignore_index=True), areas)
    found = {"scan": riskscan.detect(study, riskscan.Kulldorff(**FEW))}
    path = riskscan.report(tmp_path / "r.html", study, found, disclosure={"min_count": least})
    reader, hidden = Reader(path), table["cases"].between(1, 9)
    published, first = table["cases"][~hidden].sum(), found["scan"].clusters.iloc[0]
    assert f"{published + hidden.sum():,} to {published + 9 * hidden.sum():,} cases" in reader.text
    assert f"{first['least_cases']:.0f} to {first['most_cases']:.0f} cases (some" in reader.text
    assert not (np.nan_to_num(reader.counts_on_show()) % 1).any()
    cells = {key: reader.array(reader.data["counts"], key).ravel() for key in ("cases", "most")}
    assert np.isnan(cells["cases"][hidden]).all() and (cells["most"][hidden] == 9).all()
    course = reader.data["clusters"][0]["chart"]
    assert course["most"][-1] > course["bars"][-1]
    # The file's totals would give away the sum of the suppressed counts.
    secret = f"hold {table['cases'][hidden].sum()} cases"
    assert any(secret in note for note in study.notes) and secret not in reader.text
    assert not re.search(rf"\b{table['cases'].sum():,}\b", reader.text)


@pytest.mark.usefixtures("undrawn")
def test_a_small_count_beside_a_suppressed_one_is_withheld(tmp_path):
    table, areas = planted(mean=30)
    rare = marked(table.assign(cases=8), 9).assign(age="old")
    table = table.assign(age="young", cases=table["cases"].mask(table.index == 7, 3))
    study = prepared(pd.concat([table, rare], ignore_index=True), areas, strata="age")
    reader = Reader(riskscan.report(tmp_path / "r.html", study))
    least = reader.array(reader.data["counts"], "least").ravel()
    assert np.isnan(least[7]) and np.isnan(least).sum() == 2


def test_a_simulation_leaves_no_stale_range(corner):
    data = corner[1]._data
    counts = with_cases(data, np.ones(data.counts.cases.shape)).counts
    assert counts.suppressed is None and (counts.published == 1).all()
