"""The options of a risk model."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from riskscan._config.base import Section, Text, Texts, check_categorical, option
from riskscan._errors import RiskscanError

_PYMC_CELLS = 5000  # the most cells for which `engine: auto` falls back on PyMC
MAX_FORECAST = 52  # periods
SPLITS = 5  # random splits of the cases on which a model is compared with and without clusters
_NoneIsNull = BeforeValidator(lambda value: "none" if value is None else value)
# Keys that may hold a list of values, each of which is fitted.
LISTABLE = (
    *("family", "spatial", "temporal", "interaction", "priors", "engine"),
    *("clusters", "cluster_effects", "find_clusters", "period"),
)
SWEEPS = 4  # the joint sampler's sweeps between two kept draws, before any doubling of the run
Scale = Annotated[float, Field(ge=0.01, le=100)]
ScaledEffect = Literal["spatial", "temporal", "interaction", "clusters", "noise"]
CLUSTER_PRIORS = {"smallest_risk", "prior_clusters"}


def max_doublings(cells: int, draws: int) -> int:
    """Return how often the joint model's run may be doubled in length in order to converge.

    A run of few draws is not doubled, since it could hardly show that it has converged.
    """
    return sum(cells <= most for most in (5000, 25_000, 50_000, 100_000)) * (draws > 1000)


class Regions(Section):
    """A partitioned fit, in which each region of `map.region` is fitted separately."""

    order: Literal[0, 1, 2] = option(1, "Add neighbours up to this order to each region.")


class Model(Section):
    """A Bayesian model of the risk in each area and period."""

    family: Literal["auto", "poisson", "negative_binomial", "binomial", "beta_binomial"] = option(
        "auto",
        "The distribution of the counts. `auto` takes a binomial family for controls or a common "
        "outcome, and allows for overdispersion if several periods show it.",
    )
    spatial: Literal["bym2", "leroux", "icar", "iid"] = option(
        "bym2", "Prior of the spatial effect."
    )
    temporal: Literal["rw1", "rw2"] = option("rw1", "Prior of the temporal effect.")
    interaction: Annotated[Literal["none", "I", "II", "III", "IV"], _NoneIsNull] = option(
        "IV", "Knorr-Held's type of space-time interaction."
    )
    priors: Literal["pc", "flat"] = option(
        "pc", "Priors of the standard deviations: penalised complexity, or uniform."
    )
    prior_scale: Scale | dict[ScaledEffect, Scale] = option(
        1.0,
        "Under `priors: pc`, a standard deviation exceeds this with probability 1%. Give one "
        "number, or one per effect, as in `{interaction: 0.3}`.",
    )
    engine: Literal["auto", "pymc", "laplace"] = option(
        "auto",
        "How to fit the model. `auto` tries `laplace`, and then `pymc` if that fit fails its "
        "checks and has at most 5,000 cells.",
    )
    find_clusters: bool = option(
        False, "Estimate clusters and risks together (the joint model). It needs no detector."
    )
    smallest_risk: float = option(
        1.4,
        "With `find_clusters`: the smallest relative risk of a high cluster. Its inverse is the "
        "largest relative risk of a low one.",
        ge=1.05,
        le=10,
    )
    prior_clusters: float = option(
        0.5, "With `find_clusters`: the prior mean number of clusters.", ge=0.001, le=100
    )
    clusters: Text | None = option(None, "Name of the detector whose clusters enter the model.")
    cluster_effects: Literal["fixed", "random"] | None = option(
        None, "How the clusters enter; default `fixed` if tested, and `random` for a partition."
    )
    period: Text | None = option(None, "Fit this period alone.")
    forecast: int | None = option(
        None,
        "Forecast this many periods after the last with a known count, and at most as many as "
        "have counts.",
        ge=1,
        le=MAX_FORECAST,
    )
    covariates: Texts = option([], "Columns of the counts or of the map to adjust for.")
    categorical: Texts = option([], "The covariates whose numbers are category codes.")
    partition: Regions | None = option(None, "Fit region by region.")
    draws: int | None = option(
        None, "Total posterior draws; by default 500 to 8,000, fewer for more cells.", ge=40
    )
    chains: int = option(4, "Chains, for `pymc` and `find_clusters`.", ge=2, le=64)
    warmup: int = option(
        1000, "Warm-up iterations of each chain, for `pymc` and `find_clusters`.", ge=5
    )
    target_accept: float = option(0.9, "Target acceptance rate, for `pymc`.", gt=0, lt=1)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.draws is not None and self.draws < 10 * self.chains:
            raise ValueError("give at least 10 `draws` for each of the `chains`")
        check_categorical(self.covariates, self.categorical)
        if self.find_clusters and self.engine != "auto":
            raise ValueError("`engine`: `find_clusters` has a sampler of its own. Drop this key")
        if self.find_clusters and (self.clusters or self.cluster_effects):
            key = "clusters" if self.clusters else "cluster_effects"
            raise ValueError(
                f"`{key}`: this key does not go with `find_clusters`. Drop one of them"
            )
        if self.forecast and self.period is not None:
            raise ValueError("`forecast`: a fit to one `period` has no course. Drop one of them")
        set_keys = self.model_fields_set
        if self.prior_scale != 1 and self.priors == "flat":
            raise ValueError("`prior_scale`: flat priors have no scale. Drop it or `priors`")
        if "find_clusters" not in set_keys and (unused := sorted(set_keys & CLUSTER_PRIORS)):
            raise ValueError(f"`{unused[0]}`: this key needs `find_clusters: true`. Add that")
        return self

    def scale_of(self, effect: ScaledEffect) -> float:
        scale = self.prior_scale
        return scale.get(effect, 1.0) if isinstance(scale, dict) else scale

    def engines_for(self, cells: int) -> list[Literal["joint", "pymc", "laplace"]]:
        """Return the engines to try in turn on a map or a region, until one passes its checks."""
        if self.find_clusters:
            return ["joint"]
        if self.engine == "auto":
            return ["laplace", "pymc"] if cells <= _PYMC_CELLS else ["laplace"]
        return [self.engine]

    def draws_for(self, cells: int) -> int:
        """Return the number of posterior draws, given the number of cells of the whole map.

        The regions of a partitioned fit must all have equally many draws.
        """
        if self.find_clusters:
            return self.draws or (
                4000 if cells <= 1000 else max(min(2000, 50_000_000 // cells), 1200)
            )
        usual = 8000 if cells <= 1000 else 4000 if self.engine == "pymc" else 2000
        draws = self.draws or max(min(usual, 100_000_000 // cells), 500)
        # Laplace draws in pairs, and PyMC in chains.
        return draws + -draws % (math.lcm(2, self.chains) if self.engine == "auto" else 1)

    def laplace_cost(self, areas: int, periods: int) -> tuple[float, float]:
        """Estimate a Laplace fit's seconds on one core, and its megabytes without the draws."""
        cells, coupled = areas * periods, periods if self.interaction in ("III", "IV") else 1
        return 0.3 + 6e-4 * cells + 6e-7 * areas**1.5 * coupled**3, 4e-3 * cells * coupled

    def check_size(self, areas: int, periods: int) -> None:
        """Raise an error if a map, or a region, is too large for the engine."""
        dense = self.spatial != "iid" or (periods > 1 and self.interaction in ("III", "IV"))
        if self.engine == "pymc" and dense and areas > (most := 5000):  # dense eigenvectors
            raise RiskscanError(
                f"`engine: pymc` takes at most {most:,} areas. Set `engine: laplace`, or a "
                "`partition` into smaller regions."
            )

    def check_forecast(self, facts: Mapping[str, Any]) -> None:
        """Raise an error if the study, of which these are the `facts`, allows no such forecast."""
        if self.forecast is None:
            return
        known = len(facts["periods"]) - facts.get("future_periods", 0)
        if known < 2:
            raise RiskscanError(
                "`forecast` needs counts of two or more periods, and there is one. Set "
                "`counts.period`, or drop `forecast`."
            )
        if self.forecast > known:
            raise RiskscanError(
                f"`forecast: {self.forecast}` reaches further ahead than the {known} periods with "
                f"counts reach back. Set it to at most {known}."
            )
        if problem := facts.get("future_problem"):
            raise RiskscanError(f"`forecast` cannot use the future populations. {problem}")

    def for_halves(self) -> Self:
        """Return cheaper options for the held-out score, which needs no precise intervals."""
        fast = {"draws": 1000} | ({} if self.find_clusters else {"engine": "laplace"})
        return self.model_copy(update=fast)

    @property
    def has_clusters(self) -> bool:
        return self.find_clusters or self.clusters is not None


def _name_suffix(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return re.sub(r"[^\w.-]+", "-", str(value).strip())


def variants(name: str, options: Any) -> list[tuple[str, Any]]:
    """Return the name and options of one model for each combination of listed values.

    >>> [name for name, _ in variants("m", {"interaction": ["I", "II"], "clusters": [None, "a"]})]
    ['m_I_none', 'm_I_a', 'm_II_none', 'm_II_a']
    >>> variants("m", {"period": ["2019/20"]})
    [('m_2019-20', {'period': '2019/20'})]
    """
    if not isinstance(options, dict):
        return [(name, {} if options is None else options)]
    lists = {k: v for k, v in options.items() if k in LISTABLE and isinstance(v, list) and v}
    return [
        (
            "_".join([name, *map(_name_suffix, values)]),
            options | dict(zip(lists, values, strict=True)),
        )
        for values in itertools.product(*lists.values())
    ]
