"""Which clusters continue a signal, on a row of areas 0 to 29."""

import datetime as dt

import numpy as np
import pytest

from riskscan._monitor.history import Case, Sighting
from riskscan._monitor.tracking import Morning, Observed, track


def date(day):
    return str(dt.date(2024, 3, 1) + dt.timedelta(int(day) - 1))


def cluster(cases, start=1, kind="high risk", padding=()):
    """Return a cluster of (area, day, id) cases, with further areas that have no excess."""
    excess = dict.fromkeys(map(str, padding), 0.0)
    for area, *_ in cases:
        excess[str(area)] = excess.get(str(area), 0) + 1
    end = date(max(day for _, day, _ in cases))
    figures = {"cases": len(cases), "expected": 0.1, "p_value": 0.001, "excess": excess}
    seen = Sighting(signal="", state="new", kind=kind, start=date(start), end=end, **figures)
    near = {area: [str(int(area) - 1), str(int(area) + 1)] for area in excess}
    return Observed(seen, [Case(str(a), date(day), 1, name) for a, day, name in cases], near)


def outbreak(areas, days, named=True):
    return [(area, day, f"{area}/{day}" * named) for area in areas for day in days]


class Service:
    def __init__(self):
        self.runs = {}

    def __call__(self, day, *clusters, stale=False):
        runs = [self.runs[key] for key in sorted(self.runs)]
        self.runs[day] = track(runs, Morning(date(day), clusters, stale))[0]
        return [(s.signal[5:], s.state, s.added) for s in self.runs[day].signals]


@pytest.mark.parametrize("named", [True, False])
def test_a_signal_is_new_grows_goes_on_and_ends(named):
    run = Service()
    assert run(3, cluster(outbreak([4, 5], [1, 2, 3], named))) == [("03-03a", "new", 6)]
    more = outbreak([4, 5], [1, 2, 3], named) + outbreak([6], [2, 4], named)
    assert run(4, cluster(more)) == [("03-03a", "growing", 2)]
    assert run(5, cluster(more[2:], start=2)) == [("03-03a", "ongoing", 0)]
    assert run(6, cluster(more)) == [("03-03a", "ongoing", 0)]  # cases that come back are old
    assert run(7) == [("03-03a", "ended", 0)]
    assert run(8) == []


def test_ids_do_not_follow_the_clusters_ranks():
    run, west, east = Service(), cluster(outbreak([2, 3], [1, 2])), cluster(outbreak([20], [1, 2]))
    assert [row[0] for row in run(2, west, east)] == ["03-02a", "03-02b"]
    third = cluster(outbreak([11], [2, 3]))
    assert run(3, third, east, west) == [
        ("03-03a", "new", 2),
        ("03-02b", "ongoing", 0),
        ("03-02a", "ongoing", 0),
    ]


def test_a_repeated_day_says_the_same_and_a_withdrawn_id_is_not_given_again():
    run, west, east = Service(), cluster(outbreak([2, 3], [1, 2])), cluster(outbreak([20], [1, 2]))
    assert run(2, west) == run(2, west) == [("03-02a", "new", 4)]
    assert run(2, east) == [("03-02b", "new", 2)]
    assert run(2, east, west) == [("03-02b", "new", 2), ("03-02a", "new", 4)]
    run(2, east)
    assert run(3, east) == [("03-02b", "ongoing", 0), ("03-02a", "ended", 0)]


def test_a_missed_day_can_be_skipped_or_made_up():
    run = Service()
    run(2, cluster(outbreak([4], [1, 2], False)))
    assert run(5, cluster(outbreak([4], range(1, 6), False))) == [("03-02a", "growing", 3)]
    assert run(3, cluster(outbreak([4], range(1, 4), False))) == [("03-02a", "growing", 1)]
    late = outbreak([4], [*range(1, 6), 3], False)  # which two runs have both listed one of
    assert run(6, cluster(late)) == [("03-02a", "growing", 1)]


def test_a_signal_comes_back_after_a_pause_but_a_later_outbreak_there_is_new():
    run, first = Service(), outbreak([4, 5], [1, 2, 3])
    run(3, cluster(first))
    run(4)
    assert run(8, cluster(first + outbreak([5], [8]))) == [("03-03a", "growing", 1)]
    run(9)
    assert run(28, cluster(first + outbreak([5], [28]))) == [("03-03a", "growing", 1)]
    run(29)
    assert run(50, cluster(outbreak([4, 5], [28, 48, 49, 50]), 28))[0][:2] == ("04-19a", "new")


def test_a_wide_signal_does_not_hide_a_new_outbreak_inside_it():
    run, wide = Service(), outbreak(range(30), [1])
    run(2, cluster(wide))
    assert run(3, cluster(outbreak([15], [2, 3]), 2), cluster(wide))[0][:2] == ("03-03a", "new")


def test_one_swollen_outline_does_not_take_in_a_later_outbreak():
    run, old = Service(), outbreak([4, 5], range(1, 7))
    for day in range(6, 12):
        run(day, cluster(old))
    run(12, cluster(old + outbreak([12], [9, 10, 11, 12]), padding=range(4, 14)))
    assert run(14, cluster(outbreak([12], range(9, 15)), 9))[0][:2] == ("03-14a", "new")


def test_the_outline_may_swell_and_shrink_and_come_in_pieces():
    run, core = Service(), outbreak([10, 11, 12, 13], [1, 2])
    run(2, cluster(core))
    assert run(3, cluster(core, padding=range(30))) == [("03-02a", "ongoing", 0)]
    pieces = cluster(outbreak([10, 11], [1, 2])), cluster(outbreak([13, 14], [1, 2]))
    assert run(4, *pieces) == [("03-02a", "growing", 0), ("03-02a", "growing", 2)]


def test_a_low_cluster_does_not_continue_a_high_one():
    run, cases = Service(), outbreak([4], [1, 2])
    run(2, cluster(cases))
    assert [row[1] for row in run(3, cluster(cases, kind="low risk"))] == ["new", "ended"]


def test_a_stale_feed_ends_no_signal():
    run = Service()
    run(2, cluster(outbreak([4], [1, 2])))
    assert run(3, stale=True) == run(4, stale=True) == []
    assert run(5) == [("03-02a", "ended", 0)]


def test_a_case_whose_date_is_corrected_is_not_added():
    run = Service()
    run(3, cluster([(4, 1, "x"), (4, 2, "y")]))
    assert run(4, cluster([(4, 1, "x"), (4, 3, "y")])) == [("03-03a", "ongoing", 0)]


@pytest.mark.parametrize("seed", range(5))
def test_each_case_is_added_exactly_once_whichever_days_are_run(seed):
    generator, run = np.random.default_rng(seed), Service()
    cases = [(generator.integers(4, 6), generator.integers(1, 10), "") for _ in range(40)]
    reported, added = np.array([day + generator.integers(0, 3) for _, day, _ in cases]), {}
    for day in sorted([*generator.choice(range(4, 12), 8), 12]):
        known = [case for case, came in zip(cases, reported, strict=True) if came <= day]
        ((_, _, added[day]),) = run(int(day), cluster(known))
    assert sum(added.values()) == len(cases)
