"""The diagonal of a Laplacian's pseudoinverse, effective resistances, and the two sums that they give."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .. import _compiled
from .._algebra import Factors, Solvers
from .._compiled import Counts, Floats
from .._input import Network, constant
from .._prepared import Subject
from .._results import Estimate
from .._runtime import Job, Reading
from .circuit import Circuit, upper_entries, with_masses
from .fields import Fields, Noise
from .local import ByEdge, ByNode
from .routes import (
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

    def exactly(self, network: Network, solvers: Solvers) -> Reading:
        return Factored(network, solvers, self.read).exact()

    def of_connected(self, network: Network, solvers: Solvers, job: Job) -> Reading:
        if network.n <= (EXACT_NODES if self.samples is None else 2):
            return self.exactly(network, solvers)
        routes = self.sampling(Circuit(network, solvers), self.rtol, job)
        if self.samples is not None:
            return from_samples(routes, self.samples)
        return to_tolerance([*routes, Factored(network, solvers, self.read)], network, self.rtol, self.name)

    def by_component(self, network: Network, solvers: Solvers, job: Job) -> Iterator[tuple[Counts, Reading]]:
        """Nodes, and their reading: for the largest component and each large one, then for all the others."""
        labels = _compiled.components(network)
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


def pseudoinverse_diagonal(subject: Subject, rtol: float | None, samples: int | None, job: Job) -> Estimate:
    def sampling(circuit: Circuit, rtol: float, job: Job) -> list[Sampling]:
        return [Fields(circuit, ByNode, job), Visits(circuit, rtol, job)]

    name = "pseudoinverse_diagonal"
    quantity = _Quantity(name, Factors.inverse_diagonal, sampling, rtol or NODE_RTOL, samples)
    value, error = np.zeros((2, subject.n))
    for nodes, reading in quantity.by_component(subject.laplacian(name), subject.solvers, job):
        value[nodes], error[nodes] = reading.value, reading.error
    return Estimate(value, error, nodes=subject.nodes)


def edge_resistances(subject: Subject, rtol: float | None, samples: int | None, job: Job) -> Estimate:
    def read(factors: Factors) -> Floats:
        return factors.resistances()[upper_entries(factors.ordering.network)[0]]

    def sampling(circuit: Circuit, rtol: float, job: Job) -> list[Sampling]:
        return [Fields(circuit, ByEdge, job), Arrows(circuit, rtol, job)]

    name = "edge_resistances"
    network, quantity = subject.laplacian(name), _Quantity(name, read, sampling, rtol or EDGE_RTOL, samples)
    edges = upper_entries(network)[1]
    value, error = np.zeros((2, len(edges)))
    for nodes, reading in quantity.by_component(network, subject.solvers, job):
        own = np.isin(edges[:, 0], nodes, kind="table")
        value[own], error[own] = reading.value, reading.error
    return Estimate(value, error, nodes=subject.nodes, edges=edges)


def _trace(subject: Subject, name: str, mass: Floats, factor: int, rtol: float | None, job: Job) -> Estimate:
    """`factor` times the trace of A⁺, where A is the graph's Laplacian under this `mass`."""

    def read(factors: Factors) -> Floats:
        return factors.inverse_diagonal().sum(keepdims=True)

    def sampling(circuit: Circuit, rtol: float, job: Job) -> list[Sampling]:
        return [Noise(circuit, job), Fields(circuit, ByNode, job, total=True)]

    network, solvers = subject.laplacian(name), subject.solvers
    if _compiled.components(network).any():
        return Estimate(math.inf, 0.0)
    if not np.array_equal(mass, network.mass):
        network, solvers = with_masses(network, mass), Solvers()
    reading = _Quantity(name, read, sampling, rtol or TOTAL_RTOL).of_connected(network, solvers, job)
    return Estimate(factor * reading.value[0], factor * reading.error[0], dof=reading.dof)


def kirchhoff_index(subject: Subject, rtol: float | None, job: Job) -> Estimate:
    return _trace(subject, "kirchhoff_index", constant(1, subject.n), subject.n, rtol, job)


def kemeny_constant(subject: Subject, rtol: float | None, job: Job) -> Estimate:
    network = subject.laplacian("kemeny_constant")
    mass = network.mass if subject.kind == "normalized" else network.degree + subject.loops
    return _trace(subject, "kemeny_constant", np.where(mass > 0, mass, 1.0), 1, rtol, job)
