"""The resolvent (A + qI)⁻¹ and the pseudoinverse A⁺, as operators that solve a system for each product."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._kernels.buffers import Floats
from ..._matrix.protocol import InMemoryMatrix
from ..._runtime.caching import cached_property
from .solver import NotConverged, Solver, Solvers

# The number of right-hand sides over which a set-up should pay. The user does not say, so it is a judgement.
EXPECTED_COLUMNS = 10


class _Inverse:
    """The inverse of A + shift·I on the complement of A's known null vectors, set up at the first product."""

    def __init__(self, matrix: InMemoryMatrix, shift: float, solvers: Solvers) -> None:
        self._matrix, self._shift, self._solvers = matrix, shift, solvers
        self._null = solvers.null(matrix)

    @cached_property
    def _solver(self) -> Solver:
        return self._solvers.solver(self._matrix, self._shift, EXPECTED_COLUMNS)

    def _applied(self, vectors: Floats) -> Floats:
        return self._solver.solve(vectors)

    def __matmul__(self, columns: NDArray[np.inexact]) -> NDArray[np.inexact]:
        if not np.isfinite(columns).all():
            raise ValueError("the vector must be finite, but holds NaN or infinity")
        if columns.dtype.kind != "c":
            return self._applied(np.asarray(columns, np.float64))
        real, imaginary = np.hsplit(self._applied(np.hstack([columns.real, columns.imag])), 2)
        return real + 1j * imaginary


class Resolvent(_Inverse):
    """The operator (A + qI)⁻¹."""

    def __init__(self, matrix: InMemoryMatrix, q: float, solvers: Solvers) -> None:
        super().__init__(matrix, q, solvers)
        if self._null.count and not q:
            raise NotConverged("the matrix is singular, so q must be positive")

    def described(self, n: int) -> str:
        return f"<resolvent of {n} nodes at q={self._shift:g}>"

    def _applied(self, vectors: Floats) -> Floats:
        solutions = super()._applied(vectors)
        if self._null.count:  # These are solved apart, since at a tiny q they would swamp the rest.
            solutions += self._null.basis @ (self._null.coordinates(vectors) / self._shift)
        return solutions


class Pseudoinverse(_Inverse):
    """The operator A⁺, for a matrix whose null vectors are all known."""

    def __init__(self, matrix: InMemoryMatrix, solvers: Solvers) -> None:
        super().__init__(matrix, 0.0, solvers)
        if matrix.floor < 0:  # Else every null vector is known.
            self._refuse_hidden_null_vectors()

    def described(self, n: int) -> str:
        return f"<pseudoinverse of {n} nodes>"

    def _refuse_hidden_null_vectors(self) -> None:
        """Raises NotConverged if two steps of inverse iteration meet a null vector that is not known.

        A solution could hold any multiple of such a vector, and its residual would not show it.
        """
        vector = np.random.default_rng(0).standard_normal((self._matrix.n, 1))
        try:
            for _ in range(2):
                vector = self._applied(vector / (abs(vector).max() or 1))
        except NotConverged as error:
            raise NotConverged(
                "the matrix is singular, or nearly so, and its null space is not known: that is found only "
                "for Laplacians given by their entries. Use resolvent(q) with a small q"
            ) from error
