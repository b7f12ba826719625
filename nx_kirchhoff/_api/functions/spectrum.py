"""Functions of a graph for the eigenvalues: their distribution, their moments, and the extreme ones."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, NDArray

from ..._kernels.buffers import Floats
from ..._prepared.matrix import PreparedMatrix
from ..._results.cdf import SpectralCDF
from ..._results.estimate import Moments
from ..._runtime.jobs import Resources, Seed
from ..._runtime.places import Executor
from ..estimator import Estimator

if TYPE_CHECKING:
    import networkx as nx


def spectral_cdf(
    G: nx.Graph,
    *,
    method: str = "auto",
    tol: float | None = None,
    rtol: float | None = None,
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
    method, tol, rtol, samples, qs
        As for `Estimator.spectral_cdf`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> F = nxk.spectral_cdf(nx.grid_2d_graph(60, 60), rng=0)
    >>> round(F(2.0), 1)
    0.2
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.spectral_cdf(method=method, tol=tol, rtol=rtol, samples=samples, qs=qs)


def extreme_eigenvalues(
    G: nx.Graph,
    k: int = 1,
    *,
    which: str = "smallest",
    rtol: float | None = None,
    vectors: bool = False,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Floats | tuple[Floats, NDArray[Any]]:
    """Compute the k smallest or largest eigenvalues of a graph, and their vectors on request.

    Parameters
    ----------
    G, weight, matrix, rng, workers, executor, progress
        As for `Estimator.from_graph`.
    k, which, rtol, vectors
        As for `Estimator.extreme_eigenvalues`.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> round(float(nxk.extreme_eigenvalues(nx.petersen_graph(), 2)[1]), 6)  # the spectral gap
    2.0
    """
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.extreme_eigenvalues(k, which=which, rtol=rtol, vectors=vectors)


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
    estimator = Estimator(
        PreparedMatrix.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress)
    )
    return estimator.stieltjes_moments(qs, order=order, rtol=rtol, samples=samples)
