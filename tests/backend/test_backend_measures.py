"""Resistances and spectral measures through backend="kirchhoff", beside networkx's own."""

import inspect
import os
import subprocess
import sys
from decimal import Decimal

import networkx as nx
import numpy as np
import pytest
from oracles import random_adjacency, with_weights

from nx_kirchhoff import AccuracyWarning, Estimate, Estimator
from nx_kirchhoff._backend.dispatch import Backend
from nx_kirchhoff._backend.info import EXACT_NODES, backend_info
from nx_kirchhoff._diagonals import pairs
from nx_kirchhoff._linalg.solvers.solver import Solvers

NAMES = sorted(backend_info()["functions"])
WEIGHTS = [{}, {"weight": "weight"}, {"weight": None}]
INVERTED = [*WEIGHTS, {"weight": "weight", "invert_weight": False}]
OPTIONS = {
    "effective_graph_resistance": INVERTED,
    "kemeny_constant": WEIGHTS,
    "information_centrality": WEIGHTS,
    "resistance_distance": [
        *INVERTED,
        {"nodeA": 1},
        {"nodeB": 0},
        {"nodeA": 0, "nodeB": 1},
        {"nodeA": 1, "nodeB": 1},
        {"nodeB": "nowhere"},
    ],
    "algebraic_connectivity": [{"method": "tracemin_lu", **own} for own in (*WEIGHTS, {"normalized": True})]
    + [{"method": "none"}],
    "estrada_index": [{}],
    "subgraph_centrality": [{}],
}
if "normalized" in inspect.signature(nx.subgraph_centrality).parameters:
    OPTIONS["subgraph_centrality"].append({"normalized": True})


def graph(edges, kind=nx.Graph):
    G = kind()
    G.add_weighted_edges_from(edges)
    return G


GRAPHS = {
    "weighted": with_weights(nx.karate_club_graph(), 2),
    "unweighted": nx.lollipop_graph(4, 3),
    "labels and loops": graph([("a", 1, 2), (1, 0, 3), (0, "a", 0.5), (0, 0, 4), (0, (2,), 1)]),
    "parallel edges": graph([(0, 1, 2), (0, 1, 3), (1, 2, 0.5), (2, 2, 1), (2, 3, 4)], nx.MultiGraph),
    "a weight of zero": graph([(0, 1, 2), (1, 2, 1), (2, 0, 0), (2, 3, 1)]),
    "two nodes": graph([(0, 1, 3)]),
    "disconnected": graph([(0, 1, 1), (2, 3, 2)]),
    "directed": nx.cycle_graph(3, nx.DiGraph),
}


def outcome(name, G, backend, options):
    try:
        return getattr(nx, name)(G, **options, backend=backend)
    except (nx.NetworkXException, KeyError, ZeroDivisionError) as error:
        return type(error)


def assert_same(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for key in expected:
            assert_same(found[key], expected[key])
    else:
        assert found == (
            expected if isinstance(expected, type) else pytest.approx(expected, rel=1e-7, abs=1e-11)
        )


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("which", GRAPHS)
def test_values_types_and_exceptions_are_those_of_networkx(name, which):
    G = GRAPHS[which]
    before = repr(G.adj)
    for options in OPTIONS[name]:
        assert_same(outcome(name, G, "kirchhoff", options), outcome(name, G, "networkx", options))
    assert repr(G.adj) == before


@pytest.mark.parametrize("name", [name for name in OPTIONS if name != "information_centrality"])
@pytest.mark.parametrize("n", [0, 1])
def test_graphs_too_small_for_an_edge(name, n):
    assert_same(*(outcome(name, nx.empty_graph(n), backend, {}) for backend in ("kirchhoff", "networkx")))


@pytest.mark.parametrize("normalized", [False, True])
def test_the_fiedler_vector(normalized):
    G = with_weights(nx.karate_club_graph(), negative=0.3)
    G.add_edge(0, 0, weight=5)
    found = nx.fiedler_vector(G, normalized=normalized, seed=0, backend="kirchhoff")
    expected = nx.fiedler_vector(G, normalized=normalized, tol=1e-12, method="tracemin_lu", seed=0)
    np.testing.assert_allclose(found * np.sign(found @ expected), expected, atol=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_the_signature_is_that_of_networkx(name):
    ours, theirs = (
        inspect.signature(own).parameters for own in (getattr(Backend, name), getattr(nx, name).orig_func)
    )
    shared = [(own.name, own.kind, own.default) for own in ours.values() if own.name in theirs]
    assert shared == [(own.name, own.kind, own.default) for own in theirs.values()]


@pytest.mark.parametrize(
    "weight, reason",
    [(-1, "negative"), (np.nan, "finite"), (1j, "real"), ("3", "real"), (Decimal("inf"), "finite")],
)
def test_what_is_not_covered_is_declined_with_the_reason(weight, reason):
    G = graph([(0, 1, 1), (1, 2, weight)])
    assert reason in Backend.can_run("effective_graph_resistance", (G, "weight"), {})
    assert Backend.can_run("effective_graph_resistance", (), {"G": G}) is True
    assert "future" in Backend.can_run("kemeny_constant", (G,), {"future": 1})
    with pytest.raises(NotImplementedError):
        nx.resistance_distance(G, weight="weight", backend="kirchhoff")


def test_a_misspelt_weight_raises_where_networkx_does_and_else_warns():
    with pytest.raises(KeyError, match="wieght"):
        nx.effective_graph_resistance(GRAPHS["weighted"], "wieght", backend="kirchhoff")
    with pytest.warns(UserWarning, match="wieght"):
        nx.kemeny_constant(GRAPHS["weighted"], weight="wieght", backend="kirchhoff")


def random_graph(n):
    """With its L⁺ and the diagonal of the exponential of its adjacency."""
    G = nx.from_scipy_sparse_array(W := random_adjacency(n, 3) != 0)
    values, vectors = np.linalg.eigh(W.toarray())
    inverse = np.linalg.inv(nx.laplacian_matrix(G, weight=None).toarray() + 1 / n) - 1 / n
    return G, inverse, vectors**2 @ np.exp(values)


@pytest.mark.parametrize("n, of_number, by_node", [(EXACT_NODES, 1e-8, 1e-8), (1500, 0.03, 0.05)])
def test_answers_are_exact_up_to_the_promised_size_and_close_beyond(n, of_number, by_node):
    G, inverse, walks = random_graph(n)
    own, degrees = inverse.diagonal(), np.array([degree for _, degree in G.degree])
    numbers = {
        nx.effective_graph_resistance: n * own.sum(),
        nx.kemeny_constant: degrees @ own - degrees @ inverse @ degrees / degrees.sum(),
        nx.estrada_index: walks.sum(),
    }
    for function, expected in numbers.items():
        assert function(G, backend="kirchhoff") == pytest.approx(expected, rel=of_number)
    for found, expected in (
        (nx.information_centrality(G, backend="kirchhoff"), 1 / (n * own + own.sum())),
        (nx.subgraph_centrality(G, backend="kirchhoff"), walks),
        (nx.resistance_distance(G, 0, backend="kirchhoff"), own[0] + own - 2 * inverse[0]),
    ):
        assert np.median(abs(np.array([found[node] for node in G])[1:] / expected[1:] - 1)) < by_node
    pair = nx.resistance_distance(G, 0, 7, backend="kirchhoff")
    assert pair == pytest.approx(own[0] + own[7] - 2 * inverse[0, 7])


@pytest.mark.parametrize("G", [nx.cycle_graph(EXACT_NODES), nx.barabasi_albert_graph(EXACT_NODES, 2, seed=0)])
def test_closed_walks_are_exact_even_where_an_estimate_is_cheaper(G):
    expected = nx.subgraph_centrality(G, backend="networkx")
    assert nx.subgraph_centrality(G, backend="kirchhoff") == pytest.approx(expected, rel=1e-9)
    assert nx.estrada_index(G, backend="kirchhoff") == pytest.approx(sum(expected.values()), rel=1e-11)


def test_a_priority_alone_never_gives_an_estimate():
    small, large = nx.cycle_graph(EXACT_NODES), nx.cycle_graph(EXACT_NODES + 1)
    converged = {"algebraic_connectivity", "fiedler_vector", "random_spanning_tree", "resistance_distance"}
    for name in NAMES:
        assert Backend.should_run(name, (small,), {}) is True
        assert (Backend.should_run(name, (large,), {}) is True) == (name in converged)
    assert Backend.should_run("resistance_distance", (large, 0, 1), {}) is True
    assert "estimate" in Backend.should_run("resistance_distance", (large,), {"nodeB": 0})
    expected = nx.kemeny_constant(large)
    with nx.config.backend_priority(algos=["kirchhoff"]):
        assert nx.kemeny_constant(large) == expected


def test_walks_that_nearly_overflow():
    found = nx.subgraph_centrality(nx.complete_graph(402), backend="kirchhoff")
    assert found[0] == pytest.approx(np.exp(401) / 402)


def test_resistances_that_an_estimate_would_swamp_are_solved_for():
    """A heavy edge, beside a diagonal that is 2% off."""
    G = nx.cycle_graph(200)
    G.edges[0, 1]["weight"] = 1e6
    estimator = Estimator.from_graph(G)
    own, graph = estimator.pseudoinverse_diagonal().value, (estimator._prepared.matrix, Solvers())
    assert pairs.from_node(*graph, Estimate(1.02 * own, 0.02 * own), 0)[1] == pytest.approx(1e-6, rel=1e-4)
    with pytest.warns(AccuracyWarning, match="single pairs"):
        pairs.from_node(*graph, Estimate(own, 2 * own), 0)


THEIR_TESTS = {
    "algorithms.tests.test_distance_measures": "Resistance or Kemeny",
    "algorithms.centrality.tests.test_current_flow_closeness": "test_current_flow_closeness",
    "algorithms.centrality.tests.test_subgraph": "test_subgraph",
    "linalg.tests.test_algebraic_connectivity": "TestAlgebraicConnectivity or test_fiedler_vector",
}
# It runs their tests, and then lists the functions of ours that those reached.
RUNNER = """
import sys, pytest
from nx_kirchhoff._backend import Backend

reached, can_run = set(), Backend.can_run

def recording(name, args, kwargs):
    if (verdict := can_run(name, args, kwargs)) is True:
        reached.add(name)
    return verdict

Backend.can_run = recording
status = pytest.main(sys.argv[1:])
print(*sorted(reached))
sys.exit(status)
"""


def test_the_tests_of_networkx_pass_through_the_backend(tmp_path):
    modules = [f"networkx.{module}" for module in THEIR_TESTS]
    options = ["-q", "-p", "no:cacheprovider", "-k", " or ".join(THEIR_TESTS.values()), "--pyargs", *modules]
    settings = os.environ | {"NETWORKX_TEST_BACKEND": "kirchhoff", "NETWORKX_FALLBACK_TO_NX": "True"}
    ended = subprocess.run(
        [sys.executable, "-c", RUNNER, *options], cwd=tmp_path, env=settings, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert ended.stdout.splitlines()[-1].split() == [name for name in NAMES if name != "random_spanning_tree"]
