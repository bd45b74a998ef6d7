"""The structure matrices of the priors, scaled as Sørbye and Rue (2014) advise."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from riskscan._types import Floats, Ints

_SAMPLED_AREAS = 3000  # on a larger map, the scale comes from this many areas' variances


@dataclass(frozen=True)
class Structure:
    """A Gaussian prior on the nodes of a graph. `iid` uses only the number of nodes."""

    kind: Literal["bym2", "leroux", "icar", "iid"]
    graph: sparse.csr_array

    @classmethod
    def independent(cls, size: int) -> "Structure":
        return cls("iid", sparse.csr_array((size, size)))

    @property
    def size(self) -> int:
        return int(self.graph.shape[0])

    @property
    def mixed(self) -> bool:
        return self.kind in ("bym2", "leroux")

    @cached_property
    def laplacian(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.diags_array(self.graph.sum(axis=1)) - self.graph)

    @cached_property
    def components(self) -> list[Ints]:
        """Return the nodes of each connected component with two or more, the largest first."""
        labels = connected_components(self.graph)[1]
        sizes = np.bincount(labels)
        order = np.argsort(-sizes, kind="stable")
        return [np.flatnonzero(labels == label) for label in order[sizes[order] > 1]]

    @property
    def centred(self) -> list[Ints]:
        """Return the components on which an ICAR effect sums to zero: the largest, if any."""
        return self.components[:1]

    @cached_property
    def scale(self) -> Floats:
        """Return, by node, the Laplacian's factor that makes its component's typical variance 1."""
        scale = np.zeros(self.size)
        for nodes in self.components:
            scale[nodes] = _typical_variance(self.laplacian[nodes][:, nodes])
        return scale

    @cached_property
    def anchor(self) -> Floats:
        """Return the precision that gives an island, or a smaller component's mean, variance 1."""
        anchor = np.ones(self.size)
        for number, nodes in enumerate(self.components):
            anchor[nodes] = (number > 0) / len(nodes)
        return anchor

    @cached_property
    def icar(self) -> sparse.csr_array:
        """Return the scaled ICAR precision matrix, singular only in the largest component."""
        scale, anchor = sparse.diags_array(self.scale), sparse.diags_array(self.anchor)
        return sparse.csr_array(scale @ self.laplacian + anchor)


def _typical_variance(laplacian: sparse.csr_array) -> float:
    """Return the geometric mean of the diagonal of a Laplacian's pseudo-inverse."""
    size = laplacian.shape[0]
    first_node = sparse.coo_array(([1.0], ([0], [0])), (size, size))
    grounded = splu(sparse.csc_array(laplacian + first_node))
    sample = np.unique(np.linspace(0, size - 1, _SAMPLED_AREAS).astype(int))
    variances = []
    for chunk in np.array_split(sample, len(sample) // 64 + 1):
        centred = np.equal.outer(np.arange(size), chunk) - 1 / size
        variances.append((centred * grounded.solve(centred)).sum(axis=0))
    return float(np.exp(np.log(np.concatenate(variances)).mean()))


def walk_basis(periods: int, order: int) -> Floats:
    """Return periods x eigenvectors, smoothest first: basis @ N(0, I) is a scaled random walk.

    The walk's null space of low-order polynomials is left out, so its constraints are exact.
    """
    differences = np.diff(np.eye(periods), order, axis=0)
    values, vectors = np.linalg.eigh(differences.T @ differences)
    basis = vectors[:, order:] * np.sign(vectors[0, order:]) / np.sqrt(values[order:])
    return basis / np.exp(0.5 * np.log((basis**2).sum(axis=1)).mean())
