"""The routes to the solution of a linear system. A route is a method, together with its set-up and its price.

Two are direct: sparse LDLᵀ and a dense inverse. Two are conjugate gradients (CG), preconditioned by
approximate Cholesky or by the diagonal (Jacobi). Each states its price in counted work, which is nanoseconds
on a typical core, and makes its set-up only when it is first used. `Solver` chooses among them.
"""

from __future__ import annotations

import math
from copy import copy
from typing import Protocol

import numpy as np

from ..._kernels.buffers import Floats
from ..._kernels.factors import SOLVE_WIDTH
from ..._kernels.vectors import dots
from ..._matrix.arrays import EPSILON
from ..._matrix.dense import CUBE_WORK, fits
from ..._matrix.sparse import SparseMatrix
from ..._runtime.caching import cached_property
from ..._runtime.report import Algorithm, record
from ..._runtime.waiting import unstoppable
from ..factors.ldl import Factors, PivotedFactors
from ..factors.orderings import Orderings
from .approximate_cholesky import ApproximateCholesky
from .krylov import IterationLimits, Solutions, conjugate_gradients, minimum_residual
from .system import ROUNDINGS, System

# The counted work of an iteration beyond its product, in nanoseconds, roughly: for each node,
VECTOR_WORK = 8.0
# and for the calls from Python.
CALL_WORK = 1e4
# The counted work of a product with a dense inverse, for each entry; a rough estimate.
DENSE_ENTRY_WORK = 0.5
# Iterations for each digit with approximate Cholesky. The benchmarks measure from 2 to 4.6.
CHOLESKY_PER_DIGIT = 3.5
# The most iterations with it, by judgement: about ten times what twelve digits should take.
CHOLESKY_ITERATIONS = 400
# The most iterations with Jacobi for each node. Exact arithmetic needs 1, and scipy's `cg` also allows 10.
ITERATIONS_PER_NODE = 10
# The most iterations with Jacobi on any matrix, by judgement.
MAX_ITERATIONS = 50_000
# The counted work that may go to a slow iteration, or to a fallback, before a solve fails. By judgement.
AFFORDABLE_WORK = 1e10
# The counted work that may go to an iteration that has stalled, by judgement.
STALLED_WORK = 2e9
# The diameter of a square grid, as a multiple of √n.
MESH_DIAMETER = 2
# The share of its iterations after which a trial or approximate Cholesky must show a good rate. By judgement.
GRACE_SHARE = 1 / 8
# The relative residual of the trial that prices Jacobi. By judgement, four digits show the rate.
TRIAL_RTOL = 1e-4
# The fewest iterations for each digit that Jacobi is expected to take, by judgement.
LEAST_PER_DIGIT = 2
# It also takes at least this many times √κ, for the condition number κ: half of Chebyshev's bound, ln(10)/2.
ROOTS_PER_DIGIT = 0.6


class Route(Protocol):
    algorithm: Algorithm

    def price(self, columns: float, rtol: float) -> float:
        """Returns the counted work of the set-up and of solving `columns` right-hand sides to `rtol`."""

    def work(self, rtol: float) -> float:
        """Returns the counted work of one more right-hand side, within a block."""

    def solve(self, right: Floats, rtol: float) -> Solutions:
        """Returns its best solutions, which the caller must check. May raise LinAlgError."""


def _iteration_work(system: System) -> float:
    return system.matrix.product_work + VECTOR_WORK * system.n + CALL_WORK


class SparseDirect:
    """Sparse LDLᵀ, or SuperLU's pivoted LU if the system proves indefinite."""

    algorithm = Algorithm.FACTORISATION

    def __init__(self, system: System, matrix: SparseMatrix, orderings: Orderings) -> None:
        self._system, self._matrix, self._orderings = system, matrix, orderings

    def price(self, columns: float, rtol: float) -> float:
        fill = self._orderings.fill(self._matrix)
        return fill.price + fill.solve_work(columns)

    def work(self, rtol: float) -> float:
        ordering = self._orderings.ordering(self._matrix, math.inf)
        return math.inf if ordering is None else ordering.solve_work(SOLVE_WIDTH) / SOLVE_WIDTH

    def is_affordable(self, limit: float) -> bool:
        """Orders the matrix, and returns whether the exact price of factoring is within the limit."""
        return self._orderings.ordering(self._matrix, limit) is not None

    @cached_property
    def unpivoted(self) -> Factors | None:
        """The LDLᵀ factors, or None if they are too large or not definite."""
        ordering = self._orderings.ordering(self._matrix, math.inf)
        return factors if ordering and (factors := ordering.factors(self._system.shift)).definite else None

    @cached_property
    def _pivoted(self) -> PivotedFactors | None:
        ordering = self._orderings.ordering(self._matrix, math.inf)
        return ordering.pivoted(self._system.shift) if ordering else None

    @property
    def accurate(self) -> bool:
        """Whether solutions are right however large the round-off in their residuals."""
        return self.unpivoted is not None and self.unpivoted.accurate

    def solve(self, right: Floats, rtol: float) -> Solutions:
        if (factors := self.unpivoted or self._pivoted) is None:
            raise np.linalg.LinAlgError("the matrix is singular, or its factors do not fit in memory")
        return Solutions(factors.solve(right) / self._system.unit, are_sound=self.accurate)


class DenseInverse:
    """A dense inverse: for small operators, and for indefinite matrices whose factors would fill."""

    algorithm = Algorithm.DENSE

    def __init__(self, system: System) -> None:
        self._system, n = system, system.n
        # Inverting is priced like finding the eigenvalues.
        self._setup_work = system.matrix.assembly_work + CUBE_WORK * n**3 if fits(2 * n) else math.inf

    def price(self, columns: float, rtol: float) -> float:
        return self._setup_work + columns * self.work(rtol)

    def work(self, rtol: float) -> float:
        return DENSE_ENTRY_WORK * self._system.n**2

    @cached_property
    def _inverse(self) -> Floats:
        matrix = self._system.dense(along_null=1)
        return unstoppable(lambda: np.asarray(np.linalg.inv(matrix), np.float64), self._setup_work)

    def solve(self, right: Floats, rtol: float) -> Solutions:
        return Solutions(self._inverse @ right)


class CholeskyCG:
    """Conjugate gradients preconditioned by approximate Cholesky, for a diagonally dominant system."""

    algorithm = Algorithm.APPROXIMATE_CHOLESKY

    def __init__(self, system: System, matrix: SparseMatrix) -> None:
        self._system, self.precondition = system, ApproximateCholesky(system, matrix)

    def price(self, columns: float, rtol: float) -> float:
        return self.precondition.setup_work + columns * self.work(rtol)

    def work(self, rtol: float) -> float:
        iterations = CHOLESKY_PER_DIGIT * -math.log10(rtol)
        return iterations * (_iteration_work(self._system) + self.precondition.work)

    def solve(self, right: Floats, rtol: float) -> Solutions:
        limits = IterationLimits(CHOLESKY_ITERATIONS, slow=GRACE_SHARE * CHOLESKY_ITERATIONS)
        clear = self._system.null.clear  # The preconditioner can magnify round-off along a null vector.
        return conjugate_gradients(self._system, lambda x: clear(self.precondition(x)), right, rtol, limits)


class JacobiCG:
    """Conjugate gradients preconditioned by the diagonal, or MINRES if an indefinite matrix breaks them down.

    The rate depends on the unknown condition number, so the price comes from a trial on a random vector. A
    caller that needs no price can instead have its own solves `watched`.
    """

    algorithm = Algorithm.CONJUGATE_GRADIENTS

    def __init__(self, system: System, alternatives: list[Route], orderings: Orderings) -> None:
        self._system, self._alternatives, self._orderings = system, alternatives, orderings
        self._work = _iteration_work(system)
        self._limit = min(ITERATIONS_PER_NODE * system.n + 100, MAX_ITERATIONS)
        # However dear an iteration is, there must be enough of them to cross a mesh.
        crossing = MESH_DIAMETER * math.sqrt(system.n)
        slow, stalled = (max(work / self._work, crossing) for work in (AFFORDABLE_WORK, STALLED_WORK))
        self._limits = IterationLimits(self._limit, slow, stalled)

    @cached_property
    def _reciprocals(self) -> Floats:
        """The preconditioner: the inverse of the diagonal, or the identity if that is not positive."""
        is_isolated = self._system.null.diagonal()[:, None] > 1 - ROUNDINGS * EPSILON
        diagonal = np.where(is_isolated, 1, self._system.diagonal)
        return 1 / diagonal if diagonal.min() > 0 else np.ones_like(diagonal)

    def _gradients(self, right: Floats, rtol: float, limits: IterationLimits) -> Solutions:
        return conjugate_gradients(self._system, lambda x: x * self._reciprocals, right, rtol, limits)

    def _least_condition(self) -> float:
        """Returns a lower bound on the condition number, which spares the trial on meshes and roads.

        It is the inverse of the Rayleigh quotient of a smooth vector: the nodes' breadth-first depths.
        """
        system, entries = self._system, self._system.matrix.entries
        if entries is None or not system.dominant:
            return 1.0
        smooth = system.null.clear(self._orderings.fill(entries).depths() * entries.root_mass)
        energy, size = dots(smooth, system.product(smooth))[0], dots(smooth, smooth * system.diagonal)[0]
        return float(size / energy) if 0 < energy < size else 1.0

    def watched(self, work: float, rtol: float) -> JacobiCG | None:
        """Returns a copy that gives up once a solve is seen to need more than this work; None if it must."""
        limit = min(work / self._work, self._limit)
        if -math.log10(rtol) * ROOTS_PER_DIGIT * math.sqrt(self._least_condition()) > limit:
            return None
        route = copy(self)
        route._limits = self._limits._replace(total=limit, slow=GRACE_SHARE * limit)
        return route

    @cached_property
    @np.errstate(all="ignore")
    def _iterations_per_digit(self) -> float:
        """The rate in the trial, which stops once another route would be cheaper even for one solve."""
        cheapest = min((route.price(1, TRIAL_RTOL) for route in self._alternatives), default=math.inf)
        digits = -math.log10(TRIAL_RTOL)
        if (trial := self.watched(cheapest, TRIAL_RTOL)) is None:
            return self._limit / digits
        right = self._system.null.clear(np.random.default_rng(0).standard_normal((self._system.n, 1)))
        return (
            float(np.fmin(self._gradients(right, TRIAL_RTOL, trial._limits).iterations, self._limit)) / digits
        )

    def least_price(self, columns: float, rtol: float) -> float:
        """Returns an optimistic price, which needs no trial."""
        return columns * LEAST_PER_DIGIT * -math.log10(rtol) * self._work

    def price(self, columns: float, rtol: float) -> float:
        return columns * self.work(rtol)

    def work(self, rtol: float) -> float:
        return max(self._iterations_per_digit * -math.log10(rtol), 1) * self._work

    def solve(self, right: Floats, rtol: float) -> Solutions:
        found = self._gradients(right, rtol, self._limits)
        if not math.isnan(found.iterations) or self._system.dominant:
            return found
        record(Algorithm.MINRES)
        columns = [minimum_residual(self._system, own, rtol, self._limits) for own in right.T]
        return Solutions(np.column_stack(columns))
