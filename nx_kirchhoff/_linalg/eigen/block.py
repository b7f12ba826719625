"""Block Lanczos with full reorthogonalisation (Golub and Underwood, 1977), for dear products.

A solve with a sparse factor costs little more for four vectors than for one, and a block takes several times
fewer steps than one vector does. It also finds as many copies of a repeated eigenvalue as it has columns.
Reorthogonalisation would cost too much over the hundreds of steps of plain Lanczos, but here they are few.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._kernels.buffers import Floats
from ..._runtime.waiting import unstoppable

# A direction that keeps less than this share of its square in reorthogonalisation is treated again, after
# the rule that twice is enough (Parlett, 1980).
KEPT = 0.25
# One that keeps less than this is round-off, and a random one takes its place. A judgement.
LOST = 1e-12
# Three passes mend a lost direction. After this many the space has no room for the block. A judgement.
PASSES = 8


class Ritz(NamedTuple):
    """Ritz `values`, the largest first, with their vectors' `coefficients` and the norms of their residuals.

    `shares` tell about how many eigenvalues each stands for, by its weight in the random start.
    """

    values: Floats
    coefficients: Floats
    residuals: Floats
    shares: Floats


class BlockLanczos:
    """Builds an orthonormal basis of up to `size` vectors, `width` at a time, for a symmetric `product`.

    `project` removes unwanted eigenvectors from n-row columns, in place, and leaves a space of `dimension`.
    LinAlgError is raised if it leaves less, or if a product is not finite.
    """

    def __init__(
        self,
        product: Callable[[Floats], Floats],
        project: Callable[[Floats], Floats],
        n: int,
        dimension: int,
        width: int,
        size: int,
        rng: np.random.Generator,
    ) -> None:
        self._product, self._project, self._rng, self._dimension = product, project, rng, dimension
        self._basis = np.empty((min(size + width, dimension), n))  # Its rows take memory only once written.
        self._projected = np.zeros((len(self._basis),) * 2)
        self.width, self.steps = min(width, dimension), 0
        # The rows up to `_done` have been multiplied, and those from there to `_known` are the next block.
        self._done = self._known = 0
        self._append(rng.standard_normal((n, self.width)))

    @property
    def is_full(self) -> bool:
        """Whether no further step can be taken."""
        is_cramped = self._known + self.width > len(self._basis) < self._dimension
        return is_cramped or self._done == self._dimension

    def _append(self, block: Floats) -> None:
        """Extends the basis by as many vectors as the block has, and so that it spans the block."""
        basis = self._basis[: self._known]
        for _ in range(PASSES):
            block = self._project(np.ascontiguousarray(scipy.linalg.qr(block, mode="economic")[0]))
            block -= basis.T @ (basis @ block)
            squares, turn = np.linalg.eigh(block.T @ block)
            if squares[0] > KEPT:
                break
            block = block @ turn
            block[:, squares < LOST] = self._rng.standard_normal((len(block), int(np.sum(squares < LOST))))
        else:
            raise np.linalg.LinAlgError("the block cannot be made orthogonal to the basis")
        np.matmul((turn / np.sqrt(squares)).T, block.T, out=self._basis[self._known :][: len(squares)])
        self._known += len(squares)

    def _absorb(self, images: Floats) -> None:
        """Takes the products of the latest block, and makes the next one from what is new in them."""
        own, recent = (
            slice(self._done, self._known),
            self._basis[max(self._done - self.width, 0) : self._known],
        )
        if not np.isfinite(inner := recent @ images).all():
            raise np.linalg.LinAlgError("a product is not finite")
        self._projected[own, own] = inner[-images.shape[1] :]
        images -= recent.T @ inner
        self._done = self._known
        if (room := self._dimension - self._known) >= self.width:
            self._append(images)
        elif room:
            self._append(self._rng.standard_normal((len(images), room)))
        self._projected[self._done : self._known, own] = self._basis[self._done : self._known] @ images

    def step(self) -> None:
        images = self._product(np.ascontiguousarray(self._basis[self._done : self._known].T))
        unstoppable(lambda: self._absorb(images), float(self._known * images.size))
        self.steps += 1

    def ritz(self) -> Ritz:
        done, n = self._done, self._basis.shape[1]
        values, vectors = unstoppable(lambda: np.linalg.eigh(self._projected[:done, :done]), done**3)
        values, vectors = values[::-1], vectors[:, ::-1]
        residuals = np.hypot.reduce(self._projected[done : self._known, :done] @ vectors, initial=0)
        return Ritz(values, vectors, residuals, n * np.mean(vectors[: self.width] ** 2, axis=0))

    def vectors(self, coefficients: Floats) -> Floats:
        return self._basis[: self._done].T @ coefficients
