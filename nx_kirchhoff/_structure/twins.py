"""Repeated eigenvalues from local symmetry: twins, equal branches, and the deficiency of a matching."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import maximum_bipartite_matching

from .._input.network import SparseMatrix, absolute_sums, assemble, constant, distinct
from .._kernels.buffers import Counts, Floats, Hashes, Nodes, Rows
from .._kernels.structure import adjacent_twins, branches, count_twinned, row_hashes, scan, suspects

# Equal branches are diagonalised, so they must be small. Larger ones shrink as their own parts merge.
MAX_BRANCH = 32
# A matching is tried at this many diagonal values, each held by at least this share of the nodes.
MATCHED_VALUES, MATCHED_SHARE = 8, 0.005
# Past this many entries a matching costs more than the estimate, so only rows this short take part.
MATCHED_ENTRIES, SHORT_ROW = 200_000, 3
# Nodes looked at to find the frequent diagonal values.
POLLED = 20_000
# Nodes looked at before a large network is searched, and the share of it that must seem to be at stake.
SAMPLED, WORTHWHILE = 1000, 0.02
ASKING = 12


@dataclass(frozen=True)
class Merge:
    """Each of `nodes` merges into its entry of `into`. The nodes `below` them, in branches, vanish."""

    nodes: NDArray[Any]
    into: NDArray[Any]
    below: NDArray[Any] | None = None


def _repeats(keys: Hashes) -> tuple[Counts, Counts]:
    """The places whose key came before, and where it first did."""
    places = suspects(keys)
    _, first, group = np.unique(keys[places], return_index=True, return_inverse=True)
    again = places[first[group]] != places
    return places[again], places[first[group]][again]


def _polled(network: SparseMatrix) -> Counts:
    """An odd stride, lest it keep step with a mesh."""
    return np.arange(0, network.n, network.n // SAMPLED | 1)


def twin_share(network: SparseMatrix) -> float:
    """About the share of the nodes that have a twin, from a sample."""
    return count_twinned(network, nodes := _polled(network)) / len(nodes)


def leaf_share(network: SparseMatrix) -> float:
    nodes = _polled(network)
    return float(np.mean(network.indptr[nodes + 1] - network.indptr[nodes] == 1))


def find_twins(network: SparseMatrix) -> Merge:
    """Nodes whose rows have the same sum, and the same rates to every third node.

    Their masses may differ: the centre of a star is the twin of its merged leaves.
    """
    hashes = row_hashes(network, network.row_sums)
    apart, apart_into = _repeats(hashes)
    first = adjacent_twins(network, hashes)
    joined = np.flatnonzero(first != np.arange(network.n))
    joined_into = first[joined].astype(np.int64)
    nodes, at = np.unique(np.concatenate([apart, joined]), return_index=True)
    into = np.concatenate([apart_into, joined_into])[at]
    direct = ~np.isin(into, nodes)  # Only round-off makes chains; the next round takes them.
    return Merge(nodes[direct], into[direct])


def twin_eigenvalues(network: SparseMatrix, twins: Merge) -> Floats:
    """One for each merged twin x of y: diagonal(x) + R(y, x)."""
    rows, columns = twins.into, twins.nodes
    low, high = network.indptr[rows], network.indptr[rows + 1]
    if not len(network.indices):
        return network.diagonal[columns]
    ends = high
    while np.any(low < high):  # Bisects all the sorted rows at once.
        middle = np.minimum((low + high) // 2, len(network.indices) - 1)
        above = (network.indices[middle] < columns) & (low < high)
        low, high = np.where(above, middle + 1, low), np.where(above | (low == high), high, middle)
    at = np.minimum(low, len(network.indices) - 1)
    rates = network.gain[rows] * (1.0 if network.weights is None else network.weights[at])
    return network.diagonal[columns] + np.where((low < ends) & (network.indices[at] == columns), rates, 0)


def find_branches(network: SparseMatrix) -> Merge:
    """Equal trees that hang from one node. The eigenvalues that merging frees are those of the copies."""
    if not np.any(np.diff(network.indptr) == 1):
        return Merge(np.empty(0, np.int64), np.empty(0, np.int64))
    parent, _, shape = branches(network, MAX_BRANCH)
    heads = np.flatnonzero(parent >= 0)
    copies, originals = _repeats(shape[heads] + parent[heads].astype(np.uint64))
    nodes, into = heads[copies], heads[originals]
    # Only outermost merges are made in one round: inner ones would make the branches differ.
    inside = _descendants(parent, heads, np.concatenate([nodes, into]))
    outermost = ~inside[nodes]
    nodes, into = nodes[outermost], into[outermost]
    return Merge(nodes, into, np.flatnonzero(_descendants(parent, heads, nodes)))


def _descendants(parent: Nodes, hanging: Counts, tops: Counts) -> NDArray[np.bool_]:
    marked, below = np.zeros((2, len(parent)), bool)
    marked[tops] = True
    while (found := hanging[marked[parent[hanging]] & ~below[hanging]]).size:
        marked[found] = below[found] = True
    return below


def merged(network: SparseMatrix, merge: Merge) -> tuple[SparseMatrix, Counts]:
    """The quotient, with masses and rates summed over each class, and the nodes that stand for them."""
    n, stays = network.n, np.ones(network.n, bool)
    stays[merge.nodes] = False
    mass = network.mass + np.bincount(merge.into, network.mass[merge.nodes], n)
    if merge.below is not None:
        stays[merge.below] = False
        mass = _spread_down(network, mass)
    kept, place = np.flatnonzero(stays), np.cumsum(stays, dtype=np.int32) - 1
    place[merge.nodes] = place[merge.into]
    rates = network.rates()[kept]
    rates = sp.csr_array((rates.data, place[rates.indices], rates.indptr), (len(kept),) * 2)
    rates.sum_duplicates()
    inner = rates.diagonal()
    _, indptr, indices, weights, _ = scan(
        rates.indptr, rates.indices.astype(np.int32, copy=False), rates.data
    )
    rows = Rows(indptr, indices, weights, constant(1, len(kept)), network.diagonal[kept] - inner, mass[kept])
    sums, excess = absolute_sums(rows), network.excess[kept] + abs(inner) - inner
    # A heavy edge inside a class would cancel the diagonal's digits; a sum of positive terms cannot.
    np.copyto(rows.diagonal, excess + sums[0], where=(inner != 0) & (excess >= 0))
    return assemble(rows, sums, excess), kept


def _spread_down(network: SparseMatrix, mass: Floats) -> Floats:
    """Scales the masses in each hanging branch as its head's was scaled."""
    parent = branches(network, MAX_BRANCH)[0]
    factor, hanging = mass / network.mass, np.flatnonzero(parent >= 0)
    while (stale := hanging[factor[parent[hanging]] > factor[hanging]]).size:
        factor[stale] = factor[parent[stale]]
    return np.maximum(mass, network.mass * factor)


def frequent_diagonal(network: SparseMatrix) -> Floats:
    """The values that fill much of the diagonal, the most frequent first."""
    polled = distinct(network.diagonal)[:: network.n // POLLED + 1]
    values, counts = np.unique(polled, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return values[order[counts[order] >= max(MATCHED_SHARE * len(polled), min(2, len(polled)))]]


def _crowding(network: SparseMatrix, value: float) -> float:
    """From a sample: about the share of the nodes that a matching at this diagonal value would miss.

    Each short row with it, and with no neighbour like itself, asks its columns for one in all.
    """

    def alike(nodes: NDArray[Any]) -> NDArray[np.bool_]:
        lengths = network.indptr[nodes + 1] - network.indptr[nodes]
        return np.asarray((lengths <= SHORT_ROW) & (network.diagonal[nodes] == value))

    def requests(nodes: NDArray[Any]) -> Floats:
        asked, chosen = np.zeros(len(nodes)), np.flatnonzero(alike(nodes))
        rows, entries = network.entries_of(nodes[chosen])
        lonely = np.bincount(rows, alike(network.indices[entries]), len(chosen)) == 0
        asked[chosen] = lonely / np.bincount(rows, minlength=len(chosen)).clip(1)
        return asked

    polled = _polled(network)
    if not (asked := requests(polled)).any():
        return 0.0
    rows, entries = network.entries_of(polled[asked > 0])
    columns = network.indices[entries]
    lengths = network.indptr[columns + 1] - network.indptr[columns]
    # So many neighbours of each column stand for all.
    asking = network.indptr[columns][:, None] + np.arange(ASKING) * lengths[:, None] // ASKING
    loads = requests(network.indices[asking.ravel()]).reshape(-1, ASKING).mean(axis=1) * lengths
    return float(asked[asked > 0][rows] @ (1 - 1 / loads.clip(1))) / len(polled)


def matched_eigenvalues(network: SparseMatrix) -> Floats:
    """Eigenvalues, repeated, that the pattern alone forces: v occurs n − structural_rank(A − vI) times.

    In a symmetric pattern the rows that a matching misses can be taken among those with diagonal v.
    """
    large, values = len(network.indices) > MATCHED_ENTRIES, frequent_diagonal(network)[:MATCHED_VALUES]
    if large:
        values = values[[_crowding(network, value) > WORTHWHILE for value in values]]
    if not len(values):
        return values
    found, lengths = [np.empty(0)], np.diff(network.indptr)
    eligible = np.flatnonzero(lengths <= (SHORT_ROW if large else network.n))
    for value in values:
        nodes = eligible[network.diagonal[eligible] == value]
        rows, entries = network.entries_of(nodes)
        columns = network.indices[entries]
        # If no column is asked for more than its whole, the rows can share them out: none is missed.
        if np.bincount(columns, 1 / lengths[nodes][rows]).max(initial=0) > 1 + 1e-9:
            pattern = sp.csr_array(
                (np.ones(len(rows), bool), (rows.astype(np.int32), columns)), (len(nodes), network.n)
            )
            found.append(np.full(np.sum(maximum_bipartite_matching(pattern, "column") < 0), value))
    return np.concatenate(found)
