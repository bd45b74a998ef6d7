"""python -m benchmarks [NAME ...] runs each benchmark in a process of its own."""

import os
import subprocess
import sys

os.environ["RISKSCAN_QUIET"] = "1"

from benchmarks import (
    calibration,
    engines,
    estimates,
    forecast,
    inputs,
    joint,
    northeast,
    reproduction,
    satscan,
    scans,
    service,
    waiting,
    workflow,
)

BENCHMARKS = {
    function.__name__: function
    for module in (
        scans,
        satscan,
        engines,
        joint,
        northeast,
        inputs,
        calibration,
        workflow,
        service,
        waiting,
        estimates,
        forecast,
        reproduction,
    )
    for function in module.BENCHMARKS
}

names = sys.argv[1:] or list(BENCHMARKS)
if unknown := set(names) - BENCHMARKS.keys():
    sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
if len(names) == 1:
    for what, figure in BENCHMARKS[names[0]]():
        print(f"| `{names[0]}` | {what} | {figure} |", flush=True)
else:
    sys.exit(max(subprocess.call([sys.executable, "-m", "benchmarks", name]) for name in names))
