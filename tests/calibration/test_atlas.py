"""How often the intervals of areas and regions hold the true risks, trends, ranks and rates."""

import itertools

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._atlas.tables import with_limits
from riskscan._models.prior import draw_structure
from riskscan._models.structures import Structure
from riskscan._random import stream

from helpers.atlas_data import blocks, by_age, prepared_by_age, standardised
from helpers.studies import draw_variation

SIDE, PERIODS = 9, 8
AREAS = blocks(SIDE)
TIMES = np.arange(PERIODS) - (PERIODS - 1) / 2
MODELS = {
    "laplace": (40, {"draws": 1000}),
    "joint": (12, {"find_clusters": True, "chains": 2, "draws": 1000, "warmup": 500}),
}
TRUTHS = "model", "own trends", "smooth trends", "a region's trend", "age patterns"


def draw_truth(truth, generator):
    """Return the log risks as periods x areas, and each area's slope over age."""
    even = prepared_by_age(by_age(generator, np.zeros((PERIODS, SIDE**2)), 10), AREAS)._data
    level, smooth = draw_structure(Structure("bym2", even.geography.graph), 0.7, 2, generator)
    slopes = {
        "own trends": generator.normal(0, 0.025, SIDE**2),
        "smooth trends": 0.025 * smooth,
        "a region's trend": 0.04 * (AREAS["region"] == f"r{generator.integers(6)}").to_numpy(),
    }
    if truth in slopes:
        return 0.2 * level + np.outer(TIMES, slopes[truth] - 0.02), 0.0
    return draw_variation(even, generator, 0.2), 0.15 * smooth * (truth == "age patterns")


def true_values(table, unit):
    """Return each unit's true risk, change, rank and rate, from the table's true means."""
    by_age_group = table.groupby("age")[["cases", "people"]].transform("sum")
    table = table.assign(expected=table["people"] * by_age_group["cases"] / by_age_group["people"])
    means, expected = (
        table.groupby([unit, "year"])[x].sum().unstack() for x in ("mean", "expected")
    )
    relative = means.sum(axis=1) / (expected @ (means.sum() / expected.sum()))
    return {
        "risk": means.sum(axis=1) / expected.sum(axis=1),
        "change": np.expm1(np.log(means / expected) @ TIMES / (TIMES @ TIMES)),
        "rank": relative.rank(ascending=False),
        "rate": standardised(table, unit, "mean"),
    }


def covered(engine, truth, mean, number):
    """Return the share of one data set's intervals that hold, and whether ages were warned of."""
    generator = stream(3, engine, truth, mean, number)
    log_risk, age_slopes = draw_truth(truth, generator)
    table = by_age(generator, log_risk, mean, age_slopes).merge(AREAS[["id", "region"]])
    fit = riskscan.fit(prepared_by_age(table, AREAS), seed=number, **MODELS[engine][1])
    row = {("ages", "warned"): 1.0 * any("differ in their age" in note.text for note in fit.notes)}
    for unit, estimates in (("id", fit.areas), ("region", fit.regions[:-1])):
        true = true_values(table, unit)
        for name, values in (true | {"unsmoothed": true["rate"]}).items():
            _, lower, upper = estimates[with_limits(name)].to_numpy(float).T
            row[unit, name] = values.between(lower, upper).mean()
    return pd.Series(row)


@pytest.mark.parametrize("engine", MODELS)
def test_coverage(engine):
    datasets = itertools.product(TRUTHS, (4, 40), range(MODELS[engine][0]))
    table = pd.DataFrame({key: covered(engine, *key) for key in datasets}).T
    shares = table.groupby(level=[0, 1]).mean()
    print(engine, shares.round(3).to_string(), shares.mean().round(3), sep="\n")
    assert shares["id"].min(axis=None) >= 0.92
    assert shares["region"].mean().min() >= 0.92  # a map has only six, so the settings are pooled
    warned = shares["ages", "warned"]
    assert warned.drop("age patterns").mean() <= 0.05 and warned["age patterns", 40] >= 0.9
