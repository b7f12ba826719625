"""The diagonal of a Laplacian's pseudoinverse, effective resistances, and the two sums that they give."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._input.network import SparseMatrix, constant
from .._kernels.buffers import Counts, Floats
from .._kernels.structure import components
from .._linalg.factors.ldl import Factors
from .._linalg.solvers.solver import Solvers
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Estimate
from .._runtime.jobs import Job
from .._runtime.refinement import Approximation
from .blocks import ByEdge, ByNode
from .circuit import Circuit, upper_entries, with_masses
from .free_field import Fields, Noise
from .sources import (
    EDGE_RTOL,
    EXACT_NODES,
    NODE_RTOL,
    TOTAL_RTOL,
    Factored,
    Sampling,
    from_samples,
    to_tolerance,
)
from .trees import Arrows, Visits


@dataclass(frozen=True)
class _Quantity:
    """How to `read` it off factors, its routes by `sampling` a connected graph, and the effort asked."""

    name: str
    read: Callable[[Factors], Floats]
    sampling: Callable[[Circuit, float, Job], list[Sampling]]
    rtol: float
    samples: int | None = None

    def exactly(self, network: SparseMatrix, solvers: Solvers) -> Approximation:
        return Factored(network, solvers, self.read).exact()

    def of_connected(self, network: SparseMatrix, solvers: Solvers, job: Job) -> Approximation:
        if network.n <= (EXACT_NODES if self.samples is None else 2):
            return self.exactly(network, solvers)
        routes = self.sampling(Circuit(network, solvers), self.rtol, job)
        if self.samples is not None:
            return from_samples(routes, self.samples)
        return to_tolerance([*routes, Factored(network, solvers, self.read)], network, self.rtol, self.name)

    def by_component(
        self, network: SparseMatrix, solvers: Solvers, job: Job
    ) -> Iterator[tuple[Counts, Approximation]]:
        """Nodes, and their reading: for the largest component and each large one, then for all the others."""
        labels = components(network)
        sizes = np.bincount(labels)
        if len(sizes) == 1:
            yield np.arange(network.n), self.of_connected(network, solvers, job)
            return
        apart = sizes > EXACT_NODES
        apart[sizes.argmax()] = True
        for label in np.flatnonzero(apart):
            nodes = np.flatnonzero(labels == label)
            yield nodes, self.of_connected(network.restricted(nodes), Solvers(), job)
        if len(nodes := np.flatnonzero(~apart[labels])):
            yield nodes, self.exactly(network.restricted(nodes), Solvers())


def pseudoinverse_diagonal(
    prepared: PreparedMatrix, rtol: float | None, samples: int | None, job: Job
) -> Estimate:
    def sampling(circuit: Circuit, rtol: float, job: Job) -> list[Sampling]:
        return [Fields(circuit, ByNode, job), Visits(circuit, rtol, job)]

    name = "pseudoinverse_diagonal"
    quantity = _Quantity(name, Factors.inverse_diagonal, sampling, rtol or NODE_RTOL, samples)
    value, error = np.zeros((2, prepared.n))
    for nodes, reading in quantity.by_component(prepared.laplacian(name), prepared.solvers, job):
        value[nodes], error[nodes] = reading.value, reading.error
    return Estimate(value, error, nodes=prepared.nodes)


def edge_resistances(prepared: PreparedMatrix, rtol: float | None, samples: int | None, job: Job) -> Estimate:
    def read(factors: Factors) -> Floats:
        return factors.resistances()[upper_entries(factors.ordering.network)[0]]

    def sampling(circuit: Circuit, rtol: float, job: Job) -> list[Sampling]:
        return [Fields(circuit, ByEdge, job), Arrows(circuit, rtol, job)]

    name = "edge_resistances"
    network, quantity = prepared.laplacian(name), _Quantity(name, read, sampling, rtol or EDGE_RTOL, samples)
    edges = upper_entries(network)[1]
    value, error = np.zeros((2, len(edges)))
    for nodes, reading in quantity.by_component(network, prepared.solvers, job):
        own = np.isin(edges[:, 0], nodes, kind="table")
        value[own], error[own] = reading.value, reading.error
    return Estimate(value, error, nodes=prepared.nodes, edges=edges)


def _trace(
    prepared: PreparedMatrix, name: str, mass: Floats, factor: int, rtol: float | None, job: Job
) -> Estimate:
    """`factor` times the trace of A⁺, where A is the graph's Laplacian under this `mass`."""

    def read(factors: Factors) -> Floats:
        return factors.inverse_diagonal().sum(keepdims=True)

    def sampling(circuit: Circuit, rtol: float, job: Job) -> list[Sampling]:
        return [Noise(circuit, job), Fields(circuit, ByNode, job, total=True)]

    network, solvers = prepared.laplacian(name), prepared.solvers
    if components(network).any():
        return Estimate(math.inf, 0.0)
    if not np.array_equal(mass, network.mass):
        network, solvers = with_masses(network, mass), Solvers()
    reading = _Quantity(name, read, sampling, rtol or TOTAL_RTOL).of_connected(network, solvers, job)
    return Estimate(factor * reading.value[0], factor * reading.error[0], dof=reading.dof)


def kirchhoff_index(prepared: PreparedMatrix, rtol: float | None, job: Job) -> Estimate:
    return _trace(prepared, "kirchhoff_index", constant(1, prepared.n), prepared.n, rtol, job)


def kemeny_constant(prepared: PreparedMatrix, rtol: float | None, job: Job) -> Estimate:
    network = prepared.laplacian("kemeny_constant")
    mass = network.mass if prepared.kind == "normalized" else network.degree + prepared.loops
    return _trace(prepared, "kemeny_constant", np.where(mass > 0, mass, 1.0), 1, rtol, job)
