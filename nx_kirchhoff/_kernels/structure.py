"""Passes over a sparse matrix: the input check, row sums, and searches for exact structure.

The structure is connected components, hanging trees, and twins: nodes whose rows are equal but for the edge
between them. Rows and trees are compared by 64-bit hashes. The C code is in c_ext/scan.c and structure.c.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import lib
from . import buffers
from .buffers import (
    Counts,
    Floats,
    Hashes,
    Nodes,
    Rows,
    Share,
    alone,
    doubles,
    field_struct,
    int32s,
    int64s,
    network_struct,
    pointer,
    uint64s,
)

# The bits of the flags that `scan` returns.
OUT_OF_RANGE: int = lib.KF_OUT_OF_RANGE
UNSORTED: int = lib.KF_UNSORTED
ASYMMETRIC: int = lib.KF_ASYMMETRIC
# Entries in each part of a scan that threads share. By judgement, fewer would not repay the hand-over.
SHARED_ENTRIES = 2**20


def scan(
    indptr: NDArray[Any], indices: Nodes, values: Floats | None, share: Share = alone
) -> tuple[int, Counts, Nodes, Floats | None, Floats]:
    """Checks and copies a CSR matrix, whose `indptr` must be valid. Without `values`, all entries are 1.

    Returns the flags of the faults found; the indptr, indices and values of the nonzero entries off the
    diagonal; and the diagonal.
    """
    n, starts = len(indptr) - 1, indptr.astype(np.int64)
    columns, kept = np.empty(starts[-1], np.int32), None if values is None else np.empty(starts[-1])
    zeros, parts = np.broadcast_to(0.0, n), len(columns) // SHARED_ENTRIES + 1
    network = network_struct(Rows(starts, indices, values, zeros, zeros, zeros))
    copies, found, skews = (
        (int32s(columns), doubles(kept)),
        np.zeros(parts, int),
        np.zeros((parts, 2), np.uint32),
    )

    def scan_parts(first: int, last: int) -> None:
        span = (len(columns) * part // parts for part in (first, last))
        found[first] = lib.kf_scan(network, *span, *copies, pointer("uint32_t", skews[first]), buffers.SIMD)

    share(scan_parts, parts)
    flags = int(np.bitwise_or.reduce(found)) | ASYMMETRIC * bool(skews.sum(axis=0, dtype=np.uint32).any())
    if not flags & lib.KF_LOOPS_OR_ZEROS:
        return flags, starts, columns, kept, zeros
    lib.kf_drop_loops(n, int64s(starts), *copies, doubles(diagonal := np.zeros(n)))
    return flags, starts, columns[: starts[-1]], None if kept is None else kept[: starts[-1]], diagonal


def row_sums(rows: Rows) -> tuple[Floats, Floats]:
    """Returns the sum of |R| over each row, and the part of that sum where the rate R is negative."""
    absolute, negative = np.empty(rows.n), np.empty(rows.n)
    lib.kf_row_sums(network_struct(rows), doubles(absolute), doubles(negative))
    return absolute, negative


def row_variances(rows: Rows, unit: float) -> Floats:
    """Returns the diagonal of (unit·R)², where R is minus the matrix off its diagonal."""
    variances = np.empty(rows.n)
    lib.kf_row_variances(network_struct(rows), unit, doubles(variances))
    return variances


def components(rows: Rows) -> Nodes:
    """Returns each node's component, numbered in order of first appearance."""
    labels = np.empty(rows.n, np.int32)
    lib.kf_components(network_struct(rows), int32s(labels))
    return labels


def row_hashes(rows: Rows, sums: Floats) -> Hashes:
    """Returns a hash of each row's rates and its entry of `sums`. Non-adjacent twins get equal hashes."""
    hashes = np.empty(rows.n, np.uint64)
    lib.kf_row_hashes(network_struct(rows), field_struct(sums), uint64s(hashes))
    return hashes


def suspects(keys: Hashes) -> Counts:
    """Returns the indices of all repeated keys, and of about 1% of the others, by a Bloom filter."""
    words, places = len(keys) // 4 + 1, np.empty(len(keys), np.int64)
    seen, again = np.zeros(words, np.uint64), np.zeros(words // 8 + 1, np.uint64)
    filters = uint64s(seen), uint64s(again), words
    return places[: lib.kf_suspects(uint64s(keys), len(keys), *filters, int64s(places))]


def adjacent_twins(rows: Rows, hashes: Hashes) -> Nodes:
    """Returns, for each node, the lowest-numbered of itself and the twins adjacent to it."""
    first = np.arange(rows.n, dtype=np.int32)
    lib.kf_adjacent_twins(network_struct(rows), uint64s(hashes), int32s(first))
    return first


def count_twinned(rows: Rows, nodes: Counts) -> int:
    """Returns how many of `nodes` have a twin that a short local search finds."""
    return lib.kf_count_twinned(network_struct(rows), int64s(nodes), len(nodes))


def branches(rows: Rows, limit: int) -> tuple[Nodes, Nodes, Hashes]:
    """Peels off the hanging trees of at most `limit` nodes, leaves first.

    Returns each node's parent (−1 if it was not peeled), and the size and a hash of the subtree that it
    heads.
    """
    parent, size, pending, order = (np.empty(rows.n, np.int32) for _ in range(4))
    shape = np.empty(rows.n, np.uint64)
    lib.kf_branches(network_struct(rows), limit, *map(int32s, (pending, order, parent, size)), uint64s(shape))
    return parent, size, shape
