"""No name reaches the terminal with its control characters."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from riskscan._cli import main

from helpers.public_data import ROOT
from helpers.running import command
from helpers.studies import planted, write_config

pytestmark = pytest.mark.usefixtures("here")
ODD = "\x1bc\x07\r\x9b\u202e"
SPELT = r"\x1bc\x07\r\x9b\u202e"


def assert_spelt_out(said):
    assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]", said) and SPELT in said, said


def write_odd_files(**content):
    table, areas = planted(side=3, risk=4)
    table["id"], areas["id"], areas["name"] = (
        own["id"] + ODD + "z" for own in (table, areas, areas)
    )
    periods = [f"{ODD}{year}" for year in table["year"].unique()]
    table["year"], table[f"sex{ODD}z"] = ODD + table["year"].astype(str), "F"
    table.to_parquet(f"t{ODD}.parquet")
    areas.to_file("areas.gpkg")
    counts = {"path": f"t{ODD}.parquet", "area": "id", "period": "year", "periods": periods}
    counts |= {"cases": "cases", "population": "people", "strata": f"sex{ODD}z"}
    base = {"results": "out", "counts": counts, "map": {"path": "areas.gpkg"}}
    write_config(Path(), **base | content)


def test_check(capsys):
    period = ODD.replace("\r", "\n") + "2004"
    write_odd_files(detect={"d": {"method": "dbsc", "period": period}})
    main(["check", "config.yaml"])
    assert_spelt_out("".join(capsys.readouterr()))


@pytest.mark.parametrize(
    "content",
    [{ODD: 1}, {"map": {"path": f"{ODD}.shp"}}, {"results": ODD}],
)
def test_errors(content):
    write_odd_files(**content)
    with pytest.raises(SystemExit) as end:
        main(["check", "config.yaml"])
    assert_spelt_out(end.value.code)


def test_init(capsys):
    main(["init", ODD])
    assert_spelt_out(capsys.readouterr().out)
    with pytest.raises(SystemExit) as end:
        main(["init", "--from", f"{ODD}.prm"])
    assert_spelt_out(end.value.code)


def test_the_warnings_of_libraries():
    code = "import riskscan._errors as e, warnings; e.show_warnings_printably(); warnings.warn(%a)"
    done = subprocess.run([sys.executable, "-c", code % ODD], capture_output=True)
    assert_spelt_out(done.stderr.decode())


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        command("run", "FILE"),
        command("run", "--verbose", "FILE"),
        command("run", "FILE", "--dry-run"),
        [
            sys.executable,
            "-m",
            "snakemake",
            "-s",
            ROOT / "Snakefile",
            "-c1",
            "--configfile",
            "FILE",
        ],
    ],
    ids=["run", "verbose", "dry", "snakemake"],
)
def test_runs(arguments):
    write_odd_files(detect={"k": {"method": "kulldorff", "replicates": 99}})
    config = Path("config.yaml").rename(f"{ODD}.yaml")
    done = subprocess.run(
        [config if own == "FILE" else own for own in arguments], capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert_spelt_out((done.stdout + done.stderr).decode())
