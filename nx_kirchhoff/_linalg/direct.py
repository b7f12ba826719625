"""A sparse LDLᵀ factorisation as a source of exact answers for the planner."""

from __future__ import annotations

import math
from collections.abc import Callable

from .._kernels.buffers import Floats
from .._matrix.sparse import SparseMatrix
from .._planning.sources import Direct
from .._runtime.report import Algorithm, record
from .factors.ldl import Factors
from .solvers.solver import Solvers

# The planner chooses again if ordering the matrix shows the price to be this many times its first guess.
OVERRUN = 2


class Factorisation(Direct):
    """`read` takes the factors of matrix + shift·I to the answer. It all costs `passes` factorisations."""

    def __init__(
        self,
        matrix: SparseMatrix,
        shift: float,
        solvers: Solvers,
        read: Callable[[Factors], Floats],
        passes: float = 1,
        rank: Callable[[float], float] = float,
    ) -> None:
        self._matrix = matrix
        self._shift = shift
        self._solvers = solvers
        self._read = read
        self._passes = passes
        super().__init__(Algorithm.FACTORISATION, passes * solvers.factor_price(matrix), self.answer, rank)

    def take(self) -> None:
        """The first price is a guess of the fill. Ordering the matrix counts it, and may raise the price."""
        ordering = self._solvers.ordering(self._matrix, math.inf)
        price = math.inf if ordering is None else self._passes * ordering.factor_work
        if price > OVERRUN * self.price:
            self.price = price
        else:
            super().take()

    def answer(self) -> Floats:
        """Returns the exact answer, whatever its price."""
        if (ordering := self._solvers.ordering(self._matrix, math.inf)) is None:
            raise MemoryError("the factors of this matrix do not fit in memory")
        record(Algorithm.FACTORISATION)
        return self._read(ordering.factors(self._shift))
