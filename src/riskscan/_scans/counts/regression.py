"""Adjusts expected counts for covariates, by Poisson regression."""

from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from riskscan._config.detector_kinds import CountScan
from riskscan._models.cox import maximise
from riskscan._models.fixed import covariate_columns
from riskscan._scans.counts.null_model import fit_totals, margins, summed_axes
from riskscan._types import Floats, StudyData


def fit_covariates(study: StudyData, options: CountScan) -> StudyData:
    """Return the study with its expected counts multiplied by the fitted effects of covariates.

    The regression conditions on the same totals as the scan, and has the risk models' priors. So a
    covariate that those totals determine, or a category without cases, does no harm.
    """
    counts, known, adjust = study.counts, study.counts.known, margins(options.adjust)
    cases, baseline = (np.where(known, values, 0.0) for values in (counts.cases, counts.expected))
    if not (options.covariates and cases.any()):
        return study
    terms, columns = zip(*covariate_columns(counts, options.covariates, []), strict=True)
    design, precision = np.stack(columns, axis=-1), np.array([term.sd**-2 for term in terms])

    def derivatives(slopes: Floats) -> tuple[float, Floats, Floats]:
        mean = fit_totals(cases, baseline * np.exp((design @ slopes).clip(-50, 50)), adjust)
        centred = _centred(design, mean, adjust).reshape(-1, len(slopes))
        value = xlogy(cases, mean).sum() - precision @ slopes**2 / 2
        gradient = (cases - mean).ravel() @ centred - precision * slopes
        return value, gradient, centred.T * mean.ravel() @ centred + np.diag(precision)

    slopes = maximise(derivatives, np.zeros(len(terms)))[0]
    expected = counts.expected * np.exp((design @ slopes).clip(-50, 50))
    return replace(study, counts=replace(counts, expected=expected))


def _centred(design: Floats, mean: Floats, adjust: set[str]) -> Floats:
    """Return the design less its weighted means: over the map, or by period, area or both."""
    axes, weight = summed_axes(adjust), mean[:, :, None]
    for _ in range(100):
        for axis in axes:
            total = np.maximum(weight.sum(axis, keepdims=True), 1e-300)
            centre = (weight * design).sum(axis, keepdims=True) / total
            design = design - centre
        if len(axes) < 2 or np.abs(centre).max() < 1e-10:
            break
    return design
