"""Log-determinants from the loops that Wilson's algorithm erases."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._forests.laplacians import hubs
from .._forests.narrowing import Narrowed, narrowings
from .._forests.sampler import MANY_STEPS, STEP_WORK, OutOfReach, Sampler
from .._forests.trees import forest_parents
from .._input.network import SparseMatrix
from .._kernels.buffers import Counts, Flag, Floats
from .._kernels.forests import Replicas, Walk
from .._runtime.jobs import TASK_WORK, Job
from .._runtime.refinement import OPENING_SAMPLES, Approximation, Sampled

# A narrowed graph serves once it keeps this share of its trees, of so many tried.
KEPT_SHARE, TRIED = 0.6, 8
# Counted work: a step that also sums its loops, in plain steps; a forest's call; and a tree's lift.
LOOP_STEPS, FOREST_WORK, LIFT_WORK = 1.5, 2e4, 2e5


def _loops_task(walk: Walk, stop: Flag, plan: tuple[float, int, int], samples: range) -> Floats:
    (q, key, limit), forest = plan, Replicas(walk, stop)
    return np.sum([forest.harmonic_loops(q, key, sample, limit) for sample in samples], axis=0)


class Loops(Sampled):
    """`known` less the harmonic sums of loops.c. Each forest tells its own variance."""

    bounded_when_few, opening_work = False, TASK_WORK

    def __init__(self, sampler: Sampler, q: float, known: float, samples: int | None, job: Job) -> None:
        """Raises OutOfReach."""
        # The loops of a cover hold the unsigned matrix's determinant as well.
        terms = [(1, sampler), (-1, sampler.unsigned)] if sampler.walk.cover else [(1, sampler)]
        pace = sampler.pace(q, samples or OPENING_SAMPLES, job)
        self._terms = [(sign, own, (q, job.key(), pace.limit)) for sign, own in terms]
        self._known, self._job, self._sums = known, job, np.zeros(2)
        self.sample_work = len(terms) * (LOOP_STEPS * STEP_WORK * pace.steps + FOREST_WORK)

    def draw(self, samples: range) -> Approximation:
        for sign, sampler, plan in self._terms:
            parts = sampler.run(self._job, _loops_task, plan, samples, self.sample_work)
            self._sums += sum(parts) * np.array([sign, 1])
        count = samples.stop
        # One more loop's variance allows for loops too rare to have been seen.
        return Approximation(self._known - self._sums[0] / count, np.sqrt(self._sums[1] + 1) / count)


class NarrowedLoops(Loops):
    """Those of a narrowed graph: the original has as many trees times the mean of exp(−lift)."""

    def __init__(self, narrowed: Narrowed, root: Counts, known: float, samples: int | None, job: Job) -> None:
        self._narrowed, self._grounded = narrowed, narrowed.sampler.grounded(root)
        known += _log_degrees(narrowed.sampler.network, root) - narrowed.least
        super().__init__(self._grounded, 0, known, samples, job)
        self.sample_work = 3 * self.sample_work + LIFT_WORK
        self._kept: list[float] = []

    def keeping(self, count: int) -> list[float]:
        parents = (forest_parents(self._grounded, 0, MANY_STEPS, self._job) for _ in range(count))
        return list(map(self._narrowed.keeping, parents))

    def draw(self, samples: range) -> Approximation:
        reading = super().draw(samples)
        self._kept += self.keeping(max(len(samples), 4 * TRIED - len(self._kept)))
        kept, count = np.mean(self._kept), len(self._kept)
        error = np.sqrt((np.var(self._kept) + 1 / count) / count) / kept
        return Approximation(reading.value + np.log(kept), np.hypot(reading.error, error))


def _log_degrees(network: SparseMatrix, root: Counts) -> float:
    return float(np.log(np.delete(network.degree * network.mass, root)).sum())


def tree_loops(sampler: Sampler, known: float, samples: int | None, job: Job) -> Loops | None:
    """For `known` plus the logarithm of the number of spanning trees; None if walks cannot reach."""
    root = hubs(sampler.network)
    with suppress(OutOfReach):
        return Loops(sampler.grounded(root), 0, known + _log_degrees(sampler.network, root), samples, job)
    with suppress(OutOfReach):
        for narrowed in narrowings(sampler.network):
            loops = NarrowedLoops(narrowed, root, known, 1, job)
            if np.mean(loops.keeping(TRIED)) >= KEPT_SHARE:
                return loops
    return None
