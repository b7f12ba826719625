"""The k smallest or largest eigenvalues and their vectors: chooses a method, and checks its answer.

Either end of A's spectrum is the low end of B = ±A − offset·I. If the entries are known, the offset is
Gershgorin's bound, so B is semidefinite and its known null vectors come first, at no cost. For the other
pairs there are three methods: dense diagonalisation, LOBPCG on the inverse of a sparse factorisation, and
preconditioned LOBPCG on B. They are tried in order of price until one meets the tolerance.
"""

from __future__ import annotations

import math

import numpy as np

from ..._kernels.buffers import Floats
from ..._matrix.arrays import EPSILON
from ..._matrix.dense import VECTORS_FACTOR, diagonalise, diagonalising_work, fits
from ..._matrix.protocol import InMemoryMatrix
from ..._runtime.jobs import Job
from ..._runtime.report import LOGGER, fall_short
from ..._runtime.waiting import unstoppable
from ..solvers.routes import CholeskyCG, SparseDirect
from ..solvers.solver import MAX_DIRECT_WORK, Solvers
from ..solvers.system import ROUNDINGS
from .lobpcg import step_work
from .lowest import TYPICAL_STEPS, EigenGoal, Eigenpairs, ShiftInvertLobpcg, preconditioned_lobpcg

# The blocks of vectors that LOBPCG holds at once, by a rough count of its basis, images and temporaries.
BLOCKS_HELD = 14
# The counted work of the calls from Python in one of its steps, in nanoseconds; a rough estimate.
CALL_WORK = 3e5
# The most counted work for preconditioned LOBPCG, by judgement: half a minute.
ITERATION_WORK = 3e10
# The steps that it may take in any case if no direct method is affordable, by judgement.
LAST_RESORT_STEPS = 1500


class _Eigensolver:
    """Prices the three methods for the lowest pairs of `matrix` beyond its null space, and runs them."""

    def __init__(self, matrix: InMemoryMatrix, solvers: Solvers, goal: EigenGoal, job: Job) -> None:
        self._matrix, self._solvers, self._goal, self._job = matrix, solvers, goal, job
        self._system = solvers.routes(matrix, 0.0).system
        size = goal.block_size
        self._step_work = size * matrix.product_work + step_work(matrix.n, size) + CALL_WORK
        self._factor_work = math.inf
        if matrix.entries:
            self._factor_work = solvers.factor_price(matrix.entries) + TYPICAL_STEPS * self._step_work
        labels = np.zeros(matrix.n, np.int32) if goal.vectors else matrix.components()
        self._dense_work = diagonalising_work(matrix, labels)
        self._dense_work *= VECTORS_FACTOR if goal.vectors else 1

    def _log_choice(self, method: str) -> None:
        LOGGER.debug("%d eigenpairs of %d rows are sought by %s", self._goal.count, self._matrix.n, method)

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

    def _shift_invert(self) -> Eigenpairs | None:
        """Returns the pairs from a factorisation, or None if that is not affordable."""
        entries = self._matrix.entries
        if entries is None or not (ordering := self._solvers.ordering(entries, MAX_DIRECT_WORK)):
            return None
        self._log_choice("shift-and-invert LOBPCG")
        factors = self._solvers.routes(self._matrix, 0.0).definite_factors()
        return ShiftInvertLobpcg(self._system, ordering, factors, self._job).lowest(self._goal)

    def _preconditioned(self) -> Eigenpairs | None:
        """Iterates for as long as a direct method would take. Returns None if factoring would be cheaper."""
        cholesky, work = None, self._step_work
        if self._matrix.entries:
            # The search costs about as much as one solve to full precision for each vector.
            route = self._solvers.solver(self._matrix, 0.0, self._goal.block_size, EPSILON).route
            if isinstance(route, SparseDirect):
                return None
            if isinstance(route, CholeskyCG):
                cholesky, work = route.precondition, work + self._goal.block_size * route.precondition.work
        direct_work = min(self._dense_work, self._factor_work)
        steps = max(
            min(direct_work, ITERATION_WORK) / work,
            0 if direct_work <= MAX_DIRECT_WORK else LAST_RESORT_STEPS,
        )
        preconditioner = "approximate Cholesky" if cholesky else "the diagonal"
        self._log_choice(f"LOBPCG with {preconditioner}, in at most {steps:.0f} steps")
        self._job.progress.plan(TYPICAL_STEPS * work)
        return preconditioned_lobpcg(self._system, cholesky, self._goal, steps, self._job)

    def best(self) -> Eigenpairs:
        """Returns the first answer that meets the goal, or else the one with the least error."""
        prices = {self._dense: self._dense_work, self._shift_invert: self._factor_work}
        prices[self._preconditioned] = TYPICAL_STEPS * self._step_work
        if not fits(math.isqrt(BLOCKS_HELD * self._matrix.n * self._goal.block_size // 2)):
            prices = {self._dense: self._dense_work}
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
    signs = np.sign(columns[abs(columns).argmax(axis=0), np.arange(k)])  # The largest entry is positive.
    return values, np.ascontiguousarray((columns * signs)[:, ::sign])
