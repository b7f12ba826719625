"""The diagonal of f(A), for a user's function: from dense eigenvectors if they are cheap, else by probing.

Probing works to the tolerance of the median node. Nodes that it leaves far worse get a Lanczos run of their
own if that is cheap, and are otherwise warned of.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._kernels.buffers import Counts, Floats
from .._linalg.direct import Rounded, UntilDirect, check_round_off, rounded
from .._matrix.dense import VECTORS_FACTOR, block_work, dense_blocks, diagonalising_work, snap_to_zero
from .._matrix.known import KnownEigenvalues
from .._matrix.protocol import InMemoryMatrix
from .._planning.planner import Budget, plan
from .._planning.tolerance import Approximation, Tolerance
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Estimate
from .._runtime.jobs import Job
from .._runtime.report import Algorithm, fall_short
from .._runtime.waiting import unstoppable
from .._structure.reduction import TINY
from .._traces.integrand import Function, Integrand, users_function
from .choice import NODE_RTOL, POOR, TAIL_ERROR
from .probing import DiagonalProbing

# The smallest components are diagonalised while that takes this counted work in all, half a second.
CHEAP_WORK = 5e8
# The round-off in an entry of a dense eigenvector, in units of the matrix's precision. A judgement.
VECTOR_ROUNDINGS = 4


def _dense_diagonal(matrix: InMemoryMatrix, integrand: Integrand) -> Approximation:
    """Returns Σ f(λ)·v(x)² over the eigenpairs, with a row for each node x, and its round-off.

    A small entry of v is known only to the round-off of the largest. That matters if f(λ) is huge.
    """
    nodes, parts, slack = [], [], VECTOR_ROUNDINGS * matrix.precision
    for own, blocks in dense_blocks(matrix):
        count, size = blocks.shape[:2]
        values, vectors = unstoppable(
            partial(np.linalg.eigh, blocks), count * VECTORS_FACTOR * block_work(size)
        )
        bounds = snap_to_zero(values, matrix.precision)
        errors = KnownEigenvalues(values.ravel(), bounds.repeat(size)).likely_errors(
            math.inf, matrix.precision
        )
        if matrix.floor >= 0:  # A dominant block has at most one null vector, so two zeros are in doubt.
            zero = values == 0
            errors += np.where(zero & (zero.sum(axis=1, keepdims=True) > 1), bounds, 0).ravel()
        points, sizes = values.ravel().clip(matrix.floor, matrix.ceiling), abs(vectors)
        found = integrand(points).reshape(count, size, -1)
        change = integrand.change(points, errors, matrix).reshape(found.shape)
        with np.errstate(over="ignore"):
            error = sizes**2 @ change + (2 * sizes + slack) @ (slack * abs(found))
            rows = np.einsum("bxi,bij->bxj", sizes**2, found), error, sizes**2 @ abs(found)
        parts.append(rounded(*(stack.reshape(count * size, -1) for stack in rows)))
        nodes.append(own)
    place = np.concatenate(nodes).argsort()
    value = np.concatenate([part.value for part in parts])
    return Approximation(value[place], np.concatenate([part.error for part in parts])[place])


def _mended(name: str, found: Approximation, probing: DiagonalProbing, tolerance: Tolerance) -> Approximation:
    """Returns the probed diagonal with its poor nodes computed again, or else warns of them."""

    def ratios(own: Approximation, poor: float) -> Floats:
        limit = np.maximum(TAIL_ERROR * tolerance.allowed(own.value), poor * abs(own.value))
        with np.errstate(all="ignore"):
            return np.nan_to_num(own.error / limit).max(axis=1)

    if 0 < np.count_nonzero(ratios(found, POOR) > 1) <= (most := probing.affordable_nodes()):
        worst = np.lexsort((-ratios(found, 0), ratios(found, POOR) <= 1))[:most]
        found = probing.refined(found, worst[ratios(found, 0)[worst] > 1], tolerance)
    if poor := np.count_nonzero(ratios(found, POOR) > 1):
        fall_short(
            f"{name} meets its tolerance at the median node, but {poor:,} nodes "
            f"have a relative standard error above {POOR:.0%}; read standard_error before ranking them, or "
            "give a smaller rtol, or atol if small entries do not matter"
        )
    return found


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
        at_every_node = replace(tolerance, summary=np.max)
        if is_cheap:
            return check_round_off(name, exactly(), at_every_node)
        probing = DiagonalProbing(matrix, Integrand(as_rows), prepared.solvers_for(matrix), job)
        work = VECTORS_FACTOR * diagonalising_work(matrix, matrix.components())
        dense = Rounded(Algorithm.DENSE, work, exactly)
        found = plan(
            name, UntilDirect([probing, dense]), tolerance, Budget.of(matrix.product_work, fine=True)
        )
        if tolerance.complaint(found):  # The planner has warned.
            return found
        if found is dense.approximation:
            return check_round_off(name, found, at_every_node)
        return _mended(name, found, probing, tolerance)

    parts = _parts(prepared.in_memory(name))
    whole = Approximation.joined([diagonal(matrix, is_cheap) for _, matrix, is_cheap in parts])
    if not np.isfinite(whole.value).all():
        raise OverflowError(f"{name} is too large for a float; rescale the matrix or the function")
    place, shape = np.concatenate([nodes for nodes, *_ in parts]).argsort(), (prepared.n, *shapes.pop())
    value, error = whole.value[place].reshape(shape), whole.error[place].reshape(shape)
    return Estimate(value, error, dof=whole.dof, nodes=prepared.nodes)
