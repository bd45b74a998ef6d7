"""The progress bar for long computations."""

import os
import sys

from tqdm import tqdm


def progress(total: int, label: str) -> tqdm:
    """Return a progress bar that updates often in a terminal and seldom in a log file."""
    pause = 0.5 if sys.stderr.isatty() else 20
    quiet = bool(os.environ.get("RISKSCAN_QUIET"))
    return tqdm(total=total, desc=label, delay=3, mininterval=pause, maxinterval=60, disable=quiet)
