"""The networkx door: each function prepares an `Estimator` and asks it once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .._compiled import Floats
from .._prepared import Subject
from .._results import Estimate, Forest, Moments, SpectralCDF, Trajectory
from .._runtime import Executor, Resources, Seed
from .estimator import Estimator

if TYPE_CHECKING:
    import networkx as nx
    from scipy.sparse.linalg import LinearOperator


def spectral_cdf(
    G: nx.Graph,
    *,
    method: str = "auto",
    tol: float | None = None,
    samples: int | None = None,
    qs: ArrayLike | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SpectralCDF:
    """Estimate the distribution of the eigenvalues of a graph.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    method, tol, samples, qs
        As for `Estimator.spectral_cdf`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> F = nxk.spectral_cdf(nx.grid_2d_graph(60, 60), rng=0)
    >>> round(F(2.0), 1)
    0.2
    """
    estimator = Estimator(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))
    return estimator.spectral_cdf(method=method, tol=tol, samples=samples, qs=qs)


def stieltjes_moments(
    G: nx.Graph,
    qs: ArrayLike,
    *,
    order: int = 4,
    rtol: float | None = None,
    samples: int | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Moments:
    """Estimate the means of ``(q / (q + λ))**k`` over the eigenvalues of a graph.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    qs, order, rtol, samples
        As for `Estimator.stieltjes_moments`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> nxk.stieltjes_moments(nx.cycle_graph(5000), [1.0], order=2, rng=0).value.round(2)
    array([[0.45, 0.27]])
    """
    estimator = Estimator(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))
    return estimator.stieltjes_moments(qs, order=order, rtol=rtol, samples=samples)


def logdet(
    G: nx.Graph,
    shift: float = 0.0,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    samples: int | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate log det(A + shift·I) for the matrix A of a graph.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    shift, rtol, atol, samples
        As for `Estimator.logdet`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> round(nxk.logdet(nx.cycle_graph(5000), 1.0, rng=0).value, -2)
    4800.0
    """
    estimator = Estimator(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))
    return estimator.logdet(shift, rtol=rtol, atol=atol, samples=samples)


def log_spanning_trees(
    G: nx.Graph,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    samples: int | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the logarithm of the weighted number of spanning trees of a graph.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    rtol, atol, samples
        As for `Estimator.log_spanning_trees`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> round(nxk.log_spanning_trees(nx.petersen_graph()).value, 3)  # log 2000
    7.601
    """
    estimator = Estimator(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))
    return estimator.log_spanning_trees(rtol=rtol, atol=atol, samples=samples)


def heat_trace(
    G: nx.Graph,
    ts: ArrayLike,
    *,
    rtol: float | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the sum of exp(−tλ) over the eigenvalues of a graph.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    ts, rtol
        As for `Estimator.heat_trace`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> nxk.heat_trace(nx.karate_club_graph(), [0, 100]).value.round(3)
    array([34.,  1.])
    """
    estimator = Estimator(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))
    return estimator.heat_trace(ts, rtol=rtol)


def trace_function(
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
    """Estimate the sum of f(λ) over the eigenvalues of a graph.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    f, rtol, atol
        As for `Estimator.trace_function`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> nxk.trace_function(nx.petersen_graph(), abs, matrix="adjacency").value  # its energy
    16.0
    """
    estimator = Estimator(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))
    return estimator.trace_function(f, rtol=rtol, atol=atol)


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
    estimator = Estimator(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))
    return estimator.resolvent_diagonal(q, rtol=rtol, samples=samples)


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
    estimator = Estimator(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))
    return estimator.resolvent(q)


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
    estimator = Estimator(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))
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
    estimator = Estimator(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))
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
    estimator = Estimator(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))
    return estimator.forest_trajectory(q_min, q_max)
