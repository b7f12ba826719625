"""What a factorisation is likely to cost, and an order of the nodes that keeps it sparse."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from ..._input.network import SparseMatrix
from ..._kernels.buffers import Floats, Nodes
from ..._kernels.factors import SOLVED, EliminationTree, elimination_tree, levels
from ..._kernels.structure import components
from ..._runtime.caching import cached_property
from ..._runtime.waiting import stoppable, unstoppable

# The counted work of factoring: for the call, a node, an entry of the factor, and an operation.
CALL_WORK, NODE_WORK, ENTRY_WORK, OPERATION_WORK = 1e5, 80.0, 7.0, 0.065
# The counted work of a solve, for a node and an entry of the factor; and what a full block costs, in solves.
SOLVE_NODE_WORK, SOLVE_ENTRY_WORK, BLOCK_SOLVES = 30.0, 2.2, 2.0
# That of minimum degree: for a node, and a pair of neighbours. It also costs about one factorisation.
ORDER_NODE_WORK, PAIR_WORK = 1000.0, 2.0
# An ordering serves about this many factorisations or blocks of solves.
USES = 4
# No network is factored that needs a separator of more nodes: that takes a minute, and gigabytes.
WIDEST = 10_000
# A hub has this many times the mean degree, and more neighbours than the root of the number of nodes.
HUB_DEGREES = 10


def factor_work(n: int, entries: float, operations: float) -> float:
    return CALL_WORK + NODE_WORK * n + ENTRY_WORK * entries + OPERATION_WORK * operations


def solve_work(n: int, entries: float, columns: float) -> float:
    passes = 1 if columns == 1 else BLOCK_SOLVES * math.ceil(columns / SOLVED)
    return passes * (SOLVE_NODE_WORK * n + SOLVE_ENTRY_WORK * entries)


def _tangle(network: SparseMatrix, components: int) -> float:
    """The separator of a random graph with as many nodes and independent cycles."""
    return min(network.n / 2, (len(network.indices) / 2 - network.n + components) / 6)


class FillEstimate:
    """A breadth-first search, whose levels are separators. On an expander it stops after a small ball.

    `price` is a guess of the work of ordering the network and factoring it once. Hubs are ordered last, and
    unseen by minimum degree, which is quadratic in their degrees.
    """

    def __init__(self, network: SparseMatrix) -> None:
        self._network, n = network, network.n
        self._hub = int(max(math.sqrt(n), HUB_DEGREES * len(network.indices) / n))
        self._levels = levels(network, self._hub, WIDEST)
        self.price = self._ordering_work = self._band_work = self._entries = math.inf
        if self._levels is None and _tangle(network, 1) > WIDEST:
            return
        operations = _tangle(network, int(components(network).max()) + 1) ** 3 / 3
        if self._levels is not None:
            widths = self._levels[1].astype(float)
            heights = widths + n - widths.sum()
            self._band_work = factor_work(n, (widths * heights).sum(), (widths * heights**2).sum())
            widest = heights.max(initial=0)
            operations = min(operations, 5 * widest**3 + 10 * n * widest)  # As on grids, square or long.
        degrees = np.diff(network.indptr)
        self._entries = math.sqrt(n * operations) / 4 + len(network.indices) / 2
        once = factor_work(n, self._entries, operations)
        self._ordering_work = ORDER_NODE_WORK * n + PAIR_WORK * (degrees[degrees <= self._hub] ** 2.0).sum()
        self._ordering_work += once
        self.price = self._band_work if self._banded else self._ordering_work + once

    @property
    def _banded(self) -> bool:
        """Whether the levels themselves are so good an order that a better one would not pay."""
        return USES * self._band_work < self._ordering_work

    def solve_work(self, columns: float) -> float:
        return solve_work(self._network.n, self._entries, columns)

    def depths(self) -> Floats:
        """The level of each node, as a column: a smooth vector on a long network. 0 where it is not known."""
        depths = np.zeros((self._network.n, 1))
        if self._levels is not None:
            order, widths = self._levels
            depths[order, 0] = np.repeat(np.arange(len(widths)), widths)
        return depths

    @cached_property
    def tree(self) -> EliminationTree | None:
        """The order, and the exact size of its factor; None if that is beyond what is ever factored."""
        network, order = self._network, self._order()
        work = network.n * min(network.n, WIDEST / 10)
        return stoppable(lambda stop: elimination_tree(network, order, float(WIDEST) ** 3, stop), work)

    def _order(self) -> Nodes:
        hubs = np.diff(self._network.indptr) > self._hub
        if self._banded and self._levels is not None:
            others = self._levels[0][::-1]
        else:
            rest = np.flatnonzero(~hubs).astype(np.int32)
            others = unstoppable(lambda: _minimum_degree(self._network, rest), self._ordering_work)
        return np.concatenate([others, np.flatnonzero(hubs)], dtype=np.int32)


def _minimum_degree(network: SparseMatrix, nodes: Nodes) -> Nodes:
    """SuperLU gives its ordering only with factors, so it is asked for incomplete ones that keep nothing."""
    arrays = np.ones(len(network.indices)), network.indices, network.indptr.astype(np.int32)
    pattern = sp.csc_array(arrays, (network.n, network.n))
    if len(nodes) < network.n:
        pattern = pattern[:, nodes][nodes]
    dominant = pattern + sp.eye_array(len(nodes), format="csc") * 2.0 * network.n
    options = {"SymmetricMode": True, "Equil": False}
    found = spilu(dominant, 1, 1, "basic", "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options=options)
    return nodes[np.argsort(found.perm_c)]
