"""The worker processes of a machine, each of which runs one job after another.

Snakemake would start a Python for every job, and most jobs take less time than their imports.
There are never more workers than jobs at once. A job that is killed ends only its worker.
"""

import atexit
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from riskscan._errors import RiskscanError, printable, show_warnings_printably
from riskscan._workflow import process

Result = TypeVar("Result")
_MOST_KEPT = 1000  # megabytes; a worker that has used more ends, to give them back


class Killed(RiskscanError):
    """A worker ended in the middle of its work."""


class Workers:
    """A pool of worker processes, which grows whenever all of them are busy."""

    def __init__(self) -> None:
        self.output: Path | None = None  # the file that they print to, if not the terminal
        self._idle: list[subprocess.Popen[bytes]] = []
        atexit.register(self.close)

    def start(self, *modules: str) -> None:
        """Start a worker that imports these modules, while this process does something else."""
        self._idle.append(_started(*modules))

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Return the result of a function, which runs in the latest idle worker. Thread-safe."""
        worker = self._take()
        assert worker.stdin and worker.stdout
        try:
            surroundings = os.getcwd(), dict(os.environ), self.output
            pickle.dump((surroundings, pickle.dumps((function, arguments))), worker.stdin)
            worker.stdin.flush()
            result, error, stays = pickle.load(worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            _stop(worker)
            raise Killed("the work was stopped, most likely for lack of memory.") from None
        except BaseException:
            _stop(worker)
            raise
        if stays:
            self._idle.append(worker)
        else:
            _stop(worker)
        if error is not None:
            raise error
        return result

    def _take(self) -> subprocess.Popen[bytes]:
        with suppress(IndexError):
            while (worker := self._idle.pop()).poll() is not None:
                _stop(worker)
            return worker
        return _started()

    def close(self) -> None:
        while self._idle:
            _stop(self._idle.pop())


def _started(*modules: str) -> subprocess.Popen[bytes]:
    # With -P, no file of the user's folder passes for a library.
    command = [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()", *modules]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def _stop(worker: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), worker:  # which closes its pipes, and waits for it
        worker.kill()


def _serve() -> None:
    """Answer the calls of the process that started this one."""
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    pipe, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests = queue.SimpleQueue[Any]()
    threading.Thread(target=_listen, args=(pipe, requests), daemon=True).start()
    process.prepare_process()
    show_warnings_printably()
    gc.set_threshold(50_000)  # imports and compiling make many objects, and little garbage
    for module in sys.argv[1:]:
        __import__(module)
    with suppress(BrokenPipeError):
        while True:
            surroundings, call = requests.get()
            _enter(*surroundings)
            answer = _answer(*pickle.loads(call))
            stays = (process.peak_megabytes() or 0) < _MOST_KEPT
            sys.stdout.flush()
            pickle.dump((*answer, stays), answers)
            answers.flush()


def _listen(pipe: BinaryIO, requests: queue.SimpleQueue[Any]) -> None:
    """Pass on the calls, and end the worker as soon as its caller is gone, even amid a job."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _enter(folder: str, environment: dict[str, str], output: Path | None) -> None:
    """Take on the working folder, environment and log file of the caller."""
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    process.prepare_process()
    if output is not None:
        with output.open("a") as file:
            for number in (1, 2):
                os.dup2(file.fileno(), number)


def _answer(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    """Return the function's result and its error, in a form that needs no numerical library."""
    try:
        return function(*arguments), None
    except RiskscanError as error:
        return None, RiskscanError(str(error))
    except MemoryError:
        return None, MemoryError()
    except Exception:
        return None, RuntimeError(printable(traceback.format_exc(), lines=True))


workers = Workers()
