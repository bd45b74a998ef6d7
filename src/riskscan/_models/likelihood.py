"""A fit's data and pointwise log likelihood, in the groups that ArviZ looks for."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from riskscan._models.summaries import Fitted


def arviz_groups(fit: Fitted) -> dict[str, Any]:
    """Each is an `xarray.Dataset`. Only known cells count, each numbered by its row in `risks`."""
    import xarray

    counts, posterior = fit._data.counts, fit.draws()
    cells = np.flatnonzero(counts.known)
    cases, expected = counts.cases.flat[cells], counts.expected.flat[cells]
    constant = cases * np.log(expected) - gammaln(cases + 1)
    log_risk = posterior["log_risk"].to_numpy()
    pointwise = np.empty((*log_risk.shape[:2], len(cells)), np.float32)
    for chain, into in zip(log_risk, pointwise, strict=True):
        for first in range(0, len(chain), 50):  # in double precision, without a copy of them all
            own = chain[first : first + 50].reshape(-1, counts.cases.size)[:, cells].astype(float)
            into[first : first + 50] = cases * own - expected * np.exp(own) + constant
    labels: dict[str, Any] = {"cell": cells}
    labels |= {k: ("cell", v.to_numpy(object)) for k, v in fit._data.cell_table(cells).items()}
    draws = {key: posterior[key].to_numpy() for key in ("chain", "draw")}
    return {
        "posterior": posterior,
        "log_likelihood": xarray.Dataset(
            {"cases": (("chain", "draw", "cell"), pointwise)}, labels | draws
        ),
        "observed_data": xarray.Dataset({"cases": ("cell", cases)}, labels),
        "constant_data": xarray.Dataset({"expected": ("cell", expected)}, labels),
    }
