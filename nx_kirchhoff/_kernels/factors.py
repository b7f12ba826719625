"""Sparse LDLᵀ: the pattern of the factor, its values, solves, and selected entries of the inverse."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._native import ffi, lib
from . import buffers
from .buffers import Flag, Floats, Nodes, Rows, _doubles, _field, _int32s, _int64s, _network, _pointer

# Right-hand sides that share one pass over a factor.
SOLVED: int = lib.KF_SOLVED


def levels(rows: Rows, hub: int, limit: int) -> tuple[Nodes, Nodes] | None:
    """The nodes of degree up to `hub`, breadth first, and each level's size; None if one is over `limit`."""
    order, widths = np.empty((2, rows.n), np.int32)
    seen = _pointer("uint8_t", np.zeros(rows.n, np.uint8))
    count = lib.kf_levels(_network(rows), hub, limit, seen, _int32s(order), _int32s(widths))
    return None if count < 0 else (order[: widths[:count].sum()], widths[:count])


@dataclass(frozen=True, eq=False)
class EliminationTree:
    """Column j of the factor is the node order[j]. It has below[j] rows, of which parent[j] is the first."""

    order: Nodes
    parent: Nodes
    below: Nodes
    operations: float


def elimination_tree(rows: Rows, order: Nodes, limit: float, stop: Flag) -> EliminationTree | None:
    """None if a factorisation in this order takes more than `limit` operations."""
    (parent, below), work = np.empty((2, rows.n), np.int32), np.empty(2 * rows.n, np.int32)
    arrays = map(_int32s, (parent, below, work, stop))
    operations = lib.kf_elimination_tree(_network(rows), _int32s(order), limit, *arrays)
    return None if operations > limit or stop[0] else EliminationTree(order, parent, below, operations)


def _inverted(permutation: Nodes) -> Nodes:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(len(permutation), dtype=np.int32)
    return inverse


def _postordered(tree: EliminationTree) -> EliminationTree:
    place, work = np.empty((2, len(tree.order)), np.int32)
    lib.kf_postorder(len(place), _int32s(tree.parent), _int32s(place), _int32s(work))
    old, parent = _inverted(place), np.where(tree.parent < 0, -1, place[tree.parent])
    return EliminationTree(tree.order[old], parent[old], tree.below[old], tree.operations)


class Pattern:
    """Where the factor has entries, as in `kf_pattern`. Its methods may run on many threads at once."""

    def __init__(self, rows: Rows, tree: EliminationTree) -> None:
        tree, first = _postordered(tree), np.empty(rows.n + 1, np.int32)
        self.panels: int = lib.kf_panels(rows.n, _int32s(tree.parent), _int32s(tree.below), _int32s(first))
        first = first[: self.panels + 1].copy()
        widths, last = np.diff(first), first[1:] - 1
        heights = (widths + tree.below[last]).astype(np.int64)
        row_start, value_start = (np.append(0, np.cumsum(sizes)) for sizes in (heights, heights * widths))
        panel_of = np.repeat(np.arange(self.panels, dtype=np.int32), widths)
        below = np.empty(row_start[-1], np.int32)
        self.n, self.order, self.rank = rows.n, tree.order, _inverted(tree.order)
        self.entries, self.height = int(value_start[-1]), int(heights.max())
        self._lists, self._starts = (self.order, self.rank, panel_of, first, below), (row_start, value_start)
        up, work = panel_of[tree.parent[last]], np.empty(2 * self.panels, np.int32)
        lib.kf_panel_rows(_network(rows), self._struct(), _int32s(up), _int32s(below), _int32s(work))

    def _struct(self) -> Any:
        arrays = *map(_int32s, self._lists), *map(_int64s, self._starts)
        return ffi.new("kf_pattern *", (self.n, self.panels, *arrays))

    def factor(self, rows: Rows, summed: bool, stop: Flag) -> tuple[Floats, Floats, Floats]:
        """The values of L, the pivots, and the size of the terms that each pivot came from.

        The rates must be symmetric. If `summed`, `rows.diagonal` holds the row sums instead.
        """
        values, pivots, sizes = np.empty(self.entries), np.empty(self.n), np.zeros(self.n)
        numbers = map(_doubles, (rows.diagonal[self.order], values, pivots, sizes))
        work = _int32s(np.empty(self.n + 3 * self.panels, np.int32))
        lib.kf_factor(_network(rows), self._struct(), summed, *numbers, work, _int32s(stop), buffers.SIMD)
        return values, pivots, sizes

    def solve(self, values: Floats, reciprocals: Floats, scale: Floats, right: Floats, stop: Flag) -> Floats:
        """S·L⁻ᵀ·diag(reciprocals)·L⁻¹·S·right, for S = diag(scale)."""
        columns, solutions = right.size // self.n, np.empty(right.shape)
        work = np.empty(self.n * (SOLVED if columns > 1 else 1))
        factors = self._struct(), _doubles(values), _doubles(reciprocals), _field(scale)
        vectors = map(_doubles, (np.ascontiguousarray(right), solutions, work))
        lib.kf_solve(*factors, columns, *vectors, _int32s(stop), buffers.SIMD)
        return solutions

    def invert(self, values: Floats, reciprocals: Floats, centred: bool, stop: Flag) -> Floats:
        """The inverse on this pattern; if `centred`, minus half the resistances."""
        inverse, front = np.empty(self.entries), np.empty(self.height**2)
        factors = self._struct(), _doubles(values), _doubles(reciprocals)
        lib.kf_invert(*factors, centred, _doubles(inverse), _doubles(front), _int32s(stop), buffers.SIMD)
        return inverse

    def diagonal_of(self, inverse: Floats, rows: Rows) -> Floats:
        diagonal = np.empty(self.n)
        lib.kf_selected(_network(rows), self._struct(), _doubles(inverse), _doubles(diagonal), ffi.NULL)
        return diagonal

    def entries_of(self, inverse: Floats, rows: Rows) -> Floats:
        """In the order of `rows.indices`."""
        entries = np.empty(len(rows.indices))
        lib.kf_selected(_network(rows), self._struct(), _doubles(inverse), ffi.NULL, _doubles(entries))
        return entries
