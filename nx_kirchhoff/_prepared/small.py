"""The eigenvalues of small networkx graphs, with no sparse matrix in between.

On a graph of a few dozen nodes, checking and preparing a sparse matrix takes ten times as long as LAPACK. So
a plain graph goes straight into a dense array, and graphs of one size share a call. Anything unusual is
declined here, and is left to the general route, with its checks and its messages.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from itertools import chain, count, repeat
from operator import contains, methodcaller
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._input.graphs import is_misspelt, weights_in
from .._input.matrices import GRAPH_MATRICES
from .._kernels.buffers import Floats
from .._matrix.arrays import EPSILON
from .._matrix.dense import snap_to_zero
from .._matrix.known import KnownEigenvalues
from .._results.cdf import SpectralCDF
from .matrix import NOT_WORTH_MERGING

# The largest ratio of two weights. Within it, round-off of the norm spoils no component's own eigenvalues.
MOST_SPREAD = 1e3
# Weights must lie between the inverse of this and this, so that no product of two degrees overflows.
MOST_WEIGHT = 1e100


class SmallGraph(NamedTuple):
    """An adjacency by rows: their `lengths`, and their entries' `columns` and `weights`, if any is not 1.

    The graph has under 256 nodes, so bytes hold the numbers. They are quick to join and to collect.
    """

    lengths: bytes
    columns: bytes
    weights: list[float] | None

    @property
    def n(self) -> int:
        return len(self.lengths)

    def adjacency(self) -> sp.csr_array:
        arrays = self.weights or np.ones(len(self.columns)), list(self.columns), np.cumsum([0, *self.lengths])
        return sp.csr_array(arrays, (self.n,) * 2, float)


def small_graph(graph: Any, weight: object, kind: object) -> SmallGraph | None:
    """Returns the graph's entries, or None unless it is small and plain, and its matrix is real."""
    nx = sys.modules.get("networkx")
    if nx is None or not isinstance(graph, nx.Graph) or not 0 < len(graph) <= NOT_WORTH_MERGING:
        return None
    is_named = (
        (weight is None or isinstance(weight, str)) and isinstance(kind, str) and kind in GRAPH_MATRICES
    )
    if (
        not is_named
        or kind == "magnetic"
        or graph.is_directed()
        or graph.is_multigraph()
        or is_misspelt(graph, weight)
    ):
        return None
    nodes, rows = zip(*graph.adjacency(), strict=True)
    if any(map(contains, rows, nodes)):  # A self-loop.
        return None
    if nx.is_frozen(graph):  # A view may show an edge from one end only, or with two weights.
        arcs = {(u, v): edge for u, row in zip(nodes, rows, strict=True) for v, edge in row.items()}
        if any(arcs.get((v, u)) is not edge for (u, v), edge in arcs.items()):
            return None
    index, lengths = dict(zip(nodes, count())), bytes(map(len, rows))
    columns = bytes(map(index.__getitem__, chain.from_iterable(rows)))
    if weight is None or not any(chain.from_iterable(map(methodcaller("values"), rows))):
        return SmallGraph(lengths, columns, None)
    weights = weights_in(rows, weight, is_multigraph=False)
    if not set(map(type, weights)) <= {int, float, np.float64}:
        return None
    sizes = set(map(abs, weights) if kind in ("signed", "adjacency") else weights)
    is_in_range = all(1 / MOST_WEIGHT < size < MOST_WEIGHT for size in sizes)
    is_plain = is_in_range and max(sizes) <= MOST_SPREAD * min(sizes)
    return SmallGraph(lengths, columns, weights) if is_plain else None


def small_eigenvalues(graphs: Sequence[SmallGraph], kind: str) -> tuple[Floats, Floats]:
    """Returns a row of eigenvalues for each of these graphs of one size, and a column of their round-off."""
    n, (lengths, columns, weights) = graphs[0].n, zip(*graphs, strict=True)
    stack = np.zeros((len(graphs), n * n))
    places = np.arange(0, stack.size, n).repeat(np.frombuffer(b"".join(lengths), np.uint8))
    places += np.frombuffer(b"".join(columns), np.uint8)
    listed = chain.from_iterable(own.weights or repeat(1, len(own.columns)) for own in graphs)
    stack.ravel()[places] = np.fromiter(listed, np.float64) if any(weights) else 1
    blocks = stack.reshape(-1, n, n)
    if kind != "adjacency":
        degrees = abs(blocks).sum(axis=2)
        blocks *= 1 if kind == "signless" else -1
        stack[:, :: n + 1] = degrees
        if kind == "normalized":
            scales = np.where(degrees, degrees, 1) ** -0.5
            blocks *= scales[:, :, None] * scales[:, None, :]
    values = np.asarray(np.linalg.eigvalsh(blocks), np.float64)
    return values, snap_to_zero(values, EPSILON)


def exact_cdf(values: Floats, round_off: Floats) -> SpectralCDF:
    """Returns the distribution of one row from `small_eigenvalues`."""
    return SpectralCDF(len(values), "auto", KnownEigenvalues(values, round_off.repeat(len(values))).atoms())
