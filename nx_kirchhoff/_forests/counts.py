"""Counts from replicated trajectories: estimates of tr (q / (q + B))ᵏ for the sampler's matrix B."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._kernels.buffers import Flag, Floats, Nodes
from .._kernels.forests import Replicas, Walk
from .._runtime.jobs import Job
from .._runtime.tally import Halves, Tally
from .sampler import FEW_STEPS, Sampler, orderings

# Numbers that one call of the kernel may write: 8 MB.
BUFFER = 2**20


@dataclass(frozen=True, eq=False)
class _Plan:
    qs: Floats
    orderings: Nodes
    refined: bool
    blocks: int
    key: int
    limit: int


def _counts(walk: Walk, stop: Flag, plan: _Plan, samples: range) -> Iterator[tuple[int, Floats]]:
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
    """Samples at the falling `qs`. Each gives a count by q and k = 1 to `order`, then the number of roots.

    `refined` counts use visits and several orderings of the replicas; the others are the paper's.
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
        """`samples` is about how many will be wanted. Raises OutOfReach."""
        self.sampler, self.qs, self.order, self._job = sampler, np.ascontiguousarray(qs), order, job
        self._pace = sampler.pace(qs[-1], samples * order, job, patience)
        self._refined, self._key = refined, job.key()
        self.sample_work = sampler.sample_work(self._pace, len(qs), order)

    def _plan(self, blocks: int) -> _Plan:
        chains = orderings(self.order, self.sampler.walk.size)[: None if self._refined else 1]
        return _Plan(self.qs, chains, self._refined, blocks, self._key, self._pace.limit)

    def halves(self, samples: range) -> Halves:
        return sum(
            self.sampler.run(self._job, _halves_task, self._plan(1), samples, self.sample_work), Halves()
        )

    def joint(self, samples: range, blocks: int) -> Tally:
        """By block of nodes, with every count of a sample in one row."""
        tallies = self.sampler.run(self._job, _joint_task, self._plan(blocks), samples, self.sample_work)
        return sum(tallies, Tally(joint=True))
