"""Fit a risk model to a study, for the whole map at once or region by region."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from riskscan._config.models import Model, Regions, max_doublings
from riskscan._errors import Note, RiskscanError, listing
from riskscan._models import by_region, smallest_risk
from riskscan._models.baselines import align_intercepts
from riskscan._models.description import Description, describe, with_components
from riskscan._models.diagnostics import diagnosed
from riskscan._models.families.choice import with_family
from riskscan._models.found import disagreements
from riskscan._models.future import first_periods, within
from riskscan._models.posterior import Posterior, assemble
from riskscan._models.projection import with_future
from riskscan._models.summaries import Fitted, summarise
from riskscan._random import stream
from riskscan._results import Clustering
from riskscan._types import Flags, Ints, StudyData

_CRITERIA_NOTE = Note(
    "DIC, WAIC and the log score cannot rank this model, since they favour any clusters that were "
    "found in the same counts, even false ones. The held-out score can."
)


def fitted_periods(study: StudyData, model: Model) -> slice:
    if model.period is None:
        return slice(None)
    return slice(number := study.counts.period_number(model.period), number + 1)


def without_future(study: StudyData, model: Model) -> StudyData:
    """Return the study without the periods after the last known count, which are not fitted."""
    known = study.counts.known_periods
    return first_periods(study, known) if model.period is None and known > 1 else study


def fit_model(
    study: StudyData, model: Model, detection: Clustering | None, seed: int, threads: int = 1
) -> Fitted:
    """Fit a model, with the clusters of `detection` if given, and return its tables and draws."""
    fit = combine(study, model, fit_pieces(study, model, detection, seed, threads), detection)
    return refit_near_limit(fit, model, seed, threads)


def fit_pieces(
    study: StudyData,
    model: Model,
    detection: Clustering | None,
    seed: int,
    threads: int,
    regions: Sequence[int | None] = (),
) -> list[Posterior]:
    """Return the posteriors of these regions, or of all; unpartitioned, that of the whole map."""
    study = without_future(study, model)
    detection = detection and within(detection, study)
    model, notes = with_chosen_family(study, model)
    if not regions:
        regions = range(len(by_region.labels(study.geography))) if model.partition else [None]
    pieces = (fit_piece(study, model, detection, region, seed, threads) for region in regions)
    return [replace(piece, notes=(*notes, *piece.notes)) for piece in pieces]


def with_chosen_family(study: StudyData, model: Model) -> tuple[Model, list[Note]]:
    """Return the model with `family: auto` replaced by a family, and notes on that choice."""
    counts = without_future(study, model).counts.subset(fitted_periods(study, model))
    return with_family(model, counts, study.geography.graph)


def combine(
    study: StudyData, model: Model, pieces: list[Posterior], detection: Clustering | None = None
) -> Fitted:
    """Return the summarised fit of the whole map, from the posteriors that `fit_pieces` gave."""
    posterior, fitted = joined(study, model, pieces)
    if without_future(study, model) is study:
        return summarise(posterior, fitted)
    fit = summarise(*with_future(posterior, study, model, detection))
    if fit.membership is not None:
        fit.membership.loc[fitted.counts.cases.size :, ["p_high", "p_low"]] = np.nan
    return fit


def joined(study: StudyData, model: Model, pieces: list[Posterior]) -> tuple[Posterior, StudyData]:
    """Return the posterior of the whole map, and the study with the periods that were fitted."""
    study = without_future(study, model)
    counts, posterior = study.counts.subset(fitted_periods(study, model)), pieces[0]
    if model.partition:
        geography, order = study.geography, model.partition.order
        extended = (by_region.with_neighbours(geography, n, order) for n in range(len(pieces)))
        fitted = [counts.subset(slice(None), areas) for areas, _ in extended]
        aligned = align_intercepts(pieces, fitted, counts, model.covariates)
        posterior = by_region.merge(geography, aligned)
    return posterior, replace(study, counts=counts)


def refit_near_limit(fit: Fitted, model: Model, seed: int, threads: int) -> Fitted:
    """Return the fit with the risks of clusters near `smallest_risk` estimated without it."""
    if fit.clusters is None or not (numbers := smallest_risk.near_limit(fit, model.smallest_risk)):
        return fit
    nearby, clusters = smallest_risk.surroundings(fit, numbers)
    nearby = first_periods(nearby, len(without_future(fit._data, model).counts.periods))
    # With a `partition`, a covariate that is constant in these areas is left out, not refused.
    changes = {"prior_clusters": 0, "period": None, "partition": Regions(), "draws": 1000}
    model = model.model_copy(update={"family": fit._posterior.family})
    refit = fit_piece(nearby, model.model_copy(update=changes), clusters, None, seed, threads)
    return smallest_risk.with_refit(fit, numbers, refit, (nearby, clusters), model.smallest_risk)


def fit_piece(
    study: StudyData,
    model: Model,
    detection: Clustering | None,
    region: int | None,
    seed: int,
    threads: int,
) -> Posterior:
    """Return the posterior of the whole map or of one region. The family must not be `auto`."""
    areas: Ints = np.arange(len(study.geography.ids))
    draws = model.draws_for(study.counts.cases[fitted_periods(study, model)].size)
    if region is not None and model.partition is not None:
        areas, in_region = by_region.with_neighbours(study.geography, region, model.partition.order)
        seed = int(stream(seed, "region", region).integers(2**31))
    try:
        description, subset, notes = describe_areas(study, model, detection, areas)
        with threadpool_limits(1):  # so that no sum depends on the number of cores
            if model.find_clusters:
                prior_clusters = model.prior_clusters * len(areas) / len(study.geography.ids)
                options = model.model_copy(update={"prior_clusters": prior_clusters})
                posterior = _sample_joint(description, subset, options, draws, seed, threads)
            else:
                posterior = _sample(with_components(description), model, draws, seed, threads)
        if not np.isfinite(posterior.log_risk).all():
            raise RiskscanError(
                "some risks came out infinite. Set `priors: pc`, or a simpler model."
            )
    except RiskscanError as error:
        if region is None:
            raise
        label = by_region.labels(study.geography)[region]
        raise RiskscanError(f"in region {label!r}, {error}") from None
    posterior = replace(posterior, notes=(*notes, *posterior.notes))
    return posterior if region is None else by_region.restrict(posterior, in_region)


def describe_areas(
    study: StudyData, model: Model, detection: Clustering | None, areas: Ints | None = None
) -> tuple[Description, StudyData, list[Note]]:
    """Return the `Description` for some areas (by default all), their data, and any notes."""
    periods = fitted_periods(study, model)
    areas = np.arange(len(study.geography.ids)) if areas is None else areas
    subset = StudyData(study.geography.subset(areas), study.counts.subset(periods, areas))
    model.check_size(len(areas), len(subset.counts.periods))
    notes = []
    if detection is not None and not detection.kept():
        notes.append(Note("No cluster is significant, so the model has no cluster effect."))
    elif detection is not None:
        notes += [] if model.find_clusters else [_CRITERIA_NOTE, *_unadjusted(model, detection)]
    default = "random" if detection and detection.partition else "fixed"
    random = (model.cluster_effects or default) == "random"
    masks = _masks(study, detection, periods, areas)
    return describe(subset.geography, subset.counts, model, masks, random), subset, notes


def _unadjusted(model: Model, detection: Clustering) -> list[Note]:
    """Return a warning if the model has a covariate that the detector did not adjust for."""
    if not (missed := [name for name in model.covariates if name not in detection.covariates]):
        return []
    text = (
        f"The clusters were sought without allowing for {listing(missed)}, so they take over part "
        "of that effect, and its interval is not to be trusted. Give a `gscan` or `kulldorff` "
        "detector the same `covariates`, or use `find_clusters`."
    )
    return [Note(text, warning=True)]


def _sample(
    description: Description, model: Model, draws: int, seed: int, threads: int
) -> Posterior:
    """Return the posterior by Laplace or PyMC. `engine: auto` turns to PyMC if Laplace fails."""
    from riskscan._models.laplace import engine as laplace

    engines, notes = model.engines_for(description.cases.size), []
    if "laplace" in engines:
        try:
            sampled = laplace.sample(description, draws, seed, threads)
            if not sampled.problems or "pymc" not in engines:
                return assemble(description, sampled, "laplace")
            reason = "; ".join(sampled.problems)
        except laplace.NoMode:
            if "pymc" not in engines:
                raise
            reason = "it found no mode"
        notes.append(Note(f"`engine: auto` turned to PyMC, since Laplace failed: {reason}."))
    from riskscan._models.pymc import engine as pymc

    sampled = pymc.sample(description, model, draws, seed, threads)
    posterior = diagnosed(assemble(description, sampled, "pymc"))
    return replace(posterior, notes=(*notes, *posterior.notes))


def _sample_joint(
    description: Description, study: StudyData, model: Model, draws: int, seed: int, threads: int
) -> Posterior:
    """Return the joint model's posterior, doubling the run up to a limit until it converges."""
    from riskscan._models.joint import sampler

    runs = sampler.sample(description, study.geography.graph, model, draws, seed, threads)
    for _ in range(1 + max_doublings(description.cases.size, draws)):
        posterior = diagnosed(assemble(description, next(runs), "joint"))
        between_chains = disagreements(posterior.cluster_effect, model.chains, study)
        problems = (*between_chains, *posterior.problems)
        if not problems:
            break
    return replace(posterior, problems=problems)


def _masks(
    study: StudyData, detection: Clustering | None, periods: slice, areas: Ints
) -> dict[int, Flags]:
    """Return each kept cluster's mask over the fitted periods and areas, by cluster number."""
    masks = {}
    for number, cluster in (detection.kept() if detection else {}).items():
        mask = np.zeros(study.counts.cases.shape, bool)
        mask.flat[cluster.cells] = True
        if (fitted := mask[periods, areas]).any():
            masks[number] = fitted
    return masks
