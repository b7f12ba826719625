"""Independent Lanczos recurrences, called lanes, with all that an eigensolver needs of their vectors.

There is no reorthogonalisation, so a step costs little more than a product. Of each Lanczos vector a random
sketch is kept: its inner products with a few Gaussian vectors, which preserve the rank of a few vectors. The
vectors themselves are kept only on request and while they fit in memory. Otherwise they are computed again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal

from ..._kernels.buffers import Counts, Floats
from ..._matrix.protocol import InMemoryMatrix
from ..._runtime.jobs import Job
from ..lanczos import threads_for

# The most numbers that are kept of the Lanczos vectors: 512 MB.
KEPT_NUMBERS = 2**26
# They are kept, and multiplied, in panels of about this many numbers: 32 MB, most of it in huge pages,
PANEL_NUMBERS = 2**22
# but of at least this many vectors, which by judgement are enough for a fast matrix product,
PANEL_VECTORS = 32
# and of at most this many steps, so that a short run takes little memory. A judgement.
PANEL_STEPS = 256
# Steps are taken one by one, so a thread needs this many times the usual work to repay waking it. Measured.
HANDOVERS = 3
# The counted work of a step's calls from Python, by a rough timing.
CALL_WORK = 3e4


@dataclass(frozen=True, eq=False)
class RitzValues:
    """Ritz values, each of one lane, with their `vectors` as columns of coefficients of the Lanczos vectors.

    A vector's residual is its entry of `residuals` times the lane's next Lanczos vector.
    """

    values: Floats
    lanes: Counts
    vectors: Floats
    residuals: Floats

    @property
    def weights(self) -> Floats:
        """The squared components of the starts along the vectors."""
        return self.vectors[0] ** 2

    def projected(self, spurious: RitzValues, distances: Floats, count: int) -> tuple[Floats, Floats]:
        """Returns the projections of the `count` lanes' starts on these vectors, and their residuals' norms.

        A `spurious` Ritz value that passes by swells the residual for a while. The multiple of its vector
        that undoes this is added, as in a refined Ritz vector (Jia, 1997). `distances` says how near each one
        is.
        """
        shares, others = np.eye(count)[self.lanes] * self.vectors[0, :, None], np.eye(count)[spurious.lanes]
        residuals, pulls = self.residuals @ shares, spurious.residuals / distances**2
        gains = 1 + (spurious.residuals * pulls) @ others
        mended = self.vectors @ shares - (spurious.vectors * pulls) @ others * (residuals / gains)
        return mended, abs(residuals) / np.sqrt(gains)

    def __getitem__(self, chosen: NDArray[Any] | slice) -> RitzValues:
        return RitzValues(*(own[..., chosen] for own in vars(self).values()))


class Lanes:
    """Recurrences on unit·A from `count` random starts, with their coefficients and their sketches so far.

    `project` removes known eigenvectors from the starts. `keep` says that `combined` will be called.
    """

    def __init__(
        self, matrix: InMemoryMatrix, project: Callable[[Floats], Floats], count: int, keep: bool, job: Job
    ) -> None:
        self.count, self._matrix, self._project, self._job, self._key = count, matrix, project, job, job.key()
        # Of two lanes the second is only a witness, and its vectors are never used.
        self.used = 1 if count == 2 else count
        self.step_work = matrix.step_work(count) + count * matrix.n + CALL_WORK
        self._row_scale = matrix.entries.root_mass if matrix.entries else np.ones((1, 1))
        self._sketch = job.rng.standard_normal((count + 2, matrix.n)) * self._row_scale.T
        self._length = min(math.ceil(max(PANEL_NUMBERS // matrix.n, PANEL_VECTORS) / self.used), PANEL_STEPS)
        self._panels: list[Floats] | None = [] if keep else None
        self._steps = self._recurrence()
        self.alpha, self.beta, self._scales = np.empty((3, 0, count))
        self.sketches = np.empty((0, count + 2, count))

    def _recurrence(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Yields each step's vectors, the factors that normalise them, and its alphas and betas."""
        start = self._project(np.random.default_rng(self._key).standard_normal((self._matrix.n, self.count)))
        recurrence, share = (
            self._matrix.open_recurrence(start),
            threads_for(self.step_work / HANDOVERS, self._job),
        )
        while True:
            vectors, scales = recurrence.current
            yield vectors, scales, recurrence.steps(1, share)[:, 0]

    def extend(self, steps: int) -> None:
        """Takes this many more steps."""
        rows, sketches, done = [], [], len(self.alpha)
        if (done + steps) * self.used * self._matrix.n > KEPT_NUMBERS:
            self._panels = None
        for step, (vectors, scales, (alpha, beta)) in enumerate(islice(self._steps, steps), done):
            rows.append((alpha, beta, scales))
            sketches.append(self._sketch @ vectors * scales)
            if self._panels is not None:
                if step % self._length == 0:
                    self._panels.append(np.empty((self._length, self.used, self._matrix.n)))
                self._panels[-1][step % self._length] = vectors[:, : self.used].T
            self._job.progress.advance(self.step_work)
        self.alpha, self.beta, self._scales = np.hstack(
            [[self.alpha, self.beta, self._scales], np.swapaxes(rows, 0, 1)]
        )
        self.sketches = np.concatenate([self.sketches, sketches])

    def _replayed(self) -> Iterator[Floats]:
        """Yields the panels from a second run. Each overwrites the last."""
        steps, panel = self._recurrence(), np.empty((self._length, self.used, self._matrix.n))
        self._job.progress.plan(len(self.alpha) * self.step_work)
        for first in range(0, len(self.alpha), self._length):
            for row, (vectors, _, _) in zip(panel[: len(self.alpha) - first], steps, strict=False):
                row[:] = vectors[:, : self.used].T
                self._job.progress.advance(self.step_work)
            yield panel

    def combined(self, coefficients: Floats) -> Floats:
        """Returns the combinations of the Lanczos vectors that these give, by step, lane and column."""
        scaled = (coefficients * self._scales[:, :, None])[:, : self.used]
        total = np.zeros((self._matrix.n, scaled.shape[2]))
        for index, panel in enumerate(self._panels or self._replayed()):
            part = scaled[index * self._length :][: self._length].reshape(-1, total.shape[1])
            total += panel.reshape(-1, len(total))[: len(part)].T @ part
        total *= self._row_scale
        return total

    def ritz(self, count: int) -> tuple[RitzValues, float]:
        """Returns each lane's `count` lowest Ritz values, sorted, and a value below which none is missing."""
        found, top = [], np.inf
        for lane, (alpha, beta) in enumerate(zip(self.alpha.T, self.beta.T, strict=True)):
            size = min(int(np.count_nonzero(beta)) + 1, len(beta))  # A breakdown ends the lane.
            scale, last = max(abs(alpha).max(), beta.max()) or 1.0, min(count, size) - 1
            values, vectors = eigh_tridiagonal(
                alpha[:size] / scale, beta[: size - 1] / scale, False, "i", (0, last)
            )
            vectors = np.vstack([vectors, np.zeros((len(beta) - size, last + 1))])
            found.append(
                (values * scale, np.full(last + 1, lane), vectors, beta[size - 1] * vectors[size - 1])
            )
            top = min(top, values[-1] * scale if count < size else np.inf)
        ritz = RitzValues(*(np.concatenate(own, axis=-1) for own in zip(*found, strict=True)))
        return ritz[np.argsort(ritz.values)], top
