"""The diagonal of (A + qI)⁻¹: exactly, from the visits and roots of forests, or from solves."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from .._forests.sampler import STEP_WORK, Orientation, OutOfReach
from .._input.network import EPSILON, SparseMatrix
from .._kernels.buffers import Counts, Flag, Floats
from .._kernels.forests import Replicas, Walk
from .._linalg.factors.ldl import Factors
from .._linalg.null import NullSpace
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Estimate
from .._runtime.jobs import Job
from .._runtime.refinement import Approximation
from .._runtime.tally import ENOUGH, Tally
from .._runtime.waiting import unstoppable
from .._structure.dense import fits
from .._structure.reduction import Matrix
from .._traces.integrand import NotPositiveDefinite
from .._traces.sums import check_definite
from .sources import NODE_RTOL, Exactly, Factored, Sampling, from_samples, to_tolerance
from .trees import FOREST_WORK, LEAST_SAMPLES, OPENING_SAMPLES, TASK_SAMPLES, visit_variance

# Numbers in a batch of right-hand sides, and the relative residual that is asked of each.
BATCH_ROOM, RESIDUAL = 2**21, 1e-8
# Counted work of a dense inverse and its test, per cubed node and per entry.
CUBE_WORK, SQUARE_WORK = 0.07, 20.0
# An inverse that round-off may have changed by this share is that of a singular matrix.
SPOILED = 0.01


def _not_definite(q: float) -> NotPositiveDefinite:
    return NotPositiveDefinite(
        f"A + qI, at q = {q:g}, is not positive definite: it has a negative eigenvalue, or is singular to "
        "working precision; use a larger q"
    )


def _checked(inverse: Floats, diagonal: Floats, q: float) -> Floats:
    """The trace of the inverse, scaled to a unit diagonal, bounds how far round-off has grown."""
    if not (inverse.min() >= 0 and EPSILON * (inverse * diagonal).sum() < SPOILED):
        raise _not_definite(q)
    return inverse


class Dense(Exactly):
    """LAPACK's inverse. It also takes an operator, whose entries n products give."""

    def __init__(self, matrix: Matrix, q: float) -> None:
        super().__init__(matrix)
        self._matrix, self._q = matrix, q

    @property
    def price(self) -> float:
        matrix, n = self._matrix, self._matrix.n
        products = 0 if isinstance(matrix, SparseMatrix) else n * matrix.product_work
        return products + (CUBE_WORK * n + SQUARE_WORK) * n**2 if fits(2 * n) else math.inf

    def exact(self) -> Approximation:
        matrix = self._matrix
        dense = matrix.symmetric().toarray() if isinstance(matrix, SparseMatrix) else matrix.dense()
        np.fill_diagonal(dense, dense.diagonal() + self._q)
        try:
            unstoppable(lambda: np.linalg.cholesky(dense), self.price)
            inverse = unstoppable(lambda: np.linalg.inv(dense), self.price).diagonal()
        except np.linalg.LinAlgError:
            raise _not_definite(self._q) from None
        return Approximation(_checked(inverse, dense.diagonal(), self._q), np.zeros(matrix.n))


def _visits_task(walk: Walk, stop: Flag, plan: tuple[float, int, int], samples: range) -> Counts:
    """For the even and the odd samples: visits and times a root, by node."""
    (q, key, limit), forest = plan, Replicas(walk, stop, visits=True)
    sums = np.zeros((2, 2, len(walk.total)), np.int64)
    for sample in samples:
        forest.draw(q, key, sample, limit)
        forest.add_visits(*sums[sample % 2])
    return sums


def _combined(sums: Counts, count: int, stop: Floats) -> tuple[Floats, Floats]:
    """The mean visits M by node, and the variance of that estimate.

    A node is a root, independently of its visits, with probability stop·M. Weights from the other half of
    the samples keep the mean unbiased.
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
        weight = visits / (stop * visits + roots)  # That of the roots, over stop.
        mean += (1 - stop * weight) * sums[half, 0] + weight * sums[half, 1]
        variance += sizes[half] * ((1 - stop * weight) ** 2 * of_visits + weight**2 * stop * of_roots)
    return mean / count, variance / count**2


class Forests(Sampling):
    """For a matrix that q makes diagonally dominant."""

    least_samples, opening_samples = LEAST_SAMPLES, OPENING_SAMPLES

    def __init__(
        self,
        prepared: PreparedMatrix,
        network: SparseMatrix,
        q: float,
        rtol: float,
        samples: int | None,
        job: Job,
    ) -> None:
        self._prepared, self._network, self._rtol, self._samples, self._job = (
            prepared,
            network,
            rtol,
            samples,
            job,
        )
        self._q, self._repeats = q - Orientation.of(network).shift, 0.0
        self.sample_work = STEP_WORK * network.n + FOREST_WORK

    @staticmethod
    def suit(network: SparseMatrix, q: float) -> bool:
        orientation = Orientation.of(network)
        return bool(orientation.sign > 0 and q >= orientation.shift and (network.diagonal + q).min() > 0)

    def opening_price(self) -> float:
        return max(self._repeats / self._rtol**2, self.least_samples) * self.sample_work

    def open(self) -> None:
        sampler, job = self._prepared.sampler(self._network), self._job
        # A cover's diagonal is the mean of the signed matrix's and the unsigned one's.
        terms = [(2, sampler), (-1, sampler.unsigned)] if sampler.walk.cover else [(1, sampler)]
        pace = sampler.pace(self._q, self._samples or OPENING_SAMPLES, job)
        self._terms = [(factor, own, (self._q, job.key(), pace.limit)) for factor, own in terms]
        self._sums = np.zeros((len(terms), 2, 2, self._network.n), np.int64)
        self._rate = self._q + sampler.walk.total
        self.sample_work = len(terms) * (STEP_WORK * pace.steps + FOREST_WORK)
        self._repeats = 1 - sampler.walk.size / pace.steps

    def draw(self, samples: range) -> Approximation:
        mean, variance = np.zeros((2, len(self._rate)))
        for (factor, sampler, plan), sums in zip(self._terms, self._sums, strict=True):
            for part in sampler.run(self._job, _visits_task, plan, samples, self.sample_work, TASK_SAMPLES):
                sums += part
            own, spread = _combined(sums, samples.stop, self._q / self._rate)
            mean += factor * own
            variance += factor**2 * spread
        alone = self._network.degree == 0
        return Approximation(
            np.where(alone, 1, mean) / self._rate, np.where(alone, 0, np.sqrt(variance)) / self._rate
        )


class Solves(Sampling):
    """The mean of z∘(A + qI)⁻¹z over random signs z, beyond the part that null vectors make `known`."""

    least_samples = LEAST_SAMPLES

    def __init__(self, prepared: PreparedMatrix, q: float, known: Floats, job: Job) -> None:
        self._prepared, self._q, self._known, self._job, self._tally = prepared, q, known, job, Tally()
        self._unit = min(prepared.matrix.unit, 1 / q) if q else prepared.matrix.unit
        self.sample_work = prepared.solvers.solve_price(prepared.matrix, q, LEAST_SAMPLES, RESIDUAL)
        self.sample_work /= LEAST_SAMPLES

    def open(self) -> None:
        check_definite(self._prepared, self._q, self._job)

    def draw(self, samples: range) -> Approximation:
        prepared, count = self._prepared, max(len(samples), ENOUGH - self._tally.count)
        solver = prepared.solvers.solver(prepared.matrix, self._q, max(count, LEAST_SAMPLES), RESIDUAL)

        def terms(columns: int) -> Floats:
            signs = self._job.rng.choice([-1.0, 1.0], (prepared.n, columns))
            return (signs * solver.solve(signs, RESIDUAL)).T / self._unit

        for batch in self.in_batches(terms, count, BATCH_ROOM // prepared.n + 1, self._job):
            self._tally += Tally.of(batch)
        self.sample_work = solver.work(RESIDUAL)
        error = np.sqrt(self._tally.variance / self._tally.count)
        return Approximation(
            self._known + self._unit * self._tally.mean, self._unit * error, self._tally.count - 1
        )


def _exact_routes(prepared: PreparedMatrix, q: float, known: Floats) -> list[Exactly]:
    matrix = prepared.matrix
    if not isinstance(matrix, SparseMatrix):
        return [Dense(matrix, q)]

    def read(factors: Factors) -> Floats:
        if not factors.definite:
            raise _not_definite(q)
        inverse = factors.inverse_diagonal()
        return known + (inverse if factors.accurate else _checked(inverse, matrix.diagonal + q, q))

    factored = Factored(matrix, prepared.solvers, read, q)
    # LAPACK would lose the digits that the factors keep beside a null vector, or under spread weights.
    return [factored] if matrix.floor >= 0 or known.any() else [factored, Dense(matrix, q)]


def resolvent_diagonal(
    prepared: PreparedMatrix, q: float, rtol: float | None, samples: int | None, job: Job
) -> Estimate:
    matrix, null, rtol = prepared.matrix, NullSpace(prepared.matrix), rtol or NODE_RTOL
    if null.count and not q:
        raise NotPositiveDefinite("the matrix is singular, so q must be positive")
    known = null.diagonal() / (q or 1)
    solves, exact, forests = Solves(prepared, q, known, job), _exact_routes(prepared, q, known), []
    if isinstance(matrix, SparseMatrix) and Forests.suit(matrix, q):
        forests.append(Forests(prepared, matrix, q, rtol, samples, job))
    if samples is None:
        reading = to_tolerance([solves, *forests, *exact], matrix, rtol, "resolvent_diagonal")
    else:
        reading = _with_samples(forests, solves, min(exact, key=lambda route: route.price), samples, job)
    return Estimate(reading.value, reading.error, dof=reading.dof, nodes=prepared.nodes)


def _with_samples(
    forests: list[Forests], solves: Solves, exact: Exactly, samples: int, job: Job
) -> Approximation:
    """Forests if they reach; else solves, unless an exact answer is worth more."""
    if forests:
        with suppress(OutOfReach):
            return from_samples(forests, samples)
    job.progress.afford(samples * solves.sample_work)
    return exact.exact() if exact.worth < samples * solves.sample_work else from_samples([solves], samples)
