"""Small blocks of a connected graph's nodes, and the inverse of its Laplacian within each."""

from __future__ import annotations

import numpy as np

from .._native import ffi, lib
from .buffers import Counts, Floats, Nodes, Rows, _doubles, _int32s, _int64s, _network

MAX_BLOCK: int = lib.KF_MAX_BLOCK


def merged_blocks(n: int, edges: Nodes, most: int) -> Nodes:
    """One node of each node's block, after the edges have joined blocks in turn, up to `most` nodes."""
    head, size = np.empty((2, n), np.int32)
    lib.kf_merge_blocks(n, _int32s(edges), len(edges), min(most, MAX_BLOCK), _int32s(head), _int32s(size))
    return head


class BlockInverse:
    """The `values` of B, in rows that list their block's `members` in order. No block is the whole graph."""

    def __init__(self, rows: Rows, indptr: Counts, members: Nodes) -> None:
        self.values, self._rows, self._held = np.empty(len(members)), rows, (indptr, members)
        self._blocks = ffi.new("kf_blocks *", (_int64s(indptr), _int32s(members), _doubles(self.values)))
        lib.kf_invert_blocks(_network(rows), self._blocks, _int32s(np.full(rows.n, -1, np.int32)))

    def couplings(self) -> Floats:
        """BLB at each edge of the upper triangle."""
        flow, couplings = np.zeros(self._rows.n), np.empty(len(self._rows.indices) // 2)
        lib.kf_couple_blocks(_network(self._rows), self._blocks, _doubles(flow), _doubles(couplings))
        return couplings
