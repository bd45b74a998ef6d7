"""A test of whether two groups' cases divide in some place as they do on the whole map.

If two groups have one pattern of risk, then whatever it is, each case of a cell belongs to the
first with a chance that follows from the expected cases alone. So this test needs no smoothing,
which shrinks a sparse group more than a large one. It is the conditional test of two Poisson counts
(Przyborowski and Wilenski 1940), pooled over cells.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import betainc

from riskscan._atlas.pairing import Pair
from riskscan._types import Flags, Floats

LEVEL = 0.05  # the chance that any window of a map is significant, if the patterns are the same


def significant_sides(
    pair: Pair, families: Sequence[sparse.csr_array], left_out: Flags
) -> list[Floats]:
    """Return 1 for each window with too many cases of the value, -1 with too few, and else 0.

    Each family is windows x common areas. The families, and then their windows and the two
    directions, share `LEVEL` equally (Bonferroni). The areas `left_out` count nowhere.
    """
    known, (value, reference) = pair.known & ~left_out, pair
    cases = [known * side.cases for side in pair]
    share = _null_shares(cases[0], cases[1], known * value.expected, known * reference.expected)
    dispersion = (1 - share) * value.dispersion + share * reference.dispersion
    # A suppressed count is taken at the end of its range that speaks against a difference.
    (least, most), (others_least, others_most) = (
        [known * side.total(end) for end in side.counts.bounds] for side in pair
    )
    signs = []
    for windows in families:
        level = LEVEL / (2 * len(families) * windows.shape[0])
        above = _upper_tail(windows, least, others_most, share, dispersion) < level
        below = _upper_tail(windows, others_least, most, 1 - share, dispersion) < level
        signs.append(1.0 * above - below)
    return signs


def _null_shares(
    cases: Floats, others: Floats, expected: Floats, others_expected: Floats
) -> Floats:
    """Return each cell's chance that a case is of the first group, fitted to each period's sums."""
    odds = (expected + 1e-30) / (others_expected + 1e-30)
    for _ in range(30):  # the estimating equation of a common odds ratio, by fixed-point steps
        share = odds / (1 + odds)
        ours, theirs = (cases * (1 - share)).sum(axis=1), (others * share).sum(axis=1)
        odds = (odds * ((ours + 1e-9) / (theirs + 1e-9))[:, None]).clip(1e-12, 1e12)
    return odds / (1 + odds)


def _upper_tail(
    windows: sparse.csr_array, cases: Floats, others: Floats, share: Floats, dispersion: Floats
) -> Floats:
    """Return the chance of so many `cases` or more in each window.

    A window's count is taken as a multiple of a binomial one, with the right mean and variance.
    """
    both = cases + others
    by_cell = cases, both, both * share, both * share * (1 - share) * dispersion
    observed, total, mean, variance = (windows @ values.sum(axis=0) for values in by_cell)
    variance = variance * (1 - variance / (by_cell[-1].sum() + 1e-12))  # the map's total is fixed
    tail, tested = np.ones(len(total)), (observed > mean + 1e-6) & (variance > 1e-9)
    observed, total, mean, variance = (v[tested] for v in (observed, total, mean, variance))
    unit = variance / (mean * (1 - mean / total))
    # The count still moves in whole cases, so the correction for continuity is half of one.
    count = (observed - 0.5).clip(0) / unit + 0.5
    tail[tested] = betainc(count, total / unit - count + 1, mean / total)
    return tail
