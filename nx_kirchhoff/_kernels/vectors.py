"""The passes of iterative solvers over blocks of vectors, which have a row for each node."""

from __future__ import annotations

import numpy as np

from .._native import lib
from .buffers import Floats, Nodes, Rows, _doubles, _int32s, _network


def product(rows: Rows, unit: float, shift: float, vectors: Floats) -> Floats:
    """unit·(matrix + shift)·vectors."""
    vectors, images = np.ascontiguousarray(vectors), np.empty((rows.n, vectors.shape[1]))
    if vectors.size:
        lib.kf_product(_network(rows), unit, shift, vectors.shape[1], _doubles(vectors), _doubles(images))
    return images


def dots(left: Floats, right: Floats) -> Floats:
    """Column by column, and without BLAS, whose bits can depend on its threads."""
    left, right, sums = np.ascontiguousarray(left), np.ascontiguousarray(right), np.zeros(left.shape[1])
    lib.kf_dots(*left.shape, _doubles(left), _doubles(right), _doubles(sums))
    return sums


def combine(kept: Floats | float, target: Floats, taken: Floats | float, source: Floats) -> None:
    """Makes the target kept·target + taken·source, with factors by column."""
    kept, taken = np.full(target.shape[1], kept, float), np.full(target.shape[1], taken, float)
    lib.kf_combine(*target.shape, _doubles(kept), _doubles(target), _doubles(taken), _doubles(source))


def project_out(count: int, owner: Nodes, entry: Floats, vectors: Floats) -> None:
    """In place, for `count` unit vectors that share no node: that numbered owner[x] is entry[x] at x."""
    columns = vectors.size // len(owner)
    sums = np.zeros((count, columns))
    lib.kf_project_out(
        len(owner), columns, _int32s(owner), _doubles(entry), _doubles(vectors), _doubles(sums)
    )
