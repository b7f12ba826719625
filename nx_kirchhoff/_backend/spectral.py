"""networkx's Fiedler pair and its sums over closed walks, with its conventions and its exceptions."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp

from .._api.estimator import Estimator
from .._input.graphs import graph_adjacency
from .._kernels.buffers import Floats
from .info import EXACT_NODES
from .resistances import ByNode, is_connected
from .trees import entropy

METHODS = ("tracemin", "tracemin_pcg", "tracemin_lu", "lanczos", "lobpcg")
# The smallest relative tolerance of an eigenvalue; networkx allows tol=0. Chosen by judgement, as reachable.
FINEST_TOL = 1e-10
# A relative tolerance that forces dense algebra on a small graph, as no sampling can reach it more cheaply.
# Chosen by judgement, near round-off.
EXACT_RTOL = 1e-13
# The largest argument of exp. Its square, exp(600), must fit in a double, which ends near exp(709).
LARGEST_EXPONENT = 300


def _absolute_adjacency(G: nx.Graph, weight: Hashable | None) -> sp.csr_array:
    """Returns the adjacency with absolute weights and without self-loops, as networkx uses it."""
    if len(G) < 2:
        raise nx.NetworkXError("graph has less than two nodes.")
    adjacency, _ = graph_adjacency(G, weight)
    adjacency.data = abs(adjacency.data)
    adjacency.sum_duplicates()
    return sp.csr_array(adjacency - sp.diags_array(adjacency.diagonal()))


def _fiedler_pair(
    adjacency: sp.csr_array, normalized: bool, tol: float, method: str, seed: Any
) -> tuple[float, Floats]:
    if method not in METHODS and adjacency.shape[0] > 2:
        raise nx.NetworkXError(f"unknown method {method!r}.")
    matrix = "normalized" if normalized else "laplacian"
    estimator = Estimator.from_adjacency(adjacency, matrix=matrix, rng=entropy(seed))
    values, vectors = estimator.extreme_eigenvalues(2, rtol=max(tol, FINEST_TOL), vectors=True)
    return float(values[1]), vectors[:, 1].copy()


def algebraic_connectivity(
    G: nx.Graph,
    weight: Hashable | None = "weight",
    normalized: bool = False,
    tol: float = 1e-8,
    method: str = "tracemin_pcg",
    seed: Any = None,
) -> float:
    adjacency = _absolute_adjacency(G, weight)
    return _fiedler_pair(adjacency, normalized, tol, method, seed)[0] if is_connected(adjacency) else 0.0


def fiedler_vector(
    G: nx.Graph,
    weight: Hashable | None = "weight",
    normalized: bool = False,
    tol: float = 1e-8,
    method: str = "tracemin_pcg",
    seed: Any = None,
) -> Floats:
    if not is_connected(adjacency := _absolute_adjacency(G, weight)):
        raise nx.NetworkXError("graph is not connected.")
    return (
        np.array([1.0, -1.0]) if len(G) == 2 else _fiedler_pair(adjacency, normalized, tol, method, seed)[1]
    )


def _closed_walks(G: nx.Graph, normalized: bool) -> tuple[Estimator, Callable[[Floats], Floats], float]:
    """Returns the estimator of the 0-1 adjacency, the function exp(x − shift), and the factor for its result.

    The shift prevents overflow, and the factor undoes it. If `normalized`, the shift is the largest
    eigenvalue and is not undone. As in networkx, an edge of weight 0 is absent and any other counts as 1.
    """
    if G.is_directed() or G.is_multigraph():
        raise nx.NetworkXNotImplemented(
            f"not implemented for {'directed' if G.is_directed() else 'multigraph'} type"
        )
    adjacency = graph_adjacency(G, "weight")[0] != 0
    estimator, shift = Estimator.from_adjacency(adjacency, matrix="adjacency"), 0.0
    if normalized or np.diff(adjacency.indptr).max() > LARGEST_EXPONENT:
        top = float(estimator.extreme_eigenvalues(which="largest", rtol=FINEST_TOL)[0])
        shift = top if normalized else max(top - LARGEST_EXPONENT, 0)
    return estimator, lambda x: np.exp(x - shift), 1.0 if normalized else np.exp(shift)


def _rtol(G: nx.Graph) -> float | None:
    return EXACT_RTOL if len(G) <= EXACT_NODES else None


def subgraph_centrality(G: nx.Graph, *, normalized: bool = False) -> ByNode:
    if len(G) == 0:
        return {}
    estimator, exp, factor = _closed_walks(G, normalized)
    # The walk of no steps alone gives exp(0), and no estimate should be below that.
    values = np.maximum(estimator.function_diagonal(exp, rtol=_rtol(G)).value, exp(np.zeros(1)))
    return dict(zip(G, (factor * values).tolist(), strict=True))


def estrada_index(G: nx.Graph) -> float:
    if len(G) == 0:
        return 0
    estimator, exp, factor = _closed_walks(G, normalized=False)
    return float(factor * estimator.trace_function(exp, rtol=_rtol(G)).value)
