"""LOBPCG, the locally optimal block preconditioned conjugate gradient method (Knyazev, 2001).

It finds the lowest eigenpairs of a symmetric operator. Each step is a Rayleigh-Ritz projection on the current
vectors, their last change, and new directions, which are the preconditioned residuals. The basis is kept
orthonormal, for stability (Hetmaniuk and Lehoucq, 2006). A block finds as many copies of a repeated
eigenvalue as it has vectors, where Lanczos may find only one.

scipy's `lobpcg` stops at an absolute residual, which must be fixed before the eigenvalues are known. Here the
caller takes each step, and can judge the relative error. docs/solver.md has the measurements.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..._kernels.buffers import Floats
from ..._kernels.vectors import dots
from ..._runtime.waiting import unstoppable

Operator = Callable[[Floats], Floats]

# The counted work of a step's dense algebra at one node, in nanoseconds. They are rough estimates: by vector,
VECTOR_WORK = 40.0
# and by pair of vectors.
PAIR_WORK = 1.5
# A direction is dropped if orthogonalising leaves this share of its squared length. By judgement: about 50ε.
DEPENDENT = 1e-14
# If all keep this share, one pass is enough. By judgement: orthogonality is then good to about 10⁴·ε.
WELL_CONDITIONED = 1e-4
# The gap past the block is only estimated, so it is divided by this factor, chosen by judgement.
GAP_MARGIN = 5
# Ritz values that differ by less than this share of a residual belong to one eigenvalue. By judgement.
FLAT = 0.1
# Blocks are updated in place, in strips of about this many numbers: 64 kB, which stays in the cache.
STRIP = 2**13


def step_work(n: int, size: int) -> float:
    """Returns the price of the dense algebra in one step, for `size` vectors of length n."""
    return n * size * (VECTOR_WORK + PAIR_WORK * size)


def _strips(block: Floats) -> Iterator[slice]:
    rows = max(STRIP // max(block.shape[1], 1), block.shape[1])
    return (slice(start, start + rows) for start in range(0, len(block), rows))


def _inner(left: Floats, right: Floats) -> Floats:
    """Returns leftᵀ·right, summed over strips of rows."""
    return sum(left[rows].T @ right[rows] for rows in _strips(right))  # type: ignore[return-value]


def _orthogonalise(vectors: Floats, basis: Floats, project: Operator) -> tuple[Floats, Floats]:
    """Returns W and a small T such that W·T is orthonormal, and spans what the vectors add to the basis.

    Each pass is block Gram-Schmidt and then SVQB (Stathopoulos and Wu, 2002). The vectors are overwritten.
    """
    for _ in range(3):
        lengths = np.sqrt(dots(vectors, vectors))
        lengths[lengths == 0] = 1
        parts = _inner(basis, vectors)
        for rows in _strips(vectors):
            vectors[rows] -= basis[rows] @ parts
        vectors = project(vectors)
        kept, transform = np.linalg.eigh(_inner(vectors, vectors) / np.outer(lengths, lengths))
        left = kept > DEPENDENT * max(kept.max(initial=0), DEPENDENT)
        transform = transform[:, left] / np.sqrt(kept[left]) / lengths[:, None]
        if kept.min(initial=1) > WELL_CONDITIONED:
            return vectors, transform
        vectors = vectors @ transform
    return vectors[:, :0], np.empty((0, 0))


class Lobpcg:
    """The iteration for the operator `product`, within the range of `project`, from the columns of `start`.

    It shows the Ritz `values` in ascending order, their `vectors` and their `residuals`. The basis holds
    those vectors and then the directions of their last change. Its images under the operator are updated with
    it, so a step multiplies only the new directions.
    """

    def __init__(self, product: Operator, project: Operator, start: Floats) -> None:
        self._product, self._project, self.size = product, project, start.shape[1]
        self.work = step_work(*start.shape)
        self._storage: Floats = np.empty((2, len(start), 2 * self.size))
        self._basis, self._images = self._storage[:, :, :0]
        self.residuals: Floats = np.empty(start.shape)
        self._projected, self.values = np.empty((0, 0)), np.empty(0)
        self.step(project(np.array(start, order="C")))

    @property
    def vectors(self) -> Floats:
        return self._basis[:, : self.size]

    def restarted(self) -> Lobpcg:
        """Returns the same iteration with its images computed afresh, since updates gather round-off."""
        block = Lobpcg(self._product, self._project, self.vectors)
        block.step(self._basis[:, self.size :].copy())
        return block

    def step(self, directions: Floats) -> None:
        """Takes the best vectors in the span of the basis and of these directions, which it overwrites."""
        added, transform = unstoppable(
            lambda: _orthogonalise(directions, self._basis, self._project), self.work
        )
        if transform.size:
            images = self._product(added)
            unstoppable(lambda: self._rayleigh_ritz(added, images, transform), self.work)

    def _rayleigh_ritz(self, added: Floats, images: Floats, transform: Floats) -> None:
        """Extends the basis by added·transform, given the `images` of `added`, and keeps the lowest pairs."""
        # What is left of the added vectors along the basis would grow with each step, so it is taken out.
        overlap, old = _inner(self._basis, added) @ transform, self._basis.shape[1]
        mixed, own = _inner(self._basis, images) @ transform, transform.T @ _inner(added, images) @ transform
        correction = np.block([[np.eye(old), -overlap], [np.zeros(overlap.T.shape), np.eye(len(own))]])
        projected = correction.T @ np.block([[self._projected, mixed], [mixed.T, own]]) @ correction
        values, ritz = np.linalg.eigh(projected)
        self.size = size = min(self.size, len(values))
        momentum = np.linalg.qr(ritz[:size, size:].T)[0]  # What the old vectors have outside the new ones.
        kept = np.hstack([ritz[:, :size], ritz[:, size:] @ momentum])
        self._projected, self.values = kept.T @ projected @ kept, values[:size]
        from_old, from_added = correction[:old] @ kept, transform @ kept[old:]
        new_basis, new_images = self._storage[:, :, : kept.shape[1]]
        residuals = self.residuals if self.residuals.shape[1] == size else np.empty((len(added), size))
        for rows in _strips(added):
            new_basis[rows] = self._basis[rows] @ from_old + added[rows] @ from_added
            new_images[rows] = self._images[rows] @ from_old + images[rows] @ from_added
            residuals[rows] = new_images[rows, :size] - new_basis[rows, :size] * self.values
        self._basis, self._images, self.residuals = new_basis, new_images, residuals

    def repeated(self, residuals: Floats) -> NDArray[np.bool_]:
        """Returns which values seem to have more copies than the block holds, given the residuals' norms.

        An eigenvector at a distance δ below such a value is not told from the copies. It keeps its share of
        the random start, about 1/√n, and so adds only δ/√n to the residual.
        """
        return self.values[-1] - self.values <= FLAT * np.maximum(residuals, residuals[-1])

    def errors(self, residuals: Floats) -> Floats:
        """Returns the estimated errors of the values, given the norms r of their residuals.

        That is the lesser of r and the Kato-Temple bound r²/gap, with the gap to the block's last value.
        """
        gaps = np.maximum((self.values[-1] - self.values) / GAP_MARGIN, np.finfo(float).tiny)
        return residuals * (residuals / np.maximum(gaps, residuals))
