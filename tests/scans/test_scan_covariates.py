"""Tests of scans with covariates, and of models with both covariates and a scan's clusters."""

import numpy as np
import pytest
from scipy import optimize

import riskscan
from riskscan._config.sweeps import Kulldorff
from riskscan._scans.counts.regression import fit_covariates

from helpers.studies import planted, prepared

SCAN = {"penalty": 1.5, "compactness": 0.3, "adjust": "time", "sequential": True, "replicates": 39}
MODEL = {"engine": "laplace", "interaction": "none", "draws": 1000, "covariates": "x"}


def with_covariate(seed, risk=1):
    """Return a table and a study whose covariate is smooth, with a relative risk of 1.22 a unit."""
    table, areas = planted(side=8, seed=seed)
    generator, (row, column) = np.random.default_rng(seed), np.divmod(np.arange(64), 8)
    table["x"] = np.tile(1.5 * np.sin(row) * np.cos(column) + generator.normal(0, 0.4, 64), 4)
    table["kind"] = generator.choice([3, 5, 7], len(table))
    mean = table["people"] / 300 * 1.22 ** table["x"] * np.where(table["inside"], risk, 1)
    table["cases"] = generator.poisson(mean)
    return table, prepared(table, areas, covariates=["x", "kind"], categorical=["kind"])


def test_a_models_clusters_leave_the_covariate_its_effect():
    effects = []
    for seed in range(8):
        study = with_covariate(seed, risk=2.5)[1]
        found = riskscan.detect(study, "gscan", covariates="x", **SCAN)
        fit = riskscan.fit(study, found, **MODEL)
        assert found.clusters["significant"][0]
        assert set(found.members.query("cluster == 1")["area"]) == {"001", "002", "009", "010"}
        assert not any("Warning" in str(note) for note in fit.notes)
        effects.append(fit.effects.query("level == 'x'").iloc[0])
    assert np.mean([effect["risk"] for effect in effects]) == pytest.approx(1.22, abs=0.015)
    assert sum(effect["lower"] < 1.22 < effect["upper"] for effect in effects) >= 6


def test_a_model_warns_of_clusters_that_were_sought_without_its_covariates():
    study = with_covariate(0)[1]
    fit = riskscan.fit(study, riskscan.detect(study, "gscan", **SCAN), **MODEL)
    assert any("Warning" in str(note) and "allowing for 'x'" in str(note) for note in fit.notes)


@pytest.mark.parametrize("adjust", ["none", "time", "space", "both"])
def test_expected_counts_are_those_of_a_poisson_regression(adjust):
    table, study = with_covariate(1, risk=3)
    columns = [table["x"], *(table["kind"] == kind for kind in (3, 5, 7))]
    for name, column in (("time", "year"), ("space", "id")):
        if adjust in (name, "both"):
            columns += [table[column] == level for level in table[column].unique()]
    design, cases = np.column_stack(columns).astype(float), table["cases"].to_numpy()

    def mean(slopes):
        return table["people"].to_numpy() / 300 * np.exp(design @ slopes)

    best = optimize.minimize(
        lambda b: (mean(b).sum() - cases @ design @ b, (mean(b) - cases) @ design),
        np.zeros(design.shape[1]),
        jac=True,
    )
    table = table.assign(area=table["id"], period=table["year"].astype(str), theirs=mean(best.x))
    found = riskscan.detect(
        study, "kulldorff", published=True, covariates=["x", "kind"], adjust=adjust, replicates=19
    )
    cells = found.tables["cells"].merge(table, on=["area", "period"])
    assert len(cells) > 20
    assert cells["expected"].to_numpy() == pytest.approx(cells["theirs"], rel=1e-3)


def test_a_rare_category_has_the_risk_models_prior():
    table, areas = planted(side=3, periods=1)
    table = table.assign(kind=np.where(table.index < 8, "a", "b"), due=5, cases=[500] * 8 + [0])
    study = prepared(table, areas, expected="due", covariates="kind")._data
    expected = fit_covariates(study, Kulldorff(covariates="kind")).counts.expected[0]
    exact = optimize.brentq(lambda b: 4000 * np.exp(b) / (8 + np.exp(b)) + b / 2**2, -20, 0)
    assert np.log(expected[8] / expected[0]) == pytest.approx(exact, abs=1e-4)


def test_a_category_without_cases_is_no_cluster():
    table, areas = planted(risk=0)
    study = prepared(
        table.assign(kind=np.where(table["inside"], "b", "a")), areas, covariates="kind"
    )
    plain, allowed = (
        riskscan.detect(study, "kulldorff", covariates=names, direction="low").clusters.iloc[0]
        for names in ([], "kind")
    )
    assert plain["cases"] == 0 and plain["significant"] and not allowed["significant"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "y"}, "no covariate 'y'. Pass it to `prepare`"),
        ({"covariates": "x", "categorical": "x"}, "pass 'x' to `prepare` as `categorical`"),
        ({"categorical": "kind"}, "list 'kind' under `covariates`"),
    ],
)
def test_a_covariate_that_was_not_prepared_gets_a_clear_message(options, message):
    with pytest.raises(riskscan.RiskscanError, match=message):
        riskscan.detect(with_covariate(0)[1], "gscan", **options)
