"""Rough costs of the work, in seconds on one core, and its division into jobs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from riskscan._config.detector_kinds import Tested
from riskscan._config.detectors import Method
from riskscan._config.facts import Facts
from riskscan._config.models import SWEEPS, Model, max_doublings
from riskscan._config.studies import DESIGNS, Simulation
from riskscan._workflow.batches import even_batches

JOB_SECONDS = 120  # work is batched into jobs of about this length
_PYMC_COMPILING = 20  # seconds for each model; the first ever takes 40 more
Task = TypeVar("Task")
Block = tuple[str, int, int]  # a scenario, its first data set and the one after its last


class Need(NamedTuple):
    """The estimated time and memory of a job, and the resources that it therefore asks for."""

    seconds: float
    megabytes: float = 0
    most_threads: int = 8
    compiling: float = 0  # seconds that more threads do not shorten
    usual: float = 1  # the share of `seconds` that it mostly takes
    spare: tuple[float, float] = (0, 0)  # more seconds and megabytes, should Laplace fail

    @property
    def threads(self) -> int:
        return max(min(int(self.seconds / 5), self.most_threads), 1)

    @property
    def priority(self) -> int:
        """The job's priority, which is high if it compiles for long and idles few cores then."""
        return round(self.compiling / self.threads)

    def memory(self, attempt: int) -> int:
        """Return the megabytes to ask for, with room for a compiler. Each retry doubles them."""
        return int(1000 + self.megabytes + self.spare[1]) * 2 ** (attempt - 1)

    def minutes(self, attempt: int) -> int:
        """Return a time limit that suits one core a third as fast. Each retry doubles it."""
        seconds = self.seconds + self.compiling + self.spare[0]
        return math.ceil(10 + 3 * seconds / 60) * 2 ** (attempt - 1)


def null_replicates(options: Method) -> int:
    return options.null_replicates if isinstance(options, Tested) else 0


def _later_rounds(options: Method, facts: Facts) -> int:
    """Guess the rounds of a sequential scan after its first. Spain as published has 25."""
    if not (limits := getattr(options, "sequential", False)):
        return 0
    usual = 2 + facts["areas"] * len(facts["periods"]) // 700
    if not getattr(options, "published", True):  # its rounds take several clusters each
        usual = min(usual, 15)
    if getattr(options, "prospective", False):  # most mornings have no signal
        usual = 1
    return min(usual, (getattr(limits, "max_rounds", None) or usual + 1) - 1)


def _drawing_rounds(options: Method, facts: Facts) -> int:
    """Guess how many of a sequential scan's later rounds draw new null replicates."""
    rounds = _later_rounds(options, facts)
    return min(rounds, 2) if getattr(options, "shares_replicates", False) else rounds


def search_seconds(options: Method, facts: Facts, replicates: int) -> float:
    """Estimate the seconds to search the data, and so many replicates in each later round."""
    drawn = _drawing_rounds(options, facts) * replicates * options.seconds(facts)
    return (1 + _later_rounds(options, facts)) * options.search_seconds(facts) + drawn


def scratch_batches(rule: str, options: Method, facts: Facts) -> list[range]:
    """Return the replicates, or the random halves, of each job of a rule in `SCRATCH`."""
    halved, halves = options.for_halves(), getattr(options, "stability", 0)
    if rule == "stability_batch":
        each = search_seconds(halved, facts, null_replicates(halved))
        return even_batches(halves, math.ceil(JOB_SECONDS / each))
    if rule == "stability_null":
        return even_batches(null_replicates(halved) * bool(halves), batch_size(options, facts))
    rounds = _later_rounds(options, facts)
    if not rounds or getattr(options, "shares_replicates", False):
        return []
    # Each of these jobs repeats the rounds' searches, so what fits in one is left to `detect`.
    batches = even_batches(null_replicates(options), batch_size(options, facts, rounds))
    return batches if len(batches) > 1 else []


def batch_size(options: Method, facts: Facts, rounds: int = 1) -> int:
    given = getattr(options, "batch_size", None)
    return given or math.ceil(JOB_SECONDS / (rounds * options.seconds(facts)))


def study_need(options: Simulation, user_cells: int, blocks: Sequence[Block]) -> Need:
    cells = user_cells if options.layout == "own" else options.cells
    always, larger = options.design == "random_shapes", max(cells / 2120, 1)
    costs = (  # the data sets that get each part, and its seconds
        (options.count, DESIGNS[options.design].seconds * (larger if always else 1)),
        (options.ahc_count, 10 * max(cells / 2120, 1) ** 2),
        (options.joint_count, 40 * larger),
    )
    seconds = sum(
        each * max(min(count, end) - first, 0) for _, first, end in blocks for count, each in costs
    )
    return Need(seconds, 1000 + 0.15 * cells * bool(always or options.joint_count), 1)


def fit_needs(model: Model, summary: dict[str, Any]) -> list[Need]:
    """Estimate the cost of fitting each region of a partitioned model, or else the whole map."""
    periods, sizes = 1 if model.period else len(summary["periods"]), [summary["areas"]]
    if model.partition:
        rings = model.partition.order
        sizes = [size + int(4 * rings * size**0.5) for size in summary["regions"].values()]
    return [_fit_need(model, size, periods, periods * summary["areas"]) for size in sizes]


def _fit_need(model: Model, areas: int, periods: int, all_cells: int) -> Need:
    cells, draws = areas * periods, model.draws_for(all_cells)
    if (engines := model.engines_for(cells)) == ["joint"]:  # it must be allowed its longest run
        warmup, first = model.chains * model.warmup, SWEEPS * draws
        sweeps = warmup + first * 2 ** max_doublings(cells, draws)
        seconds = sweeps * (1e-4 + 4e-7 * cells * (1 + periods / 200))
        megabytes = 500 + 6e-5 * cells * draws
        return Need(seconds, megabytes, model.chains, compiling=60, usual=(warmup + first) / sweeps)
    seconds, megabytes = model.laplace_cost(areas, periods)
    fast = Need(seconds, megabytes + 3e-5 * (cells + areas) * draws)  # with the table of areas
    if "pymc" not in engines:
        return fast
    draws += model.chains * model.warmup
    each = 3e-4 + cells * (2e-6 + 8e-8 * periods) + 2e-8 * areas**2 * (1 + periods / 8)
    seconds, megabytes = _PYMC_COMPILING + draws * each, 900 + 4e-5 * (cells * draws + areas**2)
    if "laplace" not in engines:
        return Need(seconds, megabytes, model.chains, 40)
    return fast._replace(spare=(seconds, megabytes))


def pack(
    tasks: Sequence[Task], seconds: Sequence[float], length: float = JOB_SECONDS
) -> list[list[Task]]:
    """Divide tasks, in their order, among jobs of about equal length.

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
