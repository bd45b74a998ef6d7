"""The options of each detector."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from riskscan._config.base import Positive, Section, Share, Text, Whole

Level = Annotated[float, Field(gt=0, lt=1)]
Directions = Literal["high", "low", "both"]


class Detector(Section):
    needs: ClassVar[str] = "counts"


class Tested(Detector):
    """A scan with a Monte Carlo test."""

    # Options that leave the null replicates as they are, so that stored ones stay of use.
    after_null: ClassVar[set[str]] = {"replicates", "alpha", "batch_size", "sequential"}

    direction: Directions = Field("both", description="Look for high risk, low risk or both.")
    replicates: int = Field(999, ge=1, le=999_999, description="Data sets drawn under the null.")
    alpha: Level = Field(0.05, description="A cluster is significant if p is at most this.")
    batch_size: Positive | None = Field(
        None, description="Replicates per job; by default about two minutes' worth."
    )

    @property
    def directions(self) -> tuple[Literal["high", "low"], ...]:
        return ("high", "low") if self.direction == "both" else (self.direction,)

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        """A rough cost of one replicate on one core, for sizing jobs."""
        return 2e-9 * areas**2 + 1e-7 * patients


class Gscan(Tested):
    """The greedy space-time scan, for clusters of any shape."""

    method: Literal["gscan"] = "gscan"
    max_areas: Positive | None = Field(
        None, description="A cluster stays among this many areas nearest its start; default all."
    )
    max_lag: Whole | None = Field(
        None, description="A cluster stays within this many periods of its start; default all."
    )
    replicates: int = Field(99, ge=1, le=999_999, description="Data sets drawn under the null.")

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        lag = periods if self.max_lag is None else self.max_lag
        window = min(self.max_areas or areas, areas) * min(2 * lag + 1, periods)
        return areas * periods * (2e-6 + 5e-9 * window) + 3e-9 * areas**2


class Kulldorff(Tested):
    """Kulldorff's Poisson scan of circles and cylinders."""

    method: Literal["kulldorff"] = "kulldorff"
    max_share: Share = Field(0.5, description="Largest share of the expected cases in a circle.")
    max_time_share: Share = Field(0.5, description="Largest share of the periods in a cylinder.")
    prospective: bool = Field(False, description="Only clusters that include the last period.")
    sequential: bool = Field(False, description="Remove each significant cluster and scan again.")

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        return 1.5e-10 * self.max_share * areas**2 * (periods + 1) ** 2 + 1e-7 * areas * periods


Gamma = (
    Annotated[float, Field(gt=1)]
    | tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(gt=0)]]
)


class BayesPartition(Detector):
    """Wakefield and Kim's Bayesian partition model."""

    method: Literal["bayes_partition"] = "bayes_partition"
    max_share: Share = Field(0.15, description="Largest share of the expected cases in a zone.")
    max_clusters: int = Field(7, ge=1, le=30, description="Most zones at once.")
    pi0: Level = Field(0.95, description="Prior probability of no cluster.")
    prior: Literal["geometry", "uniform"] = Field(
        "geometry",
        description="How 1 - `pi0` is shared among 1 to `max_clusters` zones: by how easily they "
        "fit on the map, or equally.",
    )
    narrow: Gamma = Field(
        (2976.3, 2977.3),
        description="Gamma prior of ordinary risks: `[shape, rate]`, or its 95th percentile.",
    )
    wide: Gamma = Field((2.31, 1.31), description="Gamma prior of a zone's risk, likewise.")
    chains: int = Field(4, ge=2, le=64, description="Independent Markov chains.")
    iterations: int = Field(10_000, ge=100, description="Sweeps of each, after a fifth as many.")


class Partition(Detector):
    period: Text | None = Field(None, description="The period under study; default the last.")
    ancillary: Whole | None = Field(None, description="Earlier periods to use; default all.")


class Dbsc(Partition):
    """Density-based spatial clustering."""

    method: Literal["dbsc"] = "dbsc"
    level: Positive = Field(1, description="Densities use the areas within this many steps.")
    background: bool = Field(False, description="Set areas with hardly any cases apart.")


class Ahc(Partition):
    """Agglomerative clustering of neighbours, with the partition chosen by DIC."""

    method: Literal["ahc"] = "ahc"
    max_clusters: Positive = Field(100, description="The finest partition that is fitted.")
    cluster_effects: Literal["fixed", "random"] = Field(
        "random", description="How clusters enter the Leroux models that are compared."
    )
    priors: Literal["pc", "flat"] = Field("pc", description="The priors of those models.")

    @model_validator(mode="after")
    def _some_past(self) -> Self:
        if self.ancillary == 0:
            raise ValueError("`ahc` clusters on earlier periods, so `ancillary` must be 1 or more")
        return self


class Cutl(Detector):
    """CutL: clusters whose rate lies above a cut-off."""

    method: Literal["cutl"] = "cutl"
    cutoff: Level | None = Field(
        None, description="Cases per person and period, such as 0.0001; default the overall rate."
    )
    alpha: Level = Field(0.05, description="Level of the anchors' intervals and of the tests.")


Method = Annotated[
    Gscan | Kulldorff | BayesPartition | Dbsc | Ahc | Cutl,
    Field(discriminator="method"),
]
