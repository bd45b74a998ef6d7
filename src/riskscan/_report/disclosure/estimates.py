"""Disclosure control of a model's estimates, so that no withheld count follows from them.

One more case raises a log risk by about its posterior variance. So a cell's count can be removed
from its risk, and an estimate rounded to a few variances is consistent with several counts. For a
family other than the Poisson, the rise is divided by the cell's dispersion: the variance of its
count over the mean.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskscan._models.summaries import SHARES
from riskscan._report.contents import StoredFit
from riskscan._results import Clustering
from riskscan._types import Counts, Flags, Floats

COUNTS_PER_STEP = 3  # each rounded value is consistent with at least this many counts
_LIMITS = ["risk", "lower", "upper"]
Z, WIDTH = 1.96, 3.92  # the half and the whole of a 95% interval, in standard deviations


def round_log_risks(log_risk: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Return the rounded log risks, and the steps that they are rounded to.

    Nearly all get the same step, since a step for each cell would reveal the cell's count.
    """
    variance = np.maximum(sd**2, np.quantile(sd**2, 0.9) + 1e-6 if len(sd) else 0)
    step = 2 ** (np.ceil(2 * np.log2(COUNTS_PER_STEP * variance)) / 2)
    return np.round(log_risk / step) * step, step


def category_steps(effects: pd.DataFrame, column: str) -> dict[str, float]:
    """Return the step of each categorical effect, counting a two-valued number as categorical."""
    rows = effects[effects["reference"].notna()]
    return dict(zip(rows[column], rows["usual_step"].fillna(1), strict=True))


def is_rare(names: pd.Series, sd: pd.Series, steps: dict[str, float], min_count: int) -> pd.Series:
    """Return which effects are of a category with few cases, taking the variance as 1 / cases."""
    return (sd * names.map(steps).astype(float)) ** 2 > 1 / (2 * min_count)


def log_estimates(limits: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return log estimates and their standard deviations, from estimates and their 95% limits."""
    estimate, lower, upper = np.log(limits.to_numpy(float).clip(1e-300).T)
    return estimate, (upper - lower) / WIDTH


def periods_of(fit: StoredFit, counts: Counts) -> slice:
    """Return the periods of the counts that a fit covers."""
    first, last = map(counts.period_number, fit.risks["period"].iloc[[0, -1]])
    return slice(first, last + 1)


def _with_log_risks(table: pd.DataFrame, rows: Flags, risk: Floats, sd: Floats) -> pd.DataFrame:
    """Return the table with `rows` rewritten from log risks and their standard deviations."""
    table, half_width = table.copy(), sd * WIDTH / 2
    logs = np.column_stack([risk, risk - half_width, risk + half_width])
    table.loc[rows, _LIMITS] = np.exp(logs.clip(-50, 50))
    if "p_exceed" in table:
        table.loc[rows, "p_exceed"] = ndtr(risk / sd)
    table.loc[rows, table.columns.intersection(SHARES)] = np.nan
    return table


def _coarsened(table: pd.DataFrame, rows: Flags, dispersion: Floats | None = None) -> pd.DataFrame:
    """Return the table with the risks in `rows` rounded, and their intervals widened to match."""
    capped = np.ones(rows.sum()) if dispersion is None else dispersion[rows].clip(max=1)
    risk, sd = log_estimates(table.loc[rows, _LIMITS])
    risk, step = round_log_risks(risk, sd / np.sqrt(capped))
    usual = np.quantile(capped, 0.9) if rows.any() else 1.0
    sd = np.sqrt(usual * step / COUNTS_PER_STEP + step**2 / 12)
    return _with_log_risks(table, rows, risk, sd)


def _leave_one_out(
    table: pd.DataFrame, rows: Flags, cases: Floats, expected: Floats, dispersion: Floats
) -> pd.DataFrame:
    """Return the table with leave-one-out risks in `rows`, approximated by one Newton step.

    The approximation leaves a trace of each count, which rounding to a typical variance hides.
    """
    risk, sd = log_estimates(table.loc[rows, _LIMITS])
    fitted, dispersion = expected[rows] * np.exp(risk), dispersion[rows]
    variance: Floats = sd**2 / np.maximum(1 - sd**2 * fitted / dispersion, 0.2) + 1e-6
    risk = risk - variance * (cases[rows] - fitted) / dispersion
    typical = np.median(variance) if rows.any() else 1.0
    step = 2 ** np.floor(np.log2(typical))
    variance = typical * 2 ** np.round(np.log2(variance / typical))
    sd = np.sqrt(variance + step**2 / 12)
    return _with_log_risks(table, rows, np.round(risk / step) * step, sd)


def _leave_one_out_non_cases(
    table: pd.DataFrame, rows: Flags, counts: Counts, dispersion: Floats
) -> pd.DataFrame:
    """Apply `_leave_one_out` to the risk of being no case, in binomial cells with few non-cases."""
    assert counts.population is not None
    people, baseline = counts.population.ravel(), counts.expected.ravel()[rows, None]
    baseline = (baseline / people[rows, None]).clip(max=1 - 1e-9)
    flipped, swapped = table.copy(), [0, 2, 1]
    rest = 1 - table.loc[rows, SHARES].to_numpy()[:, swapped]
    flipped.loc[rows, _LIMITS] = rest.clip(1e-9) / (1 - baseline)
    others, expected = (people - values.ravel() for values in (counts.cases, counts.expected))
    flipped = _leave_one_out(flipped, rows, others, expected, dispersion)
    rest = flipped.loc[rows, _LIMITS].to_numpy()[:, swapped] * (1 - baseline)
    flipped.loc[rows, _LIMITS] = (1 - rest).clip(1e-9) / baseline
    flipped.loc[rows, "p_exceed"] = 1 - flipped.loc[rows, "p_exceed"]
    return flipped


def _shared_risks(fit: StoredFit, counts: Counts, hidden: Flags, min_count: int) -> pd.DataFrame:
    """Return the releasable risks relative to the whole map. `counts` has the fitted periods."""
    cases, risks = counts.cases.ravel(), fit.relative
    fitted, variance = fit.residuals["fitted"].to_numpy(), fit.residuals["sd"].to_numpy() ** 2
    small = hidden & (cases <= min_count)
    if counts.population is not None and "share" in risks:
        people = counts.population.ravel()
        few = hidden & ~small & (people - cases <= min_count)
        non_cases = (people - fitted).clip(1e-9)
        risks = _leave_one_out_non_cases(risks, few, counts, variance / non_cases)
        hidden = hidden & ~few
    dispersion = variance / fitted.clip(1e-300)
    # A larger count, withheld to protect another, weighs too much in its risk to be left out.
    risks = _coarsened(risks, hidden & ~small, dispersion)
    return _leave_one_out(risks, small, cases, counts.expected.ravel(), dispersion)


def shared_fit(
    fit: StoredFit, counts: Counts, withheld: pd.DataFrame, shown: Clustering | None, min_count: int
) -> StoredFit:
    """Return the fit as it may be shown, with all its risks relative to the whole map.

    `withheld` is periods x areas. `shown` has the model's clusters after `shared_clusters`.
    """
    periods = periods_of(fit, counts)
    withheld, counts = withheld.iloc[periods], counts.subset(periods)
    risks = _shared_risks(fit, counts, withheld.to_numpy().ravel(), min_count)
    kept = shown.clusters if shown else ()
    exact = {f"cluster_{n}" for n, cluster in enumerate(kept, 1) if not cluster.inexact}

    def gives_away(names: pd.Series, sd: pd.Series) -> pd.Series:
        stems = names.astype(str).str.partition("[")[0] if len(names) else names
        few = is_rare(names, sd, category_steps(fit.effects, "level"), min_count)
        return few | (stems.str.fullmatch(r"cluster_\d+") & ~stems.isin(exact))

    effects, parameters = fit.effects, fit.parameters
    masks = {"spatial": withheld.any(axis=0), "temporal": withheld.all(axis=1)}
    pairs = effects[["effect", "level"]].to_numpy()
    hidden = np.array([kind in masks and masks[kind][level] for kind, level in pairs], bool)
    fixed = ~effects["effect"].isin(list(masks))
    few = fixed & gives_away(effects["level"], np.log(effects["upper"] / effects["lower"]) / WIDTH)
    spread = (parameters["upper"] - parameters["lower"]) / WIDTH
    checks = fit.checks.copy()
    if withheld.any(axis=None):  # the check would reveal how many withheld counts are 0
        checks.loc[checks["check"] == "zeros", ["observed", "p_value"]] = np.nan
    by_effect = effects[~few].groupby("effect", sort=False)
    rounded = [_coarsened(rows, hidden[rows.index]) for _, rows in by_effect]
    residual = fit.residuals["residual"].mask(withheld.to_numpy().ravel())
    fit = replace(
        fit,
        risks=risks,
        relative=risks,
        effects=pd.concat([effects[:0], *rounded]),
        parameters=parameters[~gives_away(parameters["parameter"], spread)],
        checks=checks,
        residuals=fit.residuals[["area", "period"]].assign(residual=residual),
    )
    if fit.membership is None or fit.clusters is None or shown is None:
        return fit
    figures = [
        {"cases": cluster.cases, "expected_without": cluster.expected, **cluster.extra}
        for cluster in shown.clusters
    ]
    columns = ["cases", "expected_without", "probability", "risk", "lower", "upper", "inexact"]
    table = fit.clusters[["cluster", "direction"]].join(pd.DataFrame(figures, columns=columns))
    course = shown.tables.get("course", pd.DataFrame(columns=["cluster"]))
    return replace(fit, membership=fit.membership.round(2), clusters=table, course=course)
