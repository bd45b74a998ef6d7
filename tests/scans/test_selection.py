"""Tests of which candidates are listed, with which p-values and with which notes."""

import numpy as np
import pytest

from riskscan._config.sweeps import Kulldorff
from riskscan._results import Cluster
from riskscan._scans.parts import Candidates, Likelihood, Search, one_per_centre
from riskscan._scans.rounds import detect
from riskscan._scans.scan import Scan
from riskscan._scans.selection import Disjoint
from riskscan._scans.testing import MonteCarlo, p_values

# High and low statistics of 9 replicates
NULL = np.column_stack([np.arange(1.0, 10), np.arange(9.0, 0, -1) / 2])


class Stub(Search, Likelihood):
    """A search and likelihood whose candidates are fixed rows of (statistic, direction, cells)."""

    maxima = None

    def __init__(self, candidates):
        self.rows = candidates

    def candidates(self, threads):
        statistics, directions, _ = zip(*self.rows, strict=True)
        return Candidates(np.array(statistics, float), np.array(directions) == "high", self.cells)

    def cells(self, candidate, taken):
        cells = np.array(self.rows[candidate][2])
        return None if taken[cells].any() else cells

    def describe(self, direction, cells):
        return Cluster(direction, cells, 0, 0)


def outcome(candidates, joint=True, rows=10, **options):
    options, stub = (
        Kulldorff(published=True, **{"replicates": 9, "alpha": 0.2} | options),
        Stub(candidates),
    )
    test, selection = MonteCarlo(options, joint), Disjoint(options, 20, rows)
    found = detect(Scan(None, options, 1, stub, stub, test, selection), NULL, 1)
    return [(c.llr, c.p_value, c.significant) for c in found.clusters], str(found.notes)


CANDIDATES = [
    (8.5, "high", [3]),
    (20, "high", [0, 1]),
    (12, "high", [1, 2]),
    (4.7, "low", [0, 5]),
    (4.2, "low", [6]),
    (3, "high", [7]),
    (0, "high", [8]),
]


def test_both_directions_share_one_test():
    found, notes = outcome(CANDIDATES)
    assert found == [
        (20, 0.1, True),
        (8.5, 0.2, True),
        (4.7, 0.6, False),
        (4.2, 0.7, False),
        (3, 1, False),
    ]
    assert "overlaps another" in notes and "each tested" not in notes


def test_each_direction_has_a_test_of_its_own():
    found, notes = outcome(CANDIDATES, joint=False, rows=0)
    assert found == [(20, 0.1, True), (4.7, 0.1, True), (8.5, 0.2, True), (4.2, 0.2, True)]
    assert "any false alarm is up to 0.4" in notes


@pytest.mark.parametrize("joint", [True, False])
def test_one_direction_is_compared_with_its_own_replicates(joint):
    found, notes = outcome(CANDIDATES, joint, direction="low")
    assert found == [(4.7, 0.1, True), (4.2, 0.2, True)] and notes == "()"


def test_a_directions_best_that_overlaps_a_better_cluster_hides_no_significant_one():
    wide = [(30, "high", [0]), (20, "low", [0, 1, 2, 3])]
    inside = [(15, "low", [1]), (12, "high", [1, 4]), (11, "high", [2]), (3, "low", [3])]
    assert [row[0] for row in outcome(wide + inside)[0]] == [30, 20, 15, 11]


def test_rows_are_filled_up_only_with_what_is_not_significant():
    for statistic, rows in (2, 10), (30, 15):
        found, notes = outcome([(statistic, "high", [cell]) for cell in range(15)])
        assert len(found) == rows and "No window of the scan has low risk" in notes


def test_a_level_that_no_p_value_can_reach_gets_a_warning():
    assert "warning=True" not in outcome(CANDIDATES, alpha=0.1)[1]
    assert "warning=True" in outcome(CANDIDATES, alpha=0.099)[1]


def test_a_centre_gives_one_secondary_cluster_unless_one_direction_is_sought():
    ratios = np.array([[3.0, 1], [1, 2], [2, 2]])
    assert np.flatnonzero(~one_per_centre(ratios, ("high", "low"))).tolist() == [1, 2]
    assert one_per_centre(ratios, ("low",)).all()


@pytest.mark.parametrize("size", [1e-3, 1e6])
def test_a_replicate_that_ties_but_for_rounding_counts_against_the_data(size):
    observed = size * np.array([1 + 1e-12, 1 + 1e-4])
    assert p_values(observed, np.array([size])).tolist() == [1, 0.5]
