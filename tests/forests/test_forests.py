"""The laws of random_forest, random_spanning_tree and forest_trajectory, by enumeration and χ²."""

import itertools
import pickle
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import (
    FALSE_ALARM,
    assert_mean,
    chi_square,
    dense_matrix,
    dense_spectrum,
    random_adjacency,
    rooted_forests,
    with_weights,
)

import nx_kirchhoff as nxk
from nx_kirchhoff import Estimator


def weighted(*edges, graph=nx.Graph):
    G = graph()
    G.add_nodes_from(range(1 + max(max(u, v) for u, v, _ in edges)))
    G.add_weighted_edges_from(edges)
    return G


DIAMOND = weighted((0, 1, 1), (1, 2, 3), (2, 3, 0.5), (3, 0, 2), (0, 2, 1))
GRAPHS = {
    "twins": nx.complete_bipartite_graph(2, 3),
    "weighted": DIAMOND,
    "multigraph": weighted(
        (0, 1, 1), (0, 1, 2), (1, 2, 1), (2, 0, 1), (2, 3, 1), (2, 2, 4), graph=nx.MultiGraph
    ),
    "zero weights": weighted((0, 1, 1), (1, 2, 2), (2, 0, 1), (2, 3, 0), (3, 4, 1), (4, 0, 0)),
}
TRIANGLES = (0, 1, 1), (1, 2, 2), (2, 0, 1), (3, 4, 1), (4, 5, 1), (5, 3, 2)
# Plain walks would be trapped in these for 1e12 steps.
TRAPS = {
    "a light bridge": weighted(*TRIANGLES, (2, 3, 1e-12)),
    "two light bridges": weighted(*TRIANGLES, (2, 3, 1e-12), (0, 5, 3e-12)),
    "heavy edges": weighted((0, 1, 1e12), (1, 2, 1), (2, 3, 2e12), (3, 0, 3), (3, 4, 1), (4, 0, 1)),
}
# Chains between 0 and 1, one of them a single edge; a loop at 1; a hanging path; and a ring apart.
CHAINS = with_weights(
    nx.compose_all(
        map(nx.path_graph, [(0, 1), (0, 2, 1), (0, 3, 4, 1), (1, 5, 6, 1), (3, 7, 8), (9, 10, 11, 9)])
    ),
    0.7,
)


@pytest.fixture
def impatient(monkeypatch):
    """Trapped walks are given up sooner, which changes the cost but not the law."""
    monkeypatch.setattr("nx_kirchhoff._forests.trees.FIRST_STEPS", 0)


def arrows(forest):
    return tuple(np.where(forest.parent < 0, np.arange(len(forest.parent)), forest.parent).tolist())


def edges_of(forest):
    return frozenset(map(frozenset, forest.to_networkx().edges))


def forest_law(G, q, kind="laplacian"):
    W = dense_matrix(G, "adjacency")
    return rooted_forests(W, q * (W.sum(axis=1) if kind == "normalized" else 1))


def tree_law(G):
    W, nodes = dense_matrix(G, "adjacency"), list(G)
    pairs = list(zip(*np.nonzero(np.triu(W, 1)), strict=True))
    size = len(W) - sp.csgraph.connected_components(sp.csr_array(W))[0]
    weights = {
        frozenset(frozenset((nodes[u], nodes[v])) for u, v in chosen): np.prod([W[pair] for pair in chosen])
        for chosen in itertools.combinations(pairs, size)
        if nx.is_forest(nx.Graph(chosen))
    }
    return {tree: weight / sum(weights.values()) for tree, weight in weights.items()}


def assert_tree_law(G, samples, kind="laplacian"):
    estimator = Estimator.from_graph(G, matrix=kind, rng=0)
    trees = [edges_of(estimator.random_spanning_tree()) for _ in range(samples)]
    assert chi_square(trees, tree_law(G)) > FALSE_ALARM


def assert_spans(forest, W, trees=1):
    children = np.flatnonzero(forest.parent >= 0)
    assert len(forest.roots) == trees
    assert np.all(W[children, forest.parent[children]] > 0)
    assert np.isin(forest.root_of, forest.roots).all()


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("kind", ["laplacian", "normalized"])
def test_the_law_of_a_forest(name, kind):
    estimator = Estimator.from_graph(GRAPHS[name], matrix=kind, rng=0)
    forests = [arrows(estimator.random_forest(0.7)) for _ in range(1500)]
    assert chi_square(forests, forest_law(GRAPHS[name], 0.7, kind)) > FALSE_ALARM
    assert chi_square(forests, forest_law(GRAPHS[name], 1.2, kind)) < FALSE_ALARM


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(
    "G, q, kind",
    [
        (DIAMOND, 1e-14, "laplacian"),
        (DIAMOND, 1e-14, "normalized"),
        (TRAPS["a light bridge"], 1e-12, "laplacian"),
        (TRAPS["heavy edges"], 1.0, "laplacian"),
    ],
    ids=["tiny q", "tiny q, normalized", "q like the bridge", "heavy edges"],
)
def test_the_law_of_a_forest_whose_walks_are_trapped(G, q, kind):
    estimator = Estimator.from_graph(G, matrix=kind, rng=0)
    forests, law = [estimator.random_forest(q) for _ in range(250)], forest_law(G, q, kind)
    assert chi_square(map(arrows, forests), law) > FALSE_ALARM
    roots = Counter()  # Their law has fewer cells, so it shows smaller faults.
    for parents, probability in law.items():
        roots[tuple(x for x, parent in enumerate(parents) if x == parent)] += probability
    assert chi_square((tuple(forest.roots.tolist()) for forest in forests), roots) > FALSE_ALARM


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("kind", ["laplacian", "normalized"])
def test_the_law_of_a_spanning_tree(name, kind):
    assert_tree_law(GRAPHS[name], 300, kind)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("name", TRAPS)
def test_the_law_of_a_spanning_tree_whose_walks_are_trapped(name):
    assert_tree_law(TRAPS[name], 300)


def test_the_law_of_a_spanning_tree_with_chains_contracted(monkeypatch):
    monkeypatch.setattr("nx_kirchhoff._forests.reductions.CHAIN_STEPS", 0)
    monkeypatch.setattr("nx_kirchhoff._forests.reductions.EASY_STEPS", 0)
    monkeypatch.setattr("nx_kirchhoff._forests.trees.EASY_STEPS", 0)
    estimator, law = Estimator.from_graph(CHAINS, rng=0), tree_law(CHAINS)
    trees = [edges_of(estimator.random_spanning_tree()) for _ in range(400)]
    assert set(trees) <= law.keys()
    edges = list(map(frozenset, CHAINS.edges))
    shares = np.array(list(law.values())) @ [[edge in tree for edge in edges] for tree in law]
    assert_mean([[edge in tree for edge in edges] for tree in trees], shares)


def test_a_long_ring_loses_an_edge_by_its_resistance():
    n = 200_000
    weights = np.ones(n)
    weights[[5, n // 2]] = 1e-12, 1e-21
    half = sp.csr_array((weights, (np.arange(n), np.roll(np.arange(n), -1))))
    tree = Estimator.from_adjacency(half + half.T, rng=0).random_spanning_tree()
    assert_spans(tree, half + half.T)
    assert tree.parent[n // 2] != n // 2 + 1
    assert tree.parent[n // 2 + 1] != n // 2


@pytest.mark.parametrize("weight", [1e-12, 1e12])
def test_a_large_graph_with_one_extreme_edge(weight):
    W = sp.block_diag([random_adjacency(2000, 1)] * 2, format="lil")
    W[7, 2007] = W[2007, 7] = weight
    W[100, 101] = W[101, 100] = 2 * weight
    estimator = Estimator.from_adjacency(W, rng=0)
    assert_spans(estimator.random_spanning_tree(), W.tocsr())
    assert_spans(estimator.random_forest(1e-30), W.tocsr())


def test_edges_are_in_the_tree_as_often_as_their_resistance_says():
    G = with_weights(nx.grid_2d_graph(5, 6))
    W, inverse = dense_matrix(G, "adjacency"), np.linalg.pinv(dense_matrix(G), 1e-12)
    u, v = np.nonzero(np.triu(W))
    estimator = Estimator.from_graph(G, rng=0)
    parents = np.array([estimator.random_spanning_tree().parent for _ in range(600)])
    resistance = inverse[u, u] + inverse[v, v] - 2 * inverse[u, v]
    assert_mean((parents[:, u] == v) | (parents[:, v] == u), W[u, v] * resistance)


@pytest.mark.parametrize(
    "name, kind", [*((name, "laplacian") for name in GRAPHS), ("multigraph", "normalized")]
)
@pytest.mark.parametrize("q_max", [None, 3.0])
def test_a_trajectory_has_the_law_of_a_forest_at_every_q(name, kind, q_max):
    estimator = Estimator.from_graph(GRAPHS[name], matrix=kind, rng=0)
    trajectories = [estimator.forest_trajectory(0.2, q_max) for _ in range(600)]
    for q in (3.0, 1.0, 0.2):
        forests = [arrows(trajectory.at(q)) for trajectory in trajectories]
        assert chi_square(forests, forest_law(GRAPHS[name], q, kind)) > FALSE_ALARM


def test_the_roots_of_a_trajectory_count_the_stieltjes_transform():
    G, qs = nx.karate_club_graph(), np.array([100, 10, 1, 0.1])
    estimator = Estimator.from_graph(G, rng=0)
    trajectories = [estimator.forest_trajectory(0.1) for _ in range(300)]
    roots = [[len(trajectory.at(q).roots) for q in qs] for trajectory in trajectories]
    assert_mean(roots, (qs[:, None] / (qs[:, None] + dense_spectrum(G))).sum(axis=1))


def test_the_jumps_of_a_trajectory():
    trajectory = nxk.forest_trajectory(nx.karate_club_graph(), 0.5, 20, rng=0)
    assert np.all(np.diff([20, *trajectory.qs, 0.5]) < 0)
    assert len(trajectory) == len(trajectory.qs) > 10
    before = trajectory.at(20)
    for (q, forest), n_roots in zip(pickle.loads(pickle.dumps(trajectory)), trajectory.n_roots, strict=True):
        assert arrows(trajectory.at(np.nextafter(q, np.inf))) == arrows(before)
        assert arrows(trajectory.at(q)) == arrows(forest)
        assert len(forest.roots) == n_roots
        # Only the tree whose root woke may change.
        assert len(set(before.root_of[before.parent != forest.parent])) <= 1
        before = forest


def test_a_trajectory_stores_only_its_changes():
    n = 5000
    trajectory = Estimator.from_adjacency(random_adjacency(n, 1), rng=0).forest_trajectory(1.0)
    assert len(trajectory) > n / 2
    assert len(pickle.dumps(trajectory)) < 200 * n


def test_a_trajectory_with_no_jumps():
    trajectory = nxk.forest_trajectory(nx.empty_graph(3), 1.0)
    assert (list(trajectory), trajectory.at(1).roots.tolist()) == ([], [0, 1, 2])
    assert not list(nxk.forest_trajectory(DIAMOND, 2, 2, rng=0))


def test_a_trajectory_crosses_a_light_bridge():
    G = TRAPS["a light bridge"]
    assert nxk.forest_trajectory(G, 1e-3, rng=0).n_roots.min() >= 2


def test_a_trajectory_that_would_take_hours_is_refused():
    with pytest.raises(ValueError, match=r"too long.*larger q"):
        nxk.forest_trajectory(DIAMOND, 1e-14, rng=0)


def test_a_forest_is_on_the_labels():
    G = nx.relabel_nodes(nx.karate_club_graph(), {0: "a", 1: (1, 2), 2: frozenset()})
    forest = pickle.loads(pickle.dumps(nxk.random_forest(G, 2.0, rng=0)))
    T = forest.to_networkx()
    assert list(forest.nodes) == list(T) == list(G)
    assert all(G.has_edge(*edge) for edge in T.edges)
    assert [node for node, root in T.nodes(data="root") if root] == [forest.nodes[i] for i in forest.roots]
    assert nx.number_connected_components(T) == len(forest.roots)
    assert all(nx.has_path(T, node, forest.nodes[root]) for node, root in zip(G, forest.root_of, strict=True))
    with pytest.raises(ValueError, match="read-only"):
        forest.parent[0] = 1


@pytest.mark.parametrize("G", [nx.empty_graph(1), nx.empty_graph(4), nx.Graph([(0, 0)])])
@pytest.mark.parametrize("kind", ["laplacian", "normalized"])
def test_without_edges_every_node_is_a_root(G, kind):
    estimator = Estimator.from_graph(G, matrix=kind)
    assert len(estimator.random_forest(1e-9).roots) == len(estimator.random_spanning_tree().roots) == len(G)


@pytest.mark.parametrize("scale", [2.0**-500, 2.0**500])
def test_the_scale_of_the_weights_does_not_matter(scale):
    def draws(factor):
        estimator = Estimator.from_adjacency(factor * nx.to_numpy_array(nx.karate_club_graph()), rng=0)
        forests = estimator.random_forest(factor), estimator.forest_trajectory(factor).at(factor)
        return list(map(arrows, (*forests, estimator.random_spanning_tree())))

    assert draws(scale) == draws(1.0)


def test_the_seed_decides():
    G = nx.grid_2d_graph(6, 6)
    first, again, other = (arrows(nxk.random_spanning_tree(G, rng=seed)) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: nxk.random_forest(DIAMOND, 0), "q must be positive"),
        (lambda: nxk.forest_trajectory(DIAMOND, 2, 1), "q_max must be at least"),
        (lambda: nxk.forest_trajectory(DIAMOND, 1, 2).at(3), "from q_min = 1 to q_max = 2"),
        (lambda: Estimator.from_graph(DIAMOND, matrix="signless").random_forest(1), '"laplacian" or'),
        (lambda: Estimator.from_matrix(np.eye(2)).random_spanning_tree(), "needs a graph"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
