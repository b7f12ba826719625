"""Shift-and-invert Lanczos, with locking (Ericsson and Ruhe, 1980; Grimes, Lewis and Simon, 1994).

Lanczos runs on −(B − σI)⁻¹, by a sparse factorisation. That separates the eigenvalues just above the shift σ,
and gives small ones to high relative accuracy, however large the others are. Most searches take one round. A
round ends early if the pairs that have converged dwarf the rest, or if the rest are crowded far from σ. Those
pairs are then locked, which projects them out, and σ moves up as far as the inertia allows.
"""

from __future__ import annotations

import math

import numpy as np

from ..._kernels.buffers import Floats
from ..._kernels.vectors import dots
from ..._matrix.arrays import EPSILON
from ..._matrix.deflation import Deflation
from ..._matrix.protocol import InMemoryMatrix
from ..._runtime.jobs import Job
from ..._runtime.report import LOGGER
from ..._runtime.waiting import unstoppable
from ..factors.ldl import Factors
from ..solvers.system import ROUNDINGS, System
from .lanczos import LanczosEigensolver
from .pairs import EigenGoal, Eigenpairs

# The steps that a round should take for each pair, and for two more. A judgement.
STEPS_PER_PAIR = 4
# It gives up after this many rounds in a row that lock no pair. A judgement.
IDLE_ROUNDS = 10
# A new shift is at most this many times nearer to the next eigenvalue, and a round locks only the pairs
# within the square of this factor of its first. A judgement.
APPROACH = 30


def solves_for(count: int) -> int:
    """Returns the steps that this many pairs should take."""
    return STEPS_PER_PAIR * (count + 2)


class ShiftInvertLanczos(InMemoryMatrix):
    """The matrix −(unit·(B − σI))⁻¹ with the locked pairs projected out, and the search on it.

    B is diagonally dominant, and `factors` are the definite factors of B − σI at the first `shift`.
    """

    unit = 1.0

    def __init__(self, system: System, shift: float, factors: Factors, goal: EigenGoal, job: Job) -> None:
        self._system, self._goal, self._job = system, goal, job
        self._ordering, self._shift, self._factors = factors.ordering, shift, factors
        self.n, self.product_work = system.n, factors.ordering.solve_work()
        self._locked = Eigenpairs(np.empty(0), np.empty(0), np.empty(0), np.empty((system.n, 0)))

    def _deflated(self, vectors: Floats) -> Floats:
        locked = self._locked
        return Deflation(self._system.null, locked.values, locked.vectors).clear(vectors, blas=True)

    def product(self, vectors: Floats, scale: float = 1.0, shift: float = 0.0) -> Floats:
        assert not shift
        # Both sides are projected, since the matrix must stay symmetric though the locked vectors are
        # inexact.
        right = self._deflated(vectors.copy()) if len(self._locked) else vectors
        return self._deflated(self._factors.solve(right)) * (-scale / self._system.unit)

    def _distances(self, values: Floats) -> Floats:
        """Returns how far above σ the eigenvalues of B lie, given those of this matrix."""
        return 1 / (-values).clip(EPSILON * abs(values).max(initial=0)) / self._system.unit

    def allowed(self, wanted: Floats, values: Floats) -> Floats:
        """A vector that is to be locked must be better than the goal asks, since it shapes the later ones."""
        allowed = self._goal.allowed(np.append(self._locked.values, self._shift + self._distances(wanted)))
        return abs(values) * np.minimum(allowed / self._distances(values), self._goal.rtol) / 10

    def blur(self, values: Floats) -> Floats:
        """A solve sums up to n terms. Unless the factors are accurate, it also solves a nearby system."""
        return (
            ROUNDINGS * EPSILON * (math.sqrt(self.n) * abs(values) + (not self._factors.accurate) * values**2)
        )

    def _round(self) -> LanczosEigensolver:
        """Runs Lanczos until it is done, or until locking or a new shift would serve it better."""
        left = self._goal.count - len(self._locked)
        # A solve costs the same for two vectors as for four, and meshes often have pairs of eigenvalues.
        search = LanczosEigensolver(self, self._deflated, left, self, True, self._job, more_lanes=4)
        while not (search.is_done or search.is_stuck):
            search.advance()
            values, later = search.found.values, search.found.later[: left + 1]
            is_dwarfed = len(values) and len(later) and later[0] > values[0] / APPROACH**2
            is_crowded = 2 * len(values) < left and len(later) > 1 and later[-1] < later[0] / 2
            if is_dwarfed or search.steps > solves_for(left) * (1 if is_crowded else 3):
                break
        return search

    def _lock(self, search: LanczosEigensolver) -> int:
        """Locks the pairs that were found, except those that the round-off of the first would spoil.

        They take one step of inverse iteration first, which damps the errors that B would magnify.
        """
        system, found = self._system, search.found
        reach = np.clip(self._goal.rtol / (100 * ROUNDINGS * EPSILON), 2, APPROACH**2)
        if not (count := int(np.sum(found.values <= found.values[:1] / reach))):
            return 0
        images, distances = self.product(search.vectors(count)), self._distances(found.values[:count])
        vectors = unstoppable(lambda: np.linalg.qr(images)[0], 2.0 * self.n * count**2)
        stretch = distances**2 * system.unit  # It takes an error in the inverse to one in B.
        errors, noise = found.errors[:count] * stretch, search.noise * stretch
        if not self._factors.accurate:  # Factors that were made with subtraction are checked against B.
            misses = dots(vectors, system.product(vectors)) / system.unit - self._shift - distances
            errors = np.maximum(errors, abs(misses))
            noise += ROUNDINGS * dots(abs(vectors), system.round_off(vectors)) / system.unit
        pairs = Eigenpairs(self._shift + distances, np.maximum(errors, noise), noise, vectors)
        self._locked += pairs
        return count

    def _move_shift(self, lowest: float, spread: float) -> bool:
        """Moves σ towards `lowest`, the next eigenvalue, but no nearer than the `spread` of those wanted.

        The inertia must show that only null and locked eigenvalues lie below the new shift. Returns whether
        it moved.
        """
        distance = max((lowest - self._shift) / APPROACH, spread)
        while (shift := lowest - distance) > (self._shift + lowest) / 2:
            known = self._system.null.count * (shift > 0) + int(np.sum(self._locked.values < shift))
            if self._ordering.count_below(shift) == (known, 0):  # No pivot's sign is in doubt.
                self._shift, self._factors = shift, self._ordering.factors(-shift)
                LOGGER.debug("%d eigenpairs are locked; the shift moves to %.6g", len(self._locked), shift)
                return True
            distance *= 3
        return False

    def lowest(self) -> Eigenpairs | None:
        """Returns the pairs that the goal asks for, or None if the rounds cease to make progress."""
        idle, goal = 0, self._goal
        while len(self._locked) < goal.count:
            if idle == IDLE_ROUNDS:
                return None
            search = self._round()
            count = self._lock(search)
            idle, left = 0 if count else idle + 1, goal.count - len(self._locked)
            later = self._distances(search.found.later[: left + 1])
            is_next = left and len(later) and count == len(search.found.values)
            if not (is_next and self._move_shift(self._shift + later[0], later[-1] - later[0])) and not count:
                return None
        return self._locked
