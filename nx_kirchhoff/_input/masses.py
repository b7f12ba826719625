"""The lumped masses M of a generalised problem, A x = λ M x."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._kernels.buffers import Floats
from .._runtime.arguments import real_array
from .entries import read_square
from .spec import InputSpec


def read_masses(mass: Any, n: int) -> Floats:
    """Returns the masses as a positive vector, given a vector or a diagonal matrix."""
    if np.ma.is_masked(mass):
        raise ValueError("mass has masked entries; say what they are")
    if sp.issparse(mass) and mass.shape == (n, n):
        values = _diagonal(read_square(mass, InputSpec("mass matrix")))
    else:
        vector = not sp.issparse(mass) or mass.shape in ((n,), (n, 1), (1, n))
        values = real_array(mass.toarray() if sp.issparse(mass) else mass, "mass") if vector else mass
    if values.shape == (n, n):
        values = _diagonal(sp.csr_array(values))
    if values.shape not in ((n,), (n, 1), (1, n)):
        raise ValueError(
            f"mass must be a vector of {n} numbers or a diagonal matrix, not of shape {values.shape}"
        )
    values = real_array(values, "mass").ravel()
    if not (valid := np.isfinite(values) & (values > 0)).all():
        at = int(np.argmin(valid))
        raise ValueError(f"mass must be positive and finite, but is {values[at]:g} at node {at}")
    return values


def _diagonal(matrix: sp.csr_array) -> Floats:
    diagonal = matrix.diagonal()
    if matrix.count_nonzero() > np.count_nonzero(diagonal):
        raise ValueError(
            "mass must be diagonal. Lumping it, with mass.sum(axis=1), is usual for a mesh, but changes the "
            "eigenvalues, the large ones most"
        )
    return diagonal
