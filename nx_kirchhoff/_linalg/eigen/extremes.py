"""The k smallest or largest eigenvalues, and their vectors: densely, by products or by factors."""

from __future__ import annotations

import math

import numpy as np

from ..._input.network import EPSILON, SparseMatrix
from ..._kernels.buffers import Floats
from ..._kernels.structure import components
from ..._runtime.jobs import Job
from ..._runtime.report import fall_short
from ..._runtime.waiting import unstoppable
from ..._structure.dense import block_work, fits
from ..._structure.reduction import Matrix, diagonalise
from ..solvers.routes import ByApproximate, ByFactors
from ..solvers.solver import Solvers
from .lobpcg import step_work
from .lowest import ROUNDINGS, ByShifts, Eigenpairs, Wanted, by_products

# Dense eigenvectors cost this many times the eigenvalues, and a search holds so many blocks of vectors.
DENSE_VECTORS, BLOCKS = 3, 14
# A search takes about so many steps at best. In linear solves, it costs this many for each vector.
FEW_STEPS, SOLVES, SOLVED_TO = 20, 2.5, 1e-6
# Products go on for half a minute or, with no way in reserve, for this many steps if that is longer.
PATIENT_WORK, PATIENT_STEPS = 3e10, 1500
# No way that is priced above a few minutes comes to the rescue of another.
RESCUE_WORK = 2e11


class _Search:
    """For the lowest pairs of B = ±A − offset, beyond its null space.

    The offset is Gershgorin's bound, so B is dominant: its null vectors, which are known, come first.
    """

    def __init__(self, matrix: Matrix, solvers: Solvers, wanted: Wanted, job: Job) -> None:
        self._matrix, self._solvers, self._wanted, self._job = matrix, solvers, wanted, job
        self._system = solvers.routes(matrix, 0.0).system
        self._step_work = wanted.block * matrix.product_work + step_work(matrix.n, wanted.block) + 3e5
        self._factor_work = math.inf
        if isinstance(matrix, SparseMatrix):
            self._factor_work = solvers.factor_price(matrix) + FEW_STEPS * self._step_work
            sizes = [matrix.n] if wanted.vectors else np.bincount(components(matrix))
            self._dense_work = sum(
                int(count) * block_work(int(size))
                for size, count in zip(*np.unique(sizes, return_counts=True), strict=True)
            )
        else:
            self._dense_work = matrix.n * matrix.product_work + block_work(matrix.n)
        self._dense_work *= DENSE_VECTORS if wanted.vectors else 1

    def _densely(self) -> Eigenpairs:
        system, null = self._system, self._system.null
        part = slice(null.count, null.count + self._wanted.count)
        if self._wanted.vectors:
            # The null vectors are put below the rest, lest they mix with those of tiny eigenvalues.
            matrix = system.dense(along_null=-1)
            values, vectors = unstoppable(lambda: np.linalg.eigh(matrix), self._dense_work)
            values, vectors = values / system.unit, vectors[:, part]
        else:
            values = np.sort(diagonalise(self._matrix).values)
            vectors = np.empty((0, self._wanted.count))
        precision = EPSILON if isinstance(self._matrix, SparseMatrix) else self._matrix.precision
        noise = np.full(self._wanted.count, ROUNDINGS * precision * abs(values).max())
        return Eigenpairs(values[part], noise, noise, vectors)

    def _by_factors(self) -> Eigenpairs | None:
        if not isinstance(self._matrix, SparseMatrix) or not (
            ordering := self._solvers.ordering(self._matrix, RESCUE_WORK)
        ):
            return None
        factors = self._solvers.routes(self._matrix, 0.0).definite_factors()
        return ByShifts(self._system, ordering, factors, self._job).lowest(self._wanted)

    def _by_products(self) -> Eigenpairs | None:
        """For as long as another way would take."""
        approximate, work = None, self._step_work
        if isinstance(self._matrix, SparseMatrix):
            route = self._solvers.solver(self._matrix, 0.0, SOLVES * self._wanted.block, SOLVED_TO).route
            if isinstance(route, ByFactors):
                return None
            if isinstance(route, ByApproximate):
                approximate, work = route.precondition, work + self._wanted.block * route.precondition.work
        rival = min(self._dense_work, self._factor_work)
        steps = max(min(rival, PATIENT_WORK) / work, 0 if rival <= RESCUE_WORK else PATIENT_STEPS)
        self._job.progress.plan(FEW_STEPS * work)
        return by_products(self._system, approximate, self._wanted, steps, self._job)

    def best(self) -> Eigenpairs:
        """The first answer that is good enough, or else the one with the least error."""
        prices = {self._densely: self._dense_work, self._by_factors: self._factor_work}
        prices[self._by_products] = FEW_STEPS * self._step_work
        if not fits(math.isqrt(BLOCKS * self._matrix.n * self._wanted.block // 2)):
            prices = {self._densely: self._dense_work}
        found: list[Eigenpairs] = []
        for way in sorted(prices, key=prices.__getitem__):
            if prices[way] == math.inf or (found and prices[way] > RESCUE_WORK):
                break
            if found and way != self._by_factors and self._at_round_off(found[-1]):
                continue  # Only factors can do better than round-off.
            if (pairs := way()) is not None:
                found.append(pairs)
                if self._wanted.met_by(pairs) or (self._at_round_off(pairs) and self._wanted.offset):
                    return pairs
        if not found:
            raise ValueError(
                f"{self._wanted.count:,} eigenpairs of {self._matrix.n:,} nodes do not fit in memory; "
                "use a smaller k, or spectral_cdf"
            )
        return min(found, key=lambda pairs: pairs.errors.max())

    @staticmethod
    def _at_round_off(pairs: Eigenpairs) -> bool:
        return bool(np.all(pairs.errors <= pairs.noise.max()))


def _judged(pairs: Eigenpairs, wanted: Wanted, may_vanish: bool) -> Floats:
    """The values, with a warning if they fall short. No relative error applies to zeros that may be exact."""
    values = pairs.values + wanted.offset
    zero = (abs(values) <= pairs.noise) & (pairs.errors <= pairs.noise) & may_vanish
    if not (wanted.met_by(pairs) or zero.all()):
        cause = (
            "round-off allows no better" if np.all(pairs.errors <= pairs.noise) else "they did not converge"
        )
        fall_short(
            f"the eigenvalues may be off by {pairs.errors.max():.1g}, where rtol={wanted.rtol:g} allows "
            f"{wanted.allowed(pairs.values):.1g}: {cause}"
        )
    return np.where(zero, 0, values)


def extreme_eigenpairs(
    matrix: Matrix, solvers: Solvers, k: int, which: str, rtol: float, vectors: bool, job: Job
) -> tuple[Floats, Floats | None]:
    """Ascending values, and orthonormal columns if `vectors`."""
    sign = 1 if which == "smallest" else -1
    lowered, offset = solvers.lowered(matrix, sign)
    null = solvers.null(lowered)
    values = np.full(min(k, null.count), offset)
    columns = null.basis[:, : len(values)].toarray() if vectors else None
    if k > null.count:
        wanted = Wanted(k - null.count, rtol, offset, vectors)
        pairs = _Search(lowered, solvers, wanted, job).best()
        values = np.append(
            values, _judged(pairs, wanted, may_vanish=offset < 0 or not isinstance(matrix, SparseMatrix))
        )
        columns = None if columns is None else np.hstack([columns, pairs.vectors])
    values = sign * np.maximum.accumulate(values)[::sign] + 0.0
    if columns is None:
        return values, None
    signs = np.sign(columns[abs(columns).argmax(axis=0), np.arange(k)])  # The largest entry is positive.
    return values, np.ascontiguousarray((columns * signs)[:, ::sign])
