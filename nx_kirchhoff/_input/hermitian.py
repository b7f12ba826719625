"""A complex Hermitian matrix as a real symmetric one of twice the size, and the magnetic Laplacian.

Each complex entry a + ib becomes the block [[a, −b], [b, a]]. The magnetic Laplacian of a directed graph
gives each one-way arc the phase i (Guo and Mohar, 2017; Fanuel, Alaíz and Suykens, 2017).
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._matrix.arrays import EPSILON
from .._matrix.sparse import SparseMatrix
from .entries import Entries, is_complex, read_entries, read_hermitian, read_square
from .matrices import graph_matrix, plain_matrix
from .spec import InputSpec

# Multiplication by i, on a real and an imaginary part.
QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


def _real_form(matrix: sp.csr_array) -> Entries:
    """Returns the entries of the matrix if it is real, and else those of its real form.

    A part below the round-off of the other is dropped: exp(iπ/2) would give an edge of weight 6e-17.
    """
    real, imaginary = (sp.csr_array(part, copy=True) for part in (matrix.real, matrix.imag))
    for part in (real, imaginary):
        part.data[abs(part.data) <= EPSILON * abs(matrix.data)] = 0
        part.eliminate_zeros()
    if imaginary.nnz:
        real = sp.kron(real, sp.eye_array(2), "csr") + sp.kron(imaginary, sp.coo_array(QUARTER_TURN), "csr")
    return read_entries(real, InputSpec("matrix"))


def _magnetic_adjacency(arcs: sp.csr_array) -> sp.csr_array:
    """Returns the mean weight of the two directions, times i along a one-way arc. A stored zero is an arc."""
    exists = sp.csr_array((np.ones(arcs.nnz), arcs.indices, arcs.indptr), arcs.shape)
    phases = exists.multiply(exists.T) + 1j * (exists - exists.T) - sp.diags_array(exists.diagonal())
    return sp.csr_array(phases.multiply(arcs / 2 + arcs.T / 2))


def hermitian_matrix(matrix: Any, spec: InputSpec) -> SparseMatrix:
    return plain_matrix(_real_form(read_hermitian(matrix, spec)))


def complex_graph_matrix(adjacency: Any, spec: InputSpec, kind: str) -> SparseMatrix:
    """Returns the magnetic Laplacian of a real adjacency, or one of the GRAPH_MATRICES of a complex one."""
    if is_complex(adjacency) and spec.nonnegative:
        raise TypeError(
            f'the adjacency is complex, but matrix="{kind}" needs real weights; a Hermitian one is taken by '
            'matrix="adjacency", and by matrix="signed", whose degrees sum the moduli'
        )
    if kind == "magnetic":
        arcs = read_square(adjacency, spec)
        if spec.nodes is None:  # A graph tells an arc of weight 0 from none, and an array does not.
            arcs.eliminate_zeros()
        # Each entry is real or imaginary, so the real form has the same degrees.
        return graph_matrix(_real_form(_magnetic_adjacency(arcs)), "signed")
    matrix = read_hermitian(adjacency, spec)
    if kind == "signed":
        matrix = sp.csr_array(sp.diags_array(abs(matrix).sum(axis=1)) - matrix)
    return plain_matrix(_real_form(matrix))
