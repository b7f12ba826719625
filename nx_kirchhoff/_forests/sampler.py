"""Wilson's algorithm with killing (Wilson, 1996), set up for any sparse symmetric matrix.

A diagonally dominant B defines a random walk. From node x it moves to y at rate |B(x, y)|, leaks out of the
graph at the rate by which the diagonal exceeds the rest of the row, and stops at rate q. Wilson's algorithm
erases the loops of such walks and leaves a Kirchhoff forest, in which x is a root with probability
q(q + B)⁻¹(x, x) (Avena and Gaudillière, 2018; Barthelmé et al., arXiv:2507.19164, "the paper").

Any other matrix is first shifted, and perhaps negated. Positive entries off the diagonal are handled by the
double cover (Gremban, 1996): each node has two sheets, and a positive entry leads from one to the other.

A forest takes about n·degree / q steps, which can be far too many. So the cost is foreseen before sampling,
from a bound or from two pilot forests, and every walk has a limit.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._kernels.buffers import Counts, Floats, GaveUp
from .._kernels.forests import UNLIMITED, Replicas, Walk, alias_tables
from .._matrix.arrays import compact, constant, distinct
from .._matrix.sparse import SparseMatrix
from .._runtime.caching import cached_property
from .._runtime.jobs import TASK_WORK, Job
from .._runtime.report import Algorithm, record

T = TypeVar("T")

# Work (nanoseconds on a typical core) of one step of a walk, which usually misses the cache. An estimate.
STEP_WORK = 25.0
# Steps per node that any forest may take. The paper's bound at its smallest default q, 101, is rounded up.
EASY_STEPS = 128
# Steps that the forests of a call may take in all, if it has another method. By judgement: half a second.
FEW_STEPS = 2e7
# Steps that they may take in all if it has no other method. By judgement: 100 seconds.
MANY_STEPS = 4e9
# Steps, beyond the easy ones, that one pilot forest may take. By judgement: a refusal comes within a second.
PILOT_STEPS = 3e7
# A forest is abandoned after this multiple of the pilots' steps. By judgement: the length of a walk has an
# exponential tail, so only a trap that the pilots missed takes so long.
STUCK = 1000
# Samples in one task, at most. Chosen by judgement, so that tiny graphs are still shared among workers.
MAX_TASK_SAMPLES = 4096


class OutOfReach(ValueError):
    """Sampling the forests would take too long."""


@dataclass(frozen=True)
class Orientation:
    """The sign and the shift that make B = sign·A + shift·I diagonally dominant.

    `cover` says that B has a positive entry off its diagonal, and so needs the double cover.
    """

    sign: int
    shift: float
    cover: bool

    @classmethod
    def of(cls, network: SparseMatrix) -> Orientation:
        """Returns the orientation with the smaller shift, by Gershgorin's bounds on A and −A."""
        if network.floor >= 0:
            return cls(1, 0.0, network.signed)
        all_negative = network.signed and np.array_equal(network.negative, network.degree)
        reflected_shift = -float(network.reflected_excess.min())
        # With a zero diagonal the two shifts are equal, and the sign that needs no cover is cheaper.
        if reflected_shift < -network.floor or (all_negative and network.diagonal.min() <= 0):
            return cls(-1, max(0.0, reflected_shift), bool(len(network.indices)) and not all_negative)
        return cls(1, -network.floor, network.signed)

    def leaks(self, network: SparseMatrix) -> Floats:
        """Returns, for each row of B, the diagonal entry less the absolute values of the others."""
        excess = distinct(network.excess if self.sign > 0 else network.reflected_excess)
        return compact(np.broadcast_to(np.maximum(excess + self.shift, 0), network.n))

    def describe(self, network: SparseMatrix) -> str:
        leaks = self.shift > 0 or distinct(self.leaks(network)).any()
        parts = ["signed, by double cover" if self.cover else "sub-Laplacian" if leaks else "Laplacian"]
        parts += ["reflected"] * (self.sign < 0) + [f"shifted by {self.shift:.3g}"] * (self.shift > 0)
        return ", ".join(parts)


@dataclass(frozen=True)
class Pace:
    """The expected `steps` of one forest, and the `limit` after which it is abandoned."""

    steps: float
    limit: int


class Sampler:
    """Samples the forests of B = sign·A + shift·I. Every q here is on the scale of B, not of A."""

    def __init__(self, network: SparseMatrix, orientation: Orientation | None = None) -> None:
        self.network = network
        self.orientation = orientation = orientation or Orientation.of(network)
        flip, leak = orientation.sign < 0, orientation.leaks(network)
        total = compact(network.degree + leak) if distinct(leak).any() else network.degree
        slots = None if network.weights is None else alias_tables(network, orientation.cover, flip)
        self.walk = Walk(
            network.indptr, network.indices if slots is None else None, slots, total, leak, orientation.cover
        )

    @cached_property
    def unsigned(self) -> Sampler:
        """The sampler of B with all its entries off the diagonal made negative.

        The spectrum of the double cover is the union of B's and this matrix's, so callers subtract its share.
        """
        return Sampler(self.network, replace(self.orientation, cover=False))

    def grounded(self, nodes: Counts) -> Sampler:
        """Returns a copy in which every walk that reaches `nodes` ends there."""
        other, leak = copy.copy(self), np.array(self.walk.leak)
        leak[nodes] = 2 * self.walk.total[nodes]  # A leak above the total rate is certain.
        other.walk = replace(self.walk, leak=leak)
        return other

    def absorbed(self, nodes: Counts) -> Sampler:
        """Returns a faster form of `grounded`, which is valid only for a Laplacian at q = 0.

        It copies the graph with the rows of `nodes` emptied. A walk ends at an empty row, so no step needs to
        look up a rate or a leak.
        """
        other, walk, lengths = copy.copy(self), self.walk, np.diff(self.walk.indptr)
        moves = np.ones(len(lengths), bool)
        moves[nodes] = False
        kept, indptr = np.repeat(moves, lengths), np.append(0, np.cumsum(lengths * moves))
        indices, slots = (None if own is None else own[kept] for own in (walk.indices, walk.slots))
        other.walk = Walk(indptr, indices, slots, constant(1, walk.size), constant(0, walk.size), False)
        return other

    @cached_property
    def _beta(self) -> float:
        """A bound on the paper's β, which is the mean over the nodes x of the largest rate into x."""
        plain = self.network.weights is None and len(distinct(self.network.gain)) == 1
        return float(abs(self.network.gain[0]) if plain else self.network.degree.mean())

    def most_steps(self, q: float) -> float:
        """Returns the paper's bound n(1 + β/q) on the mean steps, with the least leak added to q."""
        killing = float(q) + float(distinct(self.walk.leak).min())
        return self.walk.size * (1 + self._beta / killing) if killing > 0 else np.inf

    def is_easy(self, q: float, forests: int) -> bool:
        """Returns whether the bound alone shows that this number of forests is affordable."""
        return self.most_steps(q) <= max(EASY_STEPS * self.walk.size, FEW_STEPS / forests)

    def pace(self, q: float, forests: int, job: Job, patience: float = FEW_STEPS) -> Pace:
        """Returns the cost of one forest at q, from the bound if that is low, and else from two pilots.

        Raises OutOfReach if all the `forests` would take more than `patience` steps beyond the easy ones.
        """
        size = self.walk.size
        if self.is_easy(q, forests):
            # The bound is loose, so a twentieth of it is the guess. It is used only to price the work.
            return Pace(min(self.most_steps(q), max(2 * size, self.most_steps(q) / 20)), UNLIMITED)
        affordable = EASY_STEPS * size + min(PILOT_STEPS, patience / forests)
        key = job.key()
        try:
            steps = sum(self.draw(q, key, sample, affordable, job).steps for sample in range(2))
        except GaveUp:
            raise self.refusal(q) from None
        return Pace(steps / 2, int(STUCK * (steps + size) + FEW_STEPS))

    def refusal(self, q: float) -> OutOfReach:
        return OutOfReach(
            f"forests at q = {q:.3g} would take too long: a walk makes about (weighted degree) / q steps "
            f"before it stops, and degrees reach {self.network.degree.max():.3g}. Use a larger q, or cap the "
            'heaviest weights; spectral_cdf(method="auto") and stieltjes_moments need neither'
        )

    def draw(self, q: float, key: int, sample: int, limit: float, job: Job) -> Replicas:
        """Returns one forest, sampled in this process. Raises GaveUp after `limit` steps."""
        record(Algorithm.FORESTS, forests=1)
        forest, work = Replicas(self.walk, job.stop), STEP_WORK * min(limit, self.most_steps(q))
        job.call(partial(forest.draw, q, key, sample, int(limit)), work)
        return forest

    def run(
        self,
        job: Job,
        task: Callable[..., T],
        plan: Any,
        samples: range,
        work: float,
        least: int = 1,
        replicas: int = 1,
    ) -> Iterator[T]:
        """Yields task(walk, stop, plan, part) for consecutive parts of `samples`, run on the job's workers.

        A sample costs `work` and draws `replicas` forests. Parts hold `least` samples or more. Their size
        does not depend on the number of workers, so neither do the results.
        """
        size = max(least, min(int(TASK_WORK / work), MAX_TASK_SAMPLES))
        starts = range(0, len(samples), size)
        parts = ((plan, samples[start : start + size]) for start in starts)
        results = job.map(task, self.walk, parts, len(starts), work * min(size, len(samples)))
        try:
            for start, result in zip(starts, results, strict=True):
                record(Algorithm.FORESTS, forests=replicas * min(size, len(samples) - start))
                yield result
        except GaveUp:
            record(Algorithm.FORESTS, forests=replicas)  # A failed task counts as its abandoned sample.
            raise OutOfReach(
                "a walk is stuck behind very heavy or very light edges; use a larger q"
            ) from None
