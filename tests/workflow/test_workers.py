"""The processes that run jobs: few, and none the worse for the job before."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from riskscan import RiskscanError
from riskscan._config.loading import load_config
from riskscan._workflow import process
from riskscan._workflow.workers import Killed, Workers


@pytest.fixture
def workers():
    yield (pool := Workers())
    pool.close()


def test_one_serves_all_calls_in_turn_and_a_second_only_one_beside_it(workers, tmp_path):
    assert len({workers.call(os.getpid) for _ in range(3)} - {os.getpid()}) == 1
    os.mkfifo(pipe := tmp_path / "pipe")  # neither end opens without the other
    with ThreadPoolExecutor() as pool:
        read = pool.submit(workers.call, Path.read_text, pipe)
        workers.call(Path.write_text, pipe, "met")
    assert read.result() == "met"


def test_it_follows_the_folder_environment_and_log_of_its_caller(workers, here, monkeypatch):
    Path("pickle.py").write_text("raise SystemExit")
    workers.call(os.getpid)
    os.mkdir("below")
    monkeypatch.chdir("below")
    monkeypatch.setenv("LATER", "set")
    workers.output = log = Path("log").resolve()
    assert (workers.call(os.getcwd), workers.call(os.getenv, "LATER")) == (os.getcwd(), "set")
    assert workers.call(print, "said") is None and log.read_text() == "said\n"


def test_an_error_leaves_it_alive_and_a_kill_only_fails_that_call(workers):
    first = workers.call(os.getpid)
    with pytest.raises(RiskscanError, match=r"absent\.yaml"):
        workers.call(load_config, "absent.yaml")
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        workers.call(divmod, 1, 0)
    assert workers.call(os.getpid) == first
    with pytest.raises(Killed):
        workers.call(os.kill, first, signal.SIGKILL)
    (idle := psutil.Process(workers.call(os.getpid))).kill()
    while idle.status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.01)
    assert workers.call(os.getpid) not in (first, idle.pid)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can reset the peak")
def test_memory_counts_for_one_job_and_much_of_it_is_given_back(workers):
    first = workers.call(os.getpid)
    workers.call(exec, "b'x' * 300_000_000")
    assert 300 < workers.call(process.peak_megabytes) < 400
    workers.call(process.forget_peak)
    assert workers.call(process.peak_megabytes) < 100
    workers.call(exec, "b'x' * 1_100_000_000")
    assert not psutil.pid_exists(first)


def test_it_does_not_outlive_a_caller_that_is_killed():
    code = "import os; from riskscan._workflow.workers import workers as w"
    code += "; print(w.call(os.getpid), flush=True); os.kill(os.getpid(), 9)"
    # This waits for all who hold its standard error, and so for the worker too.
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60)
    assert int(done.stdout) and (done.returncode, done.stderr) == (-9, b"")
