"""The joint model: its speed, and its held-out score on real counts."""

from dataclasses import replace

import numpy as np

import riskscan
from benchmarks.common import CONFIGS, drawn, navarre_municipalities, peak_gigabytes, spain, timed
from riskscan._config.inputs import CountsFile
from riskscan._config.maps import MapFile
from riskscan._config.models import Model
from riskscan._evaluate.held_out import held_out, verdict
from riskscan._inputs.study import build_study
from riskscan._models.fitting import fit_model
from riskscan._simulate.planter import Planter

JOINT = Model(family="poisson", find_clusters=True)


def _compile(study):
    fit_model(study, Model(family="poisson", find_clusters=True, draws=40, warmup=5), None, 1)


def joint_navarre():
    study, times, agreed = navarre_municipalities(), [], 0
    planter = Planter(study)
    _compile(drawn(study))
    for seed in range(20):
        generator = np.random.default_rng([2, seed])
        truth = planter.clusters(generator) + planter.background(0.05 * (seed % 3), generator)
        with timed() as taken:
            agreed += fit_model(drawn(study, truth, seed), JOINT, None, seed, 2).converged
        times.append(taken.wall)
    what = "265 areas x 8 periods, 2 cores, 20 data sets of random shapes"
    yield f"{what}: median and longest", f"{np.median(times):.1f} and {max(times):.0f} s"
    yield (
        "Those within 10 s, and those that converged",
        f"{np.sum(np.less(times, 10))} and {agreed}",
    )


def joint_spain():
    study = spain()
    _compile(drawn(navarre_municipalities()))
    for seed in (1, 2, 3):
        with timed() as taken:
            converged = fit_model(study, JOINT, None, seed, 2).converged
        figure = (
            f"{taken.wall:.0f} s, {peak_gigabytes():.1f} GB, {'not ' * (not converged)}converged"
        )
        yield f"All 19,760 cells, 2 cores, seed {seed}", figure


def _real_counts():
    yield "North Carolina", riskscan.read(CONFIGS / "config.yaml")._data
    columns = {"period": "year", "cases": "y", "population": "n", "strata": ["gender", "race"]}
    counts = CountsFile(source="ohio_lung_cancer", area="NAME", **columns)
    yield "Ohio", build_study(counts, MapFile(source="ohio_counties", area="NAME"))
    study = spain()
    for name in sorted(set(study.geography.regions)):
        areas = np.flatnonzero(np.array(study.geography.regions) == name)
        arrays = {
            "region": study.geography.subset(areas),
            "counts": study.counts.subset(areas=areas),
        }
        yield f"{name} ({len(areas)} areas)", replace(study, **arrays)


def joint_held_out():
    for name, study in _real_counts():
        _, gain, error = verdict(held_out(study, JOINT, [], 1, 2))
        yield f"Gain on its twin without clusters, {name}", f"{gain:.1f} ± {error:.1f}"


BENCHMARKS = [joint_navarre, joint_spain, joint_held_out]
