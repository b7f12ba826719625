"""The solver for (A + shift·I)x = b. It takes the cheapest route, and checks the solutions.

A route is one method with its set-up: sparse LDLᵀ, a dense inverse, or preconditioned conjugate gradients.
Its solutions are improved by iterative refinement (Wilkinson, 1963) until the true residual is small enough.
If that fails, the other affordable routes are tried. A's known null vectors are projected out of b and x
throughout.

`Solvers` is an estimator's cache, `Routes` holds the set-ups for one shift, and `Solver` is one choice of
route.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from operator import itemgetter

import numpy as np

from ..._kernels.buffers import Floats
from ..._kernels.factors import SOLVE_WIDTH
from ..._matrix.null_space import NullSpace
from ..._matrix.protocol import InMemoryMatrix
from ..._runtime.caching import cached_property
from ..._runtime.report import LOGGER, record
from ..factors.ldl import Factors
from ..factors.orderings import Orderings
from .lowering import to_low_end
from .routes import AFFORDABLE_WORK, CholeskyCG, DenseInverse, JacobiCG, Route, SparseDirect
from .system import ROUNDINGS, SMALL_RESIDUAL, System, norms

# The relative residual that is sought unless the caller asks for less. By judgement: it is near round-off.
DEFAULT_RTOL = 1e-12
# No relative residual above this is put down to round-off, by judgement.
MAX_RESIDUAL = 1e-4
# A fallback may cost this many times the route that failed, or else AFFORDABLE_WORK. By judgement.
FALLBACK_FACTOR = 10
# The most counted work for a direct method where an iteration might do instead. By judgement: a few minutes.
MAX_DIRECT_WORK = 2e11
# About this many numbers are solved for together, by judgement: 2 MB, so that a block stays in the cache.
BLOCK_NUMBERS = 2**18
# The number of shifts whose set-ups an estimator keeps. By judgement, since each may hold a large factor.
KEPT_SHIFTS = 3


class NotConverged(np.linalg.LinAlgError, RuntimeError):
    """A linear system was not solved."""


class Routes:
    """The routes that apply to one system. Each keeps its set-up once that is made."""

    def __init__(self, system: System, orderings: Orderings) -> None:
        self.system, matrix = system, system.matrix.entries
        self._others: list[Route] = []
        if matrix:
            self._others.append(SparseDirect(system, matrix, orderings))
        if matrix and system.dominant:
            self._others.append(CholeskyCG(system, matrix))
        else:
            self._others = [
                r for r in (*self._others, DenseInverse(system)) if r.price(1, 1) <= MAX_DIRECT_WORK
            ]
        self._jacobi = JacobiCG(system, self._others, orderings)
        self._logged: set[tuple[str, str]] = set()

    def definite_factors(self) -> Factors | None:
        """Returns the LDLᵀ factors, made now if need be, or None if there are no definite ones."""
        found = (route.unpivoted for route in self._others if isinstance(route, SparseDirect))
        return next(found, None)

    def priced(self, columns: float, rtol: float, watch: bool = False) -> list[tuple[float, Route]]:
        """Returns the routes with their prices, the cheapest first.

        Jacobi is first or else the last resort. A dominant system has no use for it as a last resort, since
        approximate Cholesky converges wherever Jacobi does. With `watch` there is no trial: Jacobi goes first
        if it can win at all, and gives up when it is seen to be dearer than the next.
        """
        prices = sorted(((route.price(columns, rtol), route) for route in self._others), key=itemgetter(0))
        cheapest, jacobi = prices[0][0] if prices else math.inf, self._jacobi
        ranked = prices if self.system.dominant else [*prices, (math.inf, jacobi)]
        if not jacobi.least_price(columns, rtol) < cheapest:
            return ranked
        if watch and cheapest < math.inf:
            watched = jacobi.watched(cheapest / columns, rtol)
            return [(cheapest, watched), *ranked] if watched else ranked
        price = 0.0 if watch else jacobi.price(columns, rtol)
        return [(price, jacobi), *prices] if price < cheapest else ranked

    def log_choice(self, route: Route, reason: str) -> None:
        """Logs a choice the first time that it is made, since many solvers may repeat it."""
        if (route.algorithm, reason) not in self._logged:
            self._logged.add((route.algorithm, reason))
            n, shift = self.system.n, self.system.shift
            LOGGER.debug("systems of %d rows at shift %.3g go to %s: %s", n, shift, route.algorithm, reason)


class Solver:
    """Solves by the route with the lowest `price` for a total of `columns` right-hand sides at `rtol`.

    With `watch`, it starts with the cheap iteration and lets the solves decide. The price is then only a
    bound.
    """

    def __init__(self, routes: Routes, columns: float, rtol: float, watch: bool = False) -> None:
        self._routes, self._system, self._priced = routes, routes.system, routes.priced(columns, rtol, watch)
        self.null, (self.price, first) = routes.system.null, self._priced[0]
        self._watched: Route | None = None
        if watch and isinstance(first, JacobiCG) and len(self._priced) > 1:
            self._watched, self._priced = first, self._priced[1:]

    @property
    def route(self) -> Route:
        """The route that the next solve tries first."""
        return self._watched or self._cheapest

    @cached_property
    def _cheapest(self) -> Route:
        """The cheapest route. A factorisation gives way if ordering shows it to be dearer than the next."""
        (_, route), *rest = self._priced
        reason = "it has the lowest price"
        if isinstance(route, SparseDirect) and not route.is_affordable(rest[0][0]):
            route, reason = rest[0][1], "the factors have more fill than was estimated"
        self._routes.log_choice(route, reason)
        return route

    @property
    def factors(self) -> Factors | None:
        """The LDLᵀ factors if they are the chosen route and are definite, and otherwise None."""
        return self.route.unpivoted if isinstance(self.route, SparseDirect) else None

    def work(self, rtol: float = DEFAULT_RTOL) -> float:
        """Returns the counted work of one more right-hand side, within a block."""
        return self.route.work(rtol)

    def _in_turn(self) -> Iterator[Route]:
        """Yields the chosen route and then, each time that one has failed, the next that is worth trying."""
        if watched := self._watched:  # It is read once, since another thread may end the watch.
            self._routes.log_choice(watched, "it needs no set-up")
            yield watched
            self._watched = None
        yield self._cheapest
        limit = max(AFFORDABLE_WORK, FALLBACK_FACTOR * self.price)
        for price, route in self._priced:
            if route is self.route or not (price <= limit or isinstance(route, JacobiCG)):
                continue
            if not isinstance(route, SparseDirect) or route.is_affordable(limit):
                self._routes.log_choice(route, f"{self.route.algorithm} did not converge")
                yield route

    def _worst_residual(self, residuals: Floats, solutions: Floats, rtol: float) -> float:
        """Returns the largest residual norm that neither meets `rtol` nor is due to round-off, or 0 if none.

        Beside a very heavy edge, even the rounded true solution leaves a large residual.
        """
        short = ~(residuals <= max(2 * rtol, SMALL_RESIDUAL))
        if short.any():
            round_off = ROUNDINGS * norms(self._system.round_off(solutions))
            short &= ~(residuals <= np.minimum(round_off, MAX_RESIDUAL))
        return float(residuals[short].max(initial=0))

    def _refine(self, route: Route, right: Floats, rtol: float) -> tuple[Floats, float]:
        """Returns solutions for columns of norm at most 1, and their `_worst_residual`.

        Iterative refinement goes on for as long as each round gains a digit. A watched iteration that gave up
        gets no second round and no allowance for round-off: its last residual may be all the current that
        crosses a light cut, and the next route can do better.
        """
        is_watched = all(route is not other for _, other in self._priced)
        solutions, left, worst = np.zeros(right.shape), right, 1.0
        with suppress(np.linalg.LinAlgError):
            while True:
                step, iterations, are_sound = route.solve(left, min(rtol / worst, 0.01))
                if not np.isfinite(step).all():
                    break
                if are_sound and left is right:
                    return self.null.clear(step), 0.0
                # One projection leaves the round-off of a large part along a null vector.
                solutions = self.null.clear(solutions + self.null.cleared(step))
                left = self.null.cleared(right - self._system.product(solutions))
                if is_watched and not math.isfinite(iterations):
                    worst = float(norms(left).max())
                    return solutions, 0.0 if worst <= 2 * rtol else worst
                before, worst = worst, self._worst_residual(norms(left), solutions, rtol)
                if not 0 < worst < before / 10:
                    break
        return solutions, worst

    @np.errstate(all="ignore")  # A breakdown shows in the residual.
    def _solved(self, right: Floats, rtol: float) -> Floats:
        """Returns the solutions for one block. Each column is scaled first, so that no square overflows."""
        size = np.maximum(abs(right).max(axis=0), np.finfo(float).tiny)
        right = right / size
        right = self.null.cleared(right / (lengths := np.maximum(norms(right), 1)))
        least = math.inf
        for route in self._in_turn():
            record(route.algorithm)
            solutions, residual = self._refine(route, right, rtol)
            if residual == 0:
                return solutions * (lengths * self._system.unit) * size
            least = min(least, residual)
        raise NotConverged(
            f"the solver did not converge at q = {self._system.shift:g}: the relative residual is "
            f"{least:.1g}. A + qI is singular or too ill-conditioned, as when weights span many decades; "
            "use a larger q"
        )

    def solve(self, right: Floats, rtol: float = DEFAULT_RTOL) -> Floats:
        """Returns solutions with the relative residual `rtol`, or at round-off, or raises NotConverged."""
        columns = right.reshape(len(right), right.size // len(right))
        record(solves=columns.shape[1])
        solutions = np.empty(columns.shape)
        width = SOLVE_WIDTH * (BLOCK_NUMBERS // (SOLVE_WIDTH * len(right)) + 1)
        for start in range(0, columns.shape[1], width):
            block = np.s_[:, start : start + width]
            solutions[block] = self._solved(np.ascontiguousarray(columns[block]), rtol)
        return solutions.reshape(right.shape)


class Solvers:
    """The orderings, factors and preconditioners that an estimator keeps between calls."""

    def __init__(self) -> None:
        self._orderings = Orderings()
        self.factor_price, self.ordering = self._orderings.factor_price, self._orderings.ordering
        self.fill = self._orderings.fill
        self._low_ends: dict[tuple[InMemoryMatrix, int], tuple[InMemoryMatrix, float]] = {}
        self._nulls: dict[InMemoryMatrix, NullSpace] = {}
        self._routes: dict[tuple[InMemoryMatrix, float], Routes] = {}

    def to_low_end(self, matrix: InMemoryMatrix, sign: int) -> tuple[InMemoryMatrix, float]:
        """Returns sign·A − offset·I and the offset. It is kept, so that its set-ups are found again."""
        key = matrix, sign
        return self._low_ends.get(key) or self._low_ends.setdefault(key, to_low_end(matrix, sign))

    def null(self, matrix: InMemoryMatrix) -> NullSpace:
        return self._nulls.get(matrix) or self._nulls.setdefault(matrix, NullSpace.of(matrix))

    def routes(self, matrix: InMemoryMatrix, shift: float) -> Routes:
        """Returns the routes for matrix + shift·I. Only the most recently used are kept."""
        routes = self._routes.get((matrix, shift)) or Routes(
            System(matrix, shift, self.null(matrix)), self._orderings
        )
        others = [pair for pair in self._routes.items() if pair[1] is not routes]
        self._routes = dict([*others, ((matrix, shift), routes)][-KEPT_SHIFTS:])
        return routes

    def solver(
        self, matrix: InMemoryMatrix, shift: float = 0.0, columns: float = 1, rtol: float = DEFAULT_RTOL
    ) -> Solver:
        return Solver(self.routes(matrix, shift), columns, rtol)

    def solve_price(self, matrix: InMemoryMatrix, shift: float, columns: float, rtol: float) -> float:
        """Returns the counted work of the set-up and all the solves. Pricing may run a short trial solve."""
        return self.solver(matrix, shift, columns, rtol).price
