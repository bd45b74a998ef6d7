"""Telling which of today's clusters continue an earlier signal, and which are new.

A cluster's outline changes from day to day, as areas with a case or two come and go. So clusters
are compared by where their excess cases lie, and not by their areas.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, product
from string import ascii_lowercase

from riskscan._monitor.history import Case, Run, Sighting, State, ordinal

_SHARED = 0.2  # of its excess must each of two clusters have in or beside the other
# A signal that was last reported at most so many days ago, or two periods, can come back. Its days
# and the cluster's may then be half as far apart.
_PAUSE = 14


@dataclass(frozen=True)
class Observed:
    """One of today's significant clusters."""

    sighting: Sighting  # without an id, a state or added cases as yet
    cases: Sequence[Case]
    neighbours: Mapping[str, Sequence[str]]  # of each of its areas


@dataclass(frozen=True)
class Morning:
    """What a run found, before it is compared with the history."""

    day: str
    clusters: Sequence[Observed] = ()  # the strongest first
    stale: bool = False
    period_days: float | None = 1  # None if the periods have no dates


def track(runs: Sequence[Run], morning: Morning) -> tuple[Run, list[list[float]]]:
    """Return the morning's entry in a history, and how much of each cluster's cases is added.

    The entry has a sighting for each cluster, in their order, and then the signals that ended.
    States compare with earlier days only, so a repeated run says what the first one said. Ids come
    from any day, so that they stay if a day is repeated, or a missed one is made up later.
    """
    today, days = ordinal(morning.day), morning.period_days
    pause = max(_PAUSE, 2 * days) if days else 2
    seen = [(ordinal(run.day), s) for run in runs for s in (*run.signals, *run.withdrawn)]
    taken, seen = {s.signal for _, s in seen}, [(d, s) for d, s in seen if s.state != "ended"]
    earlier = [s for day, s in seen if day < today]
    sightings, shares = list[Sighting](), []
    for cluster in morning.clusters:
        others = [*seen, *((today, stronger) for stronger in sightings)]
        signal = _continued(cluster, others, today, pause) or _new_id(morning.day, taken)
        taken.add(signal)
        shares.append(added := _added(cluster.cases, _listed(earlier, signal)))
        news = {"signal": signal, "added": sum(added), "listed": _entries(cluster.cases, added)}
        sightings.append(cluster.sighting.model_copy(update=news))
    known, grown = {s.signal for s in earlier}, {s.signal for s in sightings if s.added}
    for sighting in sightings:
        state: State = "growing" if sighting.signal in grown else "ongoing"
        sighting.state = state if sighting.signal in known else "new"
    active = {sighting.signal for sighting in sightings}
    # A stale feed may hide a signal that goes on.
    ended = [] if morning.stale else [s for s in _open(runs, today) if s.signal not in active]
    over = {"state": "ended", "added": 0, "listed": [], "excess": {}}
    ended = [sighting.model_copy(update=over) for sighting in ended]
    replaced = [s for day, s in seen if day == today and s.signal not in active]
    run = Run(day=morning.day, stale=morning.stale, signals=sightings + ended, withdrawn=replaced)
    return run, shares


def _open(runs: Sequence[Run], today: int) -> list[Sighting]:
    """Return the latest sighting of each signal that had not ended before today."""
    latest: dict[str, Sighting] = {}
    for run in (run for run in runs if ordinal(run.day) < today):
        latest |= {s.signal: s for s in reversed([*run.signals, *run.withdrawn])}
    return [sighting for sighting in latest.values() if sighting.state != "ended"]


def _continued(
    cluster: Observed, others: Sequence[tuple[int, Sighting]], today: int, pause: float
) -> str | None:
    """Return the id of the signal that a cluster most resembles, or None if it is a new one.

    A signal is described by its recent sightings together, since one outline may be far too wide.
    After a long pause, it comes back only if it has listed most of the cluster's cases.
    """
    first, near = ordinal(cluster.sighting.start), defaultdict(list)
    for day, other in others:
        gap = max(first - ordinal(other.end), ordinal(other.start) - today)
        if other.kind == cluster.sighting.kind and gap <= pause / 2:
            near[other.signal].append((abs(today - day), other))
    likeness = {}
    for signal, sightings in near.items():
        latest, excess = min(days for days, _ in sightings), defaultdict[str, float](float)
        for other in (other for days, other in sightings if days <= latest + pause / 2):
            for area, cases in other.excess.items():
                excess[area] += cases
        if latest > pause:
            added = _added(cluster.cases, _listed((s for _, s in others), signal))
            if 2 * sum(added) > cluster.sighting.cases:
                continue
        likeness[signal] = _likeness(cluster, excess)
    return max(filter(likeness.get, likeness), key=likeness.__getitem__, default=None)


def _likeness(cluster: Observed, theirs: Mapping[str, float]) -> float:
    """Return how alike a cluster is to a signal with this excess, from 0 for unlike up to 2."""
    near = {area for areas in cluster.neighbours.values() for area in areas}
    beside = {area for area, areas in cluster.neighbours.items() if theirs.keys() & areas}
    ours = cluster.sighting.excess
    shares = _share(ours, beside | theirs.keys()), _share(theirs, near | ours.keys())
    exact = _share(ours, theirs.keys()) * _share(theirs, ours.keys())
    return shares[0] * shares[1] + exact if min(shares) >= _SHARED else 0


def _share(excess: Mapping[str, float], areas: Iterable[str]) -> float:
    """Return the share of a cluster's excess that lies in these areas, from 0 to 1."""
    inside = sum(excess[area] for area in sorted(excess.keys() & areas))
    return min(max(inside / (sum(excess.values()) or 1), 0), 1)


def _entries(cases: Sequence[Case], added: Sequence[float]) -> list[Case]:
    """Return the cases summed by area, date and id, where any of them is added."""
    totals = defaultdict[Case, float](float)
    for case in cases:
        totals[case._replace(number=0)] += case.number
    changed = {case._replace(number=0) for case, n in zip(cases, added, strict=True) if n}
    return [case._replace(number=totals[case]) for case in sorted(changed)]


def _listed(sightings: Iterable[Sighting], signal: str) -> list[Case]:
    """Return the cases that these sightings of a signal have listed, each once."""
    cases = sorted(case for s in sightings if s.signal == signal for case in s.listed)
    return [*{case._replace(number=0): case for case in cases}.values()]  # the largest number wins


def _added(cases: Sequence[Case], listed: Sequence[Case]) -> list[float]:
    """Return how many of each entry's cases are not among those `listed`.

    Cases are told apart by their ids, so one whose date was corrected is not added. Those with no
    id, now or then, are counted by area and date.
    """
    named, left = any(case.id for case in cases), defaultdict[object, float](float)
    for case in listed:
        left[(named and case.id) or (case.area, case.date)] += case.number
    added = []
    for case in cases:
        key = case.id if left[case.id] > 0 else (case.area, case.date)
        left[key] -= (old := min(left[key], case.number))
        added.append(round(case.number - old, 6))
    return added


def _new_id(day: str, taken: set[str]) -> str:
    """Return the day on which a signal is first reported, with the first letter that is free."""
    endings = (letters for n in count(1) for letters in product(ascii_lowercase, repeat=n))
    return next(name for letters in endings if (name := day + "".join(letters)) not in taken)
