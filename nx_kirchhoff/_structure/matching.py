"""Repeated eigenvalues that the pattern of a matrix forces, whatever the values of its entries.

The rank of A − vI is at most its structural rank: the size of a maximum matching between its rows and columns
(Duff, Erisman and Reid, *Direct Methods for Sparse Matrices*). So v is an eigenvalue at least once for each
row that a maximum matching misses. Those rows can be taken among the ones whose diagonal entry is v, so only
values that fill much of the diagonal are tried. This finds the flat band of the Lieb lattice, for example.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import maximum_bipartite_matching

from .._kernels.buffers import Floats
from .._matrix.arrays import distinct
from .._matrix.sparse import SparseMatrix
from .twins import SAMPLED, WORTHWHILE

# A diagonal value is frequent if this share of the nodes has it. A rarer one could hardly show in a CDF.
FREQUENT_SHARE = 0.005
# The nodes that are sampled to find those values: a hundred for a value with that share.
DIAGONAL_SAMPLE = 20_000
# A matching is tried at this many of them, the most frequent first. A judgement that bounds the cost.
MATCHED_VALUES = 8
# Past this many entries a full matching would cost more than the rest of the call,
MATCHED_ENTRIES = 200_000
# so then only rows with at most this many entries take part. Short rows are the ones that are missed.
SHORT_ROW = 3
# In the forecast of a matching, this many neighbours of a column stand for all. A judgement.
NEIGHBOUR_SAMPLE = 12


def frequent_diagonal(matrix: SparseMatrix) -> Floats:
    """Returns the values that fill much of the diagonal, the most frequent first."""
    sample = distinct(matrix.diagonal)[:: matrix.n // DIAGONAL_SAMPLE + 1]
    values, counts = np.unique(sample, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return values[order[counts[order] >= max(FREQUENT_SHARE * len(sample), min(2, len(sample)))]]


def _missed_share(matrix: SparseMatrix, value: float) -> float:
    """Forecasts, from a sample, the share of the nodes that a matching at this diagonal value would miss.

    Each short row with that value, and no neighbour of its own kind, spreads a demand of 1 over its columns.
    A column can meet a demand of 1, and what is beyond that goes unmatched.
    """

    def is_candidate(nodes: NDArray[Any]) -> NDArray[np.bool_]:
        lengths = matrix.indptr[nodes + 1] - matrix.indptr[nodes]
        return np.asarray((lengths <= SHORT_ROW) & (matrix.diagonal[nodes] == value))

    def demand_per_column(nodes: NDArray[Any]) -> Floats:
        demands, chosen = np.zeros(len(nodes)), np.flatnonzero(is_candidate(nodes))
        rows, entries = matrix.entries_of(nodes[chosen])
        lonely = np.bincount(rows, is_candidate(matrix.indices[entries]), len(chosen)) == 0
        demands[chosen] = lonely / np.bincount(rows, minlength=len(chosen)).clip(1)
        return demands

    sample = matrix.sample_nodes(SAMPLED)
    if not (demands := demand_per_column(sample)).any():
        return 0.0
    rows, entries = matrix.entries_of(sample[demands > 0])
    columns = matrix.indices[entries]
    lengths = matrix.indptr[columns + 1] - matrix.indptr[columns]
    picked = (
        matrix.indptr[columns][:, None] + np.arange(NEIGHBOUR_SAMPLE) * lengths[:, None] // NEIGHBOUR_SAMPLE
    )
    loads = demand_per_column(matrix.indices[picked.ravel()]).reshape(picked.shape).mean(axis=1) * lengths
    return float(demands[demands > 0][rows] @ (1 - 1 / loads.clip(1))) / len(sample)


def matched_eigenvalues(matrix: SparseMatrix) -> Floats:
    """Returns the eigenvalues that the pattern forces, each as often as it is sure to occur."""
    large, values = len(matrix.indices) > MATCHED_ENTRIES, frequent_diagonal(matrix)[:MATCHED_VALUES]
    if large:
        values = values[[_missed_share(matrix, value) > WORTHWHILE for value in values]]
    if not len(values):
        return values
    found, lengths = [np.empty(0)], np.diff(matrix.indptr)
    eligible = np.flatnonzero(lengths <= (SHORT_ROW if large else matrix.n))
    for value in values:
        nodes = eligible[matrix.diagonal[eligible] == value]
        rows, entries = matrix.entries_of(nodes)
        columns = matrix.indices[entries]
        # If even demands overload no column, they are a fractional matching of all rows, and none is missed.
        if np.bincount(columns, 1 / lengths[nodes][rows]).max(initial=0) > 1 + 1e-9:
            ends = rows.astype(np.int32), columns
            pattern = sp.csr_array((np.ones(len(rows), bool), ends), (len(nodes), matrix.n))
            found.append(np.full(np.sum(maximum_bipartite_matching(pattern, "column") < 0), value))
    return np.concatenate(found)
