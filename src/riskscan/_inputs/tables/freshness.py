"""Judging whether a file of cases is up to date, by the gaps that it usually has."""

import numpy as np

from riskscan._types import Ints

_USUAL_DAYS = 182  # before the latest row; they show how often a day has no row
_BY_CHANCE = 0.01  # a gap that is less likely than this makes the file stale


def missing_days(ends: Ints, end: int) -> int:
    """Return the number of days before `end` that follow the latest row.

    `ends` has the day after each row's date, and `end` that after the study, as ordinals. A usual
    day's rows in the week after the study show that the file is current, but a mistyped date not.
    """
    before = ends[ends <= end]
    if not len(before):
        return 0
    usual = (before > before.max() - _USUAL_DAYS).sum() / min(np.ptp(before) + 1, _USUAL_DAYS)
    later = ((ends > end) & (ends <= end + 7)).sum()
    return 0 if later >= max(usual, 2) else end - int(before.max())


def is_stale(ends: Ints, end: int, step: int) -> bool:
    """Return whether the file's usual gaps would rarely leave so long a one before `end`.

    Its dates lie `step` days apart. Daily dates are judged by their weekday, since some files never
    have a row for a Sunday. A date is empty at least as often as a Poisson count of its usual rows.
    """
    if not (gap := missing_days(ends, end) // step):
        return False
    latest = ends[ends <= end].max()
    rows = np.bincount((latest - ends[ends <= end]) // step)[: max(_USUAL_DAYS // step, 12)]
    cycle = 7 if step == 1 and len(rows) >= 14 else 1
    log_chance = 0.0
    for ahead in range(1, gap + 1):
        alike = rows[-ahead % cycle :: cycle]
        log_chance += np.log(max((alike == 0).mean(), np.exp(-min(alike.mean(), 50))))
    return bool(log_chance < np.log(_BY_CHANCE))
