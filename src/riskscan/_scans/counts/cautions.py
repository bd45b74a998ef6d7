"""Warnings that a significant cluster of counts may be an artefact of the null model."""

from collections.abc import Iterator

import numpy as np

from riskscan._errors import Note
from riskscan._results import Cluster
from riskscan._scans.counts.mirrors import CLEAR_CONTRAST, contrast
from riskscan._scans.counts.null_model import NullModel, fit_totals
from riskscan._scans.counts.ratio import log_ratio
from riskscan._types import SIGNS

_BY_TREND = 0.4  # warn if a trend explains more than this share of a log likelihood ratio
_DETECTABLE = 4.0  # standard errors by which a trend would have to show in the other areas
# Shares of the expected cases, where those are taken as given:
_TOTALS_GAP = 0.1  # by which all cases may differ from them
_WIDE = 0.4  # that a cluster may hold


def cautions(model: NullModel, clusters: list[Cluster]) -> Iterator[Note]:
    significant = {n: cluster for n, cluster in enumerate(clusters, 1) if cluster.significant}
    if model.free_total:
        yield _totals_note(model.cases.sum(), model.expected.sum(), significant)
    if "time" not in model.adjust:
        yield from _trend_warning(model, significant)
    if images := [str(n) for n, c in significant.items() if contrast(model, c) <= -CLEAR_CONTRAST]:
        yield Note(
            f"In cluster{'s' * (len(images) > 1)} {', '.join(images)}, it is the other periods of "
            "the same areas that depart from the rest of the map. What is listed is their mirror "
            "image, which `adjust: space` or `both` cannot tell from them.",
            warning=True,
        )


def _totals_note(cases: float, expected: float, clusters: dict[int, Cluster]) -> Note:
    """Return the note for `rescale: false`, as a warning if unequal totals may explain a cluster.

    The ratio assigns any gap between the totals to the outside, and so favours wide clusters.
    """
    text = f"Expected counts are taken as given: {expected:,.1f} in all, for {cases:,.0f} cases."
    if clusters and abs(cases - expected) > _TOTALS_GAP * expected:
        text += " A cluster may show only that the whole map differs from them."
    elif wide := [n for n, cluster in clusters.items() if cluster.expected > _WIDE * expected]:
        text += f" That gap may be all that made cluster {wide[0]} spread over so much of the map."
    else:
        return Note(text)
    return Note(f"{text} Drop `rescale: false` to see what is local.", warning=True)


def _trend_warning(model: NullModel, clusters: dict[int, Cluster]) -> Iterator[Note]:
    """Yield a warning for the first cluster that the whole map's time trend largely explains.

    Each cluster is judged without the earlier ones, which would look like a trend themselves.
    """
    cases, baseline = model.cases.copy(), model.given.copy()
    for number, cluster in clusters.items():
        without, with_trend = (
            log_ratio(
                cases.flat[cluster.cells].sum(),
                fit_totals(cases, baseline, adjust).flat[cluster.cells].sum(),
                cases.sum(),
                SIGNS[cluster.direction],
            )
            for adjust in (model.adjust, {*model.adjust, "time"})
        )
        explained = without - with_trend
        if explained > _BY_TREND * cluster.llr and not _trend_is_local(model, cluster):
            yield Note(
                "The time trend of the whole map accounts for "
                f"{explained / max(without, cluster.llr):.0%} of cluster {number}'s log likelihood "
                "ratio. Set `adjust: time` to see what is local.",
                warning=True,
            )
            return
        cases.flat[cluster.cells] = baseline.flat[cluster.cells] = 0


def _trend_is_local(model: NullModel, cluster: Cluster) -> bool:
    """Return whether the other areas clearly lack the trend, so that the cluster alone makes it."""
    areas = model.cases.shape[1]
    others = ~np.isin(np.arange(areas), cluster.cells % areas)
    if not (cases := model.cases[:, others].sum(axis=1)).any():
        return False
    flat = model.expected_at_risk_of(others, by_period=False)[:, others].sum(axis=1)
    sloped = fit_totals(model.cases, model.given, ["time"])[:, others].sum(axis=1)
    shift = sloped * flat.sum() / sloped.sum() - flat
    weight = np.divide(shift, flat, out=np.zeros(len(flat)), where=flat > 0)
    predicted, observed = weight @ shift, weight @ (cases - flat)
    return bool(predicted > _DETECTABLE**2 and observed < predicted / 3)
