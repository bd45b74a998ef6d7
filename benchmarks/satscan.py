"""The analyses in ../shared/satscan that take SaTScan 10.3.2 longest."""

import tempfile
from pathlib import Path

import pandas as pd

import riskscan
from benchmarks.common import CONFIGS, timed
from riskscan._config.loading import load_config
from riskscan._satscan.config import config_from

FOLDER = CONFIGS.parents[1] / "shared/satscan"
# SaTScan's CPU seconds, on the same kind of machine.
THEIRS = {
    "city": 380,
    "permutation_retrospective": 9.18,
    "ordinal": 15.26,
    "multinomial": 15.16,
    "ellipse_bernoulli": 4.63,
    "trend_variation": 2.00,
}


def _seconds(config, **changes):
    """To read the files and to scan them; and the best statistic."""
    options = load_config(config).detect["scan"].model_dump() | changes
    with timed() as taken:
        found = riskscan.detect(riskscan.read(config), **options)
    return taken.cpu, found.clusters["statistic"][0]


def satscan():
    if not FOLDER.is_dir():
        yield "Skipped", "needs SaTScan's analyses in ../shared"
        return
    for name, theirs in THEIRS.items():
        with tempfile.TemporaryDirectory() as folder:
            config = Path(folder, "config.yaml")
            config.write_text(config_from(FOLDER / f"{name}.prm", Path(folder)), "utf-8")
            _seconds(config, replicates=99)
            seconds, best = sorted(_seconds(config) for _ in range(3))[1]
        assert abs(best - pd.read_csv(FOLDER / f"{name}.csv")["statistic"][0]) < 1e-4
        yield f"`{name}`: SaTScan takes {theirs:g} s", f"{seconds:.3g} s, 1/{theirs / seconds:.0f}"


BENCHMARKS = [satscan]
