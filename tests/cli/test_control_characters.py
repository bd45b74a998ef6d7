"""No name reaches the terminal with its control characters."""

import subprocess
import sys

import pytest

from riskscan._cli import main

from helpers.control_characters import ODD, assert_spelt_out, write_odd_files

pytestmark = pytest.mark.usefixtures("here")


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
