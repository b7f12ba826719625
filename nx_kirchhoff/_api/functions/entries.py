"""Functions of a graph for values by node or by edge."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..._kernels.buffers import Floats
from ..._prepared.matrix import PreparedMatrix
from ..._results.estimate import Estimate
from ..._runtime.jobs import Resources, Seed
from ..._runtime.places import Executor
from ..estimator import Estimator

if TYPE_CHECKING:
    import networkx as nx


def resolvent_diagonal(
    G: nx.Graph,
    q: float,
    *,
    rtol: float | None = None,
    samples: int | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the diagonal of (A + qI)⁻¹, by node, for the matrix A of a graph.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    q, rtol, samples
        As for `Estimator.resolvent_diagonal`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> round(nxk.resolvent_diagonal(nx.path_graph("abc"), 1.0).as_dict()["b"], 3)
    0.5
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.resolvent_diagonal(q, rtol=rtol, samples=samples)


def function_diagonal(
    G: nx.Graph,
    f: Callable[[Floats], ArrayLike],
    *,
    rtol: float | None = None,
    atol: float | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the diagonal of f(A), by node, for the matrix A of a graph.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    f, rtol, atol
        As for `Estimator.function_diagonal`.

    Examples
    --------
    >>> import networkx as nx
    >>> import numpy as np
    >>> import nx_kirchhoff as nxk
    >>> nxk.function_diagonal(nx.path_graph(3), np.exp, matrix="adjacency").value.round(3)
    array([1.589, 2.178, 1.589])
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.function_diagonal(f, rtol=rtol, atol=atol)


def pseudoinverse_diagonal(
    G: nx.Graph,
    *,
    rtol: float | None = None,
    samples: int | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the diagonal of the pseudoinverse of a graph's Laplacian, by node.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    rtol, samples
        As for `Estimator.pseudoinverse_diagonal`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> by_node = nxk.pseudoinverse_diagonal(nx.path_graph("abc")).as_dict()
    >>> min(by_node, key=by_node.get)  # the most central
    'b'
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.pseudoinverse_diagonal(rtol=rtol, samples=samples)


def edge_resistances(
    G: nx.Graph,
    *,
    rtol: float | None = None,
    samples: int | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the effective resistance across each edge of a graph.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    rtol, samples
        As for `Estimator.edge_resistances`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> nxk.edge_resistances(nx.cycle_graph(4)).value.round(3)
    array([0.75, 0.75, 0.75, 0.75])
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.edge_resistances(rtol=rtol, samples=samples)
