"""Random number streams, one for each task, so that no result depends on cores or batches."""

import zlib

import numpy as np


def stream(seed: int, *purpose: int | str) -> np.random.Generator:
    """Return an independent generator for this seed and `purpose`, such as ("null", 3)."""
    key = [zlib.crc32(part.encode()) if isinstance(part, str) else part for part in purpose]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
