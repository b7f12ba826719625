"""Direct methods as sources for the planner, such as a sparse LDLᵀ factorisation, and their round-off.

A direct answer is exact but for round-off, which matters where a small value is the difference of large ones.
So it comes with an estimate of that error, which is stated as 0 where it is negligible.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._kernels.buffers import Floats
from .._matrix.arrays import EPSILON
from .._matrix.sparse import SparseMatrix
from .._planning.planner import Budget, Offer
from .._planning.sources import Direct, Rivals
from .._planning.tolerance import Approximation, Tolerance
from .._runtime.report import Algorithm, fall_short, record
from .factors.ldl import Factors
from .solvers.solver import Solvers

# The planner chooses again if ordering the matrix shows the price to be this many times its first guess.
OVERRUN = 2
# An answer counts as exact if a cautious estimate of its round-off leaves it half its digits. A judgement.
EXACT_SHARE = math.sqrt(EPSILON)


def rounded(value: Floats | float, error: Floats | float, size: Floats | float) -> Approximation:
    """Returns the value with its round-off `error`, or with 0 where that is negligible beside its `size`."""
    return Approximation(np.asarray(value), np.where(error > EXACT_SHARE * size, error, 0.0))


def check_round_off(name: str, found: Approximation, tolerance: Tolerance) -> Approximation:
    """Returns the direct answer to the call `name`, with a warning if its round-off misses the tolerance."""
    if complaint := tolerance.complaint(found):
        fall_short(f"{name} is limited by round-off, {complaint}")
    return found


class Rounded(Direct):
    """A direct method whose `answer` states its round-off."""

    def __init__(
        self,
        algorithm: Algorithm,
        price: float,
        answer: Callable[[], Approximation],
        rank: Callable[[float], float] = float,
    ) -> None:
        super().__init__(algorithm, price, lambda: answer().value, rank)
        self.answer = answer

    def take(self) -> None:
        self.approximation, self.work = self.answer(), self.price


class UntilDirect(Rivals):
    """Rivals that stop once a direct method has answered, since sampling has at least as much round-off."""

    def offers(
        self, estimate: Approximation | None, goal: Tolerance, budget: Budget
    ) -> Iterator[list[Offer]]:
        if not any(isinstance(source, Direct) and source.approximation for source in self._sources):
            yield from super().offers(estimate, goal, budget)


class Factorisation(Rounded):
    """`read` takes the factors of matrix + shift·I to the answer. It all costs `passes` factorisations."""

    def __init__(
        self,
        matrix: SparseMatrix,
        shift: float,
        solvers: Solvers,
        read: Callable[[Factors], Approximation],
        passes: float = 1,
        rank: Callable[[float], float] = float,
    ) -> None:
        self._matrix = matrix
        self._shift = shift
        self._solvers = solvers
        self._read = read
        self._passes = passes
        super().__init__(Algorithm.FACTORISATION, passes * solvers.factor_price(matrix), self._factor, rank)

    def take(self) -> None:
        """The first price is a guess of the fill. Ordering the matrix counts it, and may raise the price."""
        ordering = self._solvers.ordering(self._matrix, math.inf)
        price = math.inf if ordering is None else self._passes * ordering.factor_work
        if price > OVERRUN * self.price:
            self.price = price
        else:
            super().take()

    def _factor(self) -> Approximation:
        """Returns the answer, whatever its price."""
        if (ordering := self._solvers.ordering(self._matrix, math.inf)) is None:
            raise MemoryError("the factors of this matrix do not fit in memory")
        record(Algorithm.FACTORISATION)
        return self._read(ordering.factors(self._shift))
