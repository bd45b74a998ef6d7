"""The options that several detectors share."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, Tag, TypeAdapter, ValidationError, model_validator

from riskscan._config.base import (
    SWITCH_OR_KEYS,
    Positive,
    Section,
    Share,
    Switch,
    Texts,
    Whole,
    check_categorical,
    option,
)
from riskscan._config.facts import Facts, refuse, require
from riskscan._config.models import Model
from riskscan._errors import RiskscanError

Level = Annotated[float, Field(gt=0, lt=1)]
Adjustment = Literal["time", "space", "smooth", "trend", "weekday"]
Directions = Literal["high", "low", "both"]
_MIN_REPLICATES = 99  # for fitting a Gumbel distribution, or for stopping early


def adjustments(value: Any) -> Any:
    """Return an unvalidated value of `adjust` as a list, with `none` and `both` spelt out."""
    if isinstance(value, list | tuple):
        return value
    return {"none": [], "None": [], "both": ["time", "space"]}.get(str(value), [value])


def is_set(switch: Any) -> bool:
    """Return whether an unvalidated yes-or-no value is true; the text `no` counts as false."""
    try:
        return TypeAdapter(bool).validate_python(switch)
    except ValidationError:
        return bool(switch)


class Detector(Section):
    """The base class of every detector's options."""

    tables: ClassVar[list[str]]  # the tables it may write, besides clusters and members
    refuses: ClassVar[str] = "sets nearest centres"  # the special inputs that it cannot use

    @property
    def needs(self) -> str:
        """The config section with the detector's data: `counts` or `patients`."""
        return "counts"

    def check_study(self, facts: Facts) -> None:
        """Raise an error if the detector cannot analyse a study with these properties."""
        for fact in self.refuses.split():
            refuse(facts, fact, f"`method: {vars(self)['method']}`")
        self.check_data(facts)

    def check_data(self, facts: Facts) -> None:
        """Raise an error if the data lack what this method and its options need."""
        require(facts, "denominator", "this method")

    def seconds(self, facts: Facts) -> float:
        """Estimate the seconds on one core of the whole run, or of one replicate of a scan."""
        return 1e-3 * facts["areas"]

    def search_seconds(self, facts: Facts) -> float:
        """Estimate the seconds on one core of searching the observed data."""
        return self.seconds(facts)

    def fit_cost(self, facts: Facts) -> tuple[float, float]:
        """Estimate the seconds and megabytes of any model that is fitted before the search."""
        return 0, 0

    def for_halves(self) -> Self:
        """Return cheaper options for a random half of the cases, where only significance counts."""
        changes: dict[str, Any] = {"stability": 0} if isinstance(self, Repeatable) else {}
        if isinstance(self, Tested):
            changes |= {
                "replicates": min(self.replicates, round(5 / self.alpha) - 1),
                "batch_size": None,
                "p_value": "monte_carlo",
                "stop_after": None,
            }
        return self.model_copy(update=changes)


class Repeatable(Detector):
    """A detector whose search can be repeated on random halves of the cases."""

    stability: Whole = option(0, "Repeat the search on this many random halves of the cases.")


class Tested(Detector):
    """A scan with a Monte Carlo test."""

    # These keys do not affect the null replicates, so stored replicates outlast a change to them.
    after_null: ClassVar[set[str]] = {
        "replicates",
        "alpha",
        "batch_size",
        "sequential",
        "compactness",
        "stability",
        "p_value",
        "secondary",
        "gini",
    }

    replicates: int = option(999, "Number of data sets simulated under the null.", ge=1, le=999_999)
    alpha: Level = option(0.05, "A cluster is significant if its p-value is at most this.")
    batch_size: Positive | None = option(
        None, "Replicates per job; by default about two minutes' worth."
    )
    p_value: Literal["monte_carlo", "early_stop", "gumbel", "combined"] = option(
        "monte_carlo",
        "`early_stop` stops simulating once no cluster can be significant. `gumbel` can give "
        "p-values below 1 / `replicates`. `combined` does both.",
    )
    stop_after: Positive | None = option(
        None,
        "Stop early once this many replicates score at least as high as the best cluster; default "
        "`alpha` x (`replicates` + 1).",
    )

    @model_validator(mode="after")
    def _check_p_value(self) -> Self:
        if self.p_value in ("gumbel", "combined") and not self.fits_gumbel:
            raise ValueError(
                "`p_value`: Gumbel p-values could be too small for this scan. Use `monte_carlo` or "
                "`early_stop`, with more `replicates` if need be"
            )
        if self.p_value != "monte_carlo" and self.null_replicates < _MIN_REPLICATES:
            raise ValueError(
                f"`p_value`: `{self.p_value}` needs {_MIN_REPLICATES} null replicates or more. "
                "Raise `replicates`, or use `monte_carlo`"
            )
        if self.stop_after and not self.stops_at:
            raise ValueError("`stop_after`: this key needs `p_value: early_stop` or `combined`")
        return self

    def search_seconds(self, facts: Facts) -> float:
        return 30 * self.seconds(facts)

    @property
    def fits_gumbel(self) -> bool:
        """Whether Gumbel p-values are valid for this scan, as measured in docs/calibration.md."""
        return False

    @property
    def limits_risk(self) -> bool:
        """Whether only windows with a high or low enough risk count."""
        return False

    @property
    def stops_at(self) -> int | None:
        """How many replicates must reach the best score for an early stop; None if never."""
        if self.p_value not in ("early_stop", "combined"):
            return None
        return self.stop_after or math.ceil(self.alpha * (self.replicates + 1) - 1e-9)

    @property
    def directions(self) -> tuple[Literal["high", "low"], ...]:
        return ("high",)

    @property
    def null_replicates(self) -> int:
        """The number of null replicates that the test needs."""
        return self.replicates

    def for_null(self) -> Self:
        """Return the options with every key reset that does not affect the null replicates."""
        stopping = {"p_value": "early_stop", "stop_after": self.stops_at} if self.stops_at else {}
        return self.without(*self.after_null).model_copy(update=stopping)


class Directed(Tested):
    """A scan that can look for high risk, low risk or both."""

    direction: Directions = option("both", "Look for high risk, low risk or both.")

    @property
    def directions(self) -> tuple[Literal["high", "low"], ...]:
        return ("high", "low") if self.direction == "both" else (self.direction,)

    def seconds(self, facts: Facts) -> float:
        areas, patients = facts["areas"], facts["patients"]
        return 1e-8 * areas**2 + 1e-7 * patients


class Rounds(Section):
    """The limits at which a sequential scan stops."""

    max_rounds: Positive | None = option(None, "The largest number of rounds.")
    max_p: Share | None = option(
        None, "Continue while a round's p-value is at most this; default `alpha`."
    )


class CountScan(Directed, Repeatable):
    """A scan of counts, with its adjustments and sequential rounds."""

    tables: ClassVar[list[str]] = ["null", "cells", "course", "dispersion"]

    published: bool = option(
        False,
        "Run the method as published: ignore overdispersion, and leave every other option off "
        "unless you set it.",
    )
    adjust: Annotated[
        list[Adjustment],
        BeforeValidator(adjustments, json_schema_input_type=str | list[Adjustment] | None),
    ] = option(
        ["time"],
        "What to adjust for: `time` (any change of the whole map), `space` (lasting differences "
        "between areas), `both`, `smooth` (`time`, and ordinary variation between areas), `trend` "
        "(a steady rise or fall) or `weekday`. A list combines them. The default, `auto`, is "
        "`time` if the scan allows it, and else `none`.",
    )
    sequential: Annotated[Switch | Annotated[Rounds, Tag("<mapping>")], SWITCH_OR_KEYS] = option(
        True,
        "Remove each significant cluster and scan again, so that no cluster is only a by-product "
        "of another. On by default, but off with `gini`, `secondary` or `replicates: 0`.",
    )
    covariates: Texts = option([], "Columns of the counts or of the map to adjust for.")
    categorical: Texts = option([], "The covariates whose numbers are category codes.")

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        explicit = {key: value for key, value in keys.items() if (key, value) != ("adjust", "auto")}
        return cls.defaults_for(explicit) | explicit

    @classmethod
    def defaults_for(cls, explicit: dict[str, Any]) -> dict[str, Any]:
        """Return the defaults that depend on the keys that the user has set."""
        if is_set(explicit.get("published")):
            return {"adjust": [], "sequential": False}
        alpha, replicates = explicit.get("alpha"), cls.model_fields["replicates"].default
        rank_based = explicit.get("p_value") not in ("gumbel", "combined")
        # With the default number of replicates, no p-value could be as small as this `alpha`.
        if rank_based and isinstance(alpha, float) and 0 < alpha < 1 / (replicates + 1):
            return {"replicates": min(round(5 / alpha) - 1, 999_999)}
        return {}

    @model_validator(mode="after")
    def _check_covariates(self) -> Self:
        check_categorical(self.covariates, self.categorical)
        return self

    @property
    def shares_replicates(self) -> bool:
        """Whether a later round reuses the last replicates if they show its cluster significant."""
        poisson = getattr(self, "likelihood", "poisson") in ("poisson", "stratified")
        return poisson and not self.published and self.p_value == "monte_carlo"

    def check_data(self, facts: Facts) -> None:
        super().check_data(facts)
        self._check_adjustments(facts)

    def fit_cost(self, facts: Facts) -> tuple[float, float]:
        if "smooth" not in self.adjust:
            return 0, 0
        return Model().laplace_cost(facts["areas"], len(facts["periods"]))

    def _setup_seconds(self, facts: Facts) -> float:
        """Estimate the seconds that a search needs apart from scoring its windows."""
        return 0.02 + 3e-6 * facts["areas"] * len(facts["periods"]) + self.fit_cost(facts)[0]

    def _draw_seconds(self, facts: Facts, swapped: bool = False) -> float:
        """Estimate the seconds to draw one null data set; `swapped` if it swaps single cases."""
        by_period = {"time", "smooth", "stratified"} & {
            *self.adjust,
            getattr(self, "likelihood", ""),
        }
        swapped |= "space" in self.adjust and bool(by_period)
        per_cell = 2e-6 if "smooth" in self.adjust else 2e-7
        per_cell /= 10 if getattr(self, "prospective", False) else 1  # its cells are mostly empty
        swapping = 1.2e-6 * facts["cases"] * swapped
        return 2e-4 + per_cell * facts["areas"] * len(facts["periods"]) + swapping

    def _check_adjustments(self, facts: Facts) -> None:
        if "weekday" in self.adjust:
            require(facts, "daily", "`adjust: weekday`")


class SurvivalScan(Directed):
    tables: ClassVar[list[str]] = ["null", "covariates", "survival"]

    max_share: Share = option(0.5, "Largest share of the patients in a circle.")

    @property
    def needs(self) -> str:
        return "patients"

    def check_data(self, facts: Facts) -> None:
        # All circles are held at once, and frailties are fitted with dense matrices.
        if facts["areas"] > (most := 3000):
            raise RiskscanError(f"survival scans take at most {most:,} areas. Use larger areas.")
