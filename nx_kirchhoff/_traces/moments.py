"""The moments of the Stieltjes transform: the means of (q / (q + λ))ᵏ over the eigenvalues.

Kirchhoff forests give them without bias (Barthelmé et al., arXiv:2507.19164). The mean number of roots at the
rate q is the sum of q / (q + λ). For the k-th power, k independent forests are drawn, and the nodes are
counted that come back to themselves after being sent to their root in each forest in turn. Quadrature
competes with the forests, and serves alone at any q that they cannot reach.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._forests.counts import RootCounter
from .._forests.sampler import Orientation, OutOfReach
from .._kernels.buffers import Floats
from .._kernels.forests import MAX_LEVELS
from .._matrix.arrays import distinct
from .._planning.planner import Budget, plan
from .._planning.sources import OPENING_SAMPLES, Rivals, Sampled
from .._planning.tolerance import Approximation, Tolerance
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Moments
from .._runtime.jobs import Job
from .._runtime.report import Algorithm
from .._runtime.tally import ENOUGH, Halves, Tally
from .._structure.reduction import Reduction
from .integrand import Integrand
from .sums import spectral_sum

# By default each standard error is within this share of the largest moment at its q, as the manual states.
DEFAULT_RTOL = 0.003
# A matrix that must be shifted by c to be dominant has forests at q − c, whose counts are then rescaled by
# (q / (q − c))ᵏ. They serve only above this many c, where that at most doubles the noise of the first moment.
SHIFT_MARGIN = 2


def _integrand(qs: Floats, order: int) -> Integrand:
    def powers(eigenvalues: Floats) -> Floats:
        return (qs / (qs + eigenvalues[:, None]))[:, :, None] ** np.arange(1, order + 1)

    return Integrand(powers, monotone=True, pole=-qs.min(), name=f"A + qI, at q = {qs.min():g},")


class _RootCounts(Sampled):
    """`known` plus the core's sums, by q and k. Each sample has one more column: its mean number of roots."""

    algorithm = Algorithm.FORESTS

    def __init__(self, counter: RootCounter, qs: Floats, known: Floats) -> None:
        self._counter, self._known, self._halves = counter, known, Halves()
        self._factor = (qs / counter.qs)[:, None] ** np.arange(1, counter.order + 1)  # Undoes the shift.
        self.sample_work, self.levels = counter.sample_work, len(qs)
        walk = counter.sampler.walk
        # The most that one root or visit can add to each count.
        self._quantum = np.ones((len(qs), counter.order + 1))
        if not walk.cover:
            self._quantum[:, 0] = counter.qs / (counter.qs + distinct(walk.total).min())

    def _variance(self, tally: Tally) -> Floats:
        """Returns the variance of one sample, allowing for an event too rare to have been seen."""
        return tally.variance + self._quantum**2 / tally.count

    def _bound(self, mean: Floats) -> Floats:
        """Returns the paper's bound on the variance of a count: its mean.

        On the double cover of a signed matrix, counts cancel, so twice the first count bounds them all.
        """
        cover = self._counter.sampler.walk.cover
        return np.broadcast_to(2 * mean[:, :1].clip(1), mean.shape) if cover else mean

    def wanted(self, tolerance: Tolerance) -> float:
        """The error of very few samples is only a bound, which a few more may well undercut."""
        wanted = super().wanted(tolerance)
        return min(wanted, ENOUGH - self.count) if 0 < self.count < ENOUGH else wanted

    def draw(self, samples: range) -> Approximation:
        self._halves += self._counter.halves(samples)
        whole = self._halves.whole
        mean, few = np.array(whole.mean), whole.count < ENOUGH
        variance = self._bound(mean) + self._quantum**2 / whole.count if few else self._variance(whole)
        if whole.count >= 2 * ENOUGH and not self._counter.sampler.walk.cover:
            mean[:, 0], variance[:, 0] = self._first_moment(variance)
        value, error = mean[:, :-1] * self._factor, np.sqrt(variance[:, :-1] / whole.count) * self._factor
        return Approximation(self._known + value, error, math.inf if few else whole.count - 1)

    def _first_moment(self, variance: Floats) -> tuple[Floats, Floats]:
        """Returns the mean and variance of the best mix of two independent counts: of visits, and of roots.

        Each half of the samples is mixed by the variances that the other half shows, which keeps it unbiased.
        """
        even, odd = self._halves.even, self._halves.odd
        mean, spread = np.zeros((2, len(variance)))
        for own, other in ((even, odd), (odd, even)):
            seen, share = self._variance(other), own.count / (even.count + odd.count)
            weight = seen[:, -1] / (seen[:, 0] + seen[:, -1])
            mean += share * (weight * own.mean[:, 0] + (1 - weight) * own.mean[:, -1])
            spread += share * (weight**2 * variance[:, 0] + (1 - weight) ** 2 * variance[:, -1])
        return mean, spread


def _forests(
    prepared: PreparedMatrix, reduction: Reduction, qs: Floats, order: int, samples: int, job: Job
) -> _RootCounts | None:
    """Returns the source of forests for as many of the falling `qs` as they reach."""
    if (entries := reduction.entries) is None:
        return None
    orientation = Orientation.of(entries)
    qs = qs[qs > SHIFT_MARGIN * orientation.shift]
    if orientation.sign < 0 or not qs.size:
        return None
    sampler = prepared.sampler(entries)
    easy = sum(sampler.is_easy(q - orientation.shift, samples * order) for q in qs)
    for reached in (qs, qs[:easy]):
        with suppress(OutOfReach):
            if reached.size:
                counter = RootCounter(sampler, reached - orientation.shift, order, job, samples=samples)
                return _RootCounts(counter, reached, _integrand(reached, order).total(reduction.exact.values))
    return None


def _parts(
    prepared: PreparedMatrix, qs: Floats, order: int, tolerance: Tolerance, job: Job
) -> Iterator[Approximation]:
    """Yields the sums at the falling `qs`: first at those that forests reach, then at the rest."""
    name, samples = "stieltjes_moments", tolerance.samples
    reduction = prepared.reduction(spare_largest=bool(samples))
    forests = _forests(prepared, reduction, qs, order, samples or OPENING_SAMPLES, job)
    reached = forests.levels if forests else 0
    if forests and samples:
        yield plan(name, Rivals([forests]), tolerance, Budget.of(prepared.matrix.product_work))
    elif forests:
        yield spectral_sum(name, prepared, _integrand(qs[:reached], order), tolerance, job, rivals=[forests])
    if reached < len(qs):
        probes = replace(tolerance, samples=samples and samples * order)  # One probe for each forest.
        yield spectral_sum(name, prepared, _integrand(qs[reached:], order), probes, job)


def _default_error(value: Floats) -> Floats:
    return DEFAULT_RTOL * abs(value).max(axis=1, keepdims=True)


def stieltjes_moments(
    prepared: PreparedMatrix, qs: Floats, order: int, rtol: float | None, samples: int | None, job: Job
) -> Moments:
    """Returns the moments for k = 1 to `order`, with a row for each of the `qs`, in their order."""
    levels, row = np.unique(qs, return_inverse=True)
    if len(levels) > MAX_LEVELS:
        raise ValueError(f"qs may hold at most {MAX_LEVELS:,} distinct values, not {len(levels):,}")
    levels, row = levels[::-1], len(levels) - 1 - row
    asked = _default_error if rtol is None else lambda value: rtol * abs(value)
    tolerance = Tolerance(asked, _default_error, samples=samples)
    whole = Approximation.joined(list(_parts(prepared, levels, order, tolerance, job)))
    return Moments(qs, whole.value[row] / prepared.n, whole.error[row] / prepared.n, dof=whole.dof)
