import resource
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import riskscan
from riskscan._config.studies import Simulation
from riskscan._simulate import layouts
from riskscan._simulate.base import make_experiment

CONFIGS = Path(__file__).resolve().parents[1] / "config"


@contextmanager
def timed():
    taken, wall, cpu = SimpleNamespace(), time.perf_counter(), time.process_time()
    yield taken
    taken.wall, taken.cpu = time.perf_counter() - wall, time.process_time() - cpu


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def spain():
    return riskscan.read(CONFIGS / "spain.yaml")._data


def navarre_municipalities():
    """265 areas x 8 periods, without cases."""
    return make_experiment(Simulation(design="gscan"), 1).study


def drawn(study, log_risk=0.0, seed=0):
    mean = study.counts.expected * np.exp(log_risk)
    return layouts.with_cases(study, np.random.default_rng(seed).poisson(mean))
