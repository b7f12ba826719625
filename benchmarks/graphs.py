"""Seeded adjacency matrices, fast to make at millions of nodes, and their Laplacians."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# A node attracts edges as its rank to the minus this, which gives the degrees a tail of exponent 2.4.
HUB_DECAY = 0.7
# The deviation of the logarithm of widely spread weights: 95% of them lie within five decades.
WEIGHT_SPREAD = 3.0


def from_edges(n: int, tails: NDArray[np.integer], heads: NDArray[np.integer]) -> sp.csr_array:
    """The simple graph with these edges: loops and repeats are dropped."""
    ends = np.stack([tails, heads], dtype=np.int32)[:, tails != heads]
    W = sp.csr_array((np.ones(ends.size, dtype=bool), (ends.ravel(), ends[::-1].ravel())), shape=(n, n))
    return W.astype(np.float64)


def random(n: int, degree: int, seed: int = 0) -> sp.csr_array:
    """Each node picks half its mean degree of others, uniformly."""
    tails = np.arange(n * degree // 2) % n
    return from_edges(n, tails, np.random.default_rng(seed).integers(n, size=tails.size))


def hubs(n: int, degree: int, seed: int = 0) -> sp.csr_array:
    """Each node picks half its mean degree of others, by a power law of their rank."""
    tails = np.arange(n * degree // 2) % n
    ranks = n * np.random.default_rng(seed).random(tails.size) ** (1 / (1 - HUB_DECAY))
    return from_edges(n, tails, ranks.astype(np.int64))


def ring(n: int) -> sp.csr_array:
    return from_edges(n, np.arange(n), np.arange(1, n + 1) % n)


def widely_weighted(W: sp.csr_array, seed: int = 0) -> sp.csr_array:
    """The same edges, with log-normal weights."""
    half = sp.tril(W, format="coo")
    half.data = np.exp(np.random.default_rng(seed).normal(0, WEIGHT_SPREAD, half.nnz))
    return sp.csr_array(half + half.T)


def laplacian(W: sp.csr_array) -> sp.csr_array:
    return sp.csr_array(sp.diags_array(W.sum(axis=1), format="csr") - W)


def normalized_laplacian(W: sp.csr_array) -> sp.csr_array:
    """For a graph without isolated nodes."""
    inverse_root = sp.diags_array(1 / np.sqrt(W.sum(axis=1)))
    return sp.csr_array(inverse_root @ laplacian(W) @ inverse_root)


def mean_degree(W: sp.csr_array) -> float:
    return float(W.sum() / W.shape[0])


def size(W: sp.csr_array) -> str:
    return f"{W.shape[0]:,} nodes, {W.nnz // 2:,} edges"
