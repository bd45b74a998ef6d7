"""Showing that long work goes on."""

import os
import sys

from tqdm import tqdm


def progress(total: int, label: str) -> tqdm:
    """A bar for work that takes a while: lively in a terminal, sparing in a log."""
    every = 0.5 if sys.stderr.isatty() else 20
    quiet = bool(os.environ.get("RISKSCAN_QUIET"))
    return tqdm(total=total, desc=label, delay=3, mininterval=every, maxinterval=60, disable=quiet)
