"""nx.random_spanning_tree(G, backend="kirchhoff")."""

import random
import subprocess
import sys
import warnings

import networkx as nx
import numpy as np
import pytest
from oracles import FALSE_ALARM, chi_square

GRID = nx.grid_2d_graph(5, 5)


def tree(G, *arguments, **options):
    return nx.random_spanning_tree(G, *arguments, backend="kirchhoff", **options)


def edges_of(T):
    return frozenset(map(frozenset, T.edges))


def test_it_returns_what_networkx_does():
    T = tree(GRID, seed=0)
    assert type(T) is nx.Graph
    assert nx.is_tree(T)
    assert dict(T.nodes(data=True)) == {node: {} for node in GRID}
    assert edges_of(T) <= edges_of(GRID)


@pytest.mark.parametrize("weight", [None, "weight", "cost"])
def test_the_law(weight):
    G = nx.Graph([("a", "b", {"weight": 4, "cost": 1}), ("b", "c", {"weight": 1, "cost": 3})])
    G.add_edge("a", "c", weight=2, cost=0.5)
    weights = {
        edges_of(T): np.prod([G.edges[e].get(weight, 1) for e in T.edges]) for T in nx.SpanningTreeIterator(G)
    }
    law, state = {T: value / sum(weights.values()) for T, value in weights.items()}, random.Random(0)
    assert chi_square([edges_of(tree(G, weight, seed=state)) for _ in range(300)], law) > FALSE_ALARM


@pytest.mark.parametrize("state", [int, random.Random, np.random.RandomState, np.random.default_rng])
def test_the_seed_decides(state):
    first, again, other = (edges_of(tree(GRID, seed=state(seed))) for seed in (1, 1, 2))
    assert first == again != other


def test_without_a_seed_the_global_state_decides():
    before = random.getstate()
    first, second = edges_of(tree(GRID)), edges_of(tree(GRID))
    random.setstate(before)
    assert edges_of(tree(GRID)) == first != second


def test_a_changed_weight_is_seen_without_a_warning():
    G = nx.cycle_graph(3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for missing in G.edges:
            for edge in G.edges:
                G.edges[edge]["weight"] = float(edge != missing)
            assert not tree(G, "weight").has_edge(*missing)


@pytest.mark.parametrize("n", [0, 1])
def test_graphs_too_small_for_an_edge(n):
    assert nx.utils.graphs_equal(tree(nx.empty_graph(n)), nx.random_spanning_tree(nx.empty_graph(n)))


def test_a_multigraph():
    assert nx.is_tree(tree(nx.MultiGraph([*GRID.edges, *GRID.edges]), seed=0))


def test_a_disconnected_graph():
    with pytest.raises(nx.NetworkXError, match="not connected"):
        tree(nx.Graph([(0, 1), (2, 3)]))


@pytest.mark.parametrize("G, options", [(GRID, {"multiplicative": False}), (GRID.to_directed(), {})])
def test_other_options_are_declined(G, options):
    with pytest.raises(NotImplementedError):
        tree(G, **options)


def test_as_a_priority_it_leaves_to_networkx_what_it_declines():
    G = nx.complete_graph(5)
    nx.set_edge_attributes(G, 2, "weight")
    additive = edges_of(nx.random_spanning_tree(G, "weight", multiplicative=False, seed=0))
    with nx.config.backend_priority(algos=["kirchhoff"], generators=["kirchhoff"]):
        assert edges_of(nx.random_spanning_tree(G, "weight", multiplicative=False, seed=0)) == additive
        assert edges_of(nx.random_spanning_tree(GRID, seed=0)) == edges_of(tree(GRID, seed=0))
        assert nx.is_connected(G)


@pytest.mark.parametrize("module", ["networkx", "nx_kirchhoff._backend"])
def test_importing_loads_nothing_heavy(module):
    command = [sys.executable, "-W", "error", "-c", f"import sys, {module}; print(*sys.modules)"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "nx_kirchhoff._backend" in loaded
    assert not loaded & ({"numpy", "scipy", "cffi", "networkx"} - {module})


def test_a_misspelt_weight():
    for backend in ("networkx", "kirchhoff"):
        with pytest.raises(KeyError, match="wieght"):
            nx.random_spanning_tree(nx.florentine_families_graph(), "wieght", backend=backend)
