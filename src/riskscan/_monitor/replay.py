"""Running past mornings as they would have run, and counting their signals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from riskscan._config.analysis import Analysis
from riskscan._detectors import run_detector
from riskscan._errors import RiskscanError, plural
from riskscan._feed import NoCases
from riskscan._findings.listing import list_findings
from riskscan._inputs import inspection
from riskscan._monitor import status
from riskscan._monitor.history import STATES, Run, ordinal
from riskscan._monitor.signals import morning_of, signal_table
from riskscan._monitor.tracking import Morning, track


def morning(config: Analysis, data: dict[str, Any]) -> Morning | str:
    """Return what the prospective scans find in the study that `data` describes, or its error."""
    scans = config.prospective_scans
    try:
        study = inspection.read_checked(data, *inspection.all_covariates(config))
        found = {name: run_detector(study, scan, config.seed) for name, scan in scans.items()}
    except NoCases as error:
        return Morning(error.feed.day or data["counts"].end, stale=error.feed.stale)
    except RiskscanError as error:
        return str(error)
    assert study.feed is not None
    findings = list_findings(replace(study, shapes=None), config, found, {}, lambda _: {})
    return morning_of(study, findings, config, study.feed.stale)


def tables(mornings: Mapping[str, Morning | str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each day, and one for each signal on each day, from an empty history."""
    runs, days = list[Run](), list[dict[Any, Any]]()
    signals = [signal_table(Run(day=""), None).assign(day="")]
    for day, found in mornings.items():
        if isinstance(found, str):
            days.append({"day": day, "status": "failed", "error": found})
            continue
        run = track(runs, found)[0]
        repeated = bool(runs) and runs[-1].day == run.day  # as when a weekly table has no new row
        runs[len(runs) - repeated :] = [run]
        row = {"day": day, "status": status.of_run(run, {"stale": run.stale})["status"]}
        days.append(row | {state: len(run.ids(state)) * (not repeated) for state in STATES})
        if run.signals and not repeated:
            signals.append(signal_table(run, found.period_days).assign(day=day))
    table = pd.DataFrame(days, columns=["day", "status", *STATES, "error"])
    listed = pd.concat(signals[1:] or signals, ignore_index=True).drop(columns="finding")
    return table.astype(dict.fromkeys(STATES, "Int64")), listed[["day", *listed.columns[:-1]]]


def in_words(days: pd.DataFrame, signals: pd.DataFrame) -> list[str]:
    """Return lines on how often and when one analysis signalled, from its `tables`."""
    tally, ran = days["status"].value_counts(), days[days["status"] != "failed"]
    active = signals[signals["state"] != "ended"]
    later = ran["new"].iloc[1:].sum()  # on the first day, any signal is new
    text = f"{plural(active['signal'].nunique(), 'signal')}"
    if len(active):
        text += f", on {active['day'].nunique():,} of {plural(len(days), 'run')}"
    if later:
        span = ordinal(ran["day"].iloc[-1]) - ordinal(ran["day"].iloc[0])
        text += f"; after the first run, a new one every {plural(round(span / later), 'day')}"
    lines = [f"{text}."]
    for signal, rows in active.groupby("signal", sort=False):
        strongest = rows.loc[rows["p_value"].idxmin()]
        first, last = rows["day"].iloc[[0, -1]]
        when = f"{first} to {last}" if first != last else first
        lines.append(
            f"  {signal}: {plural(rows['day'].nunique(), 'run')}, {when}. At its strongest "
            f"{plural(strongest['cases'], 'case')} in {plural(strongest['areas'], 'area')}, most "
            f"in excess in {strongest['main_area']} (p = {strongest['p_value']:.2g})."
        )
    if tally.get("stale"):
        stale = days["day"][days["status"] == "stale"]
        lines.append(f"  The feed was stale on {plural(len(stale), 'day')}: {_some(stale)}.")
    if tally.get("failed"):
        failed = days[days["status"] == "failed"]
        text = f"{plural(len(failed), 'run')} would have failed: {_some(failed['day'])}"
        lines.append(f"  {text}. The first: {failed['error'].iloc[0]}")
    return lines


def _some(days: Sequence[str]) -> str:
    return ", ".join(days[:5]) + f" and {len(days) - 5:,} more" * (len(days) > 5)
