"""From a matrix, in whatever format it was stored, to its listing."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import scipy.sparse as sp

from .listing import Listing, Notes, check_claim, two_sides, uses_values
from .options import Options

Labels = Sequence[Hashable]
COMPLEX = (
    "the matrix is complex, and so no adjacency; if it is Hermitian, use --matrix as-is in the command, "
    "and in Python keep its entries with symmetrize set to 'none'"
)


def check_shape(shape: tuple[int, ...], bipartite: bool | None, where: str = "", advice: str = "") -> None:
    if len(shape) != 2:
        raise ValueError(f"{where}a matrix is needed, not an array of shape {shape}")
    if shape[0] != shape[1] and not bipartite:
        raise ValueError(
            f"{where}the matrix has {shape[0]} rows and {shape[1]} columns, but must be square; "
            f"bipartite=True reads its rows and columns as two kinds of node{advice}"
        )


def matrix_listing(
    matrix: sp.coo_array, labels: int | list[Labels], options: Options, notes: Notes, symmetry: str = ""
) -> Listing:
    """Returns the listing of a matrix, given the labels of its rows and columns or their first number.

    `symmetry` is "symmetric" or "hermitian" if only one triangle is stored, and so each edge once.
    """
    check_shape(matrix.shape, options.bipartite)
    check_claim(max(matrix.shape) if min(matrix.shape) else 0, matrix.nnz, "the shape")
    rows, columns = [range(labels, labels + n) for n in matrix.shape] if isinstance(labels, int) else labels
    if symmetry and (options.bipartite or (options.weight is not None and matrix.data.imag.any())):
        mirror = sp.tril(matrix.T, -1) + sp.triu(matrix.T, 1)
        matrix, symmetry = sp.coo_array(matrix + (mirror.conj() if symmetry == "hermitian" else mirror)), ""
    kept = matrix.data != 0
    sources, targets = (index[kept].astype(np.int64) for index in matrix.coords)
    values = None
    if uses_values(options.weight, True, "matrix"):
        values = matrix.data[kept]
        values = values.astype(np.complex128) if values.imag.any() else values.real.astype(np.float64)
        if not np.isfinite(values).all():
            at = np.argmin(np.isfinite(values))
            place = f"({rows[sources[at]]}, {columns[targets[at]]})"
            raise ValueError(f"entry {place} is {values[at]}, but must be finite")
        if values.dtype.kind == "c" and (options.bipartite or not options.allows_complex):
            raise ValueError(COMPLEX)
    if options.bipartite:
        nodes = two_sides(rows, columns, notes)
        return Listing(nodes, sources, targets + len(rows), values, False, is_matrix=True)
    return Listing(list(rows), sources, targets, values, not symmetry, is_matrix=True)
