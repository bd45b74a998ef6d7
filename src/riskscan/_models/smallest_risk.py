"""Estimate again the risks of clusters that lie near `smallest_risk`.

That limit defines a cluster. As a prior, it also keeps a cluster's risk and interval away from 1,
whatever the data. So such a risk is estimated again without the limit: by the same model on the
surrounding areas, with a fixed effect for each listed cluster.
"""

from dataclasses import replace

import numpy as np

from riskscan._errors import Note
from riskscan._models.found import mean_effect
from riskscan._models.posterior import Posterior
from riskscan._models.predictive import Predictive
from riskscan._models.summaries import Fitted, intervals, member_cells
from riskscan._results import Cluster, Clustering
from riskscan._types import SIGNS, Direction, Floats, Ints, StudyData

_RINGS, _NEAREST = 3, 100  # rings of neighbours, and nearest areas, that join the refit
_RISK_COLUMNS = ["risk", "lower", "upper"]


def _effect_interval(fit: Fitted, cells: Ints, direction: Direction) -> Floats:
    """Return the median and 95% interval of a cluster's effect on the linear predictor."""
    counts, cluster_effect, sign = fit._data.counts, fit._posterior.cluster_effect, SIGNS[direction]
    cluster_effect = cluster_effect.reshape(len(cluster_effect), -1)[:, cells]
    expected = np.where(counts.known, counts.expected, 0).flat[cells]
    return intervals(mean_effect(cluster_effect, cluster_effect, sign, expected))


def near_limit(fit: Fitted, smallest_risk: float) -> list[int]:
    """Return the numbers of clusters whose interval ends nearer to the limit than to its median."""
    assert fit.clusters is not None
    listed = enumerate(zip(member_cells(fit), fit.clusters["direction"], strict=True), 1)
    sizes = {number: np.abs(_effect_interval(fit, *cluster)) for number, cluster in listed}
    limit = np.log(smallest_risk)
    return [k for k, (median, *ends) in sizes.items() if min(ends) - limit < median - min(ends)]


def surroundings(fit: Fitted, numbers: list[int]) -> tuple[StudyData, Clustering]:
    """Return the data of the areas around these clusters, and each listed cluster's cells there."""
    study, members = fit._data, member_cells(fit)
    geography, size = study.geography, len(study.geography.ids)
    inside = np.zeros(size, bool)
    for number in numbers:
        in_cluster = np.isin(np.arange(size), members[number - 1] % size)
        distance = ((geography.points - geography.points[in_cluster].mean(axis=0)) ** 2).sum(axis=1)
        inside |= geography.around(in_cluster, _RINGS)
        inside[np.argsort(distance, kind="stable")[: _NEAREST + in_cluster.sum()]] = True
    areas = np.flatnonzero(inside)
    kept = np.arange(study.counts.cases.size).reshape(-1, size)[:, areas]
    clusters = (
        Cluster("mixed", np.flatnonzero(np.isin(kept, cells)), np.nan, np.nan, significant=True)
        for cells in members
    )
    nearby = StudyData(geography.subset(areas), study.counts.subset(slice(None), areas))
    return nearby, Clustering(tuple(clusters))


def with_refit(
    fit: Fitted,
    numbers: list[int],
    refit: Posterior,
    neighbourhood: tuple[StudyData, Clustering],
    smallest_risk: float,
) -> Fitted:
    """Return the fit with these clusters' risks from `refit`, if those fall short of the limit.

    Otherwise the interval is only widened, since the first fit allows for an uncertain outline.
    """
    assert fit.clusters is not None and fit.course is not None
    clusters, course, effects = fit.clusters.copy(), fit.course.copy(), fit.effects.copy()
    nearby, outlines = neighbourhood
    predictive, weight = Predictive.of(refit, nearby), np.nan_to_num(nearby.counts.expected) + 1e-9
    for number in numbers:
        row = number - 1
        effect, cells = refit.parameters[f"cluster_{number}"], outlines.clusters[row].cells
        change = predictive.log_risk_change(cells, effect[:, None])
        original = np.log(clusters.loc[row, _RISK_COLUMNS].to_numpy(float))
        median, lower, upper = intervals(np.average(change, 1, weight.flat[cells]))
        if np.median(effect) * np.sign(original[0]) > np.log(smallest_risk):
            median, lower, upper = original[0], min(lower, original[1]), max(upper, original[2])
        else:  # the cases that the cluster no longer explains go to the background
            before = clusters.loc[row, "expected_without"]
            after = clusters.loc[row, "cases"] / np.exp(median) or before
            clusters.loc[row, "expected_without"] = after
            member_rows = course["cluster"].eq(number) & course["member"]
            course.loc[member_rows, "expected"] *= after / before
        clusters.loc[row, _RISK_COLUMNS] = risks = np.exp([median, lower, upper])
        effect_rows = effects["effect"].eq("clusters") & effects["level"].eq(f"cluster_{number}")
        effects.loc[effect_rows, _RISK_COLUMNS] = risks
    which = f"cluster{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
    note = Note(f"For {which}, near `smallest_risk`, the risk was estimated without that limit.")
    return replace(fit, clusters=clusters, course=course, effects=effects, notes=(*fit.notes, note))
