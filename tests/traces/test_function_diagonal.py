"""function_diagonal against dense eigenvectors."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import KINDS, dense_matrix, random_adjacency, same_bits, with_weights
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator

N = 600
RANDOM = nx.from_scipy_sparse_array(random_adjacency(N, 1))
GRAPHS = {
    "random": RANDOM,
    "grid": nx.grid_2d_graph(24, 25),
    "hubs": nx.barabasi_albert_graph(N, 3, seed=0),
    "spread": with_weights(RANDOM, 4),
    "components": nx.disjoint_union_all([RANDOM, nx.star_graph(30), nx.empty_graph(5), nx.path_graph(99)]),
    "bridged": nx.Graph([*nx.disjoint_union(RANDOM, RANDOM).edges, (0, N, {"weight": 1e-4})]),
}


def opaque(A):
    return LinearOperator(A.shape, A.dot, dtype=A.dtype)


def dense_diagonal(A, f):
    values, vectors = np.linalg.eigh(A)
    return abs(vectors) ** 2 @ f(np.where(abs(values) < 1e-11, 0, values))


@cache
def dense(name, kind="laplacian"):
    return dense_matrix(GRAPHS[name], kind)


def check(estimate, truth, rtol=0.03):
    """Sampled, as precise as was asked, and with honest errors."""
    value, error = estimate.value, estimate.standard_error
    assert value.shape == error.shape == truth.shape
    assert error.any()
    assert np.all(np.median(error / abs(truth), axis=0) <= 1.3 * rtol)
    assert np.mean(abs(value - truth) <= 3 * error + 1e-9 * abs(truth)) >= 0.95


@pytest.mark.parametrize("kind", KINDS)
def test_small_graphs_are_exact(kind):
    G = with_weights(nx.disjoint_union(nx.les_miserables_graph(), nx.path_graph(3)))
    G.add_node("alone")
    G.add_edge(0, 0)
    estimate = nxk.function_diagonal(G, np.cos, matrix=kind)
    np.testing.assert_allclose(estimate.value, dense_diagonal(dense_matrix(G, kind), np.cos), atol=1e-12)
    assert not estimate.standard_error.any()
    assert list(estimate.as_dict()) == list(G)


def test_subgraph_centrality_agrees_with_networkx():
    G = nx.karate_club_graph()
    found = nxk.function_diagonal(G, np.exp, matrix="adjacency", weight=None).as_dict()
    assert found == pytest.approx(nx.subgraph_centrality(G))


@pytest.mark.usefixtures("sampled")
class TestSampled:
    @pytest.mark.parametrize("t", [0.3, 10])
    @pytest.mark.parametrize("name", GRAPHS)
    def test_heat_kernels(self, name, t):
        def f(x):
            return np.exp(-t * x)

        check(nxk.function_diagonal(GRAPHS[name], f, rng=0), dense_diagonal(dense(name), f))

    @pytest.mark.parametrize("name", ["random", "hubs"])
    def test_subgraph_centrality(self, name):
        estimate = nxk.function_diagonal(GRAPHS[name], np.exp, matrix="adjacency", rng=0)
        check(estimate, dense_diagonal(dense(name, "adjacency"), np.exp))

    def test_local_densities_of_states(self):
        def f(x):
            return np.exp(-(((x[:, None] - [1, 2.5, 4]) / 0.1) ** 2) / 2)

        estimate = nxk.function_diagonal(GRAPHS["grid"], f, rtol=0.1, rng=0)
        check(estimate, dense_diagonal(dense("grid"), f), 0.1)
        np.testing.assert_array_equal(estimate.as_dict()[0, 1], estimate.value[1])

    def test_an_isolated_small_eigenvalue(self):
        def f(x):
            return 1 / np.where(x > 1e-12, x, np.inf)

        check(nxk.function_diagonal(GRAPHS["bridged"], f, rng=0), dense_diagonal(dense("bridged"), f))

    @pytest.mark.parametrize("form", [sp.csr_array, opaque], ids=["matrix", "operator"])
    @pytest.mark.parametrize("phase", [1, np.exp(0.7j)], ids=["real", "complex"])
    def test_matrices_where_f_is_undefined_below_the_spectrum(self, form, phase):
        upper = phase * sp.triu(random_adjacency(N, 1), 1)
        H = upper + upper.conj().T
        A = H @ H + 2 * sp.eye_array(N)
        estimate = nxk.SpectralOperator(form(A), rng=0).function_diagonal(np.log)
        check(estimate, dense_diagonal(A.toarray(), np.log))

    def test_an_absolute_tolerance_for_entries_of_zero(self):
        estimate = nxk.function_diagonal(GRAPHS["grid"], np.sin, matrix="adjacency", atol=0.01, rng=0)
        assert np.median(estimate.standard_error) <= 0.0125
        assert np.mean(abs(estimate.value) <= 3 * estimate.standard_error + 1e-12) >= 0.95

    def test_a_peak_that_is_not_resolved_goes_into_the_errors(self, monkeypatch):
        monkeypatch.setattr("nx_kirchhoff._diagonals.probing.MAX_STEPS", 16)
        monkeypatch.setattr("nx_kirchhoff._planning.planner.BUDGET_WORK", 0)

        def f(x):
            return np.exp(-(((x - 3.93) / 0.01) ** 2))

        with pytest.warns(nxk.AccuracyWarning, match="function_diagonal"):
            estimate = nxk.function_diagonal(GRAPHS["grid"], f, rng=0)
        assert np.all(abs(estimate.value - dense_diagonal(dense("grid"), f)) <= 3 * estimate.standard_error)

    def test_the_bits_do_not_depend_on_the_workers(self):
        one, two = (Estimator.from_graph(RANDOM, rng=0, workers=k).function_diagonal(np.sqrt) for k in (1, 2))
        assert same_bits(one, two)

    @pytest.mark.parametrize(
        "f, error, words",
        [
            (2.0, TypeError, "function"),
            (np.sum, ValueError, "vectorised"),
            (lambda x: np.where(x > 0, x, np.inf), ValueError, r"finite.*f\(0\) is inf"),
            (lambda x: {}["mine"], KeyError, "mine"),
        ],
    )
    def test_bad_functions(self, f, error, words):
        with pytest.raises(error, match=words):
            nxk.function_diagonal(RANDOM, f, rng=0)
