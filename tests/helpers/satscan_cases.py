"""Small parameter files, and SaTScan's reference analyses in ../shared with their comparison."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._cli import main
from riskscan._config.loading import load_config

from helpers.public_data import ROOT

SATSCAN = ROOT.parent / "shared/satscan"
FILES = {path.stem: path for path in sorted(SATSCAN.parent.glob("satscan*/*.prm"))}
CASES = [name for name in FILES if name != "city"] or ["normal"]
USUAL = "CaseFile=a.cas PopulationFile=a.pop CoordinatesFile=a.geo CoordinatesType=0 ModelType=0 "
USUAL += "PrecisionCaseTimes=3 StartDate=2020/1/1 EndDate=2021/12/31 AnalysisType=3 "
USUAL += "TimeAggregationUnits=2 TimeAggregationLength=1 PValueReportType=1 MonteCarloReps=99"
DAYS = np.random.default_rng(0).integers(0, 731, 300)
ROWS = [
    ("ABCDEF"[at % 6], 1, f"{dt.date(2020, 1, 1) + dt.timedelta(int(day)):%Y/%m/%d}")
    for at, day in enumerate(DAYS)
]


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def parameters(changes="", files=None, folder="study", encoding="utf-8", **more):
    settings = dict(setting.split("=", 1) for setting in f"{USUAL} {changes}".split()) | more
    usual = {
        "a.cas": lines(ROWS),
        "a.pop": lines((area, 2020, 1000 + 90 * at) for at, area in enumerate("ABCDEF")),
        "a.geo": lines((area, at, at**2 % 5) for at, area in enumerate("ABCDEF")),
    }
    for name, text in (usual | (files or {})).items():
        Path(folder, name).parent.mkdir(exist_ok=True, parents=True)
        Path(folder, name).write_text(text)
    text = "[Input]\n;a comment = no setting\n# another\n" + lines(settings.items(), "=")
    Path(folder, "a.prm").write_text(text, encoding, newline="\r\n")
    return Path(folder, "a.prm")


def clusters(file, name="new"):
    return detected(*translated(file, Path(name))).clusters


def need_satscan():
    if not FILES:
        pytest.skip("needs SaTScan's answers in ../shared")


def config_of(file, folder="new"):
    main(["init", str(folder), "--from", str(file)])
    return load_config(Path(folder, "config.yaml"))


def translated(file, folder):
    """Return the study and the scan options that `riskscan init --from` makes of a .prm file."""
    options = config_of(file, folder).detect["scan"]
    return riskscan.read(folder / "config.yaml"), options


def detected(study, options, **changes):
    return riskscan.detect(study, **options.model_dump() | changes)


def answer(name):
    """Return SaTScan's clusters, with the one known mistake in their members corrected."""
    need_satscan()
    table = pd.read_csv(FILES[name].with_suffix(".csv"), dtype={"members": str, "centre": str})
    if name == "network_detour":  # SaTScan misses the shortest path to this area
        table.loc[0, "members"] += " 11451"
    return table


def assert_satscans_clusters(found, members, name):
    """Assert that the list starts with SaTScan's clusters, and that any others have p > 0.99."""
    theirs, areas = answer(name), members.groupby("cluster")["area"].agg(set)
    ours, rest = found[: len(theirs)], found[len(theirs) :]
    assert ours["statistic"].tolist() == pytest.approx(theirs["statistic"].tolist(), abs=1e-4)
    if theirs["members"].notna().all():
        assert areas[: len(theirs)].tolist() == [set(ids.split()) for ids in theirs["members"]]
    if theirs["start"].notna().all():
        assert ours[["start", "end"]].values.tolist() == theirs[["start", "end"]].values.tolist()
    assert (rest["p_value"] > 0.99).all()
