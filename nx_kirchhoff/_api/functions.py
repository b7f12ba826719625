"""The functions of a graph. Each prepares an `Estimator` and calls its method of the same name once.

The method documents and checks the arguments. A docstring here holds only a summary and an example, in which
`nx` and `nxk` are already imported; `graph_function` fills in the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from .._kernels.buffers import Floats
from .._prepared.small import exact_cdf, small_eigenvalues, small_graph
from .._results.cdf import SpectralCDF
from .._results.estimate import Estimate, Moments
from .._results.forest import Forest, Trajectory
from .._runtime.jobs import Resources
from .._runtime.report import Algorithm, Report, info_of
from .estimator import Estimator
from .graph_function import GraphOptions, graph_function

if TYPE_CHECKING:
    import networkx as nx


@graph_function
def spectral_cdf(
    G: nx.Graph,
    *,
    method: str = "auto",
    tol: float | None = None,
    rtol: float | None = None,
    samples: int | None = None,
    qs: ArrayLike | None = None,
    **options: Unpack[GraphOptions],
) -> SpectralCDF:
    """Estimate the distribution of the eigenvalues of a graph.

    >>> F = nxk.spectral_cdf(nx.grid_2d_graph(60, 60), rng=0)
    >>> round(F(2.0), 1)
    0.2
    """
    is_default = isinstance(method, str) and method == "auto" and tol is rtol is samples is qs is None
    kind = options.get("matrix", "laplacian")
    if is_default and (small := small_graph(G, options.get("weight", "weight"), kind)):
        # The other options are not needed, but they are still checked.
        rng = options.get("rng")
        resources = Resources(rng, options.get("workers"), options.get("executor"), options.get("progress"))
        if not (rng is None or isinstance(rng, int)):
            resources.stream()  # The caller's own generator moves on, as it does in any other call.
        (values,), (round_off,) = small_eigenvalues([small], kind)
        return exact_cdf(values, round_off)._with_info(info_of(Report([Algorithm.DENSE]), kind, small.n))
    estimator = Estimator.from_graph(G, **options)
    return estimator.spectral_cdf(method=method, tol=tol, rtol=rtol, samples=samples, qs=qs)


@graph_function
def extreme_eigenvalues(
    G: nx.Graph,
    k: int = 1,
    *,
    which: str = "smallest",
    rtol: float | None = None,
    vectors: bool = False,
    **options: Unpack[GraphOptions],
) -> Floats | tuple[Floats, NDArray[Any]]:
    """Compute the k smallest or largest eigenvalues of a graph, and their vectors on request.

    >>> round(float(nxk.extreme_eigenvalues(nx.petersen_graph(), 2)[1]), 6)  # the spectral gap
    2.0
    """
    return Estimator.from_graph(G, **options).extreme_eigenvalues(k, which=which, rtol=rtol, vectors=vectors)


@graph_function
def stieltjes_moments(
    G: nx.Graph,
    qs: ArrayLike,
    *,
    order: int = 4,
    rtol: float | None = None,
    samples: int | None = None,
    **options: Unpack[GraphOptions],
) -> Moments:
    """Estimate the means of ``(q / (q + λ))**k`` over the eigenvalues of a graph.

    >>> nxk.stieltjes_moments(nx.cycle_graph(5000), [1.0], order=2, rng=0).value.round(2)
    array([[0.45, 0.27]])
    """
    return Estimator.from_graph(G, **options).stieltjes_moments(qs, order=order, rtol=rtol, samples=samples)


@graph_function
def logdet(
    G: nx.Graph,
    shift: float = 0.0,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    samples: int | None = None,
    **options: Unpack[GraphOptions],
) -> Estimate:
    """Estimate log det(A + shift·I) for the matrix A of a graph.

    >>> round(nxk.logdet(nx.cycle_graph(5000), 1.0, rng=0).value, -2)
    4800.0
    """
    return Estimator.from_graph(G, **options).logdet(shift, rtol=rtol, atol=atol, samples=samples)


@graph_function
def log_spanning_trees(
    G: nx.Graph,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    samples: int | None = None,
    **options: Unpack[GraphOptions],
) -> Estimate:
    """Estimate the logarithm of the weighted number of spanning trees of a graph.

    >>> round(nxk.log_spanning_trees(nx.petersen_graph()).value, 3)  # log 2000
    7.601
    """
    return Estimator.from_graph(G, **options).log_spanning_trees(rtol=rtol, atol=atol, samples=samples)


@graph_function
def heat_trace(
    G: nx.Graph, ts: ArrayLike, *, rtol: float | None = None, **options: Unpack[GraphOptions]
) -> Estimate:
    """Estimate the sum of exp(−tλ) over the eigenvalues of a graph.

    >>> nxk.heat_trace(nx.karate_club_graph(), [0, 100]).value.round(3)
    array([34.,  1.])
    """
    return Estimator.from_graph(G, **options).heat_trace(ts, rtol=rtol)


@graph_function
def trace_function(
    G: nx.Graph,
    f: Callable[[Floats], ArrayLike],
    *,
    rtol: float | None = None,
    atol: float | None = None,
    **options: Unpack[GraphOptions],
) -> Estimate:
    """Estimate the sum of f(λ) over the eigenvalues of a graph.

    >>> nxk.trace_function(nx.petersen_graph(), abs, matrix="adjacency").value  # its energy
    16.0
    """
    return Estimator.from_graph(G, **options).trace_function(f, rtol=rtol, atol=atol)


@graph_function
def kirchhoff_index(G: nx.Graph, *, rtol: float | None = None, **options: Unpack[GraphOptions]) -> Estimate:
    """Estimate the sum of the effective resistances over all pairs of nodes of a graph.

    >>> round(nxk.kirchhoff_index(nx.petersen_graph()).value, 6)
    33.0
    """
    return Estimator.from_graph(G, **options).kirchhoff_index(rtol=rtol)


@graph_function
def kemeny_constant(G: nx.Graph, *, rtol: float | None = None, **options: Unpack[GraphOptions]) -> Estimate:
    """Estimate Kemeny's constant of the random walk on a graph.

    >>> round(nxk.kemeny_constant(nx.petersen_graph()).value, 6)
    9.9
    """
    return Estimator.from_graph(G, **options).kemeny_constant(rtol=rtol)


@graph_function
def resolvent_diagonal(
    G: nx.Graph,
    q: float,
    *,
    rtol: float | None = None,
    samples: int | None = None,
    **options: Unpack[GraphOptions],
) -> Estimate:
    """Estimate the diagonal of (A + qI)⁻¹, by node, for the matrix A of a graph.

    >>> round(nxk.resolvent_diagonal(nx.path_graph("abc"), 1.0).as_dict()["b"], 3)
    0.5
    """
    return Estimator.from_graph(G, **options).resolvent_diagonal(q, rtol=rtol, samples=samples)


@graph_function
def function_diagonal(
    G: nx.Graph,
    f: Callable[[Floats], ArrayLike],
    *,
    rtol: float | None = None,
    atol: float | None = None,
    **options: Unpack[GraphOptions],
) -> Estimate:
    """Estimate the diagonal of f(A), by node, for the matrix A of a graph.

    >>> import numpy as np
    >>> nxk.function_diagonal(nx.path_graph(3), np.exp, matrix="adjacency").value.round(3)
    array([1.589, 2.178, 1.589])
    """
    return Estimator.from_graph(G, **options).function_diagonal(f, rtol=rtol, atol=atol)


@graph_function
def pseudoinverse_diagonal(
    G: nx.Graph, *, rtol: float | None = None, samples: int | None = None, **options: Unpack[GraphOptions]
) -> Estimate:
    """Estimate the diagonal of the pseudoinverse of a graph's Laplacian, by node.

    >>> by_node = nxk.pseudoinverse_diagonal(nx.path_graph("abc")).as_dict()
    >>> min(by_node, key=by_node.get)  # the most central
    'b'
    """
    return Estimator.from_graph(G, **options).pseudoinverse_diagonal(rtol=rtol, samples=samples)


@graph_function
def edge_resistances(
    G: nx.Graph, *, rtol: float | None = None, samples: int | None = None, **options: Unpack[GraphOptions]
) -> Estimate:
    """Estimate the effective resistance across each edge of a graph.

    >>> nxk.edge_resistances(nx.cycle_graph(4)).value.round(3)
    array([0.75, 0.75, 0.75, 0.75])
    """
    return Estimator.from_graph(G, **options).edge_resistances(rtol=rtol, samples=samples)


@graph_function
def resolvent(G: nx.Graph, q: float, **options: Unpack[GraphOptions]) -> LinearOperator:
    """Return (A + qI)⁻¹ as an operator, for the matrix A of a graph, in the order of its nodes.

    >>> nxk.resolvent(nx.path_graph(3), 1.0) @ [8, 0, 0]
    array([5., 2., 1.])
    """
    return Estimator.from_graph(G, **options).resolvent(q)


@graph_function
def pseudoinverse(G: nx.Graph, **options: Unpack[GraphOptions]) -> LinearOperator:
    """Return A⁺ as an operator, for the matrix A of a graph, in the order of its nodes.

    >>> (nxk.pseudoinverse(nx.path_graph(3)) @ [9, 0, 0]).round(6)
    array([ 5., -1., -4.])
    """
    return Estimator.from_graph(G, **options).pseudoinverse()


@graph_function
def random_forest(G: nx.Graph, q: float, **options: Unpack[GraphOptions]) -> Forest:
    """Sample a Kirchhoff forest of a graph at the rate q.

    >>> forest = nxk.random_forest(nx.grid_2d_graph(20, 20), 0.1, rng=0)
    >>> forest.to_networkx().number_of_edges() + len(forest.roots)
    400
    """
    return Estimator.from_graph(G, **options).random_forest(q)


@graph_function
def random_spanning_tree(G: nx.Graph, **options: Unpack[GraphOptions]) -> Forest:
    """Sample a spanning tree of each component of a graph, in proportion to the product of its weights.

    >>> nx.is_tree(nxk.random_spanning_tree(nx.grid_2d_graph(20, 20)).to_networkx())
    True
    """
    return Estimator.from_graph(G, **options).random_spanning_tree()


@graph_function
def forest_trajectory(
    G: nx.Graph, q_min: float, q_max: float | None = None, **options: Unpack[GraphOptions]
) -> Trajectory:
    """Sample the coupled forests of a graph from `q_max` down to `q_min`.

    >>> int(nxk.forest_trajectory(nx.karate_club_graph(), 0.1, rng=0).n_roots[0])
    33
    """
    return Estimator.from_graph(G, **options).forest_trajectory(q_min, q_max)
