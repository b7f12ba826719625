"""A shifted matrix as iterations see it: scaled to a norm near 1, and applied to blocks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._input.network import EPSILON, SparseMatrix, compact, unit_for
from ..._kernels.buffers import Floats
from ..._kernels.vectors import dots, product
from ..._runtime.caching import cached_property
from ..._runtime.waiting import unstoppable
from ..._structure.reduction import Matrix
from ..null import NullSpace

# The counted work of writing out an entry of a dense matrix.
DENSE_WORK = 10.0


def norms(vectors: Floats) -> Floats:
    return np.sqrt(dots(vectors, vectors))


class System:
    """The symmetric matrix unit·(A + shift). If it is `dominant`, it is definite beyond the `null` space."""

    def __init__(self, matrix: Matrix, shift: float, null: NullSpace) -> None:
        self.matrix, self.shift, self.null, self.n = matrix, shift, null, matrix.n
        self.unit = min(matrix.unit, unit_for(abs(shift))) if shift else matrix.unit
        self.dominant, self.explicit = matrix.floor + shift >= 0, isinstance(matrix, SparseMatrix)

    @cached_property
    def root_mass(self) -> Floats:
        """As a column, at most 1. A network's rates act on the vectors divided by it."""
        return np.sqrt(self.matrix.mass / self.matrix.mass.max())[:, None]

    @cached_property
    def diagonal(self) -> Floats:
        """As a column; all ones where it is not known."""
        if not isinstance(self.matrix, SparseMatrix):
            return np.ones((self.n, 1))
        return self.matrix.diagonal[:, None] * self.unit + self.shift * self.unit

    def _times(self, network: SparseMatrix, shift: float, vectors: Floats) -> Floats:
        def images() -> Floats:
            if network.mass.strides == (0,):
                return product(network, self.unit, shift, vectors)
            return self.root_mass * product(network, self.unit, shift, vectors / self.root_mass)

        return unstoppable(images, network.product_work * vectors.shape[1])

    def product(self, vectors: Floats) -> Floats:
        if isinstance(self.matrix, SparseMatrix):
            return self._times(self.matrix, self.shift, vectors)
        images = np.column_stack([self.matrix.product(vector) for vector in vectors.T])
        return images * self.unit + vectors * (self.shift * self.unit)

    def round_off(self, vectors: Floats) -> Floats:
        """That of each entry of their product."""
        if not isinstance(matrix := self.matrix, SparseMatrix):
            return matrix.precision * abs(vectors)
        moduli = replace(
            matrix,
            weights=None if matrix.weights is None else abs(matrix.weights),
            gain=compact(-abs(matrix.gain)),
            diagonal=abs(matrix.diagonal + self.shift),
        )
        return EPSILON * self._times(moduli, 0.0, abs(vectors))

    def dense(self, along_null: float) -> Floats:
        """With `along_null` added to the eigenvalue of each null vector."""
        matrix, null = self.matrix, self.null.basis
        given = matrix if isinstance(matrix, SparseMatrix) else matrix.dense()

        def entries() -> Floats:
            dense = given.symmetric().toarray() if isinstance(given, SparseMatrix) else given
            dense *= self.unit
            dense[np.diag_indices(self.n)] += self.shift * self.unit
            if self.null.count:
                dense += null @ (along_null * null.T).toarray()
            return dense

        return unstoppable(entries, DENSE_WORK * self.n**2)
