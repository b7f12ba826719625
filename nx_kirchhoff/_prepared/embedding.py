"""The way back from the real symmetric matrix that the numerics see to the matrix that the user gave."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._kernels.buffers import Floats
from .._matrix.complex_form import joined, split
from .._results.cdf import SpectralCDF
from .._results.estimate import Estimate


class Embedding:
    """The embedding of a real matrix. Each of the user's eigenvalues occurs `copies` times inside."""

    copies = 1
    dtype: type = np.float64

    def __init__(self, nodes: Sequence[Hashable]) -> None:
        self.nodes, self.n = nodes, len(nodes)

    def total_tolerance(self, atol: float | None) -> float | None:
        """Returns the tolerance for a sum over the inner eigenvalues, such that its `total` meets `atol`."""
        return None if atol is None else self.copies * atol

    def total(self, estimate: Estimate) -> Estimate:
        return estimate

    def diagonal(self, estimate: Estimate) -> Estimate:
        return estimate

    def distribution(self, cdf: SpectralCDF) -> SpectralCDF:
        return cdf

    def eigenvectors(self, values: Floats, vectors: Floats) -> NDArray[Any]:
        return vectors

    def product(self, operator: Any, columns: Any) -> Any:
        return operator @ columns


class ComplexEmbedding(Embedding):
    """A Hermitian matrix acts on real and imaginary parts as a symmetric one of twice the size.

    Each eigenvector z gives two, from z and i·z, and each entry of a function's diagonal comes twice.
    """

    copies, dtype = 2, np.complex128

    def total(self, estimate: Estimate) -> Estimate:
        return Estimate(estimate.value / 2, estimate.standard_error / 2, dof=estimate._dof)

    def diagonal(self, estimate: Estimate) -> Estimate:
        """The mean of two errors bounds the error of the mean, however the two are correlated."""
        value, error = np.asarray(estimate.value) / 2, np.asarray(estimate.standard_error) / 2
        return Estimate(
            value[::2] + value[1::2], error[::2] + error[1::2], dof=estimate._dof, nodes=self.nodes
        )

    def distribution(self, cdf: SpectralCDF) -> SpectralCDF:
        """Structure may find only one of two copies of an atom, so it is the ranks that are halved."""
        state, n = cdf._state(), cdf.n // 2
        values, counts = state["atoms"]
        counts = np.diff(np.cumsum(counts) // 2, prepend=0)
        rest = n - int(counts.sum())
        state |= {"n": n, "atoms": (values[counts > 0], counts[counts > 0])}
        if state["curve"]:
            x, y = state["curve"]
            state["curve"] = x, y / y[-1] * rest
        for name in ("band", "interval"):
            if band := state.get(name):  # A band holds shares, and the count that they are of.
                state[name] = band | {"count" if "count" in band else "n": rest}
        halved = object.__new__(SpectralCDF)
        halved._restore(state)
        return halved

    def eigenvectors(self, values: Floats, vectors: Floats) -> NDArray[Any]:
        """Returns k orthonormal complex vectors from 2k real ones, which may split a repeated eigenvalue.

        As complex vectors, their Gram matrix has eigenvalues in pairs 1 ± s, and s is 1 for an eigenspace
        that is there in full. So the upper half keeps all of those, and is well conditioned. Within it,
        the operator is diagonalised again.
        """
        columns, k = joined(vectors), len(values) // 2
        squares, mixes = np.linalg.eigh(columns.conj().T @ columns)
        squares, mixes = squares[k:], mixes[:, k:]
        _, rotation = np.linalg.eigh((mixes.conj().T * values) @ mixes)
        return columns @ (mixes / np.sqrt(squares) @ rotation)

    def product(self, operator: Any, columns: Any) -> Any:
        return joined(operator @ split(np.asarray(columns.toarray() if sp.issparse(columns) else columns)))
