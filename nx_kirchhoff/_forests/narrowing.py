"""Rejection sampling (von Neumann, 1951) of spanning trees, for weights of very different sizes.

A walk is trapped in a cluster of heavy edges that only much lighter edges leave. Such traps show as gaps
among the sorted weights of a maximum spanning tree. The proposal is a random tree of a graph in which these
gaps are narrowed: every weight below a gap is multiplied by a factor, whose logarithm is the edge's lift.

The proposal favours a tree by exp(its total lift). A lighter edge is never lifted less than a heavier one, so
a maximum spanning tree has the least total lift. Accepting a tree with probability exp(least − its lift)
therefore gives exactly the original law.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree

from .._kernels.buffers import Nodes
from .._matrix.sparse import SparseMatrix
from .laplacians import conductances, laplacian_sampler
from .sampler import Sampler

# The ratio of two consecutive weights in a maximum spanning tree above which they form a gap. Chosen by
# judgement: walks cross smaller ones soon enough.
GAP = 30.0
# The ratio to which gaps are first narrowed, and the factor by which it grows at each further attempt.
# Chosen by judgement, between faster walks and more rejections.
WIDENING = 4.0


@dataclass(frozen=True, eq=False)
class Narrowed:
    """The `sampler` of the narrowed graph, the `lifts` by edge, and the `least` total lift of a tree."""

    sampler: Sampler
    lifts: sp.csr_array
    least: float

    def keeping(self, parent: Nodes) -> float:
        """Returns the probability with which to accept the tree that has these parents."""
        children = np.flatnonzero(parent >= 0)
        return float(np.exp(min(self.least - self.lifts[children, parent[children]].sum(), 0)))


def narrowings(network: SparseMatrix) -> Iterator[Narrowed]:
    """Yields proposals whose gaps are ever wider, until none is left to narrow."""
    weights = conductances(network)
    weights = sp.csr_array(weights.maximum(weights.T))  # Undoes the round-off of a normalization.
    logs, costs = np.log(weights.data), weights.copy()
    costs.data = logs.max(initial=0) + 1 - logs
    heaviest = minimum_spanning_tree(costs).tocoo()
    tree = np.sort(np.log(weights[heaviest.row, heaviest.col])) if heaviest.nnz else np.empty(0)
    gaps, ratio = np.diff(tree), np.log(WIDENING)
    while (wide := gaps > max(ratio, np.log(GAP))).any():
        # The lift is piecewise linear in the log weight, and falls across each gap by the amount removed.
        tops, amounts = tree[1:][wide] - ratio, gaps[wide] - ratio
        knots = np.column_stack([tops - amounts, tops]).ravel()
        heights = np.repeat(np.append(np.cumsum(amounts[::-1])[::-1], 0), 2)[1:-1]
        lifts, lifted = weights.copy(), weights.copy()
        lifts.data = np.interp(logs, knots, heights)
        lifted.data = np.exp(logs + lifts.data)
        yield Narrowed(laplacian_sampler(lifted), lifts, float(np.interp(tree, knots, heights).sum()))
        ratio += np.log(WIDENING)
