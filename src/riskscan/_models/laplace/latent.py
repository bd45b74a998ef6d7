"""The Gaussian approximation to all effects at given hyperparameters (Rue and others 2009).

Temporal constraints are exact through the time bases. The few spatial ones that remain are
imposed by kriging.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit

from riskscan._models.description import Description, Effect
from riskscan._models.families.base import Derivatives
from riskscan._models.laplace import cholesky
from riskscan._types import Floats, Ints

_JITTER = 1e-8  # keeps the ICAR precision of a component without data invertible
_TOLERANCE = 2e-3  # Newton's method stops when no predictor changes by more than this
_MAX_KEPT_BYTES = 2_000_000  # a smaller Cholesky factor is kept for the draws
_MIN_PAIRS = 8  # for the variances in the skew correction


@dataclass(frozen=True)
class _Block:
    """A block of latent variables with prior precision a(theta) * structure + b(theta) * I."""

    effect: Effect
    theta: int  # the index in theta of its log standard deviation; its logit mixing is next
    structured: bool
    columns: slice

    @property
    def structure(self) -> sparse.csr_array:
        structure = self.effect.structure
        if not self.structured:
            return sparse.csr_array((structure.size, structure.size))
        return structure.laplacian if structure.kind == "leroux" else structure.icar


class Singular(ArithmeticError):
    """No mode could be found at these hyperparameters."""


class LatentField:
    """A model's fixed and random effects, given theta: its hyperparameters on their free scales."""

    def __init__(self, model: Description) -> None:
        self.model = model
        self.known = model.family.expected > 0
        self.blocks: list[_Block] = []
        matrices, size = [model.design], len(model.terms)
        for effect in model.effects:
            kind, matrix = effect.structure.kind, effect.matrix()
            theta = model.hyperparameters.index(effect.sd)
            for structured in {"bym2": (True, False), "iid": (False,)}.get(kind, (True,)):
                columns = slice(size, size := size + matrix.shape[1])
                self.blocks.append(_Block(effect, theta, structured, columns))
                matrices.append(matrix)
        design = sparse.csr_array(sparse.hstack(matrices))
        structures = [
            sparse.kron(sparse.eye_array(b.effect.time.shape[1]), b.structure) for b in self.blocks
        ]
        of_terms = sparse.csr_array((len(model.terms),) * 2)
        structure = sparse.block_diag([of_terms, *structures], "csr")
        pattern = abs(design).T @ abs(design) + abs(structure) + sparse.eye_array(size)
        self.order, self.panels = cholesky.analyse(pattern, self._groups())
        self.place = np.argsort(self.order)

        self.design = design[:, self.order].sorted_indices()
        self.transposed = sparse.csr_array(self.design.T).sorted_indices()
        self.structure = sparse.csr_array(structure)[self.order][:, self.order]
        self.structure.eliminate_zeros()  # the factor has no place for those that `kron` stores
        self._by_row = (*_unsigned(self.design), self.design.data)
        self._by_column = _unsigned(self.transposed)
        self._lower = sparse.tril(self.structure, format="coo")
        self._lower_places = positions(self.panels, self._lower.row, self._lower.col)
        self._diagonal = positions(self.panels, np.arange(size), np.arange(size))
        self.constraints = np.ascontiguousarray(self._constraints().toarray().T)
        self._leroux: dict[int, Callable[[float, float], float]] = {
            b.theta: Determinant(b.structure)
            for b in self.blocks
            if b.effect.structure.kind == "leroux"
        }
        self._at_start: tuple[Floats | None, Floats] = None, np.empty(0)  # see `_first_gram`
        self._factors: dict[bytes, _Factor] = {}
        self.start: Floats = np.zeros(size)
        self.start[self.place[0]] = model.family.crude_intercept

    def _groups(self) -> Ints:
        """Return a label for each variable, shared by those with the same sparsity pattern."""
        areas = self.model.shape[1]
        groups = [-2 - np.arange(len(self.model.terms))]
        for block in self.blocks:
            width = block.columns.stop - block.columns.start
            level = np.arange(width) % block.effect.structure.size
            if block.effect.varies_by == "period":
                groups.append(0 * level - 1)
            elif block.effect.varies_by == "group":
                groups.append(2 * areas + level)
            else:
                groups.append(2 * (level % areas) + block.structured)
        return np.concatenate(groups)

    def _constraints(self) -> sparse.csr_array:
        """Return the matrix of the ICAR effects' sum-to-zero constraints, one in each row."""
        groups = [
            self.place[block.columns.start + copy * block.effect.structure.size + nodes]
            for block in self.blocks
            if block.structured and block.effect.structure.kind != "leroux"
            for copy in range(block.effect.time.shape[1])
            for nodes in block.effect.structure.centred
        ]
        columns = np.concatenate([np.empty(0, int), *groups])
        starts, shape = np.cumsum([0, *map(len, groups)]), (len(groups), len(self.order))
        return sparse.csr_array((np.ones(len(columns)), columns, starts), shape)

    def prior(self, theta: Floats) -> tuple[Floats, Floats, float]:
        """Return each variable's a and b (see `_Block`), and log(theta's prior x normaliser)."""
        a, b, log_density = np.zeros(len(self.order)), np.zeros(len(self.order)), 0.0
        b[: len(self.model.terms)] = [term.sd**-2 for term in self.model.terms]
        for block in self.blocks:
            structure, precision = block.effect.structure, np.exp(-2 * theta[block.theta])
            rank = structure.size
            if structure.kind == "bym2":
                precision /= expit(theta[block.theta + 1] * (1 if block.structured else -1))
            if structure.kind == "leroux":
                weights = expit(theta[block.theta + 1]), expit(-theta[block.theta + 1])
                log_density += 0.5 * self._leroux[block.theta](*weights)
            elif block.structured:
                weights, rank = (1.0, _JITTER), rank - len(structure.centred)
            else:
                weights = 0.0, 1.0
            a[block.columns], b[block.columns] = precision * weights[0], precision * weights[1]
            log_density += 0.5 * rank * block.effect.time.shape[1] * np.log(precision)
        for parameter, free in zip(self.model.hyperparameters, theta, strict=True):
            log_density += parameter.log_prior(free)
        return a[self.order], b[self.order], log_density

    def values(self, theta: Floats) -> list[float]:
        """Return the values of the family's hyperparameters."""
        parameters = self.model.family.hyperparameters
        free = theta[len(theta) - len(parameters) :]
        return [parameter.natural(value) for parameter, value in zip(parameters, free, strict=True)]

    def derivatives(self, theta: Floats, predictor: Floats) -> Derivatives:
        """Return the log likelihood's derivatives, with any negative curvature set to 0."""
        exact = self.model.likelihood.derivatives(predictor, *self.values(theta))
        return exact._replace(curvature=np.maximum(exact.curvature, 0))

    def gram(self, curvature: Floats) -> Floats:
        """Return the likelihood's term of the precision matrix, in the Cholesky factor's layout."""
        values = np.zeros(self.panels.first_value[-1])
        cholesky.add_gram(self.panels, values, self._by_row, self._by_column, curvature)
        return values

    def _first_gram(self, start: Floats, curvature: Floats) -> Floats:
        """Return `gram` at the warm start, cached unless the family has hyperparameters."""
        if self.model.family.hyperparameters:
            return self.gram(curvature)
        if self._at_start[0] is not start:
            self._at_start = start, self.gram(curvature)
        return self._at_start[1].copy()

    def factor(self, a: Floats, b: Floats, gram: Floats) -> "_Factor":
        """Add the prior precision to `gram` in place, and return the sum's Cholesky factor."""
        gram[self._lower_places] += a[self._lower.row] * self._lower.data
        gram[self._diagonal] += b
        return _Factor(self.panels, gram, self.constraints)

    def factor_at(self, theta: Floats, curvature: Floats) -> "_Factor":
        """Return the factor of the posterior precision at a mode with this likelihood curvature."""
        kept = self._factors.get(theta.tobytes())
        return kept or self.factor(*self.prior(theta)[:2], self.gram(curvature))

    def mode(self, theta: Floats) -> tuple[float, Floats]:
        """Return theta's log posterior by Laplace, up to a constant, and the effects' mode."""
        a, b, log_prior = self.prior(theta)
        likelihood, values = self.model.likelihood, self.values(theta)
        log_prior += likelihood.constant(*values).sum() if values else 0.0

        def state(x: Floats) -> tuple[float, Floats, Floats]:
            predictor, q_x = self.design @ x, a * (self.structure @ x) + b * x  # Q: prior precision
            return likelihood.kernel(predictor, *values).sum() - 0.5 * x @ q_x, predictor, q_x

        x = self.start
        value, predictor, q_x = state(x)
        for attempt in range(60):
            slope, curvature, _ = self.derivatives(theta, predictor)
            gram = self.gram(curvature) if attempt else self._first_gram(x, curvature)
            factor = self.factor(a, b, gram)
            for reuse in range(3):  # a solve costs far less than a factor
                slope = self.derivatives(theta, predictor).slope if reuse else slope
                step = factor.solve((self.transposed @ slope - q_x)[:, None])[:, 0]
                for _ in range(30):
                    if (trial := state(x + step))[0] >= value - 1e-9 * (1 + abs(value)):
                        break
                    step /= 2
                change = np.abs(trial[1] - predictor)[self.known].max()
                x, (value, predictor, q_x) = x + step, trial
                if change < _TOLERANCE and reuse == 0:
                    if factor.values.nbytes < _MAX_KEPT_BYTES:
                        self._factors[theta.tobytes()] = factor
                    return value + log_prior - 0.5 * factor.log_determinant, x
                if change < _TOLERANCE or change > 1:
                    break
        raise Singular

    def draw(
        self, theta: Floats, mode: Floats, pairs: int, generator: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Draw antithetic pairs, centre +/- noise, and return both as variables x pairs.

        The likelihood skews the posterior. With z a Gaussian draw, H its precision and v the
        variance of A z, the map z - inverse(H) A' (skew * ((A z)^2 / 6 + v / 3)) matches all third
        derivatives to first order, and so moves both the mean and the skew.
        """
        _, curvature, skew = self.derivatives(theta, self.design @ mode)
        factor = self.factor_at(theta, curvature)
        noise = factor.correlate(generator.standard_normal((len(mode), max(pairs, _MIN_PAIRS))))
        squares = (self.design @ noise) ** 2
        quadratic = squares[:, :pairs] / 6 + squares.mean(axis=1, keepdims=True) / 3
        centre = mode[:, None] - factor.solve(self.transposed @ (skew[:, None] * quadratic))
        return centre, noise[:, :pairs]


class _Factor:
    """The Cholesky factor of a precision matrix, conditioned on linear constraints."""

    def __init__(self, panels: cholesky.Panels, values: Floats, constraints: Floats) -> None:
        self.panels, self.values = panels, values
        self.log_determinant = cholesky.factorise(panels, values)
        if np.isnan(self.log_determinant):
            raise Singular
        self.normals = constraints.copy()
        if constraints.size:  # made orthonormal in the space where the precision is I
            cholesky.solve_lower(panels, values, self.normals)
            self.normals, triangle = linalg.qr(self.normals, mode="economic", check_finite=False)
            self.log_determinant += 2 * np.log(np.abs(np.diag(triangle))).sum()

    def correlate(self, white: Floats) -> Floats:
        """Turn standard normal noise into draws with this precision, within the constraints."""
        result = white - self.normals @ (self.normals.T @ white)
        cholesky.solve_upper(self.panels, self.values, result)
        return result

    def solve(self, right: Floats) -> Floats:
        right = np.array(right, order="C")
        cholesky.solve_lower(self.panels, self.values, right)
        return self.correlate(right)


class Determinant:
    """A function of a and b that returns log det(a * structure + b * identity)."""

    def __init__(self, structure: sparse.csr_array) -> None:
        size = structure.shape[0]
        pattern = abs(structure) + sparse.eye_array(size)
        self.order, self.panels = cholesky.analyse(pattern, np.arange(size))
        self.lower = sparse.tril(structure[self.order][:, self.order], format="coo")
        self.places = positions(self.panels, self.lower.row, self.lower.col)
        self.diagonal = positions(self.panels, np.arange(size), np.arange(size))

    def __call__(self, a: float, b: float | Floats) -> float:
        values = np.zeros(self.panels.first_value[-1])
        values[self.places] = a * self.lower.data
        values[self.diagonal] += b
        return cholesky.factorise(self.panels, values)


def _unsigned(matrix: sparse.csr_array) -> tuple[Ints, Ints]:
    """Return a matrix's CSR indices unsigned, which spares Numba a check for negative ones."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)


def positions(panels: cholesky.Panels, rows: Ints, columns: Ints) -> Ints:
    return cholesky.positions(panels, rows.astype(np.uint32), columns.astype(np.int64))
