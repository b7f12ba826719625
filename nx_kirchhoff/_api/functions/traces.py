"""Functions of a graph for sums over the eigenvalues."""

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
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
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
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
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
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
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
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.trace_function(f, rtol=rtol, atol=atol)


def kirchhoff_index(
    G: nx.Graph,
    *,
    rtol: float | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the sum of the effective resistances over all pairs of nodes of a graph.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    rtol
        As for `Estimator.kirchhoff_index`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> round(nxk.kirchhoff_index(nx.petersen_graph()).value, 6)
    33.0
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.kirchhoff_index(rtol=rtol)


def kemeny_constant(
    G: nx.Graph,
    *,
    rtol: float | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate Kemeny's constant of the random walk on a graph.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    rtol
        As for `Estimator.kemeny_constant`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> round(nxk.kemeny_constant(nx.petersen_graph()).value, 6)
    9.9
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.kemeny_constant(rtol=rtol)
