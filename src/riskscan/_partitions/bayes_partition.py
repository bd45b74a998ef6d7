"""The Bayesian partition model of Wakefield and Kim (2013), on counts summed over the periods."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.special import gammaln, xlogy

from riskscan._config.detectors import BayesPartition
from riskscan._errors import Note, RiskscanError
from riskscan._graphs import connected_groups
from riskscan._jit import thread_map
from riskscan._partitions import groups
from riskscan._partitions.zones import count_sets, list_zones, run_chain, running_log_sums
from riskscan._random import stream
from riskscan._results import Clustering
from riskscan._types import SIGNS, Floats, Ints, StudyData

Gamma = tuple[float, float]  # shape and rate

_DISAGREEMENT = 0.1  # between the chains' probabilities, above which they have not converged


def gamma_prior(prior: float | Gamma) -> Gamma:
    """Return a gamma prior's shape and rate. One number is the 95th percentile, with a mode of 1.

    >>> np.round(gamma_prior(4.0), 2).tolist()
    [2.31, 1.31]
    """
    if isinstance(prior, tuple):
        return prior
    rate = optimize.brentq(lambda b: stats.gamma.ppf(0.95, b + 1, scale=1 / b) - prior, 1e-9, 1e15)
    return rate + 1, rate


def crossovers(narrow: Gamma, wide: Gamma) -> tuple[float, float]:
    """Return the two risks outside which the wide prior's density exceeds the narrow prior's."""

    def excess(risk: float) -> float:
        one, other = (stats.gamma.logpdf(risk, a, scale=1 / b) for a, b in (narrow, wide))
        return float(one - other)

    middle = narrow[0] / narrow[1]
    if not excess(middle) > 0 > max(excess(1e-12), excess(1e6)):
        raise RiskscanError(
            "the prior `wide` must have more density than `narrow` at both very low and very high "
            "risks, and less at the mean of `narrow`. Widen `wide`, or tighten `narrow`."
        )
    return optimize.brentq(excess, 1e-12, middle), optimize.brentq(excess, middle, 1e6)


def log_marginal(cases: Floats, expected: Floats, prior: Gamma) -> Floats:
    """Return the Poisson-gamma log marginal likelihood, less log(expected^cases / cases!)."""
    shape, rate = prior
    updated = gammaln(shape + cases) - xlogy(shape + cases, rate + expected)
    return updated - gammaln(shape) + shape * np.log(rate)


def detect(study: StudyData, options: BayesPartition, seed: int, threads: int) -> Clustering:
    """Return the groups of areas that are more likely than not in a high zone, or in a low one."""
    counts, most = study.counts, options.max_clusters
    overall = counts.total / counts.expected[counts.known].sum()
    if rescaled := not options.published and overall > 0 and not np.isclose(overall, 1):
        counts = replace(counts, expected=counts.expected * overall)
    cases = np.where(counts.known, counts.cases, 0).sum(axis=0)
    expected = np.where(counts.known, counts.expected, 0).sum(axis=0)
    narrow, wide = gamma_prior(options.narrow), gamma_prior(options.wide)
    low, high = crossovers(narrow, wide)
    zones = list_zones(study.geography, expected, options.max_share)
    order, valid = zones.by_rank(zones.circles.area), zones.by_rank(zones.circles.valid)
    if not valid.any():
        raise RiskscanError(
            f"each area alone holds more than {options.max_share:g} of the expected cases, so "
            "there is no zone. Raise `max_share`, or use a map with more areas."
        )
    cases_in, expected_in = cases[order].cumsum(axis=1), expected[order].cumsum(axis=1)
    log_factor = log_marginal(cases_in, expected_in, wide)
    log_factor -= log_marginal(cases, expected, narrow)[order].cumsum(axis=1)

    uniform = running_log_sums(np.zeros_like(log_factor), valid)
    chance, inside = count_sets(zones, uniform, most, 40_000, stream(seed, "prior"))
    number, possible = np.arange(most + 1), chance > 0
    prior = chance / np.exp(gammaln(number + 1)) if options.prior == "geometry" else possible * 1.0
    prior = np.append(options.pi0, (1 - options.pi0) * prior[1:] / prior[1:].sum())
    # A state of the sampler is one of the most! / (most - j)! ways to put j zones into slots.
    log_states = gammaln(most + 1) - gammaln(most - number + 1) - gammaln(number + 1)
    log_prior = np.full(most + 1, -1e30)
    log_prior[possible] = np.log(prior[possible] / chance[possible])
    log_prior -= log_states + number * np.log(valid.sum())

    strongest = max(log_factor[valid].max(), 6.0)
    powers = np.geomspace(1, 5 / strongest, min(int(np.log(strongest / 5) / 0.4) + 2, 12))
    sums = np.array([running_log_sums(power * log_factor, valid) for power in powers])

    def chain(number: int) -> tuple[Floats, np.ndarray]:
        generator = stream(seed, "chain", number)
        return run_chain(zones, log_factor, sums, powers, log_prior, options.iterations, generator)

    runs = thread_map(chain, range(options.chains), threads)
    visits, numbers = map(np.array, zip(*runs, strict=True))
    risk = stats.gamma(wide[0] + cases_in, scale=1 / (wide[1] + expected_in))
    tails = risk.sf(high), risk.cdf(low)
    by_chain = np.array([[_by_area(order, shares * tail) for shares in visits] for tail in tails])
    (p_high, p_low), present = by_chain.mean(axis=1), visits.mean(axis=0)
    ordinary = (1 - _by_area(order, present)) * (narrow[0] + cases) / (narrow[1] + expected)
    prior_inside = prior[possible] / chance[possible] @ inside[possible]
    membership = pd.DataFrame(
        {
            "area": study.geography.ids,
            "p_high": p_high,
            "p_low": p_low,
            "prior_high": prior_inside * stats.gamma.sf(high, wide[0], scale=1 / wide[1]),
            "prior_low": prior_inside * stats.gamma.cdf(low, wide[0], scale=1 / wide[1]),
            "risk": ordinary + _by_area(order, present * risk.mean()),
        }
    )
    shares = np.array([np.bincount(row, minlength=most + 1) for row in numbers]) / numbers.shape[1]
    tables = {
        "membership": membership,
        "number": pd.DataFrame({"zones": number, "prior": prior, "posterior": shares.mean(axis=0)}),
        "sensitivity": _sensitivity(shares.mean(axis=0), options.pi0),
    }
    gap = max(np.ptp(by_chain, axis=1).max(), np.ptp(shares, axis=0).max())
    clusters = [
        groups.cluster_of_areas(counts, areas, direction, significant=bool(gap <= _DISAGREEMENT))
        for direction, p in zip(SIGNS, (p_high, p_low), strict=True)
        for areas in connected_groups(study.geography.graph, p > 0.5)
    ]
    clusters.sort(key=lambda cluster: -cluster.expected)

    text = f"{valid.sum():,} zones; high means a risk above {high:.3f}, low below {low:.3f}."
    notes = [Note(text)]
    if len(counts.periods) > 1:
        notes.append(Note(f"The {len(counts.periods)} periods were summed."))
    text = f"The whole map has {overall:.3g} times its expected cases"
    if rescaled:
        notes.append(Note(f"{text}. They were rescaled, to compare areas with each other."))
    elif overall and not low < overall < high:
        text += ", which counts as unusual. Drop `published` to see what is local."
        notes.append(Note(text, warning=True))
    if gap > _DISAGREEMENT:
        text = f"The chains did not converge: their probabilities differ by up to {gap:.2f}."
        notes.append(Note(f"{text} Raise `iterations`.", warning=True))
    else:
        notes.append(Note(f"The chains agree on every probability within {gap:.3f}."))
    return Clustering(tuple(clusters), tables, tuple(notes))


def _by_area(order: Ints, values: Floats) -> Floats:
    """Return for each area the sum of `values` over the zones that hold the area."""
    from_here = values[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.bincount(order.ravel(), from_here.ravel(), len(order)).astype(float)


def _sensitivity(posterior: Floats, pi0: float) -> pd.DataFrame:
    """Return the posterior of the number of zones under other values of pi0, by reweighting."""
    rows = []
    for other in sorted({0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, pi0}):
        weights = np.append(posterior[0] * other / pi0, posterior[1:] * (1 - other) / (1 - pi0))
        rows += [(other, zones, share) for zones, share in enumerate(weights / weights.sum())]
    return pd.DataFrame(rows, columns=["pi0", "zones", "posterior"])
