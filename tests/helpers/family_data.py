"""Simulated data and probabilities for each family, from SciPy and not from riskscan."""

from dataclasses import replace
from typing import get_args

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from riskscan._config.models import Model
from riskscan._models.families import family_class
from riskscan._simulate import layouts

from helpers.studies import draw_variation

FAMILIES = get_args(Model.model_fields["family"].annotation)[1:]  # the first is `auto`
NOISE, SHARE = 0.3, 0.7


def is_binomial(family):
    return family_class(family).measure == "odds ratio"


def suited(study, family):
    """Return the study; for a binomial family, with people of whom `SHARE` are expected cases."""
    if not is_binomial(family):
        return study
    people = np.ceil(study.counts.expected / SHARE)
    cases = np.minimum(study.counts.cases, people)
    counts = replace(study.counts, cases=cases, population=people, expected=SHARE * people)
    return replace(study, counts=counts)


def risk_of(family, predictor):
    return expit(logit(SHARE) + predictor) / SHARE if is_binomial(family) else np.exp(predictor)


def distribution(family, expected, predictor, noise=NOISE):
    """Return the SciPy distribution of the cases of a study that `suited` has prepared."""
    risk, people = risk_of(family, predictor), np.round(expected / SHARE).astype(int)
    mean, share, precision = expected * risk, SHARE * risk, 1 / (noise**2 * SHARE * (1 - SHARE))
    return {
        "poisson": lambda: stats.poisson(mean),
        "negative_binomial": lambda: stats.nbinom(noise**-2, 1 / (1 + noise**2 * mean)),
        "binomial": lambda: stats.binom(people, share),
        "beta_binomial": lambda: stats.betabinom(
            people, precision * share, precision * (1 - share)
        ),
    }[family]()


def drawn(study, family, generator, sd=0.25, cluster_effect=0.0, noise=NOISE):
    """Return the study with new cases drawn from the default model, and their true risks."""
    study = suited(study, family)
    predictor = cluster_effect + draw_variation(study, generator, sd)
    cases = distribution(family, study.counts.expected, predictor, noise).rvs(
        random_state=generator
    )
    return layouts.with_cases(study, np.reshape(cases, predictor.shape)), risk_of(family, predictor)
