"""What jobs use, against what they would ask SLURM for. They run with empty compile caches."""

from collections import defaultdict
from contextlib import chdir
from types import SimpleNamespace

import numpy as np

from benchmarks.common import drawn
from benchmarks.runs import RESULTS, checkout
from benchmarks.waiting import RECOMMENDED
from riskscan._config.loading import load_config
from riskscan._simulate import layouts
from riskscan._workflow import receipts
from riskscan._workflow.plan import Plan
from riskscan._workflow.resources import need


def _generated(areas, periods, mean, sd):
    """The sections of a config, for a map whose log risks vary this much between areas."""
    study, folder = layouts.generated(areas, periods, mean, 1), RESULTS / "inputs"
    study = drawn(study, np.random.default_rng(1).normal(0, sd, areas))
    folder.mkdir(parents=True, exist_ok=True)
    table, stem = study.counts_table(), folder / f"{areas}-{periods}-{mean}"
    table.assign(population=1000 * table["expected"]).to_csv(f"{stem}.csv", index=False)
    shapes = study.shapes.assign(region=np.arange(areas) * 4 // areas)
    shapes.set_crs("EPSG:25830").to_file(f"{stem}.gpkg")
    columns = {name: name for name in ("area", "period", "cases", "population")}
    return {
        "counts": {"path": f"{stem}.csv", **columns},
        "map": {"path": f"{stem}.gpkg", "area": "area", "region": "region"},
    }


def _scans():
    few = {"replicates": 19}
    greedy, cylinder = {"method": "gscan", **few}, {"method": "kulldorff", **few}
    common = {
        "plain": greedy | {"published": True},
        "recommended": greedy | RECOMMENDED,
        "cylinder": cylinder,
    }
    others = {name: {"method": name} for name in ("cutl", "dbsc", "bayes_partition")}
    others |= {name: cylinder | {"likelihood": name} for name in ("permutation", "trend")}
    others |= {name: greedy | {"penalty": 1.5, "adjust": name} for name in ("smooth", "both")}
    others["ellipses"] = cylinder | {"ellipses": True}
    others["halved"] = greedy | RECOMMENDED | {"stability": 4, "batch_size": 10}
    yield _generated(900, 8, 1, 0.1) | {"detect": common | others}
    yield _generated(900, 8, 300, 0.2) | {"detect": common | others}
    yield _generated(50, 200, 2, 0.1) | {"detect": common | others | {"ahc": {"method": "ahc"}}}
    del common["plain"]
    yield _generated(8000, 10, 5, 0.1) | {"detect": common | {"dbsc": others["dbsc"]}}


def _models():
    laplace, joint = {"engine": "laplace"}, {"find_clusters": True}
    models = {"laplace": laplace, "pymc": {"engine": "pymc"}, "joint": joint}
    yield _generated(200, 8, 5, 0.2) | {"models": models}
    yield _generated(20, 100, 5, 0.2) | {"models": models, "held_out": False}
    yield _generated(1500, 1, 5, 0.2) | {"models": models, "held_out": False}
    parts = laplace | {"partition": {"order": 1}}
    models = {"whole": laplace, "simple": laplace | {"interaction": "I"}, "parts": parts}
    yield _generated(4000, 12, 5, 0.2) | {"models": models, "held_out": True}


def _shares(name):
    """Of each job of a run: its part of the config, and what it used of its time and its memory."""
    with chdir(RESULTS / name):
        plan = Plan(load_config("config.yaml"))
        for job in receipts.stored(plan.folder).values():
            asked = need(plan, job.rule, SimpleNamespace(**job.wildcards))
            used = job.cpu_seconds / (60 * asked.minutes(1)), job.megabytes / asked.memory(1)
            yield job, asked, used


def most_used(name):
    time, memory = np.max([used for _, _, used in _shares(name)], axis=0)
    return f"{time:.0%} and {memory:.0%}"


def _check(name, configs):
    worst = defaultdict(lambda: np.zeros(2))
    for number, config in enumerate(configs):
        with checkout() as installed:
            installed.run(config, f"{name}_{number}")
        for job, _, used in _shares(f"{name}_{number}"):
            worst[job.rule] = np.maximum(worst[job.rule], used)
    for rule, (time, memory) in worst.items():
        yield (
            f"`{rule}`: the most used of the time and of the memory",
            f"{time:.0%} and {memory:.0%}",
        )


def scan_estimates():
    return _check("scan_estimates", _scans())


def model_estimates():
    return _check("model_estimates", _models())


def example_estimates():
    with checkout() as installed:
        names = ["config", "leukaemia", "navarre", "spain", "spain_adjusted", "spain_joint"]
        return _check("example_estimates", list(map(installed.config, names)))


BENCHMARKS = [scan_estimates, model_estimates, example_estimates]
