"""Log-determinants and spanning trees: from the loops that Wilson's algorithm erases, or by quadrature."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._compiled import Counts, Flag, Floats, Replicas, Walk, components
from .._forests import (
    MANY_STEPS,
    STEP_WORK,
    Chains,
    Narrowed,
    Orientation,
    OutOfReach,
    Sampler,
    conductances,
    forest_parents,
    hubs,
    narrowings,
    without_branches,
)
from .._input import Network, distinct
from .._prepared import Subject
from .._results import Estimate
from .._runtime import (
    OPENING_SAMPLES,
    TASK_WORK,
    Goal,
    Job,
    Reading,
    Sampled,
    allowed_error,
    budget_for,
    refine,
)
from .._structure import Exact, Matrix, Reduced, Reduction, Vectors, has_core, has_network, reduce
from .quadrature import Integrand, NotPositiveDefinite, Quadrature

DEFAULT_RTOL = 0.002
# Without atol, a value below this much a node is treated as that large.
SMALL_PER_NODE = 0.1
# Spanning trees of at most so many nodes are counted by elimination, in a tenth of a second.
ELIMINATED = 400
# Eigenvalues this many times their round-off from the pole keep their logarithms to six digits.
CLEAR = 1e6
# A narrowed graph serves once it keeps this share of its trees, of so many tried.
KEPT_SHARE, TRIED = 0.6, 8
# A shift below this share of the median degree leaves null vectors too low to be probed.
SLIGHT_SHIFT = 1e-3
# Counted work: a step that also sums its loops, in plain steps; a forest's call; and a tree's lift.
LOOP_STEPS, FOREST_WORK, LIFT_WORK = 1.5, 2e4, 2e5


def _goal(n: int, rtol: float | None, atol: float | None) -> Goal:
    return Goal(lambda value: allowed_error(value, SMALL_PER_NODE * n, rtol, atol, DEFAULT_RTOL))


def _loops_task(walk: Walk, stop: Flag, plan: tuple[float, int, int], samples: range) -> Floats:
    (q, key, limit), forest = plan, Replicas(walk, stop)
    return np.sum([forest.harmonic_loops(q, key, sample, limit) for sample in samples], axis=0)


class _Loops(Sampled):
    """`known` less the harmonic sums of loops.c. Each forest tells its own variance."""

    bounded_when_few, opening_work = False, TASK_WORK

    def __init__(self, sampler: Sampler, q: float, known: float, samples: int | None, job: Job) -> None:
        """Raises OutOfReach."""
        # The loops of a cover hold the unsigned matrix's determinant as well.
        terms = [(1, sampler), (-1, sampler.unsigned)] if sampler.walk.cover else [(1, sampler)]
        pace = sampler.pace(q, samples or OPENING_SAMPLES, job)
        self._terms = [(sign, own, (q, job.key(), pace.limit)) for sign, own in terms]
        self._known, self._job, self._sums = known, job, np.zeros(2)
        self.sample_work = len(terms) * (LOOP_STEPS * STEP_WORK * pace.steps + FOREST_WORK)

    def draw(self, samples: range) -> Reading:
        for sign, sampler, plan in self._terms:
            parts = sampler.run(self._job, _loops_task, plan, samples, self.sample_work)
            self._sums += sum(parts) * np.array([sign, 1])
        count = samples.stop
        # One more loop's variance allows for loops too rare to have been seen.
        return Reading(self._known - self._sums[0] / count, np.sqrt(self._sums[1] + 1) / count)


class _NarrowedLoops(_Loops):
    """Those of a narrowed graph: the original has as many trees times the mean of exp(−lift)."""

    def __init__(self, narrowed: Narrowed, root: Counts, known: float, samples: int | None, job: Job) -> None:
        self._narrowed, self._grounded = narrowed, narrowed.sampler.grounded(root)
        known += _log_degrees(narrowed.sampler.network, root) - narrowed.least
        super().__init__(self._grounded, 0, known, samples, job)
        self.sample_work = 3 * self.sample_work + LIFT_WORK
        self._kept: list[float] = []

    def keeping(self, count: int) -> list[float]:
        parents = (forest_parents(self._grounded, 0, MANY_STEPS, self._job) for _ in range(count))
        return list(map(self._narrowed.keeping, parents))

    def draw(self, samples: range) -> Reading:
        reading = super().draw(samples)
        self._kept += self.keeping(max(len(samples), 4 * TRIED - len(self._kept)))
        kept, count = np.mean(self._kept), len(self._kept)
        error = np.sqrt((np.var(self._kept) + 1 / count) / count) / kept
        return Reading(reading.value + np.log(kept), np.hypot(reading.error, error))


@dataclass(frozen=True)
class _Scaled:
    """The `View` of A + shift over its diagonal, which is far better conditioned and gives quieter probes."""

    shift: float

    def __call__(self, reduction: Reduction[Network]) -> tuple[Matrix, Vectors]:
        core = reduction.core
        null = np.empty((core.n, 0)) if self.shift else reduction.null
        return core.rescaled(core.diagonal + self.shift, self.shift), null


def _logarithm(shift: float) -> Integrand:
    return Integrand(lambda x: np.log(x + shift), monotone=True, pole=-shift + 0.0, name="A + shift·I")


def _settle(
    forests: _Loops | None,
    quadrature: Quadrature[Matrix] | Quadrature[Network],
    goal: Goal,
    samples: int | None,
    budget: float,
    what: str,
) -> Estimate:
    if samples is not None:
        reading = forests.add(samples) if forests else quadrature.take(samples, goal)
    elif isinstance(forests, _NarrowedLoops):  # Quadrature could miss the tiny eigenvalue of a light cut.
        reading = refine([forests], goal, budget, what)
    else:
        try:
            reading = refine([forests, quadrature] if forests else [quadrature], goal, budget, what)
        except NotPositiveDefinite:
            if forests is None:
                raise
            reading = refine([forests], goal, budget, what)  # Their walks end, so it is definite.
    return Estimate(reading.value, reading.error, dof=reading.dof)


def _is_singular(reduction: Reduced, shift: float) -> bool:
    """Whether a positive semidefinite A + shift·I is known to be singular; an indefinite one is an error."""
    exact, core = reduction.exact, reduction.core
    lowest = (exact.values + shift + exact.errors).min(initial=shift if reduction.nullity else np.inf)
    if lowest < 0 or (isinstance(core, Network) and core.diagonal.min() + shift <= 0):
        raise NotPositiveDefinite("A + shift·I is not positive definite: it has a negative eigenvalue")
    return bool(np.any(exact.values + shift <= exact.errors) or (reduction.nullity and not shift))


def _is_graded(exact: Exact, shift: float) -> bool:
    """Whether round-off swamps the smallest eigenvalues. Those of the matrix over its diagonal are spared."""
    return bool(
        np.any(abs(exact.values + shift) < CLEAR * exact.errors) and (exact.values.all() or not shift)
    )


def _core_sources(
    subject: Subject, reduction: Reduction[Matrix], shift: float, known: float, samples: int | None, job: Job
) -> tuple[_Loops | None, Quadrature[Matrix] | Quadrature[Network]]:
    """For `known` plus the log-determinant of the shifted core."""
    nulls = reduction.nullity * math.log(shift) if reduction.nullity else 0.0
    quadrature: Quadrature[Matrix] | Quadrature[Network]
    quadrature = Quadrature(reduction, _logarithm(shift), np.array(known + nulls), job)
    if not has_network(reduction):
        return None, quadrature
    core = reduction.core
    known += float(np.log(distinct(core.diagonal) + shift).mean() * core.n)
    # Scaling would undo the projection of null vectors, which matters only where the shift is slight.
    if not reduction.nullity or shift > SLIGHT_SHIFT * np.median(distinct(core.diagonal)):
        quadrature = Quadrature(reduction, _logarithm(0), np.array(known), job, _Scaled(shift))
    orientation = Orientation.of(core)
    if orientation.sign > 0 and shift >= orientation.shift:
        with suppress(OutOfReach):
            sampler = subject.sampler(core) if core is subject.reduction.core else Sampler(core)
            return _Loops(sampler, shift - orientation.shift, known, samples, job), quadrature
    return None, quadrature


def logdet(
    subject: Subject, shift: float, rtol: float | None, atol: float | None, samples: int | None, job: Job
) -> Estimate:
    reduction, matrix, known = subject.solved if samples is None else subject.reduction, subject.matrix, 0.0
    if _is_graded(reduction.exact, shift) and isinstance(matrix, Network) and matrix.diagonal.min() > -shift:
        diagonal = matrix.diagonal + shift
        reduction, shift = reduce(matrix.rescaled(diagonal, shift)).solved, 0.0
        known = float(np.log(diagonal).sum())
    if _is_singular(reduction, shift):
        return Estimate(-math.inf, 0.0)
    known += float(np.log(reduction.exact.values + shift).sum())
    if not has_core(reduction):
        return Estimate(known, 0.0)
    forests, quadrature = _core_sources(subject, reduction, shift, known, samples, job)
    return _settle(forests, quadrature, _goal(subject.n, rtol, atol), samples, budget_for(matrix), "logdet")


def _log_degrees(network: Network, root: Counts) -> float:
    return float(np.log(np.delete(network.degree * network.mass, root)).sum())


def _eliminated(network: Network) -> float:
    """Gaussian elimination with each pivot summed from its row, so that no subtraction loses a light edge."""
    weights, total = conductances(network).toarray(), 0.0
    for last in range(network.n - 1, 0, -1):
        row = weights[last, :last]
        total += math.log(pivot := row.sum())
        weights[:last, :last] += np.outer(row, row / pivot)
    return total


def _tree_loops(sampler: Sampler, known: float, samples: int | None, job: Job) -> _Loops | None:
    root = hubs(sampler.network)
    with suppress(OutOfReach):
        return _Loops(sampler.grounded(root), 0, known + _log_degrees(sampler.network, root), samples, job)
    with suppress(OutOfReach):
        for narrowed in narrowings(sampler.network):
            loops = _NarrowedLoops(narrowed, root, known, 1, job)
            if np.mean(loops.keeping(TRIED)) >= KEPT_SHARE:
                return loops
    return None


def _contracted(sampler: Sampler) -> tuple[Sampler, float]:
    """Without hanging trees and long chains, and the logarithm of their factor in the count."""
    inner, _, parent = without_branches(sampler)
    hanging, known = np.flatnonzero(parent >= 0), 0.0
    if hanging.size:
        known = float(np.log(conductances(sampler.network)[hanging, parent[hanging]]).sum())
    if chains := Chains.of(inner.network):
        inner, rest = _contracted(chains.contracted)
        known += chains.log_ratio + rest
    return inner, known


def log_spanning_trees(
    sampler: Sampler, rtol: float | None, atol: float | None, samples: int | None, job: Job
) -> Estimate:
    whole = sampler.network
    if components(whole).any():
        return Estimate(-math.inf, 0.0)
    inner, known = _contracted(sampler)
    network, small = inner.network, inner.network.n <= ELIMINATED
    sampled = not small or (samples is not None and network.n > 1)
    forests = _tree_loops(inner, known, samples, job) if sampled else None
    if small and forests is None:
        return Estimate(known + _eliminated(network), 0.0)
    # The count is Π degree / Σ degree times the product of the normalized Laplacian's other eigenvalues.
    degrees = network.degree * network.mass
    known += float(np.log(degrees).sum() - np.log(degrees.sum()))
    reduction = Reduction.connected(network)
    quadrature = Quadrature(reduction, _logarithm(0), np.array(known), job, _Scaled(0))
    goal = _goal(whole.n, rtol, atol)
    return _settle(forests, quadrature, goal, samples, budget_for(whole), "log_spanning_trees")
