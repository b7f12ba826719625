"""Complex vectors as real ones of twice the length, with each real part before its imaginary part.

A Hermitian matrix acts on these as a real symmetric matrix, which has each of its eigenvalues twice.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.buffers import Floats


def split(vectors: NDArray[Any]) -> Floats:
    """Returns the real form of complex vectors, with twice as many rows."""
    parts = np.empty((2 * len(vectors), *vectors.shape[1:]))
    parts[::2], parts[1::2] = vectors.real, vectors.imag
    return parts


def joined(parts: Floats) -> NDArray[np.complex128]:
    """Undoes `split`."""
    return parts[::2] + 1j * parts[1::2]
