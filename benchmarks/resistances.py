"""The diagonal of L⁺ beside NetworKit's `ApproxElectricalCloseness`, and the resistances of all edges beside
its `SpanningEdgeCentrality`, on one thread each. We take the defaults, from the CSR adjacency; NetworKit is
handed its own graph. The error is the median relative one of 200 entries, against solves. NetworKit would
take many minutes to reach our error, so it runs at a loose setting, and each time stands beside its own
error. A run of NetworKit is ended after 30 s.
"""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

import nx_kirchhoff as nxk

from . import cartesian, graphs, ours, timing
from .graphs import Floats
from .isolation import last_report
from .tables import Row
from .trials import Trial

COLUMNS = ("Graph", "Quantity", "ours", "NetworKit")
CHECKED, QUICK_CHECKED = 200, 40
# An error below this is round-off.
ROUND_OFF = 1e-6
# Seconds after which a run of NetworKit is ended.
DEADLINE = 30.0
# From the number of nodes; then that number, and the one of a quick run.
GRAPHS: dict[str, tuple[Callable[[int], sp.csr_array], int, int]] = {
    "hubs": (lambda n: graphs.hubs(n, 6), 100_000, 1500),
    "small, with hubs": (lambda n: graphs.hubs(n, 6), 2000, 300),
    "random": (lambda n: graphs.random(n, 10), 5000, 600),
    "mesh": (lambda n: cartesian.torus(round(n**0.5), round(n**0.5) + 1).adjacency, 2500, 400),
}


def _edges(W: sp.csr_array) -> NDArray[np.int64]:
    """In the order of `edge_resistances`."""
    return np.column_stack(sp.triu(W, format="csr").sorted_indices().nonzero()).astype(np.int64)


def _networkit(W: sp.csr_array, by_edge: bool, setting: float) -> tuple[float, Floats]:
    import networkit

    networkit.setNumberOfThreads(1)
    networkit.setSeed(0, False)
    edges = _edges(W)
    graph = networkit.GraphFromCoo(tuple(edges.T.copy()), W.shape[0])
    graph.indexEdges()
    start = time.perf_counter()
    if not by_edge:
        diagonal = networkit.centrality.ApproxElectricalCloseness(graph, setting).run().getDiagonal()
        return time.perf_counter() - start, np.array(diagonal)
    centrality = networkit.centrality.SpanningEdgeCentrality(graph, setting)
    centrality.runApproximation()
    seconds = time.perf_counter() - start
    return seconds, np.array(centrality.scores())[[graph.edgeId(u, v) for u, v in edges.tolist()]]


class Quantity(NamedTuple):
    """Our call, and NetworKit's tolerance."""

    name: str
    call: Callable[[nxk.Estimator], nxk.Estimate]
    by_edge: bool
    setting: float


QUANTITIES = (
    Quantity("diagonal of L⁺", nxk.Estimator.pseudoinverse_diagonal, False, 2.6),
    Quantity("resistances", nxk.Estimator.edge_resistances, True, 0.6),
)


class Checked(NamedTuple):
    """Some entries, with their true values."""

    entries: NDArray[np.int64]
    values: Floats

    @classmethod
    def of(cls, W: sp.csr_array, by_edge: bool, count: int) -> "Checked":
        ends = _edges(W) if by_edge else np.arange(W.shape[0])[:, None]
        entries = np.random.default_rng(0).choice(len(ends), count, replace=False)
        inverse, values = ours.estimator(W, 0).pseudoinverse(), []
        for batch in np.array_split(ends[entries], count // 8):
            currents = np.zeros((W.shape[0], len(batch)))
            currents[batch.T, np.arange(len(batch))] = [[1], [-1]] if by_edge else 1
            values.append((currents * (inverse @ currents)).sum(axis=0))
        return cls(entries, np.concatenate(values))

    def error(self, found: Floats) -> float:
        return float(np.median(abs(found[self.entries] / self.values - 1)))


def _networkit_trials(W: sp.csr_array, quantity: Quantity, checked: Checked) -> Iterator[Trial]:
    yield Trial(DEADLINE, done=False)
    seconds, found = _networkit(W, quantity.by_edge, quantity.setting)
    yield Trial(seconds, checked.error(found))


def _measure(W: sp.csr_array, quantity: Quantity, count: int) -> Row:
    checked = Checked.of(W, quantity.by_edge, count)
    seconds, results = timing.timed(lambda seed: np.asarray(quantity.call(ours.estimator(W, seed))))
    error = float(np.mean(list(map(checked.error, results))))
    own = Trial(seconds, error) if error > ROUND_OFF else Trial(seconds, setting="exact")
    peer = last_report(_networkit_trials, W, quantity, checked, cap=DEADLINE)
    return str(own), str(peer)


def rows(quick: bool) -> Iterator[Row]:
    ours.warm_up()
    for name, (build, nodes, quick_nodes) in GRAPHS.items():
        W = build(quick_nodes if quick else nodes)
        labels = connected_components(W)[1]
        giant = labels == np.bincount(labels).argmax()  # NetworKit takes only connected graphs.
        W = W[giant][:, giant]
        for quantity in QUANTITIES:
            cells = _measure(W, quantity, QUICK_CHECKED if quick else CHECKED)
            yield f"{name} ({graphs.size(W)})", quantity.name, *cells
