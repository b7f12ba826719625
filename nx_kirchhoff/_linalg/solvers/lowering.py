"""Maps either end of a spectrum to the low end of a diagonally dominant matrix.

The largest eigenvalues of A are the smallest of −A, and subtracting Gershgorin's lower bound makes a matrix
dominant. The eigensolver then has only one case, and can use the solvers for dominant matrices.
"""

from __future__ import annotations

from dataclasses import replace

from ..._kernels.buffers import Floats
from ..._matrix.arrays import compact
from ..._matrix.protocol import InMemoryMatrix


class _Negated(InMemoryMatrix):
    """−A, for a matrix that shows only its products."""

    def __init__(self, matrix: InMemoryMatrix) -> None:
        self._matrix, self.n, self.unit = matrix, matrix.n, matrix.unit
        self.precision, self.product_work = matrix.precision, matrix.product_work

    def product(self, vectors: Floats, scale: float = 1.0, shift: float = 0.0) -> Floats:
        return self._matrix.product(vectors, -scale, -shift)


def to_low_end(matrix: InMemoryMatrix, sign: int) -> tuple[InMemoryMatrix, float]:
    """Returns sign·A − offset·I, and the offset: Gershgorin's bound where there are entries, and else 0."""
    if (entries := matrix.entries) is None:
        return matrix if sign > 0 else _Negated(matrix), 0.0
    if sign < 0:
        entries = entries.negated()
    if not (floor := entries.floor):
        return entries, 0.0
    excess = entries.excess - floor
    return replace(entries, diagonal=compact(entries.degree + excess), excess=compact(excess)), floor
