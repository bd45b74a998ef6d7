"""The public function `compare_groups`, which gives the ratio between two groups' risks."""

import numpy as np
import pandas as pd

from riskscan._api.results import Fit
from riskscan._atlas.groups import ratio_table
from riskscan._atlas.pairing import Group, paired
from riskscan._config.base import Whole
from riskscan._config.loading import validate
from riskscan._errors import RiskscanError


def compare_groups(fit: Fit, reference: Fit, *, seed: int = 1) -> pd.DataFrame:
    """Return the ratio of one group's risk to another's, for each area and then each region.

    Each risk is relative to its own whole map, so the ratio compares patterns, not levels. The
    table has area, region, ratio, lower, upper, p_exceed and differs, as a run's `ratios.csv`.

    Parameters
    ----------
    fit, reference
        Converged fits to two groups that share no case, such as women and men.
    seed
        The same seed gives the same numbers, here and in the workflow.
    """
    seed = validate(Whole, seed, "compare_groups, `seed`")
    groups = _group(fit, "fit"), _group(reference, "reference")
    if np.array_equal(fit._data.counts.cases, reference._data.counts.cases, equal_nan=True):
        raise RiskscanError("compare_groups: both fits have the same cases. Give two groups' fits.")
    if (pair := paired(*groups)) is None:
        raise RiskscanError(
            "compare_groups: the two fits have no period, or fewer than two areas, in common. "
            "Prepare both groups with the same map and the same periods."
        )
    return ratio_table(pair, seed, fit._study._config.findings.margin)


def _group(fit: Fit, key: str) -> Group:
    if not isinstance(fit, Fit):
        raise RiskscanError(f"compare_groups: `{key}` must be what `riskscan.fit` gave.")
    if not fit.converged:
        raise RiskscanError(f"compare_groups: `{key}` did not converge. Its `notes` give the cure.")
    return Group(fit._data, fit._posterior.log_risk, fit._tables.residuals)
