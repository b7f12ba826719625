"""Random probe vectors, and the Lanczos recurrence that starts from them.

The probes are random signs, as in Hutchinson's trace estimator (Hutchinson, 1989). The recurrence (Lanczos,
1950) turns a probe z into the coefficients of a tridiagonal matrix, from which zᵀf(A)z follows for any f.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._kernels.buffers import Floats, Share, alone
from .._kernels.vectors import combine, dots

# The most probes in a block: eight doubles, their entries at one node, fill a cache line.
LANES = 8
# A beta below this share of its step's other coefficients ends the recurrence. lanczos.c has the same value.
BREAKDOWN = 1e-13
# The eight signs that each random byte stands for.
SIGNS = 2.0 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1) - 1


def lanes_for(probes: float) -> int:
    """Returns the size of the blocks in which to take this many probes: 1, 2, 4 or 8."""
    return int(2 ** np.ceil(np.log2(np.clip(probes, 1, LANES))))


@dataclass(frozen=True)
class ProbeBlock:
    """Describes `lanes` probes that share each pass over the matrix. The `seed` fixes them.

    `pooled` probes run as one long vector, and give one recurrence for the mean of their spectral measures.
    `single` asks for single precision, which takes one lane of a matrix that `supports_single`. Plain signs
    are often orthogonal to an eigenvector such as eᵢ − eⱼ, so the first lane of an `uneven` block varies a
    little in size too.
    """

    seed: tuple[int, int]
    lanes: int
    pooled: bool
    single: bool = False
    uneven: bool = False

    def draw(self, n: int, project: Callable[[Floats], object] | None = None) -> tuple[NDArray[Any], Floats]:
        """Returns the probes as columns, after `project` changes them in place, and their squared norms."""
        rng, size = np.random.default_rng(self.seed), n * self.lanes
        signs = SIGNS.astype(np.float32 if self.single else np.float64)
        while True:
            drawn = np.frombuffer(rng.bytes(size // 8 + 1), np.uint8)
            probes: NDArray[Any] = signs.take(drawn, axis=0).ravel()[:size].reshape(n, self.lanes)
            if self.uneven:
                sizes = rng.uniform(0.9, 1.1, n)
                probes[:, 0] *= sizes / np.sqrt(np.mean(sizes**2))
            if project is None:
                return probes, np.full(self.lanes, float(n))
            project(probes)
            norms = np.einsum("xj,xj->j", probes, probes, dtype=np.float64)
            # On a tiny matrix the signs can lie wholly in what was projected out. They are then drawn again.
            if (norms.max() if self.pooled else norms.min()) > 1e-6:
                return probes, norms


class Recurrence(Protocol):
    """A Lanczos recurrence under way. It holds its vectors, anywhere, and shows only coefficients."""

    def steps(self, count: int, share: Share = alone) -> Floats:
        """Takes `count` more steps, and returns their alphas and betas, with the shape (2, count, lanes).

        Once a lane has broken down, its betas are 0. `share` lends threads.
        """


class OpenRecurrence(Recurrence, Protocol):
    """A recurrence in this process, which also shows its vectors."""

    @property
    def current(self) -> tuple[Floats, Floats]:
        """The latest vectors, which stay valid for one more step, and the factors that normalise them."""


class ProductRecurrence:
    """The recurrence for any symmetric `product` with columns. The probes must have norm 1."""

    def __init__(self, product: Callable[[Floats], Floats], probes: Floats, pooled: bool) -> None:
        self._product, self._pooled, probes = product, pooled, np.ascontiguousarray(probes)
        self._current, self._previous, self._beta = probes, np.zeros(probes.shape), np.zeros(probes.shape[1])

    @property
    def current(self) -> tuple[Floats, Floats]:
        return self._current, np.ones(len(self._beta))

    def _inner(self, left: Floats, right: Floats) -> Floats:
        return dots(left, right).sum(keepdims=True) if self._pooled else dots(left, right)

    def steps(self, count: int, share: Share = alone) -> Floats:
        found = np.empty((2, count, len(self._beta)))
        for alpha, beta in zip(*found, strict=True):
            image = np.ascontiguousarray(self._product(self._current))
            combine(1, image, -self._beta, self._previous)
            alpha[:] = self._inner(image, self._current)
            combine(1, image, -alpha, self._current)
            beta[:] = np.sqrt(self._inner(image, image))
            beta[beta <= BREAKDOWN * (abs(alpha) + self._beta)] = 0
            combine(1 / np.where(beta, beta, np.inf), image, 0, self._current)
            self._previous, self._current, self._beta = self._current, image, beta
        return found
