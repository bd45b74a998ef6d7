"""The description of a risk model that every engine fits: a family, fixed terms and effects.

    cases ~ family(predictor),   predictor = design @ coefficients + the effects

The linear predictor is the log risk, unless the family is a binomial one. A random effect has one
independent vector, or *copy*, with the prior of its `Structure` for each column of its time basis.
In period t and area i it adds sum_k time[t, k] * copy_k[level[t, i]].
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, cast

import numpy as np
from scipy import sparse

from riskscan._config.models import Model, ScaledEffect
from riskscan._errors import Note, RiskscanError
from riskscan._models.families import Family, Likelihood, likelihood_of
from riskscan._models.fixed import Term, fixed_terms
from riskscan._models.hyperparameters import (
    PC_RATE,
    Hyperparameter,
    Mixing,
    StandardDeviation,
    pc_rate,
)
from riskscan._models.structures import Structure, walk_basis
from riskscan._types import Counts, Flags, Floats, Geography, Ints


@dataclass(frozen=True)
class Effect:
    """A random effect: a spatial structure crossed with a time basis (see the module's formula)."""

    name: str
    structure: Structure
    time: Floats  # the time basis, periods x copies
    level: Ints  # periods x areas: the node of the structure that each cell belongs to
    rate: float = PC_RATE  # of the exponential prior of the effect's standard deviation
    labels: tuple[str, ...] = ()  # of the levels, if they are to be reported

    @property
    def sd(self) -> StandardDeviation:
        return StandardDeviation(f"sd_{self.name}", self.rate)

    @property
    def mixing(self) -> Mixing | None:
        return Mixing(f"mixing_{self.name}") if self.structure.mixed else None

    @property
    def hyperparameters(self) -> list[Hyperparameter]:
        return [self.sd, self.mixing] if self.mixing else [self.sd]

    @property
    def is_steady(self) -> bool:
        """Return whether the effect has a single copy, with a weight of 1 in every period."""
        return self.time.shape[1] == 1 and bool((self.time == 1).all())

    @property
    def varies_by(self) -> Literal["period", "area", "cell", "group"]:
        """Return what the effect's levels stand for; with only one level, it varies by period."""
        if self.structure.size == 1:
            return "period"
        cells = np.arange(self.level.size).reshape(self.level.shape)
        if (self.level == cells[0]).all():
            return "area"
        return "cell" if (self.level == cells).all() else "group"

    def matrix(self) -> sparse.csr_array:
        """Return the effect's design matrix, cells x (copies * levels)."""
        size, (periods, copies) = self.structure.size, self.time.shape
        period, copy = self.time.nonzero()
        areas = self.level.shape[1]
        rows = period[:, None] * areas + np.arange(areas)
        columns = copy[:, None] * size + self.level[period]
        values = np.repeat(self.time[period, copy], areas)
        shape = periods * areas, copies * size
        return sparse.csr_array((values, (rows.ravel(), columns.ravel())), shape)


@dataclass(frozen=True)
class Description:
    likelihood: Likelihood
    shape: tuple[int, ...]  # periods x areas
    terms: tuple[Term, ...]  # the intercept comes first
    design: sparse.csr_array  # cells x terms
    effects: tuple[Effect, ...]
    notes: tuple[Note, ...]

    @property
    def hyperparameters(self) -> list[Hyperparameter]:
        """Return the hyperparameters of each effect in turn, followed by the family's."""
        of_effects = [parameter for effect in self.effects for parameter in effect.hyperparameters]
        return [*of_effects, *self.family.hyperparameters]

    @property
    def family(self) -> Family:
        return self.likelihood.family

    @property
    def cases(self) -> Floats:
        """Return the cases as periods x areas: 0 if unknown, and an estimate if suppressed."""
        return self.family.cases.reshape(self.shape)

    @property
    def expected(self) -> Floats:
        """Return the expected cases as periods x areas, with 0 where the count is unknown."""
        return self.family.expected.reshape(self.shape)


@dataclass(frozen=True)
class Draws:
    """The posterior draws that an engine returns. The first axis holds the chains end to end."""

    coefficients: Floats  # draws x terms
    copies: list[Any]  # for each effect, draws x (copies * levels) in single precision
    hyperparameters: dict[str, Floats]
    chains: int = 1
    divergences: int | None = None  # None unless the draws come from NUTS
    problems: tuple[str, ...] = ()
    cluster_effect: Any = None  # draws x periods x areas: the effect of each cell's cluster, or 0


def describe(
    geography: Geography,
    counts: Counts,
    model: Model,
    clusters: Mapping[int, Flags],
    random_clusters: bool = False,
) -> Description:
    """Build a model's `Description`. `clusters` maps numbers to masks of periods x areas."""
    if not counts.known.any():
        raise RiskscanError(
            "no cell has a known count. Choose another period, or join the region to another."
        )
    cases = np.where(counts.known, counts.cases, 0.0)
    family = "poisson" if model.family == "auto" else model.family
    likelihood = likelihood_of(family, counts, pc_rate(model.scale_of("noise")))
    notes: list[Note] = []
    if not cases.any():
        notes.append(Note("There are no cases, so the risks reflect only the priors.", True))
    periods = len(cases)
    order = 2 if model.temporal == "rw2" and periods > 2 else 1
    if model.temporal == "rw2" and periods == 2:
        notes.append(Note("Two periods are too few for RW2, so the temporal effect is RW1."))
    trend = np.linspace(-1, 1, periods) if order == 2 else None
    effects = _main_effects(geography, periods, model, order, trend)
    if random_clusters and clusters:
        effects += _cluster_effect(geography, clusters)
    fixed = {} if random_clusters else clusters
    terms, design = fixed_terms(counts, model, fixed, trend, notes)
    effects = [
        replace(e, rate=pc_rate(model.scale_of(cast(ScaledEffect, e.name)))) for e in effects
    ]
    if model.priors == "flat":
        effects = [flat_if_proper(effect, cases, notes) for effect in effects]
    return Description(likelihood, cases.shape, terms, design, tuple(effects), tuple(notes))


def _main_effects(
    geography: Geography, periods: int, model: Model, order: int, trend: Floats | None
) -> list[Effect]:
    """Return the spatial, temporal and interaction effects that the data's shape allows."""
    areas, constant = len(geography.ids), np.ones((periods, 1))
    by_area = np.tile(np.arange(areas), (periods, 1))
    spatial = Structure(model.spatial, geography.graph)
    effects = [Effect("spatial", spatial, constant, by_area)] if areas > 1 else []
    if periods == 1:
        return effects
    walk = walk_basis(periods, order)
    effects.append(Effect("temporal", Structure.independent(1), walk, by_area * 0))
    if model.interaction == "none" or areas == 1:
        return effects
    if trend is not None:
        # RW2 gives each area's slope a flat prior, which sparse counts cannot support. So the
        # slope gets the prior variance of the walk's smoothest eigenvector.
        walk = np.column_stack([trend * np.linalg.norm(walk[:, 0]) / np.linalg.norm(trend), walk])
    by_cell = np.arange(periods * areas).reshape(periods, areas)
    structure, time, level = {
        "I": (Structure.independent(periods * areas), constant, by_cell),
        "II": (Structure.independent(areas), walk, by_area),
        "III": (Structure("icar", geography.graph), np.eye(periods), by_area),
        "IV": (Structure("icar", geography.graph), walk, by_area),
    }[model.interaction]
    return [*effects, Effect("interaction", structure, time, level)]


def with_components(model: Description) -> Description:
    """Return the model with a random effect for the map's connected components, if it needs one.

    An ICAR prior lets components differ only as much as the areas within one, which may be little.
    """
    smoothed = [effect for effect in model.effects if effect.structure.kind in ("icar", "bym2")]
    if not smoothed or len(components := smoothed[0].structure.components) < 2:
        return model
    level = np.zeros(model.shape, int)
    for number, nodes in enumerate(components):
        level[:, nodes] = number
    time = np.hstack([effect.time for effect in smoothed])
    rate = smoothed[0].rate or PC_RATE
    effect = Effect("components", Structure.independent(len(components)), time, level, rate)
    return replace(model, effects=(*model.effects, effect))


def _cluster_effect(geography: Geography, clusters: Mapping[int, Flags]) -> list[Effect]:
    """Return a Leroux effect on the clusters' adjacency graph, with a node for all other cells."""
    number = np.zeros(next(iter(clusters.values())).shape, int)
    for cluster in sorted(clusters, reverse=True):
        number[clusters[cluster]] = cluster
    numbers, level = np.unique(number, return_inverse=True)
    level = level.reshape(number.shape)
    if len(numbers) < 2:
        return []
    one, other = geography.graph.nonzero()
    rows = np.concatenate([level[:, one], level[1:], level[:-1]], axis=None)
    columns = np.concatenate([level[:, other], level[:-1], level[1:]], axis=None)
    between = rows != columns
    ends = rows[between], columns[between]
    links = sparse.csr_array((np.ones(between.sum()), ends), [len(numbers)] * 2)
    labels = tuple(f"cluster_{number}" if number else "no_cluster" for number in numbers)
    structure = Structure("leroux", (links > 0).astype(float))
    return [Effect("clusters", structure, np.ones((len(level), 1)), level, labels=labels)]


def flat_if_proper(effect: Effect, cases: Floats, notes: list[Note]) -> Effect:
    """Return the effect with a flat prior on its sd, if cases inform three or more free values.

    With fewer, the posterior would have no mean, so the effect keeps its prior and a note is added.
    """
    levels = len(np.unique(effect.level[cases > 0])) - (effect.structure.size > 1)
    copies = min(effect.time.shape[1], int(cases.any(axis=1).sum()) - (effect.structure.size == 1))
    if min(levels * copies, int(np.count_nonzero(cases)) - 1) > 2:
        return replace(effect, rate=0.0)
    text = f"The {effect.name} effect has too few values for a flat prior, and has the pc prior."
    notes.append(Note(text))
    return effect
