"""The estimated distribution against dense spectra."""

import pickle
from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from measures import checkpoints, coverage, mean_error
from oracles import dense_spectrum, random_adjacency, with_weights
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk
from nx_kirchhoff._cdf import entropy_fit as fit
from nx_kirchhoff._cdf.inertia import PivotCounter
from nx_kirchhoff._results.curve import Curve


def hidden_atom():
    """A line graph: a third of its signless or adjacency eigenvalues are equal, with no twins to show it."""
    return nx.line_graph(nx.random_regular_graph(3, 800, seed=0))


GRAPHS = {
    "random": lambda: nx.gnm_random_graph(1300, 5000, seed=0),
    "dense": lambda: nx.gnp_random_graph(1100, 0.1, seed=0),
    "hubs": lambda: nx.barabasi_albert_graph(1400, 2, seed=0),
    "tree": lambda: nx.barabasi_albert_graph(1500, 1, seed=0),
    "grid": lambda: nx.grid_2d_graph(33, 37),
    "caves": lambda: nx.relaxed_caveman_graph(130, 10, 0.05, seed=0),
    "wide": lambda: with_weights(nx.gnm_random_graph(1300, 4000, seed=0), 8),
    "hidden atom": hidden_atom,
}


@pytest.fixture
def dear_to_factor(monkeypatch):
    monkeypatch.setattr(PivotCounter, "work", lambda _: np.inf)


@cache
def case(name, kind="laplacian"):
    G = GRAPHS[name]()
    return nx.to_scipy_sparse_array(G, dtype=float), dense_spectrum(G, kind)


def estimate(name, rng=0, kind="laplacian", **options):
    return nxk.Estimator.from_adjacency(case(name, kind)[0], matrix=kind, rng=rng).spectral_cdf(**options)


@pytest.mark.parametrize("name", GRAPHS)
def test_default_is_accurate(name):
    F, eigenvalues = estimate(name), case(name)[1]
    assert mean_error(F, eigenvalues) < 0.004
    assert coverage(F, eigenvalues) >= 0.95


def test_band_is_narrow_on_the_median_graph():
    bands = [estimate(name).confidence_interval(checkpoints(case(name)[1])[0]) for name in GRAPHS]
    assert np.median([np.mean(high - low) / 2 for low, high in bands]) < 0.006


def test_band_covers_when_probes_miss_a_heavy_edge():
    G, rng = nx.gnm_random_graph(1200, 4000, seed=1), np.random.default_rng(1)
    nx.set_edge_attributes(G, dict(zip(G.edges, 1 + rng.pareto(0.8, 4000), strict=True)), "weight")
    eigenvalues = dense_spectrum(G)
    assert min(coverage(nxk.spectral_cdf(G, tol=0.015, rng=seed), eigenvalues) for seed in range(4)) >= 0.95


@pytest.mark.parametrize("kind", ["normalized", "adjacency", "signless"])
@pytest.mark.parametrize("name", ["tree", "wide"])
def test_other_graph_matrices(name, kind):
    F, eigenvalues = estimate(name, kind=kind), case(name, kind)[1]
    assert mean_error(F, eigenvalues) < 0.01
    assert coverage(F, eigenvalues) >= 0.95


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(
    "options",
    [{"tol": 0.01}, {"method": "lanczos", "samples": 1}, {"method": "forest", "samples": 4}],
    ids=["auto", "lanczos", "forest"],
)
def test_band_covers_over_seeds_where_noise_is_large(name, options):
    covered = [coverage(estimate(name, rng, **options), case(name)[1]) for rng in range(10)]
    assert np.mean(covered) >= 0.95


@pytest.mark.parametrize("name", ["random", "hubs", "wide"])
def test_forests_alone(name):
    F, eigenvalues = estimate(name, method="forest", samples=200), case(name)[1]
    assert F.method == "forest"
    assert mean_error(F, eigenvalues) < 0.02
    assert coverage(F, eigenvalues) >= 0.95


def test_forests_are_stable_on_a_dense_graph():
    x = checkpoints(case("dense")[1])[0]
    curves = np.array([estimate("dense", rng, method="forest", samples=100)(x) for rng in range(5)])
    assert curves.std(axis=0).mean() < 0.015


def test_pointwise_has_the_papers_grid_and_a_valid_band():
    (W, eigenvalues), F = case("random"), estimate("random", method="pointwise", samples=50)
    degrees = W.sum(axis=1)
    np.testing.assert_allclose(F.qs, np.geomspace(degrees.mean() / 100, 2 * degrees.max(), 100))
    assert mean_error(F, eigenvalues) < 0.08
    assert coverage(F, eigenvalues) >= 0.95


@pytest.mark.parametrize("name", ["random", "hubs", "wide"])
@pytest.mark.parametrize("tol", [0.02, 0.005, 0.001])
def test_tol_is_met(name, tol):
    assert np.mean([mean_error(estimate(name, rng, tol=tol), case(name)[1]) for rng in range(2)]) < 1.5 * tol


def test_unreachable_tol_warns_and_spends_its_budget_well(monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._planning.planner.BUDGET_WORK", 5e8)
    with pytest.warns(nxk.AccuracyWarning, match="short of tol=1e-07"):
        F = estimate("grid", method="lanczos", tol=1e-7)
    assert mean_error(F, case("grid")[1]) < 0.002


def test_low_end():
    errors = []
    for name in ("random", "hubs", "grid", "wide"):
        x = np.quantile(case(name)[1], 0.01)
        errors.append(abs(estimate(name, tol=0.002)(x) / np.mean(case(name)[1] <= x) - 1))
    assert np.median(errors) < 0.15


@pytest.mark.parametrize("method", ["auto", "forest", "lanczos"])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scaling_the_weights_scales_x(method, scale):
    (W, eigenvalues), options = case("hubs"), {"method": method, "samples": 40}
    x = checkpoints(eigenvalues)[0]
    scaled = nxk.Estimator.from_adjacency(W * scale, rng=0).spectral_cdf(**options)
    assert abs(scaled(x * scale) - estimate("hubs", **options)(x)).mean() < 0.002


@pytest.mark.parametrize("method", ["auto", "forest", "lanczos", "pointwise"])
def test_is_a_distribution_function_that_survives_pickling(method):
    F = estimate("tree", method=method, samples=8)
    x = np.concatenate([[-np.inf, -1e-9], np.geomspace(1e-6, 1e4, 500), [np.inf]])
    values, (low, high) = F(x), F.confidence_interval(x)
    assert values[1] == 0
    assert values[-2] == 1
    assert np.all(np.diff(values) >= 0)
    assert np.all((low <= values) & (values <= high))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(F)).confidence_interval(x), (low, high))


@pytest.mark.parametrize("method", ["auto", "forest", "lanczos"])
@pytest.mark.parametrize(
    ("G", "atoms"),
    [
        (nx.star_graph(3000), ([0, 1, 3001], [1, 2999, 1])),
        (nx.complete_graph(300), ([0, 300], [1, 299])),
        (nx.complete_bipartite_graph(30, 1200), ([0, 30, 1200, 1230], [1, 1199, 29, 1])),
    ],
    ids=["star", "complete", "bipartite"],
)
def test_symmetric_graphs_are_exact(G, atoms, method):
    F = nxk.spectral_cdf(G, method=method)
    np.testing.assert_allclose(F.atoms, atoms)
    np.testing.assert_array_equal(*F.confidence_interval([0.5, 100]))


def test_lanczos_breakdown_gives_atoms():
    F = nxk.spectral_cdf(nx.hypercube_graph(11), method="lanczos", rng=0)
    assert F.count(10 - 1e-6, 10 + 1e-6) == pytest.approx(462, rel=0.05)
    assert F.count(10.1, 11.9) == 0


def test_graded_matrix_is_resolved_on_every_scale():
    mesh = nx.laplacian_matrix(nx.grid_2d_graph(35, 35)) + 0.1 * sp.eye_array(1225)
    scale = sp.diags_array(10 ** np.random.default_rng(0).uniform(-2.5, 2.5, 1225))
    A = scale @ mesh @ scale
    F, eigenvalues = nxk.SpectralOperator(A, rng=0).spectral_cdf(), np.linalg.eigvalsh(A.toarray())
    assert mean_error(F, eigenvalues) < 0.003
    assert coverage(F, eigenvalues) >= 0.95


@pytest.mark.parametrize(
    "G", [nx.random_labeled_tree(1200, seed=0), nx.barabasi_albert_graph(1200, 2, seed=0)]
)
def test_graded_matrix_with_a_zero_diagonal(G):
    G = with_weights(G, 11)
    F, eigenvalues = nxk.spectral_cdf(G, matrix="adjacency", rng=0), dense_spectrum(G, "adjacency")
    assert mean_error(F, eigenvalues) < 0.006
    assert coverage(F, eigenvalues) >= 0.95


@pytest.mark.parametrize("edges", [2, 3])
def test_an_adjacency_with_weights_over_twelve_decades(edges):
    G = with_weights(nx.barabasi_albert_graph(1500, edges, seed=1), 12)
    F, eigenvalues = nxk.spectral_cdf(G, matrix="adjacency", rng=0), dense_spectrum(G, "adjacency")
    assert mean_error(F, eigenvalues) < 0.004
    assert coverage(F, eigenvalues) >= 0.95


@pytest.mark.usefixtures("dear_to_factor")
def test_graded_matrix_that_is_dear_to_factor():
    W, scale = random_adjacency(1200, 3), sp.diags_array(np.geomspace(0.03, 30, 1200))
    A = scale @ (sp.diags_array(W.sum(axis=1) + 1) - W) @ scale
    F, eigenvalues = nxk.SpectralOperator(A, rng=0).spectral_cdf(), np.linalg.eigvalsh(A.toarray())
    assert mean_error(F, eigenvalues) < 0.006
    assert coverage(F, eigenvalues) >= 0.95


@pytest.mark.parametrize(("kind", "negative"), [("laplacian", 0), ("signless", 0), ("signed", 0.3)])
@pytest.mark.usefixtures("dear_to_factor")
@pytest.mark.filterwarnings("ignore::nx_kirchhoff.AccuracyWarning")  # Without pivots it may end short of tol.
def test_weights_over_twelve_decades_on_a_graph_that_is_dear_to_factor(kind, negative):
    G = with_weights(nx.barabasi_albert_graph(1400, 2, seed=0), 12, negative=negative)
    F, eigenvalues = nxk.spectral_cdf(G, matrix=kind, rng=0), dense_spectrum(G, kind)
    assert mean_error(F, eigenvalues) < min(0.005, 2.5 * F.error)
    assert coverage(F, eigenvalues) >= 0.95


def test_forests_join_in_on_request():
    F, eigenvalues = estimate("wide", samples=20), case("wide")[1]
    assert mean_error(F, eigenvalues) < 0.004
    assert coverage(F, eigenvalues) >= 0.95


def test_clusters_of_a_periphery_on_a_dense_core():
    rng, leaves = np.random.default_rng(0), np.repeat(np.arange(600, 2000), np.resize([1, 2, 3], 1400))
    core = sp.triu(random_adjacency(600, 30), format="coo")
    ends = np.append(core.row, leaves), np.append(core.col, 600 * rng.random(len(leaves)) ** 2).astype(int)
    half = sp.csr_array((rng.zipf(2, len(ends[0])).astype(float), ends), shape=(2000, 2000))
    eigenvalues = np.linalg.eigvalsh(sp.csgraph.laplacian((half + half.T).toarray()))
    F = nxk.Estimator.from_adjacency(half + half.T, rng=0).spectral_cdf()
    assert mean_error(F, eigenvalues) < 0.004
    assert coverage(F, eigenvalues) >= 0.95


def test_opaque_operator():
    W, eigenvalues = case("random", "adjacency")
    F = nxk.SpectralOperator(LinearOperator(W.shape, lambda x: W @ x), rng=0).spectral_cdf()
    assert mean_error(F, eigenvalues) < 0.004
    assert coverage(F, eigenvalues) >= 0.95


def test_contradictory_evidence_fails_the_fit():
    clash = fit.Measurements(lambda x: 1.0 * (x <= [[0.3], [0.6]]), np.array([0.9, 0.1]), 1e-8 * np.eye(2))
    with pytest.raises(fit.FitFailed):
        fit.fit(Curve(np.linspace(0, 1, 11), np.linspace(0, 1, 11)), [clash])


def test_failed_fit_warns_and_keeps_an_honest_band(monkeypatch):
    monkeypatch.setattr(fit, "MISFIT", -1)
    with pytest.warns(nxk.AccuracyWarning, match="no distribution fits"):
        F = estimate("random", method="forest", samples=8)
    assert coverage(F, case("random")[1]) == 1
