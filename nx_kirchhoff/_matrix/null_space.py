"""The null vectors that the entries of a matrix show, such as the constant vector of a Laplacian.

There is at most one for each connected component, so they share no node, and all of them fit in two arrays.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from .._kernels.buffers import Floats, KeepsConstants, Nodes
from .._kernels.vectors import project_out
from .._runtime.caching import cached_property
from .arrays import constant, distinct
from .protocol import Matrix
from .sparse import SparseMatrix


class NullSpace(KeepsConstants):
    """`count` orthonormal vectors. At node x, the vector numbered owner[x] is entry[x], and others are 0."""

    def __init__(self, count: int, owner: Nodes, entry: Floats) -> None:
        """The vectors are normalised here."""
        self.count, self._owner = count, owner
        if entry.strides == (0,):
            self._entry = constant(count / math.sqrt(len(owner)), len(owner))
        else:
            self._entry = entry * (np.bincount(owner, entry**2, count) ** -0.5)[owner]

    @classmethod
    def of(cls, matrix: Matrix, labels: Nodes | None = None) -> NullSpace:
        """Finds them, given the `labels` of the components if those are known. Without entries, none shows.

        A component is singular if it has no excess, and flipping the signs of nodes can make every rate
        positive. So is one whose rows all sum to 0, as a mesh's do, though it may be indefinite.
        """
        none = cls(0, np.zeros(matrix.n, np.int32), constant(0, matrix.n))
        if (entries := matrix.entries) is None:
            return none
        may_balance = entries.signed and entries.floor < 0
        if distinct(entries.excess).all() and not may_balance:
            return none
        labels = entries.components() if labels is None else labels
        mass = distinct(entries.mass)
        if not (entries.signed or distinct(entries.excess).any() or labels.any()):  # A connected Laplacian.
            return cls(1, labels, entries.mass if len(mass) == 1 else np.sqrt(mass / mass.max()))
        singular = np.bincount(labels, entries.excess != 0) == 0
        signs = gauge(entries) if entries.signed and singular.any() else np.ones(entries.n)
        singular &= np.bincount(labels, signs == 0) == 0
        if may_balance:
            balanced = np.bincount(labels, ~entries.balanced) == 0
            singular, signs = singular | balanced, np.where(balanced[labels], 1.0, signs)
        if not singular.any():
            return none
        owner = (np.cumsum(singular, dtype=np.int32) - 1).clip(0)[labels]
        return cls(int(singular.sum()), owner, singular[labels] * signs * np.sqrt(mass / mass.max()))

    def rescaled(self, weights: Floats) -> NullSpace:
        """Returns the null space of `SparseMatrix.rescaled(weights)`."""
        return NullSpace(self.count, self._owner, self._entry * np.sqrt(weights)) if self.count else self

    @cached_property
    def basis(self) -> sp.csr_array:
        """The vectors, as the columns of a sparse matrix."""
        held = self._entry != 0
        arrays = self._entry[held], self._owner[held], np.append(0, np.cumsum(held))
        return sp.csr_array(arrays, (len(held), self.count))

    @cached_property
    def _rows(self) -> sp.csr_array:
        return self.basis.T.tocsr()

    @cached_property
    def _contiguous(self) -> Floats:
        return np.ascontiguousarray(self._entry)

    def coordinates(self, vectors: Floats) -> Floats:
        """Returns the inner products of the null vectors with these."""
        return self._rows @ vectors

    def clear(self, vectors: NDArray[Any]) -> Floats:
        """Projects the null space out of the vectors, in place, and returns them."""
        if not self.count:
            return vectors
        if vectors.dtype == np.float64:
            project_out(self.count, self._owner, self._contiguous, vectors)
        elif self._entry.strides == (0,):  # The constant vector needs no copy in double precision.
            vectors -= vectors.mean(axis=0, dtype=np.float64).astype(vectors.dtype)
        else:
            vectors[:] = self.clear(vectors.astype(np.float64))
        return vectors

    def cleared(self, vectors: Floats) -> Floats:
        """As `clear`, but leaves the vectors as they are."""
        return self.clear(np.array(vectors, np.float64, order="C")) if self.count else vectors

    def diagonal(self) -> Floats:
        """Returns the diagonal of the orthogonal projection on the null space."""
        return self._entry**2


def gauge(matrix: SparseMatrix) -> Floats:
    """Returns ±1 by node, such that flipping those signs makes all rates positive; 0 where none does.

    The double cover has two copies of each node, and a negative rate crosses between them. It falls into two
    pieces exactly where such signs exist.
    """
    rates = matrix.rates()
    same, crossed = rates > 0, rates < 0
    _, sheets = connected_components(sp.block_array([[same, crossed], [crossed, same]]), directed=False)
    return np.sign(sheets[: matrix.n] - sheets[matrix.n :]).astype(np.float64)
