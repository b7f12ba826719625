"""Everyday jobs, against what their user would otherwise write with scipy, networkx or numpy. Both sides
start from the same input, and must agree. A speed-up is the rival's time over ours.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg, eigsh
from scipy.spatial import KDTree

import nx_kirchhoff as nxk

from . import graphs, ours, timing
from .tables import BLANK, Row, duration, figure

COLUMNS = ("Job", "ours", "Rival", "its time", "speed-up")
# A quick run divides the sizes by this.
QUICK_DIVISOR = 50
# The two sides must agree to this share of the largest value.
AGREEMENT = 1e-4


class Job(NamedTuple):
    name: str
    own: Callable[[], Any]
    rival_name: str
    rival: Callable[[], Any]


def _diffusion(n: int) -> Job:
    """The 12 nearest neighbours of points along a noisy spiral in eight dimensions."""
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 3, (n, 1)) * np.arange(1, 5)
    points = np.hstack([np.cos(angles), np.sin(angles)]) + rng.normal(0, 0.3, (n, 8))
    near = KDTree(points).query(points, 13)[1][:, 1:]
    W = graphs.from_edges(n, np.arange(n).repeat(12), near.ravel())
    return Job(
        f"20 diffusion components of {n:,} points",
        lambda: ours.estimator(W, 0, matrix="normalized").extreme_eigenvalues(20, vectors=True)[0],
        "`eigsh`",
        lambda: np.sort(eigsh(graphs.normalized_laplacian(W), 20, which="SA", tol=1e-5)[0]),
    )


def _modes(n: int) -> Job:
    """A rectangular membrane with uneven masses."""
    side = round(n**0.5)
    paths = (sp.diags_array([np.ones(k - 1)] * 2, offsets=[-1, 1]) for k in (side, side + side // 5))
    K = graphs.laplacian(sp.csr_array(sp.kronsum(*paths)))
    mass = np.random.default_rng(0).uniform(0.5, 2, K.shape[0])
    return Job(
        f"10 modes of a mesh of {len(mass):,} nodes, with masses",
        lambda: nxk.SpectralOperator(K, mass=mass, rng=0, workers=1).extreme_eigenvalues(10, vectors=True)[0],
        "`eigsh`, shift-invert",
        lambda: np.sort(eigsh(K, 10, sp.diags_array(mass).tocsc(), -1e-9)[0]),
    )


def _bridge(n: int) -> Job:
    G = nx.disjoint_union_all(nx.random_regular_graph(8, n // 2, seed=seed) for seed in (0, 1))
    G.add_edge(0, n - 1, weight=0.05)
    return Job(
        f"algebraic connectivity of two expanders across a light edge, {n:,} nodes",
        lambda: nx.algebraic_connectivity(G, seed=0, backend="kirchhoff"),
        "networkx's own",
        lambda: nx.algebraic_connectivity(G, seed=0, backend="networkx"),
    )


def _smallest(n: int) -> Job:
    W = graphs.hubs(n, 8)
    labels = connected_components(W)[1]
    giant = np.flatnonzero(labels == np.bincount(labels).argmax())
    W = W[giant][:, giant]
    return Job(
        f"6 smallest normalized eigenvalues, {len(giant):,} nodes with hubs",
        lambda: ours.estimator(W, 0, matrix="normalized").extreme_eigenvalues(6),
        "`eigsh`",
        lambda: np.sort(eigsh(graphs.normalized_laplacian(W), 6, which="SA", tol=1e-6)[0]),
    )


def _solve(n: int) -> Job:
    W, right = graphs.hubs(n, 8), np.random.default_rng(0).standard_normal(n)

    def rival() -> Any:
        A = graphs.laplacian(W) + 0.05 * sp.eye_array(n)
        return cg(A, right, rtol=1e-8, M=sp.diags_array(1 / A.diagonal()))[0]

    name = f"one solve, {n:,} nodes with hubs"
    return Job(name, lambda: ours.estimator(W, 0).resolvent(0.05) @ right, "`cg` with the diagonal", rival)


def _edge_list(count: int) -> Job:
    folder = TemporaryDirectory()  # The two functions keep it alive.
    ends = np.random.default_rng(0).integers(count // 8, size=(count, 2))
    pd.DataFrame(ends).to_csv(Path(folder.name, "edges.csv"), header=["source", "target"], index=False)

    def rival() -> Any:
        codes, labels = pd.factorize(
            pd.read_csv(Path(folder.name, "edges.csv")).to_numpy().ravel(), sort=True
        )
        W = sp.csr_array((np.ones(count), tuple(codes.reshape(-1, 2).T)), (len(labels),) * 2)
        return np.diff((W + W.T).indptr)

    def own() -> Any:
        return np.diff(nxk.read_adjacency(Path(folder.name, "edges.csv"))[0].indptr)

    return Job(f"an edge list of {count:,} rows into CSR", own, "pandas", rival)


def _small_graphs(count: int) -> list[nx.Graph]:
    return [nx.gnm_random_graph(15 + seed % 25, 20 + seed % 25, seed=seed) for seed in range(count)]


def _signatures(count: int) -> Job:
    small, times = _small_graphs(count), np.geomspace(0.01, 100, 200)

    def signature(G: nx.Graph) -> Any:
        W = nx.to_numpy_array(G)
        return np.exp(-np.outer(times, np.linalg.eigvalsh(np.diag(W.sum(axis=1)) - W))).sum(axis=1)

    return Job(
        f"heat traces of {count:,} graphs of 15 to 39 nodes",
        lambda: nxk.heat_signatures(small, times, workers=1, progress=False).value,
        "a numpy loop",
        lambda: list(map(signature, small)),
    )


def _one_by_one(count: int) -> Job:
    small = _small_graphs(count)
    return Job(
        f"the spectra of {count:,} such graphs, one call each",
        lambda: [nxk.spectral_cdf(G).atoms[0][-1] for G in small],
        "`nx.laplacian_spectrum`",
        lambda: [nx.laplacian_spectrum(G)[-1] for G in small],
    )


JOBS = {
    _diffusion: 30_000,
    _modes: 60_000,
    _bridge: 20_000,
    _smallest: 60_000,
    _solve: 400_000,
    _edge_list: 4_000_000,
    _signatures: 3000,
    _one_by_one: 1000,
}


def _race(job: Job) -> tuple[float, float]:
    """Returns our time and the rival's."""
    own, (found, *_) = timing.timed(lambda _: job.own())
    theirs, (expected, *_) = timing.timed(lambda _: job.rival())
    if not np.max(abs(np.subtract(found, expected))) <= AGREEMENT * np.max(np.abs(expected)):
        raise AssertionError(f"the two sides disagree on: {job.name}")
    return own, theirs


def rows(quick: bool) -> Iterator[Row]:
    ours.warm_up()
    speedups = []
    for build, size in JOBS.items():
        own, theirs = _race(job := build(size // QUICK_DIVISOR if quick else size))
        speedups.append(theirs / own)
        yield job.name, duration(own), job.rival_name, duration(theirs), f"{figure(speedups[-1])}×"
    yield "**geometric mean**", BLANK, BLANK, BLANK, f"{figure(np.exp(np.mean(np.log(speedups))))}×"
