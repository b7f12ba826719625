"""The diagonal of (A + qI)⁻¹: from visit counts and roots, or from solves where forests cannot reach."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._algebra import Resolvent
from .._compiled import Counts, Flag, Floats, Replicas, Walk
from .._forests import STEP_WORK, Orientation, OutOfReach, Sampler
from .._input import Network
from .._prepared import Subject
from .._results import Estimate
from .._runtime import ENOUGH, Goal, Job, Reading, Sampled, Tally, budget_for, refine
from .._structure import MAX_DENSE
from .quadrature import Integrand, Quadrature, by_quadrature

DEFAULT_RTOL = 0.03
# Each node must show its own law, which takes more samples than the median does: at least, and if cheap.
LEAST_SAMPLES, OPENING_SAMPLES = 32, 2000
# Forests in a task at least, since it returns four numbers a node.
TASK_SAMPLES = 4
# Right-hand sides solved at a time, in numbers; and the products that an iterative solve is priced at.
SOLVED, SOLVE_PRODUCTS = 2**21, 100
# With factors at hand, up to so many nodes every column is solved for.
EXACT_NODES = 4000
# Counted work: a forest's call; and a solve by factors, per entry of them and per node.
FOREST_WORK, ENTRY_WORK, NODE_WORK = 3e4, 3, 50
# Visits vary by less than their mean, so this many forests meet the default. They are always afforded.
DEFAULT_SAMPLES = 1.2 / DEFAULT_RTOL**2
# The test of definiteness takes as many steps as find the log-determinant to this much a node.
DEFINITE_ERROR = 1e-3


def _visits_task(walk: Walk, stop: Flag, plan: tuple[float, int, int], samples: range) -> Counts:
    """For the even and the odd samples: visits and times a root, by node; on a cover, of the first sheet."""
    (q, key, limit), forest = plan, Replicas(walk, stop, visits=True)
    sheet = slice(0, walk.size, 1 + walk.cover)
    nodes = np.arange(walk.size, dtype=np.int32)[sheet]
    sums = np.zeros((2, 2, len(nodes)), np.int64)
    for sample in samples:
        forest.draw(q, key, sample, limit)
        sums[sample % 2, 0] += forest.visits[0, sheet]
        sums[sample % 2, 1] += forest.root[0, sheet] == nodes
    return sums


def _combined(sums: Counts, count: int, stop: Floats) -> tuple[Floats, Floats]:
    """The mean visits M by node, and the variance of that estimate.

    Visits are geometric, with variance M(M − 1). A node is a root, independently, with probability stop·M.
    Weights from the other half of the samples keep the mean unbiased.
    """

    def variances(visits: Floats, samples: int) -> tuple[Floats, Floats]:
        mean = (visits + 2) / samples  # Two more loops allow for those too rare to have been seen.
        return mean * (mean - 1), mean * np.maximum(1 - stop * mean, 1 / samples)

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


class _Visits(Sampled):
    least_samples, opening_samples, bounded_when_few = LEAST_SAMPLES, OPENING_SAMPLES, False

    def __init__(self, sampler: Sampler, q: float, samples: int | None, job: Job) -> None:
        """Raises OutOfReach."""
        # A cover's diagonal is the mean of the signed matrix's and the unsigned one's.
        terms = [(2, sampler), (-1, sampler.unsigned)] if sampler.walk.cover else [(1, sampler)]
        pace = sampler.pace(q, samples or OPENING_SAMPLES, job)
        self._terms = [(factor, own, (q, job.key(), pace.limit)) for factor, own in terms]
        self._sums = np.zeros((len(terms), 2, 2, sampler.network.n), np.int64)
        self._q, self._rate, self._job = q, q + sampler.walk.total, job
        self.sample_work = len(terms) * (STEP_WORK * pace.steps + FOREST_WORK)

    def draw(self, samples: range) -> Reading:
        mean, variance = np.zeros((2, len(self._rate)))
        for (factor, sampler, plan), sums in zip(self._terms, self._sums, strict=True):
            for part in sampler.run(self._job, _visits_task, plan, samples, self.sample_work, TASK_SAMPLES):
                sums += part
            own, spread = _combined(sums, samples.stop, self._q / self._rate)
            mean += factor * own
            variance += factor**2 * spread
        alone = self._terms[0][1].network.degree == 0
        return Reading(
            np.where(alone, 1, mean) / self._rate, np.where(alone, 0, np.sqrt(variance)) / self._rate
        )


class _Solves(Sampled):
    """The mean of z∘(A + qI)⁻¹z over random signs z."""

    least_samples = LEAST_SAMPLES

    def __init__(self, subject: Subject, q: float, job: Job) -> None:
        self.resolvent, self._job, self._tally = Resolvent(subject.matrix, q), job, Tally()
        self._n, self._unit = subject.n, min(subject.matrix.unit, 1 / q) if q else subject.matrix.unit
        self._known = self.resolvent.null_diagonal() / (q or 1)
        if (factors := self.resolvent.factors) is None:
            self.sample_work = SOLVE_PRODUCTS * subject.matrix.product_work
            self.can_be_exact = self._n <= MAX_DENSE
        else:
            self.sample_work = ENTRY_WORK * factors.nnz + NODE_WORK * self._n
            self.can_be_exact = self._n <= EXACT_NODES

    def _batches(self, count: int) -> list[range]:
        size = SOLVED // self._n + 1
        self._job.progress.plan(count * self.sample_work)
        return [range(start, min(start + size, count)) for start in range(0, count, size)]

    def _terms(self, vectors: Floats) -> Floats:
        self._job.progress.advance(vectors.shape[1] * self.sample_work)
        return vectors * self.resolvent.beyond_null(vectors)

    def exact(self) -> Reading:
        columns = (np.eye(self._n, len(batch), -batch.start) for batch in self._batches(self._n))
        value = self._known + sum(self._terms(block).sum(axis=1) for block in columns)
        return Reading(value, np.zeros(self._n))

    def draw(self, samples: range) -> Reading:
        for batch in self._batches(max(len(samples), ENOUGH - self._tally.count)):
            signs = self._job.rng.choice([-1.0, 1.0], (self._n, len(batch)))
            self._tally += Tally.of(self._terms(signs).T / self._unit)
        error = np.sqrt(self._tally.variance / self._tally.count)
        return Reading(self._known + self._unit * self._tally.mean, self._unit * error, self._tally.count - 1)


def check_definite(subject: Subject, q: float, job: Job) -> None:
    """Solves would go through on an indefinite matrix, which has no variances. Quadrature finds out."""
    if subject.matrix.floor + q <= 0:
        integrand = Integrand(
            lambda x: np.log(x + q), monotone=True, pole=-q + 0.0, name=f"A + qI, at q = {q:g},"
        )
        if isinstance(found := by_quadrature(subject.solved, integrand, job), Quadrature):
            found.take(1, Goal(lambda value: np.array(DEFINITE_ERROR * subject.n)))


def _visits(subject: Subject, q: float, samples: int | None, job: Job) -> _Visits | None:
    if isinstance(subject.matrix, Network) and (samples is not None or subject.n > MAX_DENSE):
        orientation = Orientation.of(subject.matrix)
        if orientation.sign > 0 and q >= orientation.shift and (subject.matrix.diagonal + q).min() > 0:
            with suppress(OutOfReach):
                return _Visits(subject.sampler(subject.matrix), q - orientation.shift, samples, job)
    return None


def resolvent_diagonal(
    subject: Subject, q: float, rtol: float | None, samples: int | None, job: Job
) -> Estimate:
    goal = Goal(lambda value: (rtol or DEFAULT_RTOL) * abs(value), np.median)
    check_definite(subject, q, job)
    source: Sampled = _visits(subject, q, samples, job) or _Solves(subject, q, job)
    if isinstance(source, _Solves) and source.can_be_exact:
        reading = source.exact()
    elif samples is not None:
        reading = source.add(samples)
    else:
        least = DEFAULT_SAMPLES * source.sample_work if isinstance(source, _Visits) else 0
        reading = refine([source], goal, max(budget_for(subject.matrix), least), "resolvent_diagonal")
    return Estimate(reading.value, reading.error, dof=reading.dof, nodes=subject.nodes)
