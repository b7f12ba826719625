"""The coupled forest process (Avena and Gaudillière, 2018), recorded jump by jump.

At q = ∞ every node is a root. As q decreases, roots wake one at a time and resume their walks, so that trees
merge and split. At every q the state is a Kirchhoff forest. c_ext/jumps.c runs the process.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._kernels.buffers import Floats, GaveUp, Nodes
from .._kernels.forests import JumpProcess
from .._runtime.jobs import Job
from .._runtime.report import Algorithm, record
from .sampler import MANY_STEPS, STEP_WORK, Sampler


def jumps(
    sampler: Sampler, q_min: float, q_max: float, job: Job
) -> tuple[Nodes, Floats, Nodes, Nodes, Nodes, Nodes]:
    """Samples one trajectory. Returns the parents at q_max, and then five arrays for the jumps down to q_min.

    Three have an entry for each jump: its q, the number of roots after it, and the number of nodes that it
    changes. The last two list the changed nodes and their new parents. The parent of a root is −1.
    """
    pace = sampler.pace(q_min, 1, job, MANY_STEPS)
    key = job.key()
    record(Algorithm.FORESTS, forests=1)

    def follow() -> Any:
        trajectory = JumpProcess(sampler.walk, job.stop, key, pace.limit)
        for _ in trajectory.down_to(np.nextafter(q_max, np.inf)):
            pass
        start = np.where(trajectory.next == np.arange(sampler.walk.size), -1, trajectory.next)
        return start, *map(np.concatenate, zip(*trajectory.down_to(q_min), strict=True))

    try:
        return job.call(follow, 10 * STEP_WORK * sampler.most_steps(q_min))
    except GaveUp:
        raise sampler.refusal(q_min) from None
