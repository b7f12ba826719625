"""Graphs and matrices of many kinds, small enough to diagonalise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np
import scipy.sparse as sp

import nx_kirchhoff as nxk

from . import graphs

BLOCKS, INNER_DEGREE, OUTER_DEGREE = 5, 30, 2
GEOMETRIC_DEGREE = 12
# The on-site energies of the Anderson model are uniform over this width, in units of the hopping.
DISORDER = 4.0
# The units of a stiffness matrix's unknowns spread over this many decades.
UNIT_DECADES = 4


@dataclass(frozen=True)
class Specimen:
    """`kind` is the graph matrix to build from the adjacency `data`, or "matrix" for `data` itself."""

    name: str
    data: sp.csr_array
    kind: str = "laplacian"

    def matrix(self) -> sp.csr_array:
        builders = {"laplacian": graphs.laplacian, "normalized": graphs.normalized_laplacian}
        return builders[self.kind](self.data) if self.kind in builders else self.data

    def estimator(self, seed: int) -> nxk.Estimator:
        if self.kind == "matrix":
            return nxk.Estimator.from_matrix(self.data, rng=seed, workers=1, progress=False)
        return nxk.Estimator.from_adjacency(self.data, matrix=self.kind, rng=seed, workers=1, progress=False)


def _adjacency(G: nx.Graph) -> sp.csr_array:
    return nx.to_scipy_sparse_array(G, dtype=np.float64)


def _block_model(n: int) -> sp.csr_array:
    size = n // BLOCKS
    chances = np.where(np.eye(BLOCKS), INNER_DEGREE / size, OUTER_DEGREE / (n - size))
    return _adjacency(nx.stochastic_block_model([size] * BLOCKS, chances, seed=0))


def _geometric(n: int) -> sp.csr_array:
    return _adjacency(nx.random_geometric_graph(n, math.sqrt(GEOMETRIC_DEGREE / (math.pi * n)), seed=0))


def _second_difference(n: int) -> sp.csr_array:
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def _poisson(side: int) -> sp.csr_array:
    return sp.kronsum(_second_difference(side), _second_difference(side + 1), format="csr")


def _anderson(side: int) -> sp.csr_array:
    hopping = _adjacency(nx.grid_graph([side] * 3, periodic=True))
    energies = np.random.default_rng(0).uniform(-DISORDER / 2, DISORDER / 2, side**3)
    return sp.csr_array(sp.diags_array(energies) - hopping)


def _stiffness(side: int) -> sp.csr_array:
    """A plate's biharmonic matrix, each unknown in a unit of its own: definite, but far from dominant."""
    plate = _poisson(side) @ _poisson(side)
    units = sp.diags_array(10 ** np.random.default_rng(0).uniform(0, UNIT_DECADES, plate.shape[0]))
    return sp.csr_array(units @ plate @ units)


def specimens(n: int) -> Iterator[Specimen]:
    """Each with about `n` rows."""
    side = math.isqrt(n)
    attachment = _adjacency(nx.barabasi_albert_graph(n, 3, seed=0))
    yield Specimen("sparse random", _adjacency(nx.gnm_random_graph(n, 3 * n, seed=0)))
    yield Specimen("dense random", graphs.random(n, n // 5))
    yield Specimen("preferential attachment", attachment)
    yield Specimen("tree-like, with twins", _adjacency(nx.dual_barabasi_albert_graph(n, 1, 2, 0.8, seed=0)))
    yield Specimen("block model", _block_model(n))
    yield Specimen("geometric", _geometric(n))
    yield Specimen("grid", _adjacency(nx.grid_2d_graph(side, side + 1)))
    yield Specimen("star", _adjacency(nx.star_graph(n - 1)))
    yield Specimen("widely spread weights", graphs.widely_weighted(graphs.random(n, 6)))
    yield Specimen("hubs, normalized", graphs.hubs(n, 6), "normalized")
    yield Specimen("preferential attachment, adjacency", attachment, "adjacency")
    yield Specimen("Poisson matrix", _poisson(side), "matrix")
    yield Specimen("Anderson Hamiltonian", _anderson(round(math.cbrt(n))), "matrix")
    yield Specimen("badly scaled stiffness matrix", _stiffness(side), "matrix")
