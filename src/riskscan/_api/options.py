"""The options of each method and model. `make reference` writes this from `_config`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypedDict

from riskscan._api.checked import DetectorOptions, Options

Adjustment = Literal["time", "space", "smooth", "trend", "weekday"]


class Rounds(TypedDict, total=False):
    """The limits at which a sequential scan stops."""

    max_rounds: int | None
    max_p: float | None


class Ellipses(TypedDict, total=False):
    """The elliptic windows that are tried as well as circles (Kulldorff and others 2006)."""

    shapes: Sequence[float]
    angles: Sequence[int]
    penalty: float


class Regions(TypedDict, total=False):
    """A partitioned fit, in which each region of `map.region` is fitted separately."""

    order: Literal[0, 1, 2]


class Columns(TypedDict, total=False):
    """The keys of a config's `counts` and `patients`."""

    decimal: Any
    where: Any
    area: Any
    period: Any
    cases: Any
    cumulative: Any
    one_row_per_case: Any
    id: Any
    max_unplaced: Any
    expected: Any
    population: Any
    population_type: Any
    strata: Any
    standardise: Any
    rates: Any
    standard: Any
    absent: Any
    suppressed: Any
    unknown: Any
    zero: Any
    totals: Any
    exclude: Any
    recode: Any
    periods: Any
    period_unit: Any
    period_length: Any
    date_format: Any
    week_start: Any
    start: Any
    end: Any
    days: Any
    controls: Any
    category: Any
    categories: Any
    value: Any
    weight: Any
    known_risks: Any
    sets: Any
    time: Any
    time_unit: Any
    event: Any
    event_values: Any


@dataclass(frozen=True, kw_only=True, repr=False)
class Averaged(DetectorOptions):
    """The averaged scan, for clusters of any shape. It is the recommended test.

    Use it as `riskscan.detect(study, riskscan.Averaged(...))`.

    Parameters
    ----------
    published
        Imitate the published scans: ignore overdispersion, and leave `adjust` and `sequential` off
        unless you set them.
    likelihood
        The probability model; `exponential` is for patients.
    purely
        Each window covers all periods.
    max_time_share
        Largest share of the periods in a window; 0.5 by default if the scan is prospective, or
        conditions on each area's total.
    max_radius
        Largest radius in kilometres, or in map units if no coordinate system is known, or along
        `map.network`.
    replicates
        Number of null data sets; 0 for no test.
    min_cases
        Fewest cases in a high cluster; default 2 unless the likelihood is Poisson.
    max_share
        Largest share of the expected cases, or the people, in a window.
    max_duration
        In place of `max_time_share`: the longest cluster, such as `30 days`.
    min_duration
        The shortest cluster, such as `7 days`.
    prospective
        Seek only clusters that include the last period.
    min_low_cases
        Fewest cases in a low cluster, for the likelihoods `normal` and `ordinal`.
    combine
        How `counts.sets` are combined. `multivariate`, the default, finds a cluster in any of them.
        With `adjustment`, a data set that departs the other way counts against it.
    adjust
        What to adjust for: `time` (any change of the whole map), `space` (lasting differences
        between areas), `both`, `smooth` (`time`, and ordinary variation between areas), `trend` (a
        steady rise or fall) or `weekday`. A list combines them. The default, `auto`, is `time` if
        the scan allows it, and else `none`.
    sequential
        Remove each significant cluster and scan again, so that no cluster is only a by-product of
        another. On by default, but off with `gini`, `secondary` or `replicates: 0`.
    covariates
        Columns of the counts or of the map to adjust for.
    categorical
        The covariates whose numbers are category codes.
    direction
        Look for high risk, low risk or both. By default `both`, but `high` for the likelihood
        `permutation`.
    alpha
        A cluster is significant if its p-value is at most this.
    batch_size
        Replicates per job; by default about two minutes' worth.
    p_value
        `early_stop` stops simulating once no cluster can be significant. `gumbel` can give p-values
        below 1 / `replicates`. `combined` does both.
    stop_after
        Stop early once this many replicates score at least as high as the best cluster; default
        `alpha` x (`replicates` + 1).
    stability
        Repeat the search on this many random halves of the cases.
    """

    _method: ClassVar[str] = "averaged"
    published: bool = False
    likelihood: Literal[
        "poisson",
        "stratified",
        "permutation",
        "bernoulli",
        "multinomial",
        "ordinal",
        "normal",
        "trend",
        "exponential",
    ] = "poisson"
    purely: Literal["spatial"] | None = None
    max_time_share: float | None = None
    max_radius: float | None = None
    replicates: int = 999
    min_cases: int | None = None
    max_share: float = 0.5
    max_duration: str | None = None
    min_duration: str | None = None
    prospective: bool = False
    min_low_cases: int = 0
    combine: Literal["multivariate", "adjustment"] | None = None
    adjust: Adjustment | Literal["auto", "none", "both"] | Sequence[Adjustment] | None = "auto"
    sequential: bool | Rounds | None = None
    covariates: str | Sequence[str] = ()
    categorical: str | Sequence[str] = ()
    direction: Literal["high", "low", "both"] | None = None
    alpha: float = 0.05
    batch_size: int | None = None
    p_value: Literal["monte_carlo", "early_stop", "gumbel", "combined"] = "monte_carlo"
    stop_after: int | None = None
    stability: int = 0


@dataclass(frozen=True, kw_only=True, repr=False)
class Gscan(DetectorOptions):
    """The greedy space-time scan, for clusters of any shape.

    Use it as `riskscan.detect(study, riskscan.Gscan(...))`.

    Parameters
    ----------
    max_areas
        A cluster stays within this many areas nearest its starting cell; default all.
    max_lag
        A cluster stays within this many periods of its starting cell; default all.
    penalty
        What a new cell must add to the log likelihood ratio; 1.5, or 0 if `published`.
    compactness
        Smooth the outlines of significant clusters, at this cost for each cell and for each pair of
        neighbours that the outline separates; 0.3, or 0 if `published`.
    rescale
        Rescale the expected counts to the total of the cases. `false` takes them as given, to
        compare with an outside standard.
    restrict
        Search only the cells whose own count has a p-value below this, such as 0.2.
    replicates
        Number of data sets simulated under the null.
    published
        Run the method as published: ignore overdispersion, and leave every other option off unless
        you set it.
    adjust
        What to adjust for: `time` (any change of the whole map), `space` (lasting differences
        between areas), `both`, `smooth` (`time`, and ordinary variation between areas), `trend` (a
        steady rise or fall) or `weekday`. A list combines them. The default, `auto`, is `time` if
        the scan allows it, and else `none`.
    sequential
        Remove each significant cluster and scan again, so that no cluster is only a by-product of
        another. On by default, but off with `gini`, `secondary` or `replicates: 0`.
    covariates
        Columns of the counts or of the map to adjust for.
    categorical
        The covariates whose numbers are category codes.
    direction
        Look for high risk, low risk or both.
    alpha
        A cluster is significant if its p-value is at most this.
    batch_size
        Replicates per job; by default about two minutes' worth.
    p_value
        `early_stop` stops simulating once no cluster can be significant. `gumbel` can give p-values
        below 1 / `replicates`. `combined` does both.
    stop_after
        Stop early once this many replicates score at least as high as the best cluster; default
        `alpha` x (`replicates` + 1).
    stability
        Repeat the search on this many random halves of the cases.
    """

    _method: ClassVar[str] = "gscan"
    max_areas: int | None = None
    max_lag: int | None = None
    penalty: float | None = None
    compactness: float | None = None
    rescale: bool = True
    restrict: float | None = None
    replicates: int = 99
    published: bool = False
    adjust: Adjustment | Literal["auto", "none", "both"] | Sequence[Adjustment] | None = "auto"
    sequential: bool | Rounds | None = None
    covariates: str | Sequence[str] = ()
    categorical: str | Sequence[str] = ()
    direction: Literal["high", "low", "both"] = "both"
    alpha: float = 0.05
    batch_size: int | None = None
    p_value: Literal["monte_carlo", "early_stop", "gumbel", "combined"] = "monte_carlo"
    stop_after: int | None = None
    stability: int = 0


@dataclass(frozen=True, kw_only=True, repr=False)
class Kulldorff(DetectorOptions):
    """Kulldorff's scan of circles, ellipses and cylinders.

    Use it as `riskscan.detect(study, riskscan.Kulldorff(...))`.

    Parameters
    ----------
    min_risk
        A high window counts only if its relative risk is at least this.
    max_risk
        A low window counts only if its relative risk is at most this.
    replicates
        Number of null data sets; 0 for no test.
    min_cases
        Fewest cases in a high cluster; default 2 unless the likelihood is Poisson.
    likelihood
        The probability model.
    purely
        `spatial`: each window covers all periods. `temporal`: it covers all areas.
    max_share
        Largest share of the expected cases, or the people, in a window.
    max_time_share
        Largest share of the periods in a window.
    max_duration
        In place of `max_time_share`: the longest cluster, such as `30 days`.
    min_duration
        The shortest cluster, such as `7 days`.
    prospective
        Seek only clusters that include the last period.
    min_low_cases
        Fewest cases in a low cluster, for the likelihoods `normal` and `ordinal`.
    combine
        How `counts.sets` are combined. `multivariate`, the default, finds a cluster in any of them.
        With `adjustment`, a data set that departs the other way counts against it.
    max_radius
        Largest radius in kilometres, or in map units if no coordinate system is known, or along
        `map.network`.
    ellipses
        Try ellipses too.
    ties
        How equidistant areas enter a window; `apart` is as in SaTScan.
    secondary
        Which secondary clusters are listed. All but the default are SaTScan's rules.
    gini
        Also list the set of smaller clusters with the largest Gini coefficient. A list gives the
        values of `max_share` to try.
    max_reported_share
        List only clusters up to this share, with the p-values of the scan to `max_share`.
    max_reported_radius
        List only clusters up to this radius, with the p-values of the whole scan.
    published
        Run the method as published: ignore overdispersion, and leave every other option off unless
        you set it.
    adjust
        What to adjust for: `time` (any change of the whole map), `space` (lasting differences
        between areas), `both`, `smooth` (`time`, and ordinary variation between areas), `trend` (a
        steady rise or fall) or `weekday`. A list combines them. The default, `auto`, is `time` if
        the scan allows it, and else `none`.
    sequential
        Remove each significant cluster and scan again, so that no cluster is only a by-product of
        another. On by default, but off with `gini`, `secondary` or `replicates: 0`.
    covariates
        Columns of the counts or of the map to adjust for.
    categorical
        The covariates whose numbers are category codes.
    direction
        Look for high risk, low risk or both. By default `both`, but `high` for the likelihood
        `permutation`.
    alpha
        A cluster is significant if its p-value is at most this.
    batch_size
        Replicates per job; by default about two minutes' worth.
    p_value
        `early_stop` stops simulating once no cluster can be significant. `gumbel` can give p-values
        below 1 / `replicates`. `combined` does both.
    stop_after
        Stop early once this many replicates score at least as high as the best cluster; default
        `alpha` x (`replicates` + 1).
    stability
        Repeat the search on this many random halves of the cases.
    """

    _method: ClassVar[str] = "kulldorff"
    min_risk: float | None = None
    max_risk: float | None = None
    replicates: int = 999
    min_cases: int | None = None
    likelihood: Literal[
        "poisson",
        "stratified",
        "permutation",
        "bernoulli",
        "multinomial",
        "ordinal",
        "normal",
        "trend",
    ] = "poisson"
    purely: Literal["spatial", "temporal"] | None = None
    max_share: float = 0.5
    max_time_share: float = 0.5
    max_duration: str | None = None
    min_duration: str | None = None
    prospective: bool = False
    min_low_cases: int = 0
    combine: Literal["multivariate", "adjustment"] | None = None
    max_radius: float | None = None
    ellipses: bool | Ellipses = False
    ties: Literal["together", "apart"] = "together"
    secondary: Literal[
        "disjoint",
        "no_overlap",
        "no_centres",
        "no_centre_in_stronger",
        "no_centre_in_weaker",
        "no_mutual_centres",
        "all",
        "none",
    ] = "disjoint"
    gini: bool | Sequence[float] = False
    max_reported_share: float | None = None
    max_reported_radius: float | None = None
    published: bool = False
    adjust: Adjustment | Literal["auto", "none", "both"] | Sequence[Adjustment] | None = "auto"
    sequential: bool | Rounds | None = None
    covariates: str | Sequence[str] = ()
    categorical: str | Sequence[str] = ()
    direction: Literal["high", "low", "both"] | None = None
    alpha: float = 0.05
    batch_size: int | None = None
    p_value: Literal["monte_carlo", "early_stop", "gumbel", "combined"] = "monte_carlo"
    stop_after: int | None = None
    stability: int = 0


@dataclass(frozen=True, kw_only=True, repr=False)
class BayesPartition(DetectorOptions):
    """Wakefield and Kim's Bayesian partition model.

    Use it as `riskscan.detect(study, riskscan.BayesPartition(...))`.

    Parameters
    ----------
    published
        Take the expected counts as given, and do not rescale them to the cases.
    max_share
        Largest share of the expected cases in a zone (a circular cluster).
    max_clusters
        The largest number of zones.
    pi0
        Prior probability of no cluster.
    prior
        How the prior probability 1 - `pi0` is shared among 1 to `max_clusters` zones: by how easily
        that many zones fit on the map, or equally.
    narrow
        Gamma prior of the risks outside zones: `[shape, rate]`, or its 95th percentile.
    wide
        Gamma prior of a zone's risk, written like `narrow`.
    chains
        Number of independent Markov chains.
    iterations
        Iterations of each chain, after a warm-up of a fifth as many.
    stability
        Repeat the search on this many random halves of the cases.
    """

    _method: ClassVar[str] = "bayes_partition"
    published: bool = False
    max_share: float = 0.15
    max_clusters: int = 7
    pi0: float = 0.95
    prior: Literal["geometry", "uniform"] = "geometry"
    narrow: float | tuple[float, float] = (2976.3, 2977.3)
    wide: float | tuple[float, float] = (2.31, 1.31)
    chains: int = 4
    iterations: int = 10000
    stability: int = 0


@dataclass(frozen=True, kw_only=True, repr=False)
class Dbsc(DetectorOptions):
    """Density-based spatial clustering.

    Use it as `riskscan.detect(study, riskscan.Dbsc(...))`.

    Parameters
    ----------
    level
        An area's density uses its neighbours up to this order.
    background
        Put areas with hardly any cases in separate background clusters.
    period
        The period under study; default the last.
    ancillary
        Number of earlier periods to use; default all.
    """

    _method: ClassVar[str] = "dbsc"
    level: int = 1
    background: bool = False
    period: str | int | None = None
    ancillary: int | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Ahc(DetectorOptions):
    """Agglomerative clustering of neighbours, with the partition chosen by DIC.

    Use it as `riskscan.detect(study, riskscan.Ahc(...))`.

    Parameters
    ----------
    max_clusters
        The largest number of clusters that is tried.
    cluster_effects
        How clusters enter the Leroux models that are compared.
    priors
        Priors of those models' standard deviations, as in a risk model.
    period
        The period under study; default the last.
    ancillary
        Number of earlier periods to use; default all.
    """

    _method: ClassVar[str] = "ahc"
    max_clusters: int = 100
    cluster_effects: Literal["fixed", "random"] = "random"
    priors: Literal["pc", "flat"] = "pc"
    period: str | int | None = None
    ancillary: int | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Cutl(DetectorOptions):
    """CutL: clusters whose rate lies above a cut-off.

    Use it as `riskscan.detect(study, riskscan.Cutl(...))`.

    Parameters
    ----------
    cutoff
        Cases per person in a period of median length, such as 0.0001; default the overall rate.
    alpha
        Significance level of the tests, and of the intervals that pick the starting cells.
    test
        `calibrated` repeats the whole search in null data. `published` gives the paper's p-values,
        which are too small.
    replicates
        Number of data sets simulated under the null.
    batch_size
        Replicates per job; by default about two minutes' worth.
    p_value
        `early_stop` stops simulating once no cluster can be significant. `gumbel` can give p-values
        below 1 / `replicates`. `combined` does both.
    stop_after
        Stop early once this many replicates score at least as high as the best cluster; default
        `alpha` x (`replicates` + 1).
    stability
        Repeat the search on this many random halves of the cases.
    """

    _method: ClassVar[str] = "cutl"
    cutoff: float | None = None
    alpha: float = 0.05
    test: Literal["calibrated", "published"] = "calibrated"
    replicates: int = 999
    batch_size: int | None = None
    p_value: Literal["monte_carlo", "early_stop", "gumbel", "combined"] = "monte_carlo"
    stop_after: int | None = None
    stability: int = 0


@dataclass(frozen=True, kw_only=True, repr=False)
class Frailty(DetectorOptions):
    """The shared-frailty scan for survival.

    Use it as `riskscan.detect(study, riskscan.Frailty(...))`.

    Parameters
    ----------
    spatial
        Prior of the frailties, which are the areas' random effects.
    threshold
        The Bayes factor that the best circle needs to enter the frailty model.
    test
        `calibrated` repeats the whole search in null data. `published` gives the paper's p-values,
        which are too small.
    max_share
        Largest share of the patients in a circle.
    direction
        Look for high risk, low risk or both.
    replicates
        Number of data sets simulated under the null.
    alpha
        A cluster is significant if its p-value is at most this.
    batch_size
        Replicates per job; by default about two minutes' worth.
    p_value
        `early_stop` stops simulating once no cluster can be significant. `gumbel` can give p-values
        below 1 / `replicates`. `combined` does both.
    stop_after
        Stop early once this many replicates score at least as high as the best cluster; default
        `alpha` x (`replicates` + 1).
    """

    _method: ClassVar[str] = "frailty"
    spatial: Literal["leroux", "iid", "icar"] = "leroux"
    threshold: float = 30
    test: Literal["calibrated", "published"] = "calibrated"
    max_share: float = 0.5
    direction: Literal["high", "low", "both"] = "both"
    replicates: int = 999
    alpha: float = 0.05
    batch_size: int | None = None
    p_value: Literal["monte_carlo", "early_stop", "gumbel", "combined"] = "monte_carlo"
    stop_after: int | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Exponential(DetectorOptions):
    """The exponential scan for survival (Huang and others 2007).

    Use it as `riskscan.detect(study, riskscan.Exponential(...))`.

    Parameters
    ----------
    replicates
        Number of null data sets; 0 for no test.
    max_radius
        Largest radius in kilometres, or in map units if no coordinate system is known, or along
        `map.network`.
    ellipses
        Try ellipses too.
    ties
        How equidistant areas enter a window; `apart` is as in SaTScan.
    min_cases
        Fewest cases in a high cluster; default 2 unless the likelihood is Poisson.
    secondary
        Which secondary clusters are listed. All but the default are SaTScan's rules.
    gini
        Also list the set of smaller clusters with the largest Gini coefficient. A list gives the
        values of `max_share` to try.
    max_reported_share
        List only clusters up to this share, with the p-values of the scan to `max_share`.
    max_reported_radius
        List only clusters up to this radius, with the p-values of the whole scan.
    max_share
        Largest share of the patients in a circle.
    direction
        Look for high risk, low risk or both.
    alpha
        A cluster is significant if its p-value is at most this.
    batch_size
        Replicates per job; by default about two minutes' worth.
    p_value
        `early_stop` stops simulating once no cluster can be significant. `gumbel` can give p-values
        below 1 / `replicates`. `combined` does both.
    stop_after
        Stop early once this many replicates score at least as high as the best cluster; default
        `alpha` x (`replicates` + 1).
    """

    _method: ClassVar[str] = "exponential"
    replicates: int = 999
    max_radius: float | None = None
    ellipses: bool | Ellipses = False
    ties: Literal["together", "apart"] = "together"
    min_cases: int = 0
    secondary: Literal[
        "disjoint",
        "no_overlap",
        "no_centres",
        "no_centre_in_stronger",
        "no_centre_in_weaker",
        "no_mutual_centres",
        "all",
        "none",
    ] = "disjoint"
    gini: bool | Sequence[float] = False
    max_reported_share: float | None = None
    max_reported_radius: float | None = None
    max_share: float = 0.5
    direction: Literal["high", "low", "both"] = "both"
    alpha: float = 0.05
    batch_size: int | None = None
    p_value: Literal["monte_carlo", "early_stop", "gumbel", "combined"] = "monte_carlo"
    stop_after: int | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Logrank(DetectorOptions):
    """The log-rank scan for survival (Cook and others 2007).

    Use it as `riskscan.detect(study, riskscan.Logrank(...))`.

    Parameters
    ----------
    max_share
        Largest share of the patients in a circle.
    direction
        Look for high risk, low risk or both.
    replicates
        Number of data sets simulated under the null.
    alpha
        A cluster is significant if its p-value is at most this.
    batch_size
        Replicates per job; by default about two minutes' worth.
    p_value
        `early_stop` stops simulating once no cluster can be significant. `gumbel` can give p-values
        below 1 / `replicates`. `combined` does both.
    stop_after
        Stop early once this many replicates score at least as high as the best cluster; default
        `alpha` x (`replicates` + 1).
    """

    _method: ClassVar[str] = "logrank"
    max_share: float = 0.5
    direction: Literal["high", "low", "both"] = "both"
    replicates: int = 999
    alpha: float = 0.05
    batch_size: int | None = None
    p_value: Literal["monte_carlo", "early_stop", "gumbel", "combined"] = "monte_carlo"
    stop_after: int | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(Options):
    """A Bayesian model of the risk in each area and period.

    Use it as `riskscan.fit(study, riskscan.Model(...))`.

    Parameters
    ----------
    family
        The distribution of the counts. `auto` takes a binomial family for controls or a common
        outcome, and allows for overdispersion if several periods show it.
    spatial
        Prior of the spatial effect.
    temporal
        Prior of the temporal effect.
    interaction
        Knorr-Held's type of space-time interaction.
    priors
        Priors of the standard deviations: penalised complexity, or uniform.
    prior_scale
        Under `priors: pc`, a standard deviation exceeds this with probability 1%. Give one number,
        or one per effect, as in `{interaction: 0.3}`.
    engine
        How to fit the model. `auto` tries `laplace`, and then `pymc` if that fit fails its checks
        and has at most 5,000 cells.
    find_clusters
        Estimate clusters and risks together (the joint model). It needs no detector.
    smallest_risk
        With `find_clusters`: the smallest relative risk of a high cluster. Its inverse is the
        largest relative risk of a low one.
    prior_clusters
        With `find_clusters`: the prior mean number of clusters.
    cluster_effects
        How the clusters enter; default `fixed` if tested, and `random` for a partition.
    period
        Fit this period alone.
    forecast
        Forecast this many periods after the last with a known count, and at most as many as have
        counts.
    covariates
        Columns of the counts or of the map to adjust for.
    categorical
        The covariates whose numbers are category codes.
    partition
        Fit region by region.
    draws
        Total posterior draws; by default 500 to 8,000, fewer for more cells.
    chains
        Chains, for `pymc` and `find_clusters`.
    warmup
        Warm-up iterations of each chain, for `pymc` and `find_clusters`.
    target_accept
        Target acceptance rate, for `pymc`.
    """

    family: Literal["auto", "poisson", "negative_binomial", "binomial", "beta_binomial"] = "auto"
    spatial: Literal["bym2", "leroux", "icar", "iid"] = "bym2"
    temporal: Literal["rw1", "rw2"] = "rw1"
    interaction: Literal["none", "I", "II", "III", "IV"] = "IV"
    priors: Literal["pc", "flat"] = "pc"
    prior_scale: (
        float | Literal["spatial", "temporal", "interaction", "clusters", "noise"] | float
    ) = 1.0
    engine: Literal["auto", "pymc", "laplace"] = "auto"
    find_clusters: bool = False
    smallest_risk: float = 1.4
    prior_clusters: float = 0.5
    cluster_effects: Literal["fixed", "random"] | None = None
    period: str | int | None = None
    forecast: int | None = None
    covariates: str | Sequence[str] = ()
    categorical: str | Sequence[str] = ()
    partition: Regions | None = None
    draws: int | None = None
    chains: int = 4
    warmup: int = 1000
    target_accept: float = 0.9
