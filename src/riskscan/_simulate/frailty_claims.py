"""The claims of the frailty scan's paper, which gives its results only as charts.

The bounds are our reading of its words.
"""

from collections.abc import Iterator

import pandas as pd

from riskscan._simulate.base import Comparison
from riskscan._simulate.claims import Claim, Figures, stacked

MAX_ALARMS = 0.1  # false alarms "slightly higher than" or "close to" 5% are below this
_MAX_BIAS = 0.15  # the largest bias of a parameter that is "well estimated"
_PANELS = {
    "rejected": "false alarms",
    "correlation": "bias of the correlation",
    "effect": "bias of the cluster effect",
}


def claims(table: Figures) -> Iterator[Claim]:
    def alarms(method: str, label: str, rho: str = r"[\d.]+") -> Figures:
        return table.of("power", method, "rejected", f"rho_{rho}_alpha_0$").pooled(label)

    def censored(share: int, label: str) -> Figures:
        scenarios = f"censored_{share}_.*alpha_0$"
        return table.of("censoring", "leroux", "rejected", scenarios).pooled(label)

    usual = stacked(
        table.of("false_alarms", name, "rejected", r"variance_0.(0[5-9]|1)").pooled(name)
        for name in ("exponential", "logrank")
    )
    text = "With frailty variances above 0.05, the usual scans raise over 10% false alarms"
    yield Claim(text, usual, above=MAX_ALARMS)
    for text, figures in {
        "The frailty scan's false alarms stay": alarms("leroux", "threshold 30"),
        "With a threshold of 100 they stay": alarms("leroux_100", "threshold 100"),
        "With ICAR frailties they stay": alarms("icar", "ICAR"),
        "With 10% of the times censored they stay": censored(10, "10% censored"),
    }.items():
        yield Claim(f"{text} below 10%", figures, below=MAX_ALARMS)
    low = stacked(alarms(f"leroux_{threshold}", f"threshold {threshold}") for threshold in (3, 10))
    yield Claim("With a threshold of 3 or 10 they exceed 10%", low, above=MAX_ALARMS)
    text = "With independent frailties, at correlations from 0.4, they exceed 10%"
    yield Claim(text, alarms("iid", "iid", "0.[468]"), above=MAX_ALARMS)
    rise = censored(40, label := "40% less 10% censored") - censored(10, label)
    yield Claim("They rise with censoring", rise, above=0)
    for text, measure, pattern, truths in (
        ("The correlation is", "correlation", "rho_{}_", (0, 0.2, 0.4, 0.6, 0.8)),
        ("Cluster effects from 1 are", "effect", ".*alpha_{}$", (1, 1.5, 2)),
    ):
        bias = stacked(
            table.of("estimates", "leroux", measure, pattern.format(true)).pooled(f"at {true}")
            - true
            for true in truths
        )
        yield Claim(f"{text} estimated within {_MAX_BIAS} (bias)", bias, -_MAX_BIAS, _MAX_BIAS)


def beside(table: pd.DataFrame) -> Comparison:
    """Return the chart of our results beside the bounds that the paper's claims imply."""
    points = pd.concat(
        claim.figures.rows.assign(above=claim.above, below=claim.below)
        for claim in claims(Figures(table))
    )
    points = points.assign(label=points.index, panel=points["measure"].map(_PANELS), line="ours")
    return Comparison("Our figures, and where the paper's words put them", points)
