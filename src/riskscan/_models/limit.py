"""The risks of clusters that lie near `smallest_risk`.

That limit says what counts as a cluster. As a prior, it would also hold a cluster's risk and its
interval away from 1, whatever the data. So such a risk is estimated again without it: by the same
model on the surrounding areas, with a fixed effect for each listed cluster.
"""

from dataclasses import replace

import numpy as np

from riskscan._errors import Note
from riskscan._models.posterior import Posterior
from riskscan._models.summaries import Fitted, intervals, member_cells
from riskscan._types import Cluster, Clustering, StudyData

_RINGS, _NEAREST = 3, 100  # of neighbours, and areas, that are fitted with such a cluster
_LIMITS = ["risk", "lower", "upper"]


def held_up(fit: Fitted, smallest_risk: float) -> list[int]:
    """Return the clusters whose interval ends nearer to the limit than to the estimate."""
    assert fit.clusters is not None
    sizes = np.abs(np.log(fit.clusters[_LIMITS].to_numpy(float)))
    inner = sizes[:, 1:].min(axis=1)
    return fit.clusters["cluster"][inner - np.log(smallest_risk) < sizes[:, 0] - inner].tolist()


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
    fit: Fitted, numbers: list[int], free: Posterior, smallest_risk: float
) -> Fitted:
    """Return the fit with these clusters' risks from `free`, if those fall short of the limit.

    Otherwise only the interval is widened, since the fit's own allows for doubt about the outline.
    """
    assert fit.clusters is not None and fit.course is not None
    clusters, course, effects = fit.clusters.copy(), fit.course.copy(), fit.effects.copy()
    for number in numbers:
        held = np.log(clusters.loc[number - 1, _LIMITS].to_numpy(float))
        median, lower, upper = intervals(free.parameters[f"cluster_{number}"])
        row = number - 1
        if median * np.sign(held[0]) > np.log(smallest_risk):
            median, lower, upper = held[0], min(lower, held[1]), max(upper, held[2])
        else:  # what the cluster no longer explains is expected without it
            before = clusters.loc[row, "expected_without"]
            after = clusters.loc[row, "cases"] / np.exp(median) or before
            clusters.loc[row, "expected_without"] = after
            course.loc[course["cluster"].eq(number) & course["member"], "expected"] *= (
                after / before
            )
        clusters.loc[row, _LIMITS] = risks = np.exp([median, lower, upper])
        named = effects["effect"].eq("clusters") & effects["level"].eq(f"cluster_{number}")
        effects.loc[named, _LIMITS] = risks
    which = f"cluster{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
    note = Note(f"For {which}, near `smallest_risk`, the risk was estimated without that limit.")
    return replace(fit, clusters=clusters, course=course, effects=effects, notes=(*fit.notes, note))
