"""What a job asks for, from the size of its input. Costs are rough seconds on one core."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from riskscan._config.models import PYMC_CELLS, SWEEPS, Model, joint_run

JOB_SECONDS = 120  # work is batched into jobs of about this length
Task = TypeVar("Task")


class Need(NamedTuple):
    seconds: float
    megabytes: float = 0
    most_threads: int = 8
    compiling: float = 0  # seconds that more threads do not shorten

    @property
    def threads(self) -> int:
        return max(min(int(self.seconds / 15), self.most_threads), 1)

    @property
    def priority(self) -> int:
        """Long compilations start first, and in jobs that hold few cores idle meanwhile."""
        return round(self.compiling / self.threads)

    def memory(self, attempt: int) -> int:
        """In megabytes, with room for Python and a compiler. Each retry doubles it."""
        return int(1000 + self.megabytes) * 2 ** (attempt - 1)

    def minutes(self, attempt: int) -> int:
        """Enough on one core of a machine three times as slow. Each retry doubles it."""
        return math.ceil(10 + 3 * (self.seconds + self.compiling) / 60) * 2 ** (attempt - 1)


def fit_need(model: Model, areas: int, periods: int, all_cells: int) -> Need:
    cells = areas * periods
    if model.find_clusters:  # it must be allowed its longest run
        draws = joint_run(all_cells, model.draws)[0]
        sweeps = model.chains * model.warmup + SWEEPS * draws * 2 ** joint_run(cells, draws)[1]
        seconds = sweeps * (1e-4 + 4e-7 * cells * (1 + periods / 200))
        return Need(seconds, 500 + 6e-5 * cells * draws, model.chains, 60)
    if model.engine == "pymc" or (model.engine == "auto" and all_cells <= PYMC_CELLS):
        draws = (model.draws or 4000) + model.chains * model.warmup
        seconds = draws * (5e-6 * cells + 1e-8 * areas * cells)
        return Need(seconds, 1000 + 4e-5 * cells * draws + 4e-5 * areas**2, model.chains, 30)
    coupled = periods if model.interaction in ("III", "IV") else 1
    seconds = 0.3 + 4e-4 * cells + 5e-7 * areas**1.5 * coupled**3
    draws = model.draws or min(2000, max(100_000_000 // cells, 500))
    return Need(seconds, 3e-5 * cells * draws + 4e-3 * cells * coupled)


def pack(
    tasks: Sequence[Task], seconds: Sequence[float], length: float = JOB_SECONDS
) -> list[list[Task]]:
    """Consecutive tasks, in jobs of about equal length.

    >>> pack("abcde", [50, 50, 50, 50, 200])
    [['a', 'b'], ['c', 'd'], ['e']]
    """
    share = sum(seconds) / math.ceil(sum(seconds) / length)
    jobs: dict[int, list[Task]] = {}
    done = 0.0
    for task, cost in zip(tasks, seconds, strict=True):
        jobs.setdefault(int((done + cost / 2) / share), []).append(task)
        done += cost
    return list(jobs.values())
