"""What is too large is refused by `check`, as by the method itself."""

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._cli import main

from helpers.studies import write_config

COUNTS = {"area": "id", "cases": "n", "expected": "e"}
PATIENTS = {"area": "id", "time": "e", "event": "n"}
POINTS = {"x": "x", "y": "y", "region": "part"}


def row_of(areas, cases=1):
    """Points in a row, of which the last two are a region of their own."""
    x = np.arange(areas)
    return pd.DataFrame(
        {"id": x, "x": x, "y": 0, "n": cases, "e": 1 + x % 2, "part": x < areas - 2}
    )


def check(folder, table, **content):
    table.to_csv(path := folder / "table.csv", index=False)
    section = content.pop("section", {"counts": COUNTS})
    files = {key: {"path": str(path)} | keys for key, keys in (section | {"map": POINTS}).items()}
    main(["check", str(write_config(folder, results=str(folder / "out"), **files, **content))])


@pytest.mark.parametrize(
    ("areas", "cases", "method", "message"),
    [
        (5001, 1, "bayes_partition", "at most 5,000 areas"),
        (3001, 1, "logrank", "at most 3,000 areas"),
        (11, 10**8, "kulldorff", "at most 1,000,000,000 cases"),
    ],
)
def test_a_detectors_limit(tmp_path, areas, cases, method, message):
    section = {"patients": PATIENTS} if method == "logrank" else {"counts": COUNTS}
    content = {"section": section, "detect": {"d": {"method": method}}}
    check(tmp_path, row_of(areas - 1, cases), **content)
    with pytest.raises(SystemExit, match=f"`detect.d`: .*{message}"):
        check(tmp_path, table := row_of(areas, cases), **content)
    study = riskscan.prepare(table, table, map=POINTS, **next(iter(section.values())))
    with pytest.raises(riskscan.RiskscanError, match=message):
        riskscan.detect(study, method)


def test_pymcs_limit_is_on_a_region_with_its_rings(tmp_path):
    table, model = row_of(5002), {"engine": "pymc", "partition": {"order": 0}}
    check(tmp_path, table, models={"m": model, "n": {"engine": "pymc", "spatial": "iid"}})
    with pytest.raises(SystemExit, match=r"`models\.m`: .*at most 5,000 areas"):
        check(tmp_path, table, models={"m": model | {"partition": {"order": 1}}})
    with pytest.raises(riskscan.RiskscanError, match="at most 5,000 areas"):
        riskscan.fit(riskscan.prepare(table, table, map=POINTS, **COUNTS), engine="pymc")


def test_a_study_on_the_users_map(tmp_path):
    with pytest.raises(SystemExit, match=r"`studies\.s`: .*at most 3,000 areas"):
        check(tmp_path, row_of(3001), studies={"s": {"design": "frailty", "layout": "own"}})


@pytest.mark.parametrize("large", ["a.cas", "a.pop", "a.geo", "a.gal"])
def test_every_file_has_the_limit_on_bytes(tmp_path, monkeypatch, large):
    monkeypatch.chdir(tmp_path)
    files = {"cas": "a 1\nb 2\n", "pop": "a 2000 9\nb 2000 9\n", "geo": "a 0 0\nb 0 1\n"}
    for ending, text in (files | {"gal": "2\na 1\nb\nb 1\na\n"}).items():
        (tmp_path / f"a.{ending}").write_text(text)
    counts, places = {"path": "a.cas", "population": "a.pop"}, {"path": "a.geo"}
    write_config(tmp_path, counts=counts, map=places | {"neighbours": "a.gal"})
    main(["check", "config.yaml"])
    with (tmp_path / large).open("rb+") as file:
        file.truncate(2_000_000_001)  # a hole, which takes no room
    with pytest.raises(SystemExit, match=f"{large}: 2,000,000,001 bytes are more than the limit"):
        main(["check", "config.yaml"])
