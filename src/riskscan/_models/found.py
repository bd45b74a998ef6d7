"""Summarise the joint model's sampled clusters as membership probabilities and a cluster list.

`cluster_effect` holds, for each draw and cell, the effect of the cell's cluster, or 0. Two cells
are in the same cluster of a draw if their effects in that draw are equal.
"""

from typing import Any

import numpy as np
import pandas as pd

from riskscan._models.predictive import Predictive
from riskscan._results import Cluster, Clustering
from riskscan._types import SIGNS, Floats, Ints, StudyData

LISTED = 0.5  # the probability above which a cell is listed in a cluster
# The largest difference between chains in the probability of a cluster, and of one cell
MAX_CLUSTER_GAP, MOST_CELL_GAP = 0.3, 0.5
_SHOWN = 3  # disagreements that are described one by one


def _inside(cluster_effect: Any, sign: float) -> Any:
    return cluster_effect > 0 if sign > 0 else cluster_effect < 0


def group(cluster_effect: Any, sign: float, probability: Floats) -> list[Ints]:
    """Return the cells whose `probability` exceeds `LISTED`, grouped into clusters.

    The most probable cell is a cluster's core. So is each next one that shares a cluster with no
    earlier core in at least half of the draws in which it is in a cluster. Each cell joins the core
    with which it most often shares a cluster. `cluster_effect` is draws x cells.
    """
    cells = np.flatnonzero(probability > LISTED)
    cells = cells[np.argsort(-probability[cells], kind="stable")]
    effects = cluster_effect[:, cells]
    member = _inside(effects, sign)
    unmatched, together = member.copy(), []
    while (candidate := 2 * unmatched.sum(axis=0) >= member.sum(axis=0)).any():
        with_core = member & (effects == effects[:, [candidate.argmax()]])
        unmatched &= ~with_core
        together.append(with_core.sum(axis=0))
    core = np.argmax(together, axis=0) if together else cells
    return [np.sort(cells[core == number]) for number in np.unique(core)]


def background(predictive: Predictive, cluster_effect: Any) -> Floats:
    """Return each cell's posterior mean risk without the effect of any cluster."""
    family, total = predictive.likelihood.family, np.zeros(cluster_effect[0].size)
    for log_risk, effect in zip(predictive.log_risk, cluster_effect, strict=True):
        total += np.exp(family.log_risk(family.predictor(log_risk.ravel()) - effect.ravel()))
    return total.reshape(cluster_effect.shape[1:]) / len(cluster_effect)


def mean_effect(cluster_effect: Any, effect: Any, sign: float, expected: Floats) -> Floats:
    """Return the weighted mean `effect` of the cells in a cluster, for each draw that has any."""
    weight = _inside(cluster_effect, sign) * (expected + 1e-9)
    present = weight.any(axis=1)
    return (weight * effect).sum(axis=1)[present] / weight.sum(axis=1)[present]


def cluster_tables(
    cluster_effect: Any, predictive: Predictive, study: StudyData, converged: bool = True
) -> dict[str, pd.DataFrame]:
    """Return the cluster tables of a model with `find_clusters`, most probable cluster first.

    No cluster is significant unless the fit has `converged`.
    """
    background_risk = background(predictive, cluster_effect)
    cluster_effect, counts = cluster_effect.reshape(len(cluster_effect), -1), study.counts
    cases, expected = predictive.cases(), predictive.likelihood.family.expected
    p_member = {side: _inside(cluster_effect, sign).mean(axis=0) for side, sign in SIGNS.items()}
    clusters = []
    for side, sign in SIGNS.items():
        for cells in group(cluster_effect, sign, p_member[side]):
            change = predictive.log_risk_change(cells, cluster_effect[:, cells])
            effect = mean_effect(cluster_effect[:, cells], change, sign, expected[cells])
            risks = np.exp(np.quantile(effect, [0.5, 0.025, 0.975]))
            extra = dict(zip(("risk", "lower", "upper"), risks, strict=True))
            sums = cases[cells].sum(), expected[cells].sum()
            extra = {"probability": len(effect) / len(cluster_effect)} | extra
            clusters.append(Cluster(side, cells, *sums, significant=converged, extra=extra))
    # Clusters of about equal probability are ordered by their excess or deficit of cases.
    clusters.sort(
        key=lambda c: (-round(c.extra["probability"], 2), -abs(c.cases * (1 - 1 / c.extra["risk"])))
    )
    clustering, periods = Clustering(tuple(clusters)), np.array(counts.periods, object)
    table = clustering.clusters_table(counts)
    columns = ["probability", "risk", "lower", "upper", "first_period", "last_period"]
    table = table.reindex(columns=[*table.columns[:8], *columns, *table.loc[:, "expected_given":]])
    for column, end in (("first_period", 0), ("last_period", -1)):
        table[column] = periods[[c.cells[end] // counts.cases.shape[1] for c in clusters]]
    without = expected.reshape(counts.cases.shape) * background_risk
    table["expected_without"] = np.array([without.flat[c.cells].sum() for c in clusters], float)
    course = clustering.course_table(counts, cases.reshape(without.shape), without)
    members = clustering.members_table(study)
    by_cluster = (p_member[c.direction][c.cells] for c in clusters)
    members["probability"] = np.concatenate([[], *by_cluster])
    membership = study.cell_table().assign(p_high=p_member["high"], p_low=p_member["low"])
    return {"membership": membership, "clusters": table, "members": members, "course": course}


def disagreements(cluster_effect: Any, chains: int, study: StudyData) -> list[str]:
    """Return messages on the clusters, or their cells, whose probability differs between chains."""
    cluster_effect, gaps = cluster_effect.reshape(len(cluster_effect), -1), []
    for side, sign in SIGNS.items():
        inside = _inside(cluster_effect, sign).reshape(chains, -1, cluster_effect.shape[1])
        by_chain = inside.mean(axis=1)
        for cells in group(cluster_effect, sign, by_chain.max(axis=0)):
            worst = cells[np.ptp(by_chain[:, cells], axis=0).argmax()]
            area, period = study.cell_table(np.array([worst])).iloc[0]
            place = f"area {area!r}" + f" in period {period}" * (len(study.counts.periods) > 1)
            of_cluster, of_cell = inside[:, :, cells].any(axis=2).mean(axis=1), by_chain[:, worst]
            if np.ptp(of_cluster) > MAX_CLUSTER_GAP:
                gaps.append((f"a {side} cluster at {place}", of_cluster))
            elif np.ptp(of_cell) > MOST_CELL_GAP:
                gaps.append((f"whether a {side} cluster takes in {place}", of_cell))
    gaps.sort(key=lambda item: -np.ptp(item[1]))
    texts = [
        f"the chains disagree about {what}, with probabilities from {p.min():.2f} to {p.max():.2f}"
        for what, p in gaps[:_SHOWN]
    ]
    return texts + [f"they disagree in {len(gaps) - _SHOWN} more places"] * (len(gaps) > _SHOWN)
