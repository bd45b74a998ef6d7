"""The Northeast benchmark of weak clusters (French's neastbenchmark), data sets 51 to 100."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache

import pandas as pd

import riskscan
from benchmarks.common import CONFIGS, drawn, timed
from riskscan._config.sweeps import Averaged, Kulldorff
from riskscan._detectors import run_detector
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts

FOLDER = CONFIGS.parents[1] / "shared/northeast"
SCANS = {
    "averaged": (Averaged, {}),
    "circles": (Kulldorff, {}),
    "ellipses": (Kulldorff, {"ellipses": True}),
}


@cache
def _table(name):
    return pd.read_csv(FOLDER / f"{name}.csv", dtype={"id": str, "area": str})


def _datasets(last):
    table = _table("cases").set_index(["scenario", "dataset"])
    return [(key[0], row.to_numpy()) for key, row in table.iterrows() if 50 < key[1] <= last]


def _study(cases):
    areas = _table("areas").assign(cases=cases)
    places = {"x": "x", "y": "y", "crs": "planar", "neighbours": str(FOLDER / "neighbours.csv")}
    columns = {"area": "id", "cases": "cases", "population": "population"}
    return riskscan.prepare(areas, areas, map=places, **columns)


def _scored(method, scenario, high):
    """Whether a listed high area is in the cluster, and F1 by population: 0 if none is listed."""
    areas, truth = _table("areas"), _table("clusters").query("scenario == @scenario")["area"]
    true, found = areas["id"].isin(truth), areas["id"].isin(high)
    both, *sizes = (areas["population"] @ chosen for chosen in (true & found, true, found))
    kind = "long" if len(scenario) == 1 else "irregular" if scenario[0] == "i" else "round"
    return {"method": method, "kind": kind, "power": both > 0, "f1": 2 * both / sum(sizes)}


def _rows(scores):
    for method, table in pd.DataFrame(scores).groupby("method", sort=False):
        groups = [*table.groupby("kind"), ("all", table)]
        figures = (f"{k} {rows['power'].mean():.3f}, {rows['f1'].mean():.3f}" for k, rows in groups)
        yield f"{method}: power and F1 in {len(table)} data sets", "; ".join(figures)


def northeast():
    """High clusters at 5%, as the field compares tests. All data sets share one null."""
    datasets, scores = _datasets(100), []
    study = _study(datasets[0][1])._data
    for name, (scan, keys) in SCANS.items():
        options = scan(published=True, direction="high", replicates=9999, **keys)
        null = null_statistics(make_scan(study, options, 1), range(options.replicates), 2)
        for scenario, cases in datasets:
            found = run_detector(layouts.with_cases(study, cases[None]), options, 1, 2, null)
            high = [study.geography.ids[cell] for c in found.kept().values() for cell in c.cells]
            scores.append(_scored(name, scenario, high))
    yield from _rows(scores)


def _as_users_run_them(dataset):
    scenario, study = dataset[0], _study(dataset[1])
    result = riskscan.analyse(study)
    joint, scans = result.fits["joint"], result.detections
    scans["circles"] = riskscan.detect(study, riskscan.Kulldorff())
    scans["ellipses"] = riskscan.detect(study, riskscan.Kulldorff(ellipses=True))
    listed = {"analyse": result.members.merge(result.findings)}
    listed |= {k: v.members.merge(v.clusters.query("significant")) for k, v in scans.items()}
    listed["the joint model's findings"] = joint.finding_members.merge(joint.findings)
    listed["its abrupt clusters"] = joint.members.merge(joint.clusters[["cluster", "direction"]])
    return [
        _scored(name, scenario, rows["area"][rows["direction"] == "high"])
        for name, rows in listed.items()
    ]


def northeast_analyse():
    """With no option set, on 5 data sets of each scenario."""
    with ProcessPoolExecutor(2) as pool:
        scores = [score for rows in pool.map(_as_users_run_them, _datasets(55)) for score in rows]
    yield from _rows(scores)


def averaged_scaling():
    run_detector(drawn(layouts.generated(50, 1, 10, 0.5)), Averaged(), 1)
    for areas, periods in ((1000, 1), (4000, 1), (16_000, 1), (400, 8), (400, 80)):
        study = drawn(layouts.generated(areas, periods, 10, 0.5))
        with timed() as taken:
            run_detector(study, Averaged(), 1, 2)
        yield f"{areas:,} areas x {periods}, no cluster, 2 cores", f"{taken.wall:.1f} s"


BENCHMARKS = [northeast, northeast_analyse, averaged_scaling]
