"""CutL (Więckowska and others 2019): clusters whose rate lies above a cut-off.

The paper leaves out its shrinkage factor and its growth rule; docs/methods.md gives ours.
"""

import numpy as np
from scipy import sparse, special, stats

from riskscan._config.detectors import Cutl
from riskscan._detect.groups import cell_graph, connected_groups
from riskscan._errors import RiskscanError
from riskscan._types import Cluster, Detection, Flags, Floats, Note, Study

_GROWTH_LEVEL = 0.05  # one-sided, for a neighbour's own count


def smoothed_rates(graph: sparse.csr_array, cases: Floats, people: Floats) -> Floats:
    """Marshall's (1991) local empirical Bayes estimate, over each cell and its neighbours."""

    def around(values: Floats) -> Floats:
        return graph @ values + values

    rate, total = cases / np.maximum(people, 1e-300), np.maximum(around(people), 1e-300)
    mean = around(cases) / total
    spread = around(cases * rate) / total - mean**2
    variance = np.maximum(spread - mean * around(1.0 * (people > 0)) / total, 0)
    shrink = variance * people / np.maximum(variance * people + mean, 1e-300)
    return mean + shrink * (rate - mean)


def upper_tail(cases: Floats, people: Floats, rate: float) -> Floats:
    """The exact binomial P(X >= cases), which extends to fractional counts."""
    return np.where(cases > 0, special.betainc(cases, people - cases + 1, rate), 1.0)


def detect(study: Study, options: Cutl, seed: int, threads: int) -> Detection:
    counts = study.counts
    if counts.population is None:
        raise RiskscanError(
            "`cutl` tests rates, so it needs the people at risk. Set `counts.population`."
        )
    known = ~np.isnan(counts.cases) & (counts.population > 0)
    cases, people = (np.where(known, v, 0.0).ravel() for v in (counts.cases, counts.population))
    if (cases > people).any() or not people.any():
        area, period = study.cell_table(np.array([np.argmax(cases > people)])).iloc[0]
        raise RiskscanError(
            f"`cutl` tests proportions, but area {area!r} has more cases than people, or no "
            f"people, in period {period!r}. Give `counts.population` in persons."
        )
    cutoff = options.cutoff or cases.sum() / people.sum()
    graph = cell_graph(study.region.graph, len(counts.periods))
    smooth = smoothed_rates(graph, cases, people)
    anchor = upper_tail(smooth * people, people, cutoff) < options.alpha / 2
    raised: Flags = (smooth > cutoff) & (upper_tail(cases, people, cutoff) < _GROWTH_LEVEL)
    found = [cells for cells in connected_groups(graph, anchor | raised) if anchor[cells].any()]
    totals = np.array([(cases[cells].sum(), people[cells].sum()) for cells in found]).reshape(-1, 2)
    p = (
        stats.false_discovery_control(upper_tail(totals[:, 0], totals[:, 1], cutoff))
        if found
        else []
    )
    clusters = [
        Cluster(
            "high", cells, observed, cutoff * size, np.nan, p_value, bool(p_value <= options.alpha)
        )
        for cells, (observed, size), p_value in zip(found, totals, p, strict=True)
    ]
    clusters.sort(key=lambda cluster: (cluster.p_value, cluster.expected - cluster.cases))
    rates = study.cell_table().assign(
        smoothed_rate=np.where(known.ravel(), smooth, np.nan), anchor=anchor
    )
    notes = (
        Note(f"The cut-off is {cutoff:.4g} cases per person. Rates are crude, not standardised."),
        Note(
            "These p-values ignore the search for clusters, so small false ones are common.", True
        ),
    )
    return Detection(tuple(clusters), {"rates": rates}, notes)
