"""Supernodal sparse LDLᵀ without pivoting (Ng and Peyton, 1993), and selected inversion.

The symbolic phase finds the elimination tree (Liu, 1990) and groups the columns into panels, or supernodes,
which share their rows. The numeric phase factors and solves, and Takahashi's recurrence gives the entries of
the inverse on the factor's pattern. The C code is in elimination.c, factors.c, substitution.c and
inversion.c of c_ext/.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._native import ffi, lib
from . import buffers
from .buffers import Flag, Floats, Nodes, Rows, doubles, field_struct, int32s, int64s, network_struct, pointer

# Right-hand sides that share one pass over a factor: eight doubles fill a cache line.
SOLVE_WIDTH: int = lib.KF_SOLVED


def levels(rows: Rows, hub: int, limit: int) -> tuple[Nodes, Nodes] | None:
    """Returns the nodes of degree up to `hub` in breadth-first order, and the size of each level.

    Returns None as soon as a level has more than `limit` nodes.
    """
    order, widths = np.empty((2, rows.n), np.int32)
    seen = pointer("uint8_t", np.zeros(rows.n, np.uint8))
    count = lib.kf_levels(network_struct(rows), hub, limit, seen, int32s(order), int32s(widths))
    return None if count < 0 else (order[: widths[:count].sum()], widths[:count])


@dataclass(frozen=True, eq=False)
class EliminationTree:
    """Column j of L belongs to the node order[j], and has below[j] entries under the diagonal.

    The first of them is in row parent[j], which is −1 if there is none. `operations` is the sum of below².
    """

    order: Nodes
    parent: Nodes
    below: Nodes
    operations: float


def elimination_tree(rows: Rows, order: Nodes, limit: float, stop: Flag) -> EliminationTree | None:
    """Returns the tree for this order, or None if stopped or if `operations` would pass `limit`."""
    (parent, below), work = np.empty((2, rows.n), np.int32), np.empty(2 * rows.n, np.int32)
    arrays = map(int32s, (parent, below, work, stop))
    operations = lib.kf_elimination_tree(network_struct(rows), int32s(order), limit, *arrays)
    return None if operations > limit or stop[0] else EliminationTree(order, parent, below, operations)


def _inverted(permutation: Nodes) -> Nodes:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(len(permutation), dtype=np.int32)
    return inverse


def _postordered(tree: EliminationTree) -> EliminationTree:
    """Returns the tree renumbered so that every subtree is contiguous, which keeps the fill."""
    place, work = np.empty((2, len(tree.order)), np.int32)
    lib.kf_postorder(len(place), int32s(tree.parent), int32s(place), int32s(work))
    old, parent = _inverted(place), np.where(tree.parent < 0, -1, place[tree.parent])
    return EliminationTree(tree.order[old], parent[old], tree.below[old], tree.operations)


class Pattern:
    """The nonzero pattern of L, as in `kf_pattern`. Its methods may run on many threads at once."""

    def __init__(self, rows: Rows, tree: EliminationTree) -> None:
        tree, first = _postordered(tree), np.empty(rows.n + 1, np.int32)
        self.panels: int = lib.kf_panels(rows.n, int32s(tree.parent), int32s(tree.below), int32s(first))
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
        lib.kf_panel_rows(network_struct(rows), self._struct(), int32s(up), int32s(below), int32s(work))

    def _struct(self) -> Any:
        arrays = *map(int32s, self._lists), *map(int64s, self._starts)
        return ffi.new("kf_pattern *", (self.n, self.panels, *arrays))

    def factor(self, rows: Rows, summed: bool, stop: Flag) -> tuple[Floats, Floats, Floats]:
        """Returns the values of L, the pivots, and for each pivot the total size of the terms summed in it.

        The rates must be symmetric. If `summed`, `rows.diagonal` holds the row sums instead of the diagonal,
        and the pivots of a Laplacian are then found without cancellation.
        """
        values, pivots, sizes = np.empty(self.entries), np.empty(self.n), np.zeros(self.n)
        numbers = map(doubles, (rows.diagonal[self.order], values, pivots, sizes))
        work = int32s(np.empty(self.n + 3 * self.panels, np.int32))
        lib.kf_factor(
            network_struct(rows), self._struct(), summed, *numbers, work, int32s(stop), buffers.SIMD
        )
        return values, pivots, sizes

    def solve(self, values: Floats, reciprocals: Floats, scale: Floats, right: Floats, stop: Flag) -> Floats:
        """Returns S·L⁻ᵀ·diag(reciprocals)·L⁻¹·S·right, for S = diag(scale)."""
        columns, solutions = right.size // self.n, np.empty(right.shape)
        work = np.empty(self.n * min(1 << (columns - 1).bit_length(), SOLVE_WIDTH))
        factors = self._struct(), doubles(values), doubles(reciprocals), field_struct(scale)
        vectors = map(doubles, (np.ascontiguousarray(right), solutions, work))
        lib.kf_solve(*factors, columns, *vectors, int32s(stop), buffers.SIMD)
        return solutions

    def invert(self, values: Floats, reciprocals: Floats, centred: bool, stop: Flag) -> Floats:
        """Returns the inverse on this pattern or, if `centred`, minus half the effective resistances."""
        inverse, front = np.empty(self.entries), np.empty(self.height**2)
        factors = self._struct(), doubles(values), doubles(reciprocals)
        lib.kf_invert(*factors, centred, doubles(inverse), doubles(front), int32s(stop), buffers.SIMD)
        return inverse

    def diagonal_of(self, inverse: Floats, rows: Rows) -> Floats:
        """Returns the diagonal, by node, of a result of `invert`."""
        diagonal = np.empty(self.n)
        lib.kf_selected(network_struct(rows), self._struct(), doubles(inverse), doubles(diagonal), ffi.NULL)
        return diagonal

    def entries_of(self, inverse: Floats, rows: Rows) -> Floats:
        """Returns a result of `invert` at the matrix's own entries, in the order of `rows.indices`."""
        entries = np.empty(len(rows.indices))
        lib.kf_selected(network_struct(rows), self._struct(), doubles(inverse), ffi.NULL, doubles(entries))
        return entries
