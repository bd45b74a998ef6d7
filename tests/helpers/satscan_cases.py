"""SaTScan's reference analyses in ../shared, and the comparison of riskscan's with them."""

import pandas as pd
import pytest

import riskscan
from riskscan._cli import main
from riskscan._config.loading import load_config

from helpers.public_data import ROOT

SATSCAN = ROOT.parent / "shared/satscan"
CASES = sorted(path.stem for path in SATSCAN.glob("*.prm") if path.stem != "city") or ["normal"]


def need_satscan():
    if not SATSCAN.is_dir():
        pytest.skip("needs SaTScan's answers in ../shared")


def translated(parameters, folder):
    """Return the study and the scan options that `riskscan init --from` makes of a .prm file."""
    main(["init", str(folder), "--from", str(parameters)])
    options = load_config(folder / "config.yaml").detect["scan"]
    return riskscan.read(folder / "config.yaml"), options


def detected(study, options, **changes):
    return riskscan.detect(study, **options.model_dump() | changes)


def answer(name):
    need_satscan()
    return pd.read_csv(SATSCAN / f"{name}.csv", dtype={"members": str, "centre": str})


def assert_satscans_clusters(clusters, members, name):
    """Assert that the list starts with SaTScan's clusters, and that any others have p > 0.99."""
    theirs, areas = answer(name), members.groupby("cluster")["area"].agg(set)
    ours, rest = clusters[: len(theirs)], clusters[len(theirs) :]
    assert ours["statistic"].tolist() == pytest.approx(theirs["statistic"].tolist(), abs=1e-4)
    if theirs["members"].notna().all():
        assert areas[: len(theirs)].tolist() == [set(ids.split()) for ids in theirs["members"]]
    if theirs["start"].notna().all():
        assert ours[["start", "end"]].values.tolist() == theirs[["start", "end"]].values.tolist()
    assert (rest["p_value"] > 0.99).all()
