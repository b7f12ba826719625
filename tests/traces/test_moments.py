"""stieltjes_moments against dense eigenvalues."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import (
    KINDS,
    SIGMAS,
    assert_within_errors,
    dense_matrix,
    dense_moments,
    dense_spectrum,
    random_adjacency,
    same_bits,
    with_weights,
)
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator

pytestmark = pytest.mark.usefixtures("sampled")
GRAPH = nx.powerlaw_cluster_graph(200, 2, 0.5, seed=0)
LAPLACIAN = dense_matrix(GRAPH)
SIGNED = dense_matrix(with_weights(GRAPH, negative=0.4), "signed")
QS = np.array([0.1, 1, 10, 100])


def check(moments, eigenvalues, precision=0.05):
    """Right within the errors, which for the first moment are small enough to mean something."""
    truth = dense_moments(eigenvalues, moments.qs, moments.value.shape[1])
    assert_within_errors(moments.value, moments.standard_error, truth)
    assert np.all(moments.standard_error[:, 0] <= precision * truth[:, 0])


def ring(n):
    return random_adjacency(n, 0), 2 - 2 * np.cos(2 * np.pi * np.arange(n) / n)


@pytest.fixture(scope="module")
def large():
    """An adjacency that is too large to be diagonalised, and its Laplacian's eigenvalues."""
    W = random_adjacency(1100, 1)
    return W, dense_spectrum(W.toarray())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("decades", [0, 2])
def test_graph_matrices(kind, decades):
    G = nx.disjoint_union_all([GRAPH, nx.star_graph(5), nx.empty_graph(2)])
    G.add_edges_from([(0, 0), (7, 7), (207, 207), *((3, 300 + i) for i in range(10))])
    G = with_weights(G, decades, negative=0.3 * (kind == "signed"))
    eigenvalues = dense_spectrum(G, kind)
    qs = QS - 1.2 * min(eigenvalues[0], 0)
    check(nxk.stieltjes_moments(G, qs, matrix=kind, samples=64, rng=0), eigenvalues)


def general_matrices():
    leaks = np.diag(np.resize([0, 0, 2.0], 200))
    factor = sp.random_array((200, 200), density=0.02, rng=0).toarray()
    return {
        "sub-Laplacian": LAPLACIAN + leaks,
        "signed": SIGNED,
        "signed with leaks": SIGNED + leaks,
        "shifted up": LAPLACIAN + 5 * np.eye(200),
        "shifted down": LAPLACIAN - 3 * np.eye(200),
        "signed and shifted": SIGNED - leaks,
        "not dominant": factor @ factor.T,
        "negative definite": -LAPLACIAN - leaks,
        "float32": dense_matrix(with_weights(GRAPH)).astype(np.float32),
    }


@pytest.mark.parametrize("name", general_matrices())
@pytest.mark.parametrize("effort", [{"samples": 64}, {}], ids=["sampled", "default"])
def test_general_matrices(name, effort):
    A = general_matrices()[name]
    eigenvalues = np.linalg.eigvalsh(A.astype(float))
    qs = QS - 1.2 * min(eigenvalues[0], 0)
    check(Estimator.from_matrix(sp.csr_array(A), rng=0).stieltjes_moments(qs, **effort), eigenvalues)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_extreme_scales(scale):
    moments = Estimator.from_matrix(scale * SIGNED, rng=0).stieltjes_moments(scale * QS, samples=64)
    check(moments, scale * np.linalg.eigvalsh(SIGNED))


def test_an_opaque_operator(large):
    W, eigenvalues = large
    operator = LinearOperator(W.shape, sp.csgraph.laplacian(W).tocsr().dot, dtype=float)
    check(Estimator.from_matrix(operator, rng=0).stieltjes_moments(QS[1:], rtol=0.05), eigenvalues)


def scores(A, qs, samples):
    """Errors in standard errors, by seed, q and k."""
    estimator, truth = Estimator.from_matrix(A, rng=0), dense_moments(np.linalg.eigvalsh(A), qs)
    runs = [estimator.stieltjes_moments(qs, samples=samples) for _ in range(120)]
    return np.array([(run.value - truth) / run.standard_error for run in runs])


@pytest.mark.parametrize(
    "A", [LAPLACIAN, SIGNED, LAPLACIAN - 0.2 * np.eye(200)], ids=["plain", "cover", "shift"]
)
def test_standard_errors_are_true(A):
    z = scores(A, [1, 10], samples=32)
    # Student's law with 31 degrees of freedom has a deviation of 1.034, and z is skewed a little.
    assert np.all(abs(z.mean(axis=0)) < SIGMAS * 1.034 / np.sqrt(len(z)) + 0.1)
    assert np.all(abs(z.std(axis=0) - 1.034) < SIGMAS * 1.1 / np.sqrt(2 * len(z)))


@pytest.mark.parametrize("A", [LAPLACIAN, SIGNED], ids=["plain", "cover"])
@pytest.mark.parametrize("samples", [1, 3])
def test_errors_of_few_samples_are_not_too_small(A, samples):
    z = scores(A, [0.5, 10], samples)
    assert np.all(np.sqrt((z**2).mean(axis=0)) < 1 + SIGMAS / np.sqrt(2 * len(z)))


@pytest.mark.parametrize("rtol", [0.03, 0.003])
def test_rtol_is_met_in_every_entry(large, rtol):
    W, eigenvalues = large
    moments = Estimator.from_adjacency(W, rng=0).stieltjes_moments([1, 10], rtol=rtol)
    check(moments, eigenvalues)
    assert np.all(moments.standard_error <= rtol * moments.value)


def test_the_default_tolerance(large):
    W, eigenvalues = large
    check(Estimator.from_adjacency(W, rng=0).stieltjes_moments(QS), eigenvalues, precision=0.0031)


def test_a_hopeless_tolerance_warns_and_reports_what_was_reached(large, monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._planning.planner.BUDGET_WORK", 1e8)
    W, eigenvalues = large
    with pytest.warns(nxk.AccuracyWarning, match="tolerance"):
        moments = Estimator.from_adjacency(W, rng=0).stieltjes_moments([1], rtol=1e-9)
    check(moments, eigenvalues)


def test_errors_fall_as_the_root_of_samples():
    few, many = (nxk.stieltjes_moments(GRAPH, [3], samples=s, rng=0).standard_error for s in (200, 3200))
    assert np.all(abs(np.log(few / many / 4)) < SIGMAS / np.sqrt(2 * 200))


@pytest.mark.parametrize("order", [1, 2, 7, 32])
def test_order(order):
    moments = nxk.stieltjes_moments(GRAPH, [2, 20], order=order, samples=64, rng=0)
    assert moments.value.shape == moments.standard_error.shape == (2, order)
    check(moments, np.linalg.eigvalsh(LAPLACIAN))


def test_rows_follow_the_qs_as_given():
    rising, given = (nxk.stieltjes_moments(GRAPH, qs, samples=20, rng=0) for qs in ([1, 2, 5], [2, 5, 1, 2]))
    np.testing.assert_array_equal(given.qs, [2, 5, 1, 2])
    np.testing.assert_array_equal(given.value, rising.value[[1, 2, 0, 1]])
    np.testing.assert_array_equal(given.standard_error, rising.standard_error[[1, 2, 0, 1]])


def test_one_q_needs_no_list():
    assert same_bits(*(nxk.stieltjes_moments(GRAPH, qs, samples=9, rng=0) for qs in (2, [2.0])))


@pytest.mark.parametrize("derivative", [0, 1])
def test_the_stieltjes_transform(derivative):
    found = nxk.stieltjes_moments(GRAPH, QS, samples=64, rng=0).stieltjes(derivative)
    powers = (QS[:, None] + np.linalg.eigvalsh(LAPLACIAN)) ** -(derivative + 1.0)
    assert_within_errors(found.value, found.standard_error, (-1) ** derivative * powers.mean(axis=1))


@pytest.mark.parametrize("effort", [{"samples": 32}, {}], ids=["sampled", "default"])
def test_a_tiny_q(large, effort):
    W, eigenvalues = large
    moments = Estimator.from_adjacency(W, rng=0).stieltjes_moments([1e-12, 1e-6, 1], **effort)
    check(moments, np.append(0, eigenvalues[1:]))


def test_a_small_q_on_a_long_ring():
    W, eigenvalues = ring(1500)
    check(Estimator.from_adjacency(W, rng=0).stieltjes_moments([1e-3], rtol=0.05, order=2), eigenvalues, 0.06)


@pytest.mark.parametrize("effort", [{"samples": 32}, {"rtol": 0.02}], ids=["sampled", "rtol"])
def test_a_huge_edge(large, effort):
    W = large[0].toarray()
    W[0, 1] = W[1, 0] = 1e9
    check(Estimator.from_adjacency(W, rng=0).stieltjes_moments([1, 10], **effort), dense_spectrum(W))


def test_forests_that_would_take_hours_are_refused_with_the_reason():
    with pytest.raises(ValueError, match=r"too long.*larger q"):
        nxk.spectral_cdf(GRAPH, method="pointwise", qs=[1e-12, 1], rng=0)


@pytest.mark.parametrize("effort", [{"samples": 8}, {}], ids=["sampled", "default"])
@pytest.mark.parametrize("n", [30, 1500])
@pytest.mark.parametrize("sign, shift", [(1, -2), (-1, 0)], ids=["shifted", "negative"])
def test_a_shift_that_leaves_negative_eigenvalues_is_an_error(n, sign, shift, effort):
    A = sign * sp.csgraph.laplacian(random_adjacency(n, 1)) + shift * sp.eye_array(n)
    with pytest.raises(ValueError, match=r"q = 0\.5.*not positive definite"):
        Estimator.from_matrix(A, rng=0).stieltjes_moments([100, 0.5], **effort)


def test_a_singular_shift_is_an_error():
    with pytest.raises(ValueError, match=r"not positive definite.*singular"):
        Estimator.from_matrix(np.diag([-1.0, 2, 3])).stieltjes_moments([1])
