"""The planner's goal for a CDF: what `tol` and `rtol` ask, as weighted means of the error at chosen points.

`tol` bounds the mean error of F over the eigenvalues. `rtol` bounds the mean distance from the true curve on
a log-log plot, over the lowest eigenvalues.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._kernels.buffers import Floats
from .._planning.planner import CLEARLY, STAGE_FACTOR
from .estimate import CdfEstimate
from .unresolved import RANKS, UnresolvedSpectrum

# The default `tol`, as the manual states.
DEFAULT_TOL = 0.0018
# `rtol` has no default. A tighter one than this is approached in stages that start here.
FIRST_RTOL = 0.02
# A call first tries for more than the default while that is cheap. On a matrix whose product has less than
# this counted work,
SMALL_WORK = 3e6
# it aims at this error, or at half its `rtol`,
FINE_TOL = 0.0007
# for this counted work, a third of a second. These three were tuned on the benchmarks.
CHEAP_WORK = 3e8
# The mean error of F from p probes of n nodes is about this over √(np): the mean of √(2F(1 − F)), times √(2 /
# π).
NOISE = 0.45
# At the low end, the distance on a log-log plot is about this over √p, as seen in the benchmarks.
LOW_NOISE = 0.05
# The points at which the low end is judged.
LOW_POINTS = 48
# It starts at this eigenvalue above the known zeros, as the manual states, below which the curve is a
# staircase.
LOW_RANK = 30
# It spans a decade, or reaches up to this share of the eigenvalues if that is more.
LOW_SHARE = 0.01
# On a log-log plot, the same error in F is a shorter distance where the curve is steeper. No slope is trusted
# beyond this one. A judgement.
STEEPEST = 3
# The errors of a few probes rise and fall together along the low end, so it aims at this share of `rtol`.
LOW_MARGIN = 0.8


@dataclass(frozen=True, eq=False)
class ErrorNorm:
    """The mean, by `weight`, of the error at `x` over the error `allowed` there. It must not pass 1.

    Each point stands for a `share` of the unknown eigenvalues.
    """

    x: Floats
    weight: Floats
    allowed: Floats
    share: Floats

    def __call__(self, errors: Floats) -> float:
        return float((self.weight * errors / self.allowed).sum())


def _mean_norm(spectrum: UnresolvedSpectrum, estimate: CdfEstimate, tol: float) -> ErrorNorm:
    """Takes both sides of evenly ranked eigenvalues, known ones too, so that a misplaced jump counts."""
    known = spectrum.ranked_exact
    x = np.append(estimate.quantile((np.arange(RANKS) + 0.5) / RANKS), known)
    weight = np.repeat([spectrum.count, len(spectrum.exact)], [RANKS, len(known)]) / (RANKS * spectrum.n)
    share = np.repeat([1 / RANKS, 0], [RANKS, len(known)])
    sides = np.concatenate([x - spectrum.hints.nudge(x), x + spectrum.hints.nudge(x)])
    allowed = np.full(len(sides), tol * spectrum.n / spectrum.count)
    return ErrorNorm(sides, np.tile(weight, 2) / 2, allowed, np.tile(share, 2) / 2)


def _low_norm(spectrum: UnresolvedSpectrum, estimate: CdfEstimate, rtol: float) -> ErrorNorm:
    """Takes eigenvalues whose ranks are evenly spaced on a logarithmic scale."""
    zeros = int(np.count_nonzero(spectrum.exact.values <= 0))
    last = min(max(LOW_SHARE * spectrum.n, 10 * LOW_RANK), spectrum.n - zeros)
    above_zeros = np.geomspace(min(LOW_RANK, last / 2), last, LOW_POINTS)
    ranks = zeros + above_zeros
    x = np.interp(ranks, spectrum.count * estimate.value + spectrum.exact_counts(estimate.x), estimate.x)
    slope = np.gradient(np.log(ranks)) / np.gradient(np.log(x.clip(1e-200))).clip(1e-9)
    allowed = LOW_MARGIN * rtol * (1 + np.minimum(slope, STEEPEST)) * ranks / spectrum.count
    return ErrorNorm(
        x * (1 + rtol / 2), np.full(len(x), 1 / len(x)), allowed, np.gradient(ranks) / spectrum.count
    )


@dataclass(frozen=True)
class CdfGoal:
    """The tolerances; None where the user gave none. A goal that is not `binding` never warns."""

    spectrum: UnresolvedSpectrum
    tol: float | None
    rtol: float | None
    binding: bool = True
    allowance: float = math.inf

    def norms(self, estimate: CdfEstimate) -> list[ErrorNorm]:
        """Returns the norm for `tol`, and that for `rtol` if there is one. Their points follow the CDF."""
        low = [] if self.rtol is None else [_low_norm(self.spectrum, estimate, self.rtol)]
        return [_mean_norm(self.spectrum, estimate, self.tol or DEFAULT_TOL), *low]

    def _ratios(self, estimate: CdfEstimate) -> list[float]:
        return [norm(estimate.at(norm.x).error) for norm in self.norms(estimate)]

    def mean_error(self, estimate: CdfEstimate) -> float:
        return self._ratios(estimate)[0] * (self.tol or DEFAULT_TOL)

    @property
    def probes(self) -> float:
        """About the number of probes whose noise meets the goal."""
        low = 0 if self.rtol is None else (LOW_NOISE / self.rtol) ** 2
        return max((NOISE / (self.tol or DEFAULT_TOL) / self.spectrum.n) ** 2 * self.spectrum.dimension, low)

    def stages(self) -> Iterator[CdfGoal]:
        tol, matrix = self.tol or DEFAULT_TOL, self.spectrum.matrix
        if tol <= DEFAULT_TOL and matrix.product_work < SMALL_WORK:
            yield replace(
                self, tol=FINE_TOL, rtol=self.rtol and max(self.rtol, FIRST_RTOL) / 2, allowance=CHEAP_WORK
            )
        for stage in itertools.count():
            scale = float(STAGE_FACTOR) ** -stage
            yield replace(
                self, tol=max(tol, DEFAULT_TOL * scale), rtol=self.rtol and max(self.rtol, FIRST_RTOL * scale)
            )

    def shortfall(self, estimate: CdfEstimate) -> float:
        return max(self._ratios(estimate))

    def complaint(self, estimate: CdfEstimate) -> str | None:
        mean, *low = self._ratios(estimate)
        tol = self.tol or DEFAULT_TOL
        misses = [(mean * tol, "tol", tol)] if mean > CLEARLY else []
        misses += [(ratio * self.rtol, "rtol", self.rtol) for ratio in low if self.rtol and ratio > CLEARLY]
        if not (misses and self.binding):
            return None
        short = ", and ".join(
            f"a mean error near {error:.2g}, short of {name}={asked:g}" for error, name, asked in misses
        )
        return f"with {short}; confidence_interval shows where the doubt lies"
