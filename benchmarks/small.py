"""Small graphs, conversion and spanning trees. A speed-up is the rival's time over ours; the crossover
with the dense spectrum lies where it passes 1.
"""

from collections.abc import Iterator

import networkx as nx
import scipy.sparse as sp

import nx_kirchhoff as nxk

from . import graphs, ours, timing
from .isolation import Failure, last_report
from .tables import BLANK, Row
from .trials import Trial, speedup

COLUMNS = ("Task", "ours", "Rival", "its time", "speed-up")
CROSSOVER_NODES, QUICK_CROSSOVER_NODES = (250, 500, 1000, 1500, 2000, 3000, 4000), (250, 1100)
# The nodes of the large graph, and the divisor of that for the one that networkx has to hold.
NODES, QUICK_NODES, NETWORKX_DIVISOR = 10**6, 20_000, 10
GRID_SIDE, QUICK_GRID_SIDE = 14, 6
# Calls of about a millisecond are repeated this often.
MANY_REPEATS = 101
# Seconds after which networkx's own spanning tree is ended.
DEADLINE = 120.0


def _row(task: str, seconds: float, rival: str, theirs: Trial | Failure) -> Row:
    return task, str(Trial(seconds)), rival, str(theirs), speedup(Trial(seconds), [theirs])


def _spectrum(name: str, G: nx.Graph, repeats: int = timing.REPEATS) -> Row:
    seconds = timing.seconds(lambda seed: nxk.spectral_cdf(G, rng=seed, workers=1, progress=False), repeats)
    dense = timing.seconds(lambda _: nx.laplacian_spectrum(G), repeats)
    return _row(f"`spectral_cdf`, {name}", seconds, "`nx.laplacian_spectrum`", Trial(dense))


def _conversion(name: str, W: sp.csr_array, *, weighted: bool) -> Row:
    G = nx.from_scipy_sparse_array(W)
    if not weighted:
        G = nx.Graph(G.edges())
    seconds = timing.seconds(lambda _: nxk.Estimator.from_graph(G, workers=1))
    theirs = Trial(timing.seconds(lambda _: nx.to_scipy_sparse_array(G)))
    return _row(f"`from_graph`, {name} ({graphs.size(W)})", seconds, "`nx.to_scipy_sparse_array`", theirs)


def _networkx_tree(G: nx.Graph) -> Iterator[Trial]:
    yield Trial(DEADLINE, done=False)
    yield Trial(timing.seconds(lambda seed: nx.random_spanning_tree(G, seed=seed)))


def _backend(side: int) -> Row:
    G = nx.grid_2d_graph(side, side)
    seconds = timing.seconds(
        lambda seed: nx.random_spanning_tree(G, seed=seed, backend="kirchhoff"), MANY_REPEATS
    )
    theirs = last_report(_networkx_tree, G, cap=DEADLINE)
    return _row(f"the backend's spanning tree, {side} × {side} grid", seconds, "networkx's own", theirs)


def _tree(W: sp.csr_array) -> Row:
    seconds = timing.seconds(lambda seed: ours.estimator(W, seed).random_spanning_tree())
    return f"`random_spanning_tree`, adjacency ({graphs.size(W)})", str(Trial(seconds)), BLANK, BLANK, BLANK


def rows(quick: bool) -> Iterator[Row]:
    ours.warm_up()
    yield _spectrum("karate club", nx.karate_club_graph(), MANY_REPEATS)
    for n in QUICK_CROSSOVER_NODES if quick else CROSSOVER_NODES:
        yield _spectrum(f"preferential attachment, {n:,} nodes", nx.barabasi_albert_graph(n, 3, seed=0))
    n = QUICK_NODES if quick else NODES
    W = graphs.random(n // NETWORKX_DIVISOR, 10)
    yield _conversion("unweighted", W, weighted=False)
    yield _conversion("weighted", graphs.widely_weighted(W), weighted=True)
    yield _backend(QUICK_GRID_SIDE if quick else GRID_SIDE)
    yield _tree(graphs.random(n, 20))
