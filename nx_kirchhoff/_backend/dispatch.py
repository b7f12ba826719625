"""The object that networkx dispatches to.

`can_run` says whether a call is implemented. `should_run` says whether to take a call for which the user did
not name this backend, but only listed it in `nx.config.backend_priority`: never if the answer is an estimate.
A failure that only the computation can show is raised as NotImplementedError, so networkx gets its turn.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import wraps
from inspect import signature
from numbers import Real
from typing import Any, ParamSpec, TypeVar

import networkx as nx
import numpy as np

from .._input.graphs import as_floats, graph_adjacency, weights_in
from .._input.matrices import MAX_NORM
from . import resistances, spectral, trees
from .info import EXACT_NODES, NOTES

P = ParamSpec("P")
T = TypeVar("T")

# These functions give a random sample, or converge to a tolerance, exactly as they do in networkx.
NEVER_ESTIMATED = ("algebraic_connectivity", "fiedler_vector", "random_spanning_tree")
# These need conductances: no weight is negative, and the positive ones connect a connected graph. For other
# weights networkx returns a number that is no resistance, or a tree of probability 0.
CONDUCTING = (
    "current_flow_closeness_centrality",
    "effective_graph_resistance",
    "random_spanning_tree",
    "resistance_distance",
)
# Weights must lie between the inverse of this and this. It leaves room to sum them over 10¹⁰ edges.
MAX_WEIGHT = MAX_NORM / 1e10


def _served(function: Callable[P, T]) -> staticmethod[P, T]:
    """Returns the function as a static method of `Backend`."""

    @wraps(function)
    def serve(*args: P.args, **kwargs: P.kwargs) -> T:
        # networkx has just cached G as its own conversion, and would warn of that at the next call.
        cache = getattr(args[0] if args else kwargs.get("G"), "__networkx_cache__", None) or {}
        cache.get("backends", {}).pop("kirchhoff", None)
        try:
            return function(*args, **kwargs)
        except (np.linalg.LinAlgError, OverflowError) as error:
            raise NotImplementedError(str(error)) from error

    return staticmethod(serve)


def _arguments(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    """Returns all the arguments of a call by name, defaults included."""
    bound = signature(getattr(Backend, name)).bind(*args, **kwargs)
    bound.apply_defaults()
    return bound.arguments


def _weights_declined(graph: nx.Graph, weight: object, conducting: bool) -> str | None:
    """Returns the reason why these weights are not implemented, or None if they are."""
    if weight is None:
        return None
    if callable(weight) or not isinstance(weight, Hashable):
        return "weight must name an edge attribute"
    # An undirected view of a directed graph can show another weight from each end of an edge.
    is_view = nx.is_frozen(graph) and not graph.is_directed() and len(graph) > 0
    try:
        weights = as_floats(weights_in((row for _, row in graph.adjacency()), weight, graph.is_multigraph()))
        rows = graph_adjacency(graph, weight, quiet=True)[0] if is_view or not weights.all() else None
    except (TypeError, OverflowError):
        return "only finite real weights are implemented"
    sizes = abs(weights[weights != 0])
    if not np.all((sizes > 1 / MAX_WEIGHT) & (sizes < MAX_WEIGHT)):
        return f"only finite real weights, from {1 / MAX_WEIGHT:g} to {MAX_WEIGHT:g} in size, are implemented"
    if conducting and weights.min(initial=0) < 0:
        return "negative weights are not implemented"
    if rows is not None and (rows != rows.T).nnz:
        return "an edge whose two directions have different weights is not implemented"
    if rows is not None and conducting and not resistances.is_connected(rows) and nx.is_connected(graph):
        return "a graph that is connected only by edges of weight 0 is not implemented"
    return None


class Backend:
    """The backend. It works on networkx's own graphs, so no converted copy can go stale in their cache."""

    algebraic_connectivity = _served(spectral.algebraic_connectivity)
    current_flow_closeness_centrality = _served(resistances.current_flow_closeness_centrality)
    effective_graph_resistance = _served(resistances.effective_graph_resistance)
    estrada_index = _served(spectral.estrada_index)
    fiedler_vector = _served(spectral.fiedler_vector)
    kemeny_constant = _served(resistances.kemeny_constant)
    random_spanning_tree = _served(trees.random_spanning_tree)
    resistance_distance = _served(resistances.resistance_distance)
    subgraph_centrality = _served(spectral.subgraph_centrality)

    @staticmethod
    def convert_from_nx(graph: nx.Graph, *_: object, **__: object) -> nx.Graph:
        return graph

    @staticmethod
    def convert_to_nx(result: T, **_: object) -> T:
        return result

    @staticmethod
    def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
        if name not in NOTES:
            return False
        try:
            given = _arguments(name, args, kwargs)
        except TypeError as error:
            return f"these arguments are not implemented: {error}"
        graph = given["G"]
        if not isinstance(graph, nx.Graph):
            return "only networkx's own graphs are implemented"
        if name == "random_spanning_tree" and (reason := trees.declined(graph, given["multiplicative"])):
            return reason
        if not (isinstance(tol := given.get("tol", 0), Real) and tol < 1):
            return "only a real tol below 1 is implemented"
        if graph.is_directed():  # The function raises what networkx does.
            return True
        # The two functions that have no such argument still look for edges of weight 0.
        return _weights_declined(graph, given.get("weight", "weight"), name in CONDUCTING) or True

    @staticmethod
    def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
        given = _arguments(name, args, kwargs)
        solved = name == "resistance_distance" and (given["nodeA"] is None) == (given["nodeB"] is None)
        if solved or name in NEVER_ESTIMATED or len(given["G"]) <= EXACT_NODES:
            return True
        return f'beyond {EXACT_NODES:,} nodes the answer may be an estimate; pass backend="kirchhoff" for one'
