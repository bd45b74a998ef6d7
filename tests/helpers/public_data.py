"""Where the checkout and the public data are. Tests that need the data skip without them."""

from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]

DATA, REFERENCE = ROOT.parent / "shared/data", ROOT.parent / "shared/reference"


def need_shared():
    if not (DATA.is_dir() and REFERENCE.is_dir()):
        pytest.skip("needs the public data and reference answers in ../shared")


def reference(name):
    need_shared()
    return pd.read_csv(REFERENCE / name, dtype={"area": str, "period": str, "neighbour": str})
