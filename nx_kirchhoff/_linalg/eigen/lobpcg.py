"""The lowest eigenpairs of a symmetric operator, by Knyazev's LOBPCG.

A block finds as many copies of a repeated eigenvalue as it has vectors, where Lanczos may find only one.
scipy's `lobpcg` stops at an absolute residual, which must be fixed before the eigenvalues are known. This one
goes by steps, so that its caller can judge their relative error. docs/solver.md has the measurements.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..._kernels.buffers import Floats
from ..._kernels.vectors import dots
from ..._runtime.waiting import unstoppable

Operator = Callable[[Floats], Floats]

# The counted work of a step's dense algebra, for a node: per vector, and per pair of them.
VECTOR_WORK, PAIR_WORK = 40.0, 1.5
# A direction that keeps this share of its squared length is lost in round-off; one that keeps that is sound.
LOST, SOUND = 1e-14, 1e-4
# The gap past the block is only estimated, so an error that rests on it is taken to be this much larger.
CAUTION = 5
# Blocks are changed in place, in strips of about so many numbers, which stay in the cache.
STRIP = 2**13


def step_work(n: int, size: int) -> float:
    return n * size * (VECTOR_WORK + PAIR_WORK * size)


def _strips(block: Floats) -> Iterator[slice]:
    rows = max(STRIP // max(block.shape[1], 1), block.shape[1])
    return (slice(start, start + rows) for start in range(0, len(block), rows))


def _inner(left: Floats, right: Floats) -> Floats:
    return sum(left[rows].T @ right[rows] for rows in _strips(right))  # type: ignore[return-value]


def _independent(vectors: Floats, basis: Floats, clear: Operator) -> tuple[Floats, Floats]:
    """W and a small T, such that W·T is orthonormal and spans what the vectors add to the basis."""
    for _ in range(3):
        lengths = np.sqrt(dots(vectors, vectors))
        lengths[lengths == 0] = 1
        parts = _inner(basis, vectors)
        for rows in _strips(vectors):
            vectors[rows] -= basis[rows] @ parts
        vectors = clear(vectors)
        kept, turn = np.linalg.eigh(_inner(vectors, vectors) / np.outer(lengths, lengths))
        left = kept > LOST * max(kept.max(initial=0), LOST)
        turn = turn[:, left] / np.sqrt(kept[left]) / lengths[:, None]
        if kept.min(initial=1) > SOUND:
            return vectors, turn
        vectors = vectors @ turn
    return vectors[:, :0], np.empty((0, 0))


class Block:
    """Ritz `values` and `vectors` in the space that `clear` projects on.

    Its basis is orthonormal: the vectors, then the directions in which they last moved.
    """

    def __init__(self, product: Operator, clear: Operator, start: Floats) -> None:
        self._product, self._clear, self.size = product, clear, start.shape[1]
        self.work = step_work(*start.shape)
        self._room: Floats = np.empty((2, len(start), 2 * self.size))
        self._basis, self._images = self._room[:, :, :0]
        self.residuals: Floats = np.empty(start.shape)
        self._projected, self.values = np.empty((0, 0)), np.empty(0)
        self.step(clear(np.array(start, order="C")))

    @property
    def vectors(self) -> Floats:
        return self._basis[:, : self.size]

    def renewed(self) -> Block:
        """The same search, with images that have not drifted."""
        block = Block(self._product, self._clear, self.vectors)
        block.step(self._basis[:, self.size :].copy())
        return block

    def step(self, directions: Floats) -> None:
        """Takes the best vectors in the span of the basis and of these directions, which it overwrites."""
        added, turn = unstoppable(lambda: _independent(directions, self._basis, self._clear), self.work)
        if turn.size:
            images = self._product(added)
            unstoppable(lambda: self._rotate(added, images, turn), self.work)

    def _rotate(self, added: Floats, images: Floats, turn: Floats) -> None:
        # What is left of the added vectors along the basis would grow with each step, so it is taken out.
        leak, old = _inner(self._basis, added) @ turn, self._basis.shape[1]
        mixed, own = _inner(self._basis, images) @ turn, turn.T @ _inner(added, images) @ turn
        mend = np.block([[np.eye(old), -leak], [np.zeros(leak.T.shape), np.eye(len(own))]])
        projected = mend.T @ np.block([[self._projected, mixed], [mixed.T, own]]) @ mend
        values, ritz = np.linalg.eigh(projected)
        self.size = size = min(self.size, len(values))
        moves = np.linalg.qr(ritz[:size, size:].T)[0]  # What the old vectors have outside the new ones.
        kept = np.hstack([ritz[:, :size], ritz[:, size:] @ moves])
        self._projected, self.values = kept.T @ projected @ kept, values[:size]
        from_old, from_added = mend[:old] @ kept, turn @ kept[old:]
        new_basis, new_images = self._room[:, :, : kept.shape[1]]
        residuals = self.residuals if self.residuals.shape[1] == size else np.empty((len(added), size))
        for rows in _strips(added):
            new_basis[rows] = self._basis[rows] @ from_old + added[rows] @ from_added
            new_images[rows] = self._images[rows] @ from_old + images[rows] @ from_added
            residuals[rows] = new_images[rows, :size] - new_basis[rows, :size] * self.values
        self._basis, self._images, self.residuals = new_basis, new_images, residuals

    def errors(self, residuals: Floats) -> Floats:
        """Those of the values, from the norms of the residuals: Kato and Temple's bound, or else the norm."""
        gaps = np.maximum((self.values[-1] - self.values) / CAUTION, np.finfo(float).tiny)
        return residuals * (residuals / np.maximum(gaps, residuals))
