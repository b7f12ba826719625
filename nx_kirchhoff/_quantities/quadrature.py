"""Traces by Lanczos quadrature, with the bias of the rule inside the standard error."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._algebra import (
    DEFLATION_WORK,
    LANES,
    Jacobi,
    Lanczos,
    Probing,
    Rule,
    View,
    deflated_core,
    noisy_pairs,
    probe,
    round_off,
)
from .._compiled import Floats
from .._input import Opaque
from .._runtime import (
    ENOUGH,
    LEAST_GROWTH,
    MARGIN,
    MOST_GROWTH,
    OPENING_SAMPLES,
    OPENING_WORK,
    Goal,
    Job,
    Reading,
    Source,
    Tally,
)
from .._structure import Matrix, Reduced, Reduction, diagonalise, has_core

M = TypeVar("M", bound=Matrix)

# Steps begin here and grow by this factor, up to where a rule alone takes half a second.
FIRST_STEPS, STEP_GROWTH, MAX_STEPS = 12, 1.5, 6000
# The share of the allowed error that bias may take.
BIAS_SHARE = 0.3
# A block of probes is worth its cost below this counted work for one product; above, one probe may do.
BLOCK_PRODUCT = 5e6
# Where nothing bounds the spectrum below, it is taken to stop this share of the way from a pole to the nodes.
POLE_GAP = 0.01
# One block of probes is taken no further past this counted work, plus so many products.
BLOCK_WORK, BLOCK_PRODUCTS = 4e9, 1000
# An operator is diagonalised where probes would cost more: up to so many nodes, at this work per cubed node.
DENSE_NODES, DENSE_WORK = 4000, 0.05
# The bias is judged from so many probes, as each takes further rules.
BIAS_PROBES = 4


class NotPositiveDefinite(np.linalg.LinAlgError):
    """A matrix that must be positive definite was found not to be."""


@dataclass(frozen=True)
class Integrand:
    """`function` takes eigenvalues to an array with one row for each.

    If `monotone`, it is completely monotone above its `pole`, up to sign. An eigenvalue at or below the
    pole is an error, about the matrix `name`.
    """

    function: Callable[[Floats], Floats]
    monotone: bool = False
    pole: float = -math.inf
    name: str = "A"

    def check(self, lowest: float, error: float = 0.0) -> None:
        if lowest < self.pole - error:
            raise NotPositiveDefinite(f"{self.name} is not positive definite: it has a negative eigenvalue")
        if lowest <= self.pole + error:
            raise NotPositiveDefinite(
                f"{self.name} is not positive definite: it is singular to working precision"
            )

    def total(self, eigenvalues: Floats) -> Floats:
        """The sum over eigenvalues that are known."""
        values, counts = np.unique(eigenvalues, return_counts=True)
        if values.size:
            self.check(values[0])
        pieces = np.array_split(np.arange(len(values)), len(values) // 4096 + 1)
        return np.sum([_weighted(counts[piece], self.function(values[piece])) for piece in pieces], 0)


def _weighted(weights: NDArray[Any], values: Floats) -> Floats:
    return np.einsum("i,i...->...", weights, values)


class Quadrature(Source, Generic[M]):
    """`known` plus the trace of the integrand over what the view leaves of the core.

    A first block of probes is taken further until the bias is small; the others then stop at the same step.
    """

    def __init__(
        self,
        reduction: Reduction[M],
        integrand: Integrand,
        known: Floats,
        job: Job,
        view: View[M] = deflated_core,
    ) -> None:
        self._reduction, self._integrand, self._known, self._job = reduction, integrand, known, job
        self._core = reduction.core
        lanes = LANES if self._core.product_work < BLOCK_PRODUCT else 1
        self._task = Probing(view, (job.key(), 0), lanes, False, FIRST_STEPS)
        self._pilot: Lanczos | None = None
        self._tally, self._deflated, self._undeflated = Tally(), False, known

    def need(self, goal: Goal) -> float:
        return min(self._probing_work(goal), self._dense_work)

    @property
    def _dense_work(self) -> float:
        """n products give the entries of an operator."""
        n = self._core.n
        small = isinstance(self._core, Opaque) and n <= DENSE_NODES
        return n * self._core.product_work + DENSE_WORK * n**3 if small else math.inf

    def _diagonalise(self) -> Reading:
        exact = diagonalise(self._core)
        if math.isfinite(self._integrand.pole):
            self._integrand.check(exact.values.min(), exact.errors.max())
        value = self._undeflated + self._integrand.total(
            exact.values.clip(self._core.floor, self._core.ceiling)
        )
        self.reading, self.work = Reading(value, 0 * value), self.work + self._dense_work
        return self.reading

    def _probing_work(self, goal: Goal) -> float:
        if self.reading is None:
            return self._opening_work()
        if self._wants_steps(goal):  # The bias falls at least as 1 / steps.
            factor = min(goal.shortfall(self.reading.value, self._bias) / BIAS_SHARE, MOST_GROWTH)
            return replace(self._task, steps=int(factor * self._task.steps)).work(self._core)
        return self._wanted_blocks(goal) * self._task.work(self._core) or math.inf

    def _opening_work(self) -> float:
        """A guess: steps go as the root of the condition number."""
        gap = max(self._core.floor, 0) - self._integrand.pole
        steps = np.sqrt(1 / (self._core.unit * gap)) if 0 < gap < math.inf else 100
        return 2 * replace(self._task, steps=int(np.clip(2 * steps, 2 * FIRST_STEPS, 1000))).work(self._core)

    def grow(self, goal: Goal, allowance: float) -> None:
        if self.reading is None:
            self._take_pilot_to(FIRST_STEPS)
        elif self._probing_work(goal) > self._dense_work:
            self._diagonalise()
            return
        elif self._wants_steps(goal):
            self._lengthen()
        elif not self._deflate(goal):
            most = min(MOST_GROWTH * self._blocks, allowance / self._task.work(self._core))
            self._add(max(1, math.ceil(min(self._wanted_blocks(goal), most))))
        self._confirm(goal)

    def _confirm(self, goal: Goal) -> None:
        """One block may seem to meet the goal, as a few probes can look more alike than they are."""
        assert self.reading is not None
        while self._blocks == 1 and goal.shortfall(self.reading.value, self.reading.error) <= 1:
            if self._wants_steps(goal):
                self._lengthen()
            elif spare := int(min(OPENING_SAMPLES / LANES - 1, OPENING_WORK / self._task.work(self._core))):
                self._add(spare)
            else:
                break

    def _lengthen(self) -> None:
        self._take_pilot_to(min(round(STEP_GROWTH * self._task.steps), MAX_STEPS))

    def _deflate(self, goal: Goal) -> bool:
        """Where a few extreme eigenvalues make most of the noise, finds them, once, and probes the rest."""
        assert self.reading is not None
        if self._task.view is not deflated_core or self._deflated or self.need(goal) < DEFLATION_WORK:
            return False
        self._deflated = True
        with np.errstate(all="ignore"):
            worst = np.argmax(np.nan_to_num(self._noise / goal.allowed(self.reading.value)))
        nodes = np.concatenate([rule.nodes for rule in self._rules])
        counts = np.concatenate([rule.weights for rule in self._rules]) * self._core.n / len(self._rules)
        values = (np.concatenate(list(map(self._values, self._rules))) - self._centre) / self._scale
        found = noisy_pairs(
            self._reduction, nodes, counts, values.reshape(len(nodes), -1)[:, worst], self._job
        )
        if found is None:
            return False
        self._known = self._known + self._integrand.total(self._on_spectrum(found[0]))
        self._task, self._pilot = replace(self._task, view=found[1]), None
        self.work += DEFLATION_WORK
        self._take_pilot_to(max(FIRST_STEPS, self._task.steps // 2))
        return True

    def take(self, probes: int, goal: Goal) -> Reading:
        """A fixed number of probes, with the steps that the goal needs."""
        self._take_pilot_to(FIRST_STEPS)
        blocks = math.ceil(probes / self._task.lanes)
        while blocks * self._task.work(self._core) <= self._dense_work:
            if not self._wants_steps(goal):
                if blocks > 1:
                    self._add(blocks - 1)
                assert self.reading is not None
                return self.reading
            self._lengthen()
        return self._diagonalise()

    @property
    def _blocks(self) -> int:
        return self._tally.count // self._task.lanes

    def _wants_steps(self, goal: Goal) -> bool:
        assert self.reading is not None
        assert self._pilot is not None
        affordable = self._task.work(self._core) < BLOCK_WORK + BLOCK_PRODUCTS * self._core.product_work
        if self._pilot.exhausted or self._task.steps >= MAX_STEPS or not affordable:
            return False
        # Longer rules would void the other blocks.
        share = BIAS_SHARE if self._blocks == 1 else 2 * BIAS_SHARE
        return goal.shortfall(self.reading.value, np.maximum(self._bias - self._blur, 0)) > share

    def _wanted_blocks(self, goal: Goal) -> float:
        assert self.reading is not None
        noise, bias = (goal.shortfall(self.reading.value, part) for part in (self._noise, self._bias))
        factor = MARGIN * noise**2 / max(1 - bias**2, bias**2 / 4)
        if factor <= 1 <= bias:
            return 0
        if self._tally.count < ENOUGH:
            factor = min(factor, ENOUGH / self._tally.count)
        return self._blocks * (max(factor, LEAST_GROWTH) - 1)

    def _take_pilot_to(self, steps: int) -> None:
        task = self._task = replace(self._task, steps=steps)
        pilot = self._pilot = self._pilot or Lanczos(
            *task.view(self._reduction), task.seed, task.lanes, False
        )
        pilot.extend(steps, self._job.stop, self._job)
        jacobis = pilot.jacobis()
        rules = self._rules = [jacobi.gauss() for jacobi in jacobis]
        pairs = [(rule.weights, self._values(rule)) for rule in rules]
        means = np.array([_weighted(weights, values) for weights, values in pairs])
        self._centre = means.mean(axis=0)
        with np.errstate(all="ignore"):  # A bound that overflows asks for more steps.
            self._scale = np.max([abs(values).max(axis=0) for _, values in pairs], axis=0).clip(1e-300)
            spreads = [_weighted(w, ((values - self._centre) / self._scale) ** 2) for w, values in pairs]
            self._spread = np.mean(spreads, axis=0)
            errors = list(map(self._errors, jacobis[:BIAS_PROBES], rules, means))
        truncation, self._blur = pilot.dimension * np.mean(errors, axis=0)
        self._bias = np.maximum(truncation, self._blur)
        self._tally = Tally()
        self.work += task.work(self._core)
        self._record(means, pilot.norms)

    def _on_spectrum(self, nodes: Floats) -> Floats:
        """Round-off may have pushed nodes past the bounds of the spectrum, or below a zero."""
        assert self._pilot is not None
        matrix = self._pilot.matrix
        return np.where((nodes < 0) & (nodes > -round_off(matrix)), 0, nodes).clip(
            matrix.floor, matrix.ceiling
        )

    def _values(self, rule: Rule) -> Floats:
        assert self._pilot is not None
        matrix, nodes = self._pilot.matrix, self._on_spectrum(rule.nodes)
        if matrix.floor <= self._integrand.pole and (matrix.floor < 0 or self._pilot.dimension == matrix.n):
            self._integrand.check(rule.nodes[0], round_off(matrix))
        self._integrand.check(nodes[0])
        return self._integrand.function(nodes)

    def _errors(self, jacobi: Jacobi, rule: Rule, mean: Floats) -> tuple[Floats, Floats]:
        """For one probe, the error from stopping the recurrence, and that from round-off in the nodes."""
        assert self._pilot is not None
        matrix, integrand = self._pilot.matrix, self._integrand
        moved = replace(rule, nodes=rule.nodes + round_off(matrix) / 16)
        blur = abs(_weighted(rule.weights, self._values(moved)) - mean)
        if not jacobi.beta[-1]:
            return 0 * blur, blur
        lowest, certain = matrix.floor, matrix.floor >= 0 and matrix.floor > integrand.pole
        if not certain:
            first = rule.nodes[0]
            lowest = max(first - rule.residuals[0], matrix.floor, 0 if first > 0 else -math.inf)
            if math.isfinite(integrand.pole):
                lowest = max(lowest, integrand.pole + POLE_GAP * (first - integrand.pole))
        gap = self._radau_gap(jacobi.radau(lowest), lowest, mean)
        shares = () if certain and integrand.monotone else (0.75,) if integrand.monotone else (0.5, 0.7, 0.85)
        for shorter in map(jacobi.gauss, shares):
            gap = np.maximum(gap, abs(_weighted(shorter.weights, self._values(shorter)) - mean))
        return gap, blur

    def _radau_gap(self, rule: Rule, lowest: float, mean: Floats) -> Floats:
        highest = None if self._integrand.monotone else self._core.ceiling
        try:
            values = self._integrand.function(rule.nodes.clip(lowest, highest))
        except ValueError:  # A user's function need not be defined off the spectrum.
            return 0 * mean
        return np.nan_to_num(abs(_weighted(rule.weights, values) - mean), nan=np.inf, posinf=np.inf)

    def _add(self, blocks: int) -> None:
        key = self._task.seed[0]
        tasks = [replace(self._task, seed=(key, self._blocks + i)) for i in range(blocks)]
        for rules, norms in probe(self._reduction, tasks, self._job):
            self._record(np.array([_weighted(rule.weights, self._values(rule)) for rule in rules]), norms)
        self.work += blocks * self._task.work(self._core)

    def _record(self, means: Floats, norms: Floats) -> None:
        """Projection makes the norms of probes vary; centring keeps that out of the noise."""
        assert self._pilot is not None
        dimension = self._pilot.dimension
        self._tally += Tally.of(np.einsum("i,i...->i...", norms, (means - self._centre) / self._scale))
        count = self._tally.count
        # Random signs have no more variance than Gaussian probes would.
        variance = self._tally.variance if count >= ENOUGH else 2 * dimension * self._spread
        self._noise = self._scale * np.sqrt(variance / count)
        value = self._known + dimension * self._centre + self._scale * self._tally.mean
        self.reading = Reading(
            value, np.hypot(self._noise, self._bias), count - 1 if count >= ENOUGH else math.inf
        )


def by_quadrature(reduction: Reduced, integrand: Integrand, job: Job) -> Quadrature[Matrix] | Reading:
    """The source of a trace, or the trace itself if every eigenvalue is known."""
    known = integrand.total(np.append(reduction.exact.values, np.zeros(reduction.nullity)))
    return Quadrature(reduction, integrand, known, job) if has_core(reduction) else Reading(known, 0 * known)
