"""networkx's random spanning tree."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import networkx as nx

from .._api.estimator import Estimator
from .._input.graphs import is_misspelt


def declined(G: nx.Graph, multiplicative: bool) -> str | None:
    """Returns the reason why this call is not implemented, or None if it is."""
    if not multiplicative:
        return "only multiplicative=True is implemented"
    return "directed graphs are not implemented" if G.is_directed() else None


def entropy(seed: Any) -> list[int]:
    """Returns a seed for `rng`, drawn from any of the kinds of generator that networkx passes on."""
    state = nx.utils.create_py_random_state(seed)
    return [int(state.random() * 2**53) for _ in range(2)]


def random_spanning_tree(
    G: nx.Graph, weight: Hashable | None = None, *, multiplicative: bool = True, seed: Any = None
) -> nx.Graph:
    if reason := declined(G, multiplicative):
        raise NotImplementedError(reason)
    tree = nx.Graph()
    tree.add_nodes_from(G)
    if len(G) < 2:
        return tree
    if isinstance(weight, Hashable) and not callable(weight) and is_misspelt(G, weight):
        raise KeyError(weight)
    forest = Estimator.from_graph(G, weight=weight, rng=entropy(seed)).random_spanning_tree()
    if len(forest.roots) > 1:
        raise nx.NetworkXError(
            "the graph is not connected by edges of positive weight, so it has no spanning tree"
        )
    pairs = zip(forest.nodes, forest.parent.tolist(), strict=True)
    tree.add_edges_from((node, forest.nodes[parent]) for node, parent in pairs if parent >= 0)
    return tree
