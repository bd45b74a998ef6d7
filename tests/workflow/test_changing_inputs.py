"""An input that changes during a run is noticed, and nothing is stored under its old checksum."""

import os
import time
from pathlib import Path

import pytest

from riskscan import RiskscanError
from riskscan._config.loading import load_config
from riskscan._inputs import inspection
from riskscan._workflow.job import RUN_DIGEST, Job, recorded
from riskscan._workflow.plan import Plan

from helpers.studies import COLUMNS, planted, project, squares

pytestmark = pytest.mark.usefixtures("here")
FILES = ["counts.csv", "people.csv", "rates.csv", "pairs.csv", "m.shp", "m.dbf", "m.prj", "m.cpg"]


@pytest.fixture
def data():
    table = planted(side=3)[0]
    table.to_csv("people.csv")
    squares(3).to_file("m.shp")
    Path("rates.csv").write_text("rate\n1.2\n")
    Path("pairs.csv").write_text("001,002\n")
    people = {"path": "people.csv", "population": "people"}
    counts = {"path": "counts.csv", "rates": {"path": "rates.csv", "per": 1000}}
    areas = {"path": "m.shp", "neighbours": "pairs.csv"}
    project(Path(), table, counts=counts | COLUMNS | {"population": people}, map=areas)
    return Plan(load_config("config.yaml")).data


def test_any_file_may_change_or_go_after_its_checksum_is_taken(data):
    for path in map(Path, FILES):
        content = path.read_bytes()
        for change in (lambda path=path: path.write_bytes(b"half"), path.unlink):
            change()
            with pytest.raises(RiskscanError, match=f"^{path}: it changed during the run"):
                inspection.read_checked(data)
        path.write_bytes(content)
    assert len(inspection.read_checked(data).geography.ids) == 9


def test_a_change_that_is_undone_after_the_reading_is_noticed(data, monkeypatch):
    path, read = Path("counts.csv"), inspection.read_study
    content, dates = path.read_bytes(), path.stat()

    def read_another(*arguments):
        time.sleep(0.02)  # longer than a tick of the file system's clock
        planted(side=3, seed=1)[0].to_csv(path)
        study = read(*arguments)
        path.write_bytes(content)
        os.utime(path, ns=(dates.st_atime_ns, dates.st_mtime_ns))
        return study

    monkeypatch.setattr(inspection, "read_study", read_another)
    with pytest.raises(RiskscanError, match=r"counts\.csv: it changed"):
        inspection.read_checked(data)


def test_a_worker_checks_before_each_job(data, monkeypatch):
    monkeypatch.delenv(RUN_DIGEST, raising=False)
    variables = {"rule": "compare", "threads": 1, "log": ["out/logs/compare/m.log"]}
    variables |= {"input": {}, "output": {}, "wildcards": {}, "params": {"data": data}}
    job, done = Job.of(variables, ""), []
    for content in (None, Path("pairs.csv").read_text(), "001,003\n002,003\n"):
        if content:
            Path("pairs.csv").write_text(content)
        try:
            with recorded(job):
                done.append("ran")
        except RiskscanError as error:
            done.append(str(error).partition(" during")[0])
    assert done == ["ran", "ran", "pairs.csv: it changed"]
