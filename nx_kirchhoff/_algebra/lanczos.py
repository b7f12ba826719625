"""Lanczos recurrences from random probes, and the quadrature rules that they give.

There is no reorthogonalisation, so memory does not grow with the steps. Round-off then repeats converged
nodes, but the copies share the weight: the rule stays that of a measure within round-off of the true one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from .. import _compiled
from .._compiled import Flag, Floats, GaveUp, LanczosBlock, Nodes
from .._input import EPSILON, Network, Opaque, distinct
from .._runtime import TASK_WORK, Job
from .._structure import Matrix, Reduction, Vectors

M = TypeVar("M", bound=Matrix)
# From a reduction, the matrix to probe and the eigenvectors to keep the probes clear of. It is pickled.
View = Callable[[Reduction[M]], tuple[Matrix, Vectors]]

# Probes in a block: their entries at one node fill a cache line.
LANES = 8
# What a further probe in a block costs, in single products.
LANE_COST = 0.12
# Counted work in a chunk of rows, and the chunks it takes for threads to gain from sharing one product.
CHUNK_WORK, SHARED_CHUNKS = 2e5, 16
# Counted work of a rule, per squared step.
RULE_WORK = 15.0
# Lighter nodes are round-off: the ghost of a vector that was projected out.
NEGLIGIBLE = 1e-22
# As in lanczos.c, for opaque operators.
BREAKDOWN = 1e-13


def deflated_core(reduction: Reduction[Matrix]) -> tuple[Matrix, Vectors]:
    """The plain `View`."""
    return reduction.core, reduction.null


def lanes_for(probes: float) -> int:
    return int(2 ** np.ceil(np.log2(np.clip(probes, 1, LANES))))


def step_work(matrix: Matrix, lanes: int) -> float:
    return matrix.product_work * (lanes if isinstance(matrix, Opaque) else 1 + LANE_COST * (lanes - 1))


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

    def gauss(self, share: float = 1.0) -> Rule:
        """The rule from the first `share` of the steps, or from all if they broke down."""
        steps = max(1, round(share * len(self.alpha))) if self.beta[-1] else len(self.alpha)
        nodes, first, last = _compiled.tridiagonal_eigen(self.alpha[:steps], self.beta[:steps])
        kept = first**2 > NEGLIGIBLE
        return Rule(
            nodes[kept] / self.unit, first[kept] ** 2, abs(self.beta[steps - 1] * last[kept]) / self.unit
        )

    def radau(self, lowest: float) -> Rule:
        """The rule with one more node, at `lowest`. It and Gauss's bracket completely monotone functions."""
        pivot, at = np.inf, lowest * self.unit
        for alpha, beta in zip(self.alpha.tolist(), [0.0, *self.beta[:-1].tolist()], strict=True):
            pivot = alpha - at - beta**2 / pivot
            if pivot <= 0:  # A node has converged to the bound, so there is nothing below it to allow for.
                return self.gauss()
        return Jacobi(
            np.append(self.alpha, at + self.beta[-1] ** 2 / pivot), np.append(self.beta, 0), self.unit
        ).gauss()


def round_off(matrix: Matrix) -> float:
    """How far round-off can move a node."""
    return 16 * (matrix.precision if isinstance(matrix, Opaque) else EPSILON) / matrix.unit


def _probes(matrix: Matrix, deflated: Vectors, lanes: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Random signs in the symmetric basis, less their parts along `deflated`; and their squared norms."""
    size = matrix.n * lanes
    bits = np.unpackbits(np.frombuffer(rng.bytes(size // 8 + 1), np.uint8), count=size).view(np.int8)
    mass = distinct(matrix.mass)[:, None]
    probes = (2 * bits - 1).reshape(matrix.n, lanes) / np.sqrt(mass)
    norms = np.full(lanes, float(matrix.n))
    if not deflated.shape[1]:
        return probes, norms
    # einsum, as the bits of a BLAS product may depend on its threads.
    if isinstance(deflated, np.ndarray):
        vectors = deflated[:1] if deflated.strides[0] == 0 else deflated
        lengths = np.einsum("xi,xi->i", vectors, vectors * mass) * (matrix.n / max(len(vectors), len(mass)))
        parts = np.einsum("xi,xj->ij", vectors * mass, probes) / lengths[:, None]
        probes -= np.einsum("xi,ij->xj", vectors, parts)
    else:
        lengths = deflated.power(2).T @ np.array(matrix.mass)
        parts = deflated.T @ (mass * probes) / lengths[:, None]
        probes -= deflated @ parts
    return probes, norms - np.einsum("i,ij->j", lengths, parts**2)


class _OpaqueBlock:
    """`LanczosBlock` by `matvec`."""

    def __init__(self, operator: Opaque, probes: Floats, pooled: bool) -> None:
        self._operator, self._axis = operator, None if pooled else 0
        self._current, self._previous, self._beta = probes, np.zeros(probes.shape), np.zeros(probes.shape[1])

    def steps(self, count: int) -> tuple[Floats, Floats]:
        alphas, betas = np.empty((2, count, len(self._beta)))
        for alpha, beta in zip(alphas, betas, strict=True):
            image = self._operator.unit * np.column_stack(list(map(self._operator.product, self._current.T)))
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
        return alphas, betas


class Lanczos:
    """A block of probes, which can be taken further at any time.

    Pooled probes run as one long vector: that gives a single rule, of their mean measure.
    """

    def __init__(
        self, matrix: Matrix, deflated: Vectors, seed: tuple[int, int], lanes: int, pooled: bool
    ) -> None:
        self.matrix, self.lanes, self.step_work = matrix, lanes, step_work(matrix, lanes)
        self.dimension: int = matrix.n - deflated.shape[1]
        rng, self.norms = np.random.default_rng(seed), np.zeros(lanes)
        while (
            self.norms.max() if pooled else self.norms.min()
        ) < 1e-6:  # Signs can lie along a short null vector.
            probes, self.norms = _probes(matrix, deflated, lanes, rng)
        probes /= np.sqrt(self.norms.sum() if pooled else self.norms)
        self._columns = 1 if pooled else lanes
        self._alphas, self._betas = np.empty((2, 0, self._columns))
        self._block: LanczosBlock | _OpaqueBlock = (
            LanczosBlock(matrix, matrix.unit, probes, pooled, _chunks(matrix, self.step_work))
            if isinstance(matrix, Network)
            else _OpaqueBlock(matrix, probes, pooled)
        )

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
        while self.steps < steps and not self.exhausted:
            if stop[0]:
                raise GaveUp
            count = min(steps - self.steps, int(TASK_WORK / self.step_work) + 1)
            if job and isinstance(self._block, LanczosBlock) and self._block.chunks >= SHARED_CHUNKS:
                alphas, betas = np.stack([_shared_step(self._block, job) for _ in range(count)], axis=1)
            else:
                alphas, betas = self._block.steps(count)
            self._alphas = np.concatenate([self._alphas, alphas[:, : self._columns]])
            self._betas = np.concatenate([self._betas, betas[:, : self._columns]])
            if job:
                job.progress.advance(count * self.step_work)

    def jacobis(self) -> list[Jacobi]:
        ends = np.minimum(np.count_nonzero(self._betas, axis=0) + 1, self.steps)
        unit = self.matrix.unit
        return [
            Jacobi(self._alphas[:end, j].copy(), self._betas[:end, j].copy(), unit)
            for j, end in enumerate(ends)
        ]


def _shared_step(block: LanczosBlock, job: Job) -> Floats:
    threads = min(job.workers, 2 * block.chunks // SHARED_CHUNKS)
    ranges = list(pairwise(np.linspace(0, block.chunks, threads + 1).astype(int).tolist()))
    coefficients = []
    for phase in (0, 1):
        job.together(block.sweep, [(phase, *own) for own in ranges])
        coefficients.append(block.gather(phase))
    return np.array(coefficients)


def _chunks(network: Network, work: float) -> Nodes:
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

    def work(self, matrix: Matrix) -> float:
        return self.steps * (
            step_work(matrix, self.lanes) + RULE_WORK * self.steps * (1 if self.pooled else self.lanes)
        )


def _probe(reduction: Reduction[M], stop: Flag, task: Probing[M]) -> tuple[list[Rule], Floats]:
    run = Lanczos(*task.view(reduction), task.seed, task.lanes, task.pooled)
    run.extend(task.steps, stop)
    return [jacobi.gauss() for jacobi in run.jacobis()], run.norms


def probe(reduction: Reduction[M], tasks: list[Probing[M]], job: Job) -> Iterator[tuple[list[Rule], Floats]]:
    """Each task's rules, and the squared norms of its probes."""
    work = tasks[0].work(reduction.core)
    # A user's matvec may be neither thread-safe nor picklable, so it stays on the caller's thread.
    run = job.map_here if isinstance(reduction.core, Opaque) else job.map
    return run(_probe, reduction, ((task,) for task in tasks), len(tasks), work)
