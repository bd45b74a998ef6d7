"""Turns the statistics of null replicates into p-values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskscan._config.detector_kinds import Tested
from riskscan._errors import Note
from riskscan._scans.parts import Candidates
from riskscan._types import Direction, Floats, Ints

# A replicate that ties with the data counts against it, whatever the rounding of either.
_TIE = 1e-9
_RARE = 9  # `combined` takes Gumbel's p for a cluster that fewer replicates reach, as SaTScan does
_MANY = 3  # the mean of a maximum over about 10 independent windows, in Gumbel's scales
_MOSTLY_EMPTY = 0.25  # the share of replicates without any window beyond which no Gumbel curve fits


def count_reaching(observed: Floats, null: Floats) -> Ints:
    """Return, for each observed statistic, the number of replicates that are at least as large."""
    return len(null) - np.searchsorted(np.sort(null), _tie_threshold(observed))


def _tie_threshold(observed: Any) -> Any:
    return observed - _TIE * (1 + observed)


def p_values(observed: Floats, null: Floats) -> Floats:
    """Return Monte Carlo p-values: (1 + replicates at least as large) / (1 + replicates).

    >>> p_values(np.array([0.5, 2.0, 9.0]), np.array([1.0, 2.0, 3.0])).tolist()
    [1.0, 0.75, 0.25]
    """
    return (1 + count_reaching(observed, null)) / (1 + len(null))


def gumbel_p_values(observed: Floats, null: Floats) -> Floats:
    """Return p-values from a Gumbel distribution fitted by moments (Abrams and others 2010)."""
    if (scale := null.std() * np.sqrt(6) / np.pi) <= _TIE * (1 + null.mean()):
        return p_values(observed, null)
    z = (null.mean() - observed) / scale - np.euler_gamma
    if null.mean() < _MANY * scale:
        # With few windows the fitted tail is too thin. From about p = 0.13, let it fall no faster
        # than that of one log likelihood ratio, exp(-x).
        z = np.maximum(z, (z + 2) * min(scale, 1) - 2)
    return -np.expm1(-np.exp(z.clip(-40, 40)))


def tail_p_values(observed: Floats, null: Floats) -> Floats:
    """Return p-values from an exponential tail, fitted to the largest 2% of the replicates.

    Overdispersed counts have a tail that is heavier than their moments show.
    """
    top = np.sort(null)[-max(len(null) // 50, 5) - 1 :]
    excess = (observed - top[0]).clip(0) / max((top[1:] - top[0]).mean(), _TIE)
    # The power allows for the error of the fitted scale.
    tail = (len(top) - 1) / len(null) * (1 + excess / (len(top) - 1)) ** (1 - len(top))
    return np.where(excess > 0, tail, p_values(observed, null))


@dataclass(frozen=True)
class MonteCarlo:
    """The Monte Carlo test of a scan's candidates.

    `null` has each replicate's largest high and low statistic, or NaN after an early stop.
    """

    options: Tested
    joint: bool = True  # one test for both directions, or one for each
    overdispersed: bool = False

    def used(self, candidates: Candidates, null: Floats) -> dict[Direction, Floats]:
        """Return each direction's null statistics: all replicates, or those up to an early stop."""
        directions, used = self.options.directions, dict[Direction, Floats]()
        for direction in directions:
            compared = directions if self.joint else [direction]
            high = np.isin([True, False], [side == "high" for side in compared])
            used[direction] = null.reshape(-1, 2)[:, high].max(axis=1)
            if self.options.stops_at:  # Besag and Clifford (1991), with ties counted
                best = candidates.statistic[np.where(candidates.high, *high)].max(initial=0)
                reached = np.cumsum(used[direction] >= _tie_threshold(best))
                stop = np.searchsorted(reached, self.options.stops_at) + 1
                used[direction] = used[direction][:stop]
        return used

    def needed(self, candidates: Candidates, null: Floats) -> int:
        """Return the number of replicates used. Fewer than `len(null)` means an early stop."""
        return max(map(len, self.used(candidates, null).values()))

    def p_values(self, candidates: Candidates, null: Floats) -> Floats:
        p, method = np.full(len(candidates.statistic), np.nan), self.options.p_value
        for direction, maxima in self.used(candidates, null).items() if len(null) else ():
            observed = candidates.statistic[chosen := candidates.high == (direction == "high")]
            if len(maxima) < len(null):
                p[chosen] = count_reaching(observed, maxima) / len(maxima)
            elif method in ("gumbel", "combined") and not self._is_mostly_empty(maxima):
                fitted = (count_reaching(observed, maxima) < _RARE) | (method == "gumbel")
                small = gumbel_p_values(observed, maxima)
                if self.overdispersed:
                    small = np.maximum(small, tail_p_values(observed, maxima))
                p[chosen] = np.where(fitted, small, p_values(observed, maxima))
            else:
                p[chosen] = p_values(observed, maxima)
        return p

    def _is_mostly_empty(self, maxima: Floats) -> bool:
        """Return whether a limit on risk leaves too few windows for a Gumbel p-value."""
        return self.options.limits_risk and bool(np.mean(maxima == 0) > _MOSTLY_EMPTY)

    def tables(self, candidates: Candidates, null: Floats) -> dict[str, pd.DataFrame]:
        used = self.used(candidates, null)
        table = pd.DataFrame({key: pd.Series(maxima) for key, maxima in used.items()})
        table.insert(0, "replicate", np.arange(len(table)) + 1)
        return {"null": table} if len(table) else {}

    def remarks(self) -> list[Note]:
        notes, replicates, alpha = [], self.options.replicates, self.options.alpha
        if not replicates:
            text = "With no replicates nothing was tested, so any cluster may be chance."
            notes.append(Note(text, warning=True))
        elif self.options.p_value in ("gumbel", "combined"):
            text = "Small p-values are extrapolated from a Gumbel distribution"
            if self.options.limits_risk:
                text += ", unless in over a quarter of the replicates no window reaches the limit"
            notes.append(Note(f"{text}."))
        elif 1 / (replicates + 1) > alpha:
            text = f"With {replicates} replicates no p-value can be {alpha:g} or less."
            notes.append(Note(f"{text} Raise `replicates`.", warning=True))
        if len(self.options.directions) == 2 and not self.joint:
            text = f"High and low risk are each tested at {alpha:g}, so the chance of any"
            notes.append(Note(f"{text} false alarm is up to {2 * alpha:g}."))
        return notes
