"""Simulated years of a daily service, with outbreaks, batched and late reports, and stray rows."""

import datetime as dt
import json
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from riskscan._config.loading import load_config
from riskscan._monitor.replay import morning
from riskscan._monitor.tracking import track
from riskscan._workflow.plan import Plan

from helpers import service
from helpers.running import riskscan_command

pytestmark = pytest.mark.usefixtures("here")
DAYS = [service.LAST_DAY - dt.timedelta(back) for back in reversed(range(365))]
CITIES = {
    "sparse": {"per_day": 1},
    "usual": {},
    "large areas": {"areas": 100, "per_day": 12},
}


def judge(name, sightings, cases):
    outbreaks, false, shared = service.scored(sightings, cases)
    days = outbreaks["days"].dropna()
    print(f"{name}: ids {outbreaks['ids'].tolist()}, days {days.tolist()}, false {len(false)}")
    assert (outbreaks["ids"] <= 1).all() and not shared
    assert len(false) <= stats.poisson.isf(0.025, len(DAYS) / 100)
    return outbreaks


@pytest.mark.parametrize("scan", service.SCANS)
def test_a_year_of_real_runs(scan):
    """The command runs on a growing file. Now and then a morning is missed, or is run twice."""
    cases, sightings, results = service.year(Path(), 1), [], Path("results")
    service.write_config(Path(), scan)
    for at, day in enumerate(DAYS):
        cases[cases["reported"] <= day].to_csv("cases.csv", index=False)
        said, today = [], {"RISKSCAN_TODAY": str(day + dt.timedelta(1))}
        for _ in range({20: 0, 40: 2}.get(at % 45, 1)):
            done = riskscan_command(".", "run", "config.yaml", "--cores", "1", environment=today)
            status = json.loads((results / "status.json").read_text())
            assert (done.returncode, status["day"]) == (0, str(day)), done.stderr
            assert status["status"] in ("signal", "quiet", "stale")
            said.append((results / "signals.csv").read_text())
        assert len(set(said)) <= 1
        for path in results.glob("line_lists/*.csv") if said else ():
            sightings.append((day, path.stem, pd.read_csv(path)["case"].tolist()))
    runs = json.loads((results / "history.json").read_text())["series"]["all"]
    print(f"{len(runs)} days, {sum(run.get('stale', 0) for run in runs)} of them stale")
    assert judge(f"real runs, {scan}", sightings, cases)["ids"].sum() >= 9


@pytest.mark.parametrize("scan", service.SCANS)
@pytest.mark.parametrize(("seed", "city"), list(enumerate(CITIES, 2)))
def test_a_replayed_year(scan, seed, city):
    cases, runs, sightings = service.year(Path(), seed, **CITIES[city]), [], []
    cases.to_csv("cases.csv", index=False)
    service.write_config(Path(), scan)
    plan = Plan(config := load_config("config.yaml"))
    for day in DAYS:
        counts = config.counts.model_copy(update={"end": str(day)})
        scope = config.scope._replace(reported=("reported", str(day)))
        found = morning(config, plan.data | {"counts": counts, "scope": scope})
        runs.append(track(runs, found)[0])
        for seen, cluster in zip(runs[-1].signals, found.clusters, strict=False):
            sightings.append((day, seen.signal, [case.id for case in cluster.cases]))
    assert judge(f"{city}, {scan}", sightings, cases)["ids"].any()
