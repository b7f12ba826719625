"""What an eigensolver is asked for and what it returns, and the Rayleigh-Ritz projection that checks vectors.

All the eigensolvers seek the lowest eigenpairs of a matrix B, beyond its known null space.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..._kernels.buffers import Counts, Floats
from ..._kernels.vectors import combine, dots
from ..._matrix.arrays import EPSILON
from ..._matrix.sparse import SparseMatrix
from ..solvers.system import ROUNDINGS, System, norms

# The gap beyond the wanted eigenvalues is only estimated, so it is divided by this factor. A judgement.
GAP_MARGIN = 5


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """Ascending values, their estimated errors, and vectors in columns. `+` merges two sets.

    `noise` is the part of each error that is due to round-off, and that no iteration can remove. The vectors
    have no rows if they were not computed.
    """

    values: Floats
    errors: Floats
    noise: Floats
    vectors: Floats

    def __getitem__(self, part: slice | Counts) -> Eigenpairs:
        return Eigenpairs(self.values[part], self.errors[part], self.noise[part], self.vectors[:, part])

    def __add__(self, other: Eigenpairs) -> Eigenpairs:
        fields = [np.hstack(both) for both in zip(vars(self).values(), vars(other).values(), strict=True)]
        return Eigenpairs(*fields)[np.argsort(fields[0], kind="stable")]

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True)
class EigenGoal:
    """Asks for the `count` lowest eigenvalues of B, and for accurate vectors too if `vectors` is set.

    The user's eigenvalues are these plus `offset`, up to sign, and `rtol` is relative to the largest in size.
    """

    count: int
    rtol: float
    offset: float
    vectors: bool

    def allowed(self, values: Floats) -> float:
        """Returns the absolute error that is allowed, given estimates of B's lowest eigenvalues."""
        return self.rtol * float(abs(values[: self.count] + self.offset).max(initial=0))

    def met_by(self, pairs: Eigenpairs) -> bool:
        return len(pairs) >= self.count and bool(np.all(pairs.errors <= self.allowed(pairs.values)))


def value_errors(residuals: Floats, gaps: Floats) -> Floats:
    """Returns the errors of Ritz values: the lesser of the residual r and the Kato-Temple bound r² / gap."""
    return residuals * (residuals / np.maximum(gaps / GAP_MARGIN, residuals).clip(np.finfo(float).tiny))


def _square_root(matrix: SparseMatrix) -> sp.csr_array:
    """Returns E with EᵀE = unit·A, for a diagonally dominant A. It has a row for each edge and each node."""
    edges, root = sp.triu(matrix.rates(), format="coo"), matrix.root_mass[:, 0]
    sizes = np.sqrt(abs(edges.data) * matrix.unit)
    values = np.r_[sizes, -np.sign(edges.data) * sizes * root[edges.row] / root[edges.col]]
    ends = np.tile(np.arange(edges.nnz), 2), np.r_[edges.row, edges.col]
    incidence = sp.coo_array((values, ends), (edges.nnz, matrix.n))
    return sp.csr_array(sp.vstack([incidence, sp.diags_array(np.sqrt(matrix.excess * matrix.unit))]))


def rayleigh_ritz(system: System, vectors: Floats, beyond: float, goal: EigenGoal) -> Eigenpairs:
    """Returns the best pairs in the span of nearly converged vectors, with errors from their true residuals.

    `beyond` estimates the next eigenvalue of the system. Where round-off in a product would spoil a tiny
    eigenvalue, that is computed as a sum of squares over the edges, which has no cancellation.
    """
    images, gram = system.product(vectors := system.null.clear(vectors)), vectors.T @ vectors
    values, turn = scipy.linalg.eigh(vectors.T @ images, gram)
    allowed = goal.allowed(values / system.unit) * system.unit
    noise = np.full(len(values), ROUNDINGS * system.matrix.precision)
    if allowed < noise[0] and (entries := system.matrix.entries):
        differences = (root := _square_root(entries)) @ vectors
        values, turn = scipy.linalg.eigh(differences.T @ differences, gram)
        slips = EPSILON * (abs(root) @ abs(vectors))  # The round-off of each difference.
        noise[:] = ROUNDINGS * dots(abs(differences) + slips, slips).max()
    vectors, images = vectors @ turn, images @ turn
    combine(1, images, -values, vectors)
    residuals = norms(images)
    errors = np.maximum(value_errors(residuals, beyond - values), noise)
    if goal.vectors:  # No residual need fall below round-off, if that leaves the vector's angle within rtol.
        floor = min(ROUNDINGS**2 * system.matrix.precision, goal.rtol * (beyond - values[-1]) / GAP_MARGIN)
        errors = np.where(residuals > floor, np.maximum(residuals, errors), errors)
    return Eigenpairs(values / system.unit, errors / system.unit, noise / system.unit, vectors)
