"""Moving the results of format 1 out of the way."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from riskscan._files import write_text
from riskscan._workflow import upgrade

from helpers.running import contents


@pytest.mark.parametrize("mine", ["", "/data", "/data/counts.csv"])
def test_a_result_that_is_set_aside_replaces_nothing(tmp_path, mine):
    write_text(tmp_path / "data/counts.csv", "old")
    write_text(tmp_path / f"before-upgrade{mine}", "mine")
    upgrade.set_aside(tmp_path, "data/counts.csv")
    left = {name: content for name, (content, _) in contents(tmp_path).items()}
    assert left == {f"before-upgrade{mine}": b"mine", "before-upgrade-2/data/counts.csv": b"old"}


def test_an_open_geopackage_is_set_aside_with_its_edits(tmp_path):
    with closing(sqlite3.connect(tmp_path / "results.gpkg")) as editor:
        editor.executescript("PRAGMA journal_mode=WAL; CREATE TABLE notes AS SELECT 'mine';")
        shutil.copytree(tmp_path, out := tmp_path / "out", ignore=lambda *_: ["out"])
    upgrade.set_aside(out, "results.gpkg")
    with closing(sqlite3.connect(out / "before-upgrade/results.gpkg")) as moved:
        assert moved.execute("SELECT * FROM notes").fetchall() == [("mine",)]
    assert not (out / "results.gpkg-wal").exists()
