"""Asymmetry: round-off is averaged out, and anything more is refused, with a cure that fits its cause."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .._kernels.buffers import Floats
from .spec import InputSpec

# A relative difference below this may come from entries that were written with five or six digits.
SLIGHT = 1e-4


def symmetrized(matrix: sp.csr_array, tolerance: float, spec: InputSpec) -> sp.csr_array:
    """Returns the mean of the matrix and its adjoint, which may differ by `tolerance` of a row's size."""
    half = matrix / 2
    adjoint = half.conj().T
    mean, skew = sp.csr_array(half + adjoint), (half - adjoint).tocoo()
    size = np.sqrt(abs(mean).max(axis=1).toarray().ravel())
    gaps, scale = abs(skew.data), size[skew.row] * size[skew.col] / 2
    beyond = np.flatnonzero(gaps > tolerance * scale)
    if not beyond.size:
        mean.sort_indices()
        return mean
    worst = beyond[np.argmax(gaps[beyond])]
    row, column = int(skew.row[worst]), int(skew.col[worst])
    other = "not real" if row == column else f"{spec.entry(column, row)} is {matrix[column, row]:.12g}"
    raise ValueError(
        f"the {spec.noun} is not {'Hermitian' if matrix.dtype.kind == 'c' else 'symmetric'}: "
        f"{spec.entry(row, column)} is {matrix[row, column]:.12g}, but {other}. "
        + _cure(matrix, bool((gaps <= SLIGHT * scale).all()), spec)
    )


def _cure(matrix: sp.csr_array, slight: bool, spec: InputSpec) -> str:
    """Returns the advice that fits the likely cause of the asymmetry."""
    real = matrix.dtype.kind != "c"
    adjoint = "A.T" if real else "A.conj().T"
    directed = '. For a directed graph, use matrix="magnetic"' if real and spec.noun != "matrix" else ""
    if slight:
        return f"If that is noise, use (A + {adjoint}) / 2, which changes the eigenvalues by about as much"
    if _scaling_makes_symmetric(matrix):
        same = (
            "A.sign().multiply(abs(A.multiply(A.T)).sqrt())"
            if spec.sparse
            else "np.sign(A) * np.sqrt(abs(A * A.T))"
        )
        return (
            f"A diagonal scaling makes it so, and Estimator.from_matrix({same}) has the same eigenvalues, "
            "though other eigenvectors. If it is a random walk's or row-standardised, W / d for the row sums "
            'd of a symmetric W, so has from_matrix(W, mass=d); from_adjacency(W, matrix="normalized") has 1 '
            f"minus each{directed}"
        )
    if bool(sp.triu(matrix, 1).count_nonzero()) != bool(sp.tril(matrix, -1).count_nonzero()):
        return (
            "Only one triangle is stored. If it stands for both, add the other, as in "
            f"A + {adjoint} - diags_array(A.diagonal()); else that changes the eigenvalues{directed}"
        )
    return (
        "If only one triangle of each pair is stored, add the other. Else its eigenvalues need not be real; "
        f"(A + {adjoint}) / 2 is accepted, but changes them{directed}"
    )


def _scaling_makes_symmetric(matrix: sp.csr_array) -> bool:
    """Kolmogorov's criterion: opposite entries agree in phase, and ratios multiply to 1 round cycles."""
    forward = sp.csr_array(matrix, copy=True)
    forward.eliminate_zeros()
    forward.sort_indices()
    backward = sp.csr_array(forward.conj().T)
    if not (np.array_equal(forward.indptr, backward.indptr) and (forward.indices == backward.indices).all()):
        return False
    if abs(np.sign(forward.data) - np.sign(backward.data)).max() > SLIGHT:
        return False
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(forward.indptr))
    rises = np.log(abs(forward.data)) - np.log(abs(backward.data))
    heights = _heights(abs(forward), rows, rises)
    return bool(abs(heights[rows] - heights[forward.indices] - rises).max() <= SLIGHT)


def _heights(graph: sp.csr_array, rows: np.ndarray, rises: Floats) -> Floats:
    """Returns, for each node, the sum of the entries' `rises` along a spanning forest to its root."""
    n = graph.shape[0]
    _, roots = np.unique(connected_components(graph, directed=False)[1], return_index=True)
    # One more node, n, joins the components, so that one search reaches them all.
    ends = np.r_[rows, np.full(len(roots), n)], np.r_[graph.indices, roots]
    whole = sp.csr_array((np.ones(len(ends[0])), ends), (n + 1, n + 1))
    above = breadth_first_order(whole, n)[1]
    above[n] = n
    heights, upward = np.zeros(n + 1), above[rows] == graph.indices
    heights[rows[upward]] = rises[upward]
    while (above != n).any():
        heights, above = heights + heights[above], above[above]
    return heights
