"""A shifted matrix as iterative methods see it: scaled to a norm near 1, and applied to blocks of columns."""

from __future__ import annotations

import numpy as np

from ..._kernels.buffers import Floats
from ..._kernels.vectors import dots
from ..._matrix.arrays import unit_for
from ..._matrix.null_space import NullSpace
from ..._matrix.protocol import InMemoryMatrix
from ..._runtime.caching import cached_property

# Accumulated round-off is taken to be this many times that of one operation, by judgement.
ROUNDINGS = 8
# A relative residual up to this, about √ε, is always put down to round-off.
SMALL_RESIDUAL = 1e-8


def norms(vectors: Floats) -> Floats:
    """Returns the norm of each column."""
    return np.sqrt(dots(vectors, vectors))


class System:
    """The matrix unit·(A + shift·I). If diagonally `dominant`, it is definite beyond the `null` space."""

    def __init__(self, matrix: InMemoryMatrix, shift: float, null: NullSpace) -> None:
        self.matrix, self.shift, self.null, self.n = matrix, shift, null, matrix.n
        self.unit = min(matrix.unit, unit_for(abs(shift))) if shift else matrix.unit
        self.dominant = matrix.floor + shift >= 0
        self.by_differences = bool(matrix.entries and matrix.entries.by_differences and shift >= 0)

    @cached_property
    def diagonal(self) -> Floats:
        """The diagonal as a column; all ones if the entries are not known."""
        if (entries := self.matrix.entries) is None:
            return np.ones((self.n, 1))
        return entries.diagonal[:, None] * self.unit + self.shift * self.unit

    def product(self, vectors: Floats) -> Floats:
        return self.matrix.product(vectors, self.unit, self.shift)

    def round_off(self, vectors: Floats) -> Floats:
        """Returns the likely round-off in each entry of their `product`."""
        return self.matrix.product_error(vectors, self.unit, self.shift)

    def dense(self, along_null: float) -> Floats:
        """Returns the dense array, with `along_null` added to the eigenvalue of each null vector."""
        dense, basis = self.matrix.dense(), self.null.basis
        dense *= self.unit
        dense[np.diag_indices(self.n)] += self.shift * self.unit
        if self.null.count:
            dense += basis @ (along_null * basis.T).toarray()
        return dense
