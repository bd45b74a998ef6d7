import numpy as np
import pytest
from scipy.special import rel_entr

import riskscan
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._random import stream
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts

from helpers.assertions import assert_uniform
from helpers.public_data import DATA, need_shared
from helpers.studies import navarre_config, random_study, write_config


def brute_force(points, cases, expected, options):
    """Return the largest high and low ratio over every circle and every span of periods."""
    periods, total, best = len(cases), cases.sum(), np.zeros(2)
    spans = np.array(
        [
            (np.arange(periods) >= first) & (np.arange(periods) <= last)
            for last in ([periods - 1] if options.prospective else range(periods))
            for first in range(last + 1)
            if last == first or last - first + 1 <= options.max_time_share * periods
        ]
    )
    cases_in_span, expected_in_span = spans @ cases, spans @ expected
    for centre in points:
        distance = np.linalg.norm(points - centre, axis=1)
        order = np.argsort(distance)
        ends = np.searchsorted(distance[order], np.unique(distance), "right") - 1
        ends = ends[
            expected.sum(axis=0)[order].cumsum()[ends] <= options.max_share * total * (1 + 1e-12)
        ]
        inside, means = (
            v[:, order].cumsum(axis=1)[:, ends] for v in (cases_in_span, expected_in_span)
        )
        ratios = rel_entr(inside, means) + rel_entr((total - inside).clip(0), total - means)
        best = np.maximum(
            best, [ratios[side].max(initial=0) for side in (inside > means, inside < means)]
        )
    return best


def observed_best(scan):
    return scan.search.candidates(2).statistic.reshape(-1, 2).max(axis=0)


@pytest.mark.parametrize("seed", range(40))
def test_data_and_replicates_equal_brute_force(seed):
    study = random_study(seed)
    options = Kulldorff(
        published=True,
        max_share=[0.2, 0.5, 0.8][seed % 3],
        max_time_share=[0.5, 1][seed % 2],
        prospective=seed % 5 == 0,
    )
    scan, points = make_scan(study, options, seed), study.geography.points
    assert observed_best(scan) == pytest.approx(
        brute_force(points, scan.likelihood.cases, scan.likelihood.expected, options), abs=1e-6
    )
    for number, found in enumerate(null_statistics(scan, range(4), 1)):
        cases = scan.likelihood.model.draw(stream(seed, "null", number))
        assert found == pytest.approx(
            brute_force(points, cases, scan.likelihood.model.null_expected, options), abs=1e-6
        )


@pytest.mark.slow
def test_spain_equals_brute_force(tmp_path):
    need_shared()
    study, options = (
        riskscan.read(navarre_config(tmp_path, "*"))._data,
        Kulldorff(published=True, max_time_share=0.9),
    )
    scan = make_scan(study, options, 1)
    assert observed_best(scan) == pytest.approx(
        brute_force(
            study.geography.points, scan.likelihood.cases, scan.likelihood.expected, options
        )
    )


def assert_cluster(found, number, areas, periods, cases, ratio):
    row, members = (
        found.clusters.iloc[number - 1],
        found.members[found.members["cluster"] == number],
    )
    assert (
        set(members["area"]) == set(areas.split())
        if isinstance(areas, str)
        else members["area"].nunique() == areas
    )
    assert (members["period"].min(), members["period"].max()) == periods
    assert row["cases"] == pytest.approx(cases, abs=0.05)
    assert row["llr"] == pytest.approx(ratio, abs=0.001)


def test_new_mexico_as_in_satscan_10_3(tmp_path):
    need_shared()
    counts = {"path": str(DATA / "nm.cas"), "population": str(DATA / "nm.pop")}
    points = {"path": str(DATA / "nm.geo"), "crs": "EPSG:4326"}
    study = riskscan.read(write_config(tmp_path, counts=counts, map=points))
    found = riskscan.detect(study, "kulldorff", published=True, direction="high")
    first = "Torrance Bernalillo Valencia SantaFe Guadelupe Socorro Sandoval SanMiguel LosAlamos"
    assert_cluster(found, 1, first, ("1985", "1989"), 236, 10.979758)
    assert_cluster(found, 2, "Chaves", ("1988", "1989"), 16, 5.684828)
    assert_cluster(found, 3, "Curry Roosevelt", ("1982", "1983"), 13, 3.884186)
    assert found.clusters["expected"][0] == pytest.approx(176.22, abs=0.01)
    assert found.clusters["p_value"][:2].tolist() == pytest.approx([0.014, 0.69], abs=0.06)


def test_navarre_as_in_satscan_10_3(navarre):
    found = riskscan.detect(navarre, "kulldorff", published=True, max_time_share=0.9)
    assert_cluster(
        found, 1, "31060 31258 31122 31201 31901 31023 31016 31088", ("1", "4"), 4529, 88.401549
    )
    assert_cluster(found, 2, 38, ("7", "8"), 2509, 40.408089)


def test_new_york_as_in_spatialepi(new_york):
    found = riskscan.detect(new_york, "kulldorff", published=True, direction="high", max_share=0.15)
    assert_cluster(found, 1, 30, ("1", "1"), 108.76, 13.2782)
    assert_cluster(found, 2, 9, ("1", "1"), 44.5, 8.5)
    assert found.clusters["significant"].tolist()[:3] == [True, True, False]


def test_null_p_values_are_uniform():
    study, generator = layouts.generated(15, 3, 30, 0.5), np.random.default_rng(3)
    drawn = (
        layouts.with_cases(study, generator.poisson(study.counts.expected)) for _ in range(300)
    )
    p_values = [
        run_detector(d, Kulldorff(replicates=19), seed).clusters[0].p_value
        for seed, d in enumerate(drawn)
    ]
    assert_uniform(p_values, 19)
