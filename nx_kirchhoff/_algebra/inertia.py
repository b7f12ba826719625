"""Counts of the eigenvalues below a point x: by Sylvester's law, the negative ones of any C(A − x)Cᵀ.

Where a sparse factorisation is cheap, its pivots give the count. Elsewhere a diagonal C that evens out the
rows leaves a short spectrum, in which few Lanczos steps resolve the neighbourhood of 0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .._compiled import Floats
from .._input import Network
from .._runtime import Job
from .._structure import Matrix, Reduction, Vectors
from .factors import Ordering
from .lanczos import LANES, Probing, Rule, lanes_for, probe
from .orderings import Orderings

# Lanczos steps in a count, and rounds of Sinkhorn's scaling, each as dear as a few products.
STEPS, SCALINGS, SCALING_PRODUCTS = 80, 12, 3
# A factorisation is tried if a simple ordering bounds its operations by this; it cannot be interrupted.
MAX_OPERATIONS = 1e9
# Pivots are not chosen for stability, so a count is trusted to this share of the eigenvalues only.
FACTOR_SLACK = 0.001


class Counter(Protocol):
    """`work` is that of one count, from so many `probes`: infinite if it has no noise."""

    work: float
    probes: float

    def __call__(self, x: Floats) -> Floats:
        """For each point: the share of eigenvalues below it, then bounds on that. NaN where it failed."""


@dataclass(frozen=True)
class _Evened:
    """The `View` of C(A − at)C."""

    at: float

    def __call__(self, reduction: Reduction[Network]) -> tuple[Matrix, Vectors]:
        core = reduction.core
        rates, root = abs(core.rates()) * core.unit, np.sqrt(core.mass)
        own, scale = abs(core.diagonal - self.at) * core.unit, np.ones(core.n)
        for _ in range(SCALINGS):
            scale /= np.sqrt(scale * (own * scale + root * (rates @ (scale / root))))
        return core.rescaled(scale**-2.0 / core.unit, -self.at), np.empty((core.n, 0))


def _below_zero(rule: Rule) -> list[float]:
    """An estimate, and the bounds of Chebyshev, Markov and Stieltjes."""
    total = np.concatenate([[0, 0], np.cumsum(rule.weights), [1]])
    after = int(np.searchsorted(rule.nodes, 0))
    in_gap = np.all(abs(rule.nodes) > rule.residuals)
    middle = total[after + 1] if in_gap else np.interp(0, rule.nodes, total[2:-1] - rule.weights / 2, 0, 1)
    return [middle, total[after], total[after + 2]]


class ByProbes:
    """Every count takes the same probes, so that their noise largely cancels between neighbours."""

    def __init__(self, reduction: Reduction[Network], probes: float, job: Job) -> None:
        self._reduction, self._job, self._blocks = reduction, job, math.ceil(probes / LANES)
        self._task = Probing(_Evened(0), (job.key(), 0), lanes_for(probes), True, STEPS)
        scaling = SCALINGS * SCALING_PRODUCTS * reduction.core.product_work
        self.work = self._blocks * (self._task.work(reduction.core) + scaling)
        self.probes = float(self._blocks * self._task.lanes)

    def __call__(self, x: Floats) -> Floats:
        key, blocks = self._task.seed[0], range(self._blocks)
        tasks = [replace(self._task, view=_Evened(at), seed=(key, i)) for at in x for i in blocks]
        counts = [_below_zero(rule) for (rule,), _ in probe(self._reduction, tasks, self._job)]
        return np.reshape(counts, (len(x), -1, 3)).mean(axis=1)


class ByPivots:
    """Each count is one factorisation, on an ordering that they share."""

    probes = math.inf

    def __init__(self, ordering: Ordering | Network, job: Job) -> None:
        if isinstance(ordering, Network):
            ordering = Orderings().ordering(ordering, math.inf)  # type: ignore[assignment]
            assert isinstance(ordering, Ordering)
        self._ordering, self._job, self.work = ordering, job, ordering.factor_work

    def _share(self, at: float) -> Floats:
        self._job.progress.advance(self.work)
        count, doubtful = np.divide(self._ordering.count_below(at), self._ordering.network.n)
        slack = FACTOR_SLACK + doubtful
        return count + np.array([0, -slack, slack]) if doubtful < 1 else np.full(3, math.nan)

    def __call__(self, x: Floats) -> Floats:
        self._job.progress.plan(len(x) * self.work)
        return np.array([self._share(at) for at in x])
