"""A matrix whose entries are in memory, stored as the generator of a reversible Markov chain.

The arrays hold B = diag(diagonal) − R, where R(x, y) = gain(x)·weight(x, y) is the rate from node x to node
y. The rates satisfy mass(x)·R(x, y) = mass(y)·R(y, x), which is the conductance of the edge. So B is similar
to the symmetric matrix A = M^(1/2)·B·M^(−1/2), for M = diag(mass), and A is the matrix that the user meant.

Rates may be negative, so every symmetric matrix has this form. Its merit is that normalizing a Laplacian or
giving it masses changes only arrays by node, and that forests can walk on it as it is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._kernels import vectors as kernels
from .._kernels.buffers import Counts, Floats, Nodes, Rows, Share, alone
from .._kernels.lanczos import LanczosBlock
from .._kernels.single import SingleLanczos
from .._kernels.structure import components, row_sums, row_variances
from .._runtime.caching import cached_property
from .._runtime.report import record
from .._runtime.waiting import unstoppable
from .arrays import EPSILON, compact, constant, distinct, unit_for
from .probes import LANES, OpenRecurrence, ProbeBlock, Recurrence
from .protocol import InMemoryMatrix

# The counted work of a product, for each entry and for each node. Like the prices below, they are rough
# timings.
ENTRY_WORK = 2.0
NODE_WORK = 6.0
# Each further probe in a block adds this share of a product.
LANE_COST = 0.12
# The counted work of a Lanczos step in single precision: for each node, for each entry,
SINGLE_NODE_WORK = 0.8
SINGLE_ENTRY_WORK = 0.35
# and for each entry if most of them miss the cache.
SCATTERED_ENTRY_WORK = 1.0
# Single precision needs its own copy of the matrix, which pays from about this many entries.
SINGLE_ENTRIES = 100_000
# The largest ratio of masses that it takes: sums of their squares must stay in the range of a float32.
SINGLE_MASSES = 1e15
# Threads share a Lanczos step in chunks of rows with this counted work: well above the cost of handing one
# over.
CHUNK_WORK = 2e5
# The most entries that are copied to sort the rows. By judgement: beyond it products wait for memory anyway.
SORTED_ENTRIES = 2**25
# The copy pays if this share of the rows differ in length from the row before. A judgement.
RAGGED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class SparseMatrix(Rows, InMemoryMatrix):  # type: ignore[override]  # Its `n` cannot be set.
    """The rows, and three sums for each.

    `degree` sums |R| over the row, and `negative` sums it where R < 0. `excess` is diagonal − degree, the
    rate at which a walk is killed. It is kept apart so that a Laplacian's is exactly 0.
    """

    degree: Floats
    negative: Floats
    excess: Floats

    portable = gains_from_blocks = True
    # The rows within this many steps of `random_nodes` are filled in. Only an excerpt has a limit.
    depth = math.inf
    _not_pickled = ("_sorted_rows",)

    @classmethod
    def from_rows(cls, rows: Rows, sums: tuple[Floats, Floats], excess: Floats) -> SparseMatrix:
        """`sums` come from `absolute_sums`. Arrays that hold one value are stored as constants."""
        by_node = map(compact, (rows.gain, rows.diagonal, rows.mass, *sums, excess))
        return cls(rows.indptr, rows.indices, rows.weights, *by_node)

    @property
    def entries(self) -> SparseMatrix:
        return self

    @cached_property
    def floor(self) -> float:  # type: ignore[override]
        """Gershgorin's lower bound. If it is not negative, the matrix is diagonally dominant."""
        return float(distinct(self.excess).min())

    @cached_property
    def ceiling(self) -> float:  # type: ignore[override]
        return float((distinct(self.diagonal) + distinct(self.degree)).max())

    @cached_property
    def unit(self) -> float:  # type: ignore[override]
        return unit_for(max(-self.floor, self.ceiling))

    @cached_property
    def product_work(self) -> float:  # type: ignore[override]
        return ENTRY_WORK * len(self.indices) + NODE_WORK * self.n

    @cached_property
    def supports_single(self) -> bool:  # type: ignore[override]
        mass = distinct(self.mass)
        return len(self.indices) >= SINGLE_ENTRIES and bool(mass.max() < SINGLE_MASSES * mass.min())

    def step_work(self, lanes: int, single: bool = False) -> float:
        if single:
            entry = SCATTERED_ENTRY_WORK if self.scattered else SINGLE_ENTRY_WORK
            return SINGLE_NODE_WORK * self.n + entry * len(self.indices)
        return self.product_work * (1 + LANE_COST * (lanes - 1))

    def moments(self) -> tuple[float, float]:
        diagonal = distinct(self.diagonal) * self.unit
        if self.weights is None and len(distinct(self.gain)) == len(distinct(self.mass)) == 1:
            off_diagonal = (self.gain[0] * self.unit) ** 2 * len(self.indices)
        else:
            off_diagonal = row_variances(self, self.unit).sum()
        return float(diagonal.mean()), float(diagonal.var() + off_diagonal / self.n)

    def recurrence(self, block: ProbeBlock, probes: NDArray[Any], norms: Floats, share: Share) -> Recurrence:
        """The C kernels run on B itself, with inner products that are weighted by the masses."""
        mass = distinct(self.mass)[:, None]
        if len(mass) > 1:
            probes /= np.sqrt(mass / mass.max())  # Relative to the largest, so that they fit a float32.
        squares = (norms.sum() if block.pooled else norms) * mass.max()
        if block.single:
            return _Counted(SingleLanczos(self, self.unit, probes[:, 0], squares.item(), share), 1)
        probes /= np.sqrt(squares)
        chunks = self._chunks(int(self.step_work(block.lanes) / CHUNK_WORK) + 1)
        return _Counted(LanczosBlock(self, self.unit, probes, block.pooled, chunks), block.lanes)

    def open_recurrence(self, start: Floats) -> OpenRecurrence:
        lanes, probes = start.shape[1], start / np.linalg.norm(start, axis=0) / self.root_mass
        rows = replace(self, mass=compact(self.mass / self.mass.max()))
        chunks = self._chunks(int(self.step_work(LANES) / CHUNK_WORK) + 1)
        blocks = (probes[:, i : i + LANES] for i in range(0, lanes, LANES))
        parts = [LanczosBlock(rows, self.unit, own, False, chunks, self._sorted_rows) for own in blocks]
        return _SideBySide(parts, lanes)

    def _chunks(self, count: int) -> Nodes:
        """Returns the bounds of about `count` ranges of rows with equal work."""
        marks = np.unique(np.linspace(0, self.n, 4097).astype(np.int32))
        done = ENTRY_WORK * self.indptr[marks] + NODE_WORK * marks
        return np.unique(marks[np.searchsorted(done, np.linspace(0, done[-1], count + 1))])

    @cached_property
    def root_mass(self) -> Floats:
        """The square roots of the masses, scaled to at most 1, as a column."""
        return np.sqrt(self.mass / self.mass.max())[:, None]

    @cached_property
    def _sorted_rows(self) -> kernels.SortedRows | None:
        if len(self.indices) > SORTED_ENTRIES:
            return None
        is_ragged = np.count_nonzero(np.diff(self.indptr, 2)) > RAGGED_SHARE * self.n
        return kernels.SortedRows.of(self) if is_ragged else None

    def expect_products(self) -> None:
        _ = self._sorted_rows

    @cached_property
    def by_differences(self) -> bool:
        """Whether products use the differences across the edges, which suits a Laplacian plus a diagonal.

        A vector that is nearly constant on each side of a light cut then keeps its energy to many digits.
        """
        return self.floor >= 0 and not self.signed

    def product(self, vectors: Floats, scale: float = 1.0, shift: float = 0.0) -> Floats:
        sums = self.excess if self.by_differences else None
        multiply = partial(kernels.product, self, vars(self).get("_sorted_rows"), sums, scale, shift)

        def images() -> Floats:
            if self.mass.strides == (0,):
                return multiply(vectors)
            found = multiply(vectors / self.root_mass)
            return np.multiply(found, self.root_mass, out=found)

        record(products=vectors.shape[1])
        return unstoppable(images, self.product_work * vectors.shape[1])

    def product_error(self, vectors: Floats, scale: float, shift: float) -> Floats:
        """It is ε·|A + shift·I|·|vectors|, entry by entry."""
        weights, gain = None if self.weights is None else abs(self.weights), compact(-abs(self.gain))
        moduli = Rows(self.indptr, self.indices, weights, gain, abs(self.diagonal + shift), self.mass)
        record(products=vectors.shape[1])
        sizes = partial(kernels.product, moduli, None, None, scale, 0.0, abs(vectors) / self.root_mass)
        return EPSILON * self.root_mass * unstoppable(sizes, self.product_work * vectors.shape[1])

    def components(self) -> Nodes:
        """Returns each node's connected component, numbered in order of first appearance."""
        return components(self)

    @property
    def assembly_work(self) -> float:
        return 0.0

    def dense(self) -> Floats:
        return unstoppable(lambda: self.symmetric().toarray(), NODE_WORK * self.n**2)

    def to_scipy(self) -> sp.csr_array:
        return self.symmetric()

    @cached_property
    def reflected_excess(self) -> Floats:
        """The `excess` of −A."""
        return compact(excess_of(-self.diagonal, self.degree, self.indptr))

    @property
    def signed(self) -> bool:
        """Whether a rate is negative, so that an entry off the diagonal is positive."""
        return bool(distinct(self.negative).any())

    @property
    def row_sums(self) -> Floats:
        """The sums of the rows of B."""
        return self.excess + 2 * self.negative if self.signed else self.excess

    @property
    def balanced(self) -> NDArray[np.bool_]:
        """Which rows have a positive diagonal and sum to 0, but for round-off."""
        return (self.diagonal > 0) & (abs(self.row_sums) <= _summing_error(self.degree, self.indptr))

    def sample_nodes(self, count: int) -> Counts:
        """Returns about `count` evenly spaced nodes. The stride is odd, lest it keep step with a mesh."""
        return np.arange(0, self.n, self.n // count | 1)

    def random_nodes(self, count: int, rng: np.random.Generator) -> Counts:
        """Returns up to `count` distinct nodes."""
        return rng.choice(self.n, min(count, self.n), replace=False)

    def large_rows(self, level: float) -> tuple[Floats, Floats]:
        nodes = np.flatnonzero(self.diagonal > level)
        rows, entries = self.entries_of(nodes)
        shares = self.rates_at(nodes[rows], entries) / self.diagonal[nodes[rows]]
        squares = shares**2 * (self.mass[nodes[rows]] / self.mass[self.indices[entries]])
        return self.diagonal[nodes], 1 / np.bincount(rows, squares, len(nodes)).clip(1e-300)

    def entries_of(self, nodes: NDArray[Any]) -> tuple[Counts, Counts]:
        """Lists the entries in the rows `nodes`: each one's row, as a place in `nodes`, and its number."""
        starts = self.indptr[nodes]
        lengths = self.indptr[nodes + 1] - starts
        rows = np.repeat(np.arange(len(nodes)), lengths)
        return rows, np.arange(len(rows)) + (starts + lengths - np.cumsum(lengths))[rows]

    def rates_at(self, nodes: NDArray[Any], entries: NDArray[Any]) -> Floats:
        """Returns R at the numbered `entries`, which lie in the rows `nodes`."""
        return self.gain[nodes] * (1.0 if self.weights is None else self.weights[entries])

    def rates(self) -> sp.csr_array:
        """Returns R, which shares no memory with this matrix."""
        values = np.repeat(self.gain, np.diff(self.indptr))
        if self.weights is not None:
            values *= self.weights
        index = np.int32 if len(values) < 2**31 else np.int64
        return sp.csr_array((values, self.indices.astype(index), self.indptr.astype(index)), (self.n, self.n))

    def symmetric(self) -> sp.csr_array:
        """Returns A."""
        rates = self.rates()
        if len(distinct(self.mass)) > 1:
            root = np.sqrt(self.mass)
            rates.data *= np.repeat(root, np.diff(self.indptr)) / root[self.indices]
        return sp.csr_array(sp.diags_array(np.array(self.diagonal)) - rates)

    def restricted(self, nodes: NDArray[Any]) -> SparseMatrix:
        """Returns the principal submatrix on the sorted `nodes`. Rates to other nodes join the excess."""
        ones = np.ones(len(self.indices), np.int8) if self.weights is None else self.weights
        index = np.int32 if len(ones) < 2**31 else np.int64
        rows = sp.csr_array((ones, self.indices, self.indptr.astype(index)), (self.n, self.n))[nodes]
        inside = rows[:, nodes]
        by_node = (compact(values[nodes]) for values in (self.gain, self.diagonal, self.mass))
        weights = None if self.weights is None else inside.data
        part = Rows(inside.indptr.astype(np.int64), inside.indices.astype(np.int32), weights, *by_node)
        sums = absolute_sums(part)
        lost = np.where(np.diff(part.indptr) == np.diff(rows.indptr), 0, self.degree[nodes] - sums[0])
        return self.from_rows(part, sums, self.excess[nodes] + lost)

    def negated(self) -> SparseMatrix:
        """Returns −A. It shares the arrays by entry."""
        return replace(
            self,
            gain=compact(-self.gain),
            diagonal=compact(-self.diagonal),
            negative=compact(self.degree - self.negative),
            excess=self.reflected_excess,
        )

    def rescaled(self, weights: Floats, shift: float = 0.0) -> SparseMatrix:
        """Returns W^(−1/2)·(A + shift·I)·W^(−1/2), for W = diag(weights). It shares the arrays by entry."""
        return replace(
            self,
            gain=compact(self.gain / weights),
            mass=compact(self.mass * (weights * unit_for(weights.max()))),
            diagonal=compact((self.diagonal + shift) / weights),
            degree=compact(self.degree / weights),
            negative=compact(self.negative / weights),
            excess=compact((self.excess + shift) / weights),
        )


@dataclass(frozen=True)
class _Counted:
    """A compiled recurrence, whose products go into the report of the call."""

    kernel: Recurrence
    lanes: int

    def steps(self, count: int, share: Share = alone) -> Floats:
        record(products=count * self.lanes)
        return self.kernel.steps(count, share)


@dataclass(frozen=True)
class _SideBySide:
    """Compiled recurrences that run as one, with all their lanes."""

    kernels: list[LanczosBlock]
    lanes: int

    @property
    def current(self) -> tuple[Floats, Floats]:
        if len(self.kernels) == 1:
            return self.kernels[0].current
        vectors, scales = zip(*(kernel.current for kernel in self.kernels), strict=True)
        return np.hstack(vectors), np.hstack(scales)

    def steps(self, count: int, share: Share = alone) -> Floats:
        record(products=count * self.lanes)
        return np.concatenate([kernel.steps(count, share) for kernel in self.kernels], axis=2)


def absolute_sums(rows: Rows) -> tuple[Floats, Floats]:
    """Returns the `degree` and `negative` of a `SparseMatrix` with these rows."""
    if rows.weights is not None:
        return row_sums(rows)
    degree = np.subtract(rows.indptr[1:], rows.indptr[:-1], dtype=np.float64)
    degree = compact(np.multiply(degree, abs(distinct(rows.gain)), out=degree))
    return degree, degree if rows.gain[0] < 0 else constant(0, rows.n)


def _summing_error(degree: Floats, indptr: Counts) -> Floats:
    """Returns the likely round-off in the sum of each row."""
    return EPSILON * (8 + np.sqrt(np.diff(indptr))) * degree


def excess_of(diagonal: Floats, degree: Floats, indptr: Counts) -> Floats:
    """Returns diagonal − degree, made exactly 0 where it is within the round-off of the row's sum."""
    excess = diagonal - degree
    excess[abs(excess) <= _summing_error(degree, indptr)] = 0
    return excess
