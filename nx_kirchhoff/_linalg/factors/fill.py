"""Fill-reducing orderings for sparse LDLᵀ, and a cheap estimate of what factoring will cost.

The ordering is multiple minimum degree (Liu, 1985), from SuperLU. A long thin graph takes its breadth-first
levels in reverse instead, which gives a band, as in reverse Cuthill-McKee (George, 1971). Hubs come last and
are hidden from minimum degree, whose time is quadratic in their degrees.

Ordering can cost more than an iterative solve, so the fill is first estimated from the size of a separator:
one of s nodes ends as a dense block of the factor, which takes s³/3 operations.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from ..._kernels.buffers import Floats, Nodes
from ..._kernels.factors import SOLVE_WIDTH, EliminationTree, elimination_tree, levels
from ..._kernels.structure import components
from ..._matrix.sparse import ENTRY_WORK, SparseMatrix
from ..._runtime.caching import cached_property
from ..._runtime.waiting import stoppable, unstoppable

# The counted work of a factorisation, in nanoseconds. These prices are rough estimates: for the call,
CALL_WORK = 1e5
# for each node,
NODE_WORK = 80.0
# for each entry of the factor L,
FILL_WORK = 7.0
# and for each operation, of which a column with c entries takes c².
OPERATION_WORK = 0.065
# The counted work of a solve for each node, a rough estimate. An entry of L costs the same as in a product.
SOLVE_NODE_WORK = 30.0
# The price of one pass over L with a full block of right-hand sides, in single solves; a rough estimate.
BLOCK_SOLVES = 2.0
# The counted work of minimum degree for each node, a rough estimate.
ORDER_NODE_WORK = 1000.0
# The number of factorisations over which an ordering must repay its price, by judgement.
ORDERING_USES = 4
# The most nodes in a separator, by judgement: its dense block then takes 800 MB, and tens of seconds.
MAX_SEPARATOR = 10_000
# A hub has over this many times the mean degree, and over √n neighbours. The factor is a judgement.
HUB_FACTOR = 10


def factor_work(n: int, entries: float, operations: float) -> float:
    """Returns the price of a factorisation whose factor has these numbers of entries and operations."""
    return CALL_WORK + NODE_WORK * n + FILL_WORK * entries + OPERATION_WORK * operations


def solve_work(n: int, entries: float, columns: float) -> float:
    """Returns the price of solving for `columns` right-hand sides, with a factor of this many entries."""
    passes = 1 if columns == 1 else BLOCK_SOLVES * math.ceil(columns / SOLVE_WIDTH)
    return passes * (SOLVE_NODE_WORK * n + ENTRY_WORK * entries)


def _random_separator(matrix: SparseMatrix, components: int) -> float:
    """Returns a guess of the separator's size in a random graph with as many nodes and independent cycles."""
    return min(matrix.n / 2, (len(matrix.indices) / 2 - matrix.n + components) / 6)


class FillEstimate:
    """Estimates the fill from a breadth-first search, each of whose levels is a separator.

    On an expander the search stops early, at the first level that is too wide. `price` is the estimated work
    of ordering the matrix and factoring it once, and is infinite if it should never be factored.
    """

    def __init__(self, matrix: SparseMatrix) -> None:
        self._matrix, n = matrix, matrix.n
        self._hub_degree = int(max(math.sqrt(n), HUB_FACTOR * len(matrix.indices) / n))
        self._levels = levels(matrix, self._hub_degree, MAX_SEPARATOR)
        self.price = self._ordering_work = self._band_work = self._entries = math.inf
        if self._levels is None and _random_separator(matrix, 1) > MAX_SEPARATOR:
            return
        operations = _random_separator(matrix, int(components(matrix).max()) + 1) ** 3 / 3
        if self._levels is not None:
            widths = self._levels[1].astype(float)
            heights = widths + n - widths.sum()  # A column of the band also has a row for each hub.
            self._band_work = factor_work(n, (widths * heights).sum(), (widths * heights**2).sum())
            widest = heights.max(initial=0)
            # The first term fits a square grid, and the second a long one.
            operations = min(operations, 5 * widest**3 + 10 * n * widest)
        degrees = np.diff(matrix.indptr)
        self._entries = math.sqrt(n * operations) / 4 + len(matrix.indices) / 2
        once = factor_work(n, self._entries, operations)
        # Minimum degree visits each pair of a node's neighbours, and also costs about one factorisation.
        self._ordering_work = (
            ORDER_NODE_WORK * n + ENTRY_WORK * (degrees[degrees <= self._hub_degree] ** 2.0).sum()
        )
        self._ordering_work += once
        self.price = self._band_work if self._banded else self._ordering_work + once

    @property
    def _banded(self) -> bool:
        """Whether the band is so cheap to factor that minimum degree would not pay."""
        return ORDERING_USES * self._band_work < self._ordering_work

    def solve_work(self, columns: float) -> float:
        """Returns the estimated price of solving for this many right-hand sides."""
        return solve_work(self._matrix.n, self._entries, columns)

    def depths(self) -> Floats:
        """Returns each node's level, or else 0, as a column. On a long graph this vector is smooth."""
        depths = np.zeros((self._matrix.n, 1))
        if self._levels is not None:
            order, widths = self._levels
            depths[order, 0] = np.repeat(np.arange(len(widths)), widths)
        return depths

    @cached_property
    def tree(self) -> EliminationTree | None:
        """The elimination tree, with the order and the exact fill; None if the factor is too large."""
        matrix, order = self._matrix, self._order()
        work = matrix.n * min(matrix.n, MAX_SEPARATOR / 10)
        return stoppable(lambda stop: elimination_tree(matrix, order, float(MAX_SEPARATOR) ** 3, stop), work)

    def _order(self) -> Nodes:
        hubs = np.diff(self._matrix.indptr) > self._hub_degree
        if self._banded and self._levels is not None:
            others = self._levels[0][::-1]
        else:
            rest = np.flatnonzero(~hubs).astype(np.int32)
            others = unstoppable(lambda: _minimum_degree(self._matrix, rest), self._ordering_work)
        return np.concatenate([others, np.flatnonzero(hubs)], dtype=np.int32)


def _minimum_degree(matrix: SparseMatrix, nodes: Nodes) -> Nodes:
    """Returns these nodes in minimum-degree order.

    SuperLU gives its ordering only with factors, so it is asked for incomplete ones that drop every entry.
    """
    arrays = np.ones(len(matrix.indices)), matrix.indices, matrix.indptr.astype(np.int32)
    pattern = sp.csc_array(arrays, (matrix.n, matrix.n))
    if len(nodes) < matrix.n:
        pattern = pattern[:, nodes][nodes]
    dominant = pattern + sp.eye_array(len(nodes), format="csc") * 2.0 * matrix.n
    options = {"SymmetricMode": True, "Equil": False}
    found = spilu(dominant, 1, 1, "basic", "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options=options)
    return nodes[np.argsort(found.perm_c)]
