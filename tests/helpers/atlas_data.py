"""Made-up counts by area, year and age, with their true risks and rates."""

import numpy as np
import pandas as pd

import riskscan

from helpers.studies import squares

BANDS = ["0-39", "40-59", "60-74", "75+"]
SHARES = np.array([0.5, 0.27, 0.15, 0.08])  # of the people
AGE_RATES = np.array([0.1, 1.0, 3.0, 6.0])
# The European standard of 2013 in those bands, added up by hand.
EUROPE = np.array([47000, 27500, 16500, 9000]) / 1e5


def blocks(side):
    """Return a map of squares in six regions."""
    row, column = np.divmod(np.arange(side * side), side)
    regions = [f"r{number}" for number in 2 * (3 * row // side) + 2 * column // side]
    return squares(side).assign(region=regions)


def by_age(generator, log_risk, mean, age_slopes=0.0):
    """Return a long table with drawn `cases` and their true `mean`. `log_risk` is periods x areas.

    Areas differ in size and in age. `age_slopes` adds to each area's log risk for each older band.
    """
    periods, areas = log_risk.shape
    fixed = np.random.default_rng(0)
    shares = SHARES * np.exp(np.outer(fixed.normal(0, 0.2, areas), np.arange(4)))
    people = fixed.lognormal(10, 0.7, (areas, 1)) * shares / shares.sum(axis=1, keepdims=True)
    people = (people * 1.01 ** np.multiply.outer(np.arange(periods), np.arange(4))[:, None]).round()
    means = people * AGE_RATES * np.exp(np.outer(age_slopes, np.arange(4) - 2))
    means = means * np.exp(log_risk)[..., None] * mean / (people @ AGE_RATES).mean()
    ids = [f"{number + 1:03}" for number in range(areas)]
    index = pd.MultiIndex.from_product([2001 + np.arange(periods), ids, BANDS])
    columns = {"people": people, "mean": means, "cases": generator.poisson(means)}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    return table.reset_index(names=["year", "id", "age"])


def prepared_by_age(table, areas, **options):
    keys = {"area": "id", "period": "year", "cases": "cases", "population": "people"}
    keys |= {"strata": ["age"], "standard": "europe", "map": {"region": "region"}}
    return riskscan.prepare(table, areas, **keys | options)


def standardised(table, unit, column="cases"):
    """Return each unit's rate per 100,000, directly standardised to `EUROPE`."""
    sums = table.groupby([unit, "age"])[[column, "people"]].sum()
    return 1e5 * (sums[column] / sums["people"]).unstack()[BANDS] @ EUROPE
