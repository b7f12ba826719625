"""The ways to solve a system. Each names its price first, and sets itself up when it is first used."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from ..._input.network import SparseMatrix
from ..._kernels.buffers import Floats
from ..._kernels.factors import SOLVED
from ..._kernels.vectors import dots
from ..._runtime.caching import cached_property
from ..._runtime.waiting import unstoppable
from ..._structure.dense import fits
from ..factors.ldl import Factors, PivotedFactors
from ..factors.orderings import Orderings
from .approximate_cholesky import ApproximateCholesky
from .krylov import Patience, conjugate_gradients, minimum_residual
from .system import System

# The counted work of an iteration beyond its product: for a node, and for the calls.
VECTOR_WORK, CALL_WORK = 8.0, 1e4
# That of a dense inverse, per cubed node, and of a product with it, per entry.
CUBE_WORK, SQUARE_WORK = 0.06, 0.5
# Iterations that approximate Cholesky takes for a digit, and is allowed.
APPROXIMATE_PER_DIGIT, APPROXIMATE_PATIENCE = 3.5, Patience(limit=400, slow=50)
# Iterations allowed with the diagonal, per node and in all.
ITERATIONS_PER_NODE, MAX_ITERATIONS = 10, 50_000
# The work that it may spend at too slow a rate, and in a stall; but never less than it takes to cross a mesh.
SLOW_WORK, STALLED_WORK, CROSSING_ROOTS = 1e10, 2e9, 2
# A trial's rate is judged after this share of its limit.
TRIAL_SHARE = 1 / 8
# The diagonal is tried to this residual, and takes at least so many iterations for a digit.
TRIAL_RTOL, LEAST_PER_DIGIT = 1e-4, 2
# A digit also takes at least this many times the root of the condition number: half of Chebyshev's rate.
ROOTS_PER_DIGIT = 0.6


class Route(Protocol):
    def price(self, columns: float, rtol: float) -> float:
        """The counted work of the set-up and of so many solves."""

    def work(self, rtol: float) -> float:
        """That of one more solve, in a block."""

    def step(self, right: Floats, rtol: float) -> Floats:
        """Its best solutions, unchecked. May raise LinAlgError."""


def _iteration_work(system: System) -> float:
    return system.matrix.product_work + VECTOR_WORK * system.n + CALL_WORK


class ByFactors:
    def __init__(self, system: System, network: SparseMatrix, orderings: Orderings) -> None:
        self._system, self._network, self._orderings = system, network, orderings

    def price(self, columns: float, rtol: float) -> float:
        fill = self._orderings.fill(self._network)
        return fill.price + fill.solve_work(columns)

    def work(self, rtol: float) -> float:
        ordering = self._orderings.ordering(self._network, math.inf)
        return math.inf if ordering is None else ordering.solve_work(SOLVED) / SOLVED

    def within(self, limit: float) -> bool:
        """Orders the network, and tells whether the true price is within the limit too."""
        return self._orderings.ordering(self._network, limit) is not None

    @cached_property
    def unpivoted(self) -> Factors | None:
        """None unless they are definite."""
        ordering = self._orderings.ordering(self._network, math.inf)
        return factors if ordering and (factors := ordering.factors(self._system.shift)).definite else None

    @cached_property
    def _pivoted(self) -> PivotedFactors | None:
        ordering = self._orderings.ordering(self._network, math.inf)
        return ordering.pivoted(self._system.shift) if ordering else None

    @property
    def accurate(self) -> bool:
        """Whether solutions are right however large the round-off in their residuals."""
        return self.unpivoted is not None and self.unpivoted.accurate

    def step(self, right: Floats, rtol: float) -> Floats:
        if (factors := self.unpivoted or self._pivoted) is None:
            raise np.linalg.LinAlgError("the matrix is singular, or its factors do not fit in memory")
        return factors.solve(right) / self._system.unit


class ByInverse:
    """A dense inverse: for small operators, and for indefinite matrices whose factors would fill."""

    def __init__(self, system: System) -> None:
        self._system, n = system, system.n
        products = 1 if isinstance(system.matrix, SparseMatrix) else n
        self._setup_work = (
            products * system.matrix.product_work + CUBE_WORK * n**3 if fits(2 * n) else math.inf
        )

    def price(self, columns: float, rtol: float) -> float:
        return self._setup_work + columns * self.work(rtol)

    def work(self, rtol: float) -> float:
        return SQUARE_WORK * self._system.n**2

    @cached_property
    def _inverse(self) -> Floats:
        matrix = self._system.dense(along_null=1)
        return unstoppable(lambda: np.asarray(np.linalg.inv(matrix), np.float64), self._setup_work)

    def step(self, right: Floats, rtol: float) -> Floats:
        return self._inverse @ right


class ByApproximate:
    def __init__(self, system: System, network: SparseMatrix) -> None:
        self._system, self.precondition = system, ApproximateCholesky(system, network)

    def price(self, columns: float, rtol: float) -> float:
        return self.precondition.setup_work + columns * self.work(rtol)

    def work(self, rtol: float) -> float:
        iterations = APPROXIMATE_PER_DIGIT * -math.log10(rtol)
        return iterations * (_iteration_work(self._system) + self.precondition.work)

    def step(self, right: Floats, rtol: float) -> Floats:
        return conjugate_gradients(self._system, self.precondition, right, rtol, APPROXIMATE_PATIENCE)[0]


class ByDiagonal:
    """Conjugate gradients, and MINRES if an indefinite matrix breaks them. Only a trial tells its price."""

    def __init__(self, system: System, rivals: list[Route], orderings: Orderings) -> None:
        self._system, self._rivals, self._orderings = system, rivals, orderings
        self._work = _iteration_work(system)
        self._limit = min(ITERATIONS_PER_NODE * system.n + 100, MAX_ITERATIONS)
        crossing = CROSSING_ROOTS * math.sqrt(system.n)
        slow, stalled = (max(work / self._work, crossing) for work in (SLOW_WORK, STALLED_WORK))
        self._patience = Patience(self._limit, slow, stalled)

    @cached_property
    def _reciprocals(self) -> Floats:
        diagonal = np.where(self._system.null.diagonal()[:, None] == 1, 1, self._system.diagonal)
        return 1 / diagonal if diagonal.min() > 0 else np.ones_like(diagonal)

    def _gradients(self, right: Floats, rtol: float, patience: Patience) -> tuple[Floats, float]:
        return conjugate_gradients(self._system, lambda x: x * self._reciprocals, right, rtol, patience)

    def _least_condition(self) -> float:
        """By Rayleigh's quotient of the nodes' depths, which spares a trial on meshes and roads."""
        system = self._system
        if not isinstance(system.matrix, SparseMatrix) or not system.dominant:
            return 1.0
        smooth = system.null.clear(self._orderings.fill(system.matrix).depths() * system.root_mass)
        energy, size = dots(smooth, system.product(smooth))[0], dots(smooth, smooth * system.diagonal)[0]
        return float(size / energy) if 0 < energy < size else 1.0

    @cached_property
    @np.errstate(all="ignore")
    def _iterations_per_digit(self) -> float:
        """The trial stops where another route would be cheaper even for one solve."""
        rival = min((route.price(1, TRIAL_RTOL) for route in self._rivals), default=math.inf)
        digits, limit = -math.log10(TRIAL_RTOL), min(rival / self._work, self._limit)
        if digits * ROOTS_PER_DIGIT * math.sqrt(self._least_condition()) > limit:
            return self._limit / digits
        right = self._system.null.clear(np.random.default_rng(0).standard_normal((self._system.n, 1)))
        patience = self._patience._replace(limit=limit, slow=TRIAL_SHARE * limit)
        return float(np.fmin(self._gradients(right, TRIAL_RTOL, patience)[1], self._limit)) / digits

    def least_price(self, columns: float, rtol: float) -> float:
        """It takes no trial."""
        return columns * LEAST_PER_DIGIT * -math.log10(rtol) * self._work

    def price(self, columns: float, rtol: float) -> float:
        return columns * self.work(rtol)

    def work(self, rtol: float) -> float:
        return max(self._iterations_per_digit * -math.log10(rtol), 1) * self._work

    def step(self, right: Floats, rtol: float) -> Floats:
        solutions, iterations = self._gradients(right, rtol, self._patience)
        if not math.isnan(iterations) or self._system.dominant:
            return solutions
        return np.column_stack([minimum_residual(self._system, own, rtol, self._patience) for own in right.T])
