"""The matrix protocol: all that the numerics may ask of a real symmetric matrix.

`Matrix` is the narrow interface. It is enough for the distribution of the eigenvalues and for traces, and no
vector passes through it, so a matrix may live elsewhere. Two optional interfaces open faster or further
methods, and a caller that can use one asks for it by an attribute, not by the matrix's class:

- `matrix.in_memory` multiplies vectors in this process, for solvers, eigenvectors and dense algebra.
- `matrix.entries` shows the entries, for forests, factorisations and the search for exact structure.

A matrix that lives elsewhere may still show an `excerpt` of its entries, which tells the CDF what to expect.

Prices are counted work: an estimate, in nanoseconds on a typical core, that never looks at the clock.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from .._kernels.buffers import Floats, Nodes, Share, alone
from .arrays import EPSILON
from .probes import LANES, OpenRecurrence, ProbeBlock, ProductRecurrence, Recurrence

if TYPE_CHECKING:
    from .sparse import SparseMatrix

SINGLE_EPSILON = float(np.finfo(np.float32).eps)


class Matrix(ABC):
    """A new kind of matrix sets `n`, `unit` and `product_work`, and defines `lanczos`, at least."""

    # The number of rows.
    n: int
    # No eigenvalue lies below the floor or above the ceiling.
    floor: float = -math.inf
    ceiling: float = math.inf
    # A power of two that brings the norm to about 1. Lanczos runs on unit·A, so that no square overflows.
    unit: float
    # The relative error of a product.
    precision: float = EPSILON
    # The price of a product with one vector.
    product_work: float
    # Whether the matrix may be used from other threads, and pickled for other processes.
    portable: bool = False
    # Whether a block of probes costs less than the same probes one by one.
    gains_from_blocks: bool = False
    # The most probes that a block should have, since each takes the memory of a few vectors.
    most_lanes: int = LANES
    # Whether `lanczos` takes a block in single precision, and is faster for it.
    supports_single: bool = False

    @abstractmethod
    def lanczos(self, block: ProbeBlock, share: Share = alone) -> tuple[Recurrence, Floats]:
        """Starts the recurrence on unit·A from these probes. Returns it, and the probes' squared norms.

        The recurrence calls `record(products=...)` for its steps, so that they show in a result's `info`.
        """

    def step_work(self, lanes: int, single: bool = False) -> float:
        """Returns the price of one step of `lanczos`."""
        return lanes * self.product_work

    @property
    def deflated(self) -> Floats:
        """Known eigenvalues whose eigenvectors are projected out of the probes, so Lanczos misses them."""
        return np.empty(0)

    @property
    def embedded(self) -> Floats:
        """Known eigenvalues whose eigenvectors are not known, so that Lanczos still sees them."""
        return np.empty(0)

    @property
    def dimension(self) -> int:
        """The number of eigenvalues that Lanczos sees."""
        return self.n - len(self.deflated)

    def moments(self) -> tuple[float, float] | None:
        """Returns the mean and variance of the eigenvalues of unit·A that Lanczos sees, if they are known.

        They follow from tr A and tr A².
        """
        return None

    def resolution(self, single: bool = False) -> float:
        """Returns how far round-off can move a Ritz value: a few roundings of the norm."""
        return (4 * SINGLE_EPSILON if single else 16 * self.precision) / self.unit

    @property
    def in_memory(self) -> InMemoryMatrix | None:
        """The same matrix, with nothing deflated, if it can multiply vectors in this process."""
        return None

    @property
    def entries(self) -> SparseMatrix | None:
        """The same matrix, with nothing deflated, if its entries are at hand."""
        return None

    @property
    def excerpt(self) -> SparseMatrix | None:
        """Rows that stand for all, if any are known. Only those of its sampled nodes need be filled in.

        A matrix that has an excerpt also defines `large_rows` and, unless it has `entries`, `slowed`.
        """
        return self.entries

    def large_rows(self, level: float) -> tuple[Floats, Floats]:
        """Returns the diagonal entries above the level, and how many equal edges each row is worth.

        That number is the square of the diagonal entry over the sum of the squares of the row's others.
        """
        raise NotImplementedError

    def slowed(self, level: float) -> Matrix:
        """Returns M^(−1/2)·A·M^(−1/2), for M = max(diag(A) / level, 1). The `floor` must not be negative."""
        raise NotImplementedError


class InMemoryMatrix(Matrix):
    """A matrix that multiplies vectors in this process. It defines `product`, from which the rest follows."""

    @abstractmethod
    def product(self, vectors: Floats, scale: float = 1.0, shift: float = 0.0) -> Floats:
        """Returns scale·(A + shift·I)·vectors as a new array, for vectors in columns."""

    def expect_products(self) -> None:
        """Says that many products will follow, so that a faster layout would pay. No result changes."""

    @property
    def in_memory(self) -> InMemoryMatrix:
        return self

    def lanczos(self, block: ProbeBlock, share: Share = alone) -> tuple[Recurrence, Floats]:
        probes, norms = block.draw(self.n)
        return self.recurrence(block, probes, norms, share), norms

    def recurrence(self, block: ProbeBlock, probes: NDArray[Any], norms: Floats, share: Share) -> Recurrence:
        """Starts `lanczos` from probes that are already drawn, and which it may overwrite."""
        probes /= np.sqrt(norms.sum() if block.pooled else norms)
        return ProductRecurrence(partial(self.product, scale=self.unit), probes, block.pooled)

    def open_recurrence(self, start: Floats) -> OpenRecurrence:
        """Starts a recurrence from each column. With `entries`, its vectors are divided by `root_mass`."""
        return ProductRecurrence(
            partial(self.product, scale=self.unit), start / np.linalg.norm(start, axis=0), False
        )

    def product_error(self, vectors: Floats, scale: float, shift: float) -> Floats:
        """Returns the likely round-off in each entry of `product`, for a scale near 1 / norm."""
        return self.precision * abs(vectors)

    def components(self) -> Nodes:
        """Returns the number of each row's diagonal block. Without the entries, all is one block."""
        return np.zeros(self.n, np.int32)

    @property
    def assembly_work(self) -> float:
        """The price of `dense`."""
        return self.n * self.product_work

    def dense(self) -> Floats:
        """Returns the dense array, from a product for each column, with round-off asymmetry averaged out."""
        dense = np.empty((self.n, self.n))
        for i in range(self.n):
            dense[i] = self.product(np.eye(self.n, 1, -i))[:, 0]
            dense[i, :i] = dense[:i, i] = dense[i, :i] / 2 + dense[:i, i] / 2
        return dense

    def to_scipy(self) -> LinearOperator | sp.csr_array:
        """Returns an object whose `@` also takes flat, sparse and complex operands."""

        def matvec(vector: Any) -> Any:
            column = np.asarray(vector).reshape(-1, 1)
            if column.dtype.kind == "c":
                return matvec(vector.real) + 1j * matvec(vector.imag)
            return self.product(column).reshape(np.shape(vector))  # scipy stacks what it gets as it is.

        return LinearOperator((self.n, self.n), matvec, dtype=np.float64)
