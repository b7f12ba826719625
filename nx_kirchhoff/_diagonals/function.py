"""The diagonal of f(A): from dense eigenvectors where they cost less, and else from a polynomial's probes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._input.network import EPSILON, SparseMatrix
from .._kernels.buffers import Counts, Floats
from .._kernels.structure import components
from .._linalg.solvers.solver import Solvers
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Estimate
from .._runtime.jobs import Job
from .._runtime.refinement import Approximation, Goal, allowed_error, budget_for, refine
from .._runtime.waiting import unstoppable
from .._structure.dense import BATCH, KnownEigenvalues, block_work
from .._structure.reduction import Matrix, Reduction
from .._traces.direct import Direct
from .._traces.hutchinson import Target
from .._traces.integrand import Function, Integrand, users_function
from .probing import DiagonalProbes

DEFAULT_RTOL = 0.03
# Eigenvectors cost this many times the eigenvalues alone.
VECTORS = 2.5
# The smallest components are diagonalised while that takes this counted work in all, and tiny ones always.
CHEAP_WORK, TINY = 5e8, 48
# The budget allows for this many more products, as every node must show its own spread.
MORE_PRODUCTS = 10_000


def _of_blocks(blocks: Floats, matrix: Matrix, integrand: Integrand) -> Floats:
    """The rows of the nodes of a stack of dense matrices."""
    count, size = blocks.shape[:2]
    values, vectors = unstoppable(lambda: np.linalg.eigh(blocks), count * VECTORS * block_work(size))
    precision = EPSILON if isinstance(matrix, SparseMatrix) else matrix.precision
    values[abs(values) <= (2 + 2 * np.sqrt(size)) * precision * abs(values).max(axis=1, keepdims=True)] = 0
    rows = integrand(values.ravel().clip(matrix.floor, matrix.ceiling)).reshape(count, size, -1)
    return np.einsum("bxi,bij->bxj", vectors**2, rows).reshape(count * size, -1)


def _stacks(network: SparseMatrix, labels: Counts) -> Iterator[tuple[Counts, Floats]]:
    """Nodes, and the dense blocks of their components, which have one size."""
    sizes = np.bincount(labels)[labels]
    order, symmetric = np.lexsort([labels, sizes]), network.symmetric()
    for same in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        size = int(sizes[same[0]])
        step = size * max(1, BATCH // size**2)
        for nodes in np.split(same, range(step, len(same), step)):
            part, stacked = symmetric[nodes][:, nodes].tocoo(), np.zeros((len(nodes), size))
            stacked[part.row, part.col % size] = part.data
            yield nodes, stacked.reshape(-1, size, size)


def _dense(matrix: Matrix, integrand: Integrand) -> Floats:
    if not isinstance(matrix, SparseMatrix):
        return _of_blocks(matrix.dense()[None], matrix, integrand)
    stacks = _stacks(matrix, components(matrix).astype(np.int64))
    nodes, rows = zip(*((own, _of_blocks(blocks, matrix, integrand)) for own, blocks in stacks), strict=True)
    return np.concatenate(rows)[np.concatenate(nodes).argsort()]


def _whole(matrix: Matrix) -> Reduction[Matrix]:
    if not isinstance(matrix, SparseMatrix):
        return Reduction(KnownEigenvalues(), matrix)
    return Reduction(KnownEigenvalues(), matrix, labels := components(matrix), np.bincount(labels))


def _parts(matrix: Matrix) -> list[tuple[Counts, Matrix, bool]]:
    """The nodes of the components that are cheap to diagonalise, and the rest, each with their matrix."""
    labels = components(matrix) if isinstance(matrix, SparseMatrix) else np.zeros(matrix.n, np.int32)
    sizes, kind, counts = np.unique(np.bincount(labels), return_inverse=True, return_counts=True)
    work = np.cumsum(
        [VECTORS * c * block_work(int(s)) * (s > TINY) for s, c in zip(sizes, counts, strict=True)]
    )
    cheap = (work <= CHEAP_WORK)[kind][labels]
    if not isinstance(matrix, SparseMatrix) or cheap.all() or not cheap.any():
        return [(np.arange(matrix.n), matrix, bool(cheap[0]))]
    halves = ((np.flatnonzero(cheap == which), which) for which in (True, False))
    return [(nodes, matrix.restricted(nodes), which) for nodes, which in halves]


def _goal(rtol: float | None, atol: float | None) -> Goal:
    """The median node must meet it, for every function."""
    return Goal(
        lambda value: allowed_error(value, 0, rtol, atol, DEFAULT_RTOL),
        lambda ratios: np.median(ratios, axis=0).max(),
    )


def _sampled(
    prepared: PreparedMatrix, matrix: Matrix, integrand: Integrand, goal: Goal, job: Job
) -> Approximation:
    whole, budget = _whole(matrix), budget_for(matrix) + MORE_PRODUCTS * matrix.product_work
    solvers = prepared.solvers if matrix is prepared.matrix else Solvers()
    probes = DiagonalProbes(Target(whole, integrand), solvers, budget, job)
    dense = Direct(lambda: _dense(matrix, integrand), VECTORS * whole.dense_work, matrix)
    return refine([probes, dense], goal, budget, "function_diagonal")


def function_diagonal(
    prepared: PreparedMatrix, f: Function, rtol: float | None, atol: float | None, job: Job
) -> Estimate:
    function, shapes = users_function(f, prepared), set()

    def as_rows(eigenvalues: Floats) -> Floats:
        values = function(eigenvalues)
        shapes.add(values.shape[1:])
        return values.reshape(len(values), -1)

    integrand, goal, parts = Integrand(as_rows), _goal(rtol, atol), _parts(prepared.matrix)
    whole = Approximation.joined(
        [
            Approximation.exact(_dense(part, integrand))
            if cheap
            else _sampled(prepared, part, integrand, goal, job)
            for _, part, cheap in parts
        ]
    )
    if not np.isfinite(whole.value).all():
        raise OverflowError("function_diagonal is too large for a float; rescale the matrix or the function")
    place, shape = np.concatenate([nodes for nodes, *_ in parts]).argsort(), (prepared.n, *shapes.pop())
    value, error = whole.value[place].reshape(shape), whole.error[place].reshape(shape)
    return Estimate(value, error, dof=whole.dof, nodes=prepared.nodes)
