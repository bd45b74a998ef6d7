"""Export a fit's draws, data and pointwise log likelihood in the groups that ArviZ reads."""

from typing import Any

import numpy as np

from riskscan._models.predictive import Predictive
from riskscan._models.summaries import Fitted


def arviz_groups(fit: Fitted) -> dict[str, Any]:
    """Return ArviZ's groups as xarray datasets, with known cells numbered by row of `risks`."""
    import xarray

    counts, posterior = fit._data.counts, fit.draws()
    predictive = Predictive.of(fit._posterior, fit._data)
    cells, shape = predictive.known, posterior["log_risk"].shape[:2]
    cases, expected = counts.cases.flat[cells], counts.expected.flat[cells]
    if counts.suppressed is not None:
        cases = np.where(np.isin(cells, counts.suppressed.cell), np.nan, cases)
    pointwise = np.empty((*shape, len(cells)), np.float32)
    for block in predictive.parts():
        pointwise[..., np.searchsorted(cells, block.cells)] = block.pointwise().reshape(*shape, -1)
    labels: dict[str, Any] = {"cell": cells}
    labels |= {k: ("cell", v.to_numpy(object)) for k, v in fit._data.cell_table(cells).items()}
    draws = {key: posterior[key].to_numpy() for key in ("chain", "draw")}
    log_likelihood = {"cases": (("chain", "draw", "cell"), pointwise)}
    return {
        "posterior": posterior,
        "log_likelihood": xarray.Dataset(log_likelihood, labels | draws),
        "observed_data": xarray.Dataset({"cases": ("cell", cases)}, labels),
        "constant_data": xarray.Dataset({"expected": ("cell", expected)}, labels),
    }
