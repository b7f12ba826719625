"""A complex Hermitian matrix as a real symmetric one, with each real part beside its imaginary part."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._kernels.buffers import Floats
from .entries import Entries, is_complex, read_entries, read_hermitian, read_square
from .network import EPSILON, SparseMatrix, graph_network, matrix_network
from .spec import InputSpec

# Multiplication by i, on a real and an imaginary part.
QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


def split(vectors: NDArray[Any]) -> Floats:
    """Twice as many rows."""
    parts = np.empty((2 * len(vectors), *vectors.shape[1:]))
    parts[::2], parts[1::2] = vectors.real, vectors.imag
    return parts


def joined(parts: Floats) -> NDArray[np.complex128]:
    return parts[::2] + 1j * parts[1::2]


def _real_form(matrix: sp.csr_array) -> Entries:
    """The matrix itself if it is real, and else the one of twice the size.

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
    """The mean weight of the two directions, times i along a one-way arc. A stored zero is an arc."""
    exists = sp.csr_array((np.ones(arcs.nnz), arcs.indices, arcs.indptr), arcs.shape)
    phases = exists.multiply(exists.T) + 1j * (exists - exists.T) - sp.diags_array(exists.diagonal())
    return sp.csr_array(phases.multiply(arcs / 2 + arcs.T / 2))


def hermitian_network(matrix: Any, spec: InputSpec) -> SparseMatrix:
    return matrix_network(_real_form(read_hermitian(matrix, spec)))


def complex_graph_network(adjacency: Any, spec: InputSpec, kind: str) -> SparseMatrix:
    """The magnetic Laplacian of a real adjacency, or one of the GRAPH_MATRICES of a complex one."""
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
        return graph_network(_real_form(_magnetic_adjacency(arcs)), "signed")
    matrix = read_hermitian(adjacency, spec)
    if kind == "signed":
        matrix = sp.csr_array(sp.diags_array(abs(matrix).sum(axis=1)) - matrix)
    return matrix_network(_real_form(matrix))
