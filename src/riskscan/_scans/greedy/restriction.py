"""Selects the cells that a restricted search may use: those whose own count is unusual."""

import numpy as np
from scipy.special import gammaincc

from riskscan._types import Flags, Floats


def unusual(cases: Floats, expected: Floats, cut: float) -> Flags:
    """Flag the counts whose two-sided Poisson mid-p is below `cut`, as in the authors' script.

    That script shifts each tail outwards by one case. So a count of 0 is always unusual, and so are
    most counts where less than one case is expected.

    >>> unusual(np.arange(8.0), np.full(8, 4.0), 0.2).nonzero()[0].tolist()
    [0, 1, 6, 7]
    """

    def at_most(count: Floats) -> Floats:
        """Return the Poisson P(X <= count), extended to fractions by the gamma function."""
        return np.where(count > -1, gammaincc(np.maximum(count + 1, 1e-9), expected), 0.0)

    above = 1 - (at_most(cases) + at_most(cases + 1)) / 2
    below = 1.5 * at_most(cases - 1) - 0.5 * at_most(cases - 2)
    return 2 * np.minimum(above, below) < cut
