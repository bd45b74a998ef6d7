"""Made-up studies whose future is known, for forecasts."""

import numpy as np
import pandas as pd

from helpers.studies import squares

TRUTHS = ("flat", "walk", "steady", "slopes", "few slopes", "noise", "bending", "cluster")


def log_risks(truth, geography, periods, generator):
    """Return periods x areas. Of the `TRUTHS`, only "flat" and "walk" are the model's own."""
    areas, time = len(geography.ids), np.arange(periods)[:, None]

    def smooth(*shape):
        values = generator.normal(size=(*shape, areas))
        values += 0.6 * values @ geography.graph
        return values / values.std()

    def common(sd):
        return generator.normal(0, sd, (periods, 1))

    def cluster():
        inside = geography.around(np.arange(areas) == generator.integers(areas), 1)
        first = generator.integers(periods - 8, periods - 3)
        return np.log(2) * inside * ((first <= time) & (time < first + generator.integers(2, 8)))

    courses = {
        "flat": lambda: 0,
        "walk": lambda: (0.04 * smooth(periods) + common(0.03)).cumsum(axis=0),
        "steady": lambda: generator.choice([-0.04, 0.04]) * time,
        "slopes": lambda: generator.normal(0.02, 0.03, areas) * (time - periods / 2),
        "few slopes": lambda: (generator.random(areas) < 0.1) * 0.08 * (time - periods / 2),
        "noise": lambda: generator.normal(0, 0.12, (periods, areas)) + common(0.05),
        "bending": lambda: (0.03 + (common(0.015) + 0.008 * smooth(periods)).cumsum(0)).cumsum(0),
        "cluster": cluster,
    }
    return 0.2 * smooth() + courses[truth]() + 0.0 * time


def by_age(years=range(2001, 2011), side=3, trend=0.0, seed=0):
    """Return a table of cases and people in two age groups, of which the older grows; and a map."""
    generator, areas = np.random.default_rng(seed), squares(side)
    keys = {"year": years, "id": areas["id"], "age": ["young", "old"]}
    table = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    old, time, size = table["age"] == "old", table["year"] - 2001, table["id"].astype(int)
    table["people"] = np.where(old, 2000 + 100 * size * time, 20_000 + 1000 * size)
    table["cases"] = generator.poisson(
        table["people"] * np.where(old, 0.01, 0.001) * np.exp(trend * time)
    )
    return table, areas


def emptied(table, after, columns=("cases",)):
    """Return the table with these columns empty after a year."""
    return table.assign(**{name: table[name].where(table["year"] <= after) for name in columns})
