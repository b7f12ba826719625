"""Evidence on the distribution from forests: moments along a grid of q, with their joint covariance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from .._forests.counts import RootCounter
from .._forests.sampler import MANY_STEPS, OutOfReach, Sampler
from .._input.network import SparseMatrix, distinct
from .._kernels.buffers import Floats
from .._kernels.forests import TILE
from .._results.band import Bracket
from .._results.curve import Curve
from .._results.moment_band import ORDER
from .._runtime.jobs import Job
from .._runtime.report import fall_short
from .._runtime.tally import Tally
from .entropy_fit import FitFailed, Measurements, fit
from .estimate import Sketch, blend
from .pointwise.procedure import SMALLEST_Q, sampler_scale
from .source import Need, Offer
from .unresolved import Target, mean_and_variance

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
# Nodes times samples by default, and limits on the samples. For a tolerance they start lower, and grow so.
NODE_SAMPLES, SAMPLES, GROWTH = 2e6, (2, 2000), 4
# The mean error of a fit over its `doubt`, as measured on graphs with known spectra.
DOUBT_FACTOR = 0.2
# The share of the largest atom that the measurements permit that is taken to be there.
ATOM_SHARE = 0.25


class ForestEvidence:
    """It takes its first samples at once, for the counted `work`, and offers more only if `growing`."""

    def __init__(
        self,
        target: Target[SparseMatrix],
        sampler: Sampler,
        qs: Floats | None,
        samples: int | None,
        job: Job,
        *,
        growing: bool = False,
    ) -> None:
        """`qs` are on the user's scale. Raises OutOfReach."""
        self._target, self._orientation, self._tally = target, sampler.orientation, Tally(joint=True)
        samples = samples or int(np.clip(NODE_SAMPLES / GROWTH ** (2 * growing) / target.core.n, *SAMPLES))
        if qs is None:
            self._counter = _default_counter(sampler, target, samples, job)
        else:
            grid = np.unique(sampler_scale(qs, sampler.orientation))[::-1]
            self._counter = RootCounter(sampler, grid, ORDER, job, samples=samples, patience=MANY_STEPS)
        self._blocks = int(np.clip(ROWS // samples, 1, max(sampler.walk.size // TILE, 1)))
        self._prior, self._growing, self._errors = self._guess(), growing, list[float]()
        self.work = self._fill(samples)

    def _fill(self, samples: int) -> float:
        """Adds samples until there are so many, and fits them."""
        added = range(self._tally.count, samples)
        self._tally += self._counter.joint(added, self._blocks)
        try:
            fitted = fit(self._prior, [self._measurements(), _exact_traces(self._target)])
        except FitFailed:
            fall_short(
                "no distribution fits all the evidence, so some was set aside; rely on confidence_interval"
            )
            x, y, zero = self._prior.x, self._prior.y, 0 * self._prior.y
            self.sketch, self._bracket = (
                Sketch(x, y, y * (1 - y), zero, zero),
                Bracket(x, zero, zero + 1, zero),
            )
            self._growing = False
        else:
            self._bracket, (x, y) = fitted.bracket(), (fitted.curve.x, fitted.curve.y)
            # No fit sees within one cell, or between two single eigenvalues.
            bias = DOUBT_FACTOR * np.maximum(fitted.doubt, np.gradient(y)) + 0.25 / self._target.count
            self.sketch = Sketch(x, y, bias, fitted.noise, self._bracket.high - y)
            self._errors.append(fitted.mean(self.sketch.error))
        return len(added) * self._counter.sample_work

    def offers(self, need: Need) -> Iterator[Offer]:
        """More samples mend both parts of the error, ever more slowly: the last pace is the best guess."""
        if self._growing:
            pace = self._errors[-1] / self._errors[-2] if len(self._errors) > 1 else GROWTH**-0.5
            work = (GROWTH - 1) * self._tally.count * self._counter.sample_work
            # They stop where the rest of the budget would not close the gap at this pace.
            rounds = math.log(max(need.left / work, 1), GROWTH) + 1
            if need.checks.shortfall(need.now.error) * pace**rounds < 1.5:
                yield Offer(work, pace * need.errors, partial(self._fill, GROWTH * self._tally.count))

    def joined(self, sketch: Sketch) -> Sketch:
        """Beside other evidence it must allow for the atoms that a fit smooths over."""
        own = self.sketch
        return (
            sketch if sketch is own else blend(sketch, replace(own, bias=own.bias + ATOM_SHARE * own.doubt))
        )

    def brackets(self) -> Iterator[Bracket]:
        yield self._bracket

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

    def _measurements(self) -> Measurements:
        target = self._target
        known = np.append(target.reduction.embedded.values, np.zeros(target.reduction.nullity)) * target.unit
        values, counts = np.unique(known, return_counts=True)
        totals = self._tally.mean.sum(axis=0) - (self._functions(values) @ counts if len(known) else 0)
        return Measurements(self._functions, totals / target.count, self._covariance() / target.count**2)

    def _guess(self) -> Curve:
        """The prior: the local guess, on a grid that is fine on every scale that the forests see."""
        target, (sign, shift) = self._target, (self._orientation.sign, self._orientation.shift)
        low, high = target.floor, target.ceiling
        near = np.geomspace(self._counter.qs[-1] * target.unit / 1000, 2, CELLS) - shift * target.unit
        grid = np.unique(np.append(np.linspace(low, high, CELLS), (sign * near).clip(low, high)))
        guess = target.local_guess(grid, sign, shift)
        grid = np.union1d(grid, np.interp(np.linspace(guess[0], guess[-1], CELLS), guess, grid))
        grid = grid[np.diff(grid, prepend=-np.inf) > 1e-9 * abs(grid)]
        mass = np.diff(target.local_guess(grid, sign, shift)).clip(0) + FLAT_SHARE / len(grid)
        return Curve(grid, np.append(0, np.cumsum(mass)) / mass.sum())


def _default_counter(sampler: Sampler, target: Target[SparseMatrix], samples: int, job: Job) -> RootCounter:
    total = distinct(sampler.walk.total)
    lowest = min(SMALLEST_Q * total.mean(), MEDIAN_SHARE * np.median(total[target.polled]))
    highest = 2 * total.max()
    while True:
        levels = max(LEVELS, int(np.log(highest / lowest) / np.log(LEVEL_RATIO)))
        with suppress(OutOfReach):
            return RootCounter(
                sampler, np.geomspace(highest, lowest, min(levels, 2 * LEVELS)), ORDER, job, samples=samples
            )
        lowest *= RETREAT


def _exact_traces(target: Target[SparseMatrix]) -> Measurements:
    """The mean and variance of the eigenvalues that are not known."""
    mean, variance = mean_and_variance(target.core, target.unit, target.reduction.nullity)
    spread = np.sqrt(max(variance, 1e-30))

    def powers(x: Floats) -> Floats:
        return np.array([(x - mean) / spread, ((x - mean) / spread) ** 2])

    known = powers(target.reduction.embedded.values * target.unit).sum(axis=1)
    values = (np.array([0.0, target.dimension]) - known) / target.count
    return Measurements(powers, values, np.diag([1e-4, 1e-3]) ** 2)  # Cells have a width, so not quite exact.
