"""The diagonal of the resolvent (A + qI)⁻¹, from three rivals.

Selected inversion or a dense inverse is exact. Kirchhoff forests serve a matrix that q makes diagonally
dominant: a node is a root with probability q times its entry (Barthelmé et al., arXiv:2507.19164), and the
visits of Wilson's walks give a second estimate. Hutchinson's estimator serves any definite matrix, at one
solve a sample.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from .._forests.sampler import STEP_WORK, Orientation, OutOfReach
from .._kernels.buffers import Counts, Flag, Floats
from .._kernels.forests import Replicas, Walk
from .._linalg.direct import Rounded, rounded
from .._linalg.factors.ldl import Factors
from .._matrix.arrays import EPSILON
from .._matrix.dense import BATCH, block_work, fits
from .._matrix.protocol import InMemoryMatrix
from .._matrix.sparse import SparseMatrix
from .._planning.sources import Sampled, Source
from .._planning.tolerance import Approximation, Tolerance
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Estimate
from .._runtime.jobs import Job
from .._runtime.report import Algorithm
from .._runtime.tally import ENOUGH, Tally
from .._runtime.waiting import unstoppable
from .._traces.integrand import NotPositiveDefinite
from .._traces.sums import check_definite
from .choice import NODE_RTOL, best_entries, entry_tolerance, exact_rank, in_batches, selected_inversion
from .trees import FOREST_WORK, LEAST_TREES, OPENING_TREES, TASK_TREES, visit_variance

# The relative residual of each solve: far below any tolerance that samples can reach.
RESIDUAL = 1e-8
# An inverse that round-off may have changed by this share is taken to be that of a singular matrix.
SPOILED = 0.01


def _not_definite(q: float) -> NotPositiveDefinite:
    return NotPositiveDefinite(
        f"A + qI, at q = {q:g}, is not positive definite: it has a negative eigenvalue, or is singular to "
        "working precision; use a larger q"
    )


def _checked(inverse: Floats, diagonal: Floats, q: float, known: Floats | float = 0.0) -> Approximation:
    """Returns `known` plus the inverse's diagonal. Its trace, for a unit diagonal, bounds the round-off."""
    share = EPSILON * (inverse * diagonal).sum()
    if not (inverse.min() >= 0 and share < SPOILED):
        raise _not_definite(q)
    return rounded(known + inverse, share * inverse, known + inverse)


def _dense_inverse(matrix: InMemoryMatrix, q: float) -> Rounded:
    """Returns the source that inverts the dense array, after Cholesky's method shows it to be definite."""
    price = matrix.assembly_work + block_work(matrix.n) if fits(2 * matrix.n) else math.inf

    def answer() -> Approximation:
        dense = matrix.dense()
        np.fill_diagonal(dense, dense.diagonal() + q)
        try:
            unstoppable(lambda: np.linalg.cholesky(dense), price)
            inverse = unstoppable(lambda: np.linalg.inv(dense), price).diagonal().astype(np.float64)
        except np.linalg.LinAlgError:
            raise _not_definite(q) from None
        return _checked(inverse, dense.diagonal(), q)

    return Rounded(Algorithm.DENSE, price, answer, exact_rank(matrix.n))


def _visits_task(walk: Walk, stop: Flag, plan: tuple[float, int, int], samples: range) -> Counts:
    """Returns, for the even and the odd samples apart, how often each node was visited and was a root."""
    (q, key, limit), forest = plan, Replicas(walk, stop, visits=True)
    sums = np.zeros((2, 2, len(walk.total)), np.int64)
    for sample in samples:
        forest.draw(q, key, sample, limit)
        forest.add_visits(*sums[sample % 2])
    return sums


def _combined(sums: Counts, count: int, stop: Floats) -> tuple[Floats, Floats]:
    """Returns the mean visits M by node, and the variance of that estimate.

    A node is a root, independently of its visits, with probability stop·M, where `stop` is the chance that a
    visit ends the walk. The two counts are mixed by the variances in the other half of the samples, which
    keeps the mean unbiased.
    """

    def variances(visits: Counts, samples: int) -> tuple[Floats, Floats]:
        mean = visits / samples
        return visit_variance(visits, samples), mean * np.maximum(1 - stop * mean, 1 / samples)

    of_visits, of_roots = variances(sums[0, 0] + sums[1, 0], count)
    if count < 2 * ENOUGH:
        return (sums[0, 0] + sums[1, 0]) / count, of_visits / count
    mean, variance, sizes = np.zeros(len(stop)), np.zeros(len(stop)), (count - count // 2, count // 2)
    for half in (0, 1):
        visits, roots = variances(sums[1 - half, 0], sizes[1 - half])
        weight = visits / (stop * visits + roots)  # The weight of the roots, divided by stop.
        mean += (1 - stop * weight) * sums[half, 0] + weight * sums[half, 1]
        variance += sizes[half] * ((1 - stop * weight) ** 2 * of_visits + weight**2 * stop * of_roots)
    return mean / count, variance / count**2


class ForestVisits(Sampled):
    """Visits and roots of forests, for a matrix that q makes diagonally dominant."""

    algorithm, is_prepared = Algorithm.FORESTS, False
    least_samples, opening_samples = LEAST_TREES, OPENING_TREES

    def __init__(
        self, prepared: PreparedMatrix, network: SparseMatrix, q: float, samples: int | None, job: Job
    ) -> None:
        self._prepared, self._network, self._samples, self._job = prepared, network, samples, job
        # The share of visits that are returns is about a sample's relative variance.
        self._q, self._returns = q - Orientation.of(network).shift, 0.0
        self.sample_work = STEP_WORK * network.n + FOREST_WORK

    @staticmethod
    def suit(network: SparseMatrix, q: float) -> bool:
        orientation = Orientation.of(network)
        return bool(orientation.sign > 0 and q >= orientation.shift and (network.diagonal + q).min() > 0)

    def opening_price(self, tolerance: Tolerance) -> float:
        return max(self._returns / tolerance.rtol**2, self.least_samples) * self.sample_work

    def prepare(self) -> None:
        sampler, job = self._prepared.sampler(self._network), self._job
        # A signed matrix is sampled on its double cover, whose diagonal is the mean of its own and the
        # unsigned matrix's.
        terms = [(2, sampler), (-1, sampler.unsigned)] if sampler.walk.cover else [(1, sampler)]
        pace = sampler.pace(self._q, self._samples or OPENING_TREES, job)
        self._terms = [(factor, own, (self._q, job.key(), pace.limit)) for factor, own in terms]
        self._sums = np.zeros((len(terms), 2, 2, self._network.n), np.int64)
        self._rate = self._q + sampler.walk.total
        self.sample_work = len(terms) * (STEP_WORK * pace.steps + FOREST_WORK)
        self._returns = 1 - sampler.walk.size / pace.steps

    def draw(self, samples: range) -> Approximation:
        mean, variance = np.zeros((2, len(self._rate)))
        for (factor, sampler, plan), sums in zip(self._terms, self._sums, strict=True):
            for part in sampler.run(self._job, _visits_task, plan, samples, self.sample_work, TASK_TREES):
                sums += part
            own, spread = _combined(sums, samples.stop, self._q / self._rate)
            mean += factor * own
            variance += factor**2 * spread
        alone = self._network.degree == 0
        return Approximation(
            np.where(alone, 1, mean) / self._rate, np.where(alone, 0, np.sqrt(variance)) / self._rate
        )


class SolvedProbes(Sampled):
    """The mean of z ∘ (A + qI)⁻¹z over random signs z, plus the part that the null vectors make `known`."""

    algorithm, is_prepared, least_samples = Algorithm.HUTCHINSON, False, LEAST_TREES

    def __init__(
        self, prepared: PreparedMatrix, matrix: InMemoryMatrix, q: float, known: Floats, job: Job
    ) -> None:
        self._prepared, self._matrix, self._q, self._known, self._job = prepared, matrix, q, known, job
        self._unit, self._tally = min(matrix.unit, 1 / q) if q else matrix.unit, Tally()
        self.sample_work = (
            prepared.solvers.solve_price(matrix, q, self.least_samples, RESIDUAL) / self.least_samples
        )

    def prepare(self) -> None:
        check_definite(self._prepared, self._q, self._job)

    def draw(self, samples: range) -> Approximation:
        n, count = self._matrix.n, max(len(samples), ENOUGH - self._tally.count)
        solver = self._prepared.solvers.solver(
            self._matrix, self._q, max(count, self.least_samples), RESIDUAL
        )

        def terms(columns: int) -> Floats:
            signs = self._job.rng.choice([-1.0, 1.0], (n, columns))
            return (signs * solver.solve(signs, RESIDUAL)).T / self._unit

        for batch in in_batches(terms, count, BATCH // n + 1, self.sample_work, self._job):
            self._tally += Tally.of(batch)
        self.sample_work = solver.work(RESIDUAL)
        error = self._unit * np.sqrt(self._tally.variance / self._tally.count)
        return Approximation(self._known + self._unit * self._tally.mean, error, self._tally.count - 1)


def _exact_sources(prepared: PreparedMatrix, matrix: InMemoryMatrix, q: float, known: Floats) -> list[Source]:
    if (entries := matrix.entries) is None:
        return [_dense_inverse(matrix, q)]

    def read(factors: Factors) -> Approximation:
        if not factors.definite:
            raise _not_definite(q)
        inverse = factors.inverse_diagonal()
        if factors.accurate:
            return Approximation.exact(known + inverse)
        return _checked(inverse, entries.diagonal + q, q, known)

    factored = selected_inversion(entries, q, prepared.solvers, read)
    # LAPACK would lose the digits that the factors keep beside a null vector, or under spread weights.
    return [factored] if matrix.floor >= 0 or known.any() else [factored, _dense_inverse(matrix, q)]


def resolvent_diagonal(
    prepared: PreparedMatrix, q: float, rtol: float | None, samples: int | None, job: Job
) -> Estimate:
    """Returns the diagonal. `samples` are forests if those reach, else solves unless exactness is cheaper."""
    name, tolerance = "resolvent_diagonal", entry_tolerance(NODE_RTOL, rtol, samples)
    matrix = prepared.in_memory(name)
    null, entries, found = prepared.solvers.null(matrix), matrix.entries, None
    if null.count and not q:
        raise NotPositiveDefinite("the matrix is singular, so q must be positive")
    prepared.check_shift(q)
    known = null.diagonal() / (q or 1)
    forests = (
        [ForestVisits(prepared, entries, q, samples, job)]
        if entries and ForestVisits.suit(entries, q)
        else []
    )
    if samples and forests:
        with suppress(OutOfReach):
            found = best_entries(name, forests, tolerance, matrix)
        forests = []
    if found is None:
        solves = SolvedProbes(prepared, matrix, q, known, job)
        job.progress.afford((samples or 0) * solves.sample_work)
        sources = [solves, *forests, *_exact_sources(prepared, matrix, q, known)]
        found = best_entries(name, sources, tolerance, matrix)
    return Estimate(found.value, found.error, dof=found.dof, nodes=prepared.nodes)
