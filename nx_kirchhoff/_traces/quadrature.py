"""Traces by Lanczos quadrature: what to do next, so that the error meets its goal for the least work.

The error has two parts. Noise asks for more probes, or for the outliers to be taken out. Bias asks for more
steps, or for solves in place of products.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._input.network import SparseMatrix
from .._kernels.buffers import Floats
from .._linalg.lanczos import LANES
from .._linalg.solvers.solver import Solvers
from .._runtime.jobs import Job
from .._runtime.refinement import (
    LEAST_GROWTH,
    MARGIN,
    MOST_GROWTH,
    OPENING_SAMPLES,
    OPENING_WORK,
    Approximation,
    Goal,
    Source,
    budget_for,
)
from .._runtime.tally import ENOUGH
from .christoffel import on_spectrum
from .dominant import Deflated, Outliers
from .hutchinson import Probes, Target, blur
from .squeezed import Squeeze

# Steps begin here, by products and by solves; and end where a rule alone takes half a second.
FIRST_STEPS, FIRST_SOLVES, MAX_STEPS = 12, 4, 6000
# They grow by a factor between these: the greater where judging a rule costs more than taking it further.
STEP_GROWTH = 1.15, 1.5
# A bias that fell by this factor in one such growth is taken to go on falling geometrically.
FAST_FALL = 4
# The shares of the allowed error that bias may take, and round-off in single precision.
BIAS_SHARE, SINGLE_SHARE = 0.3, 0.1
# The pilot is taken no further past this share of the budget.
PILOT_SHARE = 0.45
# Outliers are looked for once probes would need this much counted work.
OUTLIER_WORK = 1e8
# Solves are considered once so many steps have left the low end unresolved, and are priced for as many.
STIFF_STEPS = 200


class Quadrature(Source):
    """`known` plus the trace of a whole core. With a `squeeze` it starts by solves."""

    def __init__(
        self,
        target: Target,
        known: Floats,
        solvers: Solvers,
        job: Job,
        squeeze: Squeeze | None = None,
        reserve: float = 0.0,
    ) -> None:
        self._budget = budget_for(target.reduction.core) + reserve
        self._offer: tuple[Squeeze, float] | None = None
        self._plain, self._job, self._solvers, self._squeeze = target, job, solvers, squeeze
        self._given, self._known = known, Approximation.exact(known)
        self._outliers = Outliers(target.reduction, solvers)
        self._probes: Probes | None = None
        self._spent = 0.0  # Beside the work of the present probes.
        self._last_bias = 0, 0.0  # The steps before the last growth, and their excess of bias.

    def need(self, goal: Goal) -> float:
        probes = self._probes
        if probes is None:
            return self._opening_work()
        if self._is_biased(probes, goal):
            if squeeze := self._cheaper_by_solves(probes, goal):
                return squeeze[1]
            if self._wants_steps(probes, goal):
                return self._stepping_work(probes, goal)
        wanted = self._wanted_probes(probes, goal)
        return probes.work_of(wanted) if wanted and not probes.doubt else math.inf

    def grow(self, goal: Goal, allowance: float) -> None:
        probes = self._probes
        if probes is None:
            probes = self._open(FIRST_SOLVES if self._squeeze else FIRST_STEPS)
        elif self._is_biased(probes, goal) and (squeeze := self._cheaper_by_solves(probes, goal)):
            self._squeeze = squeeze[0]
            probes = self._open(FIRST_STEPS)
        elif self._wants_steps(probes, goal):
            self._lengthen(probes, goal)
        elif self._found_outliers(probes, goal):
            probes = self._open(max(FIRST_STEPS, probes.steps // 3))
        else:
            wanted = self._wanted_probes(probes, goal)
            affordable = wanted * allowance / probes.work_of(wanted)
            count = max(1, math.ceil(min(wanted, MOST_GROWTH * probes.count, affordable)))
            probes.add(count // LANES * LANES or count)  # Whole blocks first: the rest may not be needed.
        self._confirm(probes, goal)
        self.reading, self.work = probes.reading(self._known), self._spent + probes.work

    def take(self, count: int, goal: Goal, limit: float = math.inf) -> Approximation | None:
        """A fixed number of probes, with the steps that the goal needs; None if that costs over `limit`."""
        probes = self._open(FIRST_STEPS)
        self._job.progress.afford(probes.work_of(count))
        while probes.work_of(count) <= limit:
            self._keep_precise(probes, goal)
            if not self._wants_steps(probes, goal):
                if count > probes.count:
                    probes.add(count - probes.count)
                return probes.reading(self._known)
            self._lengthen(probes, goal)
        return None

    def _opening_work(self) -> float:
        """A guess: steps go as the root of the condition number."""
        if self._squeeze:
            return self._squeeze.price(self._solvers)
        core = self._plain.reduction.core
        gap = max(core.floor, 0) - self._plain.integrand.pole
        steps = np.sqrt(1 / (core.unit * gap)) if 0 < gap < math.inf else 50
        return 2 * self._plain.pilot(int(np.clip(2 * steps, 2 * FIRST_STEPS, 1000))).work(core)

    def _open(self, steps: int) -> Probes:
        """New probes, of what the outliers leave."""
        target, vectors = self._plain, self._outliers.pairs.vectors
        if self._squeeze:
            target = self._squeeze.target(target.integrand, vectors, self._solvers)
        elif vectors.size:
            target = replace(target, view=Deflated(vectors))
        self._spent += self._probes.work if self._probes else 0
        self._probes = Probes(target, steps, self._job)
        return self._probes

    def _shortfall(self, probes: Probes, goal: Goal, error: Floats) -> float:
        return goal.shortfall(probes.reading(self._known).value, error)

    def _keep_precise(self, probes: Probes, goal: Goal) -> None:
        blurred, cut = (self._shortfall(probes, goal, e) for e in (probes.blur, probes.truncation))
        # The steep tail of a peak that is not yet resolved says nothing of the blur that will be left.
        unresolved = 1 if self._plain.integrand.monotone else max(cut, 1)
        if probes.single and blurred > SINGLE_SHARE * unresolved:
            probes.restart_precisely()

    def _confirm(self, probes: Probes, goal: Goal) -> None:
        """The pilot alone may seem to meet the goal, as a few probes can look more alike than they are."""
        self._keep_precise(probes, goal)
        while probes.only_pilot and goal.missed_by(probes.reading(self._known)) <= 1:
            spare = min(OPENING_SAMPLES / probes.count - 1, OPENING_WORK / probes.work_of(probes.count))
            if self._wants_steps(probes, goal):
                self._lengthen(probes, goal)
            elif spare >= 1:
                probes.add(int(spare) * probes.count)
            else:
                break

    def _excess_bias(self, probes: Probes, goal: Goal) -> float:
        """How many times its share the bias is that steps could remove."""
        share = BIAS_SHARE if probes.only_pilot else 2 * BIAS_SHARE  # Longer rules would void the others.
        # Where the budget cannot bring the noise down to the goal, longer rules only leave fewer probes.
        affordable = ENOUGH * self._budget / probes.work_of(ENOUGH)
        share *= max(1, self._shortfall(probes, goal, probes.noise) * math.sqrt(probes.count / affordable))
        excess = self._shortfall(probes, goal, np.maximum(probes.truncation - probes.blur, 0)) / share
        return max(excess, 2 * probes.doubt)

    def _is_biased(self, probes: Probes, goal: Goal) -> bool:
        return self._excess_bias(probes, goal) > 1

    def _wants_steps(self, probes: Probes, goal: Goal) -> bool:
        most = PILOT_SHARE * self._budget
        possible = (
            not probes.exhausted and probes.steps < MAX_STEPS and probes.pilot_work(probes.steps) < most
        )
        return possible and self._is_biased(probes, goal)

    def _stepping_work(self, probes: Probes, goal: Goal) -> float:
        """The bias falls at least as 1 / steps."""
        return probes.pilot_work(int(min(self._excess_bias(probes, goal), MOST_GROWTH) * probes.steps))

    def _lengthen(self, probes: Probes, goal: Goal) -> None:
        """Every probe will pay for these steps, so a bias that falls fast is followed just to its share."""
        growth = np.clip(1 + probes.judging_work / (probes.steps * probes.step_work), *STEP_GROWTH)
        more, excess = (growth - 1) * probes.steps, self._excess_bias(probes, goal)
        steps, before = self._last_bias
        if steps < probes.steps and before > FAST_FALL * excess:
            needed = (probes.steps - steps) * math.log(excess) / math.log(before / excess)
            more = min(more, 1 + MARGIN * needed)
        self._last_bias = probes.steps, excess
        probes.take_to(min(probes.steps + math.ceil(more), MAX_STEPS))

    def _cheaper_by_solves(self, probes: Probes, goal: Goal) -> tuple[Squeeze, float] | None:
        """Solves and their price, where the bias lies below the first few nodes."""
        core, nodes = self._plain.reduction.core, probes.rules[0].nodes
        if self._squeeze or not isinstance(core, SparseMatrix) or probes.steps < STIFF_STEPS:
            return None
        shift = (nodes[-1] - nodes[0]) / probes.steps**2
        if core.floor < max(self._plain.integrand.pole, 0) or probes.trouble > STIFF_STEPS * shift:
            return None
        if self._offer is None:  # Only once, as a price can take a trial solve.
            squeeze = Squeeze(core, shift, STIFF_STEPS * ENOUGH)
            self._offer = squeeze, squeeze.price(self._solvers)
        stepping = self._stepping_work(probes, goal) * ENOUGH / probes.lanes
        return self._offer if self._offer[1] < stepping else None

    def _wanted_probes(self, probes: Probes, goal: Goal) -> float:
        """0 if the error is nearly all bias."""
        noise, bias = (
            self._shortfall(probes, goal, e) for e in (probes.noise, probes.bias + self._known.error)
        )
        factor = MARGIN * noise**2 / max(1 - bias**2, bias**2 / 4)
        if factor <= 1 <= bias:
            return 0
        return probes.count * (max(factor, LEAST_GROWTH) - 1)

    def _found_outliers(self, probes: Probes, goal: Goal) -> bool:
        probing = probes.work_of(self._wanted_probes(probes, goal))
        if probing < OUTLIER_WORK:
            return False
        with np.errstate(all="ignore"):
            worst = np.argmax(np.nan_to_num(probes.noise / goal.allowed(probes.reading(self._known).value)))
        squares = probes.squares.reshape(len(probes.counts), -1)[:, worst]
        search = self._outliers.best_search(probes.rules, probes.counts, squares, probing)
        if search is None:
            return False
        self._spent += search.work
        if not self._outliers.find(search, self._job):
            return False
        core, integrand = self._plain.reduction.core, self._plain.integrand
        values = on_spectrum(np.sort(self._outliers.pairs.values), core)
        error = blur(integrand, values, np.ones(len(values)), core)
        self._known = Approximation(self._given + integrand.total(values), error)
        return True
