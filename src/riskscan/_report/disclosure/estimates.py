"""A model's estimates, too coarse for a withheld count to be worked back from them.

One more case raises a log risk by about its posterior variance. Rounded to a step of several such
variances, which is well within its interval, an estimate stands for several counts.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskscan._report.contents import StoredFit
from riskscan._types import Clustering, Flags, Floats

_COUNTS = 3  # that one step stands for, or more
_WIDTH = 3.92  # of a 95% interval, in standard deviations


def coarse(log_risk: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Return the rounded log risks, and the steps that they are rounded to.

    Nearly all get the same step, since a step of its own would tell each one's count.
    """
    variance = np.maximum(sd**2, np.quantile(sd**2, 0.9) + 1e-6 if len(sd) else 0)
    step = 2 ** (np.ceil(2 * np.log2(_COUNTS * variance)) / 2)
    return np.round(log_risk / step) * step, step


def of_few(names: pd.Series, sd: pd.Series, least: int) -> pd.Series:
    """Return which effects are of a category that may have few cases: 1 / cases is its variance."""
    return names.astype(str).str.contains("=") & (sd**2 > 1 / (2 * least))


def _coarsened(table: pd.DataFrame, hidden: Flags) -> pd.DataFrame:
    """Round the hidden rows. Their intervals err outwards, and `p_exceed` towards a half."""
    table, limits = table.copy(), ["risk", "lower", "upper"]
    risk, lower, upper = np.log(table.loc[hidden, limits].to_numpy(float).clip(1e-300).T)
    risk, step = coarse(risk, (upper - lower) / _WIDTH)
    sd = np.sqrt(step / _COUNTS)
    reach = np.sqrt(sd**2 + step**2 / 12) * _WIDTH / 2
    table.loc[hidden, limits] = np.exp(
        np.column_stack([risk, risk - reach, risk + reach]).clip(-50, 50)
    )
    if "p_exceed" in table:
        table.loc[hidden, "p_exceed"] = ndtr((risk - np.sign(risk) * step / 2) / sd)
    return table


def shared_fit(
    fit: StoredFit, withheld: pd.DataFrame, clusters: Clustering | None, least: int
) -> StoredFit:
    """`withheld` is periods x areas, and `clusters` are those that the model has, as shared."""
    withheld = withheld.loc[fit.risks["period"].unique()]
    kept = clusters.clusters if clusters else ()
    sure = {f"cluster_{n}" for n, own in enumerate(kept, 1) if not own.inexact}

    def telling(names: pd.Series, sd: pd.Series) -> pd.Series:
        stems = names.astype(str).str.partition("[")[0] if len(names) else names
        return of_few(names, sd, least) | (stems.str.fullmatch(r"cluster_\d+") & ~stems.isin(sure))

    effects, parameters = fit.effects, fit.parameters
    touched = {"spatial": withheld.any(axis=0), "temporal": withheld.all(axis=1)}
    pairs = effects[["effect", "level"]].to_numpy()
    hidden = np.array([kind in touched and touched[kind][level] for kind, level in pairs], bool)
    fixed = ~effects["effect"].isin(list(touched))
    few = fixed & telling(effects["level"], np.log(effects["upper"] / effects["lower"]) / _WIDTH)
    spread = (parameters["upper"] - parameters["lower"]) / _WIDTH
    fit = replace(
        fit,
        risks=_coarsened(fit.risks, withheld.to_numpy().ravel()),
        effects=pd.concat(
            [
                effects[:0],
                *(
                    _coarsened(rows, hidden[rows.index])
                    for _, rows in effects[~few].groupby("effect", sort=False)
                ),
            ]
        ),
        parameters=parameters[~telling(parameters["parameter"], spread)],
    )
    if fit.membership is None or fit.clusters is None or clusters is None:
        return fit
    figures = [
        {"cases": own.cases, "expected_without": own.expected, **own.extra}
        for own in clusters.clusters
    ]
    columns = ["cases", "expected_without", "probability", "risk", "lower", "upper", "inexact"]
    table = fit.clusters[["cluster", "direction"]].join(pd.DataFrame(figures, columns=columns))
    course = clusters.tables.get("course", pd.DataFrame(columns=["cluster"]))
    return replace(fit, membership=fit.membership.round(2), clusters=table, course=course)
