"""The diagonal of f(A), for a user's function: from dense eigenvectors if they are cheap, else by probing."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._kernels.buffers import Counts, Floats
from .._matrix.dense import VECTORS_FACTOR, block_work, dense_blocks, diagonalising_work, snap_to_zero
from .._matrix.protocol import InMemoryMatrix
from .._planning.planner import Budget, plan
from .._planning.sources import Direct, Rivals
from .._planning.tolerance import Approximation, Tolerance
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Estimate
from .._runtime.jobs import Job
from .._runtime.report import Algorithm
from .._runtime.waiting import unstoppable
from .._structure.reduction import TINY
from .._traces.integrand import Function, Integrand, users_function
from .choice import NODE_RTOL
from .probing import DiagonalProbing

# The smallest components are diagonalised while that takes this counted work in all, half a second.
CHEAP_WORK = 5e8


def _dense_diagonal(matrix: InMemoryMatrix, integrand: Integrand) -> Floats:
    """Returns Σ f(λ)·v(x)² over the eigenpairs, with a row for each node x."""
    nodes, rows = [], []
    for own, blocks in dense_blocks(matrix):
        count, size = blocks.shape[:2]
        values, vectors = unstoppable(
            partial(np.linalg.eigh, blocks), count * VECTORS_FACTOR * block_work(size)
        )
        snap_to_zero(values, matrix.precision)
        found = integrand(values.ravel().clip(matrix.floor, matrix.ceiling)).reshape(count, size, -1)
        nodes.append(own)
        rows.append(np.einsum("bxi,bij->bxj", vectors**2, found).reshape(count * size, -1))
    return np.concatenate(rows)[np.concatenate(nodes).argsort()]


def _parts(matrix: InMemoryMatrix) -> list[tuple[Counts, InMemoryMatrix, bool]]:
    """Returns (nodes, matrix, is cheap) for the components that are cheap to diagonalise, and the rest."""
    labels = matrix.components()
    sizes, kind, counts = np.unique(np.bincount(labels), return_inverse=True, return_counts=True)
    work = VECTORS_FACTOR * counts * [block_work(size) if size > TINY else 0 for size in sizes.tolist()]
    cheap = (np.cumsum(work) <= CHEAP_WORK)[kind][labels]
    if matrix.entries is None or cheap.all() or not cheap.any():
        return [(np.arange(matrix.n), matrix, bool(cheap[0]))]
    halves = ((np.flatnonzero(cheap == which), which) for which in (True, False))
    return [(nodes, matrix.entries.restricted(nodes), which) for nodes, which in halves]


def function_diagonal(
    prepared: PreparedMatrix, f: Function, rtol: float | None, atol: float | None, job: Job
) -> Estimate:
    """Returns the diagonal of f(A). For each of f's columns, the median node must meet the tolerance."""
    name, function, shapes = "function_diagonal", users_function(f, prepared), set()
    tolerance = Tolerance.of(NODE_RTOL, rtol, atol, summary=lambda ratios: np.median(ratios, axis=0).max())

    def as_rows(eigenvalues: Floats) -> Floats:
        values = function(eigenvalues)
        shapes.add(values.shape[1:])
        return values.reshape(len(values), -1)

    def diagonal(matrix: InMemoryMatrix, is_cheap: bool) -> Approximation:
        exactly = partial(_dense_diagonal, matrix, Integrand(as_rows))
        if is_cheap:
            return Approximation.exact(exactly())
        probing = DiagonalProbing(matrix, Integrand(as_rows), prepared.solvers_for(matrix), job)
        dense = Direct(
            Algorithm.DENSE, VECTORS_FACTOR * diagonalising_work(matrix, matrix.components()), exactly
        )
        return plan(name, Rivals([probing, dense]), tolerance, Budget.of(matrix.product_work, fine=True))

    parts = _parts(prepared.in_memory(name))
    whole = Approximation.joined([diagonal(matrix, is_cheap) for _, matrix, is_cheap in parts])
    if not np.isfinite(whole.value).all():
        raise OverflowError(f"{name} is too large for a float; rescale the matrix or the function")
    place, shape = np.concatenate([nodes for nodes, *_ in parts]).argsort(), (prepared.n, *shapes.pop())
    value, error = whole.value[place].reshape(shape), whole.error[place].reshape(shape)
    return Estimate(value, error, dof=whole.dof, nodes=prepared.nodes)
