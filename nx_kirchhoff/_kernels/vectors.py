"""Products and vector updates for iterative solvers, on blocks of vectors with a row for each node."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._native import ffi, lib
from .buffers import Counts, Floats, Nodes, Rows, doubles, int32s, int64s, network_struct


class SortedRows(NamedTuple):
    """A copy of a matrix's entries, with nearby rows sorted by length. Row i belongs to the node order[i].

    A product is up to twice as fast with it, since the processor can predict where each row ends.
    """

    order: Nodes
    indptr: Counts
    indices: Nodes
    weights: Floats | None

    @classmethod
    def of(cls, rows: Rows) -> SortedRows:
        weights = None if rows.weights is None else np.empty_like(rows.weights)
        copy = cls(
            np.empty(rows.n, np.int32), np.empty_like(rows.indptr), np.empty_like(rows.indices), weights
        )
        arrays = int32s(copy.order), int64s(copy.indptr), int32s(copy.indices), doubles(weights)
        lib.kf_sort_by_length(network_struct(rows), *arrays)
        return copy


def product_structs(rows: Rows, copy: SortedRows | None, diagonal: Floats) -> tuple[Any, Any]:
    """Returns the `kf_network` and the order of its rows that a product takes. They own no arrays."""
    entries = copy or rows
    stored = Rows(entries.indptr, entries.indices, entries.weights, rows.gain, diagonal, rows.mass)
    return network_struct(stored), int32s(copy.order if copy else None)


def product(
    rows: Rows, copy: SortedRows | None, sums: Floats | None, unit: float, shift: float, vectors: Floats
) -> Floats:
    """Returns unit·(matrix + shift·I)·vectors. The `copy` changes no bit of it.

    Given the `sums` of the rows, it works with the differences across the edges, and not with the diagonal.
    """
    vectors, images = np.ascontiguousarray(vectors), np.empty((rows.n, vectors.shape[1]))
    if vectors.size:
        matrix = *product_structs(rows, copy, rows.diagonal if sums is None else sums), sums is not None
        lib.kf_product(*matrix, unit, shift, vectors.shape[1], doubles(vectors), doubles(images))
    return images


def tile_products(
    indptr: Nodes, indices: Nodes, weights: Floats | None, of_rows: Floats, of_columns: Floats
) -> tuple[Floats, Floats]:
    """Returns T·of_columns and Tᵀ·of_rows, for the CSR matrix T whose weights are 1 if they are None."""
    if len(of_rows) != len(indptr) - 1 or not of_rows.shape[1] == of_columns.shape[1] <= lib.KF_TILE_COLUMNS:
        raise ValueError(f"vectors of the shapes {of_rows.shape} and {of_columns.shape} do not fit the tile")
    tile = ffi.new("kf_tile *", (len(of_rows), int32s(indptr), int32s(indices), doubles(weights)))
    vectors = np.ascontiguousarray(of_rows), np.ascontiguousarray(of_columns)
    images = np.zeros(of_rows.shape), np.zeros(of_columns.shape)
    lib.kf_tile_product(tile, of_rows.shape[1], *map(doubles, (*vectors, *images)))
    return images


def dots(left: Floats, right: Floats) -> Floats:
    """Returns the inner product of each pair of columns. Unlike BLAS's, its bits do not depend on threads."""
    left, right, sums = np.ascontiguousarray(left), np.ascontiguousarray(right), np.zeros((3, left.shape[1]))
    lib.kf_dots(*left.shape, doubles(left), doubles(right), doubles(sums))
    return sums[0]


def combine(kept: Floats | float, target: Floats, taken: Floats | float, source: Floats) -> None:
    """Overwrites `target` with kept·target + taken·source. The factors may differ by column."""
    kept, taken = np.full(target.shape[1], kept, float), np.full(target.shape[1], taken, float)
    lib.kf_combine(*target.shape, doubles(kept), doubles(target), doubles(taken), doubles(source))


def project_out(count: int, owner: Nodes, entry: Floats, vectors: Floats) -> None:
    """Removes from `vectors`, in place, their components along `count` unit vectors with disjoint supports.

    Node x is in the support of the vector numbered owner[x], whose value there is entry[x].
    """
    columns = vectors.size // len(owner)
    sums = np.zeros((count, columns))
    lib.kf_project_out(len(owner), columns, int32s(owner), doubles(entry), doubles(vectors), doubles(sums))
