"""`analyse`: how often it lists anything on a flat map, and how true its findings are."""

import numpy as np
import pytest

from riskscan._config.studies import Simulation
from riskscan._random import stream
from riskscan._simulate import layouts
from riskscan._simulate.random_shapes import RandomShapesStudy

from helpers.assertions import assert_level
from helpers.calibration_maps import SETTINGS
from helpers.calibration_models import analysed
from helpers.public_data import need_shared


def test_flat_maps():
    """400 data sets, 80 on each map, half of them with one period."""
    listed, by_model = [], []
    for column, setting in SETTINGS.items():
        for number in range(80):
            study = layouts.blank(
                setting.study, setting.study.counts.expected[: 1 + number % 2 * 3]
            )
            cases = stream(5, "flat", column, number).poisson(study.counts.expected)
            findings = analysed(layouts.with_cases(study, cases), number).findings
            listed.append(len(findings) > 0)
            by_model.append(findings["probability"].notna().any())
    print(f"flat: {sum(listed)} of {len(listed)} list anything, {sum(by_model)} by the model")
    assert_level(listed)


@pytest.mark.parametrize(("scenario", "datasets"), [("random", 50), ("hill", 15), ("bym2", 15)])
def test_findings_are_true(scenario, datasets):
    need_shared()
    experiment = RandomShapesStudy(Simulation(design="random_shapes"), 3412, None)
    baseline, wrong, covered, f1, abrupt = experiment.study.counts.expected, [], [], [], []
    for number in range(datasets):
        generator, seed = experiment.dataset(scenario, number)
        log_risk, planted = experiment.truth(scenario, generator)
        study = layouts.with_cases(experiment.study, generator.poisson(baseline * np.exp(log_risk)))
        means = baseline * np.exp(log_risk)
        expected = baseline * (means.sum(axis=1) / baseline.sum(axis=1))[:, None]
        result, sign = analysed(study, seed), np.zeros(baseline.size)
        members = study.cell_table().reset_index().merge(result.members)
        for row in result.findings.itertuples():
            cells = members["index"][members["finding"] == row.finding].to_numpy()
            sign[cells] = 1 if row.direction == "high" else -1
            wrong += list(sign[cells] * (means - expected).flat[cells] < 0)
            covered.append(
                row.lower <= means.flat[cells].sum() / expected.flat[cells].sum() <= row.upper
            )
        abrupt += list(result.findings["abrupt"].dropna())
        f1.append(
            2 * np.sum(sign * planted.ravel() > 0) / max(abs(sign).sum() + abs(planted).sum(), 1)
        )
    print(
        f"{scenario}: {np.mean(wrong):.1%} of {len(wrong)} cells on the wrong side, "
        f"{sum(covered)} of {len(covered)} intervals held, {sum(abrupt)} abrupt, "
        f"F1 {np.mean(f1):.3f}"
    )
    assert np.mean(wrong) <= 0.05 and np.mean(covered) >= 0.9
    assert scenario != "random" or np.mean(f1) >= 0.72
