"""The options of the scans over nested windows: circles, ellipses and random paths."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, Tag, model_validator

from riskscan._config.base import SWITCH_OR_KEYS, Positive, Section, Share, Switch, option
from riskscan._config.detector_kinds import CountScan, Directed, SurvivalScan, adjustments, is_set
from riskscan._config.facts import Facts, refuse, require
from riskscan._config.likelihoods import ALL_LIKELIHOODS
from riskscan._config.summing import FewestCases, Replicates, SummingScan
from riskscan._errors import RiskscanError

GINI_SHARES = [n / 100 for n in (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50)]


Radius = Annotated[
    float | None,
    Field(
        gt=0,
        description="Largest radius in kilometres, or in map units if no coordinate system is "
        "known, or along `map.network`.",
    ),
]
if TYPE_CHECKING:
    AnyLikelihoodName = str
else:
    AnyLikelihoodName = Literal[tuple(ALL_LIKELIHOODS)]


class Ellipses(Section):
    """The elliptic windows that are tried as well as circles (Kulldorff and others 2006)."""

    shapes: list[Annotated[float, Field(ge=1)]] = option(
        [1.5, 2, 3, 4, 5], "Ratios of the long axis to the short one."
    )
    angles: list[Annotated[Positive, Field(le=360)]] = option(
        [4, 6, 9, 12, 15], "For each of the `shapes`, the number of orientations."
    )
    penalty: float = option(0.5, "The penalty on long shapes; 1 is strong.", ge=0, le=10)

    @model_validator(mode="after")
    def _check_angles(self) -> Self:
        if len(self.shapes) != len(self.angles):
            raise ValueError("give one number under `angles` for each of the `shapes`")
        return self


class Swept(Directed):
    """A scan over circles, and optionally ellipses, around each area."""

    refuses: ClassVar[str] = ""

    replicates: Replicates = 999
    max_radius: Radius = None
    ellipses: Annotated[Switch | Annotated[Ellipses, Tag("<mapping>")], SWITCH_OR_KEYS] = option(
        False, "Try ellipses too."
    )
    ties: Literal["together", "apart"] = option(
        "together", "How equidistant areas enter a window; `apart` is as in SaTScan."
    )
    min_cases: FewestCases = 0
    secondary: Literal[
        "disjoint",
        "no_overlap",
        "no_centres",
        "no_centre_in_stronger",
        "no_centre_in_weaker",
        "no_mutual_centres",
        "all",
        "none",
    ] = option(
        "disjoint", "Which secondary clusters are listed. All but the default are SaTScan's rules."
    )
    gini: bool | Annotated[list[Share], Field(min_length=1)] = option(
        False,
        "Also list the set of smaller clusters with the largest Gini coefficient. A list gives "
        "the values of `max_share` to try.",
    )
    max_reported_share: Share | None = option(
        None, "List only clusters up to this share, with the p-values of the scan to `max_share`."
    )
    max_reported_radius: float | None = option(
        None, "List only clusters up to this radius, with the p-values of the whole scan.", gt=0
    )

    @property
    def shapes(self) -> Ellipses:
        if isinstance(self.ellipses, Ellipses):
            return self.ellipses
        return Ellipses() if self.ellipses else Ellipses(shapes=[], angles=[])

    def gini_shares(self, max_share: float) -> list[float]:
        """Return the window sizes that `gini` tries, as shares of the map below `max_share`."""
        shares = GINI_SHARES if self.gini is True else self.gini or []
        return sorted({share for share in shares if share < max_share})

    @model_validator(mode="after")
    def _check_reported(self) -> Self:
        for measure in ("share", "radius"):
            most, key = getattr(self, f"max_{measure}"), f"max_reported_{measure}"
            if most and (getattr(self, key) or 0) > most:
                raise ValueError(f"`{key}`: it is above `max_{measure}`, of {most:g}. Lower it")
        return self

    def _check_windows(self, facts: Facts) -> None:
        for key in ("ellipses", "max_radius", "max_reported_radius"):
            if getattr(self, key):
                refuse(
                    facts, "nearest", f"`{key}`", f"Its lists have no distances, so drop `{key}`"
                )
        if self.ellipses:
            refuse(facts, "network", "`ellipses`")
            require(facts, "plane", "`ellipses`")


class Kulldorff(SummingScan, Swept, CountScan):  # stored digests depend on this order of bases
    """Kulldorff's scan of circles, ellipses and cylinders."""

    method: Literal["kulldorff"] = "kulldorff"
    min_risk: float | None = option(
        None, "A high window counts only if its relative risk is at least this.", gt=1
    )
    max_risk: float | None = option(
        None, "A low window counts only if its relative risk is at most this.", ge=0, lt=1
    )

    @property
    def fits_gumbel(self) -> bool:
        return "gumbel" in self.traits.takes.split()

    @classmethod
    def defaults_for(cls, explicit: dict[str, Any]) -> dict[str, Any]:
        lists_secondary = (
            is_set(explicit.get("gini")) or explicit.get("secondary", "disjoint") != "disjoint"
        )
        return super().defaults_for(explicit) | ({"sequential": False} if lists_secondary else {})

    @property
    def limits_risk(self) -> bool:
        return self.min_risk is not None or self.max_risk is not None

    @model_validator(mode="after")
    def _check_risk_limits(self) -> Self:
        for key, side in (("min_risk", "high"), ("max_risk", "low")):
            if getattr(self, key) is not None and side not in self.directions:
                raise ValueError(f"`{key}`: the scan seeks no {side} clusters. Drop it")
        return self

    @model_validator(mode="after")
    def _check_gini(self) -> Self:
        if self.sequential and self.gini:
            raise ValueError("give either `sequential` or `gini`, not both")
        return self

    def check_data(self, facts: Facts) -> None:
        super().check_data(facts)
        if self.gini and self.purely != "spatial" and len(facts["periods"]) > 1:
            raise RiskscanError("`gini` is for clusters in space alone. Add `purely: spatial`.")
        self._check_windows(facts)

    def _window_count(self, facts: Facts) -> float:
        areas, periods = facts["areas"], len(facts["periods"])
        spans = sum(1 if self.prospective else periods - n + 1 for n in self.lengths(facts))
        centres = facts.get("centres") or facts.get("nearest") or areas
        nested_sets = 1 if self.purely == "temporal" else centres * (1 + sum(self.shapes.angles))
        return (
            spans
            * (nested_sets * self.max_share + 10)
            * (1 if self.purely == "temporal" else areas)
        )


class Averaged(SummingScan):
    """The averaged scan, for clusters of any shape. It is the recommended test."""

    tables: ClassVar[list[str]] = [*SummingScan.tables, "membership", "covariates", "survival"]
    refuses: ClassVar[str] = "nearest centres"

    method: Literal["averaged"] = "averaged"
    published: bool = option(
        False,
        "Imitate the published scans: ignore overdispersion, and leave `adjust` and `sequential` "
        "off unless you set them.",
    )
    likelihood: AnyLikelihoodName = option(
        "poisson", "The probability model; `exponential` is for patients."
    )
    purely: Literal["spatial"] | None = option(None, "Each window covers all periods.")
    max_time_share: Share = option(
        1,
        "Largest share of the periods in a window; 0.5 by default if the scan is prospective, or "
        "conditions on each area's total.",
    )
    max_radius: Radius = None

    @property
    def needs(self) -> str:
        return "patients" if self.likelihood == "exponential" else "counts"

    @classmethod
    def defaults_for(cls, explicit: dict[str, Any]) -> dict[str, Any]:
        seeks_change = "space" in adjustments(explicit.get("adjust")) or is_set(
            explicit.get("prospective")
        )
        seeks_change |= explicit.get("likelihood") == "permutation"
        return super().defaults_for(explicit) | ({"max_time_share": 0.5} if seeks_change else {})

    @staticmethod
    def layers(areas: int) -> int:
        """Return how many random paths of each kind (ellipse, patch, chain) start at each area."""
        return min(max(4000 // areas, 8), 24)

    def _window_count(self, facts: Facts) -> float:
        areas, periods, longest = facts["areas"], len(facts["periods"]), self.lengths(facts)[-1]
        spans = min(longest, 7) * (2 if self.prospective else periods) * (self.purely is None)
        return 64 * areas * (6 * self.layers(areas) + 5 * spans)

    def search_seconds(self, facts: Facts) -> float:
        return 2e-4 * facts["areas"] + super().search_seconds(facts) / 2


class Exponential(Swept, SurvivalScan):
    """The exponential scan for survival (Huang and others 2007)."""

    method: Literal["exponential"] = "exponential"

    @property
    def fits_gumbel(self) -> bool:
        return True

    def check_data(self, facts: Facts) -> None:
        super().check_data(facts)
        self._check_windows(facts)

    def seconds(self, facts: Facts) -> float:
        return super().seconds(facts) * (1 + sum(self.shapes.angles))
