"""(A + qI)⁻¹ as an operator, on scipy's solvers."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, minres, splu

from . import _kernels
from ._kernels import Floats
from ._network import EPSILON, Network
from ._reduction import Matrix, null_vectors

# The relative residual that is asked of a solver, and the one that is accepted.
ASKED, ACCEPTED = 1e-12, 1e-8
# No residual above this is put down to round-off.
ROUND_OFF_LIMIT = 1e-4
# A matrix is factorised if a simple ordering bounds the cost by this many operations.
DIRECT_OPERATIONS = 2e9
# A diagonal pivot is kept down to this share of its column: any other would spoil the ordering.
PIVOT_SHARE = 0.01
# Iterations allowed, per node and in all.
ITERATIONS_PER_NODE, MAX_ITERATIONS = 10, 50_000
# Each solve starts again from its true residual, at most so many times.
RESTARTS = 3


class NotConverged(np.linalg.LinAlgError, RuntimeError):
    """A linear system was not solved."""


def factorise(network: Network, shift: float) -> Any:
    """The factors of unit·(network + shift), or None if they are dear or it is singular."""
    ordering = (np.diff(network.indptr) ** 2.0).sum()  # Minimum degree is quadratic in the degree of a hub.
    if ordering > DIRECT_OPERATIONS or not network.cheap_to_factor(DIRECT_OPERATIONS):
        return None
    shifted = sp.csc_array(_shifted(network, shift))
    try:
        return splu(shifted, "MMD_AT_PLUS_A", PIVOT_SHARE, options={"SymmetricMode": True})
    except RuntimeError:
        return None


def _shifted(matrix: Matrix, shift: float) -> Any:
    identity = shift * sp.eye_array(matrix.n)
    if isinstance(matrix, Network):
        return sp.csr_array((matrix.symmetric() + identity) * matrix.unit)
    return (matrix.operator() + aslinearoperator(identity)) * matrix.unit


def orthonormal(null: Any, mass: Floats) -> sp.csr_array:
    """Null vectors of a network, as unit vectors of its symmetric matrix."""
    columns = sp.diags_array(np.sqrt(mass)) @ sp.csr_array(null)
    return columns @ sp.diags_array(columns.power(2).sum(axis=0) ** -0.5) if null.shape[1] else columns


class Resolvent(LinearOperator):  # type: ignore[misc]
    """Factorises where that is cheap, and else iterates. Every solution is checked by its residual."""

    def __init__(self, matrix: Matrix, q: float) -> None:
        super().__init__(np.float64, (matrix.n, matrix.n))
        self._matrix, self._q, self._shifted = matrix, q, _shifted(matrix, q)
        self._null: Any = np.empty((matrix.n, 0))
        if isinstance(matrix, Network):
            self._null = orthonormal(null_vectors(matrix, _kernels.components(matrix)), matrix.mass)
        if self._null.shape[1] and not q:
            raise NotConverged("the matrix is singular, so q must be positive")

    def __repr__(self) -> str:
        return f"<resolvent of {self.shape[0]} nodes at q={self._q:g}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Resolvent, (self._matrix, self._q)

    @cached_property
    def factors(self) -> Any:
        return factorise(self._matrix, self._q) if isinstance(self._matrix, Network) else None

    def _projected(self, vectors: Floats) -> Floats:
        return vectors - self._null @ (self._null.T @ vectors) if self._null.shape[1] else vectors

    def _iterations(self, right: Floats) -> Iterator[Floats]:
        """Conjugate gradients, then MINRES, which also takes indefinite matrices."""
        options = {"rtol": ASKED, "maxiter": min(ITERATIONS_PER_NODE * len(right) + 100, MAX_ITERATIONS)}
        diagonal = self._shifted.diagonal() if sp.issparse(self._shifted) else np.ones(len(right))
        if diagonal.min() > 0:
            # Both are projected: round-off along a null vector would stay in the residual for good.
            jacobi = LinearOperator(self.shape, lambda x: self._projected(x / diagonal), dtype=float)
            matrix = LinearOperator(self.shape, lambda x: self._projected(self._shifted @ x), dtype=float)
            yield cg(matrix, right, M=jacobi, **options)[0]
        yield minres(self._shifted, right, **options)[0]

    def _accepted(self, solution: Floats) -> float:
        """Beside a very heavy edge, even the rounded true solution leaves a larger residual."""
        if not sp.issparse(self._shifted):
            return ACCEPTED
        round_off = 8 * EPSILON * np.linalg.norm(abs(self._shifted) @ abs(solution))
        return float(np.clip(round_off, ACCEPTED, ROUND_OFF_LIMIT))

    def _refined(self, right: Floats, solution: Floats) -> Floats:
        """`right` has norm 1."""
        residual = right - self._shifted @ solution
        for _ in range(RESTARTS):
            before = np.linalg.norm(residual)
            for step in self._iterations(self._projected(residual)):
                trial = solution + self._projected(step)
                left = right - self._shifted @ trial if np.isfinite(trial).all() else residual
                if np.linalg.norm(left) < np.linalg.norm(residual):
                    solution, residual = trial, left
                if np.linalg.norm(residual) <= self._accepted(solution):
                    return solution
            if np.linalg.norm(residual) > before / 10:
                break
        raise NotConverged(
            f"the solver did not converge at q = {self._q:g}: the relative residual is "
            f"{np.linalg.norm(residual):.1g}. A + qI is singular or too ill-conditioned; use a larger q"
        )

    @np.errstate(all="ignore")  # A breakdown shows in the residual.
    def _solved(self, right: Floats) -> Floats:
        solutions = np.zeros(right.shape)
        if self.factors is not None:
            solutions = np.nan_to_num(self._projected(self.factors.solve(right)), posinf=0, neginf=0)
        residuals = np.linalg.norm(right - self._shifted @ solutions, axis=0)
        for j in np.flatnonzero(~(residuals <= ACCEPTED / 100)):
            solutions[:, j] = self._refined(right[:, j], solutions[:, j])
        return solutions * self._matrix.unit

    def _matmat(self, vectors: Any) -> Any:
        vectors = np.asarray(vectors.toarray() if sp.issparse(vectors) else vectors)
        if vectors.dtype.kind == "c":
            return self._matmat(vectors.real) + 1j * self._matmat(vectors.imag)
        if not np.isfinite(vectors).all():
            raise ValueError("the vector must be finite, but holds NaN or infinity")
        size = np.maximum(abs(vectors.astype(np.float64)).max(axis=0), 1e-300)
        scaled = vectors / size
        scaled /= (norms := np.maximum(np.linalg.norm(scaled, axis=0), 1))
        right = self._projected(scaled)
        # Null vectors are solved apart, since at a tiny q they would swamp the residual with round-off.
        along_null = (scaled - right) / self._q if self._null.shape[1] else 0
        return (self._solved(right) + along_null) * (size * norms)

    def _matvec(self, vector: Any) -> Any:
        return self._matmat(np.reshape(vector, (-1, 1)))

    def _adjoint(self) -> Resolvent:
        return self

    _transpose = _adjoint

    def null_diagonal(self) -> Floats:
        """The diagonal of the projection on the known null vectors."""
        return self._null.power(2).sum(axis=1) if self._null.shape[1] else np.zeros(self.shape[0])

    def beyond_null(self, vectors: Floats) -> Floats:
        """The product, less the part of the null vectors."""
        return self._projected(self._matmat(self._projected(vectors)))
