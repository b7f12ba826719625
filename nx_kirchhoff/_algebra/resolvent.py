"""(A + qI)⁻¹ and A⁺ as scipy's operators."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from .._compiled import Floats
from .._runtime import cached_property
from .._structure import Matrix
from .null import orthonormal as orthonormal  # Until its callers have moved.
from .solver import NotConverged, Solver, Solvers

# The relative residual that is asked for, and the solves over which a set-up is expected to pay.
RTOL, EXPECTED_COLUMNS = 1e-12, 10


class _Inverse(LinearOperator):  # type: ignore[misc]
    """The inverse of A + shift beyond its known null vectors. It is set up at the first product."""

    def __init__(self, matrix: Matrix, shift: float, solvers: Solvers) -> None:
        super().__init__(np.float64, (matrix.n, matrix.n))
        self._matrix, self._shift, self._solvers = matrix, shift, solvers
        self._null = solvers.null(matrix)

    @cached_property
    def _solver(self) -> Solver:
        return self._solvers.solver(self._matrix, self._shift, EXPECTED_COLUMNS, RTOL)

    def _applied(self, vectors: Floats) -> Floats:
        return self._solver.solve(vectors, RTOL)

    def _matmat(self, vectors: ArrayLike | sp.sparray) -> NDArray[np.inexact]:
        """The columns may be stacked, as in matmul."""
        array = np.asarray(vectors.toarray() if isinstance(vectors, sp.sparray | sp.spmatrix) else vectors)
        if array.dtype.kind == "c":
            return self._matmat(array.real) + 1j * self._matmat(array.imag)
        with np.errstate(over="ignore"):
            columns = np.moveaxis(array.astype(np.float64, copy=False), -2, 0)
        if not np.isfinite(columns).all():
            raise ValueError("the vector must be finite, but holds NaN or infinity")
        solutions = self._applied(columns.reshape(len(columns), columns.size // len(columns)))
        return np.moveaxis(solutions.reshape(columns.shape), 0, -2)

    def _matvec(self, vector: ArrayLike) -> NDArray[np.inexact]:
        """One column, or any stack of vectors along the last axis."""
        array = np.asarray(vector)
        if array.shape[-1] != self.shape[0]:
            return self._matmat(array)
        return self._matmat(array.reshape(-1, self.shape[0]).T).T.reshape(array.shape)

    def _adjoint(self) -> _Inverse:
        return self

    _transpose = _adjoint


class Resolvent(_Inverse):
    def __init__(self, matrix: Matrix, q: float, solvers: Solvers | None = None) -> None:
        super().__init__(matrix, q, solvers or Solvers())
        if self._null.count and not q:
            raise NotConverged("the matrix is singular, so q must be positive")

    def __repr__(self) -> str:
        return f"<resolvent of {self.shape[0]} nodes at q={self._shift:g}>"

    def _applied(self, vectors: Floats) -> Floats:
        solutions = super()._applied(vectors)
        if self._null.count:  # These are solved apart, since at a tiny q they would swamp the rest.
            solutions += self._null.basis @ (self._null.coordinates(vectors) / self._shift)
        return solutions

    # Until their callers have moved.
    @property
    def factors(self):  # type: ignore[no-untyped-def]
        from types import SimpleNamespace

        return self._solver.factors and SimpleNamespace(nnz=self._solver.factors.ordering.entries)

    def null_diagonal(self) -> Floats:
        return self._null.diagonal()

    def beyond_null(self, vectors: Floats) -> Floats:
        return self._solver.solve(vectors)


class Pseudoinverse(_Inverse):
    def __init__(self, matrix: Matrix, solvers: Solvers) -> None:
        super().__init__(matrix, 0.0, solvers)
        if matrix.floor < 0:  # Else every null vector is known.
            self._refuse_hidden_null_vectors()

    def __repr__(self) -> str:
        return f"<pseudoinverse of {self.shape[0]} nodes>"

    def _refuse_hidden_null_vectors(self) -> None:
        """A solution could hold any amount of one, with no residual. Inverse iteration brings it out."""
        vector = np.random.default_rng(0).standard_normal((self.shape[0], 1))
        try:
            for _ in range(2):
                vector = self._applied(vector / (abs(vector).max() or 1))
        except NotConverged as error:
            raise NotConverged(
                "the matrix is singular, or nearly so, and its null space is not known: that is found only "
                "for Laplacians given by their entries. Use resolvent(q) with a small q"
            ) from error
