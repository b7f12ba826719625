"""The form that every explicit matrix takes inside: rates between nodes with masses."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._kernels.buffers import Counts, Floats, Rows
from .._kernels.structure import row_sums
from .._runtime.caching import cached_property
from .entries import Entries

GRAPH_MATRICES = ("laplacian", "normalized", "adjacency", "signless", "signed", "magnetic")
EPSILON = float(np.finfo(np.float64).eps)
# Spectra must lie well inside the range of a float, since bounds on them are summed and inverted.
SIZES = 1e-280, 1e280
# Counted work is in nanoseconds on a typical core. These price one product, per entry and per node.
ENTRY_WORK, NODE_WORK = 2.0, 6.0


def constant(value: float, n: int) -> Floats:
    """A read-only array that stores one number."""
    return np.broadcast_to(np.float64(value), n)


def distinct(values: Floats) -> Floats:
    """The values, or just one of them if they are stored as a constant."""
    return values[:1] if values.strides == (0,) else values


def compact(values: Floats) -> Floats:
    """The values, stored as a constant if they are all equal."""
    same = values[0] == values[-1] and distinct(values).min() == distinct(values).max()
    return constant(values[0], len(values)) if same else values


def unit_for(size: float) -> float:
    """The power of two that brings `size` into [1/2, 1)."""
    return math.ldexp(1.0, -math.frexp(size)[1])


@dataclass(frozen=True, eq=False)
class SparseMatrix(Rows):
    """Rows with their sums. Conductances are mass(x)·R(x, y), and leaks mass(x)·excess(x).

    `degree` sums |R| over a row, and `negative` where R < 0. `excess` is diagonal − degree, kept apart
    so that a Laplacian's is exactly 0.
    """

    degree: Floats
    negative: Floats
    excess: Floats

    @cached_property
    def floor(self) -> float:
        """Gershgorin's bound: no eigenvalue is lower."""
        return float(distinct(self.excess).min())

    @cached_property
    def reflected_excess(self) -> Floats:
        """That of minus the matrix."""
        return compact(_excess(-self.diagonal, self.degree, self.indptr))

    @cached_property
    def ceiling(self) -> float:
        return float((distinct(self.diagonal) + distinct(self.degree)).max())

    @property
    def unit(self) -> float:
        """A factor that gives the matrix a norm below 1."""
        return unit_for(max(-self.floor, self.ceiling))

    @property
    def product_work(self) -> float:
        return ENTRY_WORK * len(self.indices) + NODE_WORK * self.n

    @property
    def signed(self) -> bool:
        """Whether an entry off the diagonal is positive."""
        return bool(distinct(self.negative).any())

    @property
    def row_sums(self) -> Floats:
        return self.excess + 2 * self.negative if self.signed else self.excess

    @property
    def balanced(self) -> NDArray[np.bool_]:
        """The rows with a positive diagonal that sum to 0, but for round-off."""
        return (self.diagonal > 0) & (abs(self.row_sums) <= _round_off(self.degree, self.indptr))

    def entries_of(self, nodes: NDArray[Any]) -> tuple[Counts, Counts]:
        """For every entry in the rows `nodes`: its row, as a place in `nodes`, and its own number."""
        starts = self.indptr[nodes]
        lengths = self.indptr[nodes + 1] - starts
        rows = np.repeat(np.arange(len(nodes)), lengths)
        return rows, np.arange(len(rows)) + (starts + lengths - np.cumsum(lengths))[rows]

    def rates(self) -> sp.csr_array:
        """R, on copies of the indices."""
        values = np.repeat(self.gain, np.diff(self.indptr))
        if self.weights is not None:
            values *= self.weights
        index = np.int32 if len(values) < 2**31 else np.int64
        return sp.csr_array((values, self.indices.astype(index), self.indptr.astype(index)), (self.n, self.n))

    def symmetric(self) -> sp.csr_array:
        """The symmetric matrix with this spectrum: for a user's input, the matrix that they meant."""
        rates = self.rates()
        if len(distinct(self.mass)) > 1:
            root = np.sqrt(self.mass)
            rates.data *= np.repeat(root, np.diff(self.indptr)) / root[self.indices]
        return sp.csr_array(sp.diags_array(np.array(self.diagonal)) - rates)

    def restricted(self, nodes: NDArray[Any]) -> SparseMatrix:
        """The principal submatrix on the sorted `nodes`: rates to other nodes become leaks."""
        ones = np.ones(len(self.indices), np.int8) if self.weights is None else self.weights
        index = np.int32 if len(ones) < 2**31 else np.int64
        rows = sp.csr_array((ones, self.indices, self.indptr.astype(index)), (self.n, self.n))[nodes]
        inside = rows[:, nodes]
        gain, diagonal, mass = (compact(field[nodes]) for field in (self.gain, self.diagonal, self.mass))
        weights = None if self.weights is None else inside.data
        part = Rows(
            inside.indptr.astype(np.int64), inside.indices.astype(np.int32), weights, gain, diagonal, mass
        )
        whole = np.diff(part.indptr) == np.diff(rows.indptr)
        sums = absolute_sums(part)
        return assemble(part, sums, self.excess[nodes] + np.where(whole, 0, self.degree[nodes] - sums[0]))

    def rescaled(self, weights: Floats, shift: float = 0.0) -> SparseMatrix:
        """The pencil (matrix + shift, diag(weights)). By Sylvester's law it has the same inertia."""
        diagonal, degree = (self.diagonal + shift) / weights, self.degree / weights
        return replace(
            self,
            gain=compact(self.gain / weights),
            mass=compact(self.mass * (weights * unit_for(weights.max()))),
            diagonal=compact(diagonal),
            degree=compact(degree),
            negative=compact(self.negative / weights),
            excess=compact((self.excess + shift) / weights),
        )


def _round_off(degree: Floats, indptr: Counts) -> Floats:
    """That of a sum over each row."""
    return EPSILON * (8 + np.sqrt(np.diff(indptr))) * degree


def _excess(diagonal: Floats, degree: Floats, indptr: Counts) -> Floats:
    """A row that is dominant with equality, but for the round-off of its sum, is so."""
    excess = diagonal - degree
    excess[abs(excess) <= _round_off(degree, indptr)] = 0
    return excess


def absolute_sums(rows: Rows) -> tuple[Floats, Floats]:
    """The `degree` and `negative` of a network."""
    if rows.weights is not None:
        return row_sums(rows)
    degree = np.subtract(rows.indptr[1:], rows.indptr[:-1], dtype=np.float64)
    degree = compact(np.multiply(degree, abs(distinct(rows.gain)), out=degree))
    return degree, degree if rows.gain[0] < 0 else constant(0, rows.n)


def assemble(rows: Rows, sums: tuple[Floats, Floats], excess: Floats) -> SparseMatrix:
    fields = map(compact, (rows.gain, rows.diagonal, rows.mass, *sums, excess))
    gain, diagonal, mass, degree, negative, excess = fields
    return SparseMatrix(
        rows.indptr, rows.indices, rows.weights, gain, diagonal, mass, degree, negative, excess
    )


def _rows(entries: Entries, sign: int) -> Rows:
    """The matrix with the entries' diagonal and sign·entries off it."""
    n = len(entries.diagonal)
    gain, mass = constant(-sign * entries.common, n), constant(1, n)
    return Rows(entries.indptr, entries.indices, entries.weights, gain, entries.diagonal, mass)


def _in_range(network: SparseMatrix) -> SparseMatrix:
    size = max(-network.floor, network.ceiling)
    if size and not (SIZES[0] < size < SIZES[1] and np.isfinite(distinct(network.mass)).all()):
        raise ValueError(
            f"the matrix has a norm near {size:.1g}, outside {SIZES[0]} to {SIZES[1]}; rescale it"
        )
    return network


@np.errstate(over="ignore", invalid="ignore")
def matrix_network(entries: Entries) -> SparseMatrix:
    """The matrix itself."""
    rows = _rows(entries, 1)
    degree, negative = absolute_sums(rows)
    excess = _excess(entries.diagonal, degree, rows.indptr)
    return _in_range(assemble(rows, (degree, negative), excess))


@np.errstate(over="ignore", invalid="ignore")
def pencil_network(network: SparseMatrix, masses: Floats) -> SparseMatrix:
    """M^(−1/2)·A·M^(−1/2), as rates with these masses: the null vectors of A stay as they are."""
    pencil = network.rescaled(masses)
    if distinct(pencil.mass).min() < SIZES[0]:
        raise ValueError(f"the masses span more than a factor of {SIZES[1]}, which floats cannot hold")
    return _in_range(pencil)


@np.errstate(over="ignore", invalid="ignore")
def graph_network(entries: Entries, matrix: str) -> SparseMatrix:
    """One of the real GRAPH_MATRICES of an adjacency. Self-loops count once in a degree, as in networkx."""
    if matrix == "adjacency":
        return matrix_network(entries)
    rows, loops = _rows(entries, 1 if matrix == "signless" else -1), entries.diagonal
    degree, negative = absolute_sums(rows)
    diagonal, excess = degree, constant(0, rows.n)
    if matrix in ("signless", "signed"):
        excess = abs(loops) + (loops if matrix == "signless" else -loops)
        diagonal = degree + excess
    network = _in_range(assemble(replace(rows, diagonal=diagonal), (degree, negative), excess))
    if matrix == "normalized":
        mass = np.where(degree + loops > 0, degree + loops, 1.0)
        network = _in_range(replace(network.rescaled(mass), mass=compact(mass)))
    return network
