"""Estimates overdispersion that is independent from cell to cell.

A count with mean m has the variance m (1 + batches + noise x m). Cases that are reported in
batches raise the first term, and chance differences in risk from cell to cell the second.

The estimate must not take real differences in risk for noise. So it uses only how the cases of two
adjacent cells are divided between them, which is beta-binomial whatever risk they share.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import betaln, kl_div

from riskscan._types import Floats

# The log likelihood by which overdispersion must beat Poisson counts, which 1 in 15 Poisson data
# sets reach. A lower one would cost power on those, and a higher one miss mild overdispersion.
_EVIDENT = 1.2
_PATCH_STEPS, _PATCH_GAIN = 8, 0.75  # areas, and the log likelihood that each must add
_FEWEST_PAIRS = 10  # independent ones; fewer cannot tell a cluster from noise
_MOST_PAIRS = 10_000  # more would only cost time
# The shares of a typical cell's extra variance that may be noise, and not batches.
_NOISE_SHARES = np.array([0, 0.01, 0.04, 0.1, 0.2, 0.32, 0.46, 0.62, 0.8, 0.93, 1])
_ROOM = 2  # times the extra variance that the counts themselves show
_STEPS = 12  # of a grid over the extra variance


@dataclass(frozen=True)
class Dispersion:
    """The posterior of the two terms of overdispersion, `batches` and `noise`, on a grid."""

    batches: Floats
    noise: Floats
    probability: Floats

    @classmethod
    def pooled(cls, posteriors: Sequence["Dispersion"]) -> "Dispersion":
        """Return the mixture of the posteriors from several imputations."""
        batches, noise, weight = map(np.concatenate, zip(*map(astuple, posteriors), strict=True))
        return cls(batches, noise, weight / len(posteriors))

    @property
    def means(self) -> tuple[float, float]:
        return float(self.probability @ self.batches), float(self.probability @ self.noise)

    def factor(self, expected: Floats) -> Floats:
        """Return each cell's variance as a multiple of the Poisson variance."""
        batches, noise = self.means
        return 1 + batches + noise * expected

    def draw(self, expected: Floats, generator: np.random.Generator) -> Floats:
        """Draw `batches` and `noise`, and return a random factor of mean 1 for each expected count.

        Batches are gamma, which makes the counts negative binomial. Noise is log-normal, whose
        upper tail is the heavier and so the safer to assume.
        """
        point = generator.choice(len(self.probability), p=self.probability)
        noise = self.noise[point]
        # A variance far above 1 on the log scale would put all of an area's cases into one cell.
        variance = noise + noise**2 / 2 if noise <= 1 else 1.5 + np.log(noise)
        factors = generator.lognormal(-variance / 2, variance**0.5, expected.shape)
        if self.batches[point]:
            shape = np.maximum(expected * factors / self.batches[point], 1e-9)
            factors *= generator.gamma(shape) / shape
        return factors + 1e-300


class Pairs(NamedTuple):
    """Pairs of adjacent cells that have at least two cases between them."""

    first: Floats  # the cases of the first cell
    both: Floats  # the cases of both
    share: Floats  # the first cell's share of the pair's expected cases
    expected: Floats  # of both
    weight: Floats  # below 1, since pairs that share a cell are not independent

    @property
    def sizes(self) -> Floats:
        """Return the harmonic mean of each pair's expected counts, which scales the noise term."""
        return 2 * self.share * (1 - self.share) * self.expected

    def log_likelihood(self, batches: Floats, noise: Floats) -> Floats:
        """Return the beta-binomial log likelihood of each (batches, noise), up to a constant."""
        first, second, share = self.first, self.both - self.first, self.share
        spread = batches[:, None] / self.expected + noise[:, None] * 2 * share * (1 - share)
        size = 1 / np.maximum(spread, 1e-4 / self.both)
        one, other = size * share, size * (1 - share)
        beta_binomial = betaln(first + one, second + other) - betaln(one, other)
        # A pair across the edge of a strong cluster may be divided in any way.
        outlier = betaln(first + 1, second + 1) + np.log(1 / len(first))
        return np.logaddexp(beta_binomial, outlier) @ self.weight


def adjacent_pairs(cases: Floats, expected: Floats, graph: sparse.csr_array) -> Pairs:
    """Return pairs of an area's consecutive periods, or with one period, pairs of neighbours."""
    cells = np.arange(cases.size).reshape(cases.shape)
    one, other = cells[:-1].ravel(), cells[1:].ravel()
    if len(cases) == 1:
        one, other = sparse.triu(graph).nonzero()
    cases, expected = cases.ravel(), expected.ravel()
    kept = (expected[one] > 0) & (expected[other] > 0) & (cases[one] + cases[other] >= 2)
    one, other = one[kept], other[kept]
    together = expected[one] + expected[other]
    share = expected[one] / together
    # The smaller cell brings most of a pair's variance. Two pairs with a cell in common have a
    # squared correlation of the product of its shares in their variances.
    load = np.bincount(one, 1 - share, len(cases)) + np.bincount(other, share, len(cases))
    overlap = (1 - share) * (load[one] - (1 - share)) + share * (load[other] - share)
    pairs = Pairs(cases[one], cases[one] + cases[other], share, together, 1 / (1 + overlap))
    if len(share) <= _MOST_PAIRS:
        return pairs
    largest, rest = np.split(np.argsort(-together, kind="stable"), [_MOST_PAIRS // 4])
    spaced = np.linspace(0, len(rest) - 1, _MOST_PAIRS - len(largest)).astype(int)
    return Pairs(*(values[np.append(largest, rest[spaced])] for values in pairs))


def estimate(cases: Floats, expected: Floats, graph: sparse.csr_array) -> Dispersion | None:
    """Return the posterior of the overdispersion, or None if the counts look like Poisson counts.

    Both arrays are periods x areas. Pairs in space cross a cluster's edge far more often than
    pairs in time, so with one period, overdispersion must show beside the most unusual patch.
    """
    pairs = adjacent_pairs(cases, expected, graph)
    if pairs.weight.sum() < _FEWEST_PAIRS:
        return None
    evidence = pairs
    if len(cases) == 1:
        evidence = adjacent_pairs(cases, _with_patch(cases[0], expected[0], graph)[None], graph)
    if not _is_evident(evidence):
        return None
    # Among mostly empty cells, each pair holds one batch, and any larger dispersion fits as well.
    # But all cells together cannot vary much more than their cases share cells.
    most = _ROOM * max((cases * (cases - 1)).sum(), 1)
    return _posterior(pairs, expected.sum() / most, (expected**2).sum() / most)


def _with_patch(cases: Floats, expected: Floats, graph: sparse.csr_array) -> Floats:
    """Return the expected counts, with a separate risk fitted to the most unusual small patch.

    The patch starts as one area, alone or with its neighbours, and gains or loses a few areas.
    """
    single = sparse.eye_array(len(cases))
    patches = sparse.vstack([single, single + graph], format="csr")
    best = kl_div(patches @ cases, patches @ expected).argmax()
    inside = patches[[best]].toarray()[0] > 0
    for _ in range(_PATCH_STEPS):
        change = np.where(inside, -1, graph @ inside > 0)
        observed, mean = (values @ inside for values in (cases, expected))
        gains = kl_div((observed + change * cases).clip(0), (mean + change * expected).clip(1e-9))
        if gains.max() < kl_div(observed, mean) + _PATCH_GAIN:
            break
        inside[gains.argmax()] ^= True
    return expected * ((cases @ inside + 0.5) / (expected @ inside + 0.5)) ** inside


def _is_evident(pairs: Pairs) -> bool:
    """Return whether some overdispersion fits the pairs clearly better than none."""
    extra, zeros = np.geomspace(0.01, 30, 12), np.zeros(12)
    typical, largest = np.quantile(pairs.sizes, [0.5, 1])
    batches = np.r_[0, extra, extra / 2, zeros, zeros]
    noise = np.r_[0, zeros, extra / 2 / typical, extra / typical, extra / largest]
    poisson, *others = pairs.log_likelihood(batches, noise)
    return max(others) > poisson + _EVIDENT


def _posterior(pairs: Pairs, per_batches: float, per_noise: float) -> Dispersion:
    """Return the posterior of `batches` and `noise`, on a grid that narrows to likely values.

    It is 0 where `batches` x `per_batches` + `noise` x `per_noise` exceeds 1.
    """
    typical = np.median(pairs.sizes)
    sizes = np.quantile(pairs.sizes, np.linspace(0, 1, 101)) / typical
    columns = []
    for share in _NOISE_SHARES:
        relative = 1 - share + share * sizes
        most = 1 / ((1 - share) * per_batches + share / typical * per_noise)
        steps = np.linspace(np.log(0.02 / relative.max()), np.log(1e4), _STEPS)
        for _ in range(3):
            extra = np.exp(steps)
            terms = (1 - share) * extra, share * extra / typical
            fit = np.where(extra <= max(most, extra[0]), pairs.log_likelihood(*terms), -np.inf)
            near = np.flatnonzero(fit >= fit.max() - 6)
            width = steps[1] - steps[0]
            if len(near) > _STEPS // 2:
                break
            steps = np.linspace(steps[near[0]] - width, steps[near[-1]] + width, _STEPS)
        # Jeffreys' prior, as if the counts were normal
        beyond = np.outer(extra, relative)
        prior = width * np.sqrt(((beyond / (1 + beyond)) ** 2).mean(axis=1))
        columns.append((*terms, fit, prior))
    batches, noise, fit, prior = map(np.concatenate, zip(*columns, strict=True))
    probability = prior * np.exp(fit - fit.max())
    return Dispersion(batches, noise, probability / probability.sum())


def dispersion_in_words(table: pd.DataFrame) -> str:
    """Describe the overdispersion in words, from the last round, which has no cluster left."""
    typical, largest = table[["typical", "largest"]].iloc[-1]
    if largest == 1:
        return "Apart from any clusters, the counts show no overdispersion: the dispersion is 1."
    upper = f", and up to {largest:,.1f} times in the largest areas" * (largest > 1.2 * typical)
    return (
        f"The counts are overdispersed: they typically vary {typical:,.1f} times as much as chance "
        f"alone would have it{upper}. The test allows for that."
    )
