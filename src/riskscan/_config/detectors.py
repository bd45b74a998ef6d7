"""The options of each detector, except the scans of nested windows, which are in `sweeps.py`."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from riskscan._config.base import Positive, Share, Text, Whole, option
from riskscan._config.detector_kinds import (
    CountScan,
    Detector,
    Level,
    Repeatable,
    SurvivalScan,
    Tested,
    is_set,
)
from riskscan._config.facts import Facts, require
from riskscan._config.sweeps import Averaged, Exponential, Kulldorff
from riskscan._errors import RiskscanError

Test = Annotated[
    Literal["calibrated", "published"],
    Field(
        description="`calibrated` repeats the whole search in null data. `published` gives the "
        "paper's p-values, which are too small."
    ),
]


class Gscan(CountScan):
    """The greedy space-time scan, for clusters of any shape."""

    method: Literal["gscan"] = "gscan"
    max_areas: Positive | None = option(
        None, "A cluster stays within this many areas nearest its starting cell; default all."
    )
    max_lag: Whole | None = option(
        None, "A cluster stays within this many periods of its starting cell; default all."
    )
    penalty: float = option(
        1.5, "What a new cell must add to the log likelihood ratio; 1.5, or 0 if `published`.", ge=0
    )
    compactness: float = option(
        0.3,
        "Smooth the outlines of significant clusters, at this cost for each cell and for each "
        "pair of neighbours that the outline separates; 0.3, or 0 if `published`.",
        ge=0,
        le=100,
    )
    rescale: bool = option(
        True,
        "Rescale the expected counts to the total of the cases. `false` takes them as "
        "given, to compare with an outside standard.",
    )
    restrict: Level | None = option(
        None, "Search only the cells whose own count has a p-value below this, such as 0.2."
    )
    replicates: int = option(99, "Number of data sets simulated under the null.", ge=1, le=999_999)

    @classmethod
    def defaults_for(cls, explicit: dict[str, Any]) -> dict[str, Any]:
        defaults = super().defaults_for(explicit)
        if is_set(explicit.get("published")):
            defaults |= {"penalty": 0, "compactness": 0}
        return defaults if is_set(explicit.get("rescale", True)) else defaults | {"adjust": []}

    @model_validator(mode="after")
    def _check_rescale(self) -> Self:
        if not self.rescale and (self.adjust or self.covariates):
            raise ValueError(
                f"`rescale`: `false` takes the expected counts as given, and "
                f"`{'adjust' if self.adjust else 'covariates'}` changes them. Drop one of the two"
            )
        return self

    def check_data(self, facts: Facts) -> None:
        super().check_data(facts)
        if self.max_areas and facts.get("network") and facts["areas"] > (most := 5000):
            raise RiskscanError(
                f"along `map.network`, `max_areas` takes maps of at most {most:,} areas. Drop it."
            )

    @property
    def fits_gumbel(self) -> bool:
        return self.rescale and self.restrict is None

    def seconds(self, facts: Facts) -> float:
        # Where cases are few, low clusters of empty cells spread through much of their window.
        cells = facts["areas"] * len(facts["periods"])
        growing = 4e-8 * self._reachable_cells(facts, 10) / (1 + facts["cases"] / cells / 6)
        return cells * (5e-7 + growing) + 1e-10 * facts["areas"] ** 2 + self._draw_seconds(facts)

    def search_seconds(self, facts: Facts) -> float:
        cells = facts["areas"] * len(facts["periods"])
        return 6e-8 * cells * self._reachable_cells(facts, 200) + self._setup_seconds(facts)

    def _reachable_cells(self, facts: Facts, cap: int) -> int:
        """Return how many cells a cluster may grow through; a strong penalty caps that number."""
        areas, periods = facts["areas"], len(facts["periods"])
        lag = periods if self.max_lag is None else self.max_lag
        window = min(self.max_areas or areas, areas) * min(2 * lag + 1, periods)
        return min(window, cap) if self.penalty >= 0.75 else window


Gamma = (
    Annotated[float, Field(gt=1)]
    | tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(gt=0)]]
)


class BayesPartition(Repeatable):
    """Wakefield and Kim's Bayesian partition model."""

    tables: ClassVar[list[str]] = ["membership", "number", "sensitivity"]

    method: Literal["bayes_partition"] = "bayes_partition"
    published: bool = option(
        False, "Take the expected counts as given, and do not rescale them to the cases."
    )
    max_share: Share = option(
        0.15, "Largest share of the expected cases in a zone (a circular cluster)."
    )
    max_clusters: int = option(7, "The largest number of zones.", ge=1, le=30)
    pi0: Level = option(0.95, "Prior probability of no cluster.")
    prior: Literal["geometry", "uniform"] = option(
        "geometry",
        "How the prior probability 1 - `pi0` is shared among 1 to `max_clusters` zones: by how "
        "easily that many zones fit on the map, or equally.",
    )
    narrow: Gamma = option(
        (2976.3, 2977.3),
        "Gamma prior of the risks outside zones: `[shape, rate]`, or its 95th percentile.",
    )
    wide: Gamma = option((2.31, 1.31), "Gamma prior of a zone's risk, written like `narrow`.")
    chains: int = option(4, "Number of independent Markov chains.", ge=2, le=64)
    iterations: int = option(
        10_000, "Iterations of each chain, after a warm-up of a fifth as many.", ge=100
    )

    def check_data(self, facts: Facts) -> None:
        super().check_data(facts)
        if facts["areas"] > (most := 5000):
            raise RiskscanError(
                f"`bayes_partition` takes at most {most:,} areas. Join some with `merge`."
            )

    def seconds(self, facts: Facts) -> float:
        return 5e-7 * facts["areas"] * self.chains * self.iterations


class WithEarlierPeriods(Detector):
    """A detector that partitions the map for one period, with the help of earlier periods."""

    period: Text | None = option(None, "The period under study; default the last.")
    ancillary: Whole | None = option(None, "Number of earlier periods to use; default all.")


class Dbsc(WithEarlierPeriods):
    """Density-based spatial clustering."""

    tables: ClassVar[list[str]] = ["densities"]

    method: Literal["dbsc"] = "dbsc"
    level: Positive = option(1, "An area's density uses its neighbours up to this order.")
    background: bool = option(
        False, "Put areas with hardly any cases in separate background clusters."
    )


class Ahc(WithEarlierPeriods):
    """Agglomerative clustering of neighbours, with the partition chosen by DIC."""

    tables: ClassVar[list[str]] = ["dic"]

    method: Literal["ahc"] = "ahc"
    max_clusters: Positive = option(100, "The largest number of clusters that is tried.")
    cluster_effects: Literal["fixed", "random"] = option(
        "random", "How clusters enter the Leroux models that are compared."
    )
    priors: Literal["pc", "flat"] = option(
        "pc", "Priors of those models' standard deviations, as in a risk model."
    )

    @model_validator(mode="after")
    def _check_ancillary(self) -> Self:
        if self.ancillary == 0:
            raise ValueError("`ahc` clusters on earlier periods, so `ancillary` must be 1 or more")
        return self

    def seconds(self, facts: Facts) -> float:
        areas = facts["areas"]
        partitions, full_fit = min(self.max_clusters, areas), 0.2 + 1e-3 * areas
        return (partitions if self.fits_in_full(partitions) else 8 + partitions / 40) * full_fit

    def fits_in_full(self, partitions: int) -> bool:
        """Return whether each partition gets a full fit, not a fast one at the posterior mode.

        Fixed effects need full fits, since with few cases an effect may lie far from its mode.
        """
        return self.cluster_effects == "fixed" or partitions <= 10


class Cutl(Tested, Repeatable):
    """CutL: clusters whose rate lies above a cut-off."""

    after_null: ClassVar[set[str]] = Tested.after_null - {"alpha"}
    tables: ClassVar[list[str]] = ["null", "rates"]
    refuses: ClassVar[str] = f"{Detector.refuses} known_risks"

    method: Literal["cutl"] = "cutl"
    cutoff: Level | None = option(
        None,
        "Cases per person in a period of median length, such as 0.0001; default the overall rate.",
    )
    alpha: Level = option(
        0.05, "Significance level of the tests, and of the intervals that pick the starting cells."
    )
    test: Test = "calibrated"

    @property
    def null_replicates(self) -> int:
        return self.replicates if self.test == "calibrated" else 0

    def check_data(self, facts: Facts) -> None:
        require(facts, "population", "`cutl` tests rates, so it")
        if self.test == "published":
            require(facts, "exact", "`test: published`")
        if facts["strata"] and self.cutoff is None and self.test == "calibrated":
            raise RiskscanError(
                "`cutl` tests crude rates, so it would ignore `counts.strata`. If crude rates are "
                "your question, set their `cutoff`. To allow for strata, use `method: averaged`."
            )

    def seconds(self, facts: Facts) -> float:
        areas, periods = facts["areas"], len(facts["periods"])
        return 1e-3 + 1e-6 * areas * periods


class Logrank(SurvivalScan):
    """The log-rank scan for survival (Cook and others 2007)."""

    method: Literal["logrank"] = "logrank"

    def seconds(self, facts: Facts) -> float:
        areas, patients = facts["areas"], facts["patients"]
        return 3e-10 * areas * (areas**2 + patients)


class Frailty(SurvivalScan):
    """The shared-frailty scan for survival."""

    tables: ClassVar[list[str]] = ["null", "covariates", "survival", "frailties", "parameters"]

    method: Literal["frailty"] = "frailty"
    spatial: Literal["leroux", "iid", "icar"] = option(
        "leroux", "Prior of the frailties, which are the areas' random effects."
    )
    threshold: float = option(
        30, "The Bayes factor that the best circle needs to enter the frailty model.", gt=0
    )
    test: Test = "calibrated"

    def seconds(self, facts: Facts) -> float:
        return 2e-5 * facts["areas"] + 1e-7 * facts["areas"] ** 2


Method = Annotated[
    Averaged
    | Gscan
    | Kulldorff
    | BayesPartition
    | Dbsc
    | Ahc
    | Cutl
    | Frailty
    | Exponential
    | Logrank,
    Field(discriminator="method"),
]
