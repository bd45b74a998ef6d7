"""How often each engine's 95% intervals hold the true risks and covariate effects."""

from dataclasses import replace

import numpy as np
import pytest

from riskscan._config.models import Model
from riskscan._models.fitting import fit_model
from riskscan._random import stream
from riskscan._simulate import layouts

from helpers.calibration_maps import AREAS, PERIODS, SETTINGS
from helpers.calibration_models import ENGINES
from helpers.studies import draw_variation

EFFECTS = {"by_cell": 0.15, "by_area": -0.1, "smooth": 0.1, "kind=b": 0.2}


def with_covariates(setting):
    """Return the study, and what its covariates and groups of islands add to the log risks."""
    generator, always = np.random.default_rng(0), np.zeros((PERIODS, 1))
    values = {
        "by_cell": generator.normal(size=(PERIODS, AREAS)),
        "by_area": always + generator.normal(size=AREAS),
        "smooth": always + 2 * np.sin(4 * layouts.positions(setting.study)[:, 1]),
        "kind": generator.choice(["a", "b"], (PERIODS, AREAS)),
    }
    columns = values | {"kind=b": values["kind"] == "b"}
    log_risk = sum(effect * columns[name] for name, effect in EFFECTS.items())
    counts = replace(setting.study.counts, covariates=values)
    islands = np.log([1, 2, 0.7, 1, 1, 1])[setting.component]
    return replace(setting.study, counts=counts), log_risk + islands


@pytest.mark.parametrize("column", SETTINGS)
@pytest.mark.parametrize("engine", ENGINES)
def test_coverage(engine, column, enter):
    (datasets, options), setting = ENGINES[engine], SETTINGS[column]
    study, fixed = with_covariates(setting)
    model, covered = (
        Model(family="poisson", covariates=list(study.counts.covariates), **options),
        [],
    )
    for number in range(datasets):
        generator = stream(2, engine, column, number)
        risk = np.exp(fixed + draw_variation(study, generator, setting.sd))
        data = layouts.with_cases(study, generator.poisson(study.counts.expected * risk))
        fit = fit_model(data, model, None, number)
        effects = fit.effects.set_index("level").loc[list(EFFECTS)]
        truths = (fit.risks, risk.ravel()), (effects, np.exp(list(EFFECTS.values())))
        covered.append([((t["lower"] < true) & (true < t["upper"])).mean() for t, true in truths])
    shares, errors = np.mean(covered, axis=0), np.std(covered, axis=0) / np.sqrt(datasets)
    for what, share, error in zip(("risks", "covariates"), shares, errors, strict=True):
        enter(f"coverage, {engine}, {what}", column, share, share - 2 * error, share + 2 * error)
    assert shares.min() >= 0.92
