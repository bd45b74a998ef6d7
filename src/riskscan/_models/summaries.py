"""Summarise any engine's posterior as tables of risks, parameters, effects and criteria."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskscan._errors import Note
from riskscan._models.checks import check, misfits
from riskscan._models.contrasts import SAME_CELLS, SPATIAL, TEMPORAL, Contrast
from riskscan._models.families import Family
from riskscan._models.found import cluster_tables
from riskscan._models.posterior import FROM_PYMC, Posterior
from riskscan._models.predictive import Predictive, criteria
from riskscan._models.relative import RelativeRisks
from riskscan._results import FitTables
from riskscan._types import Floats, Ints, StudyData

SHARES = ["share", "share_lower", "share_upper"]  # columns of a binomial model's risks
_QUANTILES = np.array([0.5, 0.025, 0.975])


@dataclass(frozen=True)
class Fitted(FitTables):
    """A fitted model's tables, with the posterior draws and the data that they come from."""

    _posterior: Posterior = field(repr=False)
    _data: StudyData = field(repr=False)  # of the periods that were fitted

    @property
    def converged(self) -> bool:
        """Whether the fit passed its convergence checks. If not, `notes` gives cause and cure."""
        return not self._posterior.problems

    def draws(self) -> Any:
        """Return the parameters and `log_risk`, as an `xarray.Dataset` by chain and draw.

        For `arviz.loo` and `arviz.compare`, which need the log likelihood too, use `to_arviz`.
        """
        import xarray

        posterior = self._posterior

        def by_chain(values: Any) -> Any:
            return values.reshape(posterior.chains, -1, *values.shape[1:])

        variables: dict[str, Any] = {
            name.replace("/", "_"): (("chain", "draw"), by_chain(values))
            for name, values in posterior.parameters.items()
        }
        log_risk = by_chain(posterior.log_risk)
        variables["log_risk"] = ("chain", "draw", "period", "area"), log_risk
        labels = {"period": self._data.counts.periods, "area": self._data.geography.ids}
        numbers = {"chain": np.arange(log_risk.shape[0]), "draw": np.arange(log_risk.shape[1])}
        taken = variables.keys() & {*labels, *numbers}  # a covariate may bear any name
        variables = {f"{k}_effect" if k in taken else k: v for k, v in variables.items()}
        coordinates = {k: np.array(v, object) for k, v in labels.items()} | numbers
        return xarray.Dataset(variables, coordinates)


def member_cells(fit: Fitted) -> list[Ints]:
    """Return the cells of each cluster that a model with `find_clusters` lists."""
    assert fit.members is not None
    cells = fit._data.cell_table().reset_index().merge(fit.members)
    return [rows["index"].to_numpy() for _, rows in cells.groupby("cluster")]


def _cell_blocks(log_risk: Any) -> Iterator[Any]:
    """Yield the log risks as cells x draws, in blocks that fit the processor's cache."""
    flat = log_risk.reshape(len(log_risk), -1)
    size = max(100_000 // len(flat), 16)
    return (flat[:, first : first + size].T.copy() for first in range(0, flat.shape[1], size))


def intervals(draws: Any) -> Floats:
    """Return the median and the lower and upper 95% limits, in place of the last axis."""
    ordered, rank = np.sort(draws), _QUANTILES * (draws.shape[-1] - 1)
    below = ordered[..., np.floor(rank).astype(int)]
    above = ordered[..., np.ceil(rank).astype(int)]
    return below + (above - below) * (rank % 1)


def _risk_table(log_risks: Iterable[Any], study: StudyData) -> pd.DataFrame:
    """Return the rows of `risks.csv`, from arrays of draws for consecutive sets of cells."""
    rows = [
        np.column_stack([np.exp(intervals(draws)), (draws > 0).mean(axis=1)])
        for log_risk in log_risks
        for draws in _cell_blocks(log_risk)
    ]
    table = study.cell_table()
    table[["risk", "lower", "upper", "p_exceed"]] = np.concatenate(rows).astype(float)
    return table.assign(predicted=(~study.counts.known | study.counts.only_ranges).ravel())


def summarise(posterior: Posterior, study: StudyData) -> Fitted:
    """Return all tables and notes of a posterior. `study` holds the periods that were fitted."""
    predictive, risks = Predictive.of(posterior, study), _risk_table([posterior.log_risk], study)
    family = predictive.likelihood.family
    to_map = RelativeRisks(posterior.log_risk, study.counts).of_period
    relative = _risk_table(map(to_map, range(len(study.counts.periods))), study)
    if (shares := family.shares(risks[["risk", "lower", "upper"]].to_numpy().T)) is not None:
        risks[SHARES] = relative[SHARES] = shares.T
    rows = [
        (name, *intervals(values), *posterior.diagnostics.get(name, (np.nan, np.nan)))
        for name, values in posterior.parameters.items()
    ]
    columns = ["parameter", "median", "lower", "upper", "r_hat", "ess"]
    parameters = pd.DataFrame(rows, columns=columns)
    scores = pd.DataFrame([criteria(predictive)]).assign(
        engine=posterior.engine,
        converged=not posterior.problems,
        divergences=posterior.divergences,
        family=posterior.family,
    )
    notes = list(posterior.notes)
    if posterior.problems:
        cure = "Set `engine: pymc`, or `priors: pc` if they are flat"
        if posterior.cluster_effect is not None:
            cure = "Raise `draws` and `warmup`, or `smallest_risk`"
        elif posterior.engine == FROM_PYMC:
            cure = "Sample for longer, or with a higher `target_accept`"
        elif posterior.divergences is not None:
            cure = "Raise `draws`, `warmup` or `target_accept`"
        text = f"The fit did not converge: {'; '.join(posterior.problems)}"
        notes.append(Note(f"{text}. Do not rely on its numbers. {cure}.", warning=True))
    checked = check(predictive, study)
    detected_clusters = "clusters" in posterior.effects.values()
    notes += [] if posterior.problems else misfits(checked.checks, family, detected_clusters)
    extra = {"relative": relative} | checked._asdict()
    if (cluster_effect := posterior.cluster_effect) is not None:
        extra |= cluster_tables(cluster_effect, predictive, study, converged=not posterior.problems)
    tables = _effects(posterior, study, family, extra.get("clusters")), _variance(posterior)
    return Fitted(risks, parameters, scores, *tables, tuple(notes), posterior, study, **extra)


def _effects(
    posterior: Posterior, study: StudyData, family: Family, clusters: pd.DataFrame | None
) -> pd.DataFrame:
    """Return `effects.csv`: each effect as a risk or odds ratio, with its interval and baseline."""
    rows = [
        (part, name, *np.exp(intervals(posterior.parameters[name])), *posterior.contrasts[name])
        for name, part in posterior.effects.items()
    ]
    for row in () if clusters is None else clusters.itertuples():
        risks = row.risk, row.lower, row.upper
        rows.append(("clusters", f"cluster_{row.cluster}", *risks, *SAME_CELLS))
    for part, labels, draws, contrast in (
        ("temporal", study.counts.periods, posterior.temporal, TEMPORAL),
        ("spatial", study.geography.ids, posterior.spatial, SPATIAL),
    ):
        if part in posterior.parts:
            limits = np.exp(intervals(np.ascontiguousarray(draws.T, np.float32)))
            for label, ratios in zip(labels, limits, strict=True):
                rows.append((part, label, *ratios, *contrast))
    columns = ["effect", "level", "risk", "lower", "upper", *Contrast._fields]
    table = pd.DataFrame(rows, columns=columns)
    sampled = table["effect"].eq("clusters") & (clusters is not None)
    return table.assign(measure=np.where(sampled, Family.measure, family.measure))


def _variance(posterior: Posterior) -> pd.DataFrame:
    """Return each effect's variance over the cells, as a share of the sum of those variances."""
    parts = {k: v.var(axis=(1, 2)) for k, v in posterior.parts.items() if k != "intercept"}
    total = np.maximum(sum(parts.values()), 1e-30)
    rows = [(name, *intervals(variance / total)) for name, variance in parts.items()]
    return pd.DataFrame(rows, columns=["effect", "share", "lower", "upper"])
