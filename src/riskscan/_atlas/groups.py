"""The ratio of two groups' risks in each area and region, and where the groups differ.

Each risk is relative to its own group's whole map, so the ratio compares patterns, not levels.
docs/by.md has the method and its error rates.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from riskscan._atlas.case_split import significant_sides
from riskscan._atlas.pairing import Pair
from riskscan._atlas.rates import share_limits
from riskscan._atlas.tables import with_limits
from riskscan._atlas.units import Units, unit_draws
from riskscan._inputs.tables.population_file import breakdown_of
from riskscan._inputs.values.words import is_short_for_total, total_certainty
from riskscan._models.relative import RelativeRisks
from riskscan._models.summaries import intervals
from riskscan._random import stream
from riskscan._types import Counts, Flags, Floats, StudyData

COLUMNS = ["area", "region", "ratio", "lower", "upper", "p_exceed", "differs"]
ALL_PAIRS = 4  # the most groups of which each is compared with each


def pairs_of(values: Sequence[str]) -> list[tuple[str, str]]:
    """Return the values to compare, each with its reference: an earlier one, or the first.

    >>> pairs_of("abc"), len(pairs_of("abcde"))
    ([('b', 'a'), ('c', 'a'), ('c', 'b')], 4)
    """
    if len(values) > ALL_PAIRS:
        return [(value, values[0]) for value in values[1:]]
    return [(value, reference) for reference, value in combinations(values, 2)]


def totals_among(studies: Mapping[str, StudyData], words: Sequence[str] = ()) -> list[str]:
    """Return the values that hold the others' cases, by their names or by their counts.

    `words` are further names of a total. A name such as "All" or "T" may also be a group's, and
    counts only if no other value has more cases.
    """
    cases = {value: study.counts.total for value, study in studies.items()}

    def is_total(value: str) -> bool:
        certainty, others = total_certainty(value, words), [v for v in studies if v != value]
        if certainty == "sure":
            return True
        if certainty or is_short_for_total(value):
            return cases[value] >= max(cases.values())
        if len(others) < 2 or not np.isclose(2 * cases[value], sum(cases.values())):
            return False
        cells = [studies[other].counts.cases for other in (value, *others)]
        alike = all(each.shape == cells[0].shape for each in cells)
        return not alike or np.allclose(cells[0], sum(cells[1:]), equal_nan=True)

    return [value for value in studies if is_total(value)]


def ratio_table(pair: Pair, seed: int, margin: float) -> pd.DataFrame:
    """Return a row for each common area, and then for each region, with the `COLUMNS`.

    The groups differ where the interval excludes 1, the ratio is `margin` times beyond both 1 and
    the median ratio, and the counts confirm it: in the region, or in the area alone or with its
    neighbours of order 1 or 2.
    """
    ids, regions = pair.joined(pair.coarser.group.study.geography.ids), pair.regions
    divisions = [Units(tuple(ids), np.arange(len(ids))), *filter(None, [regions])]
    ours, theirs = (_relative_draws(side.log_risk(), pair, divisions) for side in pair)
    # One seed gives both fits the same random numbers, so their draws must not be taken in step.
    generator, count = stream(seed, "groups"), max(len(ours), len(theirs))
    ours, theirs = (d[np.resize(generator.permutation(len(d)), count)] for d in (ours, theirs))
    draws = (ours / theirs).T
    ratio, lower, upper = intervals(draws).T

    # A large difference in one place shifts the whole map, and so all other ratios the other way.
    # Hence the median, and the second test without the places that differ in the other direction.
    weights = common_weights(pair).sum(axis=0)
    typical = np.quantile(ratio[: len(ids)], 0.5, weights=weights, method="inverted_cdf")
    above, below = _confirmed(pair, np.zeros(len(ids), bool))
    above &= (lower > 1) & (ratio > margin * max(typical, 1))
    below &= (upper < 1) & (ratio < min(typical, 1) / margin)
    differs = above & _confirmed(pair, below[: len(ids)])[0]
    differs |= below & _confirmed(pair, above[: len(ids)])[1]

    names = list(regions.names) if regions else []
    region = [names[at] for at in regions.of_area] + names if regions else None
    columns = ids + [None] * len(names), region, ratio, lower, upper, (draws > 1).mean(1), differs
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def _confirmed(pair: Pair, left_out: Flags) -> list[Flags]:
    """Return the rows in which the counts show a higher risk of the value, and those of a lower."""
    graph, areas = pair.graph, np.arange(len(left_out))
    families = [sparse.eye_array(len(areas), format="csr"), graph, graph @ graph > 0]
    if regions := pair.regions:
        families.append(sparse.csr_array((np.ones(len(areas)), (regions.of_area, areas))))
    signs = significant_sides(pair, families, left_out)
    of_areas, of_regions = np.array(signs[:3]), np.concatenate([[], *signs[3:]])
    return [np.append((of_areas == sign).any(axis=0), of_regions == sign) for sign in (1, -1)]


def common_weights(pair: Pair) -> Floats:
    """Return each cell's weight in both groups' means, as Mantel and Haenszel's (1959).

    With its own weights, a group that lives where the risk is high would have a higher whole map,
    and so a ratio below 1 everywhere, although both have one pattern.
    """
    ours, theirs = (side.expected for side in pair)
    return ours * theirs / (ours + theirs + 1e-300)


def _relative_draws(log_risk: Floats, pair: Pair, divisions: Sequence[Units]) -> Floats:
    """Return draws x the units of all divisions: their risks, relative to the whole map."""
    weights = common_weights(pair)
    counts = Counts(pair.periods, weights, weights)
    # Without the group's trend, or a period would weigh more in the group whose rate is high then.
    log_risk -= RelativeRisks(log_risk, counts).whole_map[:, :, None]
    risks = RelativeRisks(log_risk, counts)
    return np.hstack([unit_draws(risks, units).relative for units in divisions])


def crude_ratio(pair: Pair, strata: Sequence[str]) -> tuple[float, float, float] | None:
    """Return the ratio of the groups' crude rates, with its exact conditional 95% limits.

    It is None unless both have populations, and exact counts for all the same places and periods.
    It is None too if one of the `strata` is age, since the user then wants rates adjusted for it.
    """
    if "age" in map(breakdown_of, strata):
        return None
    sums = []
    for side in pair:
        counts, time = side.counts, side.counts.time_at_risk
        if time is None or counts.suppressed or counts.population_kind == "cases and controls":
            return None
        # A ratio for part of the data would give away the rest, by subtraction from the total.
        cases = (pair.known * side.cases).sum()
        if not np.isclose(cases, counts.total, rtol=1e-9):
            return None
        sums.append((cases, (pair.known * side.total(time)).sum()))
    (cases, time), (others, others_time) = sums
    shares = np.array(share_limits(cases, cases, cases + others))
    ratio, lower, upper = np.append(cases / others, shares / (1 - shares)) * others_time / time
    return float(ratio), float(lower), float(upper)


def standardised_ratio(
    pair: Pair, regions: Sequence[pd.DataFrame]
) -> tuple[float, float, float] | None:
    """Return the ratio of the whole maps' standardised rates in both groups' tables of `regions`.

    It is None unless both have one standard, and the same places. The 95% limits take each log
    rate for normal.
    """
    ours, theirs = (getattr(side.group.study.ages, "weights", None) for side in pair)
    same_places = all((side.common >= 0).all() for side in pair)
    if ours is None or theirs is None or not np.array_equal(ours, theirs) or not same_places:
        return None
    logs = np.log([table[with_limits("rate")].iloc[-1].to_numpy(float) for table in regions])
    reach = np.hypot(*(logs[:, 2] - logs[:, 1])) / 2
    ratio, lower, upper = np.exp(logs[0, 0] - logs[1, 0] + np.array([0, -reach, reach]))
    return float(ratio), float(lower), float(upper)
