"""The options that several detectors share."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from riskscan._config.base import Positive, Section, Share, Texts, Whole, check_categorical
from riskscan._config.facts import Facts, require
from riskscan._errors import RiskscanError

Level = Annotated[float, Field(gt=0, lt=1)]
Adjustment = Literal["time", "space", "smooth"]
Directions = Literal["high", "low", "both"]


def _adjustments(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return value
    return {"none": [], "None": [], "both": ["time", "space"]}.get(str(value), [value])


class Detector(Section):
    needs: ClassVar[str] = "counts"
    tables: ClassVar[list[str]]  # that it may give, beside clusters and members

    def check_data(self, facts: Facts) -> None:
        """Refuse data that the method cannot take."""
        require(facts, "denominator", "this method")

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        """A rough cost on one core, for sizing jobs: of the run, or of a scan's replicate."""
        return 1e-3 * areas

    def for_halves(self) -> Self:
        """The options for half of the cases, where a verdict is needed but no fine p-value."""
        changes: dict[str, Any] = {"stability": 0} if isinstance(self, Repeatable) else {}
        if isinstance(self, Tested):
            changes |= {
                "replicates": min(self.replicates, round(5 / self.alpha) - 1),
                "batch_size": None,
            }
        return self.model_copy(update=changes)


class Repeatable(Detector):
    stability: Whole = Field(
        default=0, description="Random halves of the cases to repeat the search on."
    )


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
    }

    replicates: int = Field(
        default=999, ge=1, le=999_999, description="Data sets drawn under the null."
    )
    alpha: Level = Field(default=0.05, description="A cluster is significant if p is at most this.")
    batch_size: Positive | None = Field(
        default=None, description="Replicates per job; by default about two minutes' worth."
    )

    @property
    def directions(self) -> tuple[Literal["high", "low"], ...]:
        return ("high",)

    @property
    def drawn(self) -> int:
        """The null replicates that the test needs."""
        return self.replicates

    def for_null(self) -> Self:
        """The options that a null replicate depends on."""
        return self.without(*self.after_null)


class Directed(Tested):
    direction: Directions = Field(
        default="both", description="Look for high risk, low risk or both."
    )

    @property
    def directions(self) -> tuple[Literal["high", "low"], ...]:
        return ("high", "low") if self.direction == "both" else (self.direction,)

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        return 1e-8 * areas**2 + 1e-7 * patients


class CountScan(Directed, Repeatable):
    tables: ClassVar[list[str]] = ["null", "cells"]

    adjust: Annotated[
        list[Adjustment],
        BeforeValidator(_adjustments, json_schema_input_type=str | list[Adjustment] | None),
    ] = Field(
        default=[],
        description="What is no cluster: `time` (a trend), `space` (lasting differences), `both`, "
        "or `smooth` (a trend and ordinary variation between areas). A list combines them.",
    )
    sequential: bool = Field(
        default=False, description="Remove each significant cluster and scan again."
    )
    covariates: Texts = Field(
        default=[], description="Columns of the counts or of the map whose effect is no cluster."
    )
    categorical: Texts = Field(default=[], description="Covariates whose numbers are codes.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_categorical(self.covariates, self.categorical)
        return self


class SurvivalScan(Directed):
    needs: ClassVar[str] = "patients"
    tables: ClassVar[list[str]] = ["null", "covariates", "survival"]

    max_share: Share = Field(default=0.5, description="Largest share of the patients in a circle.")

    def check_data(self, facts: Facts) -> None:
        # All circles are held at once, and frailties are fitted with dense matrices.
        if facts["areas"] > (most := 3000):
            raise RiskscanError(f"survival scans take at most {most:,} areas. Use larger ones.")
