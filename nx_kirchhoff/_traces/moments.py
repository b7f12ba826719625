"""The means of (q / (q + λ))ᵏ: from forests where they reach, and from quadrature where that is better."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .._forests.counts import RootCounter
from .._forests.sampler import Orientation, OutOfReach
from .._input.network import SparseMatrix, distinct
from .._kernels.buffers import Floats
from .._kernels.forests import MAX_LEVELS
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Moments
from .._runtime.jobs import Job
from .._runtime.refinement import OPENING_SAMPLES, Approximation, Goal, Sampled
from .._runtime.tally import ENOUGH, Halves, Tally
from .._structure.reduction import Reduced
from .integrand import Integrand
from .sums import spectral_sum

# By default every standard error is within this share of the largest moment at its q, normally the first.
DEFAULT_RTOL = 0.003
# Forests of a matrix shifted by c serve q above this many c: below, rescaling their counts swells the noise.
SHIFT_MARGIN = 2


def _integrand(qs: Floats, order: int) -> Integrand:
    def powers(eigenvalues: Floats) -> Floats:
        return (qs / (qs + eigenvalues[:, None]))[:, :, None] ** np.arange(1, order + 1)

    return Integrand(powers, monotone=True, pole=-qs.min(), name=f"A + qI, at q = {qs.min():g},")


class _Forests(Sampled):
    """`known` plus the core's traces."""

    def __init__(self, counter: RootCounter, qs: Floats, known: Floats) -> None:
        self._counter, self._known, self._halves = counter, known, Halves()
        self._factor = (qs / counter.qs)[:, None] ** np.arange(1, counter.order + 1)  # Undoes the shift.
        self.sample_work, self.levels = counter.sample_work, len(qs)
        walk = counter.sampler.walk
        # The most that one event can add to each count.
        self._grain = np.ones((len(qs), counter.order + 1))
        if not walk.cover:
            self._grain[:, 0] = counter.qs / (counter.qs + distinct(walk.total).min())

    def _variance(self, tally: Tally) -> Floats:
        """Of one sample, allowing for an event too rare to have been seen."""
        return tally.variance + self._grain**2 / tally.count

    def _bound(self, mean: Floats) -> Floats:
        """The paper's: a variance is at most the mean. On a cover, that of the unsigned first count."""
        cover = self._counter.sampler.walk.cover
        return np.broadcast_to(2 * mean[:, :1].clip(1), mean.shape) if cover else mean

    def draw(self, samples: range) -> Approximation:
        self._halves += self._counter.halves(samples)
        whole = self._halves.whole
        mean, few = np.array(whole.mean), whole.count < ENOUGH
        variance = self._bound(mean) + self._grain**2 / whole.count if few else self._variance(whole)
        if whole.count >= 2 * ENOUGH and not self._counter.sampler.walk.cover:
            mean[:, 0], variance[:, 0] = self._first_moment(variance)
        value, error = mean[:, :-1] * self._factor, np.sqrt(variance[:, :-1] / whole.count) * self._factor
        return Approximation(self._known + value, error, math.inf if few else whole.count - 1)

    def _first_moment(self, variance: Floats) -> tuple[Floats, Floats]:
        """Visits and roots are independent. Weights from the other half keep the mean unbiased."""
        even, odd = self._halves.even, self._halves.odd
        mean, spread = np.zeros((2, len(variance)))
        for own, other in ((even, odd), (odd, even)):
            seen, share = self._variance(other), own.count / (even.count + odd.count)
            weight = seen[:, -1] / (seen[:, 0] + seen[:, -1])
            mean += share * (weight * own.mean[:, 0] + (1 - weight) * own.mean[:, -1])
            spread += share * (weight**2 * variance[:, 0] + (1 - weight) ** 2 * variance[:, -1])
        return mean, spread


def _forests(
    prepared: PreparedMatrix, reduction: Reduced, qs: Floats, order: int, samples: int, job: Job
) -> _Forests | None:
    """The forests for as many of the falling `qs` as they reach."""
    if not isinstance(reduction.core, SparseMatrix):
        return None
    orientation = Orientation.of(reduction.core)
    qs = qs[qs > SHIFT_MARGIN * orientation.shift]
    if orientation.sign < 0 or not qs.size:
        return None
    sampler = prepared.sampler(reduction.core)
    easy = sum(sampler.is_easy(q - orientation.shift, samples * order) for q in qs)
    for reached in (qs, qs[:easy]):
        with suppress(OutOfReach):
            if reached.size:
                counter = RootCounter(sampler, reached - orientation.shift, order, job, samples=samples)
                return _Forests(counter, reached, _integrand(reached, order).total(reduction.exact.values))
    return None


def _goal(rtol: float | None) -> Goal:
    if rtol is None:
        return Goal(lambda value: DEFAULT_RTOL * abs(value).max(axis=1, keepdims=True))
    return Goal(lambda value: rtol * abs(value))


def _readings(
    prepared: PreparedMatrix, qs: Floats, order: int, goal: Goal, samples: int | None, job: Job
) -> Iterator[Approximation]:
    """The traces at the falling `qs`: first where forests reach, then at the rest."""
    reduction, what = prepared.solved if samples is None else prepared.reduction, "stieltjes_moments"
    forests = _forests(prepared, reduction, qs, order, samples or OPENING_SAMPLES, job)
    reached = forests.levels if forests else 0
    if forests and samples:
        yield forests.add(samples)
    elif forests:
        yield spectral_sum(prepared, _integrand(qs[:reached], order), goal, what, job, rivals=[forests])
    if reached < len(qs):
        probes = samples * order if samples else None
        yield spectral_sum(prepared, _integrand(qs[reached:], order), goal, what, job, probes=probes)


def stieltjes_moments(
    prepared: PreparedMatrix, qs: Floats, order: int, rtol: float | None, samples: int | None, job: Job
) -> Moments:
    levels, row = np.unique(qs, return_inverse=True)
    if len(levels) > MAX_LEVELS:
        raise ValueError(f"qs may hold at most {MAX_LEVELS:,} distinct values, not {len(levels):,}")
    levels, row = levels[::-1], len(levels) - 1 - row
    whole = Approximation.joined(list(_readings(prepared, levels, order, _goal(rtol), samples, job)))
    return Moments(qs, whole.value[row] / prepared.n, whole.error[row] / prepared.n, dof=whole.dof)
