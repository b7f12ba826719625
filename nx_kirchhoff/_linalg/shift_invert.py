"""Shift-and-invert: Lanczos on A(A + σI)⁻¹, which spreads out the small eigenvalues.

This is the spectral transformation of Ericsson and Ruhe (1980). An eigenvalue λ becomes λ / (λ + σ), so the
decades around the shift σ fill most of the interval from 0 to 1, however large the norm of A is. The number
of steps then no longer grows with that norm, but each step takes a linear solve.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._kernels.buffers import Floats
from .._matrix.arrays import EPSILON
from .._matrix.deflation import Deflated, Deflation
from .._matrix.protocol import InMemoryMatrix
from .._matrix.sparse import SparseMatrix
from .._runtime.report import Algorithm, record
from .solvers.solver import Solver

# The counted work of the Lanczos step around a solve, for each row, by a rough timing.
ROW_WORK = 25


class ShiftInvert(InMemoryMatrix):
    """The matrix A(A + shift·I)⁻¹, for a definite A + shift·I. It has A's eigenvectors, in the same order."""

    unit = 1.0

    def __init__(self, matrix: SparseMatrix, shift: float, solver: Solver, rtol: float) -> None:
        """`solver` is for A + shift·I, and is asked for the relative residual `rtol`."""
        record(Algorithm.SHIFT_INVERT)
        self.shift, self._solver, self._rtol, self._largest = shift, solver, rtol, matrix.ceiling
        self.n, self.product_work = matrix.n, ROW_WORK * matrix.n + solver.work(rtol)
        self.floor = matrix.floor / (matrix.floor + shift) if matrix.floor > -shift else -math.inf
        self.ceiling = matrix.ceiling / (matrix.ceiling + shift)
        # A factorisation is accurate to round-off, and solves a block for less than its columns one by one.
        self.gains_from_blocks = solver.factors is not None
        self.precision = EPSILON if self.gains_from_blocks else rtol

    def product(self, vectors: Floats, scale: float = 1.0, shift: float = 0.0) -> Floats:
        # The solver leaves out the null space, on which this matrix is 0.
        images = self._solver.null.cleared(vectors) - self.shift * self._solver.solve(vectors, self._rtol)
        return scale * (images + shift * vectors) if shift or scale != 1 else images

    def transformed(self, eigenvalues: Floats) -> Floats:
        """Returns this matrix's eigenvalues, given those of A."""
        return eigenvalues / (eigenvalues + self.shift)

    @np.errstate(divide="ignore", over="ignore")
    def original(self, eigenvalues: Floats) -> Floats:
        """Undoes `transformed`. With a tiny shift most values round to 1; they become A's upper bound."""
        return np.minimum(self.shift * eigenvalues / (1 - eigenvalues).clip(0), self._largest)

    def without(self, deflation: Deflation) -> Deflated:
        """Returns this matrix with those eigenvectors of A projected out."""
        return Deflated(self, replace(deflation, values=self.transformed(deflation.values)))
