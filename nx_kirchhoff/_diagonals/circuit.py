"""A connected graph as an electrical network (Doyle and Snell, *Random Walks and Electric Networks*, 1984).

Weights are conductances. The Laplacian L takes potentials at the nodes to the currents that flow in there,
and a linear solve goes back.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._kernels.buffers import Floats, Nodes
from .._linalg.solvers.solver import Solvers
from .._matrix.arrays import compact, constant
from .._matrix.sparse import SparseMatrix
from .._runtime.caching import cached_property
from .._runtime.report import record


def upper_entries(network: SparseMatrix) -> tuple[NDArray[np.bool_], Nodes]:
    """Returns which entries lie above the diagonal, and their two ends. These are the edges, in order."""
    rows = np.repeat(np.arange(network.n, dtype=np.int32), np.diff(network.indptr))
    upper = rows < network.indices
    return upper, np.column_stack([rows[upper], network.indices[upper]])


def with_masses(network: SparseMatrix, mass: Floats) -> SparseMatrix:
    """Returns the Laplacian of the same conductances, with other masses."""
    gain = compact(network.gain[0] * network.mass[0] / mass)
    degree = compact(network.degree * network.mass / mass)
    return replace(network, gain=gain, diagonal=degree, degree=degree, mass=compact(mass))


def differences(edges: Nodes, n: int, first: Floats, second: Floats) -> sp.csr_array:
    """Returns the matrix that takes φ to first·φ(x) − second·φ(y), for each edge (x, y)."""
    values = np.column_stack([first, -second]).ravel()
    return sp.csr_array((values, edges.ravel(), np.arange(0, edges.size + 1, 2)), (len(edges), n))


class Circuit:
    """`network` is A = M^(−1/2)·L·M^(−1/2), for the masses M. `degree` sums each node's conductances."""

    def __init__(self, network: SparseMatrix, solvers: Solvers) -> None:
        self.network, self.n, self._solvers = network, network.n, solvers
        self.degree: Floats = network.degree * network.mass

    @cached_property
    def _upper(self) -> tuple[NDArray[np.bool_], Nodes]:
        return upper_entries(self.network)

    @property
    def edges(self) -> Nodes:
        return self._upper[1]

    @cached_property
    def conductances(self) -> Floats:
        network = self.network
        common = float(network.gain[0] * network.mass[0])
        if network.weights is None:
            return constant(common, len(self.edges))
        return common * network.weights[self._upper[0]]

    @cached_property
    def least_resistances(self) -> Floats:
        """A lower bound for each edge: its resistance if all nodes but one of its ends were shorted."""
        return 1 / np.minimum(self.degree[self.edges[:, 0]], self.degree[self.edges[:, 1]])

    def possible(self, resistances: Floats) -> Floats:
        """Clips estimates between that bound and the resistance of the edge alone."""
        return resistances.clip(self.least_resistances, 1 / self.conductances)

    @cached_property
    def incidence(self) -> sp.csr_array:
        """The weighted incidence matrix D, with L = DᵀD. It subtracts first, so no digits cancel."""
        roots = np.sqrt(self.conductances)
        return differences(self.edges, self.n, roots, roots)

    @cached_property
    def _laplacian(self) -> sp.csr_array:
        return with_masses(self.network, constant(1, self.n)).symmetric()

    def currents(self, potentials: Floats) -> Floats:
        """Returns L times the potentials."""
        record(products=potentials.shape[1])
        if self.network.weights is None:  # No edge is heavy.
            return self._laplacian @ potentials
        return self.incidence.T @ (self.incidence @ potentials)

    def solve_price(self, columns: int, rtol: float) -> float:
        return self._solvers.solve_price(self.network, 0.0, columns, rtol)

    def potentials(self, currents: Floats, rtol: float, columns: int) -> Floats:
        """Solves for potentials with mean 0 under the masses, which also drain any net current.

        `rtol` is the relative residual, and `columns` the number of solves that are expected in all.
        """
        root = np.sqrt(self.network.mass)[:, None]
        return self._solvers.solver(self.network, 0.0, columns, rtol).solve(currents / root, rtol) / root

    def white_noise(self, columns: int, rng: np.random.Generator) -> Floats:
        """Returns random currents that are standard normal in the coordinates of A."""
        return np.sqrt(self.network.mass)[:, None] * rng.standard_normal((self.n, columns))

    def residual_for(self, share: float) -> float:
        """Returns the relative residual that misses at most this share of one mode of white noise."""
        return share / math.sqrt(self.n)
