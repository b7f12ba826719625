"""Code that works with networkx alone keeps working when the backend has priority."""

import warnings
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.linalg

from nx_kirchhoff._backend.info import NOTES

ODD = [0, -1, -0.1, 1e-300, 1e300, 1e-40, 10**400, np.inf, np.nan, True, "2", None, 1j, Fraction(1, 3)]
ODD += [Decimal(2), np.float32(2), np.int8(100), np.array(2.0), [1], np.timedelta64(1, "s")]


def kite(kind, ends, weight):
    G = kind()
    G.add_weighted_edges_from([(0, 1, 1), (1, 2, 2), (2, 0, 3), (*ends, weight)])
    return G


def graphs():
    for weight in ODD:
        yield kite(nx.Graph, (2, 3), weight)
        yield kite(nx.Graph, (2, 2), weight)
        yield kite(nx.MultiGraph, (0, 1), weight)
        yield nx.Graph([(0, 1, {"weight": weight})])
        yield nx.Graph((u, v, {"weight": weight}) for u, v in nx.cycle_graph(3).edges)
    for kind in (nx.DiGraph, nx.MultiDiGraph):
        yield kite(kind, (1, 0), 5)
        yield kite(kind, (1, 0), 5).to_undirected(as_view=True)
        yield kite(kind, (1, 0), 0).to_undirected(as_view=True)
    parallel = kite(nx.MultiDiGraph, (1, 0), 1)
    parallel.add_edge(1, 0)
    yield parallel.to_undirected(as_view=True)
    yield from (nx.empty_graph(n) for n in range(3))
    yield from (nx.Graph([(0, 0)]), nx.Graph([(0, 1), (2, 3)]), nx.karate_club_graph().subgraph(range(5)))


def calls(name):
    if name in ("estrada_index", "subgraph_centrality"):
        return [{}]
    own = {
        "resistance_distance": [{"nodeA": 0}, {"nodeA": 0, "nodeB": 1}, {"invert_weight": False}],
        "effective_graph_resistance": [{"invert_weight": False}],
        "current_flow_closeness_centrality": [{"solver": "full"}],
    }.get(name, [])
    if name in ("algebraic_connectivity", "fiedler_vector"):  # The default method hangs on odd weights.
        own = [{"normalized": True}, {"tol": 2}, {"tol": np.float32(1e-3)}, {"tol": None}, {"weight": None}]
        return [{"method": "lanczos", "seed": 0} | options for options in [{}, *own]]
    if name == "random_spanning_tree":
        return [{"weight": weight, "seed": 0} for weight in (None, "weight", "other")]
    return [{}, {"weight": "other"}, *({"weight": "weight"} | options for options in [{}, *own])]


def dense_eigsh(L, k, **_):
    values, vectors = scipy.linalg.eigh(L.toarray())
    smallest = np.sort(np.argsort(abs(values))[:k])
    return values[smallest], vectors[:, smallest]


@pytest.mark.parametrize("name", NOTES)
def test_odd_graphs_and_arguments(name, monkeypatch):
    # On some of these graphs networkx alone crashes the interpreter, in the ARPACK of the newest scipy.
    monkeypatch.setattr("scipy.sparse.linalg.eigsh", dense_eigsh)
    failures = []
    for G in graphs():
        for options in calls(name):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                try:
                    getattr(nx, name)(G, **options)
                except Exception:
                    continue
                try:
                    with nx.config.backend_priority(algos=["kirchhoff"], generators=["kirchhoff"]):
                        getattr(nx, name)(G, **options)
                except Exception as error:
                    failures.append(f"{G.edges(data='weight')!s:.150}, {options}: {error!r:.150}")
    assert not failures, "\n".join(failures)


def test_a_failure_of_the_numerics_leaves_the_call_to_networkx(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError

    monkeypatch.setattr("nx_kirchhoff.Estimator.kemeny_constant", fail)
    with nx.config.backend_priority(algos=["kirchhoff"]):
        assert nx.kemeny_constant(nx.complete_graph(5)) == pytest.approx(3.2)
