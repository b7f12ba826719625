"""Dense diagonalisation as a source of the CDF. It leaves no error, so it ends the call."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._matrix.known import KnownEigenvalues
from .._planning.planner import Offer, Terms
from .._runtime.report import Algorithm
from .estimate import CdfEstimate
from .goal import CdfGoal
from .problem import CdfSource, Need, Proposal
from .unresolved import UnresolvedSpectrum

# Round-off would swamp the low end of a matrix that must be resolved below this share of its norm.
FINEST = 1e-18
# It also spares the probes that the noise would take later, which are worth about this counted work.
SPARED = 1.2e8


class DenseSource(CdfSource):
    """Once it has been taken, `eigenvalues` are those of the core."""

    eigenvalues: KnownEigenvalues | None = None

    def __init__(self, spectrum: UnresolvedSpectrum) -> None:
        self._spectrum = spectrum

    def aim_at(self, goal: CdfGoal) -> None:
        """A stage that is only tried while it is cheap must not overdraw its allowance."""
        self._terms = Terms.EXACT if math.isinf(goal.allowance) else Terms.WHOLE

    def proposals(self, need: Need) -> Iterator[Proposal]:
        if self._spectrum.hints.finest > FINEST and math.isfinite(
            work := self._spectrum.reduction.dense_work
        ):
            # Once the other sources have cost as much, it comes first. That at most doubles the work.
            rank = 1 if need.spent >= work else max(work - SPARED, 1)
            offer = Offer(Algorithm.DENSE, "solve exactly", work, self._diagonalise, self._terms, rank)
            yield Proposal(offer, 0 * need.errors)

    def _diagonalise(self) -> None:
        reduction = self._spectrum.reduction
        self.eigenvalues, self.work = reduction.core_eigenvalues(), reduction.dense_work

    def joined(self, estimate: CdfEstimate | None) -> CdfEstimate | None:
        """The eigenvalues will replace the estimate, so here they only take away its error."""
        if estimate is None or self.eigenvalues is None:
            return estimate
        return CdfEstimate(estimate.x, estimate.value, *np.zeros((3, len(estimate.x))))
