"""Each likelihood's textbook formula, which returns one window's (high, low) scores."""

import numpy as np
from scipy import optimize, stats
from scipy.special import logsumexp, xlogy

from helpers.studies import poisson_ratio


def signed(ratio, high):
    return (ratio, 0) if high else (0, ratio)


def against(cases, expected, inside):
    c, e, total = cases[inside].sum(), expected[inside].sum(), cases.sum()
    return signed(poisson_ratio(c, e, total), c > e) if 0 < e < total - 1e-9 else (0, 0)


def poisson(study, options, inside):
    cases, baseline = study.counts.cases, study.counts.expected
    return against(cases, baseline * cases.sum() / baseline.sum(), inside)


def by_period(study):
    cases, baseline = study.counts.cases, study.counts.expected
    return baseline * (cases.sum(axis=1) / baseline.sum(axis=1))[:, None]


def sizes(name, study):
    counts = study.counts
    by_name = {"poisson": counts.expected, "trend": counts.expected, "stratified": by_period(study)}
    return (by_name | {"bernoulli": counts.population}).get(name, counts.cases).sum(axis=0)


def stratified(study, options, inside):
    during = inside.any(axis=1)
    return against(study.counts.cases[during], by_period(study)[during], inside[during])


def permutation(study, options, inside):
    cases, records = study.counts.cases, study.individuals
    period, area = np.divmod(records.cell, cases.shape[1])
    stratum = records.group + 10 * (period % 7) * ("weekday" in options.adjust)
    alike = stratum[:, None] == stratum
    # Each case's area, with the period of any case of its stratum.
    expected = np.zeros(cases.shape)
    np.add.at(expected, (period, area[:, None]), alike / alike.sum(axis=1, keepdims=True))
    return against(cases, expected, inside)


def bernoulli(study, options, inside):
    sides = [
        [v[side].sum() for side in (inside, ~inside)]
        for v in (study.counts.cases, study.counts.population)
    ]
    cases, people = np.array(sides)
    if not people.all():
        return 0, 0
    apart, together = (
        stats.binom.logpmf(cases, people, p) for p in (cases / people, cases.sum() / people.sum())
    )
    return signed((apart - together).sum(), cases[0] / people[0] > cases[1] / people[1])


def categories(study, inside):
    records = study.individuals
    cases, total = (
        np.bincount(groups, minlength=4)
        for groups in (records.group[inside.flat[records.cell]], records.group)
    )
    return cases[total > 0], total[total > 0]


def gain(cases, total, shares):
    """Return the log likelihood ratio of a share inside for each category, against one share."""

    def likelihood(share):
        return (xlogy(cases, share) + xlogy(total - cases, 1 - share)).sum()

    return likelihood(shares) - likelihood(cases.sum() / total.sum())


def multinomial(study, options, inside):
    cases, total = categories(study, inside)
    return gain(cases, total, cases / total), 0


def ordinal(study, options, inside):
    cases, total = categories(study, inside)
    fits = (
        optimize.isotonic_regression(cases / total, weights=total, increasing=up)
        for up in (True, False)
    )
    return tuple(gain(cases, total, fit.x.clip(0, 1)) for fit in fits)


def normal(study, options, inside):
    records = study.individuals
    within, root = inside.flat[records.cell], records.weight**0.5
    if within.all() or not within.any():
        return 0, 0
    (_, one, *_), (slopes, two, *_) = (
        np.linalg.lstsq(np.column_stack(columns), root * records.value)
        for columns in ([root], [root, root * within])
    )
    return signed(len(root) / 2 * np.log(one[0] / two[0]), slopes[1] > 0)


def trend(study, options, inside):
    time, window = np.arange(len(inside)), inside[0]

    def fit(areas):
        cases, baseline = (
            v[:, areas].sum(axis=1) for v in (study.counts.cases, study.counts.expected)
        )

        def misfit(slope):
            return cases.sum() * logsumexp(slope * time, b=baseline) - slope * time @ cases

        best = optimize.minimize_scalar(misfit, bounds=(-25, 25), options={"xatol": 1e-10})
        return best.x, best.fun, misfit

    if min(study.counts.cases[:, side].sum() for side in (window, ~window)) < 2:
        return 0, 0
    overall, sides = fit(window | ~window)[0], [fit(window), fit(~window)]
    return signed(sum(misfit(overall) - least for _, least, misfit in sides), sides[0][0] > overall)
