"""Measures noise that many areas share on one day, as when one laboratory reports for a region.

No single cell need show such noise. A prospective scan measures it in the earlier periods, and
multiplies its null statistics by the ratio of the observed variation to that of null data.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from riskscan._distances import squared_from
from riskscan._random import stream
from riskscan._types import Floats, Geography

Draw = Callable[[np.random.Generator], np.ndarray]
_FEWEST_PERIODS = 20
_CENTRES, _SHARES = 60, (0.03, 0.1, 0.25, 0.5)  # of the circles in which it is measured
_ROUGHEST = 0.9  # the quantile over those, since the roughest make the false alarms
_DRAWS, _EVIDENT = 30, 1.3  # null data sets, and by how many of their standard deviations


def regional_factor(
    geography: Geography, cases: Floats, expected: Floats, past: int, draw: Draw, seed: int
) -> float:
    """Return the ratio of past regional variation to that of null data, or 1 if not evident."""
    if np.count_nonzero(cases[:past].any(axis=1)) < _FEWEST_PERIODS:
        return 1.0
    circles = _circles(geography, expected.sum(axis=0))
    roughness = _roughness_of(expected[:past], circles)
    drawn = (draw(stream(seed, "regional", number))[:, :, 0] for number in range(_DRAWS))
    by_chance = np.array([roughness(null[:past]) for null in drawn])
    observed = roughness(cases[:past])
    evident = observed > by_chance.mean() + _EVIDENT * by_chance.std() > 0
    return observed / by_chance.mean() if evident else 1.0


def _circles(geography: Geography, size: Floats) -> Floats:
    """Return a sample of circles as an areas x circles matrix, with 1 where an area is inside."""
    centres, circles = np.unique(np.linspace(0, len(size) - 1, _CENTRES).astype(int)), []
    for order in np.argsort(squared_from(geography, centres), kind="stable"):
        nearer = (size[order].cumsum() - size[order])[np.argsort(order)]
        circles += [nearer < share * size.sum() for share in _SHARES]
    return 1.0 * np.column_stack(circles)


def _roughness_of(expected: Floats, circles: Floats) -> Callable[[Floats], float]:
    """Return a measure of how much the circles' shares of the cases vary from period to period.

    It is a high quantile over the circles. Each variance is relative to the binomial one, up to a
    factor that null data have too. A lasting outbreak changes a share only twice, and adds little.
    """
    used = expected.any(axis=1)
    totals, inside = expected[used].sum(axis=1, keepdims=True), expected[used] @ circles
    weight = totals[1:] * totals[:-1] / (totals[1:] + totals[:-1])
    binomial = (inside / totals * (1 - inside / totals)).sum(axis=0) + 1e-9

    def roughness(cases: Floats) -> float:
        few = np.count_nonzero(cases) < cases.size / 10
        departure = ((sparse.csr_array(cases) if few else cases) @ circles)[used] - inside
        ratios = (weight * np.diff(departure / totals, axis=0) ** 2).sum(0) / binomial
        return float(np.quantile(ratios, _ROUGHEST))

    return roughness
