"""How often the intervals of areas and regions hold the true risks, trends, ranks and rates."""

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


@pytest.mark.parametrize("mean", [4, 40])
@pytest.mark.parametrize("truth", TRUTHS)
@pytest.mark.parametrize("engine", MODELS)
def test_coverage(engine, truth, mean):
    (datasets, options), rows = MODELS[engine], []
    for number in range(datasets):
        generator = stream(3, engine, truth, mean, number)
        log_risk, age_slopes = draw_truth(truth, generator)
        table = by_age(generator, log_risk, mean, age_slopes).merge(AREAS[["id", "region"]])
        fit = riskscan.fit(prepared_by_age(table, AREAS), seed=number, **options)
        row = {("ages", "differ"): any("differ in their age" in note.text for note in fit.notes)}
        for unit, estimates in (("id", fit.areas), ("region", fit.regions[:-1])):
            true = true_values(table, unit)
            for name, values in (true | {"unsmoothed": true["rate"]}).items():
                _, lower, upper = estimates[with_limits(name)].to_numpy(float).T
                row[unit, name] = values.between(lower, upper).mean()
        rows.append(row)
    table = pd.DataFrame(rows)
    shares, errors = table.mean(), table.astype(float).sem()
    print(engine, truth, mean, *(f"{' '.join(k)} {v:.3f}" for k, v in shares.items()), sep="; ")
    differ = shares.pop(("ages", "differ"))
    assert differ <= 0.1 if truth != "age patterns" else differ >= 0.9 or mean < 10
    for key, share in shares.items():  # six regions on each map give only a rough share
        assert share + 2 * errors[key] * (key[0] == "region") >= 0.92, key
