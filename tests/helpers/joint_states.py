"""States of the joint model's chain, and their log posterior by dense algebra."""

from dataclasses import replace

import numpy as np
from scipy import linalg, special, stats

from riskscan._config.models import Model
from riskscan._models.description import describe
from riskscan._models.joint import chain as chains
from riskscan._models.joint import clusters as store
from riskscan._models.joint.auxiliary import Auxiliary
from riskscan._models.joint.background import arrange
from riskscan._models.joint.cluster_prior import cluster_prior
from riskscan._models.structures import Structure

FAMILIES = {
    "bym2": {"spatial": "bym2", "temporal": "rw1", "interaction": "IV"},
    "leroux": {"spatial": "leroux", "temporal": "rw2", "interaction": "I"},
    "icar": {"spatial": "icar", "temporal": "rw2", "interaction": "III", "priors": "flat"},
    "iid": {"spatial": "iid", "temporal": "rw1", "interaction": "II"},
}


class State:
    """A chain at a random point. The fixed terms get the prior `sd`, so that their prior counts."""

    def __init__(self, study, sd=0.2, seed=0, **options):
        options = Model(covariates=list(study.counts.covariates), **options)
        model, self.graph = (
            describe(study.geography, study.counts, options, {}),
            study.geography.graph,
        )
        self.model = replace(model, terms=tuple(replace(term, sd=sd) for term in model.terms))
        background, self.positions = arrange(self.model, self.graph)
        self.auxiliary = Auxiliary(self.model, background, random := np.random.default_rng(seed))
        self.background = self.auxiliary.background
        kinds = ["icar", "iid"] if options.spatial == "bym2" else [options.spatial]
        self.kinds = kinds + [e.structure.kind for e in model.effects if e.name == "interaction"]
        self.chain = chain = chains.start(
            self.background, random, self.model.family.crude_intercept
        )
        chain.sds[:] = sd * random.uniform(0.5, 1.5, len(chain.sds))
        for values in (chain.variables, chain.coefficients):
            values[:] = random.normal(0, sd / 2, values.shape)
        self.clusters = store.empty_clusters(
            cluster_prior(self.graph, len(model.cases), 1.3, 0.5, 8)
        )
        self.refresh()

    def refresh(self):
        chains.refresh(self.chain)
        chains.set_precisions(self.chain, chains.NONE)

    def add_cluster(self, effect, spans, timing):
        slot = store.open_slot(self.clusters, effect, timing)
        for area, span in spans.items():
            store.set_span(self.chain, self.clusters, slot, area, span)
        self.refresh()
        return slot

    @property
    def point(self):
        """Return each area's variables in turn, and then the coefficients, as one vector."""
        return np.append(self.chain.variables, self.chain.coefficients)

    @property
    def design(self):
        """Return the design matrix: cells, area by area, x the entries of `point`."""
        background, areas = self.background, self.graph.shape[0]
        covariates = background.covariates.reshape(-1, background.cases.size)
        by_area = np.kron(np.eye(areas), background.loading.T)
        return np.column_stack([by_area, np.tile(background.curves.T, (areas, 1)), covariates.T])

    @property
    def precision(self):
        """Return the prior precision matrix of `point`."""
        chain, structure = self.chain, Structure("icar", self.graph)
        mixing, eye = special.expit(chain.mixing[0]), np.eye(structure.size)
        leroux = mixing * structure.laplacian.toarray() + (1 - mixing) * eye
        matrices = {"icar": structure.icar.toarray(), "iid": eye, "leroux": leroux}
        variables = sum(
            np.kron(matrices[kind] / chain.sds[at] ** 2, np.diag(self.background.block == at))
            for at, kind in enumerate(self.kinds)
        )
        sds = np.where(self.background.prior_sd > 0, self.background.prior_sd, chain.sds[-1])
        return linalg.block_diag(variables, np.diag(sds**-2))

    @property
    def predictor(self):
        return (self.design @ self.point).reshape(
            self.chain.cluster_effect.shape
        ) + self.chain.cluster_effect

    @property
    def mean(self):
        return self.background.expected * np.exp(self.predictor)

    def log_posterior(self):
        """Return a refreshed chain's log posterior, in the sds, without the clusters' prior."""
        point, precision, sds = self.point, self.precision, list(self.chain.sds)
        value = self.model.family.kernel(self.predictor.T.ravel(), *self.auxiliary.values).sum()
        values = np.linalg.eigvalsh(precision)
        value += (np.log(values[values > 1e-12 * values[-1]]).sum() - point @ precision @ point) / 2
        if self.background.bym2:  # the prior is of the total sd, and of a uniform share
            total = np.hypot(*sds[:2])
            value, sds = value + np.log(2 * sds[0] * sds[1] / total**3), [total, *sds[2:]]
        effects = sorted(self.model.effects, key=lambda effect: effect.name == "temporal")
        proper = [sd for sd, effect in zip(sds, effects, strict=True) if effect.rate]
        return value + stats.expon.logpdf(proper, scale=1 / np.log(100)).sum()


def flat(study):
    """Return a state whose background is at 0, and all but fixed there."""
    return State(study, 1e-6, spatial="iid", interaction="none")


def listed(state):
    """Return each cluster's effect, timing, and members' spans."""
    clusters = state.clusters
    return [
        (
            clusters.effect[slot],
            tuple(clusters.timing[slot]),
            {
                int(a): tuple(clusters.span[slot, a])
                for a in clusters.members[slot, : clusters.size[slot]]
            },
        )
        for slot in clusters.slots[: clusters.used[0]]
    ]
