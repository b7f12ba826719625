"""The k smallest or largest eigenvalues and their vectors: chooses a method, and checks its answer.

Either end of A's spectrum is the low end of B = ±A − offset·I. If the entries are known, the offset is
Gershgorin's bound, so B is semidefinite and its known null vectors come first, at no cost.

For the other pairs, plain Lanczos goes first, since it has no set-up. It is watched, and given up once it has
cost more than another method would, or is forecast to. The others are dense diagonalisation, Lanczos on the
inverse of a sparse factorisation, and preconditioned LOBPCG. They are tried in order of price until one meets
the tolerance.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._kernels.buffers import Floats
from ..._matrix.arrays import EPSILON
from ..._matrix.dense import VECTORS_FACTOR, diagonalise, diagonalising_work, fits
from ..._matrix.protocol import InMemoryMatrix
from ..._runtime.caching import cached_property
from ..._runtime.jobs import Job
from ..._runtime.report import LOGGER, fall_short
from ..._runtime.waiting import unstoppable
from ..direct import OVERRUN
from ..factors.ldl import Factors, Ordering
from ..solvers.routes import CholeskyCG, SparseDirect
from ..solvers.solver import MAX_DIRECT_WORK, Solvers
from ..solvers.system import ROUNDINGS
from .lanczos import LanczosEigensolver
from .lobpcg import Operator, block_size, preconditioned_lobpcg, step_work
from .pairs import EigenGoal, Eigenpairs, rayleigh_ritz
from .shift_invert import ShiftInvertLanczos, steps_for, width_for

# The blocks of vectors that LOBPCG holds at once, by a rough count of its basis, images and temporaries.
BLOCKS_HELD = 14
# The counted work of the calls from Python in one of its steps, in nanoseconds; a rough estimate.
CALL_WORK = 3e5
# The steps that it should take with a preconditioner that helps. A judgement.
TYPICAL_STEPS = 60
# The diagonal is such a preconditioner if its entries differ by this factor. A judgement.
UNEVEN = 4
# Lanczos is given up on a forecast only once it has cost this share of another method. A judgement.
TRIAL_SHARE = 0.05
# The most counted work for LOBPCG, by judgement: half a minute.
ITERATION_WORK = 3e10
# The steps that it may take in any case if no direct method is affordable, by judgement.
LAST_RESORT_STEPS = 1500
# If the matrix has no definite factors, it is shifted by this share of its norm. A judgement.
BELOW_ZERO = 1e-10


class _Eigensolver:
    """Prices the methods for the lowest pairs of `matrix` beyond its null space, and runs them."""

    def __init__(self, matrix: InMemoryMatrix, solvers: Solvers, goal: EigenGoal, job: Job) -> None:
        self._matrix, self._solvers, self._goal, self._job = matrix, solvers, goal, job
        self._system = solvers.routes(matrix, 0.0).system
        self._size = block_size(goal.count)
        self._step_work = self._size * matrix.product_work + step_work(matrix.n, self._size) + CALL_WORK
        self._factor_work = math.inf
        self._factors: Factors | None = None
        if matrix.entries:
            fill = solvers.fill(matrix.entries)
            steps = steps_for(goal.count, width := width_for(goal.count))
            # Reorthogonalisation takes about a quarter of a nanosecond for each node and pair of vectors.
            self._factor_work = fill.price + steps * (fill.solve_work(width) + CALL_WORK)
            self._factor_work += matrix.n * (steps * width) ** 2 / 4
        labels = np.zeros(matrix.n, np.int32) if goal.vectors else matrix.components()
        self._dense_work = diagonalising_work(matrix, labels) * (VECTORS_FACTOR if goal.vectors else 1)

    def _log_choice(self, method: str) -> None:
        LOGGER.debug("%d eigenpairs of %d rows are sought by %s", self._goal.count, self._matrix.n, method)

    def _allowed(self, wanted: Floats) -> float:
        """Returns the residual allowed in plain Lanczos. Half is left for making the vectors orthogonal."""
        return self._goal.allowed(wanted / self._system.unit) * self._system.unit / 2

    @cached_property
    def _search(self) -> LanczosEigensolver:
        project, goal = self._system.null.clear, self._goal
        return LanczosEigensolver(self._matrix, project, goal.count, self._allowed, goal.vectors, self._job)

    def _lanczos(self, rival: float) -> Eigenpairs | None:
        """Goes on with Lanczos until it is done, or until a method of the price `rival` seems cheaper."""
        self._log_choice("Lanczos")
        search, unit = self._search, self._system.unit
        while not search.is_done:
            left = search.work_left if search.work > TRIAL_SHARE * rival else 0
            if search.is_stuck or left > rival or search.work >= OVERRUN * rival:
                break
            search.advance()
        search.pause()
        if not search.is_done:
            return None
        found, noise = search.found, np.full(self._goal.count, search.noise / unit)
        pairs = Eigenpairs(
            found.values / unit, np.maximum(found.errors / unit, noise), noise, np.empty((0, len(noise)))
        )
        if not self._goal.vectors and (self._goal.met_by(pairs) or not self._matrix.entries):
            return pairs
        return rayleigh_ritz(
            self._system, search.vectors(), found.later[:1].min(initial=search.norm), self._goal
        )

    def _dense(self) -> Eigenpairs:
        self._log_choice("dense diagonalisation")
        system, null = self._system, self._system.null
        part = slice(null.count, null.count + self._goal.count)
        if self._goal.vectors:
            # The null vectors are put below the rest, lest they mix with those of tiny eigenvalues.
            matrix = system.dense(along_null=-1)
            values, vectors = unstoppable(lambda: np.linalg.eigh(matrix), self._dense_work)
            values, vectors = values / system.unit, vectors[:, part]
        else:
            values = np.sort(diagonalise(self._matrix).values)
            vectors = np.empty((0, self._goal.count))
        noise = np.full(self._goal.count, ROUNDINGS * self._matrix.precision * abs(values).max())
        return Eigenpairs(values[part], noise, noise, vectors)

    def _definite_factors(self, ordering: Ordering) -> tuple[float, Factors]:
        """Returns a shift σ below the wanted eigenvalues, and the factors of B − σI.

        Gershgorin's bound can be far too low. If Lanczos saw no negative eigenvalue of ±A, then that may be
        semidefinite, and a shift just below its 0 is tried first.
        """
        unit, zero = self._system.unit, -self._goal.offset
        if zero > 0:
            if not self._search.steps:
                self._search.advance()
                self._search.pause()
            found, shift = self._search.found, zero - self._search.spacing / unit
            is_likely = shift > 0 and np.append(found.values, found.later)[0] >= shift * unit
            if is_likely and (factors := ordering.factors(-shift)).definite:
                return shift, factors
        if kept := self._solvers.routes(self._matrix, 0.0).definite_factors():
            return 0.0, kept
        return -BELOW_ZERO / unit, ordering.factors(BELOW_ZERO / unit)

    def _shift_invert(self) -> Eigenpairs | None:
        """Returns the pairs from a factorisation, or None if that is not affordable or does not part them."""
        entries = self._matrix.entries
        if entries is None or not (ordering := self._solvers.ordering(entries, MAX_DIRECT_WORK)):
            return None
        self._log_choice("shift-and-invert Lanczos")
        shift, self._factors = self._definite_factors(ordering)
        return ShiftInvertLanczos(self._system, shift, self._factors, self._goal, self._job).lowest()

    def _preconditioner(self) -> tuple[Operator | None, float, str]:
        """Returns the best preconditioner (None for the diagonal), the price of using it, and its name."""
        if self._matrix.entries and not self._factors:
            # The search costs about as much as one solve to full precision for each vector.
            route = self._solvers.solver(self._matrix, 0.0, self._size, EPSILON).route
            if isinstance(route, CholeskyCG):
                return route.precondition, self._size * route.precondition.work, "approximate Cholesky"
            if isinstance(route, SparseDirect):
                self._factors = route.unpivoted
        if factors := self._factors:
            work = factors.ordering.solve_work(self._size)
            return lambda right: factors.solve(right) / self._system.unit, work, "a factorisation"
        return None, 0.0, "the diagonal"

    def _preconditioned(self) -> Eigenpairs:
        """Iterates for as long as a direct method would take. With no preconditioner, Lanczos is resumed."""
        precondition, work, name = self._preconditioner()
        direct_work = min(self._dense_work, math.inf if self._factors else self._factor_work)
        steps = min(direct_work, ITERATION_WORK) / (work := work + self._step_work)
        steps = max(steps, 0 if direct_work <= MAX_DIRECT_WORK else LAST_RESORT_STEPS)
        is_even = self._system.diagonal.max() <= UNEVEN * self._system.diagonal.min()
        if precondition is None and is_even and (pairs := self._lanczos(steps * work / 2)) is not None:
            return pairs
        self._log_choice(f"LOBPCG with {name}, in at most {steps:.0f} steps")
        self._job.progress.plan(TYPICAL_STEPS * work)
        return preconditioned_lobpcg(self._system, precondition, self._goal, steps, self._job)

    def best(self) -> Eigenpairs:
        """Returns the first answer that meets the goal, or else the one with the least error."""
        prices: dict[Callable[[], Eigenpairs | None], float] = {self._dense: self._dense_work}
        if fits(math.isqrt(BLOCKS_HELD * self._matrix.n * self._size // 2)):
            prices[self._shift_invert] = self._factor_work
            prices[self._preconditioned] = TYPICAL_STEPS * self._step_work
            if (rival := min(prices.values())) > TYPICAL_STEPS * CALL_WORK:  # Else a trial cannot pay.
                prices[partial(self._lanczos, rival)] = 0
        found: list[Eigenpairs] = []
        for method in sorted(prices, key=prices.__getitem__):
            if prices[method] == math.inf or (found and prices[method] > MAX_DIRECT_WORK):
                break
            if found and method != self._shift_invert and self._at_round_off(found[-1]):
                continue  # Only factors can do better than round-off.
            if (pairs := method()) is not None:
                found.append(pairs)
                if self._goal.met_by(pairs) or (self._at_round_off(pairs) and self._goal.offset):
                    return pairs
        if not found:
            raise ValueError(
                f"{self._goal.count:,} eigenpairs of {self._matrix.n:,} nodes do not fit in memory; "
                "use a smaller k, or spectral_cdf"
            )
        return min(found, key=lambda pairs: pairs.errors.max())

    @staticmethod
    def _at_round_off(pairs: Eigenpairs) -> bool:
        return bool(np.all(pairs.errors <= pairs.noise.max()))


def _checked_values(pairs: Eigenpairs, goal: EigenGoal, may_vanish: bool) -> Floats:
    """Returns the values plus the offset, with a warning if they miss the goal.

    If they `may_vanish`, those within round-off of 0 are returned as 0, to which no relative error applies.
    """
    values = pairs.values + goal.offset
    zero = (abs(values) <= pairs.noise) & (pairs.errors <= pairs.noise) & may_vanish
    if not (goal.met_by(pairs) or zero.all()):
        cause = (
            "round-off allows no better" if np.all(pairs.errors <= pairs.noise) else "they did not converge"
        )
        fall_short(
            f"the eigenvalues{', or the residuals of their vectors,' * goal.vectors} may be off by "
            f"{pairs.errors.max():.1g}, where rtol={goal.rtol:g} allows "
            f"{goal.allowed(pairs.values):.1g}: {cause}"
        )
    return np.where(zero, 0, values)


def extreme_eigenpairs(
    matrix: InMemoryMatrix, solvers: Solvers, k: int, which: str, rtol: float, vectors: bool, job: Job
) -> tuple[Floats, Floats | None]:
    """Returns the k "smallest" or "largest" eigenvalues, ascending, and their vectors in columns or None."""
    sign = 1 if which == "smallest" else -1
    shifted, offset = solvers.to_low_end(matrix, sign)
    null = solvers.null(shifted)
    values = np.full(min(k, null.count), offset)
    columns = null.basis[:, : len(values)].toarray() if vectors else None
    if k > null.count:
        goal = EigenGoal(k - null.count, rtol, offset, vectors)
        pairs = _Eigensolver(shifted, solvers, goal, job).best()
        values = np.append(
            values, _checked_values(pairs, goal, may_vanish=offset < 0 or matrix.entries is None)
        )
        columns = None if columns is None else np.hstack([columns, pairs.vectors])
    values = sign * np.maximum.accumulate(values)[::sign] + 0.0
    if columns is None:
        return values, None
    columns *= np.sign([own[abs(own).argmax()] for own in columns.T])  # The largest entry is positive.
    return values, np.ascontiguousarray(columns[:, ::sign])
