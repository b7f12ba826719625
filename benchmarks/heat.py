"""The rows of the section `traces` that set the heat trace against netlsd."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import cartesian, graphs, ours, peers, timing
from .graphs import Floats
from .isolation import last_report
from .tables import Row
from .trials import Trial, speedup

TIMES = np.geomspace(0.01, 100, 250)
# Seconds after which netlsd is ended.
DEADLINE, QUICK_DEADLINE = 30.0, 5.0
# Nodes of the graphs that are diagonalised, and the side of the torus.
NODES, QUICK_NODES = 3000, 1100
SIDE, QUICK_SIDE = 300, 40


def _trial(seconds: float, results: Sequence[ArrayLike], exact: Floats) -> Trial:
    return Trial(seconds, float(np.abs(np.array(results) / exact - 1).max(axis=1).mean()))


def _netlsd_trials(L: sp.csr_array, exact: Floats, deadline: float) -> Iterator[Trial]:
    peers.netlsd_heat_trace(graphs.laplacian(graphs.ring(3)), TIMES)
    yield Trial(deadline, done=False)
    yield _trial(*timing.timed(lambda _: peers.netlsd_heat_trace(L, TIMES)), exact)


def _graphs(quick: bool) -> Iterator[tuple[str, sp.csr_array, Floats]]:
    n, side = (QUICK_NODES, QUICK_SIDE) if quick else (NODES, SIDE)
    for name, W in (("random", graphs.random(n, 10)), ("hubs", graphs.hubs(n, 6))):
        yield name, W, np.linalg.eigvalsh(graphs.normalized_laplacian(W).toarray())
    torus = cartesian.torus(side, side + 1)
    # Every degree is the same, so normalizing only scales the spectrum.
    yield "mesh", torus.adjacency, torus.eigenvalues / graphs.mean_degree(torus.adjacency)


def _measure(W: sp.csr_array, eigenvalues: Floats, deadline: float) -> Row:
    exact = np.array([np.exp(-t * eigenvalues).sum() for t in TIMES])
    fresh = _trial(
        *timing.timed(lambda seed: ours.estimator(W, seed, matrix="normalized").heat_trace(TIMES).value),
        exact,
    )
    ready = ours.estimator(W, timing.REPEATS, matrix="normalized")
    ready.heat_trace(TIMES[0])
    again = _trial(*timing.timed(lambda _: ready.heat_trace(TIMES).value), exact)
    peer = last_report(_netlsd_trials, graphs.normalized_laplacian(W), exact, deadline, cap=deadline)
    return str(fresh), str(again), "netlsd", str(peer), speedup(fresh, [peer]), speedup(again, [peer])


def rows(quick: bool) -> Iterator[Row]:
    for name, W, eigenvalues in _graphs(quick):
        cells = _measure(W, eigenvalues, QUICK_DEADLINE if quick else DEADLINE)
        yield f"{name} ({graphs.size(W)})", "heat trace", *cells
