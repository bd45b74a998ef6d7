"""The risks of clusters that lie near `smallest_risk`.

That limit says what counts as a cluster. As a prior, it would also hold a cluster's risk and its
interval away from 1, whatever the data. So such a risk is estimated again without it: by the same
model on the surrounding areas, with a fixed effect for each listed cluster.
"""

from dataclasses import replace

import numpy as np

from riskscan._errors import Note
from riskscan._models.found import mean_effect
from riskscan._models.posterior import Posterior
from riskscan._models.predictive import Predictive
from riskscan._models.summaries import Fitted, intervals, member_cells
from riskscan._types import SIGNS, Cluster, Clustering, Direction, Floats, Ints, StudyData

_RINGS, _NEAREST = 3, 100  # of neighbours, and areas, that are fitted with such a cluster
_LIMITS = ["risk", "lower", "upper"]


def _limits_of(fit: Fitted, cells: Ints, direction: Direction) -> Floats:
    """Return the median and interval of a cluster's effect on the predictor, which is limited."""
    counts, cluster_effect, sign = fit._data.counts, fit._posterior.cluster_effect, SIGNS[direction]
    cluster_effect = cluster_effect.reshape(len(cluster_effect), -1)[:, cells]
    expected = np.where(counts.known, counts.expected, 0).flat[cells]
    return intervals(mean_effect(cluster_effect, cluster_effect, sign, expected))


def held_up(fit: Fitted, smallest_risk: float) -> list[int]:
    """Return the clusters whose interval ends nearer to the limit than to the estimate."""
    assert fit.clusters is not None
    listed = enumerate(zip(member_cells(fit), fit.clusters["direction"], strict=True), 1)
    sizes = {number: np.abs(_limits_of(fit, *cluster)) for number, cluster in listed}
    least = np.log(smallest_risk)
    return [k for k, (middle, *ends) in sizes.items() if min(ends) - least < middle - min(ends)]


def surroundings(fit: Fitted, numbers: list[int]) -> tuple[StudyData, Clustering]:
    """Return the part of the study around these clusters, and all listed clusters within it."""
    study, members = fit._data, member_cells(fit)
    geography, count = study.geography, len(study.geography.ids)
    inside = np.zeros(count, bool)
    for number in numbers:
        own = np.isin(np.arange(count), members[number - 1] % count)
        distance = ((geography.points - geography.points[own].mean(axis=0)) ** 2).sum(axis=1)
        inside |= geography.around(own, _RINGS)
        inside[np.argsort(distance, kind="stable")[: _NEAREST + own.sum()]] = True
    areas = np.flatnonzero(inside)
    kept = np.arange(study.counts.cases.size).reshape(-1, count)[:, areas]
    clusters = (
        Cluster("mixed", np.flatnonzero(np.isin(kept, cells)), np.nan, np.nan, significant=True)
        for cells in members
    )
    part = StudyData(geography.subset(areas), study.counts.subset(slice(None), areas))
    return part, Clustering(tuple(clusters))


def with_free_risks(
    fit: Fitted,
    numbers: list[int],
    free: Posterior,
    surrounded: tuple[StudyData, Clustering],
    smallest_risk: float,
) -> Fitted:
    """Return the fit with these clusters' risks from `free`, if those fall short of the limit.

    Otherwise only the interval is widened, since the fit's own allows for doubt about the outline.
    """
    assert fit.clusters is not None and fit.course is not None
    clusters, course, effects = fit.clusters.copy(), fit.course.copy(), fit.effects.copy()
    part, outlines = surrounded
    predictive, weight = Predictive.of(free, part), np.nan_to_num(part.counts.expected) + 1e-9
    for number in numbers:
        row = number - 1
        effect, cells = free.parameters[f"cluster_{number}"], outlines.clusters[row].cells
        gain = np.average(predictive.gain(cells, effect[:, None]), 1, weight.flat[cells])
        held = np.log(clusters.loc[row, _LIMITS].to_numpy(float))
        median, lower, upper = intervals(gain)
        if np.median(effect) * np.sign(held[0]) > np.log(smallest_risk):
            median, lower, upper = held[0], min(lower, held[1]), max(upper, held[2])
        else:  # what the cluster no longer explains is expected without it
            before = clusters.loc[row, "expected_without"]
            after = clusters.loc[row, "cases"] / np.exp(median) or before
            clusters.loc[row, "expected_without"] = after
            member_rows = course["cluster"].eq(number) & course["member"]
            course.loc[member_rows, "expected"] *= after / before
        clusters.loc[row, _LIMITS] = risks = np.exp([median, lower, upper])
        named = effects["effect"].eq("clusters") & effects["level"].eq(f"cluster_{number}")
        effects.loc[named, _LIMITS] = risks
    which = f"cluster{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
    note = Note(f"For {which}, near `smallest_risk`, the risk was estimated without that limit.")
    return replace(fit, clusters=clusters, course=course, effects=effects, notes=(*fit.notes, note))
