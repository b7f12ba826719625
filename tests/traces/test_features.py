"""trace_function where f matters between the nodes of a short rule, or beyond them."""

import math
import warnings
from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import assert_within_errors, random_adjacency, with_weights
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator

pytestmark = pytest.mark.usefixtures("sampled")
HALF = random_adjacency(550, 2)
BRIDGE = sp.csr_array(([1e-3], ([0], [0])), HALF.shape)
MATRICES = {
    "grid": nx.laplacian_matrix(nx.grid_2d_graph(33, 34)),
    "hubs": nx.adjacency_matrix(nx.barabasi_albert_graph(1100, 3, seed=0)),
    "weighted": nx.normalized_laplacian_matrix(with_weights(nx.grid_2d_graph(20, 55), 2)),
    "clusters": sp.csgraph.laplacian(sp.block_array([[HALF, BRIDGE], [BRIDGE, HALF]])),
}
# Of the distance from the feature's place, in widths.
SHAPES = {
    "peak": lambda u: np.exp(-(u**2) / 2),
    "peak with tails": lambda u: 1 / (1 + u**2),
    "bump": lambda u: np.maximum(1 - u**2, 0) ** 2,
    "window": lambda u: 1.0 * (abs(u) < 1),
    "hinge": lambda u: np.maximum(u, 0),
    "step": lambda u: 1.0 * (u < 0),
}


@cache
def spectrum(name):
    eigenvalues = np.linalg.eigvalsh(MATRICES[name].toarray())
    return np.where(abs(eigenvalues) < 1e-11, 0, eigenvalues)


def check(name, f, rtol=0.05, atol=None, matrix=None):
    """Right within the error, which meets the tolerance."""
    estimator = Estimator.from_matrix(MATRICES[name] if matrix is None else matrix, rng=0)
    estimate = estimator.trace_function(f, rtol=rtol, atol=atol)
    assert_within_errors(estimate.value, estimate.standard_error, f(spectrum(name)).sum(axis=0))
    assert np.all(estimate.standard_error <= 1.25 * (rtol * abs(estimate.value) + (atol or 0)))
    return estimate


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_a_feature_of_any_place_and_width(shape, seed):
    """On a small budget, so that some are resolved and others warned of. The error is honest for both."""
    rng = np.random.default_rng(seed)
    eigenvalues = spectrum(name := rng.choice(list(MATRICES)))
    width = np.ptp(eigenvalues) * 10 ** rng.uniform(-3.5, -1)
    # Ranks near either end are as likely as those in the middle.
    rank = int(len(eigenvalues) ** rng.random())
    place = eigenvalues[rank - 1 if rng.random() < 0.5 else -rank] + width * rng.uniform(-1, 1)

    def f(x):
        return SHAPES[shape]((x - place) / width)

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as warned:
        patch.setattr("nx_kirchhoff._planning.planner.BUDGET_WORK", 1e8)
        warnings.simplefilter("always", nxk.AccuracyWarning)
        estimate = Estimator.from_matrix(MATRICES[name], rng=seed).trace_function(f, rtol=0.1, atol=0.1)
    assert_within_errors(estimate.value, estimate.standard_error, f(eigenvalues).sum())
    assert warned or estimate.standard_error <= 1.25 * (0.1 + 0.1 * abs(estimate.value))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_feature_between_the_first_nodes_is_resolved(shape):
    check("grid", lambda x: SHAPES[shape]((x - 3.93) / 0.2), rtol=0.1)


def test_a_small_peak_on_a_smooth_background():
    check("grid", lambda x: np.cos(x / 8) + 30 * SHAPES["peak"]((x - 3.21) / 0.02), rtol=0.03)


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-8])
@pytest.mark.parametrize("name, end", [("clusters", 0), ("grid", 0), ("hubs", -1), ("hubs", 0)])
def test_a_pole_near_an_end(name, end, gap):
    pole = spectrum(name)[end] + (gap if end else -gap)
    estimate = Estimator.from_matrix(MATRICES[name], rng=0).trace_function(lambda x: 1 / abs(x - pole))
    truth = (1 / abs(spectrum(name) - pole)).sum()
    # The oracle's own eigenvalue is known to round-off only.
    assert_within_errors(estimate.value, estimate.standard_error + 1e-14 / gap**2, truth)
    assert estimate.standard_error <= 0.00625 * truth


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_an_isolated_small_eigenvalue(power):
    check("clusters", lambda x: np.where(x > 1e-12, x, np.inf) ** -power, rtol=0.005)


def test_counting_clusters():
    assert check("clusters", lambda x: x < 1e-4, rtol=0.01).value == pytest.approx(2, abs=0.05)


def test_a_repeated_eigenvalue_at_a_round_number_is_not_missed(monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._traces.quadrature.MAX_STEPS", 100)
    with pytest.warns(nxk.AccuracyWarning):
        estimate = nxk.trace_function(nx.grid_2d_graph(40, 40), lambda x: abs(x - 4) < 1e-9, rng=0)
    assert_within_errors(estimate.value, estimate.standard_error, 39)


def test_a_peak_in_the_middle_is_not_left_to_solves():
    line = 4 * np.sin(np.pi * np.arange(6000) / 12000) ** 2

    def f(x):
        return SHAPES["peak"]((x - 1.2345) / 0.003)

    estimate = nxk.trace_function(nx.path_graph(6000), f, rtol=0.1, rng=0)
    assert_within_errors(estimate.value, estimate.standard_error, f(line).sum())


def test_what_is_not_resolved_goes_into_the_error(monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._traces.quadrature.MAX_STEPS", 20)

    def f(x):
        return SHAPES["peak"]((x - 3.93) / 0.003)

    with pytest.warns(nxk.AccuracyWarning, match="trace_function"):
        estimate = Estimator.from_matrix(MATRICES["grid"], rng=0).trace_function(f)
    assert_within_errors(estimate.value, estimate.standard_error, f(spectrum("grid")).sum(), sigmas=1)


def strict_log(x):
    if x.min() <= 0:
        raise ValueError("not positive")
    return np.log(x)


@pytest.mark.parametrize("f", [np.log, np.emath.log, np.vectorize(math.log), strict_log])
@pytest.mark.parametrize("opaque", [False, True])
def test_f_may_be_undefined_away_from_the_spectrum(f, opaque):
    A = MATRICES["grid"] @ MATRICES["grid"] + sp.eye_array(33 * 34)
    estimator = Estimator.from_matrix(LinearOperator(A.shape, A.dot, dtype=float) if opaque else A, rng=0)
    estimate = estimator.trace_function(f)
    assert_within_errors(estimate.value, estimate.standard_error, np.log1p(spectrum("grid") ** 2).sum())


def test_rows_of_values_share_a_run():
    centres, widths = np.linspace(0.5, 7.5, 12), np.resize([1, 0.2, 0.05], 12)
    estimate = check("grid", lambda x: SHAPES["peak"]((x[:, None] - centres) / widths))
    assert estimate.value.shape == (12,)


def test_a_narrow_column_among_wide_ones():
    check("grid", lambda x: np.column_stack([1e9 * x, SHAPES["peak"]((x - 5.123) / 0.02), 0 * x]), 0.1)
