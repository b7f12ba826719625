"""Samples that would take days are refused before any is drawn."""

import networkx as nx
import pytest
from oracles import random_adjacency
from scipy.sparse.linalg import LinearOperator

from nx_kirchhoff import Estimator

W = random_adjacency(10_000, 2)
OF_MATRICES = {
    "cdf": lambda own, samples: own.spectral_cdf(samples=samples),
    "lanczos": lambda own, samples: own.spectral_cdf(method="lanczos", samples=samples),
    "moments": lambda own, samples: own.stieltjes_moments([20.0], samples=samples),
    "logdet": lambda own, samples: own.logdet(20.0, samples=samples),
    "diagonal": lambda own, samples: own.resolvent_diagonal(20.0, samples=samples),
}
OF_GRAPHS = OF_MATRICES | {
    "forest": lambda own, samples: own.spectral_cdf(method="forest", samples=samples),
    "pointwise": lambda own, samples: own.spectral_cdf(method="pointwise", samples=samples),
    "far moments": lambda own, samples: own.stieltjes_moments([1e-9], samples=samples),
    "far diagonal": lambda own, samples: own.resolvent_diagonal(1e-9, samples=samples),
    "trees": lambda own, samples: own.log_spanning_trees(samples=samples),
    "nodes": lambda own, samples: own.pseudoinverse_diagonal(samples=samples),
    "edges": lambda own, samples: own.edge_resistances(samples=samples),
}


@pytest.mark.parametrize("name", OF_GRAPHS)
@pytest.mark.parametrize("samples", [10**12, 10**400], ids=["1e12", "1e400"])
def test_on_the_smallest_graph(name, samples):
    with pytest.raises(ValueError, match=r"samples=.*days"):
        OF_GRAPHS[name](Estimator.from_graph(nx.path_graph(3)), samples)


@pytest.mark.parametrize("name", OF_GRAPHS)
def test_by_the_price_of_the_route(name):
    """These samples pass the first check, which assumes the least work that a sample can take."""
    with pytest.raises(ValueError, match=r"samples=.*days"):
        OF_GRAPHS[name](Estimator.from_adjacency(W, rng=0), 10**9)


@pytest.mark.parametrize("name", OF_MATRICES)
def test_of_an_operator(name):
    with pytest.raises(ValueError, match=r"samples=.*days"):
        OF_MATRICES[name](Estimator.from_matrix(LinearOperator(W.shape, W.dot, dtype=float), rng=0), 10**9)
