"""How far a run is: one bar in a terminal, and a line for each stage in a log."""

import math
import os
import threading
import time
from collections.abc import Mapping
from typing import NamedTuple, TextIO

from tqdm import tqdm

_TRUST = 0.25  # the estimates weigh as much as this share of the run


class Work(NamedTuple):
    stage: str  # such as "detector greedy"
    seconds: float  # a rough cost on one core
    threads: int


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it.

    >>> duration(42.2), duration(200), duration(9000)
    ('42 s', '3 min', '2.5 h')
    """
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class Progress:
    def __init__(self, jobs: Mapping[int, Work], cores: int, stream: TextIO) -> None:
        self.cores = max(min(cores, len(jobs)), 1)
        self.waiting, self.running, self.stream = dict(jobs), dict[int, float](), stream
        self.total, self.began = sum(work.seconds for work in jobs.values()), time.monotonic()
        self.lock, self.closed = threading.Lock(), threading.Event()
        self.bar = None
        if stream.isatty() and not os.environ.get("RISKSCAN_QUIET"):
            form = "{percentage:3.0f}% |{bar:20}| {desc}"
            self.bar = tqdm(total=1, file=stream, bar_format=form, leave=False, dynamic_ncols=True)
            threading.Thread(target=self._redraw, daemon=True).start()

    def begin(self, job: int) -> None:
        with self.lock:
            if job in self.waiting:
                self.running[job] = time.monotonic()

    def end(self, job: int, done: bool) -> None:
        with self.lock:
            self.running.pop(job, None)
            if not (done and (work := self.waiting.pop(job, None))):
                return
            if not self.bar and all(other.stage != work.stage for other in self.waiting.values()):
                print(f"Done: {work.stage} ({self._times()}).", file=self.stream, flush=True)

    def _share(self) -> float:
        """Return the share of the work that is done. A running job counts for part of its cost."""
        left, now = 0.0, time.monotonic()
        for job, work in self.waiting.items():
            spent = (now - self.running.get(job, now)) * work.threads
            left += work.seconds * max(math.exp(-spent / work.seconds), 0.05)
        return 1 - left / self.total if left else 1

    def _times(self) -> str:
        """Return the time so far and the time left, which follows the estimates, then the pace."""
        passed, share = time.monotonic() - self.began, self._share()
        whole = (passed + _TRUST * self.total / self.cores) / (share + _TRUST)
        left = f", about {duration(whole * (1 - share))} left" * bool(self.waiting)
        return f"{duration(passed)} so far{left}"

    def _redraw(self) -> None:
        while not self.closed.wait(0.5):
            with self.lock:
                if self.bar is not None:
                    stages = dict.fromkeys(self.waiting[job].stage for job in self.running)
                    self.bar.n = self._share()
                    self.bar.set_description_str(f"{self._times()}: {', '.join(stages)}")

    def close(self) -> None:
        self.closed.set()
        with self.lock:
            if self.bar is not None:
                self.bar.close()
                self.bar = None
