"""Forecasts of lung cancer deaths in Spain's municipalities, beside bigDM's.

The design is that of Orozco-Acosta and others' repository Scalable_Prediction. Each of 8 windows of
15 years forecasts the next 3, whose populations are known, and every province is fitted alone.
`FORECAST_WINDOWS="1991 1995"` picks windows by their first year.
"""

import os

import numpy as np

import riskscan
from benchmarks.common import peak_gigabytes, timed
from riskscan._atlas.forecast import CASES
from riskscan._atlas.forecast_scores import plain_forecast, scores
from riskscan._config.files import File
from riskscan._config.maps import MapFile
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.geography.distances import MapReader

FITTED, AHEAD, FIRST_YEARS = 15, 3, range(1991, 1999)


def lung_cancer():
    table = read_table(File(source="spain_lung_cancer"), "counts", []).frame
    table = table[["ID", "year", "obs", "pop"]].astype({"ID": str, "year": int, "obs": float})
    areas = MapReader(MapFile(source="spain_municipalities", area="ID"), "ID", {}, {}).areas()[0]
    return table, areas.assign(province=areas["area"].str[:2])


def window(table, areas, first):
    """Return the study with the last years' counts empty, and those counts as years x areas."""
    rows = table[table["year"].between(first, first + FITTED + AHEAD - 1)]
    later = rows["year"] >= first + FITTED
    study = riskscan.prepare(
        rows.assign(obs=rows["obs"].mask(later)),
        areas,
        map={"area": "area", "region": "province"},
        area="ID",
        period="year",
        cases="obs",
        population="pop",
    )
    return study, rows[later].pivot(index="year", columns="ID", values="obs").to_numpy()


def by_horizon(forecasts, cases):
    """Return horizons x (coverage, interval score, error)."""
    return [scores(forecast, row, row) for forecast, row in zip(forecasts, cases, strict=True)]


def written(values, digits=3):
    return ", ".join(f"{value:.{digits}f}" for value in values)


def forecast():
    (table, areas), ours, plain = lung_cancer(), [], []
    for first in map(int, os.environ.get("FORECAST_WINDOWS", "").split() or FIRST_YEARS):
        study, cases = window(table, areas, first)
        with timed() as taken:
            fit = riskscan.fit(study, partition={"order": 0}, forecast=AHEAD, threads=2)
        ours.append(by_horizon(fit.forecast[CASES].to_numpy().reshape(AHEAD, -1, 3), cases))
        counts = study._data.counts
        plain.append(by_horizon(plain_forecast(counts, counts.expected[FITTED:]), cases))
        figure = f"{taken.wall:.0f} s; interval scores {written(np.array(ours[-1])[:, 1])}"
        yield f"Fit and forecast from {first}, 2 cores", figure
        del fit
    coverage, score, _ = np.mean(ours, axis=0).T
    yield "Mean interval score, 1 to 3 years ahead", f"{written(score)} (bigDM: 3.86, 3.87, 3.91)"
    yield "The plain forecast's", written(np.mean(plain, axis=0)[:, 1])
    yield "Coverage, and peak memory", f"{written(coverage)}; {peak_gigabytes():.1f} GB"


BENCHMARKS = [forecast]
