"""One solver for (A + shift)x = b. It takes the cheapest route, and checks what comes back."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from operator import itemgetter

import numpy as np

from ..._input.network import SparseMatrix
from ..._kernels.buffers import Floats
from ..._kernels.factors import SOLVED
from ..._runtime.caching import cached_property
from ..._structure.reduction import Matrix
from ..factors.ldl import Factors
from ..factors.orderings import Orderings
from ..null import NullSpace
from .lowering import lowered
from .routes import ByApproximate, ByDiagonal, ByFactors, ByInverse, Route
from .system import System, norms

DEFAULT_RTOL = 1e-10
# A relative residual up to the first is always put down to round-off, and none above the second.
ROUND_OFF = 1e-8, 1e-4
# A route starts again from the true residual at most so many times, each of which must gain a digit.
RESTARTS = 3
# After a failure, other routes are tried if they cost this much work, or this many times the first.
RESCUE_WORK, RESCUE_FACTOR = 5e9, 10
# A matrix that is not dominant is left to iterations if a set-up would take longer than this: minutes.
MAX_SETUP_WORK = 2e11
# Columns are solved together up to so many numbers.
BLOCK_NUMBERS = 2**18
# An estimator keeps the set-ups of so many shifts.
KEPT = 3


class NotConverged(np.linalg.LinAlgError, RuntimeError):
    """A linear system was not solved."""


class Routes:
    """Those that are open to a system, with their set-ups."""

    def __init__(self, system: System, orderings: Orderings) -> None:
        self.system, matrix = system, system.matrix
        self._others: list[Route] = []
        if isinstance(matrix, SparseMatrix):
            self._others.append(ByFactors(system, matrix, orderings))
        if isinstance(matrix, SparseMatrix) and system.dominant:
            self._others.append(ByApproximate(system, matrix))
        else:
            self._others = [r for r in (*self._others, ByInverse(system)) if r.price(1, 1) <= MAX_SETUP_WORK]
        self._diagonal = ByDiagonal(system, self._others, orderings)

    def definite_factors(self) -> Factors | None:
        """The kept ones, made now if need be."""
        found = (route.unpivoted for route in self._others if isinstance(route, ByFactors))
        return next(found, None)

    def priced(self, columns: float, rtol: float) -> list[tuple[float, Route]]:
        """The cheapest first. The diagonal is the last resort, but where approximate Cholesky outdoes it."""
        prices = sorted(((route.price(columns, rtol), route) for route in self._others), key=itemgetter(0))
        rival, diagonal = prices[0][0] if prices else math.inf, self._diagonal
        if diagonal.least_price(columns, rtol) < rival and diagonal.price(columns, rtol) < rival:
            return [(diagonal.price(columns, rtol), diagonal), *prices]
        return prices if self.system.dominant else [*prices, (math.inf, diagonal)]


class Solver:
    """Solves beyond the known `null` vectors, by the route that is cheapest for so many `columns` in all."""

    def __init__(self, routes: Routes, columns: float, rtol: float) -> None:
        self._system, self._priced = routes.system, routes.priced(columns, rtol)
        self.null, self.price = routes.system.null, self._priced[0][0]

    @cached_property
    def route(self) -> Route:
        """The cheapest. Factors give way if ordering shows that their price was guessed far too low."""
        (_, first), *rest = self._priced
        if isinstance(first, ByFactors) and not first.within(rest[0][0]):
            return rest[0][1]
        return first

    @property
    def factors(self) -> Factors | None:
        """If the route is direct, and the matrix definite."""
        return self.route.unpivoted if isinstance(self.route, ByFactors) else None

    def work(self, rtol: float = DEFAULT_RTOL) -> float:
        """The counted work of one more column, in a block."""
        return self.route.work(rtol)

    def _rescues(self) -> Iterator[Route]:
        limit = max(RESCUE_WORK, RESCUE_FACTOR * self.price)
        for price, route in self._priced:
            affordable = isinstance(route, ByDiagonal) or price <= limit
            if (
                route is not self.route
                and affordable
                and (not isinstance(route, ByFactors) or route.within(limit))
            ):
                yield route

    def _worst(self, residuals: Floats, solutions: Floats, rtol: float) -> float:
        """The largest that falls short, or 0. Beside a very heavy edge, round-off leaves a large one."""
        short = ~(residuals <= max(2 * rtol, ROUND_OFF[0]))
        if short.any():
            short &= ~(residuals <= np.minimum(8 * norms(self._system.round_off(solutions)), ROUND_OFF[1]))
        return float(residuals[short].max(initial=0))

    def _attempt(self, route: Route, right: Floats, rtol: float) -> tuple[Floats, float]:
        """Solutions for columns of norm at most 1, and the worst residual that is not good enough, or 0."""
        solutions, left, worst = np.zeros(right.shape), right, 1.0
        with suppress(np.linalg.LinAlgError):
            for _ in range(RESTARTS):
                step = route.step(left, min(rtol / worst, 0.01))
                if isinstance(route, ByFactors) and route.accurate:
                    return step, 0.0 if np.isfinite(step).all() else worst
                if not np.isfinite(step).all():
                    break
                solutions += self.null.cleared(step)
                left = self.null.cleared(right - self._system.product(solutions))
                before, worst = worst, self._worst(norms(left), solutions, rtol)
                if not 0 < worst < before / 10:
                    break
        return solutions, worst

    @np.errstate(all="ignore")  # A breakdown shows in the residual.
    def _solved(self, right: Floats, rtol: float) -> Floats:
        size = np.maximum(abs(right).max(axis=0), np.finfo(float).tiny)
        right = right / size
        right = self.null.cleared(right / (lengths := np.maximum(norms(right), 1)))
        least = math.inf
        for route in chain([self.route], self._rescues()):
            solutions, residual = self._attempt(route, right, rtol)
            if residual == 0:
                return solutions * (lengths * self._system.unit) * size
            least = min(least, residual)
        raise NotConverged(
            f"the solver did not converge at q = {self._system.shift:g}: the relative residual is "
            f"{least:.1g}. A + qI is singular or too ill-conditioned, as when weights span many decades; "
            "use a larger q"
        )

    def solve(self, right: Floats, rtol: float = DEFAULT_RTOL) -> Floats:
        """Each column to a residual of `rtol` times its norm, or to round-off. Else raises NotConverged."""
        columns = right.reshape(len(right), right.size // len(right))
        solutions, width = np.empty(columns.shape), SOLVED * (BLOCK_NUMBERS // (SOLVED * len(right)) + 1)
        for start in range(0, columns.shape[1], width):
            block = np.s_[:, start : start + width]
            solutions[block] = self._solved(np.ascontiguousarray(columns[block]), rtol)
        return solutions.reshape(right.shape)


class Solvers:
    """The orderings, factors and preconditioners that an estimator keeps between calls."""

    def __init__(self) -> None:
        self._orderings = Orderings()
        self.factor_price, self.ordering = self._orderings.factor_price, self._orderings.ordering
        self._lowered: dict[tuple[Matrix, int], tuple[Matrix, float]] = {}
        self._nulls: dict[Matrix, NullSpace] = {}
        self._routes: dict[tuple[Matrix, float], Routes] = {}

    def lowered(self, matrix: Matrix, sign: int) -> tuple[Matrix, float]:
        key = matrix, sign
        return self._lowered.get(key) or self._lowered.setdefault(key, lowered(matrix, sign))

    def null(self, matrix: Matrix) -> NullSpace:
        return self._nulls.get(matrix) or self._nulls.setdefault(matrix, NullSpace(matrix))

    def routes(self, matrix: Matrix, shift: float) -> Routes:
        routes = self._routes.get((matrix, shift)) or Routes(
            System(matrix, shift, self.null(matrix)), self._orderings
        )
        others = [pair for pair in self._routes.items() if pair[1] is not routes]
        self._routes = dict([*others, ((matrix, shift), routes)][-KEPT:])
        return routes

    def solver(
        self, matrix: Matrix, shift: float = 0.0, columns: float = 1, rtol: float = DEFAULT_RTOL
    ) -> Solver:
        return Solver(self.routes(matrix, shift), columns, rtol)

    def solve_price(self, matrix: Matrix, shift: float, columns: float, rtol: float) -> float:
        """The counted work of the set-up and all the solves. To tell may take a part of one solve."""
        return self.solver(matrix, shift, columns, rtol).price
