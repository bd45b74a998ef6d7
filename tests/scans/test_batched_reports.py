"""Scans of sparse counts whose cases are reported in batches."""

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._scans.counts.dispersion import estimate
from riskscan._scans.counts.null_model import fit_totals

from helpers.case_lists import SCAN
from helpers.studies import squares

AREAS, DAYS = squares(12), pd.date_range("2024-01-01", periods=240)


def batches(seed, chance=0.7):
    generator = np.random.default_rng(seed)
    events = generator.poisson(0.015, (len(DAYS), len(AREAS)))
    return np.where(events, generator.geometric(chance, events.shape) + events - 1, 0)


def scanned(cases, likelihood="permutation", **options):
    table = pd.DataFrame(cases, DAYS, AREAS["id"]).stack().rename_axis(["day", "id"]).reset_index()
    columns = {"area": "id", "period": "day", "cases": "n", "population": "people"}
    study = riskscan.prepare(table.rename(columns={0: "n"}).assign(people=1000), AREAS, **columns)
    return riskscan.detect(study, "kulldorff", **SCAN | {"likelihood": likelihood} | options)


@pytest.mark.parametrize("likelihood", ["permutation", "poisson"])
def test_an_outbreak_is_found_and_a_usual_batch_is_not(likelihood):
    cases = batches(0)
    cases[-1, 100] = np.sort(cases.ravel())[-2]
    as_published = scanned(cases, likelihood, published=True, direction="high").clusters
    assert as_published["significant"][0]
    assert not scanned(cases, likelihood, direction="high").clusters["significant"].any()
    cases[-4:, [0, 1, 12]] += 1
    found = scanned(cases, likelihood, direction="high")
    assert found.clusters["significant"].tolist() == [True, False]
    assert found.clusters["cases"][0] == cases[-4:, [0, 1, 12]].sum()
    sizes = cases[cases > 0]
    assert found.tables["dispersion"]["typical"][0] == pytest.approx(sizes.mean(), rel=0.01)


@pytest.mark.parametrize("chance", [0.7, 1])
def test_a_batch_far_beyond_all_earlier_ones_is_a_signal(chance):
    cases = batches(1, chance)
    cases[-1, 100] = 4 * cases.max()
    found = scanned(cases)
    assert found.clusters["significant"][0]
    assert (found.tables["dispersion"]["typical"][0] == 1) == (chance == 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_dispersion_of_sparse_counts_stays_near_the_truth(seed):
    cases = 1.0 * batches(seed)[:, :40] * (np.arange(240) % 3 != 0)[:, None]
    cases = np.pad(cases, ((0, 0), (0, 2000)))
    cases = np.random.default_rng(seed).permuted(cases, axis=1)
    expected = fit_totals(cases, np.ones(cases.shape), ["time", "space"])
    factor = estimate(cases, expected, None).factor(expected)
    assert 1 < np.average(factor, weights=expected) < 2 * (2 - 0.7) / 0.7
