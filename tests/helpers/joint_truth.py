"""The joint model's prior and posterior on small maps, by listing every cluster.

Written from the description in docs/joint.md, and sharing only constants with the sampler.
"""

from collections import defaultdict
from itertools import product
from math import factorial

import numpy as np
from scipy import stats
from scipy.special import xlogy

from riskscan._config.models import Model
from riskscan._models.description import describe
from riskscan._models.joint import cluster_prior as constants
from riskscan._models.joint import sampler

from helpers.studies import study_of


def connected_sets(graph, most):
    """Return a list of the connected sets of areas for each size up to `most`."""
    by_size = [{frozenset([area]) for area in range(graph.shape[0])}]
    beside = [set(graph[[area]].indices.tolist()) for area in range(graph.shape[0])]
    while len(by_size) < most:
        grown = {s | {new} for s in by_size[-1] for area in s for new in beside[area] - s}
        if not grown:
            break
        by_size.append(grown)
    return [sorted(map(sorted, sets)) for sets in by_size]


def shape_weights(graph, sets, bonus):
    dense, sets = graph.toarray(), np.array(sets)
    links = dense[sets[:, :, None], sets[:, None, :]].sum(axis=(1, 2)) / 2
    return np.exp(bonus * links) / dense.sum(axis=1).clip(1)[sets].prod(axis=1)


def shape_prior(graph, most):
    by_size = connected_sets(graph, most)
    sizes = stats.lognorm.pdf(
        np.arange(1, len(by_size) + 1), constants.AREAS_SPREAD, scale=constants.TYPICAL_AREAS
    )
    prior = {}
    for sets, chance in zip(by_size, sizes / sizes.sum(), strict=True):
        weights = np.array([shape_weights(graph, sets, bonus) for bonus in constants.BONUSES])
        shares = (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0)
        prior |= dict(zip(map(tuple, sets), chance * shares, strict=True))
    return prior


def timing_prior(periods):
    """Return all spans, each timing's probability, and by timing that of each member's span."""
    assert periods <= 5, "longer series have more penalties"
    spans = np.array([(a, b) for a in range(periods) for b in range(a, periods)])
    length = spans[:, 1] - spans[:, 0] + 1
    chance = 1 / (length + constants.LENGTH_OFFSET) / (periods - length + 1)
    whole = constants.WHOLE_SPAN_CHANCE
    chance = (1 - whole) * chance / chance.sum() + whole * (length == periods)
    penalties = np.array(list(product([constants.FIRM, constants.LOOSE], repeat=2)))
    members = np.exp(-np.abs(spans[:, None] - spans[None]) @ penalties.T).transpose(0, 2, 1)
    members = members.reshape(-1, len(spans))
    return spans, np.repeat(chance / 4, 4), members / members.sum(axis=1, keepdims=True)


def effect_prior(smallest_risk):
    """Return the two gamma distributions of an effect's size, and their mixture weights."""
    scales = np.array([constants.USUAL_SCALE, constants.WIDE_SCALE])
    chances = np.array([1 - constants.WIDE_CHANCE, constants.WIDE_CHANCE])
    return stats.gamma(2, np.log(smallest_risk), scales), chances


def draw_backgrounds(model, count, generator):
    """Draw log risks without the intercept (draws x cells) and parameters from the `pc` priors."""
    slopes = generator.normal(0, [term.sd for term in model.terms], (count, len(model.terms)))
    slopes[:, 0] = 0
    drawn = {t.name: s / t.unit for t, s in zip(model.terms, slopes.T, strict=True)}
    log_risk = slopes @ model.design.T
    for effect in model.effects:
        structure, (sd, *mixing) = effect.structure, (k.name for k in effect.hyperparameters)
        drawn[sd] = generator.exponential(1 / effect.rate, count)
        share = np.full(count, float(structure.kind == "icar"))
        if mixing:
            drawn[mixing[0]] = share = generator.random(count)
        leroux, share = structure.kind == "leroux", share[:, None]
        values, vectors = np.linalg.eigh(
            (structure.laplacian if leroux else structure.icar).toarray()
        )
        variances = 1 - share + share / np.where(values > 1e-9, values, np.inf)
        if leroux:
            variances = 1 / (1 - share + share * values)
        modes = generator.standard_normal((count, effect.time.shape[1], structure.size))
        copies = modes * np.sqrt(variances)[:, None] @ vectors.T
        log_risk += drawn[sd][:, None] * (copies.reshape(count, -1) @ effect.matrix().T)
    return log_risk, drawn


def draw_clusters(shapes, shape, smallest_risk, mean_number, generator):
    """Draw clusters from the prior, and return what they add to the log risks."""
    (spans, timings, members), sets = timing_prior(shape[0]), list(shapes)
    sizes, chances = effect_prior(smallest_risk)
    while True:
        cluster_effect, overlaps = np.zeros(shape), np.zeros(shape, int)
        for _ in range(generator.geometric(1 / (1 + mean_number)) - 1):
            effect = generator.choice(sizes.rvs(random_state=generator), p=chances)
            effect, span_chances = (
                effect * generator.choice([-1, 1]),
                generator.choice(members, p=timings),
            )
            for area in sets[generator.choice(len(sets), p=list(shapes.values()))]:
                first, last = generator.choice(spans, p=span_chances)
                cluster_effect[first : last + 1, area] = effect
                overlaps[first : last + 1, area] += 1
        if overlaps.max() <= 1:
            return cluster_effect


def cluster_chances(graph, periods, most):
    """Return the prior probability that a cluster has each set of cells, keyed by a bit mask."""
    (spans, timings, members), areas = timing_prior(periods), graph.shape[0]
    chances = defaultdict(float)
    for shape, chance in shape_prior(graph, most).items():
        for choice in product(range(len(spans)), repeat=len(shape)):
            pairs = zip(shape, spans[list(choice)], strict=True)
            mask = sum(1 << t * areas + a for a, (one, end) in pairs for t in range(one, end + 1))
            chances[mask] += chance * timings @ members[:, choice].prod(axis=1)
    return chances


def sum_over_clusters(odds, weight, cells, mean_number):
    """Return each cell's chance of a high and a low cluster, and that of each number of clusters.

    `odds` holds for each set of cells (high, low) x backgrounds, which have these weights.
    """
    # within[mask][k]: the summed odds of all sets of k clusters that lie within these cells
    within = [np.outer(np.eye(cells + 1)[0], np.ones(len(weight)))]
    either = {subset: values.sum(axis=0) for subset, values in odds.items()}
    for mask in range(1, 2**cells):
        lowest = mask & -mask
        within.append(within[mask ^ lowest].copy())
        for subset, values in either.items():
            if subset & lowest and subset & mask == subset:
                most = (mask ^ subset).bit_count() + 1
                within[mask][1 : most + 1] += within[mask ^ subset][:most] * values
    orders = [factorial(k) * (mean_number / (1 + mean_number)) ** k for k in range(cells + 1)]
    number, membership = orders * (within[-1] @ weight), np.zeros((2, cells))
    for mask, values in odds.items():
        others = orders[1:] @ within[len(within) - 1 - mask][:-1]
        membership += np.outer(values @ (others * weight), mask >> np.arange(cells) & 1)
    return membership / number.sum(), number / number.sum()


def exact_prior(graph, periods, mean_number, most):
    chances = cluster_chances(graph, periods, most)
    odds = {mask: np.full((2, 1), chance / 2) for mask, chance in chances.items()}
    return sum_over_clusters(odds, np.ones(1), periods * graph.shape[0], mean_number)


def exact_posterior(model, graph, smallest_risk, mean_number, most, draws):
    """Integrate the effects by quadrature and the background by importance sampling, and sum."""
    generator, cases = np.random.default_rng(0), model.cases.ravel()
    mean = np.exp(draw_backgrounds(model, 50 * draws, generator)[0]) * model.expected.ravel()
    level = np.log(cases.sum() / mean.sum(axis=1))
    importance = np.exp(0.5 * xlogy(cases, mean * np.exp(level)[:, None] / (cases + 1)).sum(axis=1))
    resampled = np.searchsorted(
        importance.cumsum(), (np.arange(draws) + 0.5) / draws * importance.sum()
    )
    proposal = stats.t(4, level[resampled], 0.35)
    intercept = proposal.ppf(((np.arange(draws) * 0.618034) % 1).clip(1e-3, 1 - 1e-3))
    mean = mean[resampled] * np.exp(intercept)[:, None]
    weight = np.exp((xlogy(cases, mean) - mean).sum(axis=1)) / importance[resampled]
    weight *= stats.norm.pdf(intercept, 0, model.terms[0].sd) / proposal.pdf(intercept)

    (sizes, chances), odds = effect_prior(smallest_risk), {}
    effects = np.outer([1, -1], sizes.ppf((np.arange(40)[:, None] + 0.5) / 40))[:, :, None]
    for mask, chance in cluster_chances(graph, len(model.cases), most).items():
        inside = mask >> np.arange(len(cases)) & 1
        ratios = np.exp(effects * (cases @ inside) - np.expm1(effects) * (mean @ inside))
        odds[mask] = chance * np.tile(chances / 40, 40) @ ratios / 2
    return sum_over_clusters(odds, weight, len(cases), mean_number)


def sampled_effects(model, graph, smallest_risk, mean_number, most, draws):
    prior = constants.cluster_prior(graph, len(model.cases), smallest_risk, mean_number, most)
    return next(sampler.sample(model, graph, Model(), draws, 1, 1, prior)).cluster_effect.reshape(
        draws, -1
    )


def sampled(model, graph, smallest_risk, mean_number, most, draws):
    """Return the sampler's estimates of what `sum_over_clusters` returns."""
    cluster_effect = sampled_effects(model, graph, smallest_risk, mean_number, most, draws)
    number = (
        np.bincount(count_clusters(cluster_effect), minlength=cluster_effect.shape[1] + 1) / draws
    )
    return np.array([(cluster_effect > 0).mean(axis=0), (cluster_effect < 0).mean(axis=0)]), number


def count_clusters(cluster_effect):
    return (np.diff(np.sort(np.abs(cluster_effect)), prepend=0) > 0).sum(axis=-1)


def small_map(name, informative=True):
    cases, expected, pairs, most, options = SMALL_MAPS[name]
    cases, expected = np.array(cases, float), np.array(expected, float)
    if not informative:  # the intercept would have to be 20 for a case to be due
        cases, expected = 0 * expected, 1e-12 * expected
    study = study_of(cases, expected, np.zeros((cases.shape[1], 2)), pairs)
    return (
        describe(study.geography, study.counts, Model(**options), {}),
        study.geography.graph,
        most,
    )


# Cases, expected cases, neighbours, the most areas in a cluster, and the model
SMALL_MAPS = {
    "shapes": (
        [[14, 9, 15, 4, 5, 1, 0, 7, 3]],
        [[5, 4, 6, 4, 5, 4, 3, 6, 3]],
        [(0, 1), (1, 2), (2, 3), (0, 3), (3, 4), (4, 5), (5, 6), (4, 6), (1, 7), (7, 8)],
        6,
        {},
    ),
    "spans": (
        [[3, 4, 5], [12, 9, 4], [10, 13, np.nan]],
        [[4, 5, 4], [4, 4, 5], [4, 5, 4]],
        [(0, 1), (1, 2)],
        3,
        {},
    ),
    "islands": (
        [[3, 4, 5, 1, 9], [12, 9, 4, 0, 8]],
        [[4, 5, 4, 4, 5], [4, 4, 5, 4, 4]],
        [(0, 1), (2, 3)],
        3,
        {"spatial": "icar", "interaction": "III"},
    ),
}
