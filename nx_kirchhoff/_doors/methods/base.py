"""What every group of methods works on."""

from __future__ import annotations

from ..._prepared import Subject
from ..._runtime import Job, Resources, arguments


class Methods:
    _subject: Subject
    _resources: Resources

    def _job(self, samples: int | None = None) -> Job:
        return Job(self._resources, samples, self._subject.n)

    def _checked_q(self, q: float) -> float:
        """The shift of a resolvent. A Laplacian is singular, so it needs a positive one."""
        return arguments.positive(q, "q", or_zero=self._subject.kind not in ("laplacian", "normalized"))
