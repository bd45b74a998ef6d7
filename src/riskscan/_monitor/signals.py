"""From a run's findings to its signals, and to `signals.csv` and the line lists."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskscan._config.analysis import Analysis
from riskscan._feed import Feed, period_numbers
from riskscan._findings.finding import Finding, Findings, News
from riskscan._findings.questions import kind_of
from riskscan._monitor.history import STATES, Case, Run, Sighting, ordinal
from riskscan._monitor.line_lists import line_list
from riskscan._monitor.tracking import Morning, Observed, track
from riskscan._scans.places import dates_of
from riskscan._types import SIGNS, StudyData

_COLUMNS = """signal state finding areas main_area start end cases expected added p_value
recurrence""".split()
_TYPES = {"finding": "Int64", "areas": "Int64"}
_TYPES |= dict.fromkeys(("cases", "expected", "added", "p_value", "recurrence"), "float")


@dataclass(frozen=True, eq=False)
class Signals:
    """A run's signals, as compared with the history."""

    run: Run
    previous_day: str | None  # of the latest run before this one's
    table: pd.DataFrame  # `signals.csv`
    line_lists: dict[str, pd.DataFrame]  # by id; confidential

    def without_cases(self) -> "Signals":
        """Return only what a report may show: the days, and each signal's id and state."""
        blank: dict[str, object] = {
            "cases": 0,
            "expected": None,
            "excess": {},
            "added": 0,
            "listed": [],
        }
        signals = [sighting.model_copy(update=blank) for sighting in self.run.signals]
        run = Run(day=self.run.day, stale=self.run.stale, signals=signals)
        return Signals(run, self.previous_day, self.table[:0], {})


def signal_positions(findings: Findings, config: Analysis) -> list[int]:
    """Return the positions of the findings that a prospective scan has tested, strongest first."""
    listed = [
        (finding.cluster.p_value, at)
        for at, finding in enumerate(findings.listed)
        if finding.source and finding.basis != "model" and finding.cluster.significant
        if finding.source.scan in config.prospective_scans
    ]
    return [at for _, at in sorted(listed)]


def _times(study: StudyData, first: int, last: int) -> tuple[str, str]:
    """Return the first and last day of some periods or, if they have no dates, their numbers."""
    if days := dates_of(study.counts, first, last + 1):
        return days["start"], days["end"]
    numbers = period_numbers(study.counts.periods)
    return str(numbers[first]), str(numbers[last])


def _rows(feed: Feed | None, finding: Finding) -> pd.DataFrame:
    assert feed is not None and feed.cases is not None
    return feed.cases[feed.cases["cell"].isin(finding.cluster.cells)]


def _observed(study: StudyData, finding: Finding, config: Analysis) -> Observed:
    assert finding.source is not None
    cluster, ids, graph = finding.cluster, study.geography.ids, study.geography.graph
    period, area = np.divmod(cluster.cells, len(ids))
    areas, which = np.unique(area, return_inverse=True)
    cases, expected = (
        np.bincount(which, np.nan_to_num(values.flat[cluster.cells]))
        for values in (study.counts.cases, study.counts.expected)
    )
    kind, excess = kind_of(config.detect[finding.source.scan]), cases
    if kind in ("risk", "time") and cluster.expected > 0:
        excess = SIGNS[cluster.direction] * (cases - expected * cluster.expected / expected.sum())
    start, end = _times(study, period.min(), period.max())
    sighting = Sighting(
        signal="",
        state="new",
        kind=f"{cluster.direction} {kind}",
        start=start,
        end=end,
        cases=cluster.cases,
        expected=None if np.isnan(cluster.expected) else round(cluster.expected, 4),
        p_value=cluster.p_value,
        excess={ids[at]: round(value, 3) for at, value in zip(areas, excess, strict=True)},
    )
    rows = _rows(study.feed, finding)[list(Case._fields)].itertuples(index=False)
    linked = (graph.indices[graph.indptr[at] : graph.indptr[at + 1]] for at in areas)
    neighbours = {ids[at]: [ids[n] for n in near] for at, near in zip(areas, linked, strict=True)}
    return Observed(sighting, [Case(*row) for row in rows], neighbours)


def morning_of(study: StudyData, findings: Findings, config: Analysis, stale: bool) -> Morning:
    """Return what a run found. If it found a signal, the study must have its `feed`."""
    positions, last = signal_positions(findings, config), len(study.counts.periods) - 1
    clusters = [_observed(study, findings.listed[at], config) for at in positions]
    return Morning(_times(study, last, last)[1], clusters, stale, study.counts.period_days)


def compared(
    runs: Sequence[Run],
    morning: Morning,
    study: StudyData | None,
    findings: Findings,
    config: Analysis,
) -> tuple[Findings, Signals]:
    """Return the findings with their news, the most urgent first, and the tables of the signals."""
    run, added = track(runs, morning)
    listed = list(findings.listed)
    sightings = dict(zip(signal_positions(findings, config), run.signals, strict=False))
    cases, feed = defaultdict(list), study.feed if study else None
    for (at, seen), amounts in zip(sightings.items(), added, strict=True):
        rows = _rows(feed, listed[at]).assign(new=np.array(amounts) > 0)
        news = News(seen.signal, seen.state, seen.added, np.unique(rows["cell"][rows["new"]]))
        listed[at] = replace(listed[at], news=news)
        cases[seen.signal].append(rows)
    lists = {}
    if feed is not None and feed.columns is not None:
        lists = {name: line_list(feed.columns, pd.concat(rows)) for name, rows in cases.items()}
    order = sorted(sightings, key=lambda at: STATES.index(sightings[at].state))
    order += [at for at in range(len(listed)) if at not in sightings]
    table = signal_table(run, morning.period_days, [order.index(at) + 1 for at in sightings])
    before = [other.day for other in runs if ordinal(other.day) < ordinal(run.day)]
    signals = Signals(run, before[-1] if before else None, table, lists)
    return replace(findings, listed=tuple(listed)).reordered(order), signals


def signal_table(run: Run, period_days: float | None, numbers: Sequence[int] = ()) -> pd.DataFrame:
    """Return `signals.csv`. `numbers` has the number of each sighting's finding, if it has one."""
    rows = []
    for at, seen in enumerate(run.signals):
        row = {"signal": seen.signal, "state": seen.state, "start": seen.start, "end": seen.end}
        figures = {
            "finding": numbers[at] if at < len(numbers) else None,
            "areas": len(seen.excess),
            "main_area": max(seen.excess, key=seen.excess.__getitem__, default=None),
            **seen.model_dump(include={"cases", "expected", "added", "p_value"}),
            "recurrence": period_days and period_days / seen.p_value,
        }
        rows.append(row if seen.state == "ended" else row | figures)
    rows.sort(key=lambda row: STATES.index(row["state"]))
    return pd.DataFrame(rows, columns=_COLUMNS).astype(_TYPES)
