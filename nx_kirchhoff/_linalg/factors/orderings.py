"""The orderings that an estimator keeps."""

from __future__ import annotations

import math

from ..._input.network import SparseMatrix
from ..._structure.dense import fits
from .fill import FillEstimate
from .ldl import Ordering


class Orderings:
    """A pattern is surveyed and ordered once, for all the networks that share its indices.

    No answer depends on what is kept, so a call gives the same bits whatever came before it.
    """

    def __init__(self) -> None:
        self._fills: dict[int, FillEstimate] = {}  # Each holds its network, which keeps the key in use.
        self._orderings: dict[SparseMatrix, Ordering] = {}

    def fill(self, network: SparseMatrix) -> FillEstimate:
        key = id(network.indices)
        return self._fills.get(key) or self._fills.setdefault(key, FillEstimate(network))

    def factor_price(self, network: SparseMatrix) -> float:
        """A guess of the work of ordering the network and factoring it once."""
        return self.fill(network).price

    def ordering(self, network: SparseMatrix, limit: float) -> Ordering | None:
        """None if the guess or the true work of factoring is above `limit`, or memory would not do."""
        fill = self.fill(network)
        if fill.price > limit or fill.price == math.inf or fill.tree is None:
            return None
        ordering = self._orderings.get(network) or self._orderings.setdefault(
            network, Ordering(network, fill.tree)
        )
        return ordering if ordering.factor_work <= limit and fits(math.isqrt(ordering.entries)) else None
