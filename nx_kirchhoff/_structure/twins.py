"""Repeated eigenvalues from local symmetry: twin nodes, and equal trees that hang from one node.

Two nodes are twins if they have the same rates to every other node, as two leaves of one hub do. A vector
that is supported on them, with zero mean, is an eigenvector. The other eigenvectors are equal on both, so
they are those of the quotient, in which the two are one node with their summed mass. This is an equitable
partition (Godsil and Royle, *Algebraic Graph Theory*, section 9.3). Equal hanging trees merge in the same
way.

R(x, y), the rate from x to y, is minus the matrix's entry, scaled by the masses as `SparseMatrix` describes.
A row's excess is its diagonal entry less the sum of its |R|. Rows and trees are compared by 64-bit hashes,
which the C kernels compute in one pass.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._kernels.buffers import Counts, Floats, Hashes, Nodes, Rows
from .._kernels.structure import adjacent_twins, branches, count_twinned, row_hashes, scan, suspects
from .._matrix.arrays import constant
from .._matrix.sparse import SparseMatrix, absolute_sums

# The most nodes in a hanging tree that is merged. Its copies are diagonalised, so it must be small. Larger
# trees shrink as their own parts merge.
MAX_BRANCH = 32
# A large matrix is searched for structure only if that promises this share of its eigenvalues. A judgement:
# quadrature copes with lighter repeats, and the search costs as much as the rest of a call.
WORTHWHILE = 0.02
# The nodes that are sampled for that forecast: twenty of them are expected at that share.
SAMPLED = 1000


@dataclass(frozen=True)
class Merge:
    """Each of `nodes` merges into its entry of `into`. If they head trees, the nodes `below` them vanish."""

    nodes: NDArray[Any]
    into: NDArray[Any]
    below: NDArray[Any] | None = None


def _repeats(keys: Hashes) -> tuple[Counts, Counts]:
    """Returns the places whose key occurs earlier too, and for each the place where it first occurs."""
    places = suspects(keys)  # A Bloom filter leaves the repeated keys and a few others, to be sorted.
    _, first, group = np.unique(keys[places], return_index=True, return_inverse=True)
    again = places[first[group]] != places
    return places[again], places[first[group]][again]


def twin_share(matrix: SparseMatrix) -> float:
    """Estimates, from a sample, the share of the nodes that have a twin."""
    return count_twinned(matrix, nodes := matrix.sample_nodes(SAMPLED)) / len(nodes)


def leaf_share(matrix: SparseMatrix) -> float:
    """Estimates, from a sample, the share of the nodes that have one neighbour."""
    nodes = matrix.sample_nodes(SAMPLED)
    return float(np.mean(matrix.indptr[nodes + 1] - matrix.indptr[nodes] == 1))


def find_twins(matrix: SparseMatrix) -> Merge:
    """Finds the nodes whose rows have the same sum, and the same rates to every third node.

    Their masses may differ: the centre of a star is the twin of its merged leaves.
    """
    hashes = row_hashes(matrix, matrix.row_sums)
    apart, apart_into = _repeats(hashes)
    first = adjacent_twins(matrix, hashes)
    joined = np.flatnonzero(first != np.arange(matrix.n))
    joined_into = first[joined].astype(np.int64)
    nodes, at = np.unique(np.concatenate([apart, joined]), return_index=True)
    into = np.concatenate([apart_into, joined_into])[at]
    direct = ~np.isin(into, nodes)  # Only round-off makes chains; the next round takes them.
    return Merge(nodes[direct], into[direct])


def twin_eigenvalues(matrix: SparseMatrix, twins: Merge) -> Floats:
    """Returns the eigenvalue that each merge of x into y frees: diagonal(x) + R(y, x)."""
    rows, columns = twins.into, twins.nodes
    low, high = matrix.indptr[rows], matrix.indptr[rows + 1]
    if not len(matrix.indices):
        return matrix.diagonal[columns]
    ends = high
    while np.any(low < high):  # Bisects all the sorted rows at once.
        middle = np.minimum((low + high) // 2, len(matrix.indices) - 1)
        above = (matrix.indices[middle] < columns) & (low < high)
        low, high = np.where(above, middle + 1, low), np.where(above | (low == high), high, middle)
    at = np.minimum(low, len(matrix.indices) - 1)
    rates = matrix.rates_at(rows, at)
    return matrix.diagonal[columns] + np.where((low < ends) & (matrix.indices[at] == columns), rates, 0)


def find_branches(matrix: SparseMatrix) -> Merge:
    """Finds equal trees that hang from one node. Merging them frees the eigenvalues of the spare copies."""
    if not np.any(np.diff(matrix.indptr) == 1):
        return Merge(np.empty(0, np.int64), np.empty(0, np.int64))
    parent, _, shape = branches(matrix, MAX_BRANCH)
    heads = np.flatnonzero(parent >= 0)
    copies, originals = _repeats(shape[heads] + parent[heads].astype(np.uint64))
    nodes, into = heads[copies], heads[originals]
    # Only outermost merges are made in one round: inner ones would make the branches differ.
    inside = _descendants(parent, heads, np.concatenate([nodes, into]))
    outermost = ~inside[nodes]
    nodes, into = nodes[outermost], into[outermost]
    return Merge(nodes, into, np.flatnonzero(_descendants(parent, heads, nodes)))


def _descendants(parent: Nodes, hanging: Counts, tops: Counts) -> NDArray[np.bool_]:
    """Marks the nodes, among those `hanging` in trees, that lie strictly below one of the `tops`."""
    marked, below = np.zeros((2, len(parent)), bool)
    marked[tops] = True
    while (found := hanging[marked[parent[hanging]] & ~below[hanging]]).size:
        marked[found] = below[found] = True
    return below


def merged(matrix: SparseMatrix, merge: Merge) -> tuple[SparseMatrix, Counts]:
    """Returns the quotient, with masses and rates summed over each class, and one node of each class."""
    n, stays = matrix.n, np.ones(matrix.n, bool)
    stays[merge.nodes] = False
    mass = matrix.mass + np.bincount(merge.into, matrix.mass[merge.nodes], n)
    if merge.below is not None:
        stays[merge.below] = False
        mass = _spread_down(matrix, mass)
    kept, place = np.flatnonzero(stays), np.cumsum(stays, dtype=np.int32) - 1
    place[merge.nodes] = place[merge.into]
    rates = matrix.rates()[kept]
    rates = sp.csr_array((rates.data, place[rates.indices], rates.indptr), (len(kept),) * 2)
    rates.sum_duplicates()
    inner = rates.diagonal()
    # The input check's pass drops the diagonal, which holds the rates inside each class.
    _, indptr, indices, weights, _ = scan(
        rates.indptr, rates.indices.astype(np.int32, copy=False), rates.data
    )
    rows = Rows(indptr, indices, weights, constant(1, len(kept)), matrix.diagonal[kept] - inner, mass[kept])
    sums, excess = absolute_sums(rows), matrix.excess[kept] + abs(inner) - inner
    # A heavy edge inside a class would cancel the diagonal's digits; a sum of positive terms cannot.
    np.copyto(rows.diagonal, excess + sums[0], where=(inner != 0) & (excess >= 0))
    return SparseMatrix.from_rows(rows, sums, excess), kept


def _spread_down(matrix: SparseMatrix, mass: Floats) -> Floats:
    """Scales the masses in each hanging branch as its head's was scaled."""
    parent = branches(matrix, MAX_BRANCH)[0]
    factor, hanging = mass / matrix.mass, np.flatnonzero(parent >= 0)
    while (stale := hanging[factor[parent[hanging]] > factor[hanging]]).size:
        factor[stale] = factor[parent[stale]]
    return np.maximum(mass, matrix.mass * factor)
