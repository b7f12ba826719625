"""resolvent_diagonal on every route, against dense inverses."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hard_graphs import assert_honest, hard
from oracles import KINDS, assert_mean, dense_matrix, random_adjacency, with_weights
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator, SpectralOperator

LAPLACIAN = sp.csr_array(sp.csgraph.laplacian(random_adjacency(300, 1)))


def opaque(A):
    return LinearOperator(A.shape, A.dot, dtype=float)


def dense_diagonal(A, q):
    A = A.toarray() if sp.issparse(A) else A
    return np.linalg.inv(A + q * np.eye(len(A))).diagonal()


def kernel(n):
    points = np.random.default_rng(0).random((n, 2))
    return np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 0.01)


def assert_exact(estimate, truth):
    np.testing.assert_allclose(estimate.value, truth, 1e-8)
    assert not estimate.standard_error.any()


@pytest.mark.parametrize("way", ["factors", "trees", "solves"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_matrix_of_a_graph(only, kind, way):
    only(way)
    G = with_weights(hard("pieces"), negative=0.3 * (kind == "signed"))
    q = 14 if kind == "adjacency" else 0.2
    found, truth = nxk.resolvent_diagonal(G, q, matrix=kind, rng=0), dense_diagonal(dense_matrix(G, kind), q)
    if way == "factors":
        assert_exact(found, truth)
    else:
        assert_honest(found, truth, 0.03)


@pytest.mark.parametrize("effort, rtol", [({"rtol": 0.01}, 0.01), ({"samples": 200}, 0.05)])
def test_the_effort(only, effort, rtol):
    only("trees")
    found = SpectralOperator(LAPLACIAN, rng=0).resolvent_diagonal(0.2, **effort)
    assert_honest(found, dense_diagonal(LAPLACIAN, 0.2), rtol)


def test_one_forest_is_unbiased():
    G = nx.karate_club_graph()
    estimator = Estimator.from_graph(G, rng=0)
    values = [estimator.resolvent_diagonal(2, samples=1).value for _ in range(400)]
    assert_mean(values, dense_diagonal(dense_matrix(G), 2))


@pytest.mark.parametrize("way", ["trees", "solves"])
def test_the_variances_of_a_markov_field(only, way):
    only(way)
    precision = LAPLACIAN + sp.diags_array(np.resize([0, 0, 0, 1.0], 300))
    assert_honest(
        SpectralOperator(precision, rng=0).resolvent_diagonal(0), dense_diagonal(precision, 0), 0.03
    )


def test_an_opaque_operator(only):
    operator, truth = SpectralOperator(opaque(LAPLACIAN), rng=0), dense_diagonal(LAPLACIAN, 4)
    assert_exact(operator.resolvent_diagonal(4), truth)
    only("solves")
    assert_honest(operator.resolvent_diagonal(4, rtol=0.05), truth, 0.05)


@pytest.mark.parametrize("samples", [None, 10])
def test_where_forests_cannot_reach_an_exact_answer_does(samples):
    square = LAPLACIAN @ LAPLACIAN
    assert_exact(
        SpectralOperator(square).resolvent_diagonal(0.1, samples=samples), dense_diagonal(square, 0.1)
    )
    np.testing.assert_allclose(
        SpectralOperator(LAPLACIAN).resolvent_diagonal(1e-14, samples=samples).value, 1e14 / 300
    )


@pytest.mark.parametrize("way", ["dense", "factors"])
def test_a_kernel_matrix(only, way):
    only(way)
    A = kernel(200)
    assert_exact(SpectralOperator(A).resolvent_diagonal(0.01), dense_diagonal(A, 0.01))


def test_the_price_decides_and_not_the_size():
    A = kernel(1200)
    assert_exact(SpectralOperator(A).resolvent_diagonal(0.01), dense_diagonal(A, 0.01))
    assert not nxk.resolvent_diagonal(nx.grid_2d_graph(80, 80), 1e-4).standard_error.any()
    expander = Estimator.from_adjacency(random_adjacency(20_000, 4), rng=0)
    assert expander.resolvent_diagonal(1).standard_error.all()


def test_weights_over_thirty_decades():
    """One edge of weight w among isolated nodes gives (1 / q + 1 / (q + 2w)) / 2."""
    weights = np.geomspace(1e-15, 1e15, 1000)
    W = sp.kron(sp.diags_array(weights), [[0, 1], [1, 0]])
    found = Estimator.from_adjacency(W).resolvent_diagonal(1e-3)
    assert_exact(found, np.repeat(1e3 + 1 / (1e-3 + 2 * weights), 2) / 2)


@pytest.mark.parametrize("way", ["dense", "factors", "solves"])
def test_an_indefinite_matrix_is_refused(only, way):
    only(way)
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        nxk.resolvent_diagonal(hard("expander"), 1, matrix="adjacency", rng=0)


@pytest.mark.parametrize("A", [LAPLACIAN, LAPLACIAN @ LAPLACIAN, opaque(LAPLACIAN)])
def test_a_singular_matrix_is_refused(A):
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        SpectralOperator(A).resolvent_diagonal(0)


def test_values_by_node():
    G = nx.les_miserables_graph()
    expected = dict(zip(G, dense_diagonal(dense_matrix(G), 1), strict=True))
    assert nxk.resolvent_diagonal(G, 1).as_dict() == pytest.approx(expected)
