"""The wording of one cluster: its kind, its cases and ratio, and the evidence for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskscan._config.detector_kinds import CountScan
from riskscan._errors import plural
from riskscan._evaluate.intervals import shift_by_opposites
from riskscan._findings.ratios import is_contrasted, probability_of, tested_ratio
from riskscan._report.contents import Contents
from riskscan._report.digits import count, counted, measurements, p_equals, percent, ratios
from riskscan._report.finders import Finder
from riskscan._report.scope import departing_sets
from riskscan._results import Cluster

_WHAT = {  # of a high and of a low cluster
    "survival": ("shorter survival", "longer survival"),
    "normal": ("higher values", "lower values"),
    "ordinal": ("higher categories", "lower categories"),
    "multinomial": ("a different mix of categories",) * 2,
    "cutoff": ("a rate above the cut-off",) * 2,
    "trend": ("a higher trend", "a lower trend"),
}
_EVIDENCE = {0.001: "Very strong", 0.01: "Strong", 0.05: "Moderate", 1: "Weak"}
_LIKELY = {0.99: "Almost certain", 0.9: "Very likely", 0.7: "Likely", 0: "More likely than not"}


@dataclass(frozen=True, eq=False)
class Description:
    """The phrases that describe one cluster, which is number `number` in the list of `finder`."""

    contents: Contents
    finder: Finder
    number: int

    @property
    def cluster(self) -> Cluster:
        return self.finder.found.clusters[self.number - 1]

    @property
    def what(self) -> str:
        """Return what sets the cluster apart, such as "higher risk" or "shorter survival"."""
        usual = ("higher risk", "lower risk")
        if not self.contents.data.counts.has_denominator:
            usual = ("excess cases", "too few cases")
        return _WHAT.get(self.finder.kind, usual)[self.cluster.direction == "low"]

    @cached_property
    def ratio(self) -> tuple[float, ...]:
        """Return the risk or hazard ratio and any 95% limits, or () if there is no ratio."""
        ratio, cluster = self._ratio(), self.cluster
        if cluster.inexact and len(ratio) == 3 and cluster.p_value > 0:
            if (ratio[1] < 1 < ratio[2]) == (cluster.p_value <= 0.05):  # at odds with the test
                return ratio[:1]
        return ratio

    def _ratio(self) -> tuple[float, ...]:
        return tested_ratio(self.contents.data, self.finder.options, self.finder.found, self.number)

    @property
    def magnitude(self) -> str:
        """Return the sentences that give the cluster's cases, expected cases and ratio."""
        cluster, extra = self.cluster, self.cluster.extra
        if np.isnan(cluster.cases):
            return "Its figures are withheld, since they rest on few people."
        if case_range := self.contents.range_of(cluster):
            cases = f"{'About ' * cluster.inexact}{case_range} cases (some counts are suppressed)"
            if np.isnan(cluster.expected):
                return f"{cases}. Its other figures are withheld."
            return f"{cases} against {count(cluster.expected)} expected. {self._ratio_text}".strip()
        cases = "About " * (cluster.inexact and bool(cluster.cases)) + counted(cluster.cases)
        if (table := self.finder.found.tables.get("sets")) is not None:
            against = (
                f", against {count(cluster.expected)} expected" if cluster.expected > 0 else ""
            )
            sets = departing_sets(table[table["cluster"] == self.number], cluster.direction)
            return f"{cases} in all data sets{against}. {sets}"
        if "mean_inside" in extra:
            inside, outside = measurements(extra["mean_inside"], extra["mean_outside"])
            return f"{cases} with a mean of {inside}, against {outside} elsewhere."
        if "slope_inside" in extra:
            inside, outside = (_change(extra[f"slope_{side}"]) for side in ("inside", "outside"))
            return f"{cases}. Risk changes by {inside} a period, against {outside} elsewhere."
        blank = np.isnan(cluster.expected) and "categories" not in self.finder.found.tables
        if blank or self.finder.kind == "trend":
            return f"{cases}. Its other figures are withheld."
        if (table := self.finder.found.tables.get("categories")) is not None:
            rows = table[table["cluster"] == self.number].dropna()
            if not (rows["cases"] > rows["expected"]).any():
                return f"{cases}. The categories in excess are withheld."
            top = rows.loc[(rows["cases"] - rows["expected"]).idxmax()]
            against = _against(top["cases"], top["expected"])
            return f"Of {cases}, {count(top['cases'])} are in “{top['category']}”, {against}."
        if "patients" in extra:
            events = "About " * cluster.inexact + plural(extra["events"], "event")
            # The expected events are a sum of hazards, which may exceed the patients.
            return f"{events} in {plural(extra['patients'], 'patient')}. {self._ratio_text}".strip()
        if "people" in extra:
            cases += f" among {count(extra['people'])} people,"
        return f"{cases} {_against(cluster.cases, cluster.expected)}. {self._ratio_text}".strip()

    @property
    def _ratio_text(self) -> str:
        if not self.ratio:
            return ""
        ratio, *limits = ratios(*self.ratio)
        interval = f" ({limits[0]} to {limits[1]})" if limits else ""
        given = ", given the known risks" * self.contents.data.known_risks
        return self._ratio_sentence(ratio, interval + given)

    def _ratio_sentence(self, ratio: str, interval: str) -> str:
        """Return the sentence that gives the ratio and says what it is relative to."""
        if self.finder.kind == "survival":
            patients = self.contents.config.patients
            adjusted = ", adjusted for the covariates" * bool(patients and patients.covariates)
            return f"Hazard ratio {ratio}{interval}{adjusted}."
        if self.finder.method == "cutl":
            return f"Crude rate {ratio} times the cut-off{interval}."
        if not is_contrasted(self.finder.options, self.cluster):
            return f"Risk {ratio} times the expected{interval}."
        if self.finder.kind == "time":
            return f"Risk {ratio} times that at other times{interval}."
        if "space" in (margins := self.finder.conditioned_margins):
            beside = "Relative to elsewhere, risk" if "time" in margins else "Risk"
            return f"{beside} {ratio} times its usual level{interval}."
        return f"Risk {ratio} times that elsewhere{interval}."

    @property
    def probability(self) -> float | None:
        return probability_of(self.finder.options, self.finder.found, self.number)

    @property
    def evidence(self) -> str:
        """Return the cluster's posterior probability, or else its p-value, as text."""
        if (probability := self.probability) is not None:
            return f"probability {percent(probability)}"
        p = self.cluster.p_value
        return "not tested" if np.isnan(p) else p_equals(p, self.cluster.inexact)

    @property
    def verdict(self) -> str:
        """Return the strength of the evidence in words, such as "Very likely"."""
        if self.finder.doubt:
            return "Not to be relied on"
        if (probability := self.probability) is not None:
            return next(words for least, words in _LIKELY.items() if round(probability, 2) >= least)
        if np.isnan(p := self.cluster.p_value):
            return "May be chance"
        return next(f"{words} evidence" for most, words in _EVIDENCE.items() if p <= most)

    @property
    def remark(self) -> str:
        return f"{self._recurrence_text} {self._counterpart}".strip()

    @property
    def _counterpart(self) -> str:
        """Return a caution if the cluster may only mirror one of the opposite direction.

        Where expected cases add up to the observed total, a high cluster makes the rest look low.
        """
        options, cluster = self.finder.options, self.cluster
        if not isinstance(options, CountScan) or len(self.ratio) < 3 or not cluster.significant:
            return ""
        plain = getattr(options, "rescale", True) and {*options.adjust} <= {"time"}
        plain &= getattr(options, "likelihood", "poisson") in ("poisson", "bernoulli")
        if not plain or options.sequential or options.covariates:
            return ""
        counts = self.contents.data.counts
        shift = shift_by_opposites(counts, self.finder.found, self.number, options)
        if shift == 1 or not self.ratio[1] < shift < self.ratio[2]:
            return ""
        other = "low" if cluster.direction == "high" else "high"
        return (
            f"It may be only the counterpart of a {other} cluster; `sequential: true` would tell."
        )

    @property
    def _recurrence_text(self) -> str:
        if not (days := self.cluster.extra.get("recurrence", np.nan)) > 0:
            return ""
        years = days / 365.25
        time = f"{years:.1f} years" if years < 10 else plural(int(years), "year")
        time = plural(round(days), "day") if days < 730 else time
        time = time if days < 365_250 else "1,000 years"
        return f"Chance alone would give so strong a signal at most once in {time}."

    @property
    def explanation(self) -> str:
        """Return a note on which method found the cluster, and how to read its evidence."""
        finder, cluster, p = self.finder, self.cluster, self.cluster.p_value
        parts = [f"This is cluster {self.number} of {finder.title}."]
        if finder.doubt:
            parts.append(f"Do not rely on it: {finder.doubt}.")
        elif finder.method == "bayes_partition":
            parts.append("The probability is that of its surest area.")
            parts.append("The interval takes the outline as given.")
        elif not np.isnan(p) and not (cluster.inexact and p > 0.05):
            odds = f"{float(f'{1 / max(p, 1e-4):.2g}'):,.0f}"
            parts.append(
                f"Chance would give so strong a one in about 1 of {odds} studies, or fewer."
            )
        if cluster.redrawn:
            parts.append("Its outline was smoothed after the test.")
        if (dispersion := cluster.extra.get("dispersion", 1)) > 1.05:
            parts.append(
                f"Its counts are taken to vary {dispersion:,.1f} times as much as chance alone "
                "would have it, and the ratio gives less weight to the cells that vary most."
            )
        if cluster.extra.get("round", 1) > 1:
            parts.append("It was tested against what the clusters found before it had left.")
        return " ".join(parts)


def _against(cases: float, expected: float) -> str:
    """Return the expected cases and the excess as text, rounded so that the numbers add up."""
    shown = [float(count(value).replace(",", "")) for value in (cases, expected)]
    excess = round(shown[0] - shown[1], 1)
    size = count(abs(excess) if abs(excess) < 10 else round(abs(excess)))
    return f"against {count(expected)} expected: {size} {'fewer' if excess < 0 else 'more'}"


def _change(slope: float) -> str:
    """Format a log-linear slope as a percentage change, up to +1,000%.

    The slope is nearly infinite if all cases lie in the first or the last period.
    """
    return f"{np.expm1(slope):+.1%}" if slope < np.log(11) else "over +1,000%"
