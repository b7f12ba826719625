"""networkx's measures of resistance, with its conventions and its exceptions."""

from __future__ import annotations

import math
from collections.abc import Hashable

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._api.estimator import Estimator
from .._diagonals import pairs
from .._input.graphs import graph_adjacency

ByNode = dict[Hashable, float]


def is_connected(adjacency: sp.csr_array) -> bool:
    """Returns whether the edges of non-zero weight connect the graph."""
    return bool(connected_components(adjacency.copy() != 0, return_labels=False) == 1)


def _conductances(G: nx.Graph, weight: Hashable | None, invert_weight: bool) -> sp.csr_array:
    """Returns the adjacency of conductances. Parallel edges are inverted one by one, and summed later."""
    inverted = invert_weight and weight is not None
    if inverted and not all(weight in edge for _, _, edge in G.edges(data=True)):
        raise KeyError(weight)
    adjacency, _ = graph_adjacency(G, weight)
    if inverted:
        if not adjacency.data.all():
            raise ZeroDivisionError("an edge has weight 0, which invert_weight=True cannot invert")
        adjacency.data = 1 / adjacency.data
    return adjacency


def _check_not_empty(G: nx.Graph) -> None:
    if len(G) == 0:
        raise nx.NetworkXError("Graph G must contain at least one node.")


def effective_graph_resistance(
    G: nx.Graph, weight: Hashable | None = None, invert_weight: bool = True
) -> float:
    _check_not_empty(G)
    if not nx.is_connected(G):
        return math.inf
    return float(Estimator.from_adjacency(_conductances(G, weight, invert_weight)).kirchhoff_index())


def kemeny_constant(G: nx.Graph, *, weight: Hashable | None = None) -> float:
    _check_not_empty(G)
    if not nx.is_connected(G):
        raise nx.NetworkXError("Graph G must be connected.")
    adjacency, _ = graph_adjacency(G, weight)
    if (adjacency.data < 0).any():
        raise nx.NetworkXError("The weights of graph G must be nonnegative.")
    return float(Estimator.from_adjacency(adjacency).kemeny_constant())


def current_flow_closeness_centrality(
    G: nx.Graph, weight: Hashable | None = None, dtype: type = float, solver: str = "lu"
) -> ByNode:
    if len(G) <= 1:
        return dict.fromkeys(G, 1.0)
    if not is_connected(adjacency := graph_adjacency(G, weight)[0]):
        raise nx.NetworkXError("Graph not connected.")
    if solver not in ("full", "lu", "cg"):
        raise KeyError(solver)
    diagonal = Estimator.from_adjacency(adjacency).pseudoinverse_diagonal()
    return dict(zip(G, (1 / pairs.sums_by_node(diagonal)).tolist(), strict=True))


def resistance_distance(
    G: nx.Graph,
    nodeA: Hashable | None = None,
    nodeB: Hashable | None = None,
    weight: Hashable | None = None,
    invert_weight: bool = True,
) -> float | ByNode | dict[Hashable, ByNode]:
    _check_not_empty(G)
    if not nx.is_connected(G):
        raise nx.NetworkXError("Graph G must be strongly connected.")
    for letter, node in (("A", nodeA), ("B", nodeB)):
        if node is not None and node not in G:
            raise nx.NetworkXError(f"Node {letter} is not in graph G.")
    estimator, nodes = Estimator.from_adjacency(_conductances(G, weight, invert_weight)), list(G)
    graph = estimator._prepared.laplacian("resistance_distance"), estimator._prepared.solvers
    ends = [nodes.index(node) for node in (nodeA, nodeB) if node is not None]
    if len(ends) == 2:
        return float(pairs.between(*graph, ends[0], np.array(ends[1:]))[0])
    if ends:
        row = pairs.from_node(*graph, estimator.pseudoinverse_diagonal(), ends[0])
        return dict(zip(nodes, row.tolist(), strict=True))
    rows = (dict(zip(nodes, row.tolist(), strict=True)) for row in pairs.of_all(*graph))
    return dict(zip(nodes, rows, strict=True))
