"""A morning's run of a large health department."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import timed
from riskscan._simulate.feed import made_up_cases

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from helpers import service


def forty_diseases(folder):
    """Write 2,100 tracts with diseases of 10 to 10,000 cases a year, and return the rows.

    Every third is reported in batches, and every eighth has an outbreak.
    """
    generator = np.random.default_rng(1)
    (tracts := service.city(2100, generator)).to_file(folder / "tracts.gpkg")
    people, parts = tracts.set_index("area")["people"], []
    for at, yearly in enumerate(np.geomspace(10_000, 10, 40)):
        outbreaks = [service.planted(tracts, 730 - 14, generator)] * (at % 8 == 3)
        flaws = 1.3 if at % 3 == 0 else 1, 0.01
        cases = made_up_cases(
            people, service.LAST_DAY, 730, yearly / 365, generator, outbreaks, *flaws
        )
        parts.append(cases.assign(disease=f"disease {at + 1:02}"))
    cases = pd.concat(parts, ignore_index=True)
    cases.to_csv(folder / "cases.csv", index_label="case")
    return len(cases)


def morning():
    for scan in service.SCANS:
        with tempfile.TemporaryDirectory() as name:
            rows = forty_diseases(folder := Path(name))
            service.write_config(folder, scan, by="disease")
            command = [Path(sys.executable).with_name("riskscan"), "run", "config.yaml", "--config"]
            for day, only in (
                ("2024-12-30", ["by={values: [disease 04], column: disease}"]),
                ("2024-12-31", []),
            ):
                with timed() as taken:  # the first run compiles
                    arguments = [*command, f"counts={{end: {day}}}", *only]
                    subprocess.run(arguments, cwd=folder, check=True, capture_output=True)
            status = json.loads((folder / "results/status.json").read_text())
            size = sum(p.stat().st_size for p in folder.glob("results/**/*") if p.is_file()) / 1e6
            signals = len(status["new"] + status["growing"] + status["ongoing"])
            what = f"40 diseases, {rows:,} rows, 2,100 tracts x 365 days, {scan}"
            yield what, f"{taken.wall:.0f} s, {size:.0f} MB, {signals} signals"


BENCHMARKS = [morning]
