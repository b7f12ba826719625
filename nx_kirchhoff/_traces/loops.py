"""Log-determinants from the loops that Wilson's algorithm erases.

The erased loops have the law of a Markov loop soup (Le Jan, *Markov Paths, Loops and Fields*, 2011). The
number of them that a node x closes is geometric, and the harmonic number of that count has the mean log G(x),
where G(x) is the expected number of visits to x. The product of the G(x) is det D / det(A + qI), for the
diagonal D of A + qI. So one forest gives an unbiased sample of the log-determinant; loops.c computes it, with
its variance.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._forests.laplacians import hubs
from .._forests.narrowing import Narrowed, narrowings
from .._forests.sampler import MANY_STEPS, STEP_WORK, OutOfReach, Sampler
from .._forests.trees import forest_parents
from .._kernels.buffers import Counts, Flag, Floats
from .._kernels.forests import Replicas, Walk
from .._matrix.sparse import SparseMatrix
from .._planning.sources import OPENING_SAMPLES, Sampled
from .._planning.tolerance import Approximation
from .._runtime.jobs import TASK_WORK, Job
from .._runtime.report import Algorithm

# A graph with narrowed gaps in its weights serves once it keeps this share of its trees. A judgement.
KEPT_SHARE = 0.6
# The trees that are drawn to find that share.
TRIED = 8
# From rough timings: a step of the walk that also sums its loops costs this many plain steps,
LOOP_STEPS = 1.5
# a forest this much more counted work for its call,
FOREST_WORK = 2e4
# and weighing a tree of a narrowed graph this much.
LIFT_WORK = 2e5


def _loops_task(walk: Walk, stop: Flag, plan: tuple[float, int, int], samples: range) -> Floats:
    (q, key, limit), forest = plan, Replicas(walk, stop)
    return np.sum([forest.harmonic_loops(q, key, sample, limit) for sample in samples], axis=0)


class Loops(Sampled):
    """`known`, which includes log det D, less the mean of the forests' sums of harmonic numbers."""

    algorithm = Algorithm.FORESTS
    opening_work = TASK_WORK  # Each forest tells its own variance, so few are enough to begin with.

    def __init__(self, sampler: Sampler, q: float, known: float, samples: int | None, job: Job) -> None:
        """`samples` is their number if that is fixed. Raises OutOfReach if walks at this q are too slow."""
        # A signed matrix is sampled on its double cover, whose determinant is its own times the unsigned
        # one's.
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
    """The count of spanning trees, from a graph whose light edges were made heavier so that walks cross them.

    The original count is that graph's, times the mean chance that one of its trees is kept when it is weighed
    against the original weights.
    """

    def __init__(self, narrowed: Narrowed, root: Counts, known: float, samples: int | None, job: Job) -> None:
        self._narrowed, self._grounded = narrowed, narrowed.sampler.grounded(root)
        known += _log_degrees(narrowed.sampler.network, root) - narrowed.least
        super().__init__(self._grounded, 0, known, samples, job)
        self.sample_work = 3 * self.sample_work + LIFT_WORK
        self._kept: list[float] = []

    def keeping(self, count: int) -> list[float]:
        """Draws that many trees, and returns each one's chance of being kept."""
        parents = (forest_parents(self._grounded, 0, MANY_STEPS, self._job) for _ in range(count))
        return list(map(self._narrowed.keeping, parents))

    def draw(self, samples: range) -> Approximation:
        loops = super().draw(samples)
        self._kept += self.keeping(max(len(samples), 4 * TRIED - len(self._kept)))
        kept, count = np.mean(self._kept), len(self._kept)
        error = np.sqrt((np.var(self._kept) + 1 / count) / count) / kept
        return Approximation(loops.value + np.log(kept), np.hypot(loops.error, error))


def _log_degrees(network: SparseMatrix, root: Counts) -> float:
    """Returns log det D for the Laplacian without the root's row and column."""
    return float(np.log(np.delete(network.degree * network.mass, root)).sum())


def tree_loops(sampler: Sampler, known: float, samples: int | None, job: Job) -> Loops | None:
    """Returns a source of `known` plus the log of the count of spanning trees; None if walks are too slow."""
    root = hubs(sampler.network)
    with suppress(OutOfReach):
        return Loops(sampler.grounded(root), 0, known + _log_degrees(sampler.network, root), samples, job)
    with suppress(OutOfReach):
        for narrowed in narrowings(sampler.network):
            loops = NarrowedLoops(narrowed, root, known, 1, job)
            if np.mean(loops.keeping(TRIED)) >= KEPT_SHARE:
                return loops
    return None
