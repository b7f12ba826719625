"""A few eigenpairs at one end of the spectrum, for traces that they dominate, such as the Estrada index."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from .._compiled import Floats
from .._input import Network
from .._runtime import Job
from .._structure import Matrix, Reduction, Vectors
from .factors import factorise
from .resolvent import orthonormal

# Pairs are sought once probes would need this much counted work, and for about as much again.
DEFLATION_WORK = 5e8
# How many by products alone, and the share of the probes' variance that they must hold.
PAIRS, NOISY_SHARE = 12, 0.7
# With factors pairs come cheaply: up to so many are sought, to hold this share.
FACTORED_PAIRS, FACTORED_SHARE = 100, 0.995
# ARPACK's basis holds so many vectors beyond two a pair, and so many numbers at most, as probes would.
SPARE_VECTORS, MAX_NUMBERS = 16, 8e7
# The inverse is taken this share of the norm below the spectrum: close, yet far from round-off.
INVERSE_GAP = 1e-7
# That parts the lowest eigenvalues only if they lie within this share of the norm of Gershgorin's floor.
NEAR_FLOOR = 0.05


@dataclass(frozen=True, eq=False)
class Deflated:
    """The `View` that keeps probes clear of these vectors too."""

    vectors: Floats

    def __call__(self, reduction: Reduction[Matrix]) -> tuple[Matrix, Vectors]:
        if sp.issparse(reduction.null):
            return reduction.core, sp.hstack([reduction.null, sp.csr_array(self.vectors)], format="csr")
        return reduction.core, np.hstack([reduction.null, self.vectors])


def _pairs_holding(share: float, nodes: Floats, counts: Floats, values: Floats) -> float:
    """How many of the lowest eigenvalues hold this share of the sum of the squared values."""
    order = np.argsort(nodes)
    squares = np.cumsum((counts * values**2)[order])
    return float(np.cumsum(counts[order])[np.searchsorted(squares, share * squares[-1])])


def noisy_pairs(
    reduction: Reduction[Matrix], nodes: Floats, counts: Floats, values: Floats, job: Job
) -> tuple[Floats, Deflated] | None:
    """The eigenpairs at one end, if they make most of the noise of probes.

    `values` are the centred integrand at the `nodes` of rules, which stand for `counts` eigenvalues each.
    """
    core = reduction.core
    matrix = core.symmetric() if isinstance(core, Network) else core.operator()
    if (
        isinstance(core, Network)
        and nodes.min() - core.floor < NEAR_FLOOR / core.unit
        and _pairs_holding(NOISY_SHARE, nodes, counts, values) <= FACTORED_PAIRS
        and (factors := factorise(core, INVERSE_GAP / core.unit - core.floor)) is not None
    ):
        wanted = np.clip(_pairs_holding(FACTORED_SHARE, nodes, counts, values), PAIRS, FACTORED_PAIRS)
        return _pairs(reduction, matrix, factors.solve, int(wanted), job)
    for end in (-1, 1):
        if _pairs_holding(NOISY_SHARE, -end * nodes, counts, values) <= PAIRS:
            return _pairs(reduction, matrix, _lifted(matrix, end * core.unit), PAIRS, job)
    return None


def _lifted(matrix: Any, factor: float) -> Callable[[Floats], Floats]:
    """A positive definite matrix, with the wanted end on top."""
    return lambda vector: factor * (matrix @ vector) + 2 * vector


def _pairs(
    reduction: Reduction[Matrix], matrix: Any, transform: Callable[[Floats], Floats], count: int, job: Job
) -> tuple[Floats, Deflated] | None:
    """The pairs on top of the transform's spectrum that converge within the budget, null vectors aside."""
    core = reduction.core
    room = min(MAX_NUMBERS / core.n, (core.n - reduction.nullity) / 2)
    count = min(count, int(room - SPARE_VECTORS) // 2)
    if count < PAIRS:
        return None
    null, basis = orthonormal(reduction.null, core.mass), 2 * count + SPARE_VECTORS
    rows = null.T.tocsr()

    def cleared(vector: Floats) -> Floats:
        return vector - null @ (rows @ vector) if reduction.nullity else vector

    operator = LinearOperator((core.n, core.n), lambda x: cleared(transform(cleared(x))), dtype=np.float64)
    restarts = 20 + int(2 * DEFLATION_WORK / (basis * (core.product_work + basis * core.n)))
    start = job.rng.standard_normal(core.n)
    try:
        vectors = eigsh(operator, count, which="LA", v0=start, ncv=basis, maxiter=restarts, tol=1e-13)[1]
    except ArpackNoConvergence as partial:
        vectors = partial.eigenvectors
    if not vectors.shape[1]:
        return None
    eigenvalues = np.einsum("xi,xi->i", vectors, matrix @ vectors)
    return eigenvalues, Deflated(np.ascontiguousarray(vectors / np.sqrt(core.mass)[:, None]))
