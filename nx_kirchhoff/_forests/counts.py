"""Spectral moments from replicated coupled forests (Barthelmé et al., arXiv:2507.19164).

Let K = q(q + B)⁻¹, for the sampler's matrix B. In a Kirchhoff forest, y is the root of x with probability
K(x, y). So hop from a node to its root in k independent replicas in turn: the number of nodes that come back
to themselves is an unbiased estimate of tr Kᵏ. One sample is a set of replicas, each of which is followed
along a decreasing grid of q by the coupling of Avena and Gaudillière (2018). c_ext/counts.c does the
counting.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np

from .._kernels.buffers import Flag, Floats, Nodes
from .._kernels.forests import Replicas, Walk
from .._runtime.jobs import Job
from .._runtime.tally import Halves, Tally
from .sampler import FEW_STEPS, STEP_WORK, Sampler

T = TypeVar("T")

# Counts that one call of the kernel may write. Chosen by judgement, to keep a task's memory to 8 MB.
BUFFER = 2**20
# Work (nanoseconds on a typical core) of the passes over one node at one q of the grid. An estimate.
LEVEL_WORK = 6.0
# Work of one forest at one q of the grid that does not grow with the graph. An estimate.
CALL_WORK = 200.0
# Orderings of the replicas over which a count is averaged, at most. Chosen by judgement.
ORDERINGS = 4
# Numbers of nodes past each of which the orderings are halved, since a hop to a root then misses one more
# level of cache. Chosen by judgement, from typical sizes of caches.
CACHED_NODES = (10_000, 200_000)


def orderings(order: int, size: int) -> Nodes:
    """Returns the orders, one a row, in which to hop through `order` replicas with `size` nodes."""
    return _orderings(order, ORDERINGS >> sum(size > cached for cached in CACHED_NODES))


@cache
def _orderings(order: int, most: int) -> Nodes:
    """Returns up to `most` permutations, chosen greedily to give as many distinct counts as possible.

    The count of tr Kᵏ uses the first k replicas of an ordering, and does not change when these are rotated.
    """

    def cycles(ordering: tuple[int, ...]) -> set[tuple[int, ...]]:
        heads = (ordering[:k] for k in range(2, order + 1))
        return {head[head.index(min(head)) :] + head[: head.index(min(head))] for head in heads}

    identity = tuple(range(order))
    turns = (identity[i:] + identity[:i] for i in range(order))
    candidates = [other for turn in turns for other in itertools.islice(itertools.permutations(turn), 6)]
    chosen, seen = [identity], cycles(identity)
    while len(chosen) < most and cycles(best := max(candidates, key=lambda o: len(cycles(o) - seen))) - seen:
        chosen.append(best)
        seen |= cycles(best)
    return np.array(chosen, np.int32)


@dataclass(frozen=True, eq=False)
class _Plan:
    qs: Floats
    orderings: Nodes
    refined: bool
    blocks: int
    key: int
    limit: int


def _counts(walk: Walk, stop: Flag, plan: _Plan, samples: range) -> Iterator[tuple[int, Floats]]:
    """Yields batches: the number of the first sample, and counts by sample, q, block of nodes and k."""
    order = plan.orderings.shape[1]
    replicas = Replicas(walk, stop, count=order, visits=plan.refined)
    size = BUFFER // (len(plan.qs) * plan.blocks * (order + 1)) + 1
    for start in range(0, len(samples), size):
        part = samples[start : start + size]
        yield (
            part.start,
            replicas.count(plan.qs, plan.orderings, plan.blocks, plan.key, part, order * plan.limit),
        )


def _halves_task(walk: Walk, stop: Flag, plan: _Plan, samples: range) -> Halves:
    return sum(
        (Halves.of(counts[:, :, 0], first) for first, counts in _counts(walk, stop, plan, samples)), Halves()
    )


def _joint_task(walk: Walk, stop: Flag, plan: _Plan, samples: range) -> Tally:
    by_block = (counts.transpose(0, 2, 1, 3) for _, counts in _counts(walk, stop, plan, samples))
    return sum(
        (Tally.of(counts.reshape(len(counts), plan.blocks, -1), True) for counts in by_block),
        Tally(joint=True),
    )


class RootCounter:
    """Samples estimates of tr Kᵏ at the decreasing `qs`.

    For each q, a sample holds the counts for k = 1 to `order`, and then the mean number of roots. `refined`
    counts have less variance than the paper's: they also use the number of visits to each node, and are
    averaged over several orderings of the replicas.
    """

    def __init__(
        self,
        sampler: Sampler,
        qs: Floats,
        order: int,
        job: Job,
        *,
        samples: int,
        refined: bool = True,
        patience: float = FEW_STEPS,
    ) -> None:
        """Raises OutOfReach if about `samples` samples would take more than `patience` steps."""
        self.sampler, self.qs, self.order, self._job = sampler, np.ascontiguousarray(qs), order, job
        self._pace = sampler.pace(qs[-1], samples * order, job, patience)
        self._refined, self._key = refined, job.key()
        level_work = LEVEL_WORK * sampler.walk.size + CALL_WORK
        self.sample_work = order * (STEP_WORK * self._pace.steps + len(qs) * level_work)

    def _run(self, task: Callable[..., T], samples: range, blocks: int) -> Iterator[T]:
        chosen = orderings(self.order, self.sampler.walk.size)[: None if self._refined else 1]
        plan = _Plan(self.qs, chosen, self._refined, blocks, self._key, self._pace.limit)
        return self.sampler.run(self._job, task, plan, samples, self.sample_work, replicas=self.order)

    def halves(self, samples: range) -> Halves:
        """Returns the means and variances of the counts, for the even and for the odd samples."""
        return sum(self._run(_halves_task, samples, 1), Halves())

    def joint(self, samples: range, blocks: int) -> Tally:
        """Returns the means and covariances of all the counts, kept apart for `blocks` sets of nodes."""
        return sum(self._run(_joint_task, samples, blocks), Tally(joint=True))
