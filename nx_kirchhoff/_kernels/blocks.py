"""The block Jacobi approximation B to the inverse of a connected graph's Laplacian L (c_ext/blocks.c).

The nodes are partitioned into small blocks, and B inverts the diagonal block of L on each.
"""

from __future__ import annotations

import numpy as np

from .._native import ffi, lib
from .buffers import Counts, Floats, Nodes, Rows, doubles, int32s, int64s, network_struct

# Nodes in a block, at most: the size of the arrays that C keeps on its stack.
MAX_BLOCK: int = lib.KF_MAX_BLOCK


def merged_blocks(n: int, edges: Nodes, most: int) -> Nodes:
    """Returns a representative of each node's block.

    Each of the `edges` in turn joins the blocks at its ends, unless the result would have over `most` nodes.
    """
    head, size = np.empty((2, n), np.int32)
    lib.kf_merge_blocks(n, int32s(edges), len(edges), min(most, MAX_BLOCK), int32s(head), int32s(size))
    return head


class BlockInverse:
    """The `values` of B, in CSR rows that list the `members` of their block in ascending order.

    No block may be the whole graph, on which L is singular.
    """

    def __init__(self, rows: Rows, indptr: Counts, members: Nodes) -> None:
        self.values, self._rows, self._held = np.empty(len(members)), rows, (indptr, members)
        self._blocks = ffi.new("kf_blocks *", (int64s(indptr), int32s(members), doubles(self.values)))
        lib.kf_invert_blocks(network_struct(rows), self._blocks, int32s(np.full(rows.n, -1, np.int32)))

    def couplings(self) -> Floats:
        """Returns the entries of BLB at the edges of the upper triangle."""
        flow, couplings = np.zeros(self._rows.n), np.empty(len(self._rows.indices) // 2)
        lib.kf_couple_blocks(network_struct(self._rows), self._blocks, doubles(flow), doubles(couplings))
        return couplings
