"""Shift-and-invert Lanczos, with locking (Ericsson and Ruhe, 1980; Grimes, Lewis and Simon, 1994).

Block Lanczos runs on (B − σI)⁻¹, by a sparse factorisation. That separates the eigenvalues just above the
shift σ, and gives small ones to high relative accuracy, however large the others are. Most searches take one
round. A round ends early if the pairs that have converged dwarf the rest, or if the rest are crowded far from
σ. Those pairs are then locked, which projects them out, and σ moves up as far as the inertia allows. A round
also ends if an eigenvalue has as many copies as the block has columns, and the next one seeks more with a
wider block. Projection removes a locked pair only to round-off, so σ moves down, away from it, if the pair is
so much nearer than the rest that this would swamp them.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._kernels.buffers import Floats
from ..._kernels.factors import SOLVE_WIDTH
from ..._kernels.vectors import dots
from ..._matrix.arrays import EPSILON
from ..._matrix.deflation import Deflation
from ..._matrix.dense import fits
from ..._runtime.jobs import Job
from ..._runtime.report import LOGGER
from ..._runtime.waiting import unstoppable
from ..factors.ldl import Factors
from ..solvers.system import ROUNDINGS, System
from .block import BlockLanczos, Ritz
from .pairs import EigenGoal, Eigenpairs, value_errors

# A round should take this many steps, and as many more as give it this many vectors for each pair. Measured
# on meshes. It may take twice as many unless its eigenvalues are crowded.
LEAST_STEPS = 10
VECTORS_PER_PAIR = 2.5
# Ritz values within this many times their allowed residuals may be copies. If a block's width of them lie
# further apart, the chance that they hide one more is below this to the power of minus that width.
CLUSTER = 30
# It gives up after this many rounds in a row that lock no pair. A judgement.
IDLE_ROUNDS = 10
# A new shift is at most this many times nearer to the next eigenvalue, and a round locks only the pairs
# within the square of this factor of its first. A judgement.
APPROACH = 30
# Each move away from a locked pair gains a factor of 1 / (APPROACH·ε), so this many span the range of floats.
RETREATS = 24
# If a solve overflows, σ moves this far down, as a share of the norm. Its reciprocal is well within range.
LEAST_DISTANCE = 1e-280


def width_for(count: int) -> int:
    """Returns the columns of the block that seeks this many pairs."""
    return SOLVE_WIDTH if count > 4 * SOLVE_WIDTH else SOLVE_WIDTH // 2


def steps_for(count: int, width: int) -> int:
    """Returns the steps that this many pairs should take."""
    return LEAST_STEPS + math.ceil(VECTORS_PER_PAIR * count / width)


class _Round(NamedTuple):
    """The first Ritz pairs have `converged`. If it `may_hide`, the last of them may have more copies."""

    search: BlockLanczos
    ritz: Ritz
    converged: int
    may_hide: bool


def _noise(ritz: Ritz) -> float:
    """Returns the round-off in a Ritz value."""
    return ROUNDINGS * EPSILON * float(abs(ritz.values).max())


class ShiftInvertLanczos:
    """The search on the inverse of unit·(B − σI), with the locked pairs projected out.

    B is diagonally dominant, and `factors` are the definite factors of B − σI at the first `shift`.
    """

    def __init__(self, system: System, shift: float, factors: Factors, goal: EigenGoal, job: Job) -> None:
        self._system, self._goal, self._job = system, goal, job
        self._ordering, self._shift, self._factors = factors.ordering, shift, factors
        self._locked = Eigenpairs(np.empty(0), np.empty(0), np.empty(0), np.empty((system.n, 0)))

    def _deflated(self, vectors: Floats) -> Floats:
        locked = self._locked
        return Deflation(self._system.null, locked.values, locked.vectors).clear(vectors, blas=True)

    def _product(self, vectors: Floats) -> Floats:
        self._job.progress.advance(self._ordering.solve_work(vectors.shape[1]))
        return self._deflated(self._factors.solve(vectors)) / self._system.unit

    def _distances(self, values: Floats) -> Floats:
        """Returns how far above σ the eigenvalues of B lie, given those of the inverse."""
        return 1 / values.clip(EPSILON * abs(values).max(initial=0)) / self._system.unit

    def _is_swamped(self, ritz: Ritz) -> bool:
        """Whether the round-off left of a locked pair exceeds that of these Ritz values.

        A projection leaves ε of its vector, a solve magnifies that, and the next projection leaves ε of it.
        """
        nearest = abs(self._locked.values - self._shift).min(initial=np.inf) * self._system.unit
        return bool(nearest < np.inf and nearest * abs(ritz.values).max() < EPSILON)

    def _met(self, ritz: Ritz, count: int) -> tuple[int, Floats]:
        """Returns how many of the first `count` pairs have converged, and the residuals allowed.

        A vector must be better than the goal asks, since it shapes later ones.
        """
        goal, values, distances = self._goal, ritz.values[:count], self._distances(ritz.values)[:count]
        absolute = goal.allowed(np.append(self._locked.values, self._shift + distances))
        allowed = abs(values) * np.minimum(absolute / distances, goal.rtol) / 10
        # An eigenvalue beside a much repeated one shows in the residual only by its share of the start.
        limits = np.maximum(allowed / np.sqrt(ritz.shares[:count].clip(1)), _noise(ritz))
        return int(np.append(ritz.residuals[:count] <= limits, False).argmin()), allowed

    def _converged(self, search: BlockLanczos, left: int) -> _Round:
        """Reads the Ritz values, up to the first cluster that may hide more copies."""
        ritz, width, may_hide = search.ritz(), search.width, False
        count, allowed = self._met(ritz, left)
        for last in range(width - 1, min(count, left - 1)):
            spread = ritz.values[last - width + 1] - ritz.values[last]
            if spread <= CLUSTER * max(allowed[last], _noise(ritz)):
                count, may_hide = last + 1, True
                break
        # The pairs still to come may be far smaller than they seem, so they must not set the tolerance.
        while (fewer := self._met(ritz, count)[0]) < count:
            count, may_hide = fewer, False
        return _Round(search, ritz, count, may_hide)

    def _round(self, width: int) -> _Round:
        """Runs Lanczos until it is done, or until locking or a new shift would serve it better."""
        system, left = self._system, self._goal.count - len(self._locked)
        dimension, steps = system.n - system.null.count - len(self._locked), steps_for(left, width)
        search = BlockLanczos(
            self._product, self._deflated, system.n, dimension, width, 2 * steps * width, self._job.rng
        )
        self._job.progress.plan(steps * self._ordering.solve_work(width))
        while True:
            for _ in range(1 + search.steps * width // 100):  # Reading a large basis is dear too.
                if not search.is_full:
                    search.step()
            found = self._converged(search, left)
            if search.steps > 1 and self._is_swamped(found.ritz):  # One step only shows their mean.
                return found
            count, later = found.converged, found.ritz.values[found.converged : left + 1]
            is_dwarfed = count and len(later) and later[0] < found.ritz.values[0] / APPROACH**2
            # Only if they lie within half of their distance from σ can `_move_shift` halve that distance.
            is_crowded = search.steps > steps and 2 * count < left and later[-1] > later[0] / 1.5
            if count == left or found.may_hide or is_dwarfed or is_crowded or search.is_full:
                return found

    def _lock(self, found: _Round) -> int:
        """Locks the pairs that were found, except those that the round-off of the first would spoil.

        They take one step of inverse iteration first, which damps the errors that B would magnify.
        """
        system, ritz, values = self._system, found.ritz, found.ritz.values[: found.converged]
        reach = np.clip(self._goal.rtol / (100 * ROUNDINGS * EPSILON), 2, APPROACH**2)
        if not (count := int(np.sum(values >= values[:1] / reach))):
            return 0
        images = self._product(found.search.vectors(ritz.coefficients[:, :count]))
        distances = self._distances(values[:count])
        vectors = unstoppable(lambda: scipy.linalg.qr(images, mode="economic")[0], 2.0 * system.n * count**2)
        gaps = -np.diff(ritz.values, prepend=np.inf, append=ritz.values[-1])
        gaps = np.minimum(gaps[:-1], gaps[1:])[:count] * (not found.may_hide)
        # The relative error of a distance is that of its Ritz value.
        errors = value_errors(ritz.residuals[:count], gaps) / values[:count] * distances
        noise = _noise(ritz) / values[:count] * distances
        if not self._factors.accurate:  # Factors that were made with subtraction are checked against B.
            misses = dots(vectors, system.product(vectors)) / system.unit - self._shift - distances
            errors = np.maximum(errors, abs(misses))
            noise += ROUNDINGS * dots(abs(vectors), system.round_off(vectors)) / system.unit
        pairs = Eigenpairs(self._shift + distances, np.maximum(errors, noise), noise, vectors)
        self._locked += pairs
        return count

    def _has_room(self, count: int, width: int) -> bool:
        """Whether the basis of a round for this many pairs fits in memory."""
        return fits(math.isqrt(2 * steps_for(count, width) * width * self._system.n))

    def _set_shift(self, shift: float) -> None:
        self._shift, self._factors = shift, self._ordering.factors(-shift)
        LOGGER.debug("%d eigenpairs are locked; the shift moves to %.6g", len(self._locked), shift)

    def _move_shift(self, lowest: float, spread: float) -> bool:
        """Moves σ towards `lowest`, the next eigenvalue, but no nearer than the `spread` of those wanted.

        The inertia must show that only null and locked eigenvalues lie below the new shift. Returns whether
        it moved.
        """
        distance = max((lowest - self._shift) / APPROACH, spread)
        while (shift := lowest - distance) > (self._shift + lowest) / 2:
            known = self._system.null.count * (shift > 0) + int(np.sum(self._locked.values < shift))
            if self._ordering.count_below(shift) == (known, 0):  # No pivot's sign is in doubt.
                self._set_shift(shift)
                return True
            distance *= 3
        return False

    def lowest(self) -> Eigenpairs | None:
        """Returns the pairs that the goal asks for, or None if the rounds cease to make progress."""
        with np.errstate(all="ignore"):  # Block Lanczos raises if a solve has overflowed.
            with suppress(np.linalg.LinAlgError):
                return self._rounds()
            self._set_shift(self._shift - LEAST_DISTANCE / self._system.unit)
            with suppress(np.linalg.LinAlgError):
                return self._rounds()
        return None

    def _rounds(self) -> Eigenpairs | None:
        """Runs rounds from the present shift and locked pairs, and returns what `lowest` does."""
        idle, goal, width = 0, self._goal, width_for(self._goal.count)
        while len(self._locked) < goal.count:
            for _ in range(RETREATS):
                if not self._is_swamped((found := self._round(width)).ritz):
                    break
                nearest = self._distances(abs(found.ritz.values)).min(initial=1 / self._system.unit)
                self._set_shift(self._shift - nearest / APPROACH)
            else:
                return None
            count = self._lock(found)
            idle, left = 0 if count else idle + 1, goal.count - len(self._locked)
            later = self._distances(found.ritz.values[count : count + left + 1])
            is_next = left and len(later) and count == found.converged and not found.may_hide
            # The factors at a higher shift are made with subtraction, which a tight goal may not bear.
            is_tight = goal.allowed(self._shift + later[:left]) * self._system.unit < ROUNDINGS * EPSILON
            is_next = is_next and not (count and is_tight and self._factors.accurate and not goal.offset)
            has_moved = is_next and self._move_shift(self._shift + later[0], later[-1] - later[0])
            if found.may_hide:
                wider = max(min(4 * width, left), width_for(left))
                width = wider if self._has_room(left, wider) else width
            elif not (count or has_moved):  # A cluster that is wider than the block converges slowly.
                width *= 2
            if idle and (idle == IDLE_ROUNDS or width > 4 * (left + 2) or not self._has_room(left, width)):
                return None
        return self._locked
