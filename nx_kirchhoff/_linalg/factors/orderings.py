"""A cache of fill estimates and orderings, so that an estimator orders its matrix only once."""

from __future__ import annotations

import math

from ..._matrix.dense import fits
from ..._matrix.sparse import SparseMatrix
from .fill import FillEstimate
from .ldl import Ordering


class Orderings:
    """Matrices that share their array of indices, such as A and −A, share one estimate and one order.

    No answer depends on what is cached, so a call gives the same bits whatever came before it.
    """

    def __init__(self) -> None:
        self._fills: dict[int, FillEstimate] = {}  # Each holds its matrix, which keeps the key in use.
        self._orderings: dict[SparseMatrix, Ordering] = {}

    def fill(self, matrix: SparseMatrix) -> FillEstimate:
        key = id(matrix.indices)
        return self._fills.get(key) or self._fills.setdefault(key, FillEstimate(matrix))

    def factor_price(self, matrix: SparseMatrix) -> float:
        """Returns the estimated work of ordering the matrix and factoring it once."""
        return self.fill(matrix).price

    def ordering(self, matrix: SparseMatrix, limit: float) -> Ordering | None:
        """Returns the ordering, or None if the estimated or exact price passes `limit` or memory is short."""
        fill = self.fill(matrix)
        if fill.price > limit or fill.price == math.inf or fill.tree is None:
            return None
        ordering = self._orderings.get(matrix) or self._orderings.setdefault(
            matrix, Ordering(matrix, fill.tree)
        )
        return ordering if ordering.factor_work <= limit and fits(math.isqrt(ordering.entries)) else None
