"""How often forecasts' 95% intervals hold the future counts, also if the truth is not the model."""

from dataclasses import replace

import numpy as np
import pytest

from riskscan._atlas.forecast import with_forecast
from riskscan._config.models import Model
from riskscan._models.fitting import fit_model
from riskscan._random import stream
from riskscan._simulate import layouts

from helpers.futures import TRUTHS, log_risks

AREAS, PERIODS, AHEAD = 40, 12, 3
MODELS = {
    "laplace": {"engine": "laplace", "draws": 1000},
    "partitioned": {"engine": "laplace", "draws": 1000, "partition": {}},
    "joint": {"find_clusters": True, "draws": 600, "warmup": 300},
}


def held(table, cases):
    return (table["cases_lower"] <= cases) & (cases <= table["cases_upper"])


def coverage(study, log_risk, model, generator):
    """Return 2 x horizons: the share of areas' counts held, and whether the map's total was."""
    cases = generator.poisson(study.counts.expected * np.exp(log_risk)).astype(float)
    future = cases[-model.forecast :].copy()
    cases[-model.forecast :] = np.nan
    study = layouts.with_cases(study, cases)
    fit = with_forecast(fit_model(study, model, None, 1), study, model, None)
    of_areas = held(fit.forecast, future.ravel()).to_numpy().reshape(future.shape).mean(axis=1)
    return of_areas, held(fit.forecast_total, future.sum(axis=1))


def checked(name, results):
    of_areas, of_map = np.mean(results, axis=0)
    print(f"{name}: areas {of_areas.round(3)}, whole map {of_map.mean():.2f}")
    assert of_areas.min() >= 0.92


def simulated(name, truth, mean, number):
    generator, model = stream(3, truth, mean, number), Model(forecast=AHEAD, **MODELS[name])
    study = layouts.generated(AREAS, PERIODS + AHEAD, mean, 0.8, 100 + number)
    if model.partition:
        regions = tuple(str(4 * area // AREAS) for area in range(AREAS))
        study = replace(study, geography=replace(study.geography, regions=regions))
    log_risk = log_risks(truth, study.geography, PERIODS + AHEAD, generator)
    return coverage(study, log_risk, model, generator)


@pytest.mark.parametrize("truth", TRUTHS)
@pytest.mark.parametrize("mean", [200, 3])
def test_forecast_coverage_under_each_truth(mean, truth):
    checked(f"{truth}, {mean}", [simulated("laplace", truth, mean, n) for n in range(20)])


@pytest.mark.parametrize("mean", [200, 3])
@pytest.mark.parametrize("name", ["joint", "partitioned"])
def test_forecast_coverage_of_other_models(name, mean):
    results = [simulated(name, truth, mean, n) for truth in TRUTHS for n in range(2)]
    checked(f"{name}, {mean}", results)


@pytest.mark.parametrize("season", ["wave", "peak"])
def test_forecast_coverage_with_seasons(season):
    """Three years of months, which end twice in each month of the year."""
    model, results = Model(forecast=AHEAD, engine="laplace", draws=1000, interaction="II"), []
    for number in range(24):
        generator, study = stream(3, season, number), layouts.generated(20, 36 + AHEAD, 100, 0.8)
        study = replace(study, counts=replace(study.counts, period_days=365.25 / 12))
        wave = np.cos(2 * np.pi * (np.arange(36 + AHEAD)[:, None] + number) / 12)
        log_risk = log_risks("flat", study.geography, 36 + AHEAD, generator)
        log_risk += 0.4 * wave if season == "wave" else 1.5 * np.exp(4 * (wave - 1))
        results.append(coverage(study, log_risk, model, generator))
    checked(season, results)
