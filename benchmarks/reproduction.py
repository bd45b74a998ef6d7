"""Experiments on why a study's figures differ from its paper's. No reported data set is used."""

from unittest import mock

import numpy as np

from riskscan._config.studies import Simulation
from riskscan._evaluate.scores import mean_and_error
from riskscan._scans.greedy.search import Greedy
from riskscan._simulate import gscan, layouts
from riskscan._simulate.base import make_experiment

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


BENCHMARKS = [why_gscan, why_cylinders]
