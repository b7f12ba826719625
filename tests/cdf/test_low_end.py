"""`rtol`: the distance from the true curve on a log-log plot."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from measures import coverage, mean_error, product_of
from oracles import dense_spectrum, with_weights
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk

FACTORS = {
    "mesh": lambda: (nx.path_graph(200), nx.path_graph(211)),
    "ladder": lambda: (nx.path_graph(2000), nx.cycle_graph(4)),
    "hubs": lambda: (nx.barabasi_albert_graph(200, 2, seed=seed) for seed in (0, 1)),
    "rough": lambda: (with_weights(nx.cycle_graph(n), 6) for n in (150, 151)),
    "wide": lambda: (with_weights(nx.barabasi_albert_graph(150, 2, seed=seed), 6) for seed in (0, 1)),
}


def low_points(eigenvalues, zeros=1):
    """Between two eigenvalues each, from the 30th above the zeros through a decade; and F there."""
    ranks = zeros + np.geomspace(30, 300, 20).astype(int)
    x = (eigenvalues[ranks - 1] + eigenvalues[ranks]) / 2 * (1 + 1e-9)
    return x, np.searchsorted(eigenvalues, x) / len(eigenvalues)


def distances(F, x, truth):
    """The half-sides of the squares around the true points that reach the curve."""
    factors = np.exp(np.linspace(0, 2, 1001))[:, None]
    reached = (F(x / factors) / factors <= truth) & (truth <= F(x * factors) * factors)
    return np.log(np.where(reached, factors, np.inf).min(axis=0))


@pytest.mark.parametrize("name", FACTORS)
def test_rtol_is_met_with_a_narrow_and_honest_band(name):
    W, eigenvalues = product_of(*FACTORS[name]())
    F, (x, truth) = nxk.Estimator.from_adjacency(W, rng=0).spectral_cdf(rtol=0.025), low_points(eigenvalues)
    low, high = F.confidence_interval(x)
    assert distances(F, x, truth).mean() < 0.04
    assert np.mean((low <= truth) & (truth <= high)) >= 0.9
    assert np.median((high - low) / 2 / truth) < 0.5
    assert mean_error(F, eigenvalues) < 0.003
    assert coverage(F, eigenvalues) >= 0.85


def test_the_low_end_starts_above_the_known_zeros():
    G = nx.disjoint_union_all([nx.grid_2d_graph(40, 41), *[nx.path_graph(2)] * 100])
    assert distances(nxk.spectral_cdf(G, rtol=0.02, rng=0), *low_points(dense_spectrum(G), 101)).mean() < 0.03


@pytest.mark.parametrize("method", ["auto", "lanczos"])
def test_an_operator(method):
    W, eigenvalues = product_of(nx.path_graph(70), nx.path_graph(73))
    L = sp.csgraph.laplacian(W)
    F = nxk.SpectralOperator(LinearOperator(L.shape, L.dot), rng=0).spectral_cdf(method=method, rtol=0.03)
    assert distances(F, *low_points(eigenvalues)).mean() < 0.045


@pytest.mark.parametrize("opaque", [False, True])
def test_a_negative_eigenvalue_that_only_products_show_is_refused(opaque):
    A = sp.csr_array(nx.laplacian_matrix(nx.grid_2d_graph(40, 41)) - sp.eye_array(1640))
    with pytest.raises(ValueError, match="semidefinite"):
        nxk.SpectralOperator(LinearOperator(A.shape, A.dot) if opaque else A).spectral_cdf(rtol=0.03)


def test_so_is_one_that_dense_algebra_shows():
    with pytest.raises(ValueError, match="semidefinite"):
        nxk.SpectralOperator(np.array([[1.0, 2], [2, 1]])).spectral_cdf(rtol=0.03)


@pytest.mark.parametrize("G", [nx.empty_graph(3), nx.path_graph(2), nx.path_graph(40), nx.star_graph(2000)])
@pytest.mark.parametrize("method", ["auto", "lanczos", "exact"])
def test_graphs_with_hardly_a_low_end(G, method):
    F = nxk.spectral_cdf(G, method=method, rtol=0.05, tol=0.03, rng=0)
    assert mean_error(F, dense_spectrum(G)) < 0.045


def test_an_rtol_out_of_reach_warns(monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._planning.planner.BUDGET_WORK", 1e8)
    with pytest.warns(nxk.AccuracyWarning, match="short of rtol=1e-05"):
        nxk.spectral_cdf(nx.grid_2d_graph(40, 41), method="lanczos", rtol=1e-5, rng=0)
