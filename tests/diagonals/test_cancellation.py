"""Small values beside huge ones are right, or state their error and warn. The oracles use fractions."""

import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import expm
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk

OURS = {"weight": "weight", "invert_weight": False, "backend": "kirchhoff"}


def clusters(seed):
    """A few small cliques of very different weights, on a tree of very light or very heavy edges."""
    rng, W, start = np.random.default_rng(seed), np.zeros((12, 12)), 0
    for size in rng.permutation([1, 1, 3, 3, 4]):
        own = slice(start, start + size)
        W[own, own] = rng.uniform(1, 2, (size, size)) * 10.0 ** rng.integers(-5, 20)
        W[rng.integers(max(start, 1)), own] += 10.0 ** rng.integers(-40, 3)
        start += size
    order, W = rng.permutation(12), np.triu(W, 1)
    return (W + W.T)[np.ix_(order, order)]


def exact_resistances(W):
    n, W = len(W), np.vectorize(Fraction)(W)
    rows = np.hstack([np.diag(W.sum(axis=1)) - W + 1, np.eye(n, dtype=int).astype(object)])
    for i in range(n):
        pivot = rows[i] / rows[i, i]
        rows -= np.outer(rows[:, i], pivot)
        rows[i] = pivot
    return np.add.outer(own := rows[:, n:].diagonal(), own) - 2 * rows[:, n:]


def centred(R, mass):
    """The diagonal of the pseudoinverse under these masses, from the resistances."""
    share = mass / mass.sum()
    return (mass * (R @ share - share @ R @ share / 2)).astype(float)


@pytest.mark.parametrize("seed", range(12))
def test_resistances_over_sixty_decades(seed):
    G, R = nx.from_numpy_array(W := clusters(seed)), exact_resistances(W)
    true, degrees = R.astype(float), np.vectorize(Fraction)(W).sum(axis=1)
    close = np.testing.assert_allclose
    close([list(row.values()) for row in nx.resistance_distance(G, **OURS).values()], true, rtol=1e-8)
    for x in G:
        close(list(nx.resistance_distance(G, x, **OURS).values()), true[x], rtol=1e-8)
        close([nx.resistance_distance(G, x, y, **OURS) for y in range(x + 1)], true[x, : x + 1], rtol=1e-8)
    edges = nxk.edge_resistances(G)
    close(edges.value, true[tuple(edges.edges.T)], rtol=1e-8)
    close(nxk.pseudoinverse_diagonal(G).value, centred(R, degrees / degrees), rtol=1e-8)
    close(nxk.pseudoinverse_diagonal(G, matrix="normalized").value, centred(R, degrees), rtol=1e-8)
    close(nxk.kemeny_constant(G).value, centred(R, degrees).sum(), rtol=1e-8)
    close(nxk.kirchhoff_index(G).value, true.sum() / 2, rtol=1e-8)
    closeness = nx.information_centrality(G, "weight", backend="kirchhoff")
    close(list(closeness.values()), 1 / true.sum(axis=1), rtol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_a_product_with_the_pseudoinverse_is_right_or_warns(seed):
    R, inverse = exact_resistances(W := clusters(seed)), nxk.Estimator.from_adjacency(W).pseudoinverse()
    for x in range(1, 12):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            found = inverse @ (np.eye(12)[x] - np.eye(12)[0])
        true = (R[0] - R[x]) / 2
        true = (true - true.sum() / 12).astype(float)
        assert said or abs(found - true).max() <= 1e-3 * abs(true).max()


def test_an_exponential_beside_a_clique():
    G = nx.lollipop_graph(90, 120)
    with pytest.warns(nxk.AccuracyWarning, match="round-off"):
        found = nxk.function_diagonal(G, np.exp, matrix="adjacency")
    assert not found.info["converged"]
    assert not found.standard_error[:90].any()
    assert np.all(abs(found.value - np.i0(2))[115:190] <= 3 * found.standard_error[115:190] + 1e-9)
    ours = np.array(list(nx.subgraph_centrality(G, backend="kirchhoff").values()))
    np.testing.assert_allclose(ours[115:190], np.i0(2), rtol=1e-10)
    np.testing.assert_allclose(ours[:92], found.value[:92], rtol=1e-9)


def test_entries_that_are_zero_by_symmetry_are_exact():
    found = nxk.function_diagonal(nx.grid_2d_graph(5, 6), lambda x: x**3, matrix="adjacency")
    assert not found.standard_error.any()


@pytest.mark.parametrize("bridge", [1e-13, 1e-20])
def test_sums_that_rest_on_an_eigenvalue_near_round_off(bridge):
    G = nx.barbell_graph(20, 0)
    G.edges[19, 20]["weight"] = bridge
    estimator, time = nxk.Estimator.from_graph(G), 10 / bridge  # The second eigenvalue is bridge / 10.
    with pytest.warns(nxk.AccuracyWarning, match="round-off"):
        trace = estimator.heat_trace(time)
    assert abs(trace.value - 1 - np.exp(-1)) <= 3 * trace.standard_error
    with pytest.warns(nxk.AccuracyWarning, match="round-off"):
        diagonal = estimator.function_diagonal(lambda x: np.exp(-time * x))
    assert np.all(abs(diagonal.value - (1 + np.exp(-1)) / 40) <= 3 * diagonal.standard_error)
    assert estimator.heat_trace(1.0).standard_error == 0


@pytest.mark.parametrize("n", [40, 3000])
def test_direct_answers_for_an_ill_conditioned_matrix_state_their_error(n):
    """The square of a path's Laplacian has whole entries, and known eigenpairs."""
    L, q, k = nx.laplacian_matrix(nx.path_graph(n)), 2.0**-38, np.arange(n)
    op, values = nxk.SpectralOperator(L @ L, rng=0), (2 * np.sin(np.pi * k / (2 * n))) ** 4 + q
    shifted = nxk.SpectralOperator(L @ L + q * sp.eye_array(n), rng=0)
    corner = (np.where(k, 2, 1) / n * np.cos(np.pi * k / (2 * n)) ** 2 / values).sum()
    for found in (op.logdet(q), shifted.logdet()):
        assert abs(found.value - np.log(values).sum()) <= 3 * found.standard_error + 2e-8 * n
    for found in (op.resolvent_diagonal(q), shifted.resolvent_diagonal(0)):
        assert abs(found.value[0] - corner) <= 3 * found.standard_error[0] + 2e-8 * corner


def test_the_identity_as_an_operator():
    found = nxk.SpectralOperator(LinearOperator((3000, 3000), np.copy, dtype=float), rng=0).logdet()
    assert abs(found.value) <= 3 * found.standard_error


@pytest.mark.parametrize("affordable", [True, False])
def test_nodes_far_below_the_median_are_mended_or_warned_of(affordable, monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._planning.planner.EXACT_BUDGETS", 0)
    monkeypatch.setattr("nx_kirchhoff._diagonals.function.CHEAP_WORK", 0)
    estimator = nxk.Estimator.from_graph(G := nx.barabasi_albert_graph(800, 3, seed=0), rng=0)
    if affordable:
        found = estimator.function_diagonal(lambda x: np.exp(-x / 2))
        true = expm(-nx.laplacian_matrix(G).toarray() / 2).diagonal()
        assert abs(found.value / true - 1).max() < 0.5
        assert np.mean(abs(found.value - true) <= 3 * found.standard_error) > 0.95
    else:
        monkeypatch.setattr("nx_kirchhoff._diagonals.probing.RULES_WORK", 1e12)
        with pytest.warns(nxk.AccuracyWarning, match="median node"):
            estimator.function_diagonal(lambda x: np.exp(-x / 2))
