"""heat_trace and trace_function against known eigenvalues, on inputs too large to be diagonalised."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import FALSE_ALARM, assert_within_errors, dense_spectrum, random_adjacency, with_weights
from scipy import stats
from scipy.sparse.linalg import LinearOperator
from scipy.special import entr

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator
from nx_kirchhoff._linalg.lanczos import LanczosRun

pytestmark = pytest.mark.usefixtures("sampled")
TS = np.array([0.01, 1, 100])
RANDOM = nx.from_scipy_sparse_array(random_adjacency(1100, 1))
GRAPHS = {
    "random": RANDOM,
    "grid": nx.grid_2d_graph(33, 34),
    "hubs": nx.barabasi_albert_graph(1100, 3, seed=0),
    "components": nx.disjoint_union_all([RANDOM, nx.star_graph(30), nx.empty_graph(5)]),
}


@cache
def spectrum(name, kind="laplacian"):
    eigenvalues = dense_spectrum(GRAPHS[name], kind)
    return np.where(abs(eigenvalues) < 1e-11, 0, eigenvalues)


def heat(eigenvalues, ts):
    return np.exp(-np.multiply.outer(ts, eigenvalues)).sum(axis=-1)


def check(estimate, truth, rtol=0.005):
    """Sampled, right within the error, and as precise as was asked."""
    assert_within_errors(estimate.value, estimate.standard_error, truth)
    assert np.all(estimate.standard_error <= rtol * abs(estimate.value))
    assert np.any(estimate.standard_error > 0)


@cache
def stiff_product():
    """An adjacency with weights over seven decades, and its Laplacian's eigenvalues: sums of the factors'."""
    factors = [with_weights(nx.path_graph(n), 7, seed=n) for n in (500, 10)]
    eigenvalues = np.add.outer(*(np.append(0, dense_spectrum(G)[1:]) for G in factors)).ravel()
    return sp.kronsum(*map(nx.to_scipy_sparse_array, factors)), eigenvalues


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("kind", ["laplacian", "normalized"])
def test_heat_traces(name, kind):
    check(nxk.heat_trace(GRAPHS[name], TS, matrix=kind, rng=0), heat(spectrum(name, kind), TS))


def test_the_many_times_of_netlsd():
    ts = np.logspace(-2, 2, 250)
    check(nxk.heat_trace(RANDOM, ts, rng=0), heat(spectrum("random"), ts))


@pytest.mark.parametrize("ts", [[0, 0.01, 1, 100], [100], [1e-3, 1e3]])
def test_a_stiff_matrix(ts):
    W, eigenvalues = stiff_product()
    check(Estimator.from_adjacency(W, rng=0).heat_trace(ts, rtol=0.02), heat(eigenvalues, ts), 0.02)


@pytest.mark.parametrize("ranks", [[300, 30, 3], [100, 60, 30]], ids=["apart", "sharing a shift"])
def test_long_times_on_a_ladder(ranks):
    """Products would need tens of thousands of steps."""
    n = 30_000
    line = 4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2
    rails = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(n, n))
    W, ts = sp.kronsum(rails, [[0, 1.0], [1, 0]]), 1 / line[ranks]
    check(Estimator.from_adjacency(W, rng=0).heat_trace(ts, rtol=0.05), heat(np.r_[line, line + 2], ts), 0.05)


def test_single_precision_is_given_up_where_it_would_show(monkeypatch):
    line = 4 * np.sin(np.pi * np.arange(170) / 340) ** 2
    eigenvalues, singles = np.add.outer(line, line).ravel(), []
    L = nx.laplacian_matrix(nx.grid_2d_graph(170, 170))
    start = LanczosRun.__init__
    monkeypatch.setattr(
        LanczosRun, "__init__", lambda *given: singles.append(given[2].single) or start(*given)
    )
    check(Estimator.from_matrix(L, rng=0).heat_trace(0.1), heat(eigenvalues, 0.1))
    assert singles == [True]
    # Beside a diagonal of 10⁶, single precision keeps one digit of the eigenvalues.
    raised = Estimator.from_matrix(L + 1e6 * sp.eye_array(170**2), rng=0)
    check(raised.trace_function(lambda x: np.exp(1e6 - x)), heat(eigenvalues, 1))
    assert singles[1:] == [True, False]


def test_a_trace_that_a_few_low_eigenvalues_make():
    n = 3000  # Probes alone would need tens of thousands of runs.
    eigenvalues = 2 - 2 * np.cos(np.pi * np.arange(n) / n)
    check(nxk.heat_trace(nx.path_graph(n), 5000, rtol=0.002, rng=0), heat(eigenvalues, 5000), 0.002)


@pytest.mark.parametrize("ts", [2.0, [2.0], [0, 2.0, 2.0]])
def test_the_result_has_the_shape_of_the_times(ts):
    estimate = nxk.heat_trace(RANDOM, ts, rtol=0.05, rng=0)
    assert np.shape(estimate.value) == np.shape(estimate.standard_error) == np.shape(ts)
    check(estimate, heat(spectrum("random"), np.array(ts)), 0.05)


@pytest.mark.parametrize("t", [1e4, 1e12, 1e300])
def test_after_a_long_time_the_components_are_left(t, monkeypatch):
    assert nxk.heat_trace(GRAPHS["components"], t, rng=0).value == pytest.approx(7)
    assert nxk.heat_trace(GRAPHS["grid"], t, rng=0).value == pytest.approx(1)


@pytest.mark.parametrize("name", ["hubs", "components"])
def test_von_neumann_entropy(name):
    total = 2 * GRAPHS[name].number_of_edges()
    estimate = nxk.trace_function(GRAPHS[name], lambda x: entr(x / total), rng=0)
    check(estimate, entr(spectrum(name) / total).sum())


@pytest.mark.parametrize("f", [abs, np.exp], ids=["energy", "Estrada"])
@pytest.mark.parametrize("name", ["random", "hubs"])
def test_functions_of_the_adjacency(name, f):
    estimate = nxk.trace_function(GRAPHS[name], f, matrix="adjacency", rng=0)
    check(estimate, f(spectrum(name, "adjacency")).sum())


def test_the_estrada_index_agrees_with_networkx():
    G = nx.karate_club_graph()
    estimate = nxk.trace_function(G, np.exp, matrix="adjacency", weight=None)
    assert (estimate.value, estimate.standard_error) == (pytest.approx(nx.estrada_index(G)), 0)


def test_atoms_count_exactly():
    estimate = nxk.trace_function(nx.star_graph(5000), lambda x: np.isclose(x, 1))
    assert (estimate.value, estimate.standard_error) == (4999, 0)


@pytest.mark.parametrize("n", [50, 1100])
@pytest.mark.parametrize("form", ["matrix", "opaque", "normalized", "float32"])
def test_a_semidefinite_matrix_gives_f_no_negative_number(n, form):
    G = with_weights(nx.from_scipy_sparse_array(random_adjacency(n, 1)))
    A = nx.normalized_laplacian_matrix(G) if form == "normalized" else nx.laplacian_matrix(G)
    given = LinearOperator(A.shape, A.dot, dtype=float) if form == "opaque" else A
    estimate = nxk.SpectralOperator(
        A.astype(np.float32) if form == "float32" else given, rng=0
    ).trace_function(np.sqrt)
    truth = np.sqrt(np.linalg.eigvalsh(A.toarray())[1:]).sum()
    assert_within_errors(estimate.value, estimate.standard_error + 1e-6 * truth, truth)


@pytest.mark.parametrize("options, allowed", [({"rtol": 3e-4}, 0.65), ({"atol": 0.65}, 0.65)])
def test_tolerances(options, allowed):
    estimate = nxk.trace_function(RANDOM, np.sqrt, rng=0, **options)
    check(estimate, np.sqrt(spectrum("random")).sum())
    assert estimate.standard_error <= allowed


def test_a_trace_of_zero_ends_too():
    estimate = nxk.trace_function(RANDOM, lambda x: x, matrix="adjacency", rng=0)
    assert_within_errors(estimate.value, estimate.standard_error, 0)


def test_intervals_hold_the_truth():
    estimator, ts = Estimator.from_graph(GRAPHS["grid"], rng=0), np.array([0.01, 1, 10])
    low, high = np.stack(
        [estimator.heat_trace(ts, rtol=0.05).confidence_interval() for _ in range(60)], axis=1
    )
    truth = heat(spectrum("grid"), ts)
    assert np.all(((low <= truth) & (truth <= high)).sum(axis=0) >= stats.binom.ppf(FALSE_ALARM, 60, 0.95))


def test_the_error_includes_the_bias_of_rules_that_are_too_short(monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._traces.quadrature.MAX_STEPS", 12)
    with pytest.warns(nxk.AccuracyWarning, match="heat_trace"):
        estimate = nxk.heat_trace(GRAPHS["grid"], 100, rng=0)
    assert_within_errors(estimate.value, estimate.standard_error, heat(spectrum("grid"), 100), sigmas=2)


@pytest.mark.parametrize(
    "f, error, words",
    [
        (2.0, TypeError, "function"),
        (np.sum, ValueError, "vectorised"),
        (lambda x: x * 1j, TypeError, "real"),
        (lambda x: np.where(x > 0, x, np.inf), ValueError, r"finite.*f\(0\) is inf"),
        (lambda x: {}["mine"], KeyError, "mine"),
    ],
)
def test_bad_functions(f, error, words):
    with pytest.raises(error, match=words):
        nxk.trace_function(RANDOM, f)


@pytest.mark.parametrize(
    "ts, words", [(-1, "positive"), ([np.nan], "finite"), (1000, "overflows.*smaller t")]
)
def test_bad_times(ts, words):
    with pytest.raises(ValueError, match=words):
        nxk.heat_trace(RANDOM, ts, matrix="adjacency", rng=0)


def test_a_dense_matrix_is_diagonalised_where_that_costs_less(monkeypatch):
    monkeypatch.undo()  # With the usual prices.
    points = np.random.default_rng(0).random((1100, 2))
    K = np.exp(-((points[:, None] - points) ** 2).sum(axis=-1) / 0.08) + 1e-3 * np.eye(1100)
    eigenvalues, estimator = np.linalg.eigvalsh(K), Estimator.from_matrix(K, rng=0)
    for estimate, truth in [
        (estimator.trace_function(np.sqrt), np.sqrt(eigenvalues).sum()),
        (estimator.logdet(), np.log(eigenvalues).sum()),
    ]:
        assert (estimate.value, estimate.standard_error) == (pytest.approx(truth), 0)
