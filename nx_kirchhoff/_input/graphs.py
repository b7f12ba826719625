"""From a networkx or igraph graph to its adjacency. Nothing is cached on it, since it may change."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from itertools import chain
from operator import methodcaller
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._forking import NO_FORK
from .._kernels.buffers import Floats
from .._runtime.warning import warn
from .entries import all_real
from .spec import InputSpec


def graph_adjacency(
    graph: Any, weight: Hashable | None, *, directed: bool = False, quiet: bool = False
) -> tuple[sp.csr_array, tuple[Hashable, ...]]:
    """Returns the adjacency, unsorted and with parallel edges as duplicates, and the labels in its order."""
    _check_graph(graph, weight, directed)
    if not quiet and is_misspelt(graph, weight):
        warn(
            f"no edge has the attribute {weight!r}, so every weight is 1; if that is meant, pass weight=None"
        )
    if _is_igraph(graph):
        return _igraph_adjacency(graph, weight)
    nodes, by_node = tuple(graph), dict(graph.adjacency())
    rows = list(map(by_node.__getitem__, nodes))
    neighbours: Iterable[Hashable] = chain.from_iterable(rows)
    lengths: Iterable[int] = map(len, rows)
    if graph.is_multigraph():
        neighbours = (node for row in rows for node, parallel in row.items() for _ in parallel)
        lengths = (sum(map(len, row.values())) for row in rows)
    indptr = np.cumsum(np.fromiter(chain([0], lengths), np.int64, len(nodes) + 1))
    if set(map(type, nodes)) != {int} or nodes != tuple(range(len(nodes))):
        neighbours = map(dict(zip(nodes, range(len(nodes)), strict=True)).__getitem__, neighbours)
    indices = np.fromiter(neighbours, np.int32, indptr[-1])
    if weight is None:
        values = np.ones(len(indices))
    else:
        found = weights_in(rows, weight, graph.is_multigraph())
        values = _weights(
            found, weight, nodes, lambda at: (indptr.searchsorted(at, "right") - 1, indices[at])
        )
    narrow = indptr.astype(np.int32) if indptr[-1] < 2**31 else indptr  # Else scipy widens the indices.
    return sp.csr_array((values, indices, narrow), shape=(len(nodes),) * 2), nodes


def weights_in(rows: Iterable[Any], weight: Hashable, is_multigraph: bool) -> list[Any]:
    """Returns the attribute of each edge in these rows of a networkx adjacency, or 1 where it is missing."""
    edges = chain.from_iterable(map(methodcaller("values"), rows))
    edges = chain.from_iterable(map(methodcaller("values"), edges)) if is_multigraph else edges
    return [edge.get(weight, 1) for edge in edges]


def _is_igraph(graph: Any) -> bool:
    return hasattr(graph, "get_edgelist") and hasattr(graph, "vcount")


def _igraph_adjacency(graph: Any, weight: Hashable | None) -> tuple[sp.csr_array, tuple[Hashable, ...]]:
    """Returns what `graph_adjacency` does. igraph has None for an attribute that an edge lacks."""
    n = graph.vcount()
    # `Graph.from_networkx` keeps the labels as `_nx_name`.
    names = (graph.vs[key] for key in ("name", "_nx_name") if key in graph.vs.attributes())
    nodes = tuple(next((labels for labels in names if len(set(labels) - {None}) == n), range(n)))
    ends = np.fromiter(chain.from_iterable(graph.get_edgelist()), np.int32).reshape(-1, 2)
    values = np.ones(len(ends))
    if weight in graph.es.attributes():
        found = [1 if value is None else value for value in graph.es[weight]]
        values = _weights(found, weight, nodes, lambda at: ends[at])
    if not graph.is_directed():
        back = ends[:, 0] != ends[:, 1]
        ends, values = np.concatenate([ends, ends[back, ::-1]]), np.append(values, values[back])
    return sp.csr_array((values, tuple(ends.T)), shape=(n, n)), nodes


def _weights(
    found: list[Any], weight: Hashable, nodes: tuple[Hashable, ...], ends_of: Callable[[int], Any]
) -> Floats:
    """Returns the values of the attribute `weight` as floats. `ends_of` gives the two ends of an edge."""
    try:
        return as_floats(found)
    except (TypeError, OverflowError):
        at = next(i for i, value in enumerate(found) if not _is_float(value))
        raise TypeError(
            f"{InputSpec('graph', nodes).entry(*ends_of(at))} is {found[at]!r:.60}, which is not a real "
            f"number that a float can hold; convert the attribute {weight!r} to numbers, all in one unit, or "
            "pass weight=None"
        ) from None


def is_misspelt(graph: Any, weight: Hashable | None) -> bool:
    """Whether the graph has edges, and none has this attribute. The default name may well be missing."""
    if weight is None or weight == "weight":
        return False
    if _is_igraph(graph):
        return graph.ecount() > 0 and weight not in graph.es.attributes()
    attributes = (edge for _, _, edge in graph.edges(data=True))
    first = next(attributes, None)
    return first is not None and weight not in first and not any(weight in edge for edge in attributes)


def as_floats(values: list[Any]) -> Floats:
    """Returns the values as an array. Raises TypeError or OverflowError unless floats can hold them."""
    if not all_real(values):
        raise TypeError
    try:
        return np.fromiter(values, np.float64, len(values))
    except ValueError:
        raise TypeError from None


def _is_float(value: object) -> bool:
    try:
        as_floats([value])
    except (TypeError, OverflowError):
        return False
    return True


def _check_graph(graph: Any, weight: Hashable | None, directed: bool) -> None:
    with NO_FORK:
        import networkx as nx  # Slow to import, and not needed by those who bring matrices.

    if not (isinstance(graph, nx.Graph) or _is_igraph(graph)):
        raise TypeError(
            f"expected a networkx graph, an igraph Graph or a table of edges, not {type(graph).__name__}; "
            "use Estimator.from_edges for an array, a list or a file of edges, Estimator.from_adjacency for "
            "an adjacency, or SpectralOperator for the spectrum of the matrix itself"
        )
    if graph.is_directed() and not directed:
        raise nx.NetworkXNotImplemented(
            'not implemented for directed type: its matrices are not symmetric. matrix="magnetic" keeps the '
            "directions, in a Hermitian Laplacian; G.to_undirected() drops them. Either one changes "
            "the eigenvalues"
        )
    if (graph.vcount() if _is_igraph(graph) else len(graph)) == 0:
        raise ValueError("the graph is empty, with no nodes, so it has no spectrum; add at least one node")
    if callable(weight) or not isinstance(weight, Hashable):
        raise TypeError(f"weight must name an edge attribute, or be None, not {weight!r}")
