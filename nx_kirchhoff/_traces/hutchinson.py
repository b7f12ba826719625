"""The probes of one trace: a pilot block, which sets the steps and tells the bias, and further blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._input.network import SparseMatrix
from .._kernels.buffers import Floats
from .._linalg.lanczos import (
    LANES,
    Jacobi,
    Lanczos,
    Probing,
    Rule,
    View,
    deflated_core,
    lanes_for,
    probe,
    round_off,
    takes_single,
)
from .._runtime.jobs import Job
from .._runtime.refinement import Approximation
from .._runtime.tally import ENOUGH, Tally
from .._structure.reduction import Matrix, Reduction
from .christoffel import POINTS, Survey, on_spectrum, significant
from .integrand import Integrand, weighted
from .truncation import VALUES, truncation_error

# A block of probes is worth its cost below this counted work for one product; above, one probe may do.
BLOCK_PRODUCT = 5e6
# Counted work of judging a rule: for the call, for a point of the survey in a step, and for a value there.
JUDGING_WORK, POINT_WORK, VALUE_WORK = 3e6, 2.0, 50.0
# Single precision is given up once a node comes within so many times its round-off of 0, or of the pole.
CLEARANCE = 8
# From so many probes on, a block in double precision is faster than one by one in single.
BLOCK_PROBES = 4
# A sample variance this many of its own standard errors below the bound shows that the bound is loose.
LOOSE = 2.0


@dataclass(frozen=True)
class Target:
    """The trace of the integrand over what the view leaves of the core."""

    reduction: Reduction[Matrix]
    integrand: Integrand
    view: View[Matrix] = deflated_core

    def pilot(self, steps: int, key: int = 0, precise: bool = False) -> Probing[Matrix]:
        """Only double precision can tell a singular matrix from a definite one."""
        core = self.reduction.core
        single = not precise and takes_single(core) and core.floor >= self.integrand.pole
        lanes = LANES if core.product_work < BLOCK_PRODUCT and not single else 1
        return Probing(self.view, (key, 0), lanes, False, steps, single)


def blur(
    integrand: Integrand, nodes: Floats, weights: Floats, matrix: Matrix, single: bool = False
) -> Floats:
    """The error of a weighted sum of the integrand from the usual round-off in its sorted nodes."""
    moved = (nodes + round_off(matrix, single) / 8).clip(max=matrix.ceiling)
    values = integrand(nodes)
    change = integrand.sampled(moved, values[0].size, (nodes[0], nodes[-1])).reshape(values.shape) - values
    return abs(weighted(weights, np.nan_to_num(change)))


class Probes:
    """All have the same steps, so taking the pilot further voids the others.

    The errors are `noise`, from the choice of probes; `truncation`, which more steps reduce; and `blur`, from
    round-off. `trouble` is the highest point that is not resolved. `doubt` says that an eigenvalue may still
    lie at or below the pole.
    """

    def __init__(self, target: Target, steps: int, job: Job, precise: bool = False) -> None:
        self.target, self._job, self.work = target, job, 0.0
        self._start(target.pilot(steps, job.key(), precise))

    def _start(self, task: Probing[Matrix]) -> None:
        self.matrix, deflated = task.view(self.target.reduction)
        self._task = task
        self._pilot = Lanczos(self.matrix, deflated, task.seed, task.lanes, False, task.single, uneven=True)
        self.dimension = self._pilot.dimension
        self.take_to(task.steps)

    def restart_precisely(self) -> None:
        self._start(self.target.pilot(self.steps, self._job.key(), precise=True))

    @property
    def single(self) -> bool:
        return self._task.single

    @property
    def steps(self) -> int:
        return self._task.steps

    @property
    def lanes(self) -> int:
        return self._task.lanes

    @property
    def count(self) -> int:
        return self._tally.count

    @property
    def only_pilot(self) -> bool:
        return self.count == self._task.lanes

    @property
    def exhausted(self) -> bool:
        return self._pilot.exhausted

    @property
    def step_work(self) -> float:
        return self._pilot.step_work

    def pilot_work(self, steps: int) -> float:
        return replace(self._task, steps=steps).work(self.matrix)

    @property
    def judging_work(self) -> float:
        """Of the pilot's rules and their rivals, and of the survey."""
        rules = self.pilot_work(self.steps) - self.steps * self.step_work
        values = min(POINTS * self._centre.size, VALUES)
        fine = not self.target.integrand.monotone
        survey = fine * (POINT_WORK * POINTS * self.steps + VALUE_WORK * values)
        return JUDGING_WORK + survey + rules * (1 + 4 / self._task.lanes)

    def work_of(self, probes: float) -> float:
        """Of so many more probes."""
        task = self._task_for(probes)
        return max(probes / task.lanes, 1) * task.work(self.matrix)

    def _task_for(self, probes: float) -> Probing[Matrix]:
        """Single precision has no blocks, so it is for a few probes. A user's operator has none either."""
        if self.single and probes < BLOCK_PROBES:
            return self._task
        shared = isinstance(self.matrix, SparseMatrix) or self.matrix.gains_from_blocks
        return replace(self._task, lanes=max(self.lanes, lanes_for(probes) if shared else 1), single=False)

    def take_to(self, steps: int) -> None:
        self.work += (steps - self._pilot.steps) * self.step_work
        self._task = replace(self._task, steps=steps)
        self._pilot.extend(steps, self._job.stop, self._job)
        jacobis = [replace(jacobi, lightest=0) for jacobi in self._pilot.jacobis()]
        rules, integrand = [significant(j.gauss(), self.dimension) for j in jacobis], self.target.integrand
        lowest = rules[0].nodes[0]
        if self.single and min(abs(lowest), lowest - integrand.pole) < CLEARANCE * round_off(
            self.matrix, True
        ):
            self.restart_precisely()
        else:
            self._judge(jacobis[0], list(map(self._checked, rules)))

    def _judge(self, jacobi: Jacobi, rules: list[Rule]) -> None:
        """The first probe tells the bias, as only that one is sure to have weight on every eigenvalue."""
        self.rules, integrand, first = rules, self.target.integrand, rules[0]
        values = [integrand(rule.nodes) for rule in self.rules]
        means = np.array([weighted(rule.weights, own) for rule, own in zip(self.rules, values, strict=True)])
        self._describe(values, means)
        survey = self.survey = Survey(jacobi, first.nodes, self.matrix, self.dimension)
        error, self.trouble = truncation_error(survey, integrand, first.weights, values[0])
        self.truncation = self.dimension * error
        self.blur = self.dimension * blur(integrand, first.nodes, first.weights, self.matrix, self.single)
        self.doubt = self.matrix.floor < integrand.pole and bool(survey.room(np.array([integrand.pole]))[0])
        self._tally, self._spread, self._blocks = Tally(), Tally(), 1
        if self.exhausted:  # Probes are cheap, and plain signs have no noise at all on a diagonal matrix.
            self.add(self.lanes)
        else:
            self._record(rules, values, self._pilot.norms)
        self.work += self.judging_work

    def _checked(self, rule: Rule) -> Rule:
        rule, matrix, integrand = significant(rule, self.dimension), self.matrix, self.target.integrand
        # Where the null vectors are known and projected out, a tiny node is a true eigenvalue.
        if matrix.floor <= integrand.pole and (matrix.floor < 0 or self.dimension == matrix.n):
            integrand.check(rule.nodes[0], round_off(matrix))
        return replace(rule, nodes=on_spectrum(rule.nodes, matrix))

    def _describe(self, values: list[Floats], means: Floats) -> None:
        """Finds the centre, a scale that keeps squares finite, and each node's part in the noise."""
        self._centre, rows = means.mean(axis=0), np.concatenate(values)
        self._scale = abs(rows).max(axis=0).clip(1e-300)
        self.squares = (rows / self._scale - self._centre / self._scale) ** 2
        self.counts = np.concatenate([rule.weights for rule in self.rules]) * self.dimension / len(values)

    def add(self, probes: int) -> None:
        """At least so many more."""
        task = self._task_for(probes)
        count = -(-probes // task.lanes)
        self._job.progress.afford(count * task.work(self.matrix))
        tasks = (replace(task, seed=(task.seed[0], self._blocks + block)) for block in range(count))
        for found, norms in probe(self.target.reduction, tasks, self._job, count):
            rules = list(map(self._checked, found))
            self._record(rules, [self.target.integrand(rule.nodes) for rule in rules], norms)
        self._blocks += count
        self.work += count * task.work(self.matrix)

    def _record(self, rules: list[Rule], values: list[Floats], norms: Floats) -> None:
        """Projection makes the norms of probes vary; centring keeps that out of the noise."""
        centred = [own / self._scale - self._centre / self._scale for own in values]
        parts = list(zip(rules, centred, norms, strict=True))
        self._tally += Tally.of(np.array([weighted(norm * rule.weights, own) for rule, own, norm in parts]))
        self._spread += Tally.of(
            np.array([weighted(norm * rule.weights, own**2) for rule, own, norm in parts])
        )

    @property
    def noise(self) -> Floats:
        """Random signs have no more variance than Gaussian probes would, and the rules tell that one well.

        It stands unless the probes clearly agree better.
        """
        # A node stands for at least one eigenvalue, however little of it the probes happened to catch.
        variance = 2 * np.maximum(self._spread.mean, self.squares.max(axis=0))
        if self.count >= ENOUGH:
            seen = self._tally.variance
            variance = np.where(
                seen * np.exp(LOOSE * np.sqrt(2 / (self.count - 1))) < variance, seen, variance
            )
        return self._scale * np.sqrt(variance / self.count)

    @property
    def bias(self) -> Floats:
        return np.maximum(self.truncation, self.blur)

    def reading(self, known: Approximation) -> Approximation:
        """With the part of the trace that is `known`."""
        with np.errstate(over="ignore"):
            value = known.value + self.dimension * self._centre + self._scale * self._tally.mean
        error = np.hypot(self.noise, self.bias + known.error)
        doubt = f"that {self.target.integrand.name} is singular or indefinite" if self.doubt else ""
        return Approximation(value, error, self.count - 1 if self.count >= ENOUGH else math.inf, doubt)
