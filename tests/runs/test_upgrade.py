"""What earlier releases stored still opens, and their users' programs still run."""

import json
import re
import runpy
import tarfile
from pathlib import Path

import pandas as pd
import pytest

import riskscan
from riskscan._files import write_text
from riskscan._workflow import batches

from helpers.public_data import ROOT
from helpers.running import contents, edit, planned, riskscan_command, run
from helpers.studies import project

FROZEN = ROOT / "tests/frozen"
MARK = 123.0


def thawed(name, folder):
    """The frozen analysis, with a mark in a replicate that no check of a batch computes again."""
    with tarfile.open(FROZEN / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    batch = max(folder.glob("out/detect/scan/null/*/*.json"))
    content = json.loads(batch.read_text())
    content["statistics"][1] = [MARK, MARK]
    content["sha256"] = batches._checksum(content["statistics"])
    batch.write_text(json.dumps(content))
    for file in ("figures/mine.png", "detect/scan/dic.csv", "detect/scan/mine.csv"):
        write_text(folder / "out" / file, "mine")


def publish(folder):
    edit(folder, lambda config: config["detect"]["scan"].update(published=True))


def assert_made_again(folder, before, reused):
    after = contents(folder / "out")
    kept = [name for name in before if "/null/" in name or before[name][0] == b"mine"]
    assert all(after[name] == before[name] for name in kept)
    results = {name for name in before if not re.search(r"^logs|(^|/)\.", name)}
    assert results <= after.keys()

    study = riskscan.read(folder / "config.yaml")
    null = riskscan.detect(study, "kulldorff", published=True, replicates=40).tables["null"]
    if reused:
        null.loc[21, ["high", "low"]] = MARK
    pd.testing.assert_frame_equal(pd.read_csv(folder / "out/detect/scan/null.csv"), null)
    assert planned(folder) == {}


@pytest.mark.usefixtures("here")
@pytest.mark.parametrize("name", ["format-1", "format-1-killed"])
def test_results_of_format_1_are_set_aside_whole(name):
    thawed(name, folder := Path.cwd())
    with open("out/data/merged.csv", "a") as edited:
        edited.write("a note,of mine\n")
    publish(folder)
    before = contents(folder / "out")
    assert "moved to out/before-upgrade." in run(folder).stdout
    after = contents(folder / "out")
    for file in before:
        if not re.search(r"(^|/)\.", file):
            assert before[file] in (after.get(file), after.get(f"before-upgrade/{file}")), file
    assert before["data/counts.csv"][0] == after["data/counts.csv"][0]
    assert not Path("out/.keys/data").exists()
    assert_made_again(folder, before, reused="killed" not in name)  # that recorded no settings


def test_a_users_file_under_a_name_of_format_1_is_not_set_aside(tmp_path):
    thawed("format-1-killed", tmp_path)
    (tmp_path / "out/detect/scan/clusters.csv").write_text("my clusters")
    refusal = riskscan_command(tmp_path, "check", "config.yaml").stderr
    assert "clusters.csv: a result belongs" in refusal


@pytest.mark.usefixtures("here")
def test_results_of_format_2_are_made_again_and_their_batches_serve_a_later_run():
    thawed("format-2", folder := Path.cwd())
    before = contents(folder / "out")
    run(folder, "--until", "null_batch")  # with today's defaults, which have another null
    publish(folder)
    run(folder)
    assert_made_again(folder, before, reused=True)


@pytest.mark.usefixtures("here")
def test_a_program_written_against_the_last_release(capsys):
    project(Path())
    runpy.run_path(str(ROOT / "tests/helpers/released_program.py"))
    then = json.loads((FROZEN / "program.json").read_text())
    now = json.loads(capsys.readouterr().out)
    assert now["values"] == then["values"]
    for key, names in then["names"].items():
        assert [name for name in now["names"][key] if name in names] == names, key
