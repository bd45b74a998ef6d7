"""The options that the scans share whose likelihood depends only on sums over a window."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from riskscan._config.base import Share, Whole, option
from riskscan._config.detector_kinds import CountScan, Rounds
from riskscan._config.durations import Duration, in_periods
from riskscan._config.facts import Facts, refuse, require
from riskscan._config.likelihoods import ALL_LIKELIHOODS, LIKELIHOODS, Traits
from riskscan._errors import RiskscanError, plural

Replicates = Annotated[
    int, Field(ge=0, le=999_999, description="Number of null data sets; 0 for no test.")
]
FewestCases = Annotated[
    Whole,
    Field(
        description="Fewest cases in a high cluster; default 2 unless the likelihood is Poisson."
    ),
]
if TYPE_CHECKING:
    LikelihoodName = str
else:
    LikelihoodName = Literal[tuple(LIKELIHOODS)]


class SummingScan(CountScan):
    """A scan with any likelihood that depends on a window only through sums over its cells."""

    tables: ClassVar[list[str]] = [*CountScan.tables, "categories", "sets"]

    method: str
    replicates: Replicates = 999
    min_cases: FewestCases = 0
    likelihood: LikelihoodName = option("poisson", "The probability model.")
    purely: Literal["spatial", "temporal"] | None = option(
        None, "`spatial`: each window covers all periods. `temporal`: it covers all areas."
    )
    max_share: Share = option(
        0.5, "Largest share of the expected cases, or the people, in a window."
    )
    max_time_share: Share = option(0.5, "Largest share of the periods in a window.")
    max_duration: Duration | None = option(
        None, "In place of `max_time_share`: the longest cluster, such as `30 days`."
    )
    min_duration: Duration | None = option(None, "The shortest cluster, such as `7 days`.")
    prospective: bool = option(False, "Seek only clusters that include the last period.")
    min_low_cases: Whole = option(
        0, "Fewest cases in a low cluster, for the likelihoods `normal` and `ordinal`."
    )
    combine: Literal["multivariate", "adjustment"] | None = option(
        None,
        "How `counts.sets` are combined. `multivariate`, the default, finds a cluster in any of "
        "them. With `adjustment`, a data set that departs the other way counts against it.",
    )

    @property
    def traits(self) -> Traits:
        return ALL_LIKELIHOODS[self.likelihood]

    @classmethod
    def defaults_for(cls, explicit: dict[str, Any]) -> dict[str, Any]:
        traits = ALL_LIKELIHOODS.get(str(explicit.get("likelihood")), LIKELIHOODS["poisson"])
        defaults = {**traits.defaults, **traits.fixed, **super().defaults_for(explicit)}
        if "time" not in traits.takes.split() or explicit.get("purely") == "temporal":
            defaults["adjust"] = []
        if str(explicit.get("replicates")) == "0":
            defaults["sequential"] = False
        return defaults

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        name, takes = f"`likelihood: {self.likelihood}`", self.traits.takes.split()
        for key, value in self.traits.fixed.items():
            if getattr(self, key) != value:
                raise ValueError(f"`{key}`: {name} leaves no choice for this key. Drop it")
        for key in ("stability", "covariates", "gini", "min_low_cases", "min_risk", "max_risk"):
            value = getattr(self, key, None)
            if (value or (key, value) == ("max_risk", 0)) and key not in takes:
                raise ValueError(f"`{key}`: this key does not go with {name}. Drop it")
        for adjustment in (adjustment for adjustment in self.adjust if adjustment not in takes):
            raise ValueError(f"`adjust`: {name} has no adjustment for `{adjustment}`. Drop it")
        ruled_out = {
            "spatial": "prospective max_duration min_duration space",
            "temporal": "max_radius ellipses gini time smooth max_reported_share "
            "max_reported_radius",
        }
        for key in ruled_out.get(self.purely or "", "").split():
            if key in self.adjust or getattr(self, key, None):
                raise ValueError(f"`purely`: a {self.purely} scan cannot have `{key}`. Drop one")
        if self.min_low_cases and self.direction == "high":
            raise ValueError("`min_low_cases`: the scan seeks no low clusters. Drop it")
        limited = isinstance(self.sequential, Rounds) and self.sequential.max_rounds
        if not self.replicates and (self.stability or (self.sequential and not limited)):
            raise ValueError("`replicates`: `stability` and `sequential` need it above 0. Raise it")
        return self

    def lengths(self, facts: Facts) -> range:
        """Return the numbers of consecutive periods that a window may span."""
        count = len(facts["periods"])
        if self.purely == "spatial":
            return range(count, count + 1)
        longest, shortest = max(int(self.max_time_share * count + 1e-9), 1), 1
        if self.max_duration:
            longest = min(int(in_periods(self.max_duration, facts, "max") + 1e-9), count)
        if self.min_duration:
            shortest = math.ceil(in_periods(self.min_duration, facts, "min") - 1e-9)
        if longest < shortest:
            raise RiskscanError(
                f"a cluster would have at least {plural(shortest, 'period')}, and at most "
                f"{longest}. Raise `max_duration`, or lower `min_duration`."
            )
        return range(shortest, longest + 1)

    def check_data(self, facts: Facts) -> None:
        # Without a denominator, a purely temporal scan expects as many cases on each day.
        for fact in self.traits.needs.split():
            if (fact, self.purely) != ("denominator", "temporal"):
                require(facts, fact, f"`likelihood: {self.likelihood}`")
        if self.purely == "temporal":
            require(facts, "time", "`purely: temporal`")
        if facts["cases"] > (most := 1_000_000_000):  # NumPy's limit for hypergeometric draws
            raise RiskscanError(
                f"`{self.method}` takes at most {most:,} cases. Check `counts.cases`."
            )
        if self.likelihood == "bernoulli" and facts["standardised"] and not self.published:
            raise RiskscanError(
                "`likelihood: bernoulli` compares crude shares, so it would ignore the strata "
                "behind the expected counts. To allow for them, set `likelihood: poisson`. To "
                "compare crude shares all the same, set `published: true`."
            )
        self._check_inputs(facts)
        self._check_adjustments(facts)
        self.lengths(facts)

    def _check_inputs(self, facts: Facts) -> None:
        name, cure = f"`likelihood: {self.likelihood}`", "Drop one of the two"
        for fact in sorted({"known_risks", "sets"} - set(self.traits.takes.split())):
            refuse(facts, fact, name, cure)
        for key in ("gini", "stability"):
            if getattr(self, key, None):
                refuse(facts, "sets", f"`{key}`", cure)
        if "smooth" in self.adjust:
            refuse(facts, "sets", "`adjust: smooth`", cure)
        if self.combine and not facts.get("sets"):
            raise RiskscanError("`combine` needs several data sets. Set `counts.sets`, or drop it.")

    def seconds(self, facts: Facts) -> float:
        shuffled = facts["cases"] * (self.likelihood in ("permutation", "normal"))
        drawing = 1e-7 * shuffled + self._draw_seconds(facts, self.likelihood == "trend")
        sets = facts.get("sets", 1)
        cost = self.traits.cost if sets == 1 else 30 * sets  # no replicate then bounds the others
        return 3e-10 * cost * self._window_count(facts) + sets * drawing

    def search_seconds(self, facts: Facts) -> float:
        """Estimate the seconds to search the observed data, which need a pass of their own."""
        return (
            6e-8 * self._window_count(facts) + 2 * self.seconds(facts) + self._setup_seconds(facts)
        )

    @abstractmethod
    def _window_count(self, facts: Facts) -> float:
        """Return roughly how many windows a search tries."""
