"""The exact eigenvalues and the core's together are the whole spectrum."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import KINDS, assert_same_spectrum, dense_matrix, dense_spectrum, with_weights

from nx_kirchhoff._prepared.matrix import PreparedMatrix

each_kind = pytest.mark.parametrize("kind", [*KINDS, "matrix"])
# No twins, no hanging trees, and too large to be diagonalised in passing.
BASE = nx.random_regular_graph(4, 60, seed=1)


def prepared_with_spectrum(G, kind):
    """The kind "matrix" is neither dominant nor definite, with a diagonal that twins share."""
    if kind != "matrix":
        return PreparedMatrix.of_graph(G, "weight", kind), dense_spectrum(G, kind)
    W = dense_matrix(G, "adjacency")
    A = W + np.diag(np.count_nonzero(W, axis=1) % 3 - 0.5)
    return PreparedMatrix.of_matrix(A), np.linalg.eigvalsh(A)


def assert_splits(reduction, eigenvalues):
    if reduction.core is None:
        assert_same_spectrum(reduction.exact.values, eigenvalues)
        return
    core = reduction.entries.symmetric().toarray()
    tolerance, left = 1e-9 * abs(eigenvalues).max(), np.linalg.eigvalsh(core)
    np.testing.assert_allclose(core, core.T, rtol=0, atol=tolerance)
    assert_same_spectrum(np.concatenate([reduction.exact.values, left]), eigenvalues)
    # The sampler reads the diagonal as degree + excess.
    np.testing.assert_allclose(
        reduction.entries.degree + reduction.entries.excess, np.diag(core), atol=tolerance
    )
    null = reduction.null.basis.toarray()
    assert np.all(abs(core @ null) <= tolerance * np.linalg.norm(null, axis=0))
    np.testing.assert_allclose(null.T @ null, np.eye(len(reduction.core.deflated)), atol=1e-12)
    claimed = np.append(reduction.core.embedded, reduction.core.deflated)
    for value in np.unique(claimed):
        assert np.sum(abs(claimed - value) <= tolerance) <= np.sum(abs(left - value) <= 2 * tolerance)


def reduced(G, kind="laplacian"):
    """The reduction, once it has been checked against the dense spectrum."""
    prepared, eigenvalues = prepared_with_spectrum(G, kind)
    assert_splits(prepared.reduction(spare_largest=True), eigenvalues)
    assert_splits(prepared.reduction(spare_largest=True).solved, eigenvalues)
    return prepared.reduction(spare_largest=True)


def add_twin(G, node, weight=None):
    twin = len(G)
    G.add_node(twin)
    G.add_edges_from([(twin, twin if other == node else other, data) for other, data in G[node].items()])
    if weight is not None:
        G.add_edge(node, twin, weight=weight)


def with_twins(G, count, weight=None):
    G = G.copy()
    for _ in range(count):
        add_twin(G, 0, weight)
    return G


def with_branches(G, tree, at):
    """Hangs a copy of the tree, by its node 0, from each node in `at`."""
    for node in at:
        G, head = nx.disjoint_union(G, tree), len(G)
        G.add_edge(node, head)
    return G


# With the most nodes that the core may keep.
EXAMPLES = {
    "twins": (with_twins(BASE, 7), 60),
    "adjacent twins": (with_twins(BASE, 5, 1), 60),
    "weighted twins": (with_twins(with_weights(BASE), 7), 60),
    "weighted adjacent twins": (with_twins(with_weights(BASE), 5, 2.5), 60),
    "star": (nx.star_graph(70), 0),
    "complete": (nx.complete_graph(60), 0),
    "complete bipartite": (nx.complete_bipartite_graph(30, 45), 0),
    "windmill": (nx.windmill_graph(20, 4), 0),
    "barbell": (nx.barbell_graph(30, 3), 7),
    "equal paths": (with_branches(BASE, nx.path_graph(3), [0] * 5), 63),
    "equal weighted trees": (with_branches(BASE, with_weights(nx.balanced_tree(2, 2)), [0, 0, 0, 9, 9]), 74),
    "equal trees at different nodes": (with_branches(BASE, nx.path_graph(3), [0, 1, 2]), 69),
    "binary tree": (nx.balanced_tree(2, 6), 7),
    "ternary tree": (nx.balanced_tree(3, 4), 5),
    "components": (
        nx.disjoint_union_all([nx.path_graph(9), BASE, nx.empty_graph(3), nx.cycle_graph(55)]),
        60,
    ),
    "no edges": (nx.empty_graph(5), 0),
    "one node": (nx.empty_graph(1), 0),
}


@each_kind
@pytest.mark.parametrize("name", EXAMPLES)
def test_examples(name, kind):
    G, most = EXAMPLES[name]
    assert len(reduced(G, kind).exact) >= len(G) - most


@pytest.mark.parametrize("seed", range(5))
def test_the_laplacian_of_a_cograph_is_solved(seed):
    assert reduced(nx.random_cograph(6, seed=seed)).core is None


@each_kind
def test_twins_but_for_one_weight_are_not_merged(kind):
    G = with_twins(BASE, 1)
    G[60][next(iter(G[60]))]["weight"] = 1 + 1e-6
    assert reduced(G, kind).core.n == 61


def test_a_heavy_edge_between_twins_leaves_the_rest_precise():
    light, heavy = (reduced(with_twins(with_weights(BASE), 1, weight)).entries for weight in (1, 1e8))
    np.testing.assert_allclose(heavy.symmetric().toarray(), light.symmetric().toarray(), rtol=1e-13)


@each_kind
def test_the_largest_component_is_diagonalised_only_on_request(kind):
    reduction = reduced(BASE, kind)
    assert (reduction.core.n, reduction.solved.core) == (60, None)


@pytest.mark.parametrize(
    "kind, sizes, flipped, nullity",
    [
        ("laplacian", [61], 0, 1),
        ("laplacian", [61, 70, 55], 0, 3),
        ("normalized", [61, 70], 0, 2),
        ("signless", [61], 0, 0),
        ("signless", [61, 70, 54], 0, 2),
        ("signed", [61], 1, 0),
        ("signed", [61], 2, 1),
        ("signed", [61, 70], 3, 1),
    ],
)
def test_null_vectors_of_rings(monkeypatch, kind, sizes, flipped, nullity):
    monkeypatch.setattr("nx_kirchhoff._structure.reduction.MAX_DENSE", 50)
    G = with_weights(nx.disjoint_union_all(map(nx.cycle_graph, sizes)))
    for x in range(flipped):
        G[x][x + 1]["weight"] *= -1
    assert reduced(G, kind).null.count == nullity


@pytest.mark.parametrize("kind, value", [("adjacency", 0), ("normalized", 1)])
def test_a_matching_finds_an_atom_without_twins(kind, value):
    G = nx.Graph((edge, end) for edge in BASE.edges for end in edge)  # 120 nodes that see only 60 others.
    np.testing.assert_array_equal(reduced(with_weights(G), kind).core.embedded, [value] * 60)


@each_kind
@pytest.mark.parametrize(("twins", "merged"), [(7, True), (1, False)])
def test_past_the_budget_only_a_worthwhile_share_is_merged(monkeypatch, kind, twins, merged):
    monkeypatch.setattr("nx_kirchhoff._structure.reduction.MERGE_WORK", 0)
    assert reduced(with_twins(BASE, twins), kind).core.n == (60 if merged else 61)


@pytest.mark.parametrize(("parts", "found"), [(2, 100), (3, 0)])
def test_a_sample_decides_whether_a_matching_is_sought(monkeypatch, parts, found):
    monkeypatch.setattr("nx_kirchhoff._structure.matching.MATCHED_ENTRIES", 0)
    G = nx.Graph()
    for u, v in nx.random_regular_graph(4, 100, seed=0).edges:
        nx.add_path(G, [u, *((u, v, i) for i in range(1, parts)), v])
    assert len(reduced(G, "laplacian").core.embedded) == found


@st.composite
def symmetric_graphs(draw, signs):
    """A random graph, grown by twins, equal branches, self-loops and components, and shuffled."""
    weights = st.sampled_from(draw(st.sampled_from([[1], [1, 2], [0.1, 0.3, 7], [1, -1 if signs else 3]])))
    seeds = st.integers(0, 1000)

    def weighted(G):
        nx.set_edge_attributes(G, {edge: draw(weights) for edge in G.edges}, "weight")
        return G

    G = weighted(nx.gnp_random_graph(draw(st.integers(1, 9)), 0.5, seed=draw(seeds)))
    for move in draw(st.lists(st.sampled_from(["twin", "joined", "branches", "loop", "part"]), max_size=10)):
        node = draw(st.integers(0, len(G) - 1))
        if move in ("twin", "joined"):
            add_twin(G, node, draw(weights) if move == "joined" else None)
        elif move == "loop":
            G.add_edge(node, node, weight=draw(weights))
        else:
            tree = weighted(nx.random_labeled_tree(draw(st.integers(1, 5)), seed=draw(seeds)))
            copies = [node] * draw(st.integers(1, 3))
            G = nx.disjoint_union(G, tree) if move == "part" else with_branches(G, tree, copies)
    shuffled = nx.empty_graph(np.random.default_rng(draw(seeds)).permutation(len(G)).tolist())
    shuffled.add_edges_from(G.edges(data=True))
    return shuffled


@each_kind
@given(data=st.data())
def test_any_graph_splits_into_exact_values_and_a_core(kind, data):
    G = data.draw(symmetric_graphs(signs=kind in ("adjacency", "signed", "matrix")))
    prepared, eigenvalues = prepared_with_spectrum(G, kind)
    assert_splits(prepared.reduction(spare_largest=True), eigenvalues)
