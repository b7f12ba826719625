"""What the plan asks of each kind of evidence."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, Protocol

from .._kernels.buffers import Floats
from .._results.band import Bracket
from .estimate import Sketch
from .goal import Checks

Part = Literal["bias", "noise"]


@dataclass(frozen=True, eq=False)
class Need:
    """The `part` of the error that is to be mended, with the work that has been `spent` and is `left`.

    `sketch` is the estimate so far, and `now` the same at the points of `checks`.
    """

    part: Part
    sketch: Sketch
    checks: Checks
    now: Sketch
    spent: float
    left: float

    @property
    def errors(self) -> Floats:
        return self.now.bias if self.part == "bias" else self.now.noise


@dataclass(frozen=True, eq=False)
class Offer:
    """For this counted `work`, the need's errors would fall to `errors`, wherever those are smaller.

    `take` does the first piece of that work, and returns what the piece cost.
    """

    work: float
    errors: Floats
    take: Callable[[], float]


class Evidence(Protocol):
    def offers(self, need: Need) -> Iterator[Offer]:
        """What its next pieces would cost, and where they would help."""

    def joined(self, sketch: Sketch) -> Sketch:
        """The sketch, with what has been gathered so far."""

    def brackets(self) -> Iterator[Bracket]:
        """Bounds from what has been gathered, which allow for a repeated eigenvalue anywhere."""
