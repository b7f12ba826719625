"""The benchmarks' graphs have the spectra that they claim, and their error measure is right."""

from functools import partial

import networkx as nx
import numpy as np
import pytest

from benchmarks import cartesian, gallery, graphs, quadrature, tuning
from benchmarks.isolation import Failure
from benchmarks.trials import Trial, speedup
from benchmarks.truth import Truth


def step_cdf(eigenvalues, x):
    return np.mean(eigenvalues <= x[:, None], axis=1)


@pytest.mark.parametrize("kind", ["random", "hubs", "torus", "strip", "rough", "wide", "dense"])
def test_products_have_their_spectrum_and_probe_variance(kind):
    product = getattr(cartesian, kind)(14, 9)
    L = nx.laplacian_matrix(nx.from_scipy_sparse_array(product.adjacency)).toarray()
    np.testing.assert_allclose(graphs.laplacian(product.adjacency).toarray(), L)
    np.testing.assert_allclose(product.eigenvalues, np.linalg.eigvalsh(L), atol=1e-12 * L.max())
    inverse = np.linalg.inv(L + np.eye(len(L)))
    variance = 4 * np.sum(np.triu(inverse, 1) ** 2)
    assert product.probe_variance(lambda x: 1 / (1 + x)) == pytest.approx(variance)


def test_the_library_and_the_truth_see_the_same_matrix():
    for specimen in gallery.specimens(160):
        truth = Truth(np.linalg.eigvalsh(specimen.matrix().toarray()))
        assert truth.error(specimen.estimator(0).spectral_cdf(method="exact")) == 0, specimen.name


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_error_goes_by_rank_and_charges_for_a_missed_jump(scale):
    distinct = scale * np.geomspace(1, 1e3, 1000)
    truth = Truth(distinct)
    assert truth.error(partial(step_cdf, distinct)) == 0
    assert truth.error_of(truth.y + 0.01) == pytest.approx(0.01)
    assert truth.coverage(truth.y, truth.y) == 1
    assert truth.coverage(0 * truth.y, 0 * truth.y + 0.5) == 0.5
    assert Truth(np.full(1000, scale)).error(lambda x: 0 * x + 0.5) == 0.5


def test_plain_lanczos_is_exact_once_it_breaks_down():
    L = graphs.laplacian(graphs.ring(8))
    probe = np.arange(8.0)
    nodes, weights = quadrature.Recurrence(L, probe).rule(20)
    assert len(nodes) == 5
    assert weights @ nodes**12 == pytest.approx(
        probe @ np.linalg.matrix_power(L.toarray(), 12) @ probe / (probe @ probe)
    )


def test_tuning_meets_its_target_within_its_cap():
    product = cartesian.random(50, 60)
    L, truth = graphs.laplacian(product.adjacency), Truth(product.eigenvalues)
    steps, probes, cubic = tuning.cdf_ladder(L, truth, 0.02, most_products=100)[0]
    rules = quadrature.gauss_rules(L, steps, probes, seed=1)
    assert truth.error(partial(quadrature.cdf, rules, cubic=cubic)) < 0.04
    (capped,) = tuning.cdf_ladder(L, truth, 1e-9, most_products=10)
    assert capped.products <= 10


def test_a_speedup_is_against_the_best_peer_and_marks_bounds():
    assert speedup(Trial(1), [Trial(4), Trial(2), Failure("missing")]) == "2×"
    assert speedup(Trial(1), [Trial(3, done=False)]) == "> 3×"
    assert speedup(Trial(1), [Failure("missing")]) == "–"
