"""Running means and spreads, so that memory does not grow with the samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.buffers import Floats

# Fewer samples do not show their own spread.
ENOUGH = 8


@dataclass(frozen=True, eq=False)
class Tally:
    """The count, mean and summed squared deviations of samples.

    If `joint`, a sample is a matrix with one row per block of nodes, and `squares` sums the outer products
    of the rows' deviations: it estimates the covariance of the column totals.
    """

    count: int = 0
    mean: Any = 0.0
    squares: Any = 0.0
    joint: bool = False

    @classmethod
    def of(cls, samples: Floats, joint: bool = False) -> Tally:
        if not len(samples):
            return cls(joint=joint)
        mean = samples.mean(axis=0)
        return cls(len(samples), mean, _squares(samples - mean, joint), joint)

    def __add__(self, other: Tally) -> Tally:
        if not self.count or not other.count:
            return self if self.count else other
        count, gap = self.count + other.count, other.mean - self.mean
        between = _squares(np.asarray(gap)[None], self.joint) * (self.count * other.count / count)
        return Tally(
            count, self.mean + gap * (other.count / count), self.squares + other.squares + between, self.joint
        )

    @property
    def variance(self) -> Any:
        """Of one sample."""
        return self.squares / max(self.count - 1, 1)


def _squares(deviations: Floats, joint: bool) -> Any:
    # einsum, as the bits of a BLAS product may depend on its threads.
    return np.einsum("sbi,sbj->ij", deviations, deviations) if joint else (deviations**2).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Halves:
    """The even and the odd samples apart, so that each half can be weighted by what the other shows."""

    even: Tally = Tally()
    odd: Tally = Tally()

    @classmethod
    def of(cls, samples: Floats, first: int) -> Halves:
        return cls(Tally.of(samples[first % 2 :: 2]), Tally.of(samples[1 - first % 2 :: 2]))

    def __add__(self, other: Halves) -> Halves:
        return Halves(self.even + other.even, self.odd + other.odd)

    @property
    def whole(self) -> Tally:
        return self.even + self.odd
