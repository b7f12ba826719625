"""Functions of a graph for inverses, as operators."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

from scipy.sparse.linalg import LinearOperator

from ..._prepared.matrix import PreparedMatrix
from ..._runtime.jobs import Resources, Seed
from ..._runtime.places import Executor
from ..estimator import Estimator

if TYPE_CHECKING:
    import networkx as nx


def resolvent(
    G: nx.Graph,
    q: float,
    *,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> LinearOperator:
    """Return (A + qI)⁻¹ as an operator, for the matrix A of a graph, in the order of its nodes.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    q
        As for `Estimator.resolvent`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> nxk.resolvent(nx.path_graph(3), 1.0) @ [8, 0, 0]
    array([5., 2., 1.])
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.resolvent(q)


def pseudoinverse(
    G: nx.Graph,
    *,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> LinearOperator:
    """Return A⁺ as an operator, for the matrix A of a graph, in the order of its nodes.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> (nxk.pseudoinverse(nx.path_graph(3)) @ [9, 0, 0]).round(6)
    array([ 5., -1., -4.])
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.pseudoinverse()
