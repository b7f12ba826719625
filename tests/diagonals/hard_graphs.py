"""Graphs on which values by node or edge go wrong, and those values from dense algebra."""

from functools import cache

import networkx as nx
import numpy as np
from oracles import dense_matrix, with_weights


def expander(n, degree=4, seed=0):
    return nx.random_regular_graph(degree, n, seed=seed)


def communities(count, size, weight):
    """Expanders in a row, each joined to the next by one edge."""
    G = nx.disjoint_union_all([expander(size, seed=seed) for seed in range(count)])
    G.add_edges_from([(i * size, i * size - 1) for i in range(1, count)], weight=weight)
    return G


def light_edges(n):
    G = expander(n)
    G.add_edges_from([(x, x + n // 2) for x in range(0, n // 2, 5)], weight=1e-7)
    return G


def matched_cliques(size):
    """A tree leaves each clique by few of the matching's edges."""
    return nx.cartesian_product(nx.complete_graph(size), nx.path_graph(2))


def leaves_and_twins(n):
    G = nx.barabasi_albert_graph(n // 2, 2, seed=0)
    G.add_edges_from((0, ("leaf", x)) for x in range(n // 4))
    G.add_edges_from((hub, ("twin", x)) for x in range(n // 4) for hub in (1, 2))
    return G


def pieces(n):
    G = nx.disjoint_union_all(
        [nx.path_graph(2), with_weights(expander(n)), nx.empty_graph(2), nx.wheel_graph(7)]
    )
    G.add_edges_from([(0, 0), (5, 5), (n + 2, n + 2)], weight=3)
    return G


def looped(n):
    G = with_weights(expander(n))
    G.add_edges_from([(x, x) for x in range(0, n, 3)], weight=20)
    return G


HARD = {
    "expander": lambda: expander(300),
    "mesh": lambda: nx.grid_2d_graph(15, 20),
    "weak bridge": lambda: communities(2, 150, 1e-5),
    "communities": lambda: communities(20, 16, 1e-3),
    "light edges": lambda: light_edges(300),
    "dense": lambda: nx.gnp_random_graph(150, 0.5, seed=0),
    "matched cliques": lambda: matched_cliques(60),
    "leaves and twins": lambda: leaves_and_twins(300),
    "spread weights": lambda: with_weights(nx.barabasi_albert_graph(300, 3, seed=0), 8),
    "pieces": lambda: pieces(300),
    "loops": lambda: looped(300),
}


@cache
def hard(name):
    return HARD[name]()


def pseudoinverse(G, kind="laplacian"):
    values, vectors = np.linalg.eigh(dense_matrix(G, kind))
    beyond = slice(nx.number_connected_components(G), None)
    return vectors[:, beyond] / values[beyond] @ vectors[:, beyond].T


def resistances(G, edges):
    inverse, (u, v) = pseudoinverse(G), edges.T
    return inverse[u, u] + inverse[v, v] - 2 * inverse[u, v]


def assert_honest(estimate, truth, rtol):
    """It is as accurate as was asked, and its standard errors are neither too small nor padded."""
    missed, stated = abs(estimate.value - truth), estimate.standard_error + 1e-7 * truth + 1e-14
    assert np.median(estimate.standard_error / stated.clip(truth)) <= 1.1 * rtol
    assert np.quantile(missed / stated.clip(truth), 0.99) <= 8 * rtol
    assert np.mean(missed <= 3 * stated) >= 0.95
    assert np.quantile(missed / stated, 0.9) > 0.3
