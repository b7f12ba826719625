"""The input check, sums by row, and exact structure."""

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
    _doubles,
    _field,
    _int32s,
    _int64s,
    _network,
    _pointer,
    _uint64s,
    alone,
)

OUT_OF_RANGE: int = lib.KF_OUT_OF_RANGE
UNSORTED: int = lib.KF_UNSORTED
ASYMMETRIC: int = lib.KF_ASYMMETRIC
# Entries that are worth a thread's while.
SHARED_ENTRIES = 2**20


def scan(
    indptr: NDArray[Any], indices: Nodes, values: Floats | None, share: Share = alone
) -> tuple[int, Counts, Nodes, Floats | None, Floats]:
    """Flags, then copies of indptr, indices and values off the diagonal, and the diagonal.

    `indptr` must be valid. Without values, all are 1.
    """
    n, starts = len(indptr) - 1, indptr.astype(np.int64)
    columns, kept = np.empty(starts[-1], np.int32), None if values is None else np.empty(starts[-1])
    zeros, parts = np.broadcast_to(0.0, n), len(columns) // SHARED_ENTRIES + 1
    network = _network(Rows(starts, indices, values, zeros, zeros, zeros))
    copies, found, skews = (
        (_int32s(columns), _doubles(kept)),
        np.zeros(parts, int),
        np.zeros((parts, 2), np.uint32),
    )

    def scan_parts(first: int, last: int) -> None:
        span = (len(columns) * part // parts for part in (first, last))
        found[first] = lib.kf_scan(network, *span, *copies, _pointer("uint32_t", skews[first]), buffers.SIMD)

    share(scan_parts, parts)
    flags = int(np.bitwise_or.reduce(found)) | ASYMMETRIC * bool(skews.sum(axis=0, dtype=np.uint32).any())
    if not flags & lib.KF_LOOPS_OR_ZEROS:
        return flags, starts, columns, kept, zeros
    lib.kf_drop_loops(n, _int64s(starts), *copies, _doubles(diagonal := np.zeros(n)))
    return flags, starts, columns[: starts[-1]], None if kept is None else kept[: starts[-1]], diagonal


def row_sums(rows: Rows) -> tuple[Floats, Floats]:
    """The sum of |R| in each row, and the part of it where R is negative."""
    absolute, negative = np.empty(rows.n), np.empty(rows.n)
    lib.kf_row_sums(_network(rows), _doubles(absolute), _doubles(negative))
    return absolute, negative


def row_variances(rows: Rows, unit: float) -> Floats:
    """The diagonal of (unit·R)²."""
    variances = np.empty(rows.n)
    lib.kf_row_variances(_network(rows), unit, _doubles(variances))
    return variances


def components(rows: Rows) -> Nodes:
    """Each node's component, numbered in order of first appearance."""
    labels = np.empty(rows.n, np.int32)
    lib.kf_components(_network(rows), _int32s(labels))
    return labels


def row_hashes(rows: Rows, sums: Floats) -> Hashes:
    """Equal where rows have equal rates and equal sums."""
    hashes = np.empty(rows.n, np.uint64)
    lib.kf_row_hashes(_network(rows), _field(sums), _uint64s(hashes))
    return hashes


def suspects(keys: Hashes) -> Counts:
    """The places of all the keys that occur twice, and of about a hundredth of the others."""
    words, places = len(keys) // 4 + 1, np.empty(len(keys), np.int64)
    seen, again = np.zeros(words, np.uint64), np.zeros(words // 8 + 1, np.uint64)
    filters = _uint64s(seen), _uint64s(again), words
    return places[: lib.kf_suspects(_uint64s(keys), len(keys), *filters, _int64s(places))]


def adjacent_twins(rows: Rows, hashes: Hashes) -> Nodes:
    """For each node, the first of the twins that it is joined to, or itself."""
    first = np.arange(rows.n, dtype=np.int32)
    lib.kf_adjacent_twins(_network(rows), _uint64s(hashes), _int32s(first))
    return first


def count_twinned(rows: Rows, nodes: Counts) -> int:
    """How many of these nodes seem to have a twin."""
    return lib.kf_count_twinned(_network(rows), _int64s(nodes), len(nodes))


def branches(rows: Rows, limit: int) -> tuple[Nodes, Nodes, Hashes]:
    """Parent (−1 elsewhere), size and shape of each hanging tree of at most `limit` nodes, by its head."""
    parent, size, pending, order = (np.empty(rows.n, np.int32) for _ in range(4))
    shape = np.empty(rows.n, np.uint64)
    lib.kf_branches(_network(rows), limit, *map(_int32s, (pending, order, parent, size)), _uint64s(shape))
    return parent, size, shape
