"""Writes the test data of the current stored version: `python tests/stored/record.py`.

Each object is pickled on its own, beside the numbers that a user reads from it.
"""

import pickle
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.sparse.linalg import aslinearoperator

import nx_kirchhoff as nxk
from nx_kirchhoff._runtime.storage import VERSION

X = np.linspace(-1, 12, 27) + 0.01
KINDS = ("laplacian", "normalized", "adjacency", "signless", "signed")


def looped():
    return nx.Graph([("a", "b"), ("b", "c"), ("b", "b", {"weight": 2.0}), ("d", "d", {"weight": 3.0})])


def objects():
    G, small = nx.barabasi_albert_graph(160, 2, seed=0), nx.relabel_nodes(nx.petersen_graph(), str)
    used, L = nxk.Estimator.from_graph(G, rng=0), nx.laplacian_matrix(small).astype(float)
    used.spectral_cdf(method="forest", samples=2), used.random_forest(1.0), used.logdet(1.0)
    used.note = "mine"
    operator, opaque = nxk.SpectralOperator(L, rng=0), 2 * aslinearoperator(L.toarray())
    operator @ np.ones(10), operator.spectral_cdf()
    return {
        "exact": nxk.spectral_cdf(small),
        "lanczos": nxk.spectral_cdf(G, method="lanczos", tol=0.05, rng=0),
        "forest": nxk.spectral_cdf(G, method="forest", samples=4, rng=0),
        "pointwise": nxk.spectral_cdf(G, method="pointwise", qs=[1, 3, 9], samples=20, rng=0),
        "moments": nxk.stieltjes_moments(G, [1.0, 0.1], samples=9, rng=0),
        "number": nxk.logdet(G, 0.5, samples=9, rng=0),
        "by node": nxk.resolvent_diagonal(small, 0.5, samples=9, rng=0),
        "by edge": nxk.edge_resistances(small, rng=0),
        "complex": nxk.spectral_cdf(nx.DiGraph(list(G.edges)), matrix="magnetic", tol=0.05, rng=0),
        "tree": nxk.random_forest(small, 0.5, rng=0),
        "trajectory": nxk.forest_trajectory(small, 0.5, rng=0),
        **{kind: nxk.Estimator.from_graph(looped(), matrix=kind) for kind in KINDS},
        "used": used,
        "operator": operator,
        "opaque": nxk.SpectralOperator(opaque, rng=0),
        "resolvent": nxk.resolvent(looped(), 0.5, matrix="normalized"),
        "opaque resolvent": nxk.SpectralOperator(opaque).resolvent(0.5),
    }


def readings(thing):
    if isinstance(thing, nxk.SpectralCDF):
        parts = [thing(X), *thing.confidence_interval(X), thing.quantile([0.1, 0.9]), *thing.atoms, thing.n]
        if thing.method == "pointwise":
            parts += [thing.qs, thing.prediction, thing.valid_moments, *thing.markov_bounds]
    elif isinstance(thing, nxk.Estimate):
        parts = [thing.value, thing.standard_error, *thing.confidence_interval(), getattr(thing, "qs", 0)]
        parts += [list(thing.as_dict())] if np.ndim(thing.value) == 1 else []
    elif isinstance(thing, nxk.Forest):
        parts = [thing.parent, thing.root_of, thing.roots, thing.nodes]
    elif isinstance(thing, nxk.Trajectory):
        parts = [thing.qs, thing.n_roots, thing.at(1.0).parent, *(forest.parent for _, forest in thing)]
    elif isinstance(thing, nxk.Estimator):
        parts = [thing.spectral_cdf(method="exact")(X)]
    else:
        parts = [thing @ np.arange(thing.shape[0])]
    return np.concatenate([np.ravel(part) for part in parts]).astype(float).tolist()


if __name__ == "__main__":
    stored = {name: (pickle.dumps(thing), readings(thing)) for name, thing in objects().items()}
    Path(__file__).with_name(f"version_{VERSION}.pickle").write_bytes(pickle.dumps(stored))
