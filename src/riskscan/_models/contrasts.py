"""The baseline that each effect is compared with, and a covariate's typical difference."""

from typing import NamedTuple

import numpy as np

from riskscan._types import Floats


class Contrast(NamedTuple):
    """What an effect is compared with. The fields are columns of `effects.csv`."""

    usual_step: float = np.nan  # a typical difference in a numeric covariate
    reference: str | None = None  # a category's first level, or the lower of only two numbers
    baseline: str = ""


SPATIAL = Contrast(baseline="the geometric mean of all areas' spatial effects")
TEMPORAL = Contrast(baseline="the geometric mean of all periods' temporal effects")
SAME_CELLS = Contrast(baseline="the same cells without the cluster's effect")
ALL_CELLS = Contrast(baseline="the geometric mean of the cluster effects over all cells")


def of_number(name: str, values: Floats) -> Contrast:
    """Return a numeric covariate's contrast, with a round step of about its standard deviation.

    The step is rounded down, and is at least 1 for integers. With two values, it is their gap.

    >>> [of_number("x", np.array(v))[:2] for v in ([20, 45, 70], [0.1, 0.15, 0.2], [1, 1, 2])]
    [(20.0, None), (0.02, None), (1.0, '1')]
    """
    baseline, distinct = f"{name} lower by 1, in its own unit", np.unique(values)
    if len(distinct) == 2:
        return Contrast(float(np.ptp(distinct)), f"{distinct[0]:.12g}", baseline)
    sd = max(float(values.std()), float(not (distinct % 1).any())) or 1.0
    power = 10.0 ** int(np.floor(np.log10(sd)))
    step = max((n * power for n in (2, 5) if n * power <= sd), default=power)
    return Contrast(float(f"{step:.1g}"), None, baseline)


def of_level(name: str, reference: str) -> Contrast:
    """Return the contrast of a categorical covariate's levels with its `reference` level."""
    return Contrast(np.nan, reference, f"{name} at its reference level, {reference}")
