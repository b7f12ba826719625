"""Stochastic Lanczos quadrature as a source of traces: what to offer the planner next.

The error of the samples in hutchinson.py has two parts, and each has two remedies:

- Bias, from Gauss rules that are too short. The run takes more steps or, if the trouble is at the very low
  end of a wide spectrum, it starts again with shift-and-invert.
- Noise, from the choice of probes. The run takes more probes or, if a few eigenvalues make most of it, it
  starts again with those deflated.

Bias comes first, because longer runs void the probes that were taken for the noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._kernels.buffers import Floats
from .._linalg.lanczos import run_work
from .._linalg.shift_invert import ShiftInvert
from .._linalg.solvers.solver import Solvers
from .._matrix.deflation import Deflated, Deflation
from .._matrix.probes import LANES
from .._matrix.protocol import Matrix
from .._matrix.sparse import SparseMatrix
from .._planning.planner import Budget, Offer
from .._planning.sources import MARGIN, MOST_GROWTH, OPENING_SAMPLES, OPENING_WORK, Source
from .._planning.tolerance import Approximation, Tolerance
from .._runtime.jobs import Job
from .._runtime.report import Algorithm
from .._runtime.tally import ENOUGH
from .dominant import DominantPairs, PairSearch
from .hutchinson import JUDGING_WORK, TraceSamples, first_block, rounding_error
from .integrand import Integrand
from .support import on_spectrum

# The steps of a first rule, which is about the shortest that can judge its own error: by products,
FIRST_STEPS = 12
# and by solves, which converge much faster.
FIRST_SOLVES = 4
# The most steps: a Gauss rule of this length alone takes half a second.
MAX_STEPS = 6000
# Steps grow by this factor, which trades steps that were not needed against judging the rules more often,
STEP_GROWTH = 1.3
# and by as little as this one where a step costs far more than that. Both were tuned on the benchmarks.
LEAST_STEP_GROWTH = 1.1
# The share of the allowed error that bias may take. Errors add in squares, so it costs a tenth more probes.
BIAS_SHARE = 0.3
# The share that round-off in single precision may take, which costs nothing noticeable.
SINGLE_SHARE = 0.1
# The first block is not lengthened past this share of the budget, so that a second one still fits.
FIRST_BLOCK_SHARE = 0.45
# Deflation is considered once more probes would take this counted work, a tenth of a second.
DEFLATION_WORK = 1e8
# Shift-and-invert is considered once this many steps have left the low end unresolved. A judgement.
STIFF_STEPS = 200


@dataclass(frozen=True)
class ShiftPlan:
    """Shift-and-invert, planned for about this many `solves`, each to the relative residual `rtol`."""

    matrix: SparseMatrix
    shift: float
    solves: int
    rtol: float = 1e-10

    def price(self, solvers: Solvers) -> float:
        """Returns the price of the solves, which is infinite unless A + shift·I is sure to be definite."""
        if self.matrix.floor < -self.shift / 2:
            return math.inf
        return solvers.solve_price(self.matrix, self.shift, self.solves, self.rtol)

    def applied(
        self, integrand: Integrand, deflation: Deflation, solvers: Solvers
    ) -> tuple[Matrix, Integrand]:
        """Returns the transformed matrix, and the integrand that has the same trace over it."""
        solver, pole = solvers.solver(self.matrix, self.shift, self.solves, self.rtol), integrand.pole
        inverted = ShiftInvert(self.matrix, self.shift, solver, self.rtol)
        return inverted.without(deflation), replace(
            integrand,
            function=lambda x: integrand.function(inverted.original(x)),
            monotone=False,
            pole=pole / (pole + self.shift) if pole > -self.shift else -math.inf,
        )


def more_samples(tolerance: Tolerance, value: Floats, noise: Floats, bias: Floats, count: int) -> float:
    """Returns how many samples beyond `count` leave room for the bias; 0 if the error is nearly all bias."""
    noise_ratio, bias_ratio = tolerance.ratio(value, noise), tolerance.ratio(value, bias)
    # If the bias alone is too large, the noise is still worth bringing down to half of it.
    factor = MARGIN * noise_ratio**2 / max(1 - bias_ratio**2, bias_ratio**2 / 4)
    return 0 if factor <= 1 <= bias_ratio else count * (max(factor, MARGIN) - 1)


class TraceQuadrature(Source):
    """`known` plus the sum of the integrand over the eigenvalues that the matrix shows to Lanczos.

    With a `shifted` plan it uses shift-and-invert from the start.
    """

    def __init__(
        self,
        matrix: Matrix,
        integrand: Integrand,
        known: Approximation,
        solvers: Solvers,
        job: Job,
        shifted: ShiftPlan | None = None,
    ) -> None:
        self._matrix, self._integrand, self._solvers, self._job = matrix, integrand, solvers, job
        self._given, self._known, self._shifted = known, known, shifted
        self._dominant = DominantPairs(matrix.in_memory, solvers) if matrix.in_memory else None
        self._deflation: Deflation | None = None
        self._samples: TraceSamples | None = None
        self._priced_shift: tuple[ShiftPlan, float] | None = None
        self._earlier_work = 0.0  # All that the present samples do not account for.

    def offer(self, tolerance: Tolerance, budget: Budget) -> Offer | None:
        if (samples := self._samples) is None:
            steps = FIRST_SOLVES if self._shifted else FIRST_STEPS
            work = 0 if tolerance.samples else self._opening_work()  # Only a run shows what samples cost.
            return self._offer(f"start with {steps} steps", work, partial(self._start, steps))
        if self._needs_double(samples, tolerance):
            work = samples.run.work_of(samples.run.steps)
            return self._offer("start again in double precision", work, samples.restart_precisely)
        if tolerance.samples:
            self._job.progress.afford(samples.work_of(tolerance.samples))
        return self._less_bias(samples, tolerance, budget) or self._less_noise(samples, tolerance, budget)

    def is_confirmed(self, tolerance: Tolerance, budget: Budget) -> bool:
        """The first block alone may seem to meet the goal, as a few probes can agree by chance."""
        samples = self._samples
        assert samples is not None and self.approximation is not None
        if self._needs_double(samples, tolerance):
            return False
        if tolerance.samples:
            return samples.count >= tolerance.samples and not self._wants_steps(samples, tolerance, budget)
        if not samples.is_first_block or tolerance.shortfall(self.approximation) > 1:
            return True
        return not (self._wants_steps(samples, tolerance, budget) or self._cheap_probes(samples))

    def _offer(
        self,
        action: str,
        work: float,
        step: Callable[[], object],
        algorithm: Algorithm = Algorithm.QUADRATURE,
    ) -> Offer:
        def take() -> None:
            step()
            assert self._samples is not None
            self.approximation = self._samples.approximation(self._known)
            self.work = self._earlier_work + self._samples.work

        return Offer(algorithm, action, work, take)

    def _ratio(self, tolerance: Tolerance, error: Floats) -> float:
        assert self.approximation is not None
        return tolerance.ratio(self.approximation.value, error)

    def _opening_work(self) -> float:
        """Guesses the whole price: two blocks, with steps that grow as the root of the condition number."""
        if self._shifted:
            return self._shifted.price(self._solvers)
        matrix, gap = self._matrix, max(self._matrix.floor, 0) - self._integrand.pole
        steps = 2 / math.sqrt(matrix.unit * gap) if 0 < matrix.unit * gap < math.inf else 100
        return 2 * run_work(
            matrix, first_block(matrix, self._integrand), int(np.clip(steps, 2 * FIRST_STEPS, 1000))
        )

    def _start(self, steps: int) -> None:
        """Starts a new run, with the transformation and the deflation that have been chosen so far."""
        matrix, integrand = self._matrix, self._integrand
        if self._shifted:
            deflation = self._deflation or Deflation(self._solvers.null(self._shifted.matrix))
            matrix, integrand = self._shifted.applied(integrand, deflation, self._solvers)
        elif self._deflation and matrix.in_memory:
            matrix = Deflated(matrix.in_memory, self._deflation)
        self._earlier_work += self._samples.work if self._samples else 0
        self._samples = TraceSamples(matrix, integrand, steps, self._job)

    def _needs_double(self, samples: TraceSamples, tolerance: Tolerance) -> bool:
        """Whether the round-off of single precision takes more than its share of the error."""
        if not samples.run.block.single:
            return False
        # The steep tail of a peak that is not yet resolved says nothing of the round-off that will be left.
        unresolved = 1 if self._integrand.monotone else max(self._ratio(tolerance, samples.truncation), 1)
        return self._ratio(tolerance, samples.rounding) > SINGLE_SHARE * unresolved

    def _excess_bias(self, samples: TraceSamples, tolerance: Tolerance, budget: Budget) -> float:
        """Returns the bias that more steps could remove, as a multiple of its share of the error."""
        share = BIAS_SHARE if samples.is_first_block else 2 * BIAS_SHARE  # More steps would void the probes.
        # Where the budget cannot bring the noise down to the goal, longer rules only leave fewer probes.
        affordable = ENOUGH * max(budget.left / samples.work_of(ENOUGH), 1)
        share *= max(1, self._ratio(tolerance, samples.noise) * math.sqrt(samples.count / affordable))
        excess = self._ratio(tolerance, np.maximum(samples.truncation - samples.rounding, 0)) / share
        return max(excess, 2 * samples.may_reach_pole)

    def _wants_steps(self, samples: TraceSamples, tolerance: Tolerance, budget: Budget) -> bool:
        run = samples.run
        if (
            run.is_complete
            or run.steps >= MAX_STEPS
            or run.work_of(run.steps) >= FIRST_BLOCK_SHARE * budget.total
        ):
            return False
        return self._excess_bias(samples, tolerance, budget) > 1

    def _less_bias(self, samples: TraceSamples, tolerance: Tolerance, budget: Budget) -> Offer | None:
        if (excess := self._excess_bias(samples, tolerance, budget)) <= 1:
            return None
        run = samples.run
        work = run.work_of(int(min(excess, MOST_GROWTH) * run.steps))  # Bias falls at least as 1 / steps.
        priced = None if tolerance.samples else self._shift_for(samples)
        if priced and priced[1] < work * ENOUGH / run.block.lanes:
            action = f"start again with the shift {priced[0].shift:.3g}"
            return self._offer(action, priced[1], partial(self._invert, priced[0]), Algorithm.SHIFT_INVERT)
        if not self._wants_steps(samples, tolerance, budget):
            return None
        growth = np.clip(1 + JUDGING_WORK / (run.steps * run.step_work), LEAST_STEP_GROWTH, STEP_GROWTH)
        steps = min(math.ceil(growth * run.steps), MAX_STEPS)
        work = samples.work_of(tolerance.samples) if tolerance.samples else work
        return self._offer(f"go on to {steps} steps", work, partial(samples.extend, steps))

    def _shift_for(self, samples: TraceSamples) -> tuple[ShiftPlan, float] | None:
        """Returns a plan for shift-and-invert and its price, if the bias lies below the first few nodes."""
        entries, nodes, steps = self._matrix.entries, samples.rules[0].nodes, samples.run.steps
        if self._shifted or entries is None or steps < STIFF_STEPS:
            return None
        shift = (nodes[-1] - nodes[0]) / steps**2  # The spacing of Gauss nodes at an end of the spectrum.
        if entries.floor < max(self._integrand.pole, 0) or samples.unresolved > STIFF_STEPS * shift:
            return None
        if self._priced_shift is None:  # Only once, as a price can take a trial solve.
            shifted = ShiftPlan(entries, shift, STIFF_STEPS * ENOUGH)
            self._priced_shift = shifted, shifted.price(self._solvers)
        return self._priced_shift

    def _invert(self, shifted: ShiftPlan) -> None:
        self._shifted = shifted
        self._start(FIRST_STEPS)

    def _cheap_probes(self, samples: TraceSamples) -> int:
        """Returns the further probes that would show their own spread for next to no work."""
        rounds = min(OPENING_SAMPLES / samples.count - 1, OPENING_WORK / samples.work_of(samples.count))
        return max(int(rounds), 0) * samples.count

    def _less_noise(self, samples: TraceSamples, tolerance: Tolerance, budget: Budget) -> Offer | None:
        assert self.approximation is not None
        value, bias = self.approximation.value, samples.bias + self._known.error
        if tolerance.samples:
            return self._add(samples, tolerance.samples - samples.count)
        cheap = self._cheap_probes(samples) if samples.is_first_block else 0
        if tolerance.shortfall(self.approximation) <= 1:
            return self._add(samples, cheap)
        wanted = more_samples(tolerance, value, samples.noise, bias, samples.count)
        if samples.may_reach_pole or not wanted:
            return None
        work = samples.work_of(wanted)
        if self._dominant and work >= DEFLATION_WORK:
            search = self._dominant.best_search(
                samples, worst_column(samples.noise, tolerance.allowed(value)), work
            )
            if search and search.work < budget.left:
                action = f"find the {search.count} {search.which} eigenpairs"
                return self._offer(action, work, partial(self._deflate, search), Algorithm.DEFLATION)
        count = max(
            1, cheap, math.ceil(min(wanted, MOST_GROWTH * samples.count, wanted * budget.left / work))
        )
        return self._add(samples, count // LANES * LANES or count, work)  # Whole blocks may be enough.

    def _add(self, samples: TraceSamples, count: int, work: float = 0.0) -> Offer:
        return self._offer(
            f"add {count:,} probes", work or samples.work_of(count), partial(samples.add, count)
        )

    def _deflate(self, search: PairSearch) -> None:
        assert self._dominant is not None and self._samples is not None
        self._earlier_work += search.work
        if self._dominant.find(search, self._job):
            self._deflation = self._dominant.deflation
            values = on_spectrum(np.sort(self._deflation.values), self._matrix)
            error = rounding_error(self._integrand, values, np.ones(len(values)), self._matrix)
            self._known = Approximation(
                self._given.value + self._integrand.total(values), self._given.error + error
            )
            self._start(max(FIRST_STEPS, self._samples.run.steps // 3))


@np.errstate(all="ignore")
def worst_column(errors: Floats, allowed: Floats) -> int:
    """Returns the place, in flat order, of the error that is furthest beyond what is allowed."""
    return int(np.argmax(np.nan_to_num(errors / allowed)))
