"""Two searches for the lowest eigenpairs beyond the null space: by products, and by factors."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._input.network import EPSILON
from ..._kernels.buffers import Counts, Floats
from ..._kernels.factors import SOLVED
from ..._kernels.vectors import dots
from ..._runtime.jobs import Job
from ..._runtime.waiting import unstoppable
from ..factors.ldl import Factors, Ordering
from ..solvers.approximate_cholesky import ApproximateCholesky
from ..solvers.system import System, norms
from .lobpcg import Block, step_work

# A block has this many vectors beyond those wanted, or this share more: they show the gap, and widen it.
SPARE, SPARE_SHARE = 3, 0.2
# A block starts afresh after so many steps, since its images drift; or stops, if they gained nothing.
FRESH_STEPS = 150
# Errors are believed after so many steps, in which a vector that the start nearly lacked comes forward.
LEAST_STEPS = 4
# Round-off is taken to be this many times that of one operation.
ROUNDINGS = 8
# With factors: the steps at one shift, the rounds that may gain nothing, and how much nearer a shift moves.
SHIFT_STEPS, IDLE_ROUNDS, NEARER = 15, 16, 30
# A pair may be locked at this relative residual, whose square is all that it costs the other values.
LOOSEST = 1e-8
# Factors that fail at 0 are taken this share of the norm below it.
BELOW_ZERO = 1e-10


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """Ascending values, their estimated errors, and vectors. `noise` is the errors' part from round-off."""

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
class Wanted:
    """So many pairs, to `rtol` of the largest value in size, once the `offset` is added back."""

    count: int
    rtol: float
    offset: float
    vectors: bool

    def allowed(self, values: Floats) -> float:
        return self.rtol * float(abs(values[: self.count] + self.offset).max(initial=0))

    def met_by(self, pairs: Eigenpairs) -> bool:
        return len(pairs) >= self.count and bool(np.all(pairs.errors <= self.allowed(pairs.values)))

    @property
    def block(self) -> int:
        return self.count + max(SPARE, int(SPARE_SHARE * self.count))


def _by_diagonal(system: System, block: Block) -> Floats:
    """Davidson's correction, at a shift below both the values and the diagonal."""
    least, spread = system.diagonal.min(), np.ptp(block.values)
    shift = min(block.values[0], least) - max(spread, block.values[0] - least, EPSILON)
    if system.dominant:
        shift = max(shift, min(0, least - EPSILON**2))
    return block.residuals / (system.diagonal - shift)


def by_products(
    system: System, approximate: ApproximateCholesky | None, wanted: Wanted, steps: float, job: Job
) -> Eigenpairs:
    """In at most so many steps, and fewer if they gain nothing."""
    size = min(wanted.block, system.n - system.null.count)
    block = Block(system.product, system.null.clear, job.rng.standard_normal((system.n, size)))
    top, taken, before, settled = slice(wanted.count), 0, math.inf, False
    while True:
        round_off = ROUNDINGS * system.round_off(block.vectors)
        noise = dots(abs(block.vectors), round_off)[top] if system.explicit else norms(round_off)[top]
        fresh_at, started = taken, block.values[top]
        for _ in range(FRESH_STEPS):
            residuals = norms(block.residuals)
            if approximate is None:
                directions = _by_diagonal(system, block)
            else:
                # Round-off at heavy nodes swells a residual, but not its size under the inverse.
                directions = approximate(block.residuals)
                energies = abs(dots(block.residuals, directions) * block.values[-1])
                residuals = np.fmin(residuals, np.sqrt(energies))
            errors, values = block.errors(residuals)[top], block.values[top]
            allowed = np.maximum(wanted.allowed(values / system.unit) * system.unit, noise)
            excess = float(
                np.max((residuals[top] if wanted.vectors else errors) / np.maximum(allowed, 1e-300))
            )
            if settled or taken >= steps or (excess <= 1 and taken >= LEAST_STEPS):
                break
            block.step(directions)
            job.progress.advance(block.work)
            taken += 1
        if taken == fresh_at:  # Only a fresh block is believed.
            unit, errors = system.unit, np.maximum(errors, noise)
            return Eigenpairs(values / unit, errors / unit, noise / unit, block.vectors[:, top])
        gained = excess < before / 2 or np.any(started - values > allowed)
        block, settled, before = block.renewed(), not gained, excess


class ByShifts:
    """Iterates on (B − σ)⁻¹, for a dominant B. Eigenpairs are locked as they converge, and σ moves up to the rest.

    The inverse keeps small eigenvalues to their own precision, however large the others are.
    """

    def __init__(self, system: System, ordering: Ordering, factors: Factors | None, job: Job) -> None:
        self._system, self._ordering, self._job = system, ordering, job
        self._shift = 0.0 if factors else -BELOW_ZERO / system.unit
        self._factors = factors or ordering.factors(-self._shift)
        self._locked = Eigenpairs(np.empty(0), np.empty(0), np.empty(0), np.empty((system.n, 0)))

    def _cleared(self, vectors: Floats) -> Floats:
        vectors, locked = self._system.null.clear(vectors), self._locked.vectors
        return vectors - locked @ (locked.T @ vectors) if locked.size else vectors

    def _product(self, vectors: Floats) -> Floats:
        return self._cleared(self._factors.solve(vectors)) / -self._system.unit

    def _pairs(self, block: Block) -> tuple[Eigenpairs, Floats]:
        """Those of B, and the relative residuals of the inverse's."""
        noise = ROUNDINGS * EPSILON * abs(block.values[0])
        sizes, residuals = np.maximum(-block.values, noise), norms(block.residuals)
        distances = 1 / sizes / self._system.unit
        errors = np.maximum(block.errors(residuals), noise) / sizes * distances
        pairs = Eigenpairs(self._shift + distances, errors, ROUNDINGS * EPSILON * distances, block.vectors)
        return pairs, np.maximum(residuals, noise) / sizes

    def _move(self, lowest: float, spread: float) -> None:
        """Towards the lowest value that is left, as far as the inertia shows only locked ones below."""
        distance = max((lowest - self._shift) / NEARER, spread)
        while (shift := lowest - distance) > (self._shift + lowest) / 2:
            known = self._system.null.count * (shift > 0) + int(np.sum(self._locked.values < shift))
            if self._ordering.count_below(shift) == (known, 0):
                self._shift, self._factors = shift, self._ordering.factors(-shift)
                return
            distance *= 3

    def _finished(self, pairs: Eigenpairs) -> Eigenpairs:
        """One more solve smooths the vectors: the inverse hardly sees the parts that B itself magnifies.

        Factors that subtracted are only as good as the matrix itself finds their pairs to be.
        """
        if not len(pairs):
            return pairs
        system, images = self._system, self._product(pairs.vectors)
        vectors = unstoppable(lambda: np.linalg.qr(images)[0], step_work(*images.shape))
        if self._factors.accurate:
            return replace(pairs, vectors=vectors)
        noise = ROUNDINGS * dots(abs(vectors), system.round_off(vectors)) / system.unit
        gaps = abs(dots(vectors, system.product(vectors)) / system.unit - pairs.values)
        return Eigenpairs(pairs.values, np.maximum(pairs.errors, np.maximum(noise, gaps)), noise, vectors)

    def lowest(self, wanted: Wanted) -> Eigenpairs:
        system, vectors, idle = self._system, self._locked.vectors, 0
        tight = max(wanted.rtol / 100, 100 * ROUNDINGS * EPSILON)
        while True:
            left = wanted.count - len(self._locked)
            size = SOLVED * math.ceil((left + wanted.block - wanted.count) / SOLVED)
            size = min(size, system.n - system.null.count - len(self._locked))
            fresh = self._job.rng.standard_normal((system.n, max(size - vectors.shape[1], 0)))
            block = Block(self._product, self._cleared, np.hstack([vectors[:, :size], fresh]))
            for step in range(SHIFT_STEPS):
                block.step(block.residuals.copy())
                self._job.progress.advance(block.work)
                pairs, residuals = self._pairs(block)
                allowed = wanted.allowed(np.append(self._locked.values, pairs.values))
                good = pairs.errors <= np.maximum(allowed, 100 * pairs.noise)
                converged = good & (residuals <= tight)
                if done := step + 1 >= LEAST_STEPS and (converged if wanted.vectors else good)[:left].all():
                    break
            if done or idle == IDLE_ROUNDS:
                return self._locked + self._finished(pairs[:left])
            locking = min(int(np.cumprod(converged).sum()), left - 1)
            self._locked += self._finished(pairs[:locking])
            vectors, idle = block.vectors[:, locking:], 0 if locking else idle + 1
            if idle:  # The solves themselves may be too rough for it.
                tight = max(tight, min(10 * tight, LOOSEST))
            if residuals[locking] < 1:
                self._move(pairs.values[locking], pairs.values[-1] - pairs.values[locking])
