"""The diagonal of L⁺, effective resistances, the Kirchhoff index and Kemeny's constant.

Each has the same rivals, component by component: selected inversion of a sparse factorisation, which is
exact; the Gaussian free field, by linear solves; and, by node or by edge, random spanning trees.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._kernels.buffers import Counts, Floats
from .._linalg.direct import Rounded
from .._linalg.factors.ldl import Factors
from .._linalg.solvers.solver import Solvers
from .._matrix.arrays import constant
from .._matrix.sparse import SparseMatrix
from .._planning.sources import Source
from .._planning.tolerance import Approximation, Tolerance
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Estimate
from .._runtime.jobs import Job
from .._runtime.report import Algorithm, record
from .._structure.reduction import MAX_DENSE
from .blocks import ByEdge, ByNode
from .choice import EDGE_RTOL, NODE_RTOL, TOTAL_RTOL, best_entries, entry_tolerance, selected_inversion
from .circuit import Circuit, upper_entries, with_masses
from .free_field import FreeField, InverseTrace
from .trees import TreeEdges, TreeVisits


@dataclass(frozen=True)
class _Quantity:
    """The call `name`: how to `read` it off factors, and its sources by `sampling` a connected graph."""

    name: str
    read: Callable[[Factors], Floats]
    sampling: Callable[[Circuit], list[Source]]
    tolerance: Tolerance

    def _factored(self, network: SparseMatrix, solvers: Solvers) -> Rounded:
        return selected_inversion(network, 0.0, solvers, lambda own: Approximation.exact(self.read(own)))

    def of_connected(self, network: SparseMatrix, solvers: Solvers) -> Approximation:
        if network.n <= (2 if self.tolerance.samples else MAX_DENSE):
            return self._factored(network, solvers).answer()
        sources = self.sampling(Circuit(network, solvers))
        if not self.tolerance.samples:
            sources.append(self._factored(network, solvers))
        return best_entries(self.name, sources, self.tolerance, network)

    def by_component(self, network: SparseMatrix, solvers: Solvers) -> Iterator[tuple[Counts, Approximation]]:
        """Yields nodes and their values: for the largest component and each large one, then for the rest."""
        labels = network.components()
        sizes = np.bincount(labels)
        if len(sizes) == 1:
            yield np.arange(network.n), self.of_connected(network, solvers)
            return
        apart = sizes > MAX_DENSE
        apart[sizes.argmax()] = True
        for label in np.flatnonzero(apart):
            nodes = np.flatnonzero(labels == label)
            yield nodes, self.of_connected(network.restricted(nodes), Solvers())
        if len(nodes := np.flatnonzero(~apart[labels])):
            yield nodes, self._factored(network.restricted(nodes), Solvers()).answer()


def pseudoinverse_diagonal(
    prepared: PreparedMatrix, rtol: float | None, samples: int | None, job: Job
) -> Estimate:
    def sampling(circuit: Circuit) -> list[Source]:
        return [FreeField(circuit, ByNode, job), TreeVisits(circuit, job)]

    name = "pseudoinverse_diagonal"
    quantity = _Quantity(name, Factors.inverse_diagonal, sampling, entry_tolerance(NODE_RTOL, rtol, samples))
    value, error = np.zeros((2, prepared.n))
    for nodes, found in quantity.by_component(prepared.laplacian(name), prepared.solvers):
        value[nodes], error[nodes] = found.value, found.error
    return Estimate(value, error, nodes=prepared.nodes)


def edge_resistances(prepared: PreparedMatrix, rtol: float | None, samples: int | None, job: Job) -> Estimate:
    def read(factors: Factors) -> Floats:
        return factors.resistances()[upper_entries(factors.ordering.matrix)[0]]

    def sampling(circuit: Circuit) -> list[Source]:
        return [FreeField(circuit, ByEdge, job), TreeEdges(circuit, job)]

    name = "edge_resistances"
    network = prepared.laplacian(name)
    quantity = _Quantity(name, read, sampling, entry_tolerance(EDGE_RTOL, rtol, samples))
    edges = upper_entries(network)[1]
    value, error = np.zeros((2, len(edges)))
    for nodes, found in quantity.by_component(network, prepared.solvers):
        own = np.isin(edges[:, 0], nodes, kind="table")
        value[own], error[own] = found.value, found.error
    return Estimate(value, error, nodes=prepared.nodes, edges=edges)


def _trace(
    prepared: PreparedMatrix, name: str, mass: Floats, factor: int, rtol: float | None, job: Job
) -> Estimate:
    """Returns `factor` times the trace of A⁺, where A is the graph's Laplacian under this `mass`."""

    def read(factors: Factors) -> Floats:
        return factors.inverse_diagonal().sum(keepdims=True)

    def sampling(circuit: Circuit) -> list[Source]:
        return [InverseTrace(circuit, job), FreeField(circuit, ByNode, job, total=True)]

    network, solvers = prepared.laplacian(name), prepared.solvers
    if network.components().any():
        record(Algorithm.STRUCTURE)
        return Estimate(math.inf, 0.0)
    if not np.array_equal(mass, network.mass):
        network, solvers = with_masses(network, mass), Solvers()
    found = _Quantity(name, read, sampling, entry_tolerance(TOTAL_RTOL, rtol)).of_connected(network, solvers)
    return Estimate(factor * found.value[0], factor * found.error[0], dof=found.dof)


def kirchhoff_index(prepared: PreparedMatrix, rtol: float | None, job: Job) -> Estimate:
    """The sum of the resistances over all pairs is n·tr L⁺."""
    return _trace(prepared, "kirchhoff_index", constant(1, prepared.n), prepared.n, rtol, job)


def kemeny_constant(prepared: PreparedMatrix, rtol: float | None, job: Job) -> Estimate:
    """Kemeny's constant is the trace of the pseudoinverse of the normalized Laplacian."""
    network = prepared.laplacian("kemeny_constant")
    mass = network.mass if prepared.kind == "normalized" else network.degree + prepared.loops
    return _trace(prepared, "kemeny_constant", np.where(mass > 0, mass, 1.0), 1, rtol, job)
