"""A shifted matrix as iterations see it: scaled to a norm near 1, and applied to blocks."""

from __future__ import annotations

from typing import cast

import numpy as np
import scipy.sparse as sp

from .._compiled import Floats
from .._input import EPSILON, Network
from .._input.network import unit_for
from .._runtime import cached_property, unstoppable
from .._structure import Matrix
from .null import NullSpace


def dots(left: Floats, right: Floats) -> Floats:
    """Column by column, and without BLAS, whose bits can depend on its threads."""
    return np.einsum("xi,xi->i", left, right)


def norms(vectors: Floats) -> Floats:
    return np.sqrt(dots(vectors, vectors))


class System:
    """The symmetric matrix unit·(A + shift). If it is `dominant`, it is definite beyond the `null` space."""

    def __init__(self, matrix: Matrix, shift: float, null: NullSpace) -> None:
        self.matrix, self.shift, self.null, self.n = matrix, shift, null, matrix.n
        self.unit = min(matrix.unit, unit_for(abs(shift))) if shift else matrix.unit
        self.dominant, self.explicit = matrix.floor + shift >= 0, isinstance(matrix, Network)

    @cached_property
    def _entries(self) -> sp.csr_array:
        network, identity = cast(Network, self.matrix), sp.eye_array(self.n) * (self.shift * self.unit)
        return unstoppable(lambda: network.symmetric() * self.unit + identity, 10 * network.product_work)

    @cached_property
    def diagonal(self) -> Floats:
        """As a column; all ones where it is not known."""
        if not isinstance(self.matrix, Network):
            return np.ones((self.n, 1))
        return self.matrix.diagonal[:, None] * self.unit + self.shift * self.unit

    def product(self, vectors: Floats) -> Floats:
        if not isinstance(self.matrix, Network):
            images = np.column_stack([self.matrix.product(vector) for vector in vectors.T])
            return images * self.unit + vectors * (self.shift * self.unit)
        entries = self._entries
        return unstoppable(lambda: entries @ vectors, self.matrix.product_work * vectors.shape[1])

    def round_off(self, vectors: Floats) -> Floats:
        """That of each entry of their product."""
        if not isinstance(self.matrix, Network):
            return self.matrix.precision * abs(vectors)
        entries, work = self._entries, self.matrix.product_work * vectors.shape[1]
        return EPSILON * unstoppable(lambda: abs(entries) @ abs(vectors), work)

    def dense(self) -> Floats:
        if not isinstance(self.matrix, Network):
            return self.matrix.dense() * self.unit + np.eye(self.n) * (self.shift * self.unit)
        return self._entries.toarray()
