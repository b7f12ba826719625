"""Conversions between a Laplacian and its weighted graph, for algorithms that change the graph."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._input.entries import read_entries
from .._input.matrices import graph_matrix
from .._input.spec import InputSpec
from .._kernels.buffers import Counts
from .._kernels.structure import components
from .._matrix.sparse import SparseMatrix
from .sampler import Sampler


def conductances(network: SparseMatrix) -> sp.csr_array:
    """Returns the edge weights of the graph whose plain or normalized Laplacian is `network`."""
    weights = network.rates()
    weights.data *= np.repeat(network.mass, np.diff(network.indptr))
    return weights


def laplacian_sampler(weights: sp.csr_array) -> Sampler:
    """Returns the sampler of the plain Laplacian of a graph with these edge weights."""
    return Sampler(graph_matrix(read_entries(weights, InputSpec("adjacency")), "laplacian"))


def hubs(network: SparseMatrix) -> Counts:
    """Returns the node of largest weighted degree in each component: the root that walks find soonest."""
    labels, weight = components(network), network.degree * network.mass
    heaviest = np.zeros(labels.max() + 1)
    np.maximum.at(heaviest, labels, weight)
    chosen = np.flatnonzero(weight == heaviest[labels])
    return chosen[np.unique(labels[chosen], return_index=True)[1]]
