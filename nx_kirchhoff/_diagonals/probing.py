"""Samples of the diagonal of f(A), by a polynomial that a Lanczos pilot has fitted to the spectrum."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._input.network import SparseMatrix
from .._kernels.buffers import Floats
from .._linalg.solvers.solver import Solvers
from .._runtime.jobs import Job
from .._runtime.refinement import LEAST_GROWTH, MARGIN, MOST_GROWTH, Approximation, Goal, Source
from .._runtime.tally import ENOUGH, Tally
from .._traces.christoffel import on_spectrum
from .._traces.dominant import Deflated, Outliers, side_by_side
from .._traces.hutchinson import Probes, Target
from .._traces.integrand import weighted
from .._traces.quadrature import BIAS_SHARE, FIRST_STEPS, MAX_STEPS, STEP_GROWTH
from .._traces.truncation import Examination
from .chebyshev import Polynomial, Recurrence, clustered_order

# The probes of one sample: at most so many, and holding so many numbers.
COLOURS, NUMBERS = 16, 2**25
# What a probe's step costs in a block of them, in single products.
COLUMN_COST = 0.5
# The error of an entry of an eigenvector.
VECTOR_ERROR = 1e-12
# A polynomial is fitted again, to what the samples have shown, at most so many times.
REFITS = 4


class _Stage:
    """Samples of one polynomial, beyond the null vectors and the outliers found so far."""

    def __init__(
        self, recurrence: Recurrence, known: Approximation, scale: Floats, work: float, job: Job
    ) -> None:
        self._recurrence, self._known, self._scale, self._job = recurrence, known, scale, job
        self.sample_work, self.bias, self.tally, self._key = work, known.error, Tally(), job.key()

    def add(self, count: int, here: bool) -> None:
        seeds = (((self._key, i),) for i in range(self.tally.count, self.tally.count + count))
        run = self._job.map_here if here else self._job.map
        for sample in run(Recurrence.sample, self._recurrence, seeds, count, self.sample_work):
            self.tally += Tally(1, sample / self._scale)

    @property
    def value(self) -> Floats:
        return self._known.value + self._scale * self.tally.mean

    @property
    def noise(self) -> Floats:
        return self._scale * np.sqrt(self.tally.variance / self.tally.count)

    def wanted(self, goal: Goal) -> float:
        """Further samples; none if the error is nearly all bias."""
        noise, bias = (goal.shortfall(self.value, error) for error in (self.noise, self.bias))
        factor = MARGIN * noise**2 / max(1 - bias**2, bias**2 / 4)
        return 0 if factor <= 1 <= bias else self.tally.count * (max(factor, LEAST_GROWTH) - 1)


class DiagonalProbes(Source):
    """Rows by node. No polynomial is taken whose first samples would cost over the `budget`."""

    def __init__(self, target: Target, solvers: Solvers, budget: float, job: Job) -> None:
        self._target, self._matrix, self._job = target, target.reduction.core, job
        self._null, self._outliers = solvers.null(self._matrix), Outliers(target.reduction, solvers)
        self._colours = int(np.clip(NUMBERS // self._matrix.n, 2, COLOURS))
        self._order, self._is_network = clustered_order(self._matrix), isinstance(self._matrix, SparseMatrix)
        self._step_work = self._colours * self._matrix.product_work * (COLUMN_COST if self._is_network else 1)
        self._most = int(np.clip(budget / (ENOUGH * self._step_work), FIRST_STEPS, MAX_STEPS))
        self._pilot, self._refits = self._new_pilot(), 0
        self._stage: _Stage | None = None

    def _new_pilot(self) -> Probes:
        target = replace(self._target, view=Deflated(self._outliers.pairs.vectors))
        return Probes(target, FIRST_STEPS, self._job, precise=True)

    def need(self, goal: Goal) -> float:
        stage = self._stage
        if stage is None:
            return ENOUGH * self._pilot.steps * self._step_work
        if self._wants_refit(stage, goal):
            return 2 * ENOUGH * stage.sample_work
        return stage.wanted(goal) * stage.sample_work or math.inf

    def _wants_refit(self, stage: _Stage, goal: Goal) -> bool:
        room = self._refits < REFITS and stage.sample_work < self._most * self._step_work
        return room and goal.shortfall(stage.value, stage.bias) > 2 * BIAS_SHARE

    def grow(self, goal: Goal, allowance: float) -> None:
        stage, count = self._stage, ENOUGH
        if stage:
            probing = (stage.wanted(goal) - ENOUGH) * stage.sample_work
            if self._took_outliers(stage.noise, goal.allowed(stage.value), probing):
                return
        if stage is None:
            rule = self._pilot.rules[0]
            stage = self._fitted(
                goal.allowed(weighted(rule.weights, abs(self._target.integrand(rule.nodes))))
            )
        elif self._wants_refit(stage, goal):
            self._refits += 1
            stage = self._fitted(np.median(goal.allowed(stage.value), axis=0))
        else:
            most = min(MOST_GROWTH * stage.tally.count, allowance / stage.sample_work)
            count = max(1, math.ceil(min(stage.wanted(goal), most)))
        if stage:
            # A user's matvec may be neither thread-safe nor picklable, so it stays on the caller's thread.
            stage.add(count, here=not self._is_network)
            self.work += count * stage.sample_work
            self.reading = Approximation(
                stage.value, np.hypot(stage.noise, stage.bias), stage.tally.count - 1
            )
        self._stage = stage

    def _took_outliers(self, error: Floats, allowed: Floats, probing: float) -> bool:
        """Starts again without them, if that saves most of the work of `probing`."""
        with np.errstate(all="ignore"):
            worst = np.argmax(np.median(np.atleast_2d(np.nan_to_num(error / allowed)), axis=0))
        pilot = self._pilot
        search = self._outliers.best_search(pilot.rules, pilot.counts, pilot.squares[:, worst], probing)
        self.work += search.work if search else 0
        if search is None or not self._outliers.find(search, self._job):
            return False
        self._stage, self._pilot, self._refits = None, self._new_pilot(), 0
        return True

    def _fitted(self, allowed: Floats) -> _Stage | None:
        """None if the pilot had to go further or start again, which changes the price."""
        pilot, integrand = self._pilot, self._target.integrand
        seen = Examination(pilot.survey, integrand, len(allowed))
        degree = self._most if pilot.exhausted else min(pilot.steps, self._most)
        fit = Polynomial.fitted(seen, degree, BIAS_SHARE * allowed)
        if not np.all(fit.error <= BIAS_SHARE * allowed):
            # An isolated eigenvalue where the function is steep asks for a high degree.
            if self._took_outliers(fit.error, allowed, MOST_GROWTH * ENOUGH * degree * self._step_work):
                return None
            if degree < self._most:
                pilot.take_to(math.ceil(STEP_GROWTH[1] * pilot.steps))
                return self._fitted(allowed) if self._stage else None
        pairs, known = (
            self._outliers.pairs,
            Approximation(np.zeros((self._matrix.n, len(allowed))), fit.error),
        )
        values = np.append(np.zeros(self._null.count), on_spectrum(pairs.values, self._matrix))
        vectors = side_by_side(self._null.basis, pairs.vectors) if self._null.count else pairs.vectors
        if values.size:
            rows, sizes = integrand(values), sp.csr_array(abs(vectors))
            slack = VECTOR_ERROR * (sizes @ abs(rows) + VECTOR_ERROR * abs(rows).sum(axis=0))
            known = Approximation(sizes.power(2) @ rows, fit.error + slack)
        recurrence = Recurrence.of(self._matrix, fit, vectors, values, self._order, self._colours)
        scale = abs(fit.coefficients).max(axis=0).clip(1e-300)
        return _Stage(
            recurrence, known, scale, max(len(fit.coefficients) - 1, 1) * self._step_work, self._job
        )
