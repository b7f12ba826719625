"""Chebyshev probing as a source of the diagonal of f(A): what to offer the planner next.

A Lanczos run, the guide, shows where the eigenvalues may lie, and a polynomial is fitted there
(chebyshev.py). Its error is the bias, and the spread of the samples is the noise. Too much bias asks for a
higher degree, and too much noise for more samples. Either may instead be cured by deflating a few eigenpairs
at one end.

A single entry is also a Gauss quadrature, by a Lanczos run from its own node (Golub and Meurant, 2010). That
has no noise, and serves the few nodes whose entries are far below those around them.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from .._kernels.buffers import Counts, Floats, alone
from .._linalg.eigen.arpack import RESIDUAL
from .._linalg.gauss import Jacobi
from .._linalg.solvers.solver import Solvers
from .._matrix.deflation import Deflated
from .._matrix.probes import LANES, ProbeBlock
from .._matrix.protocol import InMemoryMatrix
from .._planning.planner import Budget, Offer
from .._planning.sources import MOST_GROWTH, Source
from .._planning.tolerance import Approximation, Tolerance
from .._runtime.jobs import Job
from .._runtime.report import Algorithm, record
from .._runtime.tally import ENOUGH, Tally
from .._traces.dominant import DominantPairs, PairSearch
from .._traces.hutchinson import TraceSamples
from .._traces.integrand import Integrand, weighted
from .._traces.quadrature import BIAS_SHARE, FIRST_STEPS, MAX_STEPS, STEP_GROWTH, more_samples
from .._traces.support import on_spectrum
from .._traces.truncation import FunctionTable
from .chebyshev import ColouredProbing, Polynomial, clustered_order

# The colours of one sample: two cache lines for each node,
COLOURS = 16
# unless its probes would hold more than this many numbers, 256 MB.
NUMBERS = 2**25
# One column of a product with a block costs this share of a product alone, by a rough timing.
COLUMN_COST = 0.5
# A polynomial is fitted again only for an allowed error below this share of the last, so that refits end.
REFIT_SHARE = 0.7
# Runs from single nodes may take this counted work, a second,
REFINING_WORK = 1e9
# and this share of what the probing took. Both are judgements.
REFINING_SHARE = 0.25
# Such a run is extended by its first length until two rules agree, in at most this many rounds. A judgement.
NODE_ROUNDS = 4
# The counted work of the Gauss rules of one such run, by judgement.
RULES_WORK = 2e5


class _Samples:
    """The samples of one polynomial, each of the price `work`, added to the part that is `known`."""

    def __init__(self, probing: ColouredProbing, known: Approximation, work: float, job: Job) -> None:
        self._probing, self._known, self._job, self._key = probing, known, job, job.key()
        self._scale = abs(probing.polynomial.coefficients).max(axis=0).clip(1e-300)  # Keeps squares finite.
        self.work, self.bias, self.tally = work, known.error, Tally()
        self.degree = len(probing.polynomial.coefficients) - 1

    def add(self, count: int) -> None:
        seeds = (((self._key, i),) for i in range(self.tally.count, self.tally.count + count))
        run = self._job.map if self._probing.matrix.portable else self._job.map_here
        for sample in run(ColouredProbing.sample, self._probing, seeds, count, self.work):
            self.tally += Tally(1, sample / self._scale)
        self.value = self._known.value + self._scale * self.tally.mean
        self.noise = self._scale * np.sqrt(self.tally.variance / self.tally.count)


class DiagonalProbing(Source):
    """The diagonal of an integrand of the matrix, with a row for each node."""

    def __init__(self, matrix: InMemoryMatrix, integrand: Integrand, solvers: Solvers, job: Job) -> None:
        self._matrix, self._integrand, self._job = matrix, integrand, job
        self._dominant, self._order = DominantPairs(matrix, solvers), clustered_order(matrix)
        self._colours = int(np.clip(NUMBERS // matrix.n, 2, COLOURS))
        self._degree_work = (
            self._colours * matrix.product_work * (COLUMN_COST if matrix.gains_from_blocks else 1)
        )
        self._other_work = 0.0
        self._start()

    @property
    def work(self) -> float:  # type: ignore[override]
        return self._other_work + self._guide.work

    def _start(self) -> None:
        """Starts a new guide, beyond the eigenpairs that have been found, and forgets any samples."""
        self._deflation = self._dominant.deflation
        deflated = Deflated(self._matrix, self._deflation)
        self._guide = TraceSamples(deflated, self._integrand, FIRST_STEPS, self._job, precise=True)
        self._samples: _Samples | None = None
        self._fitted_for: Floats | float = math.inf

    def offer(self, tolerance: Tolerance, budget: Budget) -> Offer | None:
        # No degree is tried whose first samples would take more than the rest of the budget.
        most = int(np.clip(budget.left / (ENOUGH * self._degree_work), FIRST_STEPS, MAX_STEPS))
        if (samples := self._samples) is None:
            rule = self._guide.rules[0]
            allowed = tolerance.allowed(weighted(rule.weights, abs(self._integrand(rule.nodes))))
            work = ENOUGH * self._guide.run.steps * self._degree_work
            return Offer(Algorithm.CHEBYSHEV, "fit a polynomial", work, partial(self._fit, allowed, most))
        allowed = np.median(tolerance.allowed(samples.value), axis=0)
        is_biased = tolerance.ratio(samples.value, samples.bias) > 2 * BIAS_SHARE
        if (
            is_biased
            and samples.work < most * self._degree_work
            and np.any(allowed < REFIT_SHARE * self._fitted_for)
        ):
            work = 2 * ENOUGH * samples.work
            return Offer(
                Algorithm.CHEBYSHEV, "fit a closer polynomial", work, partial(self._fit, allowed, most)
            )
        wanted = more_samples(tolerance, samples.value, samples.noise, samples.bias, samples.tally.count)
        if not wanted:
            return None
        probing = (min(wanted, budget.left / samples.work) - ENOUGH) * samples.work
        if search := self._search(samples.noise, tolerance.allowed(samples.value), probing):
            action = f"find the {search.count} {search.which} eigenpairs"
            return Offer(Algorithm.DEFLATION, action, wanted * samples.work, partial(self._deflate, search))
        count = max(1, math.ceil(min(wanted, MOST_GROWTH * samples.tally.count, budget.left / samples.work)))
        action = f"draw {count:,} samples"
        return Offer(Algorithm.CHEBYSHEV, action, wanted * samples.work, partial(self._draw, samples, count))

    def _draw(self, samples: _Samples, count: int) -> None:
        samples.add(count)
        self._samples, self._other_work = samples, self._other_work + count * samples.work
        error = np.hypot(samples.noise, samples.bias)
        self.approximation = Approximation(samples.value, error, samples.tally.count - 1)

    @np.errstate(all="ignore")
    def _search(self, error: Floats, allowed: Floats, probing: float) -> PairSearch | None:
        """Returns a search for eigenpairs that would save most of the work `probing`, on the worst column."""
        worst = np.argmax(np.median(np.atleast_2d(np.nan_to_num(error / allowed)), axis=0))
        return self._dominant.best_search(self._guide, int(worst), probing)

    def _deflate(self, search: PairSearch) -> None:
        record(Algorithm.DEFLATION)
        self._other_work += search.work
        if self._dominant.find(search, self._job):
            self._other_work += self._guide.work
            self._start()

    def _fit(self, allowed: Floats, most: int) -> None:
        """Fits a polynomial and draws its first samples, unless the guide must first grow or restart."""
        guide = self._guide
        degree = most if guide.run.is_complete else min(guide.run.steps, most)
        table = FunctionTable(guide.support, self._integrand, len(allowed))
        polynomial = Polynomial.fitted(table, degree, BIAS_SHARE * allowed)
        if not np.all(polynomial.error <= BIAS_SHARE * allowed):
            # An isolated eigenvalue where the function is steep asks for a high degree.
            if search := self._search(
                polynomial.error, allowed, MOST_GROWTH * ENOUGH * degree * self._degree_work
            ):
                self._deflate(search)
                return
            if degree < most:
                guide.extend(math.ceil(STEP_GROWTH * guide.run.steps))
                return
        probing = ColouredProbing(self._matrix, polynomial, self._deflation, self._order, self._colours)
        work, self._fitted_for = max(len(polynomial.coefficients) - 1, 1) * self._degree_work, allowed
        self._draw(_Samples(probing, self._deflated_part(polynomial.error), work, self._job), ENOUGH)

    def _node_steps(self) -> int:
        """Returns the first steps of a run from one node. Its rule has twice the polynomial's degree."""
        return max(self._samples.degree if self._samples else 0, FIRST_STEPS)

    def affordable_nodes(self) -> int:
        """Returns the number of nodes that may be `refined`."""
        work = 2 * self._node_steps() * self._matrix.step_work(LANES) / LANES + RULES_WORK
        return int((REFINING_WORK + REFINING_SHARE * self.work) / work)

    def refined(self, found: Approximation, nodes: Counts, tolerance: Tolerance) -> Approximation:
        """Returns the diagonal with these nodes' entries from their own runs, where those have less error."""
        record(Algorithm.QUADRATURE)
        matrix, steps, width = self._matrix, self._node_steps(), found.value.shape[1]
        table = FunctionTable(self._guide.support, self._integrand, width)
        known, value, error = self._deflated_part(np.zeros(width)), found.value.copy(), found.error.copy()

        def integral(alpha: Floats, beta: Floats) -> Floats:
            length = np.append(beta, 0).argmin() + 1  # A beta of 0 ends the run.
            rule = Jacobi(alpha[:length], beta[:length], matrix.unit, 0).gauss()
            return weighted(rule.weights, table.filled(on_spectrum(rule.nodes, matrix).clip(*table.ends)))

        for start in range(0, len(nodes), LANES):
            own = np.resize(nodes[start : start + LANES], LANES)
            probes = np.zeros((matrix.n, LANES))
            probes[own, np.arange(LANES)] = 1
            norms = (self._deflation.clear(probes) ** 2).sum(axis=0).clip(1e-300)
            run = matrix.recurrence(ProbeBlock((0, 0), LANES, pooled=False), probes, norms, alone)
            coefficients, fresh = run.steps(steps), np.full((LANES, width), np.nan)
            for rounds_left in reversed(range(NODE_ROUNDS)):
                last = fresh
                lanes = coefficients.transpose(2, 0, 1)
                fresh = known.value[own] + norms[:, None] * np.array([integral(*lane) for lane in lanes])
                change = abs(fresh - last)
                if np.all(change <= tolerance.allowed(fresh)) or not rounds_left:
                    break
                coefficients = np.hstack([coefficients, run.steps(steps)])
            better = (change := change + known.error[own]) < error[own]
            value[own], error[own] = np.where(better, fresh, value[own]), np.where(better, change, error[own])
        return Approximation(value, error, found.dof)

    def _deflated_part(self, bias: Floats) -> Approximation:
        """Returns what the deflated eigenpairs add to the diagonal, with their error added to the `bias`."""
        deflation, n = self._deflation, self._matrix.n
        values, sizes = on_spectrum(deflation.values, self._matrix), abs(deflation.vectors)
        if deflation.null.count:  # Null vectors share no node, so one column stands for all.
            values, sizes = np.append(values, 0), np.column_stack([sizes, np.sqrt(deflation.null.diagonal())])
        if not values.size:
            return Approximation(np.zeros((n, len(bias))), np.broadcast_to(bias, (n, len(bias))))
        rows = self._integrand(values)
        # Each entry of a vector may be off by about its residual.
        slack = RESIDUAL * np.einsum("xi,ij->xj", sizes + RESIDUAL, abs(rows))
        return Approximation(np.einsum("xi,ij->xj", sizes**2, rows), bias + slack)
