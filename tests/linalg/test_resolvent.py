"""resolvent and resolvent_diagonal against dense inverses."""

import pickle
from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import KINDS, SIGMAS, dense_matrix, random_adjacency, with_weights
from routing import ROUTES, prefer
from scipy.sparse.linalg import LinearOperator, eigsh

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator

N = 1100
GRAPH = with_weights(nx.from_scipy_sparse_array(random_adjacency(N, 1)))
GRAPH.add_edges_from([(0, 0), ("loop", "loop"), ("a", "b"), *((3, -i) for i in range(1, 9))])
GRAPH.add_node("alone")
LAPLACIAN = sp.csr_array(sp.csgraph.laplacian(random_adjacency(N, 1)))
RIGHT = np.random.default_rng(0).standard_normal((len(GRAPH), 2))


@pytest.fixture(params=ROUTES)
def solver(request, monkeypatch):
    prefer(request.param, monkeypatch)


def opaque(A):
    return LinearOperator(A.shape, A.dot, dtype=float)


def graph_for(kind):
    return with_weights(GRAPH, negative=0.3) if kind == "signed" else GRAPH


def dense_diagonal(A, q):
    A = A.toarray() if sp.issparse(A) else A
    return np.linalg.inv(A + q * np.eye(len(A))).diagonal()


@cache
def graph_diagonal(kind, q):
    return dense_diagonal(dense_matrix(graph_for(kind), kind), q)


def check(estimate, truth, rtol=0.03):
    """The intervals hold about as many nodes as they claim, and the errors are neither padded nor biased."""
    low, high = estimate.confidence_interval()
    assert np.mean((low <= truth * (1 + 1e-9)) & (truth * (1 - 1e-9) <= high)) > 0.9
    assert np.median(estimate.standard_error / estimate.value) <= rtol
    sampled = estimate.standard_error > 0
    np.testing.assert_allclose(estimate.value[~sampled], truth[~sampled])
    scores = (estimate.value - truth)[sampled] / estimate.standard_error[sampled]
    assert not sampled.any() or 0.7 < scores.std() < 1.3
    # Neighbours are correlated: about one node in ten counts.
    assert abs(np.mean(estimate.value / truth) - 1) < SIGMAS * rtol / np.sqrt(len(truth) / 10)


@pytest.mark.usefixtures("solver")
@pytest.mark.parametrize("kind", KINDS)
def test_solutions(kind):
    A, q = dense_matrix(graph_for(kind), kind), 0.3  # The adjacency stays indefinite.
    solutions = Estimator.from_graph(graph_for(kind), matrix=kind).resolvent(q) @ RIGHT
    assert np.linalg.norm(A @ solutions + q * solutions - RIGHT) <= 1e-8 * np.linalg.norm(RIGHT)


@pytest.mark.usefixtures("solver")
@pytest.mark.parametrize("q", [1e-13, 1e-200])
def test_a_tiny_q_leaves_the_means_of_components(q):
    resolvent, right = nxk.SpectralOperator(LAPLACIAN).resolvent(q), RIGHT[:N, 0]
    np.testing.assert_allclose(q * (resolvent @ right), right.mean(), rtol=1e-8)


@pytest.mark.usefixtures("solver")
@pytest.mark.parametrize("form", [sp.csr_array, opaque])
@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_q_may_be_zero_if_the_matrix_is_regular(form, scale):
    A = LAPLACIAN + sp.eye_array(N)
    solution = nxk.SpectralOperator(form(scale * A)).resolvent(0) @ RIGHT[:N, 0]
    np.testing.assert_allclose(A @ solution * scale, RIGHT[:N, 0], atol=1e-7)


@pytest.mark.usefixtures("solver")
def test_it_is_a_linear_operator():
    G = nx.karate_club_graph()
    resolvent, inverse = Estimator.from_graph(G).resolvent(2), np.linalg.inv(dense_matrix(G) + 2 * np.eye(34))
    x = RIGHT[:34, 0]
    for right in (x, x[:, None], RIGHT[:34], x * (1 + 2j), np.arange(34), 0 * x, sp.eye_array(34, 2)):
        np.testing.assert_allclose(resolvent @ right, inverse @ right, atol=1e-8)
    for same in (resolvent, resolvent.T, resolvent.H, pickle.loads(pickle.dumps(resolvent))):
        np.testing.assert_array_equal(same @ x, resolvent @ x)
    np.testing.assert_allclose(eigsh(resolvent, 2, v0=x)[0], np.linalg.eigvalsh(inverse)[-2:])


@pytest.mark.usefixtures("solver")
def test_a_huge_weight_joins_two_nodes():
    W, right = random_adjacency(300, 2).toarray(), np.random.default_rng(0).standard_normal(300)
    W[0, 1] = W[1, 0] = 1e7  # As good as infinite, and still solved precisely.
    truth = np.linalg.solve(sp.csgraph.laplacian(W) + np.eye(300), right)
    W[0, 1] = W[1, 0] = 1e12
    np.testing.assert_allclose(nxk.Estimator.from_adjacency(W).resolvent(1) @ right, truth, atol=1e-4)


@pytest.mark.usefixtures("solver")
@pytest.mark.parametrize("form", [sp.csr_array, opaque])
def test_a_system_with_no_solution_raises(form):
    A = form(sp.csgraph.laplacian(random_adjacency(40, 1)) - sp.eye_array(40))
    with pytest.raises(np.linalg.LinAlgError, match=r"did not converge.*larger q"):
        nxk.SpectralOperator(A).resolvent(1) @ np.arange(40)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: nxk.SpectralOperator(LAPLACIAN).resolvent(0), "singular"),
        (lambda: nxk.SpectralOperator(LAPLACIAN).resolvent_diagonal(0), "singular"),
        (lambda: nxk.SpectralOperator(LAPLACIAN).resolvent(-1), "positive"),
        (lambda: nxk.resolvent_diagonal(GRAPH, 0), "q must be positive"),
        (lambda: nxk.SpectralOperator(np.eye(2)).resolvent(1) @ [1, np.nan], "finite"),
        (lambda: nxk.resolvent_diagonal(GRAPH, 1, matrix="adjacency", rng=0), "not positive definite"),
        (lambda: nxk.SpectralOperator(np.diag([1, -2])).resolvent_diagonal(1), "not positive definite"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize(
    "kind, q", [*((kind, 0.2) for kind in KINDS if kind != "adjacency"), ("adjacency", 12)]
)
def test_the_diagonal(kind, q):
    check(nxk.resolvent_diagonal(graph_for(kind), q, matrix=kind, rng=0), graph_diagonal(kind, q))


@pytest.mark.parametrize("effort, rtol", [({"rtol": 0.01}, 0.01), ({"samples": 200}, 0.05)])
def test_the_effort(effort, rtol):
    check(nxk.resolvent_diagonal(GRAPH, 0.2, rng=0, **effort), graph_diagonal("laplacian", 0.2), rtol)


def test_one_forest_is_unbiased():
    G = nx.karate_club_graph()
    estimator, truth = Estimator.from_graph(G, rng=0), dense_diagonal(dense_matrix(G), 2)
    values = np.array([estimator.resolvent_diagonal(2, samples=1).value for _ in range(600)])
    assert np.all(abs(values.mean(axis=0) - truth) < SIGMAS * values.std(axis=0) / np.sqrt(len(values)))


def test_the_variances_of_a_markov_field():
    precision = LAPLACIAN + sp.diags_array(np.resize([0, 0, 0, 1.0], N))
    check(nxk.SpectralOperator(precision, rng=0).resolvent_diagonal(0), dense_diagonal(precision, 0))


def test_an_opaque_operator():
    estimate = nxk.SpectralOperator(opaque(LAPLACIAN), rng=0).resolvent_diagonal(4, rtol=0.05)
    check(estimate, dense_diagonal(LAPLACIAN, 4), 0.05)


def test_where_forests_cannot_reach_solves_do():
    square = LAPLACIAN @ LAPLACIAN
    estimate = nxk.SpectralOperator(square, rng=0).resolvent_diagonal(0.1)
    np.testing.assert_allclose(estimate.value, dense_diagonal(square, 0.1))
    np.testing.assert_allclose(nxk.SpectralOperator(LAPLACIAN).resolvent_diagonal(1e-14).value, 1e14 / N)


def test_values_by_node():
    G = nx.les_miserables_graph()
    expected = dict(zip(G, dense_diagonal(dense_matrix(G), 1), strict=True))
    assert nxk.resolvent_diagonal(G, 1).as_dict() == pytest.approx(expected)
