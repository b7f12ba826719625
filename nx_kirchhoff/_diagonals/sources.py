"""Ways to the same entries of an inverse, each with a price, and the choice between them."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from .._forests.sampler import OutOfReach
from .._input.network import SparseMatrix
from .._kernels.buffers import Floats
from .._linalg.factors.ldl import INVERSE_FACTORS, Factors
from .._linalg.solvers.solver import NotConverged, Solvers
from .._runtime.jobs import Job
from .._runtime.refinement import Approximation, Goal, Sampled, Source, budget_for, refine
from .._structure.reduction import Matrix

NODE_RTOL, EDGE_RTOL, TOTAL_RTOL = 0.03, 0.05, 0.005
# Up to so many nodes, an answer is always exact.
EXACT_NODES = 1000
# An exact answer is worth so many times the counted work of an estimate, plus this.
EXACT_WORTH, EXACT_WORK = 3, 3e8
# An entry needs far more samples than a trace does, and is given so many of a trace's budgets.
BUDGETS = 10
# All but this share of the entries are held to so many times the tolerance of the median entry.
TAIL, TAIL_ERROR = 0.01, 3
# The errors of few samples are cautious, so a long way to the goal is first gone by this share.
STRIDE = 0.6


class Exactly(Source):
    """A route to an answer with no error."""

    def __init__(self, matrix: Matrix) -> None:
        self._small, self._limit = matrix.n <= EXACT_NODES, BUDGETS * budget_for(matrix)

    @property
    @abstractmethod
    def price(self) -> float:
        """Its counted work, as far as that is known."""

    @abstractmethod
    def exact(self) -> Approximation: ...

    @property
    def worth(self) -> float:
        """The work of an estimate that would be no better a bargain."""
        if self._small:  # Less than any, and still in the order of the prices.
            return -1 / self.price
        return self.price / EXACT_WORTH - EXACT_WORK if self.price <= self._limit else math.inf

    def need(self, goal: Goal) -> float:
        return self.worth

    def grow(self, goal: Goal, allowance: float) -> None:
        self.reading = self.exact()


class Factored(Exactly):
    """Selected inversion. A first step orders the network, which turns a guess of the price into a count."""

    def __init__(
        self, network: SparseMatrix, solvers: Solvers, read: Callable[[Factors], Floats], shift: float = 0.0
    ) -> None:
        super().__init__(network)
        self._network, self._solvers, self._read, self._shift = network, solvers, read, shift
        self._ordered = False

    @property
    def price(self) -> float:
        return (1 + INVERSE_FACTORS) * self._solvers.factor_price(self._network)

    def grow(self, goal: Goal, allowance: float) -> None:
        if self._ordered:
            super().grow(goal, allowance)
        else:
            self._solvers.ordering(self._network, self._limit)
            self._ordered = True

    def exact(self) -> Approximation:
        if (ordering := self._solvers.ordering(self._network, math.inf)) is None:
            raise MemoryError("the factors of this matrix do not fit in memory")
        value = self._read(ordering.factors(self._shift))
        return Approximation(value, np.zeros(value.shape))


class Sampling(Sampled):
    """A route by samples. It is priced by a guess until it is opened, and withdraws if it cannot go on."""

    bounded_when_few = False
    opened = False
    failure: Exception | None = None

    @abstractmethod
    def open(self) -> None:
        """Prepares to draw, and corrects the price."""

    def opening_price(self) -> float:
        """The work that it expects in all, before it has a reading."""
        return self.least_samples * self.sample_work

    def need(self, goal: Goal) -> float:
        if self.failure:
            return math.inf
        return super().need(goal) if self.reading else self.opening_price()

    def grow(self, goal: Goal, allowance: float) -> None:
        self.attempt(partial(self.draw_towards, goal, allowance))

    def draw_towards(self, goal: Goal, allowance: float) -> None:
        need = self.need(goal)
        if need > self.count * self.sample_work:
            allowance = min(allowance, STRIDE * need)
        super().grow(goal, allowance if self.reading else math.inf)

    def attempt(self, drawing: Callable[[], object]) -> None:
        """Opens the route, or else draws. One that has failed is asked again only if no other is left."""
        if self.failure:
            raise self.failure
        try:
            if self.opened:
                drawing()
            else:
                self.open()
                self.opened = True
        except (OutOfReach, NotConverged) as failure:
            self.failure = failure

    def in_batches(self, solve: Callable[[int], Floats], count: int, size: int, job: Job) -> Iterator[Floats]:
        """solve(columns), for `count` columns in all. A solver stays on the caller's thread."""
        starts = range(0, count, size)
        widths = ((min(size, count - start),) for start in starts)
        work = min(size, count) * self.sample_work
        return job.map_here(lambda _, stop, width: solve(width), None, widths, len(starts), work)


def _typical(ratios: Floats) -> float:
    median, tail = np.quantile(ratios, [0.5, 1 - TAIL])
    return float(max(median, tail / TAIL_ERROR))


def to_tolerance(
    routes: Sequence[Sampling | Exactly], matrix: Matrix, rtol: float, what: str
) -> Approximation:
    """If every route fails, the first one's error is raised."""
    return refine(routes, Goal(lambda value: rtol * abs(value), _typical), BUDGETS * budget_for(matrix), what)


def from_samples(routes: Sequence[Sampling], samples: int) -> Approximation:
    """So many samples, by the route of the least opening price."""
    while True:
        route = min(routes, key=lambda other: math.inf if other.failure else other.opening_price())
        route.attempt(partial(route.add, samples))
        if route.reading:
            return route.reading
