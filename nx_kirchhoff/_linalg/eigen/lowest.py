"""Two uses of LOBPCG (Knyazev, 2001) for the lowest eigenpairs of a matrix B, beyond its known null space.

`preconditioned_lobpcg` iterates on B itself, and needs only products. `ShiftInvertLobpcg` factors B − σI and
iterates on its inverse (Ericsson and Ruhe, 1980), which separates crowded eigenvalues near the shift σ.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.buffers import Counts, Floats
from ..._kernels.factors import SOLVE_WIDTH
from ..._kernels.vectors import dots
from ..._matrix.arrays import EPSILON
from ..._matrix.deflation import Deflation
from ..._runtime.jobs import Job
from ..._runtime.report import LOGGER
from ..._runtime.waiting import unstoppable
from ..factors.ldl import Factors, Ordering
from ..solvers.approximate_cholesky import ApproximateCholesky
from ..solvers.system import ROUNDINGS, SMALL_RESIDUAL, System, norms
from .lobpcg import Lobpcg, step_work

# The fewest vectors in a block beyond those wanted. They show the gap, and widen it. By judgement.
GUARD_VECTORS = 3
# A large block has this share more than are wanted, by judgement.
GUARD_SHARE = 0.2
# The steps between restarts, which clear round-off and test for a stall. By judgement.
RESTART_STEPS = 150
# The steps before errors are trusted, by judgement: a vector that the start nearly lacked emerges late.
LEAST_STEPS = 4
# The search below a much repeated eigenvalue ends at this many times the steps that found it. By judgement:
# twice the digits take twice the steps, and a vector that shows only then must still converge.
SEARCH_FACTOR = 4
# The steps that LOBPCG should take with a good preconditioner or shift. By judgement.
TYPICAL_STEPS = 15
# Shift-and-invert gives up after this many rounds in a row that lock no pair. By judgement.
IDLE_ROUNDS = 16
# A new shift is at most this many times nearer to the next eigenvalue, by judgement.
SHIFT_APPROACH = 30
# If the matrix has no definite factors, the first shift is this share of its norm below 0. By judgement.
BELOW_ZERO = 1e-10


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """Ascending values, their estimated errors, and vectors in columns. `+` merges two sets.

    `noise` is the part of each error that is due to round-off, and that no iteration can remove.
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

    @property
    def block_size(self) -> int:
        return self.count + max(GUARD_VECTORS, int(GUARD_SHARE * self.count))


def _davidson_directions(system: System, block: Lobpcg) -> Floats:
    """Returns (diag(B) − shift)⁻¹ times the residuals (Davidson, 1975), shifted to be definite."""
    least, spread = system.diagonal.min(), np.ptp(block.values)
    # The shift lies below both the Ritz values and the diagonal, by at least their own spread.
    shift = min(block.values[0], least) - max(spread, block.values[0] - least, EPSILON)
    if system.dominant:  # No eigenvalue is negative, so 0 will do, or just below it if a diagonal entry is 0.
        shift = max(shift, min(0, least - EPSILON**2))
    return block.residuals / (system.diagonal - shift)


def preconditioned_lobpcg(
    system: System, cholesky: ApproximateCholesky | None, goal: EigenGoal, steps: float, job: Job
) -> Eigenpairs:
    """Returns the best pairs after at most `steps` steps. It stops sooner at the goal, or in a stall.

    The preconditioner is `cholesky` or, if that is None, the diagonal.
    """
    size = min(goal.block_size, system.n - system.null.count)
    block = Lobpcg(system.product, system.null.clear, job.rng.standard_normal((system.n, size)))
    top, taken, before, stalled = slice(goal.count), 0, math.inf, False
    search_until = 0
    while True:
        round_off = ROUNDINGS * system.round_off(block.vectors)
        floor = norms(round_off)[top]  # No residual can fall below this.
        noise = dots(abs(block.vectors), round_off)[top] if system.matrix.entries else floor
        restarted_at, started = taken, block.values[top]
        for _ in range(RESTART_STEPS):
            residuals = norms(block.residuals)
            if cholesky is None:
                directions = _davidson_directions(system, block)
            else:
                # Round-off at heavy nodes swells a residual, but not its size under the inverse. That is
                # rᵀB⁻¹r, which is about |r|² / λ; times the block's top value it compares with |r|².
                directions = cholesky(block.residuals)
                energies = abs(dots(block.residuals, directions) * block.values[-1])
                residuals = np.fmin(residuals, np.sqrt(energies))
            errors, values = block.errors(residuals)[top], block.values[top]
            allowed = np.maximum(goal.allowed(values / system.unit) * system.unit, noise)
            # This is the worst ratio of an error to what is allowed.
            excess = float(np.max((residuals[top] if goal.vectors else errors) / np.maximum(allowed, 1e-300)))
            is_met = excess <= 1 and taken >= LEAST_STEPS
            if is_met and not search_until and block.repeated(residuals)[top].any():
                search_until = SEARCH_FACTOR * taken
            if taken < search_until:
                is_met &= bool(np.all(residuals[top] <= np.maximum(allowed / math.sqrt(system.n), floor)))
            if stalled or taken >= steps or is_met:
                break
            block.step(directions)
            job.progress.advance(block.work)
            taken += 1
        if taken == restarted_at:  # Errors are trusted only straight after a restart.
            if goal.vectors:  # The values may have converged ahead of the vectors.
                errors = np.where(residuals[top] > floor, residuals[top], errors)
            unit, errors = system.unit, np.maximum(errors, noise)
            return Eigenpairs(values / unit, errors / unit, noise / unit, block.vectors[:, top])
        gained = excess < before / 2 or np.any(started - values > allowed)
        block, stalled, before = block.restarted(), not gained, excess


class ShiftInvertLobpcg:
    """Shift-and-invert with locking: LOBPCG on −(B − σI)⁻¹, for a diagonally dominant B.

    It works in rounds. After each, the pairs that have converged are locked, which projects them out of the
    iteration, and σ moves up towards the rest. The inverse gives small eigenvalues to high relative accuracy,
    however large the others are. `factors` are those of B, if it has definite ones.
    """

    def __init__(self, system: System, ordering: Ordering, factors: Factors | None, job: Job) -> None:
        self._system, self._ordering, self._job = system, ordering, job
        self._shift = 0.0 if factors else -BELOW_ZERO / system.unit
        self._factors = factors or ordering.factors(-self._shift)
        self._locked = Eigenpairs(np.empty(0), np.empty(0), np.empty(0), np.empty((system.n, 0)))

    def _deflated(self, vectors: Floats) -> Floats:
        return Deflation(self._system.null, self._locked.values, self._locked.vectors).clear(
            vectors, blas=True
        )

    def _product(self, vectors: Floats) -> Floats:
        return self._deflated(self._factors.solve(vectors)) / -self._system.unit

    def _pairs(self, block: Lobpcg) -> tuple[Eigenpairs, Floats]:
        """Returns the eigenpairs of B that the block implies, and the inverse's relative residuals."""
        noise = ROUNDINGS * EPSILON * abs(block.values[0])
        sizes, residuals = np.maximum(-block.values, noise), norms(block.residuals)
        distances = 1 / sizes / self._system.unit
        errors = np.maximum(block.errors(residuals), noise) / sizes * distances
        pairs = Eigenpairs(self._shift + distances, errors, ROUNDINGS * EPSILON * distances, block.vectors)
        return pairs, np.maximum(residuals, noise) / sizes

    def _move_shift(self, lowest: float, spread: float) -> None:
        """Moves σ towards `lowest`, the next eigenvalue, but no nearer than the `spread` of the block.

        The inertia must show that only null and locked eigenvalues lie below the new shift.
        """
        distance = max((lowest - self._shift) / SHIFT_APPROACH, spread)
        while (shift := lowest - distance) > (self._shift + lowest) / 2:
            known = self._system.null.count * (shift > 0) + int(np.sum(self._locked.values < shift))
            if self._ordering.count_below(shift) == (known, 0):  # No pivot's sign is in doubt.
                self._shift, self._factors = shift, self._ordering.factors(-shift)
                LOGGER.debug("%d eigenpairs are locked; the shift moves to %.6g", len(self._locked), shift)
                return
            distance *= 3

    def _polished(self, pairs: Eigenpairs) -> Eigenpairs:
        """Returns the pairs after a step of inverse iteration, which damps the errors that B would magnify.

        Factors that were made with subtraction may be inexact, so their values are checked against B itself.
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

    def lowest(self, goal: EigenGoal) -> Eigenpairs:
        """Returns the pairs that the goal asks for, or the best so far if the rounds cease to lock any."""
        system, vectors, idle = self._system, self._locked.vectors, 0
        lock_rtol, is_repeated = max(goal.rtol / 100, 100 * ROUNDINGS * EPSILON), False
        while True:
            left = goal.count - len(self._locked)
            size = SOLVE_WIDTH * math.ceil((left + goal.block_size - goal.count) / SOLVE_WIDTH)
            size = min(size, system.n - system.null.count - len(self._locked))
            fresh = self._job.rng.standard_normal((system.n, max(size - vectors.shape[1], 0)))
            block = Lobpcg(self._product, self._deflated, np.hstack([vectors[:, :size], fresh]))
            for step in range(TYPICAL_STEPS):
                block.step(block.residuals.copy())
                self._job.progress.advance(block.work)
                pairs, residuals = self._pairs(block)
                allowed = goal.allowed(np.append(self._locked.values, pairs.values))
                good = pairs.errors <= np.maximum(allowed, 100 * pairs.noise)
                vector_errors = residuals * (pairs.values - self._shift)
                searched = vector_errors <= np.maximum(allowed / math.sqrt(system.n), 100 * pairs.noise)
                is_repeated |= bool((good & block.repeated(norms(block.residuals)))[:left].any())
                good &= searched | (not is_repeated)
                converged = good & (residuals <= lock_rtol)
                if done := step + 1 >= LEAST_STEPS and (converged if goal.vectors else good)[:left].all():
                    break
            if done or idle == IDLE_ROUNDS:
                if goal.vectors and not done:
                    pairs = replace(pairs, errors=np.maximum(pairs.errors, vector_errors))
                return self._locked + self._polished(pairs[:left])
            # The leading pairs that have converged are locked, and the next round starts from the others.
            locking = min(int(np.cumprod(converged).sum()), left - 1)
            self._locked += self._polished(pairs[:locking])
            vectors, idle = block.vectors[:, locking:], 0 if locking else idle + 1
            if idle:  # The solves may be too inexact for this tolerance, so it is relaxed.
                lock_rtol = max(lock_rtol, min(10 * lock_rtol, SMALL_RESIDUAL))
            if residuals[locking] < 1:
                self._move_shift(pairs.values[locking], pairs.values[-1] - pairs.values[locking])
