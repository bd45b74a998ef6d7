"""Disclosure control of a method's clusters and tables, by way of the ledgers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import kl_div

from riskscan._findings.finding import Finding
from riskscan._report.courses import near_members
from riskscan._report.digits import as_shown
from riskscan._report.disclosure import estimates
from riskscan._report.disclosure.data_sets import SetLedgers
from riskscan._report.disclosure.ledger import Ledger, ReleasedSum
from riskscan._report.finders import Finder
from riskscan._report.sentences import Description
from riskscan._results import Cluster, Clustering
from riskscan._types import Flags, Floats, Ints, StudyData

# These tables and keys reveal no count. Any other is left out, unless this module rewrites it.
_HARMLESS_TABLES = ("null", "number", "sensitivity", "dic", "dispersion", "parameters")
_HARMLESS_KEYS = """round redrawn probability abrupt radius shape angle gini dispersion
centre_point""".split()
_LEVELS = np.array([0.001, 0.01, 0.05, 1])


@dataclass(frozen=True)
class Ledgers:
    """A study with the ledgers of its cases, its non-cases and each category of cases."""

    study: StudyData
    cases: Ledger
    others: Ledger | None  # the controls, the people who are no case, or the patients with no event
    categories: tuple[Ledger, ...]
    rescaled_by_period: bool  # whether the study's expected cases add up to each period's cases
    sets: SetLedgers


def release_findings(ledgers: Ledgers, descriptions: list[Description]) -> None:
    """Release the findings' cases first, and then the totals behind their expected cases."""
    for description in descriptions:
        ledgers.cases.release(description.cluster.cells)
    finders = {description.finder for description in descriptions}
    remaining_in = {finder: _remaining_by_round(ledgers.study, finder) for finder in finders}
    for description in descriptions:
        remaining = remaining_in[description.finder][description.cluster.extra.get("round", 1)]
        _shared_cluster(ledgers, description.finder, description.cluster, remaining)


def shared_news(ledgers: Ledgers, finding: Finding) -> Finding:
    """Return a finding with no more of its added cases than the ledger releases of their cells.

    A withheld number is NaN, and is marked as inexact if it is not small.
    """
    if (news := finding.news) is None:
        return finding
    added, inexact = news.added, False
    if added and ledgers.cases.is_small(added):
        added = np.nan
    elif added:
        released = ledgers.cases.release(news.added_cells)
        near = abs(released.value - added) <= 0.2 * added
        added, inexact = released.value if near else np.nan, released.value != added
    shown = news._replace(added=added, added_cells=news.added_cells[:0], inexact=inexact)
    return replace(finding, news=shown)


def shared_clusters(ledgers: Ledgers, finder: Finder) -> Clustering:
    """Return a method's clusters and tables with only the figures that may be released."""
    clustering, study = finder.found, ledgers.study
    remaining_in = _remaining_by_round(study, finder)
    clusters, courses = [], []
    for number, cluster in enumerate(clustering.clusters, 1):
        remaining = remaining_in[cluster.extra.get("round", 1)]
        clusters.append(shown := _shared_cluster(ledgers, finder, cluster, remaining))
        if "course" in clustering.tables and (cluster.significant is not False or number == 1):
            rows = near_members(clustering.tables["course"].query("cluster == @number"))
            courses.append(_shared_course(ledgers, finder, cluster, rows, remaining))
            withheld = rows["cases"].count() - courses[-1]["cases"].count()
            if withheld in (1, 2):  # the slope would reveal how their sum is split
                kept = {k: v for k, v in shown.extra.items() if not k.startswith("slope_")}
                clusters[-1] = replace(shown, extra=kept)
    tables = {k: clustering.tables[k] for k in _HARMLESS_TABLES if k in clustering.tables}
    tables |= {"course": pd.concat(courses)} if courses else {}
    if (cells := clustering.tables.get("cells")) is not None:
        tables["cells"] = cells[["cluster", "area", "expected", "tested"]]
    if "categories" in clustering.tables:
        tables["categories"] = _shared_categories(ledgers, clustering, clusters)
    if "sets" in clustering.tables:
        tables["sets"], clusters = _shared_sets(ledgers, finder, clusters, remaining_in)
    if "survival" in clustering.tables:
        tables["survival"] = _shared_curves(ledgers, clustering, clusters)
    if (table := clustering.tables.get("covariates")) is not None:
        steps = estimates.category_steps(table, "covariate")
        rare = estimates.is_rare(table["covariate"], table["error"], steps, ledgers.cases.min_count)
        tables["covariates"] = table[~rare]
    if (table := clustering.tables.get("membership")) is not None:
        probabilities = table[["p_high", "p_low"]].round(2)
        if finder.method == "averaged":  # at a cluster's edge, they follow one area's count closely
            probabilities = probabilities.round(1).clip(upper=0.9).mask(probabilities == 1, 1)
        tables["membership"] = probabilities
    if (table := clustering.tables.get("frailties")) is not None:
        few = ledgers.cases.counts <= ledgers.cases.min_count
        frailty = table["frailty"].to_numpy(copy=True)
        frailty[few] = estimates.round_log_risks(frailty[few], table["error"].to_numpy()[few])[0]
        tables["frailties"] = pd.DataFrame({"frailty": frailty})
    return replace(clustering, clusters=tuple(clusters), tables=tables)


def _remaining_by_round(study: StudyData, finder: Finder) -> dict[int, Flags]:
    """Return for each round of a sequential scan the cells that had not yet been removed."""
    remaining: Flags = np.ones(study.counts.cases.shape, bool)
    remaining_in = dict[int, Flags]()
    for cluster in finder.found.clusters:
        if (number := cluster.extra.get("round", 1)) not in remaining_in:
            remaining_in[number] = remaining.copy()
        if getattr(finder.options, "likelihood", "") == "permutation":
            remaining[:, cluster.cells % remaining.shape[1]] = False
        remaining.flat[cluster.cells] = False
    return remaining_in


def _select(
    remaining: Flags, periods: Ints | slice = slice(None), areas: Ints | slice = slice(None)
) -> Ints:
    """Return the numbers of the remaining cells in these periods and areas."""
    cells = np.arange(remaining.size).reshape(remaining.shape)[periods][:, areas]
    return cells[remaining[periods][:, areas]]


def _is_rescaled_by_period(ledgers: Ledgers, finder: Finder) -> bool:
    by_period = ledgers.rescaled_by_period or "time" in finder.conditioned_margins
    return by_period or finder.method == "joint"


def _shared_cluster(
    ledgers: Ledgers, finder: Finder, cluster: Cluster, remaining: Flags
) -> Cluster:
    """Return the cluster as it may be shown: exact, with approximate figures, or with none.

    Its expected cases are a share of a total of cases, so they change as the released total does.
    """
    periods, areas = map(np.unique, np.divmod(cluster.cells, remaining.shape[1]))
    cases = ledgers.cases.release(cluster.cells)
    by_period = _is_rescaled_by_period(ledgers, finder)
    total = ledgers.cases.release(_select(remaining, periods) if by_period else _select(remaining))
    factor, exact = total.factor, cases.exact
    if "space" in finder.conditioned_margins:
        factor *= ledgers.cases.release(_select(remaining, areas=areas)).factor
    persons = cluster.extra.get("people", cluster.extra.get("patients", np.nan))
    if ledgers.others is not None:
        others = ledgers.others.release(cluster.cells)
        if not others.exact:
            is_small = ledgers.others.is_small(others.true)
            rest = ledgers.others.min_count // 2 if is_small else others.value
            factor *= (cases.value + rest) / (cases.true + others.true)
            persons, exact = cases.value + rest, False
    if exact and factor == 1:
        return cluster
    expected, redacted = cluster.expected * factor, _coarsened(cluster)
    # Suppressed counts keep the method's estimates, which may differ from the ledger's.
    released = cases.value + (cluster.cases - cases.true if cases.estimated else 0)
    if np.isnan(released * factor):
        return replace(redacted, cases=released, expected=np.nan)
    cases = ReleasedSum(released, cluster.cases)
    figures = _matching_ratios(cluster, cases, expected, total.with_estimates)
    figures |= {key: persons for key in ("people", "patients") if key in cluster.extra}
    return replace(redacted, cases=released, expected=expected, extra=redacted.extra | figures)


def level_of(p_value: float) -> float:
    """Return the smallest of the usual levels that a p-value reaches, or 1."""
    return float(_LEVELS[np.searchsorted(_LEVELS, p_value)]) if p_value <= 1 else np.nan


def _coarsened(cluster: Cluster) -> Cluster:
    """Return the cluster without its statistic, and with only the level of its p-value."""
    extra = {key: cluster.extra[key] for key in _HARMLESS_KEYS if key in cluster.extra}
    p_value = level_of(cluster.p_value)
    if "recurrence" in cluster.extra:
        extra["recurrence"] = cluster.extra["recurrence"] * cluster.p_value / p_value
    return replace(cluster, llr=np.nan, p_value=p_value, extra=extra | {"inexact": True})


def _matching_ratios(
    cluster: Cluster, cases: ReleasedSum, expected: float, total: float
) -> dict[str, float]:
    """Return ratios that match the released cases, since the true ratios would reveal the count."""
    extra, change = cluster.extra, cases.factor * cluster.expected / (expected or np.nan)
    ratios = ("risk", "lower", "upper", "hazard_ratio")
    figures: dict[str, float] = {key: extra[key] * change for key in ratios if key in extra}
    figures |= {"events": cases.value} if "events" in extra else {}
    if "relative_risk" in extra and max(cases.value, expected) < total and expected > 0:
        outside = (total - cases.value) / (total - expected)
        figures |= {"relative_risk": cases.value / expected / outside, "total_cases": total}
    if (divergence := kl_div(cluster.cases, cluster.expected)) > 0:  # for its interval
        figures["score"] = cluster.statistic * kl_div(cases.value, expected) / divergence
    return figures


def _shared_course(
    ledgers: Ledgers, finder: Finder, cluster: Cluster, rows: pd.DataFrame, remaining: Flags
) -> pd.DataFrame:
    """Return a cluster's time course with only the sums that may be released.

    Its cases include cells that earlier rounds removed. Its expected cases are a share of the
    totals that remained in the cluster's round.
    """
    areas, released, groups = np.unique(cluster.cells % remaining.shape[1]), [], []
    periods = pd.Index(ledgers.study.counts.periods).get_indexer(rows["period"])
    by_period = _is_rescaled_by_period(ledgers, finder)
    overall = 1.0 if by_period else ledgers.cases.release(_select(remaining)).factor
    if "space" in finder.conditioned_margins:
        overall *= ledgers.cases.release(_select(remaining, areas=areas)).factor
    for period in periods[:, None]:
        cells = period * remaining.shape[1] + areas
        cases, factor = ledgers.cases.release(cells, in_series=True), overall
        if by_period:
            factor *= ledgers.cases.release(_select(remaining, period), in_series=True).factor
        if ledgers.others is not None and not ledgers.others.release(cells).exact:
            factor = np.nan
        released.append((cases.with_estimates, factor, not cases.exact, cases.value - cases.true))
        groups.append(cells)
    cases, factors, inexact, shift = np.array(released).T
    ends = {name: end + shift for name, end in ledgers.study.counts.range_columns(groups).items()}
    return rows.assign(
        cases=cases, expected=as_shown(rows["expected"] * factors), inexact=inexact > 0, **ends
    )


def _shared_categories(
    ledgers: Ledgers, clustering: Clustering, shown: list[Cluster]
) -> pd.DataFrame:
    """Return the clusters' cases by category, with small counts withheld.

    A cluster's total is released, so its categories are protected as one block.
    """
    table, parts = clustering.tables["categories"], []
    min_count = ledgers.cases.min_count

    def are_exact(cells: Ints) -> Flags:
        """Release each category's sum over these cells, and return which sums are exact."""
        sums = [ledger.release(cells, in_series=True) for ledger in ledgers.categories]
        return np.array([total.exact for total in sums])

    totals = np.array([ledger.counts.sum() for ledger in ledgers.categories])
    common = are_exact(np.arange(ledgers.cases.counts.size)) & ~Ledger(totals, min_count).withheld()
    for number, cluster in enumerate(shown, 1):
        rows, is_exact = table[table["cluster"] == number], not cluster.inexact
        inexact = ~(are_exact(cluster.cells) & is_exact)
        hidden = Ledger(rows["cases"].to_numpy(float), min_count).withheld(inexact)
        expected = as_shown(rows["expected"].where(common & is_exact))
        parts.append(rows.assign(cases=rows["cases"].mask(hidden), expected=expected))
    return pd.concat(parts)


def _shared_sets(
    ledgers: Ledgers, finder: Finder, shown: list[Cluster], remaining_in: dict[int, Flags]
) -> tuple[pd.DataFrame, list[Cluster]]:
    """Return the clusters' figures by data set, and the clusters without what would reveal them."""
    table, parts, clusters = finder.found.tables["sets"], [], []
    for number, cluster in enumerate(shown, 1):
        rows, remaining = (
            table[table["cluster"] == number],
            remaining_in[cluster.extra.get("round", 1)],
        )
        periods, areas = map(np.unique, np.divmod(cluster.cells, remaining.shape[1]))
        totals = [_select(remaining)]
        totals += [_select(remaining, periods)] * _is_rescaled_by_period(ledgers, finder)
        totals += [_select(remaining, areas=areas)] * ("space" in finder.conditioned_margins)
        parts.append(ledgers.sets.shared_rows(rows, cluster, totals))
        # The statistic follows from the figures of the data sets that count in it.
        figures = parts[-1][["cases"] + ["expected"] * (finder.kind != "normal")]
        if figures[rows["counted"]].isna().any(axis=None):
            cluster = _coarsened(cluster)
        clusters.append(
            replace(cluster, extra={k: v for k, v in cluster.extra.items() if k != "sets"})
        )
    return pd.concat(parts), clusters


def _shared_curves(ledgers: Ledgers, clustering: Clustering, shown: list[Cluster]) -> pd.DataFrame:
    """Return the survival curves at fewer times, so that no step has a small count of events.

    This holds inside and outside each cluster, and also for the events after the last time kept.
    """
    patients, table, parts = ledgers.study.patients, clustering.tables["survival"], []
    assert patients is not None
    for number, cluster in enumerate(shown, 1):
        rows, inside = table[table["cluster"] == number], np.isin(patients.area, cluster.cells)
        ends = np.append(rows["time"], np.inf)
        times = (np.sort(patients.time[patients.event & side]) for side in (inside, ~inside))
        events: Floats = np.column_stack([np.searchsorted(side, ends, "right") for side in times])
        kept = [0]
        for at in range(1, 0 if cluster.inexact else len(rows)):
            steps = events[at] - events[kept[-1]], events[-1] - events[at]
            kept += [at] * (not ledgers.cases.is_small(np.array(steps)).any())
        parts.append(rows.iloc[kept])
    # A vector figure keeps all digits, from which the numbers at risk would follow.
    return pd.concat(parts).round(dict.fromkeys(table.filter(regex="side"), 3))
