"""The coverage of two groups' ratios, and how often they are said to differ: docs/by.md."""

import numpy as np
import pytest

from riskscan._atlas.groups import common_weights, ratio_table
from riskscan._atlas.pairing import Group, paired
from riskscan._config.models import Model
from riskscan._models.fitting import fit_model
from riskscan._random import stream

from helpers.calibration_models import ENGINES
from helpers.two_groups import Design

MAPS = {"laplace": 100, "joint": 25}
ALIKE = {
    "flat": Design((20, 2)),
    "pattern": Design((10, 10), sd=0.3),
    "pattern, sparse": Design((50, 1), sd=0.3),
    "cluster, sparse": Design((50, 1), sd=0.1, cluster=(2, 2)),
    "living apart": Design((50, 5), sd=0.3, apart=True),
    "noise": Design((50, 20), sd=0.2, noise=0.25),
    "one period": Design((100, 5), sd=0.3, areas=150, periods=1),
    "suppressed": Design((30, 4), sd=0.3, suppressed=True),
}
UNLIKE = {  # each with the least power
    "cluster in one": (Design((10, 10), sd=0.2, cluster=(2, 1)), 0.6),
    "cluster in the sparse one": (Design((50, 2), sd=0.2, cluster=(1, 2)), 0.2),
    "two patterns": (Design((20, 10), sd=0.2, separate_sd=0.2), 0.2),
}


def compared(design, engine, name):
    """Yield the table of each simulated map, with the true ratios."""
    model = Model(**ENGINES[engine][1])
    for number in range(MAPS[engine]):
        studies, risks = design.draw(stream(3, engine, name, number))
        fits = (fit_model(study, model, None, number) for study in studies)  # one seed, as in a run
        pair = paired(*(Group(fit._data, fit._posterior.log_risk, fit.residuals) for fit in fits))
        weights = common_weights(pair)
        relative = (r / np.average(r, 1, weights, keepdims=True) for r in risks)
        ours, theirs = (np.average(r, 0, weights) for r in relative)
        yield ratio_table(pair, number, 1.1).assign(truth=ours / theirs)


def coverage(tables):
    return np.mean([t["truth"].between(t["lower"], t["upper"]).mean() for t in tables])


@pytest.mark.parametrize("name", ALIKE)
@pytest.mark.parametrize("engine", MAPS)
def test_groups_with_one_pattern_seldom_differ(engine, name):
    tables = list(compared(ALIKE[name], engine, name))
    alarms = np.mean([table["differs"].any() for table in tables])
    naive = np.mean([((table["lower"] > 1) | (table["upper"] < 1)).any() for table in tables])
    print(f"{engine}, {name}: coverage {coverage(tables):.1%}, maps that differ {alarms:.0%}")
    print(f"  by the intervals alone {naive:.0%}")
    assert coverage(tables) >= 0.92
    assert alarms <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / len(tables))


@pytest.mark.parametrize("name", UNLIKE)
@pytest.mark.parametrize("engine", MAPS)
def test_groups_with_two_patterns_differ(engine, name):
    design, least_power = UNLIKE[name]
    tables = list(compared(design, engine, name))
    rows = (table[["truth", "ratio", "lower", "upper", "differs"]] for table in tables)
    truth, ratio, lower, upper, differs = np.vstack([*rows]).astype(float).T
    large, found = np.abs(np.log(truth)) > np.log(1.4), differs > 0
    wrong = np.mean((truth[found] > 1) != (ratio[found] > 1))
    held = np.mean(((lower < truth) & (truth < upper))[large])
    maps = np.mean([table["differs"].any() for table in tables])
    print(f"{engine}, {name}: coverage {coverage(tables):.1%}, maps that differ {maps:.0%}")
    print(f"  of ratios beyond 1.4, found {found[large].mean():.0%} and covered {held:.0%}")
    print(f"  of those found, in the wrong direction {wrong:.1%}")
    assert coverage(tables) >= 0.92
    assert found[large].mean() >= least_power and wrong <= 0.05
