"""Evidence that leaves nothing open: the eigenvalues of the dense core."""

from __future__ import annotations

from collections.abc import Iterator

from .._results.band import Bracket
from .._structure.dense import KnownEigenvalues
from .._structure.reduction import Matrix, diagonalise
from .estimate import Sketch
from .source import Need, Offer
from .unresolved import Target

# Round-off would swamp the low end of a matrix that is to be resolved below this share of its norm.
FINEST = 1e-18
# It also spares the probes that the noise would take, at least this counted work.
SPARED = 1.2e8


class DenseEvidence:
    eigenvalues: KnownEigenvalues | None = None

    def __init__(self, target: Target[Matrix]) -> None:
        self._target = target

    def offers(self, need: Need) -> Iterator[Offer]:
        work = self._target.reduction.dense_work
        # Once the rest has cost as much, it is taken at any price: that at most doubles the work.
        due = need.spent >= work
        if self.eigenvalues is None and self._target.clues.finest > FINEST and (due or work <= need.left):
            yield Offer(1 if due else max(work - SPARED, 1), 0 * need.errors, self._diagonalise)

    def _diagonalise(self) -> float:
        self.eigenvalues = diagonalise(self._target.core)
        return self._target.reduction.dense_work

    def joined(self, sketch: Sketch) -> Sketch:
        """Its eigenvalues replace the sketch, so they only take away its error."""
        zero = 0 * sketch.x
        return sketch if self.eigenvalues is None else Sketch(sketch.x, sketch.value, zero, zero, zero)

    def brackets(self) -> Iterator[Bracket]:
        return iter(())
