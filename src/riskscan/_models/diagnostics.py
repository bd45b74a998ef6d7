"""Convergence diagnostics for Markov chains (Vehtari and others 2021)."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from types import ModuleType, SimpleNamespace

import numpy as np

from riskscan._models.posterior import Posterior
from riskscan._types import Floats

MAX_R_HAT = 1.02
MIN_ESS = 200
MAX_DIVERGENT = 0.005  # as a share of the draws
_RISKS_CHECKED = 200
_MEMBERSHIP_MARGIN = 0.025  # a probability of membership this near to 0 or 1 counts as sure


def r_hat_and_ess(values: Floats, chains: int) -> tuple[float, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # constant draws give NaN, which counts as a problem
        import arviz

        by_chain = values.astype(float).reshape(chains, -1)
        with _without_compiling(arviz):
            return float(arviz.rhat(by_chain)), float(arviz.ess(by_chain))


@contextmanager
def _without_compiling(arviz: ModuleType) -> Iterator[None]:
    """Turn off Numba in ArviZ, which before version 1 compiles for most of a second per process."""
    switch = getattr(arviz, "Numba", SimpleNamespace(numba_flag=False))
    before, switch.numba_flag = switch.numba_flag, False
    try:
        yield
    finally:
        switch.numba_flag = before


def diagnosed(posterior: Posterior) -> Posterior:
    """Return the posterior with each parameter's R-hat and ESS, and any convergence problems."""
    chains, draws = posterior.chains, len(posterior.log_risk)
    of_parameters = {k: r_hat_and_ess(values, chains) for k, values in posterior.parameters.items()}
    risks = posterior.log_risk.reshape(draws, -1).T
    cells = np.arange(len(risks))
    if posterior.cluster_effect is not None:  # `disagreements` checks cells of unsure membership
        in_cluster = (posterior.cluster_effect != 0).mean(axis=0).ravel()
        cells = cells[(in_cluster < _MEMBERSHIP_MARGIN) | (in_cluster > 1 - _MEMBERSHIP_MARGIN)]
    of_risks = [r_hat_and_ess(risks[c], chains) for c in cells[:: len(cells) // _RISKS_CHECKED + 1]]
    checked = dict(of_parameters)
    if of_risks:
        checked["the risks"] = np.max(of_risks, axis=0)[0], np.min(of_risks, axis=0)[1]
    problems = list(posterior.problems)
    worst = max(checked, key=lambda name: np.nan_to_num(checked[name][0], nan=np.inf))
    if not checked[worst][0] <= MAX_R_HAT:
        problems.append(f"R-hat is {checked[worst][0]:.2f} for {worst}")
    worst = min(checked, key=lambda name: np.nan_to_num(checked[name][1]))
    if not checked[worst][1] >= MIN_ESS:
        problems.append(f"the effective sample size is {checked[worst][1]:.0f} for {worst}")
    if (posterior.divergences or 0) > MAX_DIVERGENT * draws:
        problems.append(f"{posterior.divergences} of {draws:,} draws diverged")
    return replace(posterior, diagnostics=of_parameters, problems=tuple(problems))
