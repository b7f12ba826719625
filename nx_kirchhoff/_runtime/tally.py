"""Running means and variances, by the pairwise update of Chan, Golub and LeVeque (1979).

Each batch of samples is reduced to its count, mean and sum of squared deviations. These are merged with `+`
in a numerically stable way, so memory does not grow with the number of samples.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.buffers import Floats

# The fewest samples whose sample variance is trusted. Chosen by judgement: for normal samples, the standard
# error from 8 is itself uncertain by about a quarter.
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
        """Returns the tally of the samples along the first axis."""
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
        """The unbiased estimate of the variance of one sample; its covariance matrix, if `joint`."""
        return self.squares / max(self.count - 1, 1)


def _squares(deviations: Floats, joint: bool) -> Any:
    # This avoids a BLAS product, whose rounding may depend on the number of threads.
    return np.einsum("sbi,sbj->ij", deviations, deviations) if joint else (deviations**2).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Halves:
    """Separate tallies of the even-numbered and the odd-numbered samples.

    Weights that are estimated from one half can be applied to the other without biasing its mean.
    """

    even: Tally = Tally()
    odd: Tally = Tally()

    @classmethod
    def of(cls, samples: Floats, first: int) -> Halves:
        """Returns the tallies of consecutive samples, of which the first has the number `first`."""
        return cls(Tally.of(samples[first % 2 :: 2]), Tally.of(samples[1 - first % 2 :: 2]))

    def __add__(self, other: Halves) -> Halves:
        return Halves(self.even + other.even, self.odd + other.odd)

    @property
    def whole(self) -> Tally:
        return self.even + self.odd
