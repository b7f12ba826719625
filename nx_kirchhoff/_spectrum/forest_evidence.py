"""Evidence on the distribution from forests: moments along a grid of q, with their joint covariance."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._compiled import TILE, Floats
from .._forests import MANY_STEPS, Counter, OutOfReach, Sampler
from .._input import Network, distinct
from .._paper import SMALLEST_Q, sampler_scale
from .._results import ORDER, Curve
from .._runtime import Job, Tally
from .fit import Measurements
from .probe_evidence import ProbeEvidence
from .target import Target, mean_and_variance

# Values of q, at least, and the largest ratio between two.
LEVELS, LEVEL_RATIO = 16, 2.5
# The grid reaches down to this share of the median diagonal entry, if the paper's smallest q is above it.
MEDIAN_SHARE = 0.05
# Where that is out of reach, it is raised by this factor at a time.
RETREAT = 8
# Independent rows from which to estimate the covariance: samples times blocks of nodes.
ROWS = 512
# This share of each variance is added to it: an estimated covariance has spuriously quiet directions.
RIDGE = 0.05
# Cells of the prior: so many evenly on a linear scale, on a logarithmic one, and over the first guess.
CELLS = 200
# The share of the prior that is spread evenly over the cells, so that the fit can put mass anywhere.
FLAT_SHARE = 1e-4
# Above a Lanczos node this light, quadrature knows the shape of the spectrum better than the guess.
LIGHT = 0.04


class ForestEvidence:
    def __init__(
        self, target: Target[Network], sampler: Sampler, qs: Floats | None, samples: int, job: Job
    ) -> None:
        """About `samples` will be wanted. `qs` are on the user's scale. Raises OutOfReach."""
        self._target, self._orientation, self._tally = target, sampler.orientation, Tally(joint=True)
        if qs is None:
            self._counter = _default_counter(sampler, target, samples, job)
        else:
            grid = np.unique(sampler_scale(qs, sampler.orientation))[::-1]
            self._counter = Counter(sampler, grid, ORDER, job, samples=samples, patience=MANY_STEPS)
        self._blocks = int(np.clip(ROWS // samples, 1, max(sampler.walk.size // TILE, 1)))
        self.sample_work, self.smallest_q = self._counter.sample_work, float(self._counter.qs[-1])

    @property
    def samples(self) -> int:
        return self._tally.count

    @property
    def work(self) -> float:
        return self.samples * self.sample_work

    def fill(self, samples: int) -> None:
        """Adds samples until there are so many."""
        self._tally += self._counter.joint(range(self.samples, samples), self._blocks)

    def _functions(self, x: Floats) -> Floats:
        """What each count has as its mean, summed over the eigenvalues x."""
        unit, orientation = self._target.unit, self._orientation
        qs = self._counter.qs[:, None, None] * unit
        ratio = qs / (qs + (orientation.sign * x + orientation.shift * unit).clip(0))
        return (ratio ** np.append(np.arange(1, ORDER + 1), 1)[:, None]).reshape(-1, len(x))

    def _covariance(self) -> Floats:
        """Of the mean counts. Blocks miss what long loops share between them, most of it a null vector's."""
        tally, totals = self._tally, self._tally.mean.sum(axis=0)
        freedom = (tally.count - 1) * self._blocks
        if freedom < 2 * len(totals):  # Too few rows to show it: the paper's bound, with full correlation.
            return np.diag(len(totals) ** 0.5 * (abs(totals) + 1)) / tally.count
        covariance = tally.variance
        shared = np.zeros((len(self._counter.qs), ORDER + 1))
        shared[:, :ORDER] = (self._blocks > 1) * (1 + self._target.reduction.nullity)
        ridge = RIDGE + 2 * len(totals) / freedom
        return (
            covariance + np.diag(ridge * np.diag(covariance) + shared.ravel() + 1 / tally.count)
        ) / tally.count

    def measurements(self) -> Measurements:
        target = self._target
        known = np.append(target.reduction.embedded.values, np.zeros(target.reduction.nullity)) * target.unit
        values, counts = np.unique(known, return_counts=True)
        totals = self._tally.mean.sum(axis=0) - (self._functions(values) @ counts if len(known) else 0)
        return Measurements(self._functions, totals / target.count, self._covariance() / target.count**2)

    def prior(self, probes: ProbeEvidence | None = None) -> Curve:
        """The local guess, on a grid that is fine on every scale that the forests see.

        With probes it is their curve instead, except below their first light node.
        """
        target, (sign, shift) = self._target, (self._orientation.sign, self._orientation.shift)
        low, high = target.floor, target.ceiling
        near = np.geomspace(self.smallest_q * target.unit / 1000, 2, CELLS) - shift * target.unit
        grid = np.unique(np.append(np.linspace(low, high, CELLS), (sign * near).clip(low, high)))
        guess = target.local_guess(grid, sign, shift)
        grid = np.union1d(grid, np.interp(np.linspace(guess[0], guess[-1], CELLS), guess, grid))
        grid = grid[np.diff(grid, prepend=-np.inf) > 1e-9 * abs(grid)]
        mass = np.diff(target.local_guess(grid, sign, shift)).clip(0) + FLAT_SHARE / len(grid)
        guessed = Curve(grid, np.append(0, np.cumsum(mass)) / mass.sum())
        return guessed if probes is None or sign < 0 else _spliced(guessed, probes)


def _spliced(guessed: Curve, probes: ProbeEvidence) -> Curve:
    curve, first = probes.curve(), probes.first
    light = first.nodes[first.weights + first.placed < LIGHT]
    joint = light[0] if light.size else curve.x[-1]
    return curve if curve(joint) < LIGHT else curve.with_low_end(guessed, joint)


def _default_counter(sampler: Sampler, target: Target[Network], samples: int, job: Job) -> Counter:
    total = distinct(sampler.walk.total)
    lowest = min(SMALLEST_Q * total.mean(), MEDIAN_SHARE * np.median(total[target.polled]))
    highest = 2 * total.max()
    while True:
        levels = max(LEVELS, int(np.log(highest / lowest) / np.log(LEVEL_RATIO)))
        with suppress(OutOfReach):
            return Counter(
                sampler, np.geomspace(highest, lowest, min(levels, 2 * LEVELS)), ORDER, job, samples=samples
            )
        lowest *= RETREAT


def exact_traces(target: Target[Network]) -> Measurements:
    """The mean and variance of the eigenvalues that are not known."""
    mean, variance = mean_and_variance(target.core, target.unit, target.reduction.nullity)
    spread = np.sqrt(max(variance, 1e-30))

    def powers(x: Floats) -> Floats:
        return np.array([(x - mean) / spread, ((x - mean) / spread) ** 2])

    known = powers(target.reduction.embedded.values * target.unit).sum(axis=1)
    values = (np.array([0.0, target.dimension]) - known) / target.count
    return Measurements(powers, values, np.diag([1e-4, 1e-3]) ** 2)  # Cells have a width, so not quite exact.
