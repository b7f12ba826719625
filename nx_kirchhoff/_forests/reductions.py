"""Leaf removal and series reduction of an electrical network, which keep the law of its spanning trees.

A walk needs about k² steps to cross a path of k nodes, so Wilson's algorithm is slow on long thin parts of a
graph. Two classical reductions remove them exactly (see Lyons and Peres, 2016, on networks and trees). A tree
that hangs from the graph is part of every spanning tree. A chain of nodes of degree two acts as one edge,
whose resistance is the sum of the chain's.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .._kernels.buffers import Counts, Floats, Nodes
from .._kernels.structure import branches
from .._matrix.sparse import SparseMatrix
from .._runtime.jobs import Job
from .laplacians import conductances, hubs, laplacian_sampler
from .sampler import EASY_STEPS, Sampler

# Steps along chains, beyond the easy ones, that make it worth contracting them. Chosen by judgement, as
# about the fixed cost of the sparse operations that do it.
CHAIN_STEPS = 1e5


def without_branches(sampler: Sampler) -> tuple[Sampler, Counts, Nodes]:
    """Removes the hanging trees.

    Returns the sampler of the remaining graph, the nodes of that graph, and the parent of every node that was
    removed (−1 for the others).
    """
    network = sampler.network
    parent = branches(network, network.n)[0]
    kept = np.flatnonzero(parent < 0)
    inner = sampler if len(kept) == network.n else laplacian_sampler(conductances(network)[kept][:, kept])
    return inner, kept, parent


def _weighted_choices(groups: Counts, weights: Floats, job: Job) -> Counts:
    """Returns the index of one member of each group, drawn in proportion to `weights`.

    The member with the earliest exponential clock wins.
    """
    order = np.lexsort((job.rng.exponential(size=len(weights)) / weights, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


class Chains:
    """A graph with each chain of nodes of degree two replaced by a single edge.

    A spanning tree holds either a whole chain, or all but one of its edges, and the missing edge is drawn in
    proportion to its resistance. The whole chains form a random spanning tree of the `contracted` graph,
    whose nodes are the junctions at which chains end.
    """

    def __init__(self, weights: sp.csr_array, inner: Any, labels: Nodes) -> None:
        """`inner` is the mask of the nodes inside chains, and `labels` numbers the chain of each."""
        self._edges = edges = sp.triu(weights, format="coo")
        self._junctions, place = np.flatnonzero(~inner), np.cumsum(~inner) - 1
        chain_of = np.full(len(inner), -1)
        chain_of[inner] = labels
        self._chain = np.maximum(chain_of[edges.row], chain_of[edges.col])
        direct = np.flatnonzero(self._chain < 0)  # An edge between junctions is a chain of its own.
        self._chain[direct] = labels.max() + 1 + np.arange(len(direct))
        self._series = 1 / np.bincount(self._chain, 1 / edges.data)
        nodes, chains = np.append(edges.row, edges.col), np.tile(self._chain, 2)
        ends = place[nodes[~inner[nodes]]][np.argsort(chains[~inner[nodes]], kind="stable")]
        self._ends = np.sort(ends.reshape(-1, 2)).T
        half = sp.csr_array((self._series, tuple(self._ends)), shape=(len(self._junctions),) * 2)
        self.contracted = laplacian_sampler(half + half.T)

    @classmethod
    def of(cls, network: SparseMatrix) -> Chains | None:
        """Returns the chains of a graph with no hanging trees, or None if they are too short to matter."""
        inner, worth = np.diff(network.indptr) == 2, CHAIN_STEPS + EASY_STEPS * network.n
        if float(inner.sum()) ** 2 <= worth:
            return None
        inner[hubs(network)] = False  # A ring needs one junction.
        weights = conductances(network)
        labels = connected_components(weights[inner][:, inner], directed=False)[1]
        return cls(weights, inner, labels) if (np.bincount(labels) ** 2.0).sum() > worth else None

    @property
    def log_ratio(self) -> float:
        """The log of the total weight of spanning trees, less the same for the contracted graph."""
        return float(np.log(self._edges.data).sum() - np.log(self._series).sum())

    def expanded(self, parent: Nodes, job: Job) -> Nodes:
        """Returns the parents in a random spanning tree, given those in one of the contracted graph."""
        (low, high), edges, n = self._ends, self._edges, self._edges.shape[0]
        parallel = np.flatnonzero((parent[low] == high) | (parent[high] == low))
        whole = parallel[_weighted_choices((low * n + high)[parallel], self._series[parallel], job)]
        cut = np.delete(_weighted_choices(self._chain, 1 / edges.data, job), whole)
        roots = self._junctions[parent < 0]
        # One search orients every tree, from one more node that is joined to the roots.
        rows = np.append(np.delete(edges.row, cut), roots)
        columns = np.append(np.delete(edges.col, cut), np.full(len(roots), n))
        trees = sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=(n + 1, n + 1))
        found = breadth_first_order(trees, n, directed=False)[1][:n]
        return np.where(found == n, -1, found)
