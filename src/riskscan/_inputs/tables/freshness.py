"""Judging whether a file of cases is up to date, by the gaps that it usually has."""

import numpy as np

from riskscan._types import Ints

_USUAL_DAYS = 182  # before the latest row; they show how often a day has no row
_COME = [0.6, 0.25]  # the least share of the last two days' cases that have been reported
_BY_CHANCE = 0.01  # a gap that is less likely than this makes the file stale


def _usual_rows(ends: Ints, step: int) -> Ints:
    """Return the number of rows on each recent date, the latest first.

    They start where nearly all recent rows do, so that a mistyped date adds no time without rows.
    """
    ago = (ends.max() - ends) // step
    ago = ago[ago < max(_USUAL_DAYS // step, 12)]
    return np.bincount(ago[ago <= np.quantile(ago, 0.98, method="higher")])


def missing_days(ends: Ints, end: int) -> int:
    """Return the number of days before `end` that follow the latest row.

    `ends` has the day after each row's date, and `end` that after the study, as ordinals. A usual
    day's rows in the week after the study show that the file is current, but a mistyped date not.
    """
    if not len(before := ends[ends <= end]):
        return 0
    later = ((ends > end) & (ends <= end + 7)).sum()
    return 0 if later >= max(_usual_rows(before, 1).mean(), 2) else end - int(before.max())


def is_stale(ends: Ints, end: int, step: int, by_chance: bool = True) -> bool:
    """Return whether the file's usual gaps would rarely leave so long a one before `end`.

    Its dates lie `step` days apart. Daily dates are judged by their weekday, since some files never
    have a row for a Sunday. If rows come `by_chance`, as cases do, a date is empty at least as
    often as a Poisson count of its usual rows.
    """
    if not (gap := missing_days(ends, end) // step):
        return False
    rows = _usual_rows(ends[ends <= end], step)
    cycle = 7 if step == 1 and len(rows) >= 14 else 1
    days = (rows[(-ahead % cycle) :: cycle] for ahead in range(1, min(gap, 10 * _USUAL_DAYS) + 1))
    chances = [max((day == 0).mean(), by_chance * np.exp(-day.mean())) for day in days]
    come = [1.0] * len(chances) + _COME * (by_chance and step == 1)
    return bool(np.prod(np.power(chances, come[-len(chances) :])) < _BY_CHANCE)
