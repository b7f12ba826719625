"""The object that networkx dispatches to.

`can_run` says whether a call is implemented. `should_run` says whether to take a call for which the user did
not name this backend, but only listed it in `nx.config.backend_priority`: never if the answer is an estimate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

import networkx as nx

from .._input.entries import all_real
from . import resistances, spectral, trees
from .info import EXACT_NODES, NOTES

P = ParamSpec("P")
T = TypeVar("T")

# These functions give a random sample, or converge to a tolerance, exactly as they do in networkx.
NEVER_ESTIMATED = ("algebraic_connectivity", "fiedler_vector", "random_spanning_tree")
# These decline negative weights, for which networkx returns a number that is not a resistance.
RESISTANCES = ("current_flow_closeness_centrality", "effective_graph_resistance", "resistance_distance")


def _served(function: Callable[P, T]) -> staticmethod[P, T]:
    """Returns the function as a static method of `Backend`."""

    @wraps(function)
    def serve(*args: P.args, **kwargs: P.kwargs) -> T:
        # networkx has just cached G as its own conversion, and would warn of that at the next call.
        cache = getattr(args[0] if args else kwargs.get("G"), "__networkx_cache__", None) or {}
        cache.get("backends", {}).pop("kirchhoff", None)
        return function(*args, **kwargs)

    return staticmethod(serve)


def _arguments(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    """Returns all the arguments of a call by name, defaults included."""
    bound = signature(getattr(Backend, name)).bind(*args, **kwargs)
    bound.apply_defaults()
    return bound.arguments


def _weights_declined(graph: nx.Graph, weight: object, least: float) -> str | None:
    """Returns the reason why these weights are not implemented, or None if they are."""
    if weight is None:
        return None
    if callable(weight) or not isinstance(weight, Hashable):
        return "weight must name an edge attribute"
    weights = [value for _, _, value in graph.edges(data=weight, default=1)]
    if not all_real(weights) or not all(abs(value) < math.inf for value in weights):
        return "only finite real weights are implemented"
    return "negative weights are not implemented" if min(weights, default=0) < least else None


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
        if name == "random_spanning_tree":
            return trees.declined(given["G"], given["multiplicative"]) or True
        # The two functions that have no such argument still look for edges of weight 0.
        weight, least = given.get("weight", "weight"), 0 if name in RESISTANCES else -math.inf
        return _weights_declined(given["G"], weight, least) or True

    @staticmethod
    def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
        given = _arguments(name, args, kwargs)
        solved = name == "resistance_distance" and (given["nodeA"] is None) == (given["nodeB"] is None)
        if solved or name in NEVER_ESTIMATED or len(given["G"]) <= EXACT_NODES:
            return True
        return f'beyond {EXACT_NODES:,} nodes the answer may be an estimate; pass backend="kirchhoff" for one'
