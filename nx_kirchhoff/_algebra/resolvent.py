"""(A + qI)⁻¹ as an operator, on scipy's solvers."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, minres

from .. import _compiled
from .._compiled import Floats
from .._input import EPSILON, Network
from .._structure import Matrix, null_vectors
from .factors import factorise, shifted

# The relative residual that is asked of a solver, and the one that is accepted.
ASKED, ACCEPTED = 1e-12, 1e-8
# No residual above this is put down to round-off.
ROUND_OFF_LIMIT = 1e-4
# Iterations allowed, per node and in all.
ITERATIONS_PER_NODE, MAX_ITERATIONS = 10, 50_000
# Each solve starts again from its true residual, at most so many times.
RESTARTS = 3


class NotConverged(np.linalg.LinAlgError, RuntimeError):
    """A linear system was not solved."""


def _shifted(matrix: Matrix, shift: float) -> Any:
    if isinstance(matrix, Network):
        return shifted(matrix, shift)
    return (matrix.operator() + aslinearoperator(shift * sp.eye_array(matrix.n))) * matrix.unit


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
            self._null = orthonormal(null_vectors(matrix, _compiled.components(matrix)), matrix.mass)
        if self._null.shape[1] and not q:
            raise NotConverged("the matrix is singular, so q must be positive")

    def __repr__(self) -> str:
        return f"<resolvent of {self.shape[0]} nodes at q={self._q:g}>"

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
