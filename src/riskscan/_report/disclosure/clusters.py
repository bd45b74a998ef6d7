"""A method's clusters and tables, with only such figures as the ledgers allow."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import kl_div

from riskscan._report.courses import near_members
from riskscan._report.digits import as_shown
from riskscan._report.disclosure import estimates
from riskscan._report.disclosure.ledger import Figure, Ledger
from riskscan._report.finders import Finder
from riskscan._report.sentences import Told
from riskscan._types import Cluster, Clustering, Flags, Floats, Ints, StudyData

# What says nothing of any count. All else is left out, unless it is rewritten here.
_HARMLESS_TABLES = ("null", "number", "sensitivity", "dic", "dispersion", "parameters")
_HARMLESS = "round redrawn probability abrupt radius shape angle gini dispersion".split()
_LEVELS = np.array([0.001, 0.01, 0.05, 1])


@dataclass(frozen=True)
class Books:
    """The ledgers of one study."""

    study: StudyData
    cases: Ledger
    others: Ledger | None  # the controls, the people who are no case, or the patients with no event
    categories: tuple[Ledger, ...]
    rescaled_by_period: bool  # whether the study's own expected counts have each period's cases


def tell_lines(books: Books, tolds: list[Told]) -> None:
    """Enter the briefing's cases in the ledgers, and then the totals behind its expected cases."""
    for told in tolds:
        books.cases.tell(told.cluster.cells)
    finders = {told.finder for told in tolds}
    lefts = {finder: _left_by_round(books.study, finder) for finder in finders}
    for told in tolds:
        left = lefts[told.finder][told.cluster.extra.get("round", 1)]
        _cluster(books, told.finder, told.cluster, left)


def shared_clusters(books: Books, finder: Finder) -> Clustering:
    found, study = finder.found, books.study
    lefts = _left_by_round(study, finder)
    clusters, courses = [], []
    for number, cluster in enumerate(found.clusters, 1):
        left = lefts[cluster.extra.get("round", 1)]
        clusters.append(shown := _cluster(books, finder, cluster, left))
        if "course" in found.tables and (cluster.significant is not False or number == 1):
            rows = near_members(found.tables["course"].query("cluster == @number"))
            courses.append(_course(books, finder, cluster, rows, left))
            withheld = rows["cases"].count() - courses[-1]["cases"].count()
            if withheld in (1, 2):  # a slope would divide their sum
                kept = {k: v for k, v in shown.extra.items() if not k.startswith("slope_")}
                clusters[-1] = replace(shown, extra=kept)
    tables = {name: found.tables[name] for name in _HARMLESS_TABLES if name in found.tables}
    tables |= {"course": pd.concat(courses)} if courses else {}
    if (cells := found.tables.get("cells")) is not None:
        tables["cells"] = cells[["cluster", "area", "expected", "tested"]]
    if "categories" in found.tables:
        tables["categories"] = _categories(books, found, clusters)
    if "survival" in found.tables:
        tables["survival"] = _curves(books, found, clusters)
    if (table := found.tables.get("covariates")) is not None:
        steps = estimates.category_steps(table, "covariate")
        rare = estimates.of_few(table["covariate"], table["error"], steps, books.cases.least)
        tables["covariates"] = table[~rare]
    if (table := found.tables.get("membership")) is not None:
        chances = table[["p_high", "p_low"]].round(2)
        if finder.method == "averaged":  # at a cluster's edge, they follow one area's count closely
            chances = chances.round(1).clip(upper=0.9).mask(chances == 1, 1)
        tables["membership"] = chances
    if (table := found.tables.get("frailties")) is not None:
        few, frailty = books.cases.counts <= books.cases.least, table["frailty"].to_numpy(copy=True)
        frailty[few] = estimates.coarse(frailty[few], table["error"].to_numpy()[few])[0]
        tables["frailties"] = pd.DataFrame({"frailty": frailty})
    return replace(found, clusters=tuple(clusters), tables=tables)


def _left_by_round(study: StudyData, finder: Finder) -> dict[int, Flags]:
    """Return the cells that each round of a scan still had."""
    left: Flags = np.ones(study.counts.cases.shape, bool)
    lefts = dict[int, Flags]()
    for cluster in finder.found.clusters:
        if (number := cluster.extra.get("round", 1)) not in lefts:
            lefts[number] = left.copy()
        if getattr(finder.options, "likelihood", "") == "permutation":
            left[:, cluster.cells % left.shape[1]] = False
        left.flat[cluster.cells] = False
    return lefts


def _among(
    left: Flags, periods: Ints | slice = slice(None), areas: Ints | slice = slice(None)
) -> Ints:
    cells = np.arange(left.size).reshape(left.shape)[periods][:, areas]
    return cells[left[periods][:, areas]]


def _is_rescaled_by_period(books: Books, finder: Finder) -> bool:
    return books.rescaled_by_period or "time" in finder.given_totals or finder.method == "joint"


def _cluster(books: Books, finder: Finder, cluster: Cluster, left: Flags) -> Cluster:
    """Its expected cases are a share of some total, and so are told as that total is."""
    periods, areas = map(np.unique, np.divmod(cluster.cells, left.shape[1]))
    cases = books.cases.tell(cluster.cells)
    by_period = _is_rescaled_by_period(books, finder)
    total = books.cases.tell(_among(left, periods) if by_period else _among(left))
    factor, exact = total.factor, cases.exact
    if "space" in finder.given_totals:
        factor *= books.cases.tell(_among(left, areas=areas)).factor
    persons = cluster.extra.get("people", cluster.extra.get("patients", np.nan))
    if books.others is not None:
        others = books.others.tell(cluster.cells)
        if not others.exact:
            rest = books.others.least // 2 if books.others.is_small(others.true) else others.value
            factor *= (cases.value + rest) / (cases.true + others.true)
            persons, exact = cases.value + rest, False
    if exact and factor == 1:
        return cluster
    expected = cluster.expected * factor
    extra = {key: cluster.extra[key] for key in _HARMLESS if key in cluster.extra}
    p_value = _LEVELS[np.searchsorted(_LEVELS, cluster.p_value)] if cluster.p_value <= 1 else np.nan
    if "recurrence" in cluster.extra:
        extra["recurrence"] = cluster.extra["recurrence"] * cluster.p_value / p_value
    vague = replace(cluster, llr=np.nan, p_value=p_value, extra=extra | {"inexact": True})
    # Its estimates of suppressed counts are its own, and not the ledger's.
    told = cases.value + (cluster.cases - cases.true if cases.estimated else 0)
    if np.isnan(told * factor):
        return replace(vague, cases=told, expected=np.nan)
    figures = _figures(cluster, Figure(told, cluster.cases), expected, total.whole)
    figures |= {key: persons for key in ("people", "patients") if key in cluster.extra}
    return replace(vague, cases=told, expected=expected, extra=vague.extra | figures)


def _figures(cluster: Cluster, cases: Figure, expected: float, total: float) -> dict[str, float]:
    """Return the ratios that go with the told cases, since the true ones would give those away."""
    extra, change = cluster.extra, cases.factor * cluster.expected / (expected or np.nan)
    ratios = ("risk", "lower", "upper", "hazard_ratio")
    figures: dict[str, float] = {key: extra[key] * change for key in ratios if key in extra}
    figures |= {"events": cases.value} if "events" in extra else {}
    if "relative_risk" in extra and max(cases.value, expected) < total and expected > 0:
        outside = (total - cases.value) / (total - expected)
        figures |= {"relative_risk": cases.value / expected / outside, "total_cases": total}
    if (loss := kl_div(cluster.cases, cluster.expected)) > 0:  # its interval needs a statistic
        figures["score"] = cluster.statistic * kl_div(cases.value, expected) / loss
    return figures


def _course(
    books: Books, finder: Finder, cluster: Cluster, rows: pd.DataFrame, left: Flags
) -> pd.DataFrame:
    """Its cases are those of all cells, and its expected ones a share of the round's totals."""
    areas, told, groups = np.unique(cluster.cells % left.shape[1]), [], []
    periods = pd.Index(books.study.counts.periods).get_indexer(rows["period"])
    by_period = _is_rescaled_by_period(books, finder)
    overall = 1.0 if by_period else books.cases.tell(_among(left)).factor
    if "space" in finder.given_totals:
        overall *= books.cases.tell(_among(left, areas=areas)).factor
    for period in periods[:, None]:
        cells = period * left.shape[1] + areas
        cases, factor = books.cases.tell(cells, in_series=True), overall
        if by_period:
            factor *= books.cases.tell(_among(left, period), in_series=True).factor
        if books.others is not None and not books.others.tell(cells).exact:
            factor = np.nan
        told.append((cases.whole, factor, not cases.exact, cases.value - cases.true))
        groups.append(cells)
    cases, factors, inexact, shift = np.array(told).T
    ends = {name: end + shift for name, end in books.study.counts.range_columns(groups).items()}
    return rows.assign(
        cases=cases, expected=as_shown(rows["expected"] * factors), inexact=inexact > 0, **ends
    )


def _categories(books: Books, found: Clustering, shown: list[Cluster]) -> pd.DataFrame:
    """A cluster's categories are a block of their own, since their sum is told."""
    table, parts = found.tables["categories"], []
    everywhere = np.arange(books.cases.counts.size)
    common = np.array([own.tell(everywhere, in_series=True).exact for own in books.categories])
    totals = np.array([own.counts.sum() for own in books.categories])
    common &= ~Ledger(totals, books.cases.least).withheld()
    for number, cluster in enumerate(shown, 1):
        rows = table[table["cluster"] == number]
        sums = [own.tell(cluster.cells, in_series=True) for own in books.categories]
        exact = np.array([total.exact for total in sums])
        sure = not cluster.inexact
        hidden = Ledger(rows["cases"].to_numpy(float), books.cases.least).withheld(~(exact & sure))
        expected = as_shown(rows["expected"].where(common & sure))
        parts.append(rows.assign(cases=rows["cases"].mask(hidden), expected=expected))
    return pd.concat(parts)


def _curves(books: Books, found: Clustering, shown: list[Cluster]) -> pd.DataFrame:
    """Each step of a curve holds enough events on both sides, and so do those after the last."""
    patients, table, parts = books.study.patients, found.tables["survival"], []
    assert patients is not None
    for number, cluster in enumerate(shown, 1):
        rows, inside = table[table["cluster"] == number], np.isin(patients.area, cluster.cells)
        ends = np.append(rows["time"], np.inf)
        times = (np.sort(patients.time[patients.event & side]) for side in (inside, ~inside))
        events: Floats = np.column_stack([np.searchsorted(side, ends, "right") for side in times])
        kept = [0]
        for at in range(1, 0 if cluster.inexact else len(rows)):
            steps = events[at] - events[kept[-1]], events[-1] - events[at]
            kept += [at] * (not books.cases.is_small(np.array(steps)).any())
        parts.append(rows.iloc[kept])
    return pd.concat(parts)
