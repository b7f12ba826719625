"""Values by node and by edge from random spanning trees, which Wilson's algorithm draws (Wilson, 1996).

Its walks end at grounded nodes. The number of their visits to a node is geometric, and its mean is a diagonal
entry of the inverse of the grounded Laplacian. And by Kirchhoff's theorem, an edge is in the tree with a
probability that is its conductance times its effective resistance.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .._forests.sampler import STEP_WORK, Sampler
from .._kernels.buffers import Counts, Flag, Floats, Rows
from .._kernels.forests import Replicas, Walk
from .._linalg.solvers.solver import NotConverged
from .._linalg.solvers.system import ROUNDINGS
from .._matrix.arrays import EPSILON
from .._planning.sources import Sampled
from .._planning.tolerance import Approximation, Tolerance
from .._runtime.caching import cached_property
from .._runtime.jobs import Job
from .._runtime.report import Algorithm
from .circuit import Circuit

T = TypeVar("T")

# Each entry must show its own law, which takes at least this many trees,
LEAST_TREES = 32
# and the first round takes up to this many if they are cheap. Both are judgements.
OPENING_TREES = 2000
# A task draws at least this many, since it returns several numbers for each node.
TASK_TREES = 8
# From rough timings, the counted work of a tree's call,
FOREST_WORK = 3e4
# and that of counting by edge, for each entry of the matrix.
EDGE_WORK = 5.0
# All visits rise and fall with the time that the first walk takes to find a ground. So several nodes are
# grounded, which together have the degree of this many average nodes. Each costs one solve.
GROUNDS = 16
# The share of a mode that those solves may miss: far below any tolerance that trees can reach.
MISSED = 1e-3
# The most that trees too rare to be drawn may add to an edge, relative to its value. A judgement.
UNSEEN = 0.25

Plan = tuple[int, int]  # The key of the samples, and the limit of steps.


def visit_variance(visits: Counts | Floats, samples: int) -> Floats:
    """Returns one forest's variance, from the sum of many. For geometric visits of mean M it is M(M − 1)."""
    mean = (visits + 2) / samples  # Two more loops allow for those too rare to have been seen.
    return mean * (mean - 1)


class _Trees(Sampled):
    """Spanning trees of a circuit. Their price is a lower bound until `prepare` has drawn a few."""

    algorithm, is_prepared = Algorithm.FORESTS, False
    least_samples, opening_samples = LEAST_TREES, OPENING_TREES
    counting_work = 0.0

    def __init__(self, circuit: Circuit, job: Job) -> None:
        self._circuit, self._job = circuit, job
        self._steps = 1.0  # The steps of a tree for each node, which are at least 1.
        self._price()

    def _price(self) -> None:
        self.sample_work = STEP_WORK * self._steps * self._circuit.n + self.counting_work + FOREST_WORK

    @property
    @abstractmethod
    def grounds(self) -> Counts:
        """The nodes where walks end."""

    def prepare(self) -> None:
        self._sampler = Sampler(self._circuit.network).absorbed(self.grounds)
        pace = self._sampler.pace(0, OPENING_TREES, self._job)
        self._plan, self._steps = (self._job.key(), pace.limit), pace.steps / self._circuit.n
        self._price()

    def _drawn(self, task: Callable[..., T], samples: range) -> Iterator[T]:
        return self._sampler.run(self._job, task, self._plan, samples, self.sample_work, TASK_TREES)


def _visits_task(walk: Walk, stop: Flag, plan: Plan, samples: range) -> Counts:
    (key, limit), forest, visits = plan, Replicas(walk, stop, visits=True), np.zeros(walk.size, np.int64)
    forest.spare_pairs()
    for sample in samples:
        forest.draw(0, key, sample, limit)
        forest.add_visits(visits)
    return visits


class TreeVisits(_Trees):
    """The diagonal of A⁺.

    The visits to x have the mean d(x)·G(x, x), where G inverts L without the grounds. One solve for each
    ground gives the difference between G and L⁺.

    With a known chance p, the first step from x goes to a node whose own first step comes back. That visit is
    not counted: p stands in for it, which takes p·(1 + p) off the variance.
    """

    def __init__(self, circuit: Circuit, job: Job) -> None:
        super().__init__(circuit, job)
        self._visits = np.zeros(circuit.n, np.int64)
        self._residual = circuit.residual_for(MISSED)

    @cached_property
    def grounds(self) -> Counts:
        degree, most = self._circuit.degree, min(GROUNDS, self._circuit.n // 2)
        heaviest = np.argpartition(-degree, most)[:most]
        heaviest = heaviest[np.lexsort((heaviest, -degree[heaviest]))]
        return heaviest[: 1 + np.searchsorted(np.cumsum(degree[heaviest]), GROUNDS * degree.mean())]

    def opening_price(self, tolerance: Tolerance) -> float:
        degree = self._circuit.degree
        together = degree.mean() / degree[self.grounds].sum()  # The share of all visits that move as one.
        variance = max(together, 1 - 1 / self._steps)
        solves = self._circuit.solve_price(len(self.grounds), self._residual)
        return max(variance / tolerance.rtol**2, self.least_samples) * self.sample_work + solves

    @cached_property
    def _rest(self) -> tuple[Floats, float]:
        """The diagonal of L⁺ − G, and its relative error."""
        grounds, first = self.grounds, self.grounds[0]
        currents = np.zeros((self._circuit.n, len(grounds)))
        currents[first, 1:] = -1
        currents[grounds, np.arange(len(grounds))] = 1
        potentials = self._circuit.potentials(currents, self._residual, len(grounds))
        # With only the first ground, the inverse has these columns K at the others, and is G + K·K_S⁻¹·Kᵀ.
        columns = potentials[:, 1:] - potentials[first, 1:]
        among = columns[grounds[1:]]
        # Grounds on both sides of a very light cut make K_S so ill-conditioned that round-off takes over.
        if (round_off := ROUNDINGS * EPSILON * np.linalg.cond(among) if among.size else 0.0) > MISSED:
            raise NotConverged("spanning trees lose their digits across a cut as light as this graph's")
        shares = np.einsum("xi,ij->xj", columns, np.linalg.inv(among))
        rest = np.einsum("xi,xi->x", shares, columns) + 2 * potentials[:, 0] - potentials[first, 0]
        return rest, self._residual + round_off

    @cached_property
    def _holding(self) -> Floats:
        """The mean time of a visit to each node; 0 at the grounds."""
        holding = 1 / self._circuit.network.degree
        holding[self.grounds] = 0
        return holding

    @cached_property
    def _paired(self) -> Floats:
        """The chance p at each node."""
        network = self._circuit.network
        steps, lengths = network.rates(), np.diff(network.indptr)
        # The step back has the same conductance, over the other end's degree.
        back = steps.data * np.repeat(network.mass, lengths) * (self._holding / network.mass)[steps.indices]
        return self._holding * np.add.reduceat(steps.data * back, network.indptr[:-1])

    def draw(self, samples: range) -> Approximation:
        network, count = self._circuit.network, samples.stop
        rest, rest_error = network.mass * self._rest[0], self._rest[1]
        for visits in self._drawn(_visits_task, samples):
            self._visits += visits
        total = self._visits + count * self._paired
        variance = visit_variance(total, count) - self._paired * (1 + self._paired)
        error = self._holding * np.sqrt(variance / count) + rest_error * abs(rest)
        return Approximation(rest + self._holding * (total / count), error)


@dataclass(frozen=True, eq=False)
class _Weighted(Walk):
    """A walk with the weights that it was made from, so that a cluster receives them once."""

    rows: Rows


def _edges_task(walk: _Weighted, stop: Flag, plan: Plan, samples: range) -> Floats:
    (key, limit), forest = plan, Replicas(walk, stop)
    sums = np.zeros((len(walk.rows.indices) // 2, 2))
    for sample in samples:
        forest.draw(0, key, sample, limit)
        forest.add_edges(walk.rows, sums)
    return sums


class TreeEdges(_Trees):
    """Resistances. An edge is in a tree with probability w·R.

    trees.c counts each edge's chance given the rest of the tree, which has less variance than its presence.
    """

    def __init__(self, circuit: Circuit, job: Job) -> None:
        self.counting_work = EDGE_WORK * len(circuit.network.indices)
        super().__init__(circuit, job)
        self._sums = np.zeros((len(circuit.edges), 2))
        self._least_chances = circuit.conductances * circuit.least_resistances
        self.least_samples = math.ceil(max(LEAST_TREES, 1 / (UNSEEN * self._least_chances.min() + EPSILON)))
        self.opening_samples = max(OPENING_TREES, self.least_samples)

    @property
    def grounds(self) -> Counts:
        return np.array([self._circuit.degree.argmax()])

    def prepare(self) -> None:
        super().prepare()
        self._sampler.walk = _Weighted(**vars(self._sampler.walk), rows=self._circuit.network)

    def opening_price(self, tolerance: Tolerance) -> float:
        return max(1 / (tolerance.rtol * self._least_chances.mean()), self.least_samples) * self.sample_work

    def draw(self, samples: range) -> Approximation:
        circuit, count = self._circuit, samples.stop
        for sums in self._drawn(_edges_task, samples):
            self._sums += sums
        mean, squares = self._sums.T / count
        # One more tree that holds the edge for certain allows for those too rare to have been drawn.
        variance = np.maximum(squares - mean**2, 0) / max(count - 1, 1) + 1 / count**2
        return Approximation(
            circuit.possible(mean / circuit.conductances), np.sqrt(variance) / circuit.conductances
        )
