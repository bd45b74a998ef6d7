"""The options of each detector."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from riskscan._config.base import Positive, Section, Share, Text, Texts, Whole, check_categorical
from riskscan._config.facts import Facts, require
from riskscan._errors import RiskscanError

Level = Annotated[float, Field(gt=0, lt=1)]
Adjustment = Literal["time", "space", "smooth"]
Directions = Literal["high", "low", "both"]
Test = Annotated[
    Literal["calibrated", "published"],
    Field(
        description="`calibrated` repeats the whole search in null data. `published` gives the "
        "paper's p-values, which are too small."
    ),
]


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


class Gscan(CountScan):
    """The greedy space-time scan, for clusters of any shape."""

    method: Literal["gscan"] = "gscan"
    max_areas: Positive | None = Field(
        default=None,
        description="A cluster stays among this many areas nearest its start; default all.",
    )
    max_lag: Whole | None = Field(
        default=None,
        description="A cluster stays within this many periods of its start; default all.",
    )
    penalty: float = Field(
        default=0, ge=0, description="What a cell must add to the log likelihood ratio."
    )
    compactness: float = Field(
        default=0,
        ge=0,
        le=100,
        description="Redraw significant clusters, at this cost for each cell and "
        "each link across the outline.",
    )
    replicates: int = Field(
        default=99, ge=1, le=999_999, description="Data sets drawn under the null."
    )

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        lag = periods if self.max_lag is None else self.max_lag
        window = min(self.max_areas or areas, areas) * min(2 * lag + 1, periods)
        window = min(window, 400) if self.penalty >= 0.75 else window
        return areas * periods * (2e-6 + 5e-9 * window) + 3e-9 * areas**2


class Kulldorff(CountScan):
    """Kulldorff's Poisson scan of circles and cylinders."""

    method: Literal["kulldorff"] = "kulldorff"
    max_share: Share = Field(
        default=0.5, description="Largest share of the expected cases in a circle."
    )
    max_time_share: Share = Field(
        default=0.5, description="Largest share of the periods in a cylinder."
    )
    prospective: bool = Field(
        default=False, description="Only clusters that include the last period."
    )

    def check_data(self, facts: Facts) -> None:
        super().check_data(facts)
        if facts["cases"] > (
            most := 1_000_000_000
        ):  # the most that NumPy draws without replacement
            raise RiskscanError(f"`kulldorff` takes at most {most:,} cases. Check `counts.cases`.")

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        return 1.5e-10 * self.max_share * areas**2 * (periods + 1) ** 2 + 1e-7 * areas * periods


Gamma = (
    Annotated[float, Field(gt=1)]
    | tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(gt=0)]]
)


class BayesPartition(Repeatable):
    """Wakefield and Kim's Bayesian partition model."""

    tables: ClassVar[list[str]] = ["membership", "number", "sensitivity"]

    method: Literal["bayes_partition"] = "bayes_partition"
    max_share: Share = Field(
        default=0.15, description="Largest share of the expected cases in a zone."
    )
    max_clusters: int = Field(default=7, ge=1, le=30, description="Most zones at once.")
    pi0: Level = Field(default=0.95, description="Prior probability of no cluster.")
    prior: Literal["geometry", "uniform"] = Field(
        default="geometry",
        description="How 1 - `pi0` is shared among 1 to `max_clusters` zones: by how easily they "
        "fit on the map, or equally.",
    )
    narrow: Gamma = Field(
        default=(2976.3, 2977.3),
        description="Gamma prior of ordinary risks: `[shape, rate]`, or its 95th percentile.",
    )
    wide: Gamma = Field(default=(2.31, 1.31), description="Gamma prior of a zone's risk, likewise.")
    chains: int = Field(default=4, ge=2, le=64, description="Independent Markov chains.")
    iterations: int = Field(
        default=10_000, ge=100, description="Sweeps of each, after a fifth as many."
    )

    def check_data(self, facts: Facts) -> None:
        super().check_data(facts)
        if facts["areas"] > (most := 5000):
            raise RiskscanError(
                f"`bayes_partition` takes at most {most:,} areas. Join some with `merge`."
            )

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        return 5e-7 * areas * self.chains * self.iterations


class WithEarlierPeriods(Detector):
    period: Text | None = Field(
        default=None, description="The period under study; default the last."
    )
    ancillary: Whole | None = Field(
        default=None, description="Earlier periods to use; default all."
    )


class Dbsc(WithEarlierPeriods):
    """Density-based spatial clustering."""

    tables: ClassVar[list[str]] = ["densities"]

    method: Literal["dbsc"] = "dbsc"
    level: Positive = Field(
        default=1, description="Densities use the areas within this many steps."
    )
    background: bool = Field(default=False, description="Set areas with hardly any cases apart.")


class Ahc(WithEarlierPeriods):
    """Agglomerative clustering of neighbours, with the partition chosen by DIC."""

    tables: ClassVar[list[str]] = ["dic"]

    method: Literal["ahc"] = "ahc"
    max_clusters: Positive = Field(default=100, description="The finest partition that is fitted.")
    cluster_effects: Literal["fixed", "random"] = Field(
        default="random", description="How clusters enter the Leroux models that are compared."
    )
    priors: Literal["pc", "flat"] = Field(default="pc", description="The priors of those models.")

    @model_validator(mode="after")
    def _some_past(self) -> Self:
        if self.ancillary == 0:
            raise ValueError("`ahc` clusters on earlier periods, so `ancillary` must be 1 or more")
        return self

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        return min(self.max_clusters, areas) * (0.2 + 1e-3 * areas)


class Cutl(Tested, Repeatable):
    """CutL: clusters whose rate lies above a cut-off."""

    after_null: ClassVar[set[str]] = Tested.after_null - {"alpha"}
    tables: ClassVar[list[str]] = ["null", "rates"]

    method: Literal["cutl"] = "cutl"
    cutoff: Level | None = Field(
        default=None,
        description="Cases per person and period, such as 0.0001; default the overall rate.",
    )
    alpha: Level = Field(
        default=0.05, description="Level of the anchors' intervals and of the tests."
    )
    test: Test = "calibrated"

    @property
    def drawn(self) -> int:
        return self.replicates if self.test == "calibrated" else 0

    def check_data(self, facts: Facts) -> None:
        require(facts, "population", "`cutl` tests rates, so it")

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        return 1e-3 + 1e-6 * areas * periods


class SurvivalScan(Directed):
    needs: ClassVar[str] = "patients"
    tables: ClassVar[list[str]] = ["null", "covariates", "survival"]

    max_share: Share = Field(default=0.5, description="Largest share of the patients in a circle.")

    def check_data(self, facts: Facts) -> None:
        # All circles are held at once, and frailties are fitted with dense matrices.
        if facts["areas"] > (most := 3000):
            raise RiskscanError(f"survival scans take at most {most:,} areas. Use larger ones.")


class Exponential(SurvivalScan):
    """The exponential scan for survival (Huang and others 2007)."""

    method: Literal["exponential"] = "exponential"


class Logrank(SurvivalScan):
    """The log-rank scan for survival (Cook and others 2007)."""

    method: Literal["logrank"] = "logrank"

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        return 3e-10 * areas * (areas**2 + patients)


class Frailty(SurvivalScan):
    """The shared-frailty scan for survival."""

    tables: ClassVar[list[str]] = ["null", "covariates", "survival", "frailties", "parameters"]

    method: Literal["frailty"] = "frailty"
    spatial: Literal["leroux", "iid", "icar"] = Field(
        default="leroux", description="The frailties' prior."
    )
    threshold: float = Field(
        default=30, gt=0, description="The Bayes factor at which the best circle enters the model."
    )
    test: Test = "calibrated"

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        return 2e-5 * areas + 1e-7 * areas**2


Method = Annotated[
    Gscan | Kulldorff | BayesPartition | Dbsc | Ahc | Cutl | Frailty | Exponential | Logrank,
    Field(discriminator="method"),
]
