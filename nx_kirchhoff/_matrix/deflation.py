"""Deflation: known eigenvectors are projected out, so that an iteration sees only the rest of the spectrum.

See Parlett, *The Symmetric Eigenvalue Problem*, chapter 5. For traces it removes the eigenvalues that make
most of the variance (Gambhir, Stathopoulos and Orginos, 2017). In an eigensolver it is called locking.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._kernels.buffers import Floats, Share, alone
from .null_space import NullSpace
from .probes import ProbeBlock, Recurrence
from .protocol import InMemoryMatrix, Matrix
from .sparse import SparseMatrix


def project_out_columns(
    vectors: Floats, basis: Floats, duals: Floats | None = None, blas: bool = False
) -> None:
    """Subtracts basis·basisᵀ·vectors from the vectors, in place.

    For an inner product other than the plain one, `duals` are the vectors times its matrix. BLAS is faster,
    but its last bits can depend on its threads, which would make samples depend on where they run.
    """
    duals = vectors if duals is None else duals
    if blas:
        vectors -= basis @ (basis.T @ duals)
    elif basis.size:
        vectors -= np.einsum("xi,ij->xj", basis, np.einsum("xi,xj->ij", basis, duals))


@dataclass(frozen=True, eq=False)
class Deflation:
    """The null space, and further eigenvalues with their orthonormal `vectors` in columns."""

    null: NullSpace
    values: Floats = field(default_factory=lambda: np.empty(0))
    vectors: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def eigenvalues(self) -> Floats:
        return np.append(np.zeros(self.null.count), self.values)

    def clear(self, vectors: Floats, blas: bool = False) -> Floats:
        """Projects all these eigenvectors out of the columns, in place, and returns them."""
        self.null.clear(vectors)
        if len(self.values):
            project_out_columns(vectors, self.vectors, blas=blas)
        return vectors


class Deflated(Matrix):
    """A matrix whose Lanczos probes are orthogonal to the eigenvectors of a `Deflation`.

    They are projected only once. Round-off brings those eigenvalues back later, but with weights so tiny that
    quadrature drops them.
    """

    def __init__(self, base: InMemoryMatrix, deflation: Deflation) -> None:
        self._base, self._deflation = base, deflation
        self.n, self.floor, self.ceiling, self.unit = base.n, base.floor, base.ceiling, base.unit
        self.precision, self.product_work, self.portable = base.precision, base.product_work, base.portable
        self.gains_from_blocks, self.supports_single = base.gains_from_blocks, base.supports_single

    def lanczos(self, block: ProbeBlock, share: Share = alone) -> tuple[Recurrence, Floats]:
        probes, norms = block.draw(self.n, self._deflation.clear if len(self.deflated) else None)
        return self._base.recurrence(block, probes, norms, share), norms

    def step_work(self, lanes: int, single: bool = False) -> float:
        return self._base.step_work(lanes, single)

    @property
    def deflated(self) -> Floats:
        return self._deflation.eigenvalues

    def moments(self) -> tuple[float, float] | None:
        if (whole := self._base.moments()) is None:
            return None
        removed = self.deflated * self.unit
        mean = (self.n * whole[0] - removed.sum()) / self.dimension
        squares = self.n * (whole[1] + (whole[0] - mean) ** 2) - ((removed - mean) ** 2).sum()
        return float(mean), float(squares / self.dimension)

    @property
    def in_memory(self) -> InMemoryMatrix:
        return self._base

    @property
    def entries(self) -> SparseMatrix | None:
        return self._base.entries
