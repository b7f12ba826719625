"""Any network as a killed walk, and how far forests can reach on it."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, TypeVar

import numpy as np

from .._input.network import SparseMatrix, compact, constant, distinct
from .._kernels.buffers import Counts, Floats, GaveUp, Nodes
from .._kernels.forests import UNLIMITED, Replicas, Walk, alias_tables
from .._runtime.jobs import TASK_WORK, Job

T = TypeVar("T")

# Counted work, in nanoseconds on a typical core: a step, a node at one q of a grid, a call from Python.
STEP_WORK, LEVEL_WORK, CALL_WORK = 25.0, 6.0, 200.0
# Steps per node that are always affordable. The paper's smallest q needs at most 101.
EASY_STEPS = 128
# Steps in all that need no thought, that a pilot forest may take, and that a call with no other way may.
FEW_STEPS, PILOT_STEPS, MANY_STEPS = 2e7, 3e7, 4e9
# The time of a walk has an exponential tail: a forest this many times slower than its pilot is stuck.
STUCK = 1000
# Orderings of the replicas that are counted. They halve past each size, as a hop misses one more cache.
ORDERINGS, CACHED_NODES = 4, (10_000, 200_000)


class OutOfReach(ValueError):
    """Forests would take too long."""


@dataclass(frozen=True)
class Orientation:
    """sign·A + shift·I is diagonally dominant. A positive entry off its diagonal needs the double cover."""

    sign: int
    shift: float
    cover: bool

    @classmethod
    def of(cls, network: SparseMatrix) -> Orientation:
        if network.floor >= 0:
            return cls(1, 0.0, network.signed)
        all_negative = network.signed and np.array_equal(network.negative, network.degree)
        lacking = -float(network.reflected_excess.min())
        # The smaller shift wins. With a zero diagonal they are equal, and then it is best to need no cover.
        if lacking < -network.floor or (all_negative and network.diagonal.min() <= 0):
            return cls(-1, max(0.0, lacking), bool(len(network.indices)) and not all_negative)
        return cls(1, -network.floor, network.signed)

    def leaks(self, network: SparseMatrix) -> Floats:
        excess = distinct(network.excess if self.sign > 0 else network.reflected_excess)
        return compact(np.broadcast_to(np.maximum(excess + self.shift, 0), network.n))

    def describe(self, network: SparseMatrix) -> str:
        leaks = self.shift > 0 or distinct(self.leaks(network)).any()
        parts = ["signed, by double cover" if self.cover else "sub-Laplacian" if leaks else "Laplacian"]
        parts += ["reflected"] * (self.sign < 0) + [f"shifted by {self.shift:.3g}"] * (self.shift > 0)
        return ", ".join(parts)


@dataclass(frozen=True)
class Pace:
    """The steps that one forest is expected to take, and those after which it is given up."""

    steps: float
    limit: int


class Sampler:
    """The forests of B = sign·A + shift·I. Its q is B's."""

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
        """The sampler of the cover's even half, whose share of the loops must be subtracted."""
        return Sampler(self.network, replace(self.orientation, cover=False))

    def grounded(self, nodes: Counts) -> Sampler:
        """This, with every walk ending at `nodes`."""
        other, leak = copy.copy(self), np.array(self.walk.leak)
        leak[nodes] = 2 * self.walk.total[nodes]
        other.walk = replace(self.walk, leak=leak)
        return other

    def absorbed(self, nodes: Counts) -> Sampler:
        """A Laplacian `grounded` for many trees, at q = 0 alone: it is a copy, and has no rates.

        A walk ends where a row is empty, so no step needs to look up a rate or a leak.
        """
        other, walk, lengths = copy.copy(self), self.walk, np.diff(self.walk.indptr)
        moves = np.ones(len(lengths), bool)
        moves[nodes] = False
        kept, indptr = np.repeat(moves, lengths), np.append(0, np.cumsum(lengths * moves))
        indices, slots = (None if own is None else own[kept] for own in (walk.indices, walk.slots))
        other.walk = Walk(indptr, indices, slots, constant(1, walk.size), constant(0, walk.size), False)
        return other

    @cached_property
    def _load(self) -> float:
        """A bound on the paper's β: the mean, over x, of the largest rate into x."""
        plain = self.network.weights is None and len(distinct(self.network.gain)) == 1
        return float(abs(self.network.gain[0]) if plain else self.network.degree.mean())

    def most_steps(self, q: float) -> float:
        """The paper's bound on the mean number of steps."""
        killing = float(q) + float(distinct(self.walk.leak).min())
        return self.walk.size * (1 + self._load / killing) if killing > 0 else np.inf

    def is_easy(self, q: float, forests: int) -> bool:
        return self.most_steps(q) <= max(EASY_STEPS * self.walk.size, FEW_STEPS / forests)

    def pace(self, q: float, forests: int, job: Job, patience: float = FEW_STEPS) -> Pace:
        """Foresees the cost of so many forests: from the bound, or else from pilots.

        Raises OutOfReach if, beyond the easy steps, they would take more than `patience` in all.
        """
        size = self.walk.size
        if self.is_easy(q, forests):
            return Pace(min(self.most_steps(q), max(2 * size, self.most_steps(q) / 20)), UNLIMITED)
        affordable = EASY_STEPS * size + min(PILOT_STEPS, patience / forests)
        pilot, key = Replicas(self.walk, job.stop), job.key()
        try:
            for sample in range(2):
                job.call(partial(pilot.draw, q, key, sample, int(affordable)), np.inf)
        except GaveUp:
            raise self.refusal(q) from None
        return Pace(pilot.steps / 2, int(STUCK * (pilot.steps + size) + FEW_STEPS))

    def refusal(self, q: float) -> OutOfReach:
        return OutOfReach(
            f"forests at q = {q:.3g} would take too long: a walk makes about (weighted degree) / q steps "
            f"before it stops, and degrees reach {self.network.degree.max():.3g}. Use a larger q, or cap the "
            'heaviest weights; spectral_cdf(method="auto") and stieltjes_moments need neither'
        )

    def sample_work(self, pace: Pace, levels: int, order: int) -> float:
        return order * (STEP_WORK * pace.steps + levels * (LEVEL_WORK * self.walk.size + CALL_WORK))

    def run(
        self, job: Job, task: Callable[..., T], plan: Any, samples: range, work: float, least: int = 1
    ) -> Iterator[T]:
        """Results of task(walk, stop, plan, part), for parts of `samples` cut by counted work alone."""
        size = max(least, min(int(TASK_WORK / work), 4096))
        starts = range(0, len(samples), size)
        parts = ((plan, samples[start : start + size]) for start in starts)
        try:
            yield from job.map(task, self.walk, parts, len(starts), work * min(size, len(samples)))
        except GaveUp:
            raise OutOfReach(
                "a walk is stuck behind very heavy or very light edges; use a larger q"
            ) from None


def orderings(order: int, size: int) -> Nodes:
    return _orderings(order, ORDERINGS >> sum(size > cached for cached in CACHED_NODES))


@cache
def _orderings(order: int, most: int) -> Nodes:
    """Orderings of the replicas whose beginnings differ as cycles: rotations give the same count."""

    def cycles(ordering: tuple[int, ...]) -> set[tuple[int, ...]]:
        heads = (ordering[:k] for k in range(2, order + 1))
        return {head[head.index(min(head)) :] + head[: head.index(min(head))] for head in heads}

    identity = tuple(range(order))
    turns = (identity[i:] + identity[:i] for i in range(order))
    candidates = [other for turn in turns for other in itertools.islice(itertools.permutations(turn), 6)]
    chosen, seen = [identity], cycles(identity)
    while len(chosen) < most and cycles(best := max(candidates, key=lambda o: len(cycles(o) - seen))) - seen:
        chosen.append(best)
        seen |= cycles(best)
    return np.array(chosen, np.int32)
