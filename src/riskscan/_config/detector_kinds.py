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
from riskscan._config.facts import Facts, require
from riskscan._config.models import Model
from riskscan._errors import RiskscanError

Level = Annotated[float, Field(gt=0, lt=1)]
Adjustment = Literal["time", "space", "smooth", "trend", "weekday"]
Directions = Literal["high", "low", "both"]
_FEWEST = 99  # replicates from which a Gumbel distribution is fitted, or a run is cut short


def adjustments(value: Any) -> Any:
    """Return a value of `adjust` that is not yet validated as a list."""
    if isinstance(value, list | tuple):
        return value
    return {"none": [], "None": [], "both": ["time", "space"]}.get(str(value), [value])


def is_set(switch: Any) -> bool:
    """Return a switch that is not yet validated as it will be read, in which `no` is false."""
    try:
        return TypeAdapter(bool).validate_python(switch)
    except ValidationError:
        return bool(switch)


class Detector(Section):
    tables: ClassVar[list[str]]  # that it may give, beside clusters and members

    @property
    def needs(self) -> str:
        """Return the section of the config that has its data."""
        return "counts"

    def check_data(self, facts: Facts) -> None:
        """Refuse data that the method cannot take."""
        require(facts, "denominator", "this method")

    def seconds(self, facts: Facts) -> float:
        """A rough cost on one core, for sizing jobs: of the run, or of a scan's replicate."""
        return 1e-3 * facts["areas"]

    def search_seconds(self, facts: Facts) -> float:
        """The same for the search of the data themselves."""
        return self.seconds(facts)

    def fit_cost(self, facts: Facts) -> tuple[float, float]:
        """The seconds and megabytes of any model that a search fits first."""
        return 0, 0

    def for_halves(self) -> Self:
        """The options for half of the cases, where a verdict is needed but no fine p-value."""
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
    stability: Whole = option(0, "Repeat the search on this many random halves of the cases.")


class Tested(Detector):
    """A scan with a Monte Carlo test."""

    # Options that leave the null replicates as they are, so that stored ones stay of use.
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
    def _a_test_that_holds(self) -> Self:
        if self.p_value in ("gumbel", "combined") and not self.fits_gumbel:
            raise ValueError(
                "`p_value`: Gumbel p-values could be too small for this scan. Use `monte_carlo` or "
                "`early_stop`, with more `replicates` if need be"
            )
        if self.p_value != "monte_carlo" and self.drawn < _FEWEST:
            raise ValueError(f"`p_value`: `{self.p_value}` needs {_FEWEST} null replicates or more")
        if self.stop_after and not self.stops_at:
            raise ValueError("`stop_after`: it needs `p_value: early_stop` or `combined`")
        return self

    def search_seconds(self, facts: Facts) -> float:
        return 30 * self.seconds(facts)

    @property
    def fits_gumbel(self) -> bool:
        """Whether that distribution's tail is no thinner than the null's: docs/calibration.md."""
        return False

    @property
    def stops_at(self) -> int | None:
        if self.p_value not in ("early_stop", "combined"):
            return None
        return self.stop_after or math.ceil(self.alpha * (self.replicates + 1) - 1e-9)

    @property
    def directions(self) -> tuple[Literal["high", "low"], ...]:
        return ("high",)

    @property
    def drawn(self) -> int:
        """The null replicates that the test needs."""
        return self.replicates

    def for_null(self) -> Self:
        """The options that a null replicate depends on."""
        stopping = {"p_value": "early_stop", "stop_after": self.stops_at} if self.stops_at else {}
        return self.without(*self.after_null).model_copy(update=stopping)


class Directed(Tested):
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
    def _with_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        chosen = {key: value for key, value in given.items() if (key, value) != ("adjust", "auto")}
        return cls.defaults_for(chosen) | chosen

    @classmethod
    def defaults_for(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Return the defaults that depend on these other keys."""
        if is_set(given.get("published")):
            return {"adjust": [], "sequential": False}
        alpha, usual = given.get("alpha"), cls.model_fields["replicates"].default
        ranked = given.get("p_value") not in ("gumbel", "combined")
        if ranked and isinstance(alpha, float) and 0 < alpha < 1 / (usual + 1):  # out of reach
            return {"replicates": min(round(5 / alpha) - 1, 999_999)}
        return {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_categorical(self.covariates, self.categorical)
        return self

    @property
    def shares_replicates(self) -> bool:
        """Whether a later round draws its own only if the earlier ones leave it not significant."""
        poisson = getattr(self, "likelihood", "poisson") in ("poisson", "stratified")
        return poisson and not self.published and self.p_value == "monte_carlo"

    def check_data(self, facts: Facts) -> None:
        super().check_data(facts)
        self._check_adjustments(facts)

    def fit_cost(self, facts: Facts) -> tuple[float, float]:
        if "smooth" not in self.adjust:
            return 0, 0
        return Model().laplace_cost(facts["areas"], len(facts["periods"]))

    def _preparing(self, facts: Facts) -> float:
        """Seconds for all of a search but its windows."""
        return 0.02 + 3e-6 * facts["areas"] * len(facts["periods"]) + self.fit_cost(facts)[0]

    def _drawing(self, facts: Facts, swapped: bool = False) -> float:
        """Seconds for a null data set. To keep all totals, cases are swapped one by one."""
        swapped |= "space" in self.adjust and not {"time", "smooth"}.isdisjoint(self.adjust)
        each = 2e-6 if "smooth" in self.adjust else 2e-7
        return (
            2e-4 + each * facts["areas"] * len(facts["periods"]) + 1.2e-6 * facts["cases"] * swapped
        )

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
            raise RiskscanError(f"survival scans take at most {most:,} areas. Use larger ones.")
