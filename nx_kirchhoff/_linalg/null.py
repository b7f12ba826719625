"""The null vectors that the structure of a matrix shows."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._input.network import SparseMatrix
from .._kernels.buffers import Floats
from .._kernels.structure import components
from .._kernels.vectors import project_out
from .._structure.reduction import Matrix, Vectors, null_vectors


def _orthonormal(null: Vectors, mass: Floats) -> sp.csr_array:
    """Null vectors of a network, as unit vectors of its symmetric matrix."""
    if not null.shape[1]:
        return sp.csr_array(null.shape)
    columns = sp.diags_array(np.sqrt(mass / mass.max())) @ sp.csr_array(null)
    return columns @ sp.diags_array(columns.power(2).sum(axis=0) ** -0.5)


class NullSpace:
    """`basis` has `count` orthonormal columns, each on a component of its own."""

    def __init__(self, matrix: Matrix) -> None:
        self.basis = sp.csr_array((matrix.n, 0))
        if isinstance(matrix, SparseMatrix):
            self.basis = _orthonormal(null_vectors(matrix, components(matrix)), matrix.mass)
        self.count: int = self.basis.shape[1]
        self._rows = self.basis.T.tocsr()
        self._owner, self._entry = np.zeros(matrix.n, np.int32), np.zeros(matrix.n)
        held = np.diff(self.basis.indptr) > 0
        self._owner[held], self._entry[held] = self.basis.indices, self.basis.data

    def coordinates(self, vectors: Floats) -> Floats:
        return self._rows @ vectors

    def clear(self, vectors: Floats) -> Floats:
        """Takes their parts in this space out of the vectors themselves, and returns them."""
        if self.count:
            project_out(self.count, self._owner, self._entry, vectors)
        return vectors

    def cleared(self, vectors: Floats) -> Floats:
        """The vectors, less their parts in this space."""
        return self.clear(np.array(vectors, np.float64, order="C")) if self.count else vectors

    def diagonal(self) -> Floats:
        """That of the projection on this space."""
        return self.basis.power(2) @ np.ones(self.count)
