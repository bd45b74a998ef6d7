"""The scores against a known truth, the planted clusters, and small runs of the studies."""

from dataclasses import replace

import numpy as np
import pytest

import riskscan
from riskscan._config.models import Model
from riskscan._config.studies import Simulation
from riskscan._evaluate import scores
from riskscan._graphs import cell_graph, connected_groups
from riskscan._results import Cluster
from riskscan._simulate import layouts
from riskscan._simulate.base import make_experiment
from riskscan._simulate.gscan import RAW
from riskscan._simulate.planter import Planter

from helpers.studies import poisson_ratio


def test_detection_scores():
    truth = np.array([1, 1, 1, 1, -1, -1, 0, 0, 0, 0])
    clusters = [
        Cluster("high", np.array([0, 1, 2, 4, 6]), 0, 0),
        Cluster("low", np.array([3, 7]), 0, 0),
    ]
    exact = {
        "recall": 3 / 6,
        "precision": 3 / 7,
        "f1": 6 / 13,
        "detected": 2,
        "spurious": 1,
        "power": 1,
    }
    assert scores.detection_scores(clusters, truth) == pytest.approx(exact)
    assert scores.detection_scores(clusters, 0 * truth)["false_alarm"] == 1
    assert np.isnan(scores.detection_scores([], truth)["precision"])
    by_cluster = {"recall_by_cluster": 3 / 4 / 2, "precision_by_cluster": 3 / 5 / 2}
    assert scores.scores_by_cluster(clusters, truth) == pytest.approx(by_cluster)


def test_confusion_scores():
    flagged, truth = np.array([1, 1, 0, 0], bool), np.array([1, 0, 1, 0], bool)
    exact = {
        "sensitivity": 3 / 5,
        "specificity": 14 / 15,
        "ppv": 3 / 4,
        "npv": 14 / 16,
        "accuracy": 17 / 20,
    }
    assert scores.confusion_scores(flagged, truth, np.array([3, 1, 2, 14])) == pytest.approx(exact)


def test_risk_scores():
    median, truth = np.array([[1.0, 5.0], [3.0, 5.0], [5.0, 2.0]]), np.array([2.0, 4.0])
    rmse = np.sqrt([11 / 3, 2])
    exact = {"mab": 0.5, "rmse": rmse.mean(), "length": 3, "coverage": 4 / 6, "interval_score": 3}
    assert scores.risk_scores(median, median - 1.5, median + 1.5, truth) == pytest.approx(exact)
    assert (
        scores.risk_scores(median, truth + 0 * median, truth + 0 * median, truth)["coverage"] == 1
    )
    relative = scores.risk_scores(median, median, median, truth, relative=True)
    assert (relative["marb"], relative["mrrmse"]) == pytest.approx((0.25, (rmse / truth).mean()))
    assert scores.interval_score(
        np.zeros(3), np.ones(3), np.array([-0.1, 0.5, 1.2])
    ) == pytest.approx([5, 1, 9])


def test_a_score_that_is_not_defined_is_left_out():
    nothing = scores.detection_scores([], np.zeros(3))
    assert nothing["false_alarm"] == 0 and np.isnan([nothing["f1"], nothing["recall"]]).all()
    assert scores.detection_scores([Cluster("low", np.array([0]), 0, 0)], np.ones(3))["power"] == 0
    assert scores.mean_and_error(np.array([1, np.nan, 3])) == pytest.approx((2, 1))
    assert scores.mean_and_error(np.array([1, np.nan])) == pytest.approx((1, np.nan), nan_ok=True)
    for count, error in (1, np.nan), (2, 0.5):
        estimates = scores.jackknifed(lambda kept: {"mean": np.flatnonzero(kept).mean()}, count)
        assert estimates["mean"][1] == pytest.approx(error, nan_ok=True)


def test_jackknife_gives_the_standard_error_of_a_mean():
    values = np.random.default_rng(0).normal(size=15)
    estimate = scores.jackknifed(lambda kept: {"mean": values[kept].mean()}, 15)["mean"]
    assert (
        estimate
        == pytest.approx((values.mean(), values.std(ddof=1) / 15**0.5))
        == scores.mean_and_error(values)
    )


@pytest.mark.parametrize("shape", ["paper", "compact", "thin"])
def test_planted_clusters_have_the_stated_sizes(shape):
    experiment = make_experiment(Simulation(design="gscan", layout="generated", shape=shape), 1)
    graph = cell_graph(experiment.study.geography.graph, 8)
    assert [len(cells) for cells in connected_groups(graph, experiment.planted.ravel() == 1)] == [
        48
    ]
    assert (experiment.planted == 2).sum() == 32


def test_random_clusters_follow_the_recipe():
    study = layouts.generated(150, 8, 10, 1)
    planter, graph, expected = Planter(study), study.geography.graph, study.counts.expected
    seen = set()
    for seed in range(40):
        cluster_effect = planter.clusters(np.random.default_rng(seed))
        effects = np.unique(cluster_effect[cluster_effect != 0])
        assert sum((cluster_effect == effect).any(axis=0) for effect in effects).max() == 1
        for effect in effects:
            inside, risk = cluster_effect == effect, np.exp(effect)
            (areas,) = connected_groups(graph, inside.any(axis=0))
            starts = inside[:, areas].argmax(axis=0)
            assert 5 <= len(areas) <= 20 and inside.any(axis=1).sum() >= 2 and np.ptp(starts) <= 2
            assert 1.5 <= max(risk, 1 / risk) <= 2.5 and expected[inside].sum() < expected.sum() / 5
            assert 40 <= poisson_ratio(risk, 1, 1e6) * expected[inside].sum() <= 300.1
            seen.add((len(effects), risk > 1, np.ptp(starts) > 0))
    assert len(seen) == 8
    with pytest.raises(riskscan.RiskscanError, match="too small or too large"):
        Planter(layouts.generated(40, 2, 0.01, 0)).clusters(np.random.default_rng(0))


def test_only_the_authors_cylinders_take_an_old_population_for_a_cluster(public):
    experiment = make_experiment(Simulation(design="gscan", replicates=19), 1)
    study = layouts.with_cases(experiment.study, experiment.study.counts.expected.round())
    raw, fair = (experiment._detect(study, name, 1, {}).kept() for name in (RAW, "cylinder"))
    assert raw and not fair


@pytest.fixture
def short_joint(monkeypatch):
    short = Model(find_clusters=True, draws=400, warmup=300)
    monkeypatch.setattr("riskscan._simulate.joint.MODEL", short)


@pytest.mark.xdist_group("joint")
@pytest.mark.parametrize(
    ("design", "scenario", "measure"),
    [("gscan", "A_1H", "recall"), ("cutl", "two_4", "sensitivity"), ("dbsc", "2A", "coverage")],
)
def test_each_papers_study_also_scores_the_joint_model(design, scenario, measure, short_joint):
    study = layouts.generated(64, 4, 60, 0.5)
    study = replace(study, counts=replace(study.counts, population=1000 * study.counts.expected))
    few = {"fit": False, "detect": {"one": {"method": "gscan", "replicates": 1}}}
    options = {"layout": "own", "replicates": 19} | (few if design == "gscan" else {})
    assert Simulation(design=design, **options).joint_count == 0
    experiment = make_experiment(Simulation(design=design, joint_datasets=2, **options), 1, study)
    table = experiment.table({scenario: experiment.run(scenario, range(1, 3))})
    rows = table[table["measure"] == measure].drop_duplicates("method").set_index("method")
    assert rows["value"]["joint"] > 0.8 and rows["datasets"]["joint"] == 1 < rows["datasets"].max()


def test_the_gains_in_the_dbsc_paper_follow_from_its_log_scores(public):
    ours = {"leroux": 800.0, "ahc": 790.0, "joint": 780.0}
    records = {(name, "log_score"): np.array([score]) for name, score in ours.items()}
    records |= {(name, "log_score_gain"): np.array([800 - score]) for name, score in ours.items()}
    table = make_experiment(Simulation(design="dbsc"), 1).table({"2B": records, "1A": records})
    gains = table[table["measure"] == "log_score_gain"]["paper"].tolist()
    exact = [0, 828.2 - 845.6, np.nan, 0, 1395.1 - 1400.4, np.nan]
    assert gains == pytest.approx(exact, nan_ok=True)


@pytest.mark.xdist_group("joint")
def test_the_study_of_random_shapes_scores_every_method(short_joint):
    options = Simulation(design="random_shapes", layout="own", replicates=19)
    experiment = make_experiment(options, 1, layouts.generated(49, 3, 30, 0.5))
    records = {name: experiment.run(name, range(1)) for name in ("random", "hill")}
    table = experiment.table(records)
    values = table.set_index(["scenario", "method", "measure"])["value"]
    assert values["random", "joint", "f1"] > 0.8 and values["hill", "joint", "false_alarm"] == 0
    scores = values["random", :, "interval_score"]
    assert list(scores.index) == ["joint", "greedy", "cylinder", "none"]
    assert values["random", "joint", "ratio"] == scores["joint"] / scores["none"] < 1
    assert values["random", "0.95 to 1", "true"] > 0.9 > 0.1 > values["random", "0 to 0.05", "true"]
    assert list(experiment.figures(records, table)) == ["truth", "calibration"]


def test_a_data_set_does_not_depend_on_those_around_it():
    options = Simulation(design="frailty", layout="generated", replicates=19)
    experiment = make_experiment(options, 1)
    both, second = (
        experiment.run("censored_10_rho_0.4_alpha_2", numbers)
        for numbers in (range(2), range(1, 2))
    )
    for key, values in second.items():
        np.testing.assert_array_equal(both[key][1:], values)
