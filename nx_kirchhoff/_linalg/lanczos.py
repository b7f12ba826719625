"""Lanczos recurrences from random probes, and the quadrature rules that they give.

There is no reorthogonalisation, so memory does not grow with the steps. Round-off then repeats converged
nodes, but the copies share the weight: the rule stays that of a measure within round-off of the true one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._input.network import EPSILON, SparseMatrix, distinct
from .._input.opaque import UserOperator
from .._kernels.buffers import Flag, Floats, GaveUp, Nodes, Share, alone
from .._kernels.lanczos import LanczosBlock, tridiagonal_eigen
from .._kernels.single import SingleLanczos
from .._runtime.jobs import TASK_WORK, Job
from .._structure.reduction import Matrix, Reduction, Vectors

M = TypeVar("M", bound=Matrix)
# From a reduction, the matrix to probe and the eigenvectors to keep the probes clear of. It is pickled.
View = Callable[[Reduction[M]], tuple[Matrix, Vectors]]

# Probes in a block: their entries at one node fill a cache line.
LANES = 8
# What a further probe in a block costs, in single products.
LANE_COST = 0.12
# In single precision: a step's counted work per node and per entry, which is dearer if it misses the cache;
SINGLE_NODE_WORK, SINGLE_ENTRY_WORK, SCATTERED_ENTRY_WORK = 0.8, 0.35, 1.0
# and what the layout costs, in such steps.
LAYOUT_STEPS = 4
# Single precision pays on networks with at least so many entries, and holds masses within this ratio.
SINGLE_ENTRIES, SINGLE_MASSES = 100_000, 1e15
# Counted work in a chunk of rows, and in a step that threads gain from sharing.
CHUNK_WORK, SHARED_WORK = 2e5, 5e5
# Counted work of a rule, per squared step.
RULE_WORK = 15.0
# Lighter nodes are round-off, in double and in single precision: the ghosts of vectors projected out.
GHOST, SINGLE_GHOST = 1e-22, 1e-11
# As in lanczos.c, for opaque operators.
BREAKDOWN = 1e-13
SINGLE_EPSILON = float(np.finfo(np.float32).eps)
# The eight signs that each byte stands for.
SIGNS = 2.0 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1) - 1


def deflated_core(reduction: Reduction[Matrix]) -> tuple[Matrix, Vectors]:
    """The plain `View`."""
    return reduction.core, reduction.null


def lanes_for(probes: float) -> int:
    return int(2 ** np.ceil(np.log2(np.clip(probes, 1, LANES))))


def takes_single(matrix: Matrix) -> bool:
    """Whether probes of this matrix are faster one by one, in single precision."""
    if not isinstance(matrix, SparseMatrix) or len(matrix.indices) < SINGLE_ENTRIES:
        return False
    return bool(distinct(matrix.mass).max() < SINGLE_MASSES * distinct(matrix.mass).min())


def step_work(matrix: Matrix, lanes: int, single: bool = False) -> float:
    if isinstance(matrix, UserOperator):
        return matrix.product_work * lanes
    if single:
        entry = SCATTERED_ENTRY_WORK if matrix.scattered else SINGLE_ENTRY_WORK
        return SINGLE_NODE_WORK * matrix.n + entry * len(matrix.indices)
    return matrix.product_work * (1 + LANE_COST * (lanes - 1))


@dataclass(frozen=True, eq=False)
class Rule:
    """Sorted nodes, and weights that sum to 1. An eigenvalue lies within its residual of each node."""

    nodes: Floats
    weights: Floats
    residuals: Floats


@dataclass(frozen=True, eq=False)
class Jacobi:
    """The coefficients of one recurrence on unit·matrix. The last beta is 0 after a breakdown."""

    alpha: Floats
    beta: Floats
    unit: float
    lightest: float = GHOST

    def gauss(self, share: float = 1.0) -> Rule:
        """The rule from the first `share` of the steps, or from all if they broke down."""
        steps = max(1, round(share * len(self.alpha))) if self.beta[-1] else len(self.alpha)
        nodes, first, last = tridiagonal_eigen(self.alpha[:steps], self.beta[:steps])
        kept = first**2 > self.lightest
        return Rule(
            nodes[kept] / self.unit, first[kept] ** 2, abs(self.beta[steps - 1] * last[kept]) / self.unit
        )


def round_off(matrix: Matrix, single: bool = False) -> float:
    """How far round-off can move a node."""
    precision = matrix.precision if isinstance(matrix, UserOperator) else EPSILON
    return (4 * SINGLE_EPSILON if single else 16 * precision) / matrix.unit


def _probes(
    matrix: Matrix, deflated: Vectors, lanes: int, dtype: type, uneven: bool, rng: np.random.Generator
) -> tuple[NDArray[Any], Floats]:
    """Random signs in the symmetric basis, less their parts along `deflated`; and their squared norms.

    They are multiplied by the root of the largest mass, so that they fit any `dtype`.
    """
    size, mass = matrix.n * lanes, distinct(matrix.mass)[:, None]
    drawn = np.frombuffer(rng.bytes(size // 8 + 1), np.uint8)
    probes: NDArray[Any] = SIGNS.astype(dtype).take(drawn, axis=0).ravel()[:size].reshape(matrix.n, lanes)
    if uneven:
        sizes = rng.uniform(0.9, 1.1, matrix.n)
        probes[:, 0] *= sizes / np.sqrt(np.mean(sizes**2))
    mass, norms = mass / mass.max(), np.full(lanes, float(matrix.n))
    if len(mass) > 1:
        probes /= np.sqrt(mass)
    if not deflated.shape[1]:
        return probes, norms
    # einsum, as the bits of a BLAS product may depend on its threads.
    if isinstance(deflated, np.ndarray):
        vectors = deflated[:1] if deflated.strides[0] == 0 else deflated
        lengths = np.einsum("xi,xi->i", vectors, vectors * mass) * (matrix.n / max(len(vectors), len(mass)))
        parts = np.einsum("xi,xj->ij", (vectors * mass).astype(dtype, copy=False), probes) / lengths[:, None]
        probes -= np.einsum("xi,ij->xj", vectors, parts).astype(dtype, copy=False)
    else:
        lengths = deflated.power(2).T @ np.broadcast_to(mass[:, 0], matrix.n)
        parts = deflated.T @ (mass * probes) / lengths[:, None]
        probes -= deflated @ parts
    return probes, norms - np.einsum("i,ij->j", lengths, parts**2)


class _Recurrence(Protocol):
    def steps(self, count: int, share: Share = alone) -> Floats:
        """The next alphas and betas, by step and lane."""


class _OpaqueBlock:
    """`LanczosBlock` by `matvec`."""

    def __init__(self, operator: UserOperator, probes: Floats, pooled: bool) -> None:
        self._operator, self._axis = operator, None if pooled else 0
        self._current, self._previous, self._beta = probes, np.zeros(probes.shape), np.zeros(probes.shape[1])

    def steps(self, count: int, share: Share = alone) -> Floats:
        found = np.empty((2, count, len(self._beta)))
        for alpha, beta in zip(*found, strict=True):
            image = self._operator.unit * self._operator.products(self._current)
            image -= self._beta * self._previous
            alpha[:] = (image * self._current).sum(self._axis)
            image -= alpha * self._current
            beta[:] = np.sqrt((image**2).sum(self._axis))
            beta[beta <= BREAKDOWN * (abs(alpha) + self._beta)] = 0
            self._previous, self._current, self._beta = (
                self._current,
                image / np.where(beta, beta, np.inf),
                beta,
            )
        return found


class Lanczos:
    """A block of probes, which can be taken further at any time.

    Pooled probes run as one long vector: that gives a single rule, of their mean measure. `single` precision
    is for one lane, of a matrix that `takes_single`. Plain signs are often orthogonal to a vector such as
    eᵢ − eⱼ: if `uneven`, the entries of the first lane vary a little in size too.
    """

    def __init__(
        self,
        matrix: Matrix,
        deflated: Vectors,
        seed: tuple[int, int],
        lanes: int,
        pooled: bool,
        single: bool = False,
        *,
        uneven: bool = False,
    ) -> None:
        self.matrix, self.lanes, self.single = matrix, lanes, single
        self.step_work = step_work(matrix, lanes, single)
        self.dimension: int = matrix.n - deflated.shape[1]
        rng, self.norms = np.random.default_rng(seed), np.zeros(lanes)
        # Signs can lie along a short null vector.
        while (self.norms.max() if pooled else self.norms.min()) < 1e-6:
            probes, self.norms = _probes(
                matrix, deflated, lanes, np.float32 if single else np.float64, uneven, rng
            )
        self._columns = 1 if pooled else lanes
        self._alphas, self._betas = np.empty((2, 0, self._columns))
        self._block: _Recurrence | NDArray[Any] = probes  # It is laid out by the threads of the first call.

    def _started(self, probes: NDArray[Any], share: Share) -> _Recurrence:
        matrix, pooled = self.matrix, self._columns < self.lanes
        norms = (self.norms.sum() if pooled else self.norms) * distinct(matrix.mass).max()
        if isinstance(matrix, UserOperator):
            return _OpaqueBlock(matrix, probes / np.sqrt(norms), pooled)
        if self.single:
            return SingleLanczos(matrix, matrix.unit, probes[:, 0], float(norms[0]), share)
        probes /= np.sqrt(norms)
        return LanczosBlock(matrix, matrix.unit, probes, pooled, _chunks(matrix, self.step_work))

    @property
    def steps(self) -> int:
        return len(self._alphas)

    @property
    def exhausted(self) -> bool:
        return bool(self.steps) and not self._betas[-1].any()

    def extend(self, steps: int, stop: Flag, job: Job | None = None) -> None:
        """Goes on to `steps` in all, in brief calls. A job lends its threads and its progress bar."""
        if job:
            job.progress.plan(max(steps - self.steps, 0) * self.step_work)
        threads = min(job.workers, int(self.step_work / SHARED_WORK) + 1) if job else 1
        share = partial(job.share, threads) if job and threads > 1 else alone
        if isinstance(self._block, np.ndarray):
            self._block = self._started(self._block, share)
        while self.steps < steps and not self.exhausted:
            if stop[0]:
                raise GaveUp
            count = min(steps - self.steps, int(TASK_WORK / self.step_work) + 1)
            alphas, betas = self._block.steps(count, share)
            self._alphas = np.concatenate([self._alphas, alphas[:, : self._columns]])
            self._betas = np.concatenate([self._betas, betas[:, : self._columns]])
            if job:
                job.progress.advance(count * self.step_work)

    def jacobis(self) -> list[Jacobi]:
        ends = np.minimum(np.count_nonzero(self._betas, axis=0) + 1, self.steps)
        unit, lightest = self.matrix.unit, SINGLE_GHOST if self.single else GHOST
        return [
            Jacobi(self._alphas[:end, j].copy(), self._betas[:end, j].copy(), unit, lightest)
            for j, end in enumerate(ends)
        ]


def _chunks(network: SparseMatrix, work: float) -> Nodes:
    """Bounds of chunks of rows with about equal work."""
    marks = np.unique(np.linspace(0, network.n, 4097).astype(np.int32))
    done = network.indptr[marks] + 3 * marks.astype(np.int64)
    return np.unique(marks[np.searchsorted(done, np.linspace(0, done[-1], int(work / CHUNK_WORK) + 2))])


@dataclass(frozen=True)
class Probing(Generic[M]):
    """A task: one block of probes, taken to its Gauss rules."""

    view: View[M]
    seed: tuple[int, int]
    lanes: int
    pooled: bool
    steps: int
    single: bool = False

    def work(self, matrix: Matrix) -> float:
        products = (self.steps + LAYOUT_STEPS * self.single) * step_work(matrix, self.lanes, self.single)
        return products + RULE_WORK * self.steps**2 * (1 if self.pooled else self.lanes)

    def start(self, reduction: Reduction[M]) -> Lanczos:
        return Lanczos(*self.view(reduction), self.seed, self.lanes, self.pooled, self.single)


def _probe(reduction: Reduction[M], stop: Flag, task: Probing[M]) -> tuple[list[Rule], Floats]:
    run = task.start(reduction)
    run.extend(task.steps, stop)
    return [jacobi.gauss() for jacobi in run.jacobis()], run.norms


def probe(
    reduction: Reduction[M], tasks: Iterable[Probing[M]], job: Job, count: int | None = None
) -> Iterator[tuple[list[Rule], Floats]]:
    """Each task's rules, and the squared norms of its probes. Given their `count`, tasks come lazily."""
    if count is None:
        count = len(tasks := list(tasks))
    first = next(rest := iter(tasks))
    # A user's matvec may be neither thread-safe nor picklable, so it stays on the caller's thread.
    run = job.map_here if isinstance(reduction.core, UserOperator) else job.map
    return run(_probe, reduction, zip(chain([first], rest)), count, first.work(reduction.core))
