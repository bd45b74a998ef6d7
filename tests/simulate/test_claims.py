"""The verdicts on the papers' claims, and the charts of our results beside theirs."""

import numpy as np
import pandas as pd
import pytest

from riskscan._config.studies import DESIGNS, Simulation
from riskscan._evaluate.scores import mean_and_error
from riskscan._report import study_charts
from riskscan._simulate import base, frailty_claims
from riskscan._simulate.claims import Claim, Figures, verdicts
from riskscan._simulate.frailty import settings


def figures(values, se=0.01, datasets=100, measure="recall"):
    rows = [("t", f"s{at}", "m", measure, datasets, value, se) for at, value in enumerate(values)]
    return Figures(pd.DataFrame(rows, columns=base.COLUMNS)).of("t", "m", measure)


@pytest.mark.parametrize(
    ("results", "verdict"),
    [
        (figures([0.6, 0.51]), "yes"),
        (figures([0.6, 0.3]), "in part"),
        (figures([0.3, 0.95]), "no"),
        (figures([0.51, 0.49, 0.89]), "undecided"),
        (figures([0.7], se=0.051), "undecided"),
        (figures([0.7], se=0.051, measure="dic"), "yes"),
        (figures([0.7], se=0, datasets=19), "undecided"),
    ],
)
def test_a_verdict_needs_precise_enough_results(results, verdict):
    assert Claim("", results, 0.5, 0.9).verdict() == verdict


def test_errors_of_pooled_figures_and_of_differences_are_those_of_the_data_sets():
    draws = np.random.default_rng(0).normal(size=(2, 20_000)) * [[1], [3]]
    scenarios = {"s1": draws[0, :5000], "s2": draws[0, 5000:], "other": draws[1]}
    rows = [("t", name, "m", "x", len(v), *mean_and_error(v)) for name, v in scenarios.items()]
    table = Figures(pd.DataFrame(rows, columns=base.COLUMNS))
    one, two = (table.of("t", "m", "x", pattern).pooled("all") for pattern in ("s", "o"))
    for pooled, values in (one, draws[0]), (one - 2 * two - 1, draws[0] - 2 * draws[1] - 1):
        (row,) = pooled.rows[["datasets", "value", "se"]].to_numpy()
        assert row == pytest.approx([20_000, *mean_and_error(values)], rel=0.01)


@pytest.mark.parametrize("design", ["gscan", "dbsc", "cutl"])
def test_the_published_results_support_the_claims_as_we_word_them(design):
    rows = [
        (name, scenario, method, measure, 100, value, 0.0)
        for name, scenarios in base.published(design).items()
        for scenario, methods in scenarios.items()
        for method, measures in methods.items()
        for measure, value in measures.items()
    ]
    rows += [(*row[:3], "log_score_gain", 100, -row[5], 0.0) for row in rows if "log_score" in row]
    table = pd.DataFrame(rows, columns=base.COLUMNS)
    experiment = base.make_experiment(Simulation(design=design, layout="generated"), 1)
    verdict = verdicts(experiment.claims(Figures(table))).set_index("claim")["held"]
    contradicted = {  # where a paper's table contradicts its text: in C_1H, and in river_4
        "gscan": ["Its precision is higher than with cylinders on the raw population (difference)"],
        "cutl": ["On the river at those risks its sensitivity is above 0.9"],
    }.get(design, [])
    assert len(verdict) >= 5 and list(verdict.index[verdict != "yes"]) == contradicted

    points = experiment.beside(table.assign(paper=table["value"] + 1)).points
    for axes in study_charts.beside(points).axes:
        rings = [line for line in axes.lines if line.get_fillstyle() == "none"]
        for dots, ring in zip(axes.containers, rings, strict=True):
            assert ring.get_xydata() == pytest.approx(dots[0].get_xydata() + np.array([1, 0]))
    assert experiment.beside(table.assign(paper=np.nan)) is None


def test_the_frailty_scans_claims_pool_the_scenarios_without_a_cluster():
    rows = []
    for scenario in DESIGNS["frailty"].scenarios:
        setting = settings(scenario)
        name = {"v": "false_alarms", "r": "power", "c": "censoring"}[scenario[0]]
        rate = 0.9 if setting["alpha"] else 0.04 + setting["censored"] / 200
        rates = {"leroux": rate, "iid": setting["rho"], "logrank": setting["variance"]}
        rows += [(name, scenario, k, "rejected", 100, v, 0.02) for k, v in rates.items()]
        if name == "power":
            rows += [("estimates", scenario, "leroux", "effect", 100, setting["alpha"] + 0.2, 0.02)]
    table = pd.DataFrame(rows, columns=base.COLUMNS)
    points = frailty_claims.beside(table).points
    assert dict(zip(points["label"], points["value"], strict=True)) == pytest.approx(
        {"logrank": 0.076, "threshold 30": 0.04, "10% censored": 0.09, "iid": 0.6}
        | {"40% less 10% censored": 0.15, "at 1": 0.2, "at 1.5": 0.2, "at 2": 0.2}
    )
    verdict = verdicts(frailty_claims.claims(Figures(table)))["held"].tolist()
    assert verdict == ["no", "yes", "undecided", "yes", "yes", "no"]
    bands = study_charts.beside(points).axes[1].patches
    assert [(band.get_x(), band.get_width()) for band in bands] == [(-0.15, 0.3)] * 3
