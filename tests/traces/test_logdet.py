"""logdet and log_spanning_trees against dense algebra, on inputs too large to be diagonalised."""

import math
from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import FALSE_ALARM, SIGMAS, assert_within_errors, dense_matrix, random_adjacency, with_weights
from scipy import stats
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator

pytestmark = pytest.mark.usefixtures("sampled")
N = 1100
W = random_adjacency(N, 1)
LAPLACIAN = sp.csr_array(sp.csgraph.laplacian(W))
IDENTITY = sp.eye_array(N)
GRAPH = nx.from_scipy_sparse_array(W)
GRAPHS = {
    "random": GRAPH,
    "grid": nx.grid_2d_graph(33, 34),
    "hubs and twins": nx.compose(
        nx.barabasi_albert_graph(N, 2, seed=0), nx.star_graph([0, *range(N, N + 50)])
    ),
    "wide weights": with_weights(GRAPH, 6),
}
both_efforts = pytest.mark.parametrize("effort", [{}, {"samples": 16}], ids=["default", "sampled"])


def opaque(A):
    return LinearOperator(A.shape, A.dot, dtype=float)


def dense_logdet(A, shift=0.0):
    A = A.toarray() if sp.issparse(A) else A
    return 2 * np.log(np.linalg.cholesky(A + shift * np.eye(len(A))).diagonal()).sum()


@cache
def dense_trees(name):
    return dense_logdet(dense_matrix(GRAPHS[name])[1:, 1:])


def check(estimate, truth, precision=0.01):
    """Sampled, right within the error, and with an error that means something."""
    assert_within_errors(estimate.value, estimate.standard_error, truth)
    assert 0 < estimate.standard_error <= precision * abs(truth)


@cache
def matrix(name):
    factor = sp.random_array((N, N), density=3 / N, rng=0)
    signed = sp.csr_array(dense_matrix(with_weights(GRAPH, negative=0.4), "signed"))
    scales = sp.diags_array(np.logspace(-4, 8, N))
    return {
        "sub-Laplacian": LAPLACIAN + sp.diags_array(np.resize([0.0] * 49 + [1], N)),
        "signed": signed,
        "not dominant": factor @ factor.T + 2 * IDENTITY,
        "graded": scales @ (LAPLACIAN + IDENTITY) @ scales,
    }[name]


@both_efforts
@pytest.mark.parametrize("name", GRAPHS)
def test_shifted_laplacians(name, effort):
    check(nxk.logdet(GRAPHS[name], 0.05, rng=0, **effort), dense_logdet(dense_matrix(GRAPHS[name]), 0.05))


@pytest.mark.parametrize(
    "kind, shift", [("normalized", 0.01), ("signless", 0), ("signed", 0.1), ("adjacency", 9)]
)
def test_graph_matrices(kind, shift):
    G = with_weights(GRAPH, 0.5, negative=0.3 * (kind == "signed"))
    G.add_edges_from([(0, 0), ("loop", "loop")])
    check(nxk.logdet(G, shift, matrix=kind, rng=0), dense_logdet(dense_matrix(G, kind), shift))


@both_efforts
@pytest.mark.parametrize("name", ["sub-Laplacian", "signed", "not dominant", "graded"])
def test_matrices(name, effort):
    check(nxk.SpectralOperator(matrix(name), rng=0).logdet(**effort), dense_logdet(matrix(name)))


def test_an_opaque_operator():
    check(nxk.SpectralOperator(opaque(LAPLACIAN), rng=0).logdet(1, rtol=0.01), dense_logdet(LAPLACIAN, 1))


def test_a_negative_shift():
    check(nxk.SpectralOperator(LAPLACIAN + 3 * IDENTITY, rng=0).logdet(-2), dense_logdet(LAPLACIAN, 1))


@both_efforts
def test_a_tiny_shift(effort):
    truth = dense_trees("random") + math.log(N * 1e-200)
    check(nxk.logdet(GRAPH, 1e-200, rng=0, **effort), truth, 0.02)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_extreme_scales(scale):
    estimator = Estimator.from_adjacency(scale * W, rng=0)
    check(estimator.logdet(scale), dense_logdet(LAPLACIAN, 1) + N * math.log(scale))
    check(estimator.log_spanning_trees(), dense_trees("random") + (N - 1) * math.log(scale))


@pytest.mark.parametrize(
    "options, allowed", [({}, 3.0), ({"rtol": 2e-4}, 0.3), ({"atol": 0.3}, 0.3), ({"atol": 0}, 3.0)]
)
def test_tolerances(options, allowed):
    estimate = nxk.logdet(GRAPH, 0.3, rng=0, **options)
    check(estimate, dense_logdet(LAPLACIAN, 0.3))
    assert estimate.standard_error <= allowed


def test_a_value_near_zero_ends_too():
    scale = math.exp(-dense_logdet(LAPLACIAN, 1) / N)
    estimate = Estimator.from_adjacency(scale * W, rng=0).logdet(scale)
    assert abs(estimate.value) <= SIGMAS * estimate.standard_error <= SIGMAS * 2e-4 * N


@pytest.mark.parametrize("samples", [1, 8])
@pytest.mark.parametrize("source", ["loops", "cover", "quadrature", "trees"])
def test_intervals_hold_the_truth(source, samples):
    if source == "trees":
        ask, truth = Estimator.from_graph(GRAPHS["grid"], rng=0).log_spanning_trees, dense_trees("grid")
    else:
        A = matrix({"loops": "sub-Laplacian", "cover": "signed", "quadrature": "not dominant"}[source])
        A = A + 0.01 * (source == "cover") * IDENTITY  # Else the walks of one forest are out of reach.
        ask, truth = Estimator.from_matrix(A, rng=0).logdet, dense_logdet(A)
    runs = [ask(samples=samples) for _ in range(60)]
    held = sum(low <= truth <= high for low, high in (run.confidence_interval() for run in runs))
    assert held >= stats.binom.ppf(FALSE_ALARM, len(runs), 0.95)
    scores = np.array([(run.value - truth) / run.standard_error for run in runs])
    assert abs(scores.mean()) < SIGMAS * scores.std() / np.sqrt(len(runs))
    assert scores.std() > 0.5


@both_efforts
@pytest.mark.parametrize("G", [nx.path_graph(3), GRAPH, nx.empty_graph(2)], ids=["small", "large", "zero"])
@pytest.mark.parametrize("kind", ["laplacian", "normalized"])
def test_a_laplacian_is_singular(G, kind, effort):
    estimate = nxk.logdet(G, matrix=kind, **effort)
    assert (estimate.value, estimate.standard_error) == (-math.inf, 0)


INDEFINITE = {
    "small": np.array([[1.0, 2], [2, 1]]),
    "an even number of negative eigenvalues": -np.eye(2),
    "one negative eigenvalue": LAPLACIAN - 0.1 * IDENTITY,
    "negative definite": -LAPLACIAN - IDENTITY,
    "zero diagonal": W,
    "opaque": opaque(LAPLACIAN - 0.1 * IDENTITY),
}


@both_efforts
@pytest.mark.parametrize("name", INDEFINITE)
def test_an_indefinite_matrix_is_an_error(name, effort):
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        nxk.SpectralOperator(INDEFINITE[name], rng=0).logdet(**effort)


def test_a_singular_operator_is_an_error():
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        nxk.SpectralOperator(opaque(LAPLACIAN), rng=0).logdet()


@both_efforts
@pytest.mark.parametrize("name", GRAPHS)
def test_spanning_trees(name, effort):
    check(nxk.log_spanning_trees(GRAPHS[name], rng=0, **effort), dense_trees(name), 0.02)


@pytest.mark.parametrize("kind", ["laplacian", "normalized"])
def test_small_graphs_agree_with_networkx(kind, monkeypatch):
    monkeypatch.undo()  # With the usual prices.
    G = nx.MultiGraph(nx.karate_club_graph())
    G.add_weighted_edges_from([(0, 1, 2.5), (3, 3, 7), (5, 30, 0)])
    estimate = Estimator.from_graph(G, matrix=kind).log_spanning_trees()
    assert estimate.value == pytest.approx(math.log(nx.number_of_spanning_trees(G, weight="weight")))
    assert estimate.standard_error == 0


def test_trees_and_long_chains_are_counted_exactly():
    tree = with_weights(nx.random_labeled_tree(3000, seed=0), 4)
    logs = np.log([weight for *_, weight in tree.edges(data="weight")])
    assert nxk.log_spanning_trees(tree).value == pytest.approx(logs.sum())
    assert nxk.log_spanning_trees(nx.empty_graph(1)).value == 0
    assert nxk.log_spanning_trees(nx.cycle_graph(5000)).value == pytest.approx(math.log(5000))
    theta = nx.cycle_graph(3000)
    nx.add_path(theta, [0, *range(3000, 3499), 1000])
    assert nxk.log_spanning_trees(theta).value == pytest.approx(math.log(1000 * 2000 + 500 * 3000))


@both_efforts
@pytest.mark.parametrize("weight", [1e-12, 1e12])
def test_an_extreme_bridge(weight, effort):
    joined = sp.block_diag([W, W], format="lil")
    joined[7, N + 7] = joined[N + 7, 7] = weight
    estimate = Estimator.from_adjacency(joined, rng=0).log_spanning_trees(**effort)
    check(estimate, 2 * dense_trees("random") + math.log(weight))


@pytest.mark.parametrize(
    "G", [nx.empty_graph(2), nx.disjoint_union(GRAPH, GRAPH), nx.Graph([(0, 1, {"weight": 0})])]
)
def test_a_disconnected_graph_has_no_spanning_tree(G):
    assert nxk.log_spanning_trees(G).value == -math.inf


def test_only_a_laplacian_has_spanning_trees():
    with pytest.raises(ValueError, match="needs a graph"):
        Estimator.from_matrix(LAPLACIAN).log_spanning_trees()
