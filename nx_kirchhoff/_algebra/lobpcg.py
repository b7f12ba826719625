"""The lowest eigenpairs of a symmetric operator, by Knyazev's LOBPCG.

A block finds as many copies of a repeated eigenvalue as it has vectors, where Lanczos finds one. scipy's
`lobpcg` stops only at a fixed residual, which widely spread weights never reach, so this one goes by steps.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._compiled import Floats
from .._runtime import unstoppable
from .system import dots

Operator = Callable[[Floats], Floats]

# The counted work of a step's dense algebra, for a node: per vector, and per pair of them.
VECTOR_WORK, PAIR_WORK = 40.0, 1.5
# A direction that keeps this share of its squared length is lost in round-off; one that keeps that is sound.
LOST, SOUND = 1e-14, 1e-4
# The gap past the block is only estimated, so an error that rests on it is taken to be this much larger.
CAUTION = 5


def step_work(n: int, size: int) -> float:
    return n * size * (VECTOR_WORK + PAIR_WORK * size)


def _independent(vectors: Floats, basis: Floats, clear: Operator) -> tuple[Floats, Floats]:
    """W and a small T, such that W·T is orthonormal and spans what the vectors add to the basis."""
    for _ in range(3):
        lengths = np.sqrt(dots(vectors, vectors))
        lengths[lengths == 0] = 1
        vectors = clear(vectors - basis @ (basis.T @ vectors))
        kept, turn = np.linalg.eigh(vectors.T @ vectors / np.outer(lengths, lengths))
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
        self._basis = self._images = self.residuals = start[:, :0]
        self._projected, self.values = np.empty((0, 0)), np.empty(0)
        self.step(clear(start))

    @property
    def vectors(self) -> Floats:
        return self._basis[:, : self.size]

    def step(self, directions: Floats) -> None:
        """Takes the best vectors in the span of the basis and of these directions."""
        added, turn = unstoppable(lambda: _independent(directions, self._basis, self._clear), self.work)
        if turn.size:
            images = self._product(added)
            unstoppable(lambda: self._rotate(added, images, turn), self.work)

    def _rotate(self, added: Floats, images: Floats, turn: Floats) -> None:
        mixed, old = self._basis.T @ images @ turn, self._basis.shape[1]
        projected = np.block([[self._projected, mixed], [mixed.T, turn.T @ (added.T @ images) @ turn]])
        values, ritz = np.linalg.eigh(projected)
        self.size = size = min(self.size, len(values))
        moves = np.linalg.qr(ritz[:size, size:].T)[0]  # What the old vectors have outside the new ones.
        kept = np.hstack([ritz[:, :size], ritz[:, size:] @ moves])
        self._basis = self._basis @ kept[:old]
        self._basis += added @ (turn @ kept[old:])
        self._images = self._images @ kept[:old]
        self._images += images @ (turn @ kept[old:])
        self._projected, self.values = kept.T @ projected @ kept, values[:size]
        self.residuals = self._images[:, :size] - self.vectors * self.values

    def errors(self, residuals: Floats) -> Floats:
        """Those of the values, from the norms of the residuals: Kato and Temple's bound, or else the norm."""
        gaps = np.maximum((self.values[-1] - self.values) / CAUTION, np.finfo(float).tiny)
        return residuals * (residuals / np.maximum(gaps, residuals))
