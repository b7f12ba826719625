"""A few eigenpairs at one end of the spectrum, for traces that they dominate, such as the Estrada index."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from ._jobs import Job
from ._kernels import Floats
from ._network import Network
from ._reduction import Matrix, Reduction

# Pairs are sought once probes would need this much counted work, and for about as much again.
DEFLATION_WORK = 1e9
# How many, and the share of the probes' variance that they must hold.
PAIRS, NOISY_SHARE = 12, 0.7
# ARPACK's basis holds 40 vectors, so larger cores would pass the memory that probes need.
BASIS, MAX_NODES = 40, 2_000_000


@dataclass(frozen=True, eq=False)
class Deflated:
    """The `View` that keeps probes clear of these vectors too."""

    vectors: Floats

    def __call__(self, reduction: Reduction) -> tuple[Matrix, Any]:
        assert reduction.core is not None
        if sp.issparse(reduction.null):
            return reduction.core, sp.hstack([reduction.null, sp.csr_array(self.vectors)], format="csr")
        return reduction.core, np.hstack([reduction.null, self.vectors])


def noisy_end(nodes: Floats, counts: Floats, values: Floats) -> int | None:
    """−1 or 1, if the first PAIRS eigenvalues at that end hold most of the sum of the squared values."""
    for end in (-1, 1):
        order = np.argsort(-end * nodes)
        squares = (counts * values**2)[order]
        if squares[np.cumsum(counts[order]) <= PAIRS].sum() > NOISY_SHARE * squares.sum():
            return end
    return None


def extreme_pairs(reduction: Reduction, end: int, job: Job) -> tuple[Floats, Deflated] | None:
    """Those that converge within the budget, beyond the null vectors."""
    core = reduction.core
    assert core is not None
    if not 2 * BASIS < core.n - reduction.nullity <= MAX_NODES:
        return None
    root = np.sqrt(core.mass)[:, None]
    matrix = core.symmetric() if isinstance(core, Network) else core.operator()
    null = sp.csr_array(reduction.null).multiply(root).tocsr()
    lengths = null.power(2).sum(axis=0)

    def product(vector: Floats) -> Floats:
        """The wanted end on top, near 2, and null vectors far below it."""
        image = end * core.unit * (matrix @ vector) + 2 * vector
        return image - 2 * (null @ (null.T @ vector / lengths)) if reduction.nullity else image

    restarts = 20 + int(DEFLATION_WORK / (BASIS * (core.product_work + BASIS * core.n)))
    operator, start = (
        LinearOperator((core.n, core.n), product, dtype=np.float64),
        job.rng.standard_normal(core.n),
    )
    try:
        vectors = eigsh(operator, PAIRS, which="LA", v0=start, ncv=BASIS, maxiter=restarts, tol=1e-13)[1]
    except ArpackNoConvergence as partial:
        vectors = partial.eigenvectors
    if not vectors.shape[1]:
        return None
    return np.einsum("xi,xi->i", vectors, matrix @ vectors), Deflated(np.ascontiguousarray(vectors / root))
