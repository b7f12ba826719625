"""The diagonal of L⁺, resistances and their sums, on every route, against dense algebra."""

import math
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import networkx as nx
import numpy as np
import pytest
from hard_graphs import HARD, assert_honest, communities, expander, hard, pseudoinverse, resistances
from oracles import SIGMAS, assert_within_errors, random_adjacency, same_bits, with_weights

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator
from nx_kirchhoff._diagonals.circuit import Circuit
from nx_kirchhoff._diagonals.free_field import FreeField
from nx_kirchhoff._linalg.solvers.solver import NotConverged

KINDS = ("laplacian", "normalized")
CONNECTED = [name for name in HARD if name != "pieces"]
# The graphs whose walks are not trapped.
WALKABLE = ["expander", "mesh", "dense", "matched cliques", "leaves and twins", "pieces", "loops"]
ROUTES = [("solves", name) for name in HARD] + [("trees", name) for name in WALKABLE]


def conductances(G, edges):
    return nx.to_numpy_array(G)[tuple(edges.T)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", HARD)
def test_small_graphs_are_exact(name, kind):
    G = hard(name)
    estimator = Estimator.from_graph(G, matrix=kind)
    diagonal, edges = estimator.pseudoinverse_diagonal(), estimator.edge_resistances()
    np.testing.assert_allclose(diagonal.value, pseudoinverse(G, kind).diagonal(), 1e-6, 1e-14)
    np.testing.assert_allclose(edges.value, resistances(G, edges.edges), 1e-6)
    assert not diagonal.standard_error.any() and not edges.standard_error.any()
    # Foster's theorem.
    assert edges.value @ conductances(G, edges.edges) == pytest.approx(
        len(G) - nx.number_connected_components(G)
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("way, name", ROUTES)
def test_the_diagonal_by_samples(only, way, name, kind):
    only(way)
    found = nxk.pseudoinverse_diagonal(hard(name), matrix=kind, rng=0)
    assert_honest(found, pseudoinverse(hard(name), kind).diagonal(), 0.03)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("way, name", ROUTES)
def test_resistances_by_samples(only, way, name, kind):
    only(way)
    G = hard(name)
    found = Estimator.from_graph(G, matrix=kind, rng=0).edge_resistances()
    assert_honest(found, resistances(G, found.edges), 0.05)
    weights = conductances(G, found.edges)
    assert np.all((found.value > 0) & (found.value * weights <= 1 + 1e-12))
    assert found.value @ weights == pytest.approx(len(G) - nx.number_connected_components(G), rel=0.02)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", CONNECTED)
@pytest.mark.parametrize("way", [None, "solves"])
def test_the_two_sums(only, way, name, kind):
    if way:
        only(way, "noise")
    G = hard(name)
    estimator = Estimator.from_graph(G, matrix=kind, rng=0)
    for found, truth in [
        (estimator.kirchhoff_index(rtol=0.01), len(G) * pseudoinverse(G).trace()),
        (estimator.kemeny_constant(rtol=0.01), pseudoinverse(G, "normalized").trace()),
    ]:
        assert_within_errors(found.value, found.standard_error + 1e-7 * truth, truth)
        assert (0 < found.standard_error <= 0.01 * found.value) if way else found.standard_error == 0


def test_the_conventions_are_those_of_networkx():
    G = with_weights(nx.les_miserables_graph())
    G.add_edge("Valjean", "Valjean", weight=5)
    assert nxk.kemeny_constant(G).value == pytest.approx(nx.kemeny_constant(G, weight="weight"))
    assert nxk.kirchhoff_index(G).value == pytest.approx(nx.effective_graph_resistance(G, "weight", False))
    found, place = nxk.edge_resistances(G).as_dict(), list(G).index
    assert list(found) == sorted(
        (tuple(sorted(edge, key=place)) for edge in G.edges if edge[0] != edge[1]),
        key=lambda edge: tuple(map(place, edge)),
    )
    distances = nx.resistance_distance(G, weight="weight", invert_weight=False)
    assert found == pytest.approx({(u, v): distances[u][v] for u, v in found})


@pytest.mark.parametrize("samples", [None, 3])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "G",
    [
        nx.empty_graph(1),
        nx.Graph([(0, 0)]),
        nx.empty_graph(3),
        nx.Graph([(0, 1, {"weight": 4})]),
        nx.Graph([(0, 1), (2, 3), (3, 3)]),
        nx.path_graph(3),
        nx.complete_graph(3),
        nx.star_graph(4),
    ],
)
def test_the_smallest_graphs(G, kind, samples):
    estimator = Estimator.from_graph(G, matrix=kind, rng=0)
    diagonal = estimator.pseudoinverse_diagonal(samples=samples)
    assert_within_errors(diagonal.value, diagonal.standard_error + 1e-14, pseudoinverse(G, kind).diagonal())
    edges = estimator.edge_resistances(samples=samples)
    assert edges.edges.shape == (G.number_of_edges() - nx.number_of_selfloops(G), 2)
    assert_within_errors(edges.value, edges.standard_error, resistances(G, edges.edges))
    sums = len(G) * pseudoinverse(G).trace(), pseudoinverse(G, "normalized").trace()
    assert (estimator.kirchhoff_index().value, estimator.kemeny_constant().value) == pytest.approx(
        sums if nx.is_connected(G) else (math.inf, math.inf)
    )


def test_exact_answers_keep_their_digits_across_any_bridge():
    G = nx.barbell_graph(10, 0)
    G.edges[9, 10]["weight"] = 1e-30
    found = nxk.edge_resistances(G).as_dict()
    assert found.pop((9, 10)) == pytest.approx(1e30)
    np.testing.assert_allclose(list(found.values()), 2 / 10)
    np.testing.assert_allclose(nxk.pseudoinverse_diagonal(G).value, 1e30 / 4)


@pytest.mark.parametrize("way", ["trees", "solves"])
def test_an_edge_that_no_tree_holds_has_a_value_and_an_error(only, way):
    only(way)
    G = hard("light edges")
    found = nxk.edge_resistances(G, samples=20, rng=0)
    light = conductances(G, found.edges) < 1
    assert np.all(found.standard_error[light] > 0)
    np.testing.assert_allclose(found.value[light], resistances(G, found.edges)[light], 0.6)


def test_light_edges_are_left_to_solves():
    G = hard("light edges")
    found = nxk.edge_resistances(G, samples=100, rng=0)
    assert np.all(found.standard_error < 0.1 * found.value)


@pytest.mark.parametrize("way, samples", [("trees", 1), ("solves", 8)])
def test_few_samples_are_unbiased(only, way, samples):
    only(way)
    G = with_weights(nx.karate_club_graph())
    estimator = Estimator.from_graph(G, matrix="normalized", rng=0)
    values = [estimator.pseudoinverse_diagonal(samples=samples).value for _ in range(200)]
    # One more visit allows for the nodes to which no walk has returned.
    error = np.std(values, axis=0) / math.sqrt(len(values)) + 1 / len(values)
    assert_within_errors(np.mean(values, axis=0), error, pseudoinverse(G, "normalized").diagonal())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("spread", [0, 1])
def test_visits_have_their_stated_mean_and_variance(only, spread, kind):
    only("trees")
    G = with_weights(nx.barabasi_albert_graph(600, 3, seed=0), spread)
    found = nxk.pseudoinverse_diagonal(G, samples=4000, matrix=kind, rng=0)
    scores = (found.value - pseudoinverse(G, kind).diagonal()) / found.standard_error
    assert abs(scores).max() < SIGMAS
    assert 0.85 < scores.std() < 1.15


def test_the_chances_of_edges_are_unbiased(only):
    only("trees")
    G = with_weights(nx.karate_club_graph())
    found = nxk.edge_resistances(G, samples=20_000, rng=0)
    assert_within_errors(found.value, found.standard_error, resistances(G, found.edges))
    assert np.median(found.standard_error / found.value) < 0.005


@pytest.mark.parametrize("G", [expander(100), communities(2, 100, 1.0)], ids=["flat", "one low mode"])
@pytest.mark.parametrize("way", ["noise", "solves"])
def test_the_error_of_a_sum_is_its_spread(only, way, G):
    only(way)
    estimator, truth = Estimator.from_graph(G, rng=0), len(G) * pseudoinverse(G).trace()
    found = [estimator.kirchhoff_index(rtol=0.05) for _ in range(40)]
    scores = np.array([(each.value - truth) / each.standard_error for each in found])
    assert abs(scores.mean()) < SIGMAS / math.sqrt(len(scores))
    assert 0.6 < scores.std() < 1.6


def test_the_sides_of_a_weak_bridge_do_not_rise_and_fall_together(only):
    only("trees", "solves")
    G = communities(4, 100, 1e-4)
    estimator, truth = Estimator.from_graph(G, rng=0), pseudoinverse(G).diagonal()
    for _ in range(5):
        np.testing.assert_allclose(estimator.pseudoinverse_diagonal().value, truth, 0.003)


@pytest.mark.parametrize("weight", [1e-9, 1e-12, 1e-14])
def test_samples_keep_their_digits_across_a_very_light_bridge(only, weight):
    only("trees", "solves", "noise")
    estimator = Estimator.from_graph(communities(2, 400, weight), rng=0)
    for _ in range(4):  # Trees are drawn only where the grounds fall on both sides.
        np.testing.assert_allclose(estimator.pseudoinverse_diagonal().value, 0.25 / weight, 1e-4)
    assert estimator.kirchhoff_index().value == pytest.approx(400**2 / weight, 1e-4)
    assert estimator.kemeny_constant().value == pytest.approx(2 * 400 / weight, 1e-4)


def test_modes_are_added_only_where_they_spare_samples(only, monkeypatch):
    only("solves")
    added, add_modes = [], FreeField._add_modes
    monkeypatch.setattr(
        FreeField, "_add_modes", lambda own, count: added.append(count) or add_modes(own, count)
    )
    found = nxk.pseudoinverse_diagonal(communities(20, 100, 1e-3), rtol=0.01, rng=0)
    assert len(added) > 1
    assert found.info["solves"] < 200
    added.clear()
    nxk.pseudoinverse_diagonal(expander(2000), rng=0)
    assert len(added) == 1


def test_a_route_that_fails_leaves_the_others(monkeypatch, only):
    def fail(*_):
        raise NotConverged("the solver did not converge")

    only("trees", "solves")
    monkeypatch.setattr(Circuit, "potentials", fail)
    monkeypatch.setattr(FreeField, "opening_price", lambda *_: 0.0)
    G = hard("expander")
    found = nxk.edge_resistances(G, rng=0)
    assert_honest(found, resistances(G, found.edges), 0.05)
    with pytest.raises(np.linalg.LinAlgError, match="did not converge"):
        nxk.pseudoinverse_diagonal(G, rng=0)


@pytest.mark.parametrize("scale", [2.0**-700, 2.0**700])
@pytest.mark.parametrize("way", ["trees", "solves"])
def test_extreme_scales(only, way, scale):
    only(way, *["noise"] * (way == "trees"))
    W = nx.to_scipy_sparse_array(with_weights(expander(100)))
    for call in (Estimator.pseudoinverse_diagonal, Estimator.edge_resistances, Estimator.kirchhoff_index):
        plain, scaled = (call(Estimator.from_adjacency(each, rng=0), rtol=0.1) for each in (W, scale * W))
        np.testing.assert_allclose(scaled.value * scale, plain.value, 1e-4)
        np.testing.assert_allclose(scaled.standard_error * scale, plain.standard_error, 1e-2)


def test_the_price_takes_factors_on_a_mesh_and_samples_on_an_expander():
    mesh = Estimator.from_graph(nx.grid_2d_graph(70, 70), rng=0).edge_resistances()
    assert not mesh.standard_error.any()
    assert mesh.value.sum() == pytest.approx(70**2 - 1)
    W = random_adjacency(20_000, 4)
    found = Estimator.from_adjacency(W, rng=0).edge_resistances()
    assert found.standard_error.all()
    assert found.value @ W[tuple(found.edges.T)] == pytest.approx(20_000 - 1, rel=0.002)


def test_a_seed_fixes_every_bit_wherever_trees_are_drawn(only):
    only("trees")
    W = random_adjacency(2000, 1)

    def results(**where):
        estimator = Estimator.from_adjacency(W, rng=0, **where)
        calls = estimator.pseudoinverse_diagonal, estimator.edge_resistances
        return [call(samples=300) for call in (*calls, partial(estimator.resolvent_diagonal, 0.5))]

    expected = results(workers=1)
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, get_context("spawn")) as processes:
        for where in ({"workers": 3}, {"executor": threads}, {"executor": processes}):
            assert all(map(same_bits, results(**where), expected))


@pytest.mark.parametrize("way", ["trees", "solves"])
def test_memory_does_not_grow_with_the_samples(only, way):
    only(way)
    estimator, peaks = Estimator.from_adjacency(random_adjacency(1000, 2), rng=0, workers=1), []
    for samples in (1, 600, 1800):
        tracemalloc.start()
        estimator.edge_resistances(samples=samples)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.parametrize(
    "call", ["pseudoinverse_diagonal", "edge_resistances", "kirchhoff_index", "kemeny_constant"]
)
def test_other_matrices_are_refused(call):
    with pytest.raises(ValueError, match=f'{call} needs a graph, with matrix="laplacian"'):
        getattr(Estimator.from_graph(nx.path_graph(3), matrix="adjacency"), call)()
