"""Counts of the eigenvalues below a point x: by Sylvester's law, the negative ones of any C(A − x)Cᵀ.

Where a sparse factorisation is cheap, its pivots give the count. Elsewhere a diagonal C that evens out the
rows leaves a short spectrum, in which few Lanczos steps resolve the neighbourhood of 0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .._input.network import SparseMatrix
from .._kernels.buffers import Floats
from .._linalg.factors.ldl import Ordering
from .._linalg.lanczos import LANES, Probing, Rule, lanes_for, probe
from .._linalg.solvers.solver import Solvers
from .._runtime.jobs import Job
from .._structure.reduction import Matrix, Reduction, Vectors

# Lanczos steps in a count, and rounds of Sinkhorn's scaling, each as dear as a few products.
STEPS, SCALINGS, SCALING_PRODUCTS = 80, 12, 3
# Pivots are not chosen for stability, so a count is trusted to this share of itself only.
PIVOT_SLACK = 0.002


class Counter(Protocol):
    """Its counts have the noise of so many `probes`: infinitely many if they have none."""

    probes: float

    def work(self) -> float:
        """That of one count; a guess until the first."""

    def __call__(self, x: Floats, limit: float) -> Floats | None:
        """For each point: the share of eigenvalues below it, then bounds on that. NaN where it failed.

        None if it finds that a count would cost over `limit`.
        """


@dataclass(frozen=True)
class _Evened:
    """The `View` of C(A − at)C."""

    at: float

    def __call__(self, reduction: Reduction[SparseMatrix]) -> tuple[Matrix, Vectors]:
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

    def __init__(self, reduction: Reduction[SparseMatrix], probes: float, job: Job) -> None:
        self._reduction, self._job, self._blocks = reduction, job, math.ceil(probes / LANES)
        self._task = Probing(_Evened(0), (job.key(), 0), lanes_for(probes), True, STEPS)
        self.probes = float(self._blocks * self._task.lanes)

    def work(self) -> float:
        core = self._reduction.core
        return self._blocks * (self._task.work(core) + SCALINGS * SCALING_PRODUCTS * core.product_work)

    def __call__(self, x: Floats, limit: float) -> Floats:
        key, blocks = self._task.seed[0], range(self._blocks)
        tasks = [replace(self._task, view=_Evened(at), seed=(key, i)) for at in x for i in blocks]
        counts = [_below_zero(rule) for (rule,), _ in probe(self._reduction, tasks, self._job)]
        return np.reshape(counts, (len(x), -1, 3)).mean(axis=1)


class ByPivots:
    probes = math.inf

    def __init__(self, network: SparseMatrix, solvers: Solvers, job: Job) -> None:
        self._network, self._solvers, self._job = network, solvers, job
        self._ordering: Ordering | None = None
        self._least = 0.0  # What a refusal has shown of the price.

    def work(self) -> float:
        if self._ordering is not None:
            return self._ordering.factor_work
        return max(self._solvers.factor_price(self._network), self._least)

    def __call__(self, x: Floats, limit: float) -> Floats | None:
        ordering = self._ordering = self._ordering or self._solvers.ordering(self._network, limit)
        if ordering is None:
            self._least = 2 * max(limit, self._least)
            return None
        self._job.progress.plan(len(x) * ordering.factor_work)
        counts, doubtful = np.transpose([ordering.count_below(at) for at in x]) / self._network.n
        self._job.progress.advance(len(x) * ordering.factor_work)
        slack = PIVOT_SLACK * np.minimum(counts, 1 - counts) + doubtful
        return np.where(doubtful < 0.5, [counts, counts - slack, counts + slack], math.nan).T
