"""What every group of methods works on."""

from __future__ import annotations

from ..._prepared.matrix import PreparedMatrix
from ..._runtime import arguments
from ..._runtime.jobs import Job, Resources


class Methods:
    _prepared: PreparedMatrix
    _resources: Resources

    def _job(self, samples: int | None = None) -> Job:
        return Job(self._resources, samples, self._prepared.n)

    def _checked_q(self, q: float) -> float:
        """The shift of a resolvent. A Laplacian is singular, so it needs a positive one."""
        return arguments.positive(q, "q", or_zero=self._prepared.kind not in ("laplacian", "normalized"))
