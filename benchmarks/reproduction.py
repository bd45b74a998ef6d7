"""Experiments on why a study's figures differ from its paper's. No reported data set is used."""

from dataclasses import replace
from itertools import product
from unittest import mock

import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from scipy.special import polygamma
from scipy.stats import poisson

from riskscan._config.detectors import Ahc, Frailty
from riskscan._config.studies import Simulation
from riskscan._detectors import run_detector
from riskscan._evaluate.scores import mean_and_error
from riskscan._models.fitting import fit_model
from riskscan._scans.assembly import make_scan
from riskscan._scans.counts.null_model import NullModel
from riskscan._scans.greedy.search import Greedy
from riskscan._scans.replicates import needed_statistics
from riskscan._scans.rounds import detect
from riskscan._simulate import dbsc, gscan, layouts, shapes
from riskscan._simulate.base import make_experiment, published

SEED = 101


def _mean(values, digits=2):
    mean, error = mean_and_error(np.asarray(values, float).ravel())
    return f"{mean:.{digits}f} ± {error:.{digits}f}"


def _means(records, method, *measures):
    return ", ".join(f"{measure} {_mean(records[method, measure])}" for measure in measures)


def _scanning(name, seed=SEED, shape="paper", **changes):
    """The greedy scan's study with one of its detectors, and no models."""
    experiment = make_experiment(Simulation(design="gscan", fit=False, shape=shape), seed)
    experiment.detectors = {name: experiment.detectors[name].model_copy(update=changes)}
    return experiment


def why_gscan():
    for rescale in (True, False):
        records = _scanning("greedy_unrestricted", rescale=rescale).run("A_1H", range(25))
        found = _means(records, "greedy_unrestricted", "precision", "spurious")
        yield f"A_1H, unrestricted, `rescale: {str(rescale).lower()}`", found

    with mock.patch.object(Greedy, "_searched", _kept(Greedy._searched)):
        records = _scanning("greedy").run("A_1H", range(20))
    yield "A_1H, replicates on the data's own unusual cells", _means(records, "greedy", "spurious")

    for null, draw in {"free": NullModel.draw, "fixed": _with_a_fixed_total}.items():
        with mock.patch.object(NullModel, "draw", draw):
            records = _scanning("greedy").run("B", range(40))
        yield f"B, replicates with a {null} total", _means(records, "greedy", "spurious")

    experiment = _scanning("greedy")
    expected, planted = experiment.study.counts.expected, experiment.planted
    first, second = (expected[planted == number].mean() for number in (1, 2))
    for each in (second, first):
        scaled = np.where(planted == 2, expected * each / second, expected)
        experiment.study = layouts.blank(experiment.study, scaled)
        found = _means(experiment.run("A_1H1L", range(40)), "greedy", "recall", "precision")
        yield f"A_1H1L, {each:.1f} expected cases in each cell of the low cluster", found

    backgrounds = [_scanning("greedy", SEED + more).run("B", range(8)) for more in range(20)]
    counts = np.array([records["greedy", "spurious"].mean() for records in backgrounds])
    yield (
        "B, spurious clusters on 20 backgrounds of 8 data sets",
        f"{_mean(counts)}, from {counts.min():.2f} to {counts.max():.2f}",
    )


def _with_a_fixed_total(model, generator):
    """The null data of the authors' script."""
    given = model.given
    cases = generator.multinomial(round(given.sum()), given.ravel() / given.sum())
    return cases.reshape(given.shape).astype(float)


def _kept(select):
    """A scan selects cells first in the data, and then in each replicate."""
    return lambda self, *counts: vars(self).setdefault("_kept", select(self, *counts))


def why_cylinders():
    for shape in ("paper", "thin"):
        experiment = _scanning(gscan.RAW, shape=shape, replicates=199)
        for scenario in ("A_1H", "A_1L"):
            records = experiment.run(scenario, range(20))
            found = _means(
                records, gscan.RAW, "recall", "recall_by_cluster", "precision_by_cluster"
            )
            yield f"{scenario}, `shape: {shape}`", found


@mock.patch.object(dbsc, "DETECTORS", {"dbsc1": dbsc.DETECTORS["dbsc1"]})
def _dbsc_beside_paper(experiment, surface):
    table = experiment.table({surface + s: experiment.run(surface + s, range(25)) for s in "ABC"})
    table = table.dropna(subset="paper").query("method != 'leroux' or measure != 'log_score_gain'")
    return [
        (
            f"{method}, {measure}",
            ", ".join(f"{row.value:.3f} [{row.paper:.3f}]" for row in rows.itertuples()),
        )
        for (method, measure), rows in table.groupby(["method", "measure"])
    ]


def _with_fixed_effects(study, model, clusters, seed):
    return fit_model(study, model.model_copy(update={"cluster_effects": "fixed"}), clusters, seed)


def why_dbsc():
    experiment = make_experiment(Simulation(design="dbsc", joint_datasets=0), SEED)
    study, smooth = experiment.study, experiment.log_risk["1"]
    peaks = dbsc.peaks(study)
    wider = np.maximum(peaks, 0.35 * study.geography.around(peaks > 0, 1))
    for name, truth, fit in (
        ("1, half as steep", smooth / 2, fit_model),
        ("1, half as steep, with fixed cluster effects", smooth / 2, _with_fixed_effects),
        ("2, with clusters twice as large", smooth + dbsc.plateaus(study, 0.04), fit_model),
        ("3, with clusters one step wider", smooth + wider, fit_model),
    ):
        with (
            mock.patch.dict(experiment.log_risk, {name[0]: truth}),
            mock.patch.object(dbsc, "fit_model", fit),
        ):
            rows = _dbsc_beside_paper(experiment, name[0])
        yield from ((f"{name}: {what}", found) for what, found in rows)

    for scenario in ("2B", "2C", "3B", "3C"):
        same, fresh = np.transpose([_gains(*_steady(experiment, scenario, n)) for n in range(25)])
        yield (
            f"{scenario}, DBSC's gain in log score; the same on fresh counts",
            f"{_mean(same, 1)}; {_mean(fresh, 1)}",
        )


def _steady(experiment, scenario, number):
    """A data set with the same risks in each period, its seed, and new counts for the last."""
    generator, seed = experiment.dataset(scenario, number)
    expected = experiment.study.counts.expected * dbsc.SCALES[scenario[1]]
    cases, new = generator.poisson(
        expected * np.exp(experiment.log_risk[scenario[0]]), (2, *expected.shape)
    )
    return layouts.with_cases(layouts.blank(experiment.study, expected), cases), seed, new[-1]


def _gains(study, seed, new):
    """Over Leroux's model: by the paper's score, and in predicting the new counts."""
    scores = []
    for clusters in (None, run_detector(study, dbsc.DETECTORS["dbsc1"], seed)):
        fit = fit_model(study, dbsc.MODEL, clusters, seed)
        means = study.counts.expected[-1] * np.exp(fit._posterior.log_risk[:, -1])
        scores.append((_log_score(fit), -np.log(poisson.pmf(new, means).mean(axis=0)).sum()))
    return np.subtract(*scores)


def _log_score(fit):
    return fit.criteria["log_score"][0]


def _cut_between(study, clusters):
    """The study with no neighbours across the edges of these clusters."""
    graph = study.geography.graph
    label = np.zeros(graph.shape[0], int)
    for number, cluster in enumerate(clusters.clusters):
        label[cluster.cells % len(label)] = number
    within = sparse.csr_array(graph.toarray() * (label[:, None] == label))
    return replace(study, geography=replace(study.geography, graph=within))


def why_ahc():
    experiment = make_experiment(Simulation(design="dbsc", joint_datasets=0), SEED)
    random = Ahc(priors="flat", max_clusters=508)
    fixed = Ahc(priors="flat", max_clusters=30, cluster_effects="fixed")
    for scenario in ("1B", "2B"):
        gains = []
        for number in range(10):
            study, seed, _ = _steady(experiment, scenario, number)
            chosen = run_detector(study, random, seed)
            fits = (
                fit_model(study, dbsc.MODEL, None, seed),
                fit_model(study, dbsc.MODEL, chosen, seed),
                fit_model(_cut_between(study, chosen), dbsc.MODEL, chosen, seed),
                _with_fixed_effects(study, dbsc.MODEL, run_detector(study, fixed, seed), seed),
            )
            gains.append([_log_score(fits[0]) - _log_score(fit) for fit in fits[1:]])
        yield (
            f"{scenario}, AHC's gain in log score; smoothing only within clusters; fixed effects",
            "; ".join(_mean(column, 1) for column in np.transpose(gains)),
        )


def why_cutl():
    experiment = make_experiment(Simulation(design="cutl", joint_datasets=0, replicates=199), SEED)
    study, vistula = layouts.poland()
    rebuilt = experiment.planted["river"]
    longer = rebuilt.copy()
    longer[3, study.counts.expected[3].argmax()] = True
    rivers = {
        "as rebuilt": rebuilt,
        "with only the counties that the river touches": rebuilt
        & study.shapes.intersects(vistula).to_numpy(),
        "with Warsaw in 2016 as well as 2015": longer,
    }
    for name, experiment.planted["river"] in rivers.items():
        for scenario in ("river_2.5", "river_4"):
            records = experiment.run(scenario, range(100))
            yield f"{scenario} {name}", _means(records, "kulldorff", "sensitivity", "ppv")

    # Sensitivity, specificity and the share of true cells fix the negative predictive value.
    printed, share = published("cutl")["table1"], rebuilt.mean()
    for scenario in ("river_1.5", "river_2.5", "river_4"):
        for method, figures in printed[scenario].items():
            odds = share * (1 - figures["sensitivity"]) / (1 - share) / figures["specificity"]
            yield (
                f"{scenario}, {method}: the npv that follows",
                f"{1 / (1 + odds):.3f} [{figures['npv']}]",
            )


def why_frailty():
    navarre = layouts.navarre_basque({"muni": ["31*"]})
    nearest = np.sort(shapes.compact(navarre.geography, 0, 169, np.ones(265, bool)))
    real = replace(
        navarre,
        geography=navarre.geography.subset(nearest),
        counts=navarre.counts.subset(slice(1), nearest),
        shapes=navarre.shapes.iloc[nearest],
    )
    experiments = {
        "as rebuilt": make_experiment(Simulation(design="frailty"), SEED),
        "on a real map": make_experiment(Simulation(design="frailty", layout="own"), SEED, real),
        "with 10 patients in every area": (
            even := make_experiment(Simulation(design="frailty"), SEED)
        ),
    }
    even.main = (*even.main[:2], np.repeat(np.arange(169), 10))
    options = Frailty(test="published", p_value="early_stop")
    for name, experiment in experiments.items():
        kept, alarms = [], []
        for rho, number in product((0.2, 0.4, 0.6, 0.8), range(40)):
            generator, seed = experiment.dataset(scenario := f"rho_{rho}_alpha_0", number)
            scan = make_scan(experiment.draw(scenario, generator)[0], options, seed)
            kept.append(scan.likelihood.factor >= options.threshold)
            alarms.append(bool(detect(scan, needed_statistics(scan, range(999), 1), 1).kept()))
        kept, alarms = np.array(kept), np.array(alarms)
        yield (
            f"False alarms {name}; where a circle reached the threshold, and where none did",
            f"{_mean(alarms)}; {alarms[kept].sum()} of {kept.sum()}, {_mean(alarms[~kept])}",
        )


def why_threshold():
    """How often the best circle's Bayes factor reaches 30, in a model with a closed form.

    Each area's frailty is seen with the normal error of its mean log time, and the prior is known.
    The circles and factors are written out here, as they are a check on the scan's own.
    """
    study, _, area = make_experiment(Simulation(design="frailty"), SEED).main
    graph, patients = study.geography.graph.toarray(), np.bincount(area)
    rank = squareform(pdist(study.geography.points)).argsort().argsort()
    circles = np.unique(np.concatenate([rank <= last for last in range(len(rank))]), axis=0)
    generator = np.random.default_rng(SEED)
    for share in (0.5, 0.1):
        windows, reached = circles[circles @ patients <= share * len(area)] * 1.0, []
        for rho in (0.2, 0.4, 0.6, 0.8):
            prior = rho * np.diag(graph.sum(axis=1)) - rho * graph + (1 - rho) * np.eye(len(graph))
            covariance = np.linalg.inv(prior) + np.diag(polygamma(1, patients))
            precision = np.linalg.inv(covariance + 1000)  # with a vague intercept
            seen = generator.multivariate_normal(np.zeros(len(graph)), covariance, 500)
            information = (windows @ precision * windows).sum(axis=1)
            twice = (seen @ precision @ windows.T) ** 2 / (information + 0.001)
            reached.append((twice - np.log1p(information * 1000)).max(axis=1) >= 2 * np.log(30))
        yield f"No cluster, circles of up to {share:.0%} of the patients", _mean(reached)


BENCHMARKS = [why_gscan, why_cylinders, why_dbsc, why_ahc, why_cutl, why_frailty, why_threshold]
