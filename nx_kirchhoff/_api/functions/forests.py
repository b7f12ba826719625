"""Functions of a graph for random forests and trees."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

from ..._prepared.matrix import PreparedMatrix
from ..._results.forest import Forest, Trajectory
from ..._runtime.jobs import Resources, Seed
from ..._runtime.places import Executor
from ..estimator import Estimator

if TYPE_CHECKING:
    import networkx as nx


def random_forest(
    G: nx.Graph,
    q: float,
    *,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Forest:
    """Sample a Kirchhoff forest of a graph at the rate q.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    q
        As for `Estimator.random_forest`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> forest = nxk.random_forest(nx.grid_2d_graph(20, 20), 0.1, rng=0)
    >>> forest.to_networkx().number_of_edges() + len(forest.roots)
    400
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.random_forest(q)


def random_spanning_tree(
    G: nx.Graph,
    *,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Forest:
    """Sample a spanning tree of each component of a graph, in proportion to the product of its weights.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> nx.is_tree(nxk.random_spanning_tree(nx.grid_2d_graph(20, 20)).to_networkx())
    True
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.random_spanning_tree()


def forest_trajectory(
    G: nx.Graph,
    q_min: float,
    q_max: float | None = None,
    *,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Trajectory:
    """Sample the coupled forests of a graph from `q_max` down to `q_min`.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    q_min, q_max
        As for `Estimator.forest_trajectory`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> int(nxk.forest_trajectory(nx.karate_club_graph(), 0.1, rng=0).n_roots[0])
    33
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.forest_trajectory(q_min, q_max)
