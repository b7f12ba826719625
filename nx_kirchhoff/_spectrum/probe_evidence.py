"""Evidence on the distribution from Lanczos quadrature."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._algebra import Lanczos, Probing, Rule, View, deflated_core, lanes_for, probe
from .._compiled import Floats, row_variances
from .._input import Network, distinct
from .._results import Bracket, Curve, probe_noise, without
from .._runtime import Job
from .._structure import Matrix, Reduction, Vectors
from .fit import Measurements, values_at
from .profile import Profile, curve_through, profile
from .target import Target

# The mean error of F from p probes of n nodes is at most this over √(np); less once two traces are exact.
NOISE, TILTED_NOISE = 0.44, 0.3
# The error of a rule is judged from the rule of this share of its steps, whose error is larger,
SHORTER, SHORTER_FACTOR = 0.62, 0.75
# from its squared weights, and from those that stand out.
WEIGHT_FACTOR, LUMP_FACTOR = 0.02, 0.3
# At an exact atom, the estimate of the rest is off by this share of a node's weight.
ATOM_FACTOR = 0.2
# Blocks whose knots make the grid on which all are averaged.
GRID_BLOCKS = 4
# In a fit, a rule is read at about this many nodes, each with an error of this share of its weight.
KNOTS, KNOT_ERROR = 40, 0.15
# Hubs are slowed if that shortens the spectrum this many times. A hub has at least this many edges' worth.
HUB_GAIN, HUB_EDGES = 2, 16


@dataclass(frozen=True)
class SlowedHubs:
    """A `View` in which the hubs are made heavy enough to bring their diagonal down to `cap`.

    Lanczos resolves the spectrum in proportion to its length, which a few hubs would multiply. Changing k
    masses lowers eigenvalues, and moves each count by at most k; far below the cap it hardly moves at all.
    """

    cap: float
    hubs: Any

    def __call__(self, reduction: Reduction[Network]) -> tuple[Matrix, Vectors]:
        weights = np.ones(reduction.core.n)
        weights[self.hubs] = reduction.core.diagonal[self.hubs] / self.cap
        return reduction.core.rescaled(weights), reduction.null


def _slowed_hubs(target: Target[Matrix], most: int) -> SlowedHubs | None:
    core = target.core
    if not isinstance(core, Network) or most < 1 or core.floor < 0:
        return None
    top = distinct(core.diagonal).max()
    if np.count_nonzero(core.diagonal > top / HUB_GAIN) > most:
        return None
    cap = np.partition(core.diagonal, core.n - most - 1)[core.n - most - 1]
    hubs = np.flatnonzero(core.diagonal > cap)
    if core.weights is None and len(distinct(core.mass)) == 1:
        edges = core.indptr[hubs + 1] - core.indptr[hubs]
    else:  # The ends of one heavy edge are no hubs: one of their two eigenvalues is low.
        edges = (core.diagonal[hubs] * core.unit) ** 2 / row_variances(core, core.unit)[hubs].clip(1e-300)
    cap = max(cap, core.diagonal[hubs[edges < HUB_EDGES]].max(initial=0))
    return SlowedHubs(float(cap), hubs[core.diagonal[hubs] > cap]) if 0 < HUB_GAIN * cap <= top else None


def probes_for(target: Target[Matrix], noise: float) -> float:
    factor = TILTED_NOISE if isinstance(target.core, Network) else NOISE
    return (factor / noise) ** 2 * target.dimension / target.count**2


def mean_distance(first: Curve, second: Curve) -> float:
    """The mean gap between two distributions, just below and above the eigenvalues of the first."""
    x = np.interp((np.arange(512) + 0.5) / 512, first.y, first.x)
    x = np.concatenate([x - 1e-7 * abs(x) - 1e-14, x + 1e-7 * abs(x) + 1e-14])
    return float(abs(first(x) - second(x)).mean())


class ProbeEvidence:
    """Blocks of pooled probes. The first is taken further at will; the others then stop at the same step."""

    def __init__(
        self, target: Target[Matrix], probes: float, slack: float, job: Job, view: View[Any] | None = None
    ) -> None:
        """About `probes` will be wanted, and counts may be moved by the share `slack`."""
        self._target, self._job = target, job
        self._slowed = _slowed_hubs(target, int(slack * target.count))
        chosen: View[Any] = view or self._slowed or deflated_core
        self._task = Probing(chosen, (job.key(), 0), lanes_for(probes), True, 0)
        self._pilot = Lanczos(*chosen(target.reduction), self._task.seed, self._task.lanes, True)
        probed = self._pilot.matrix
        self.clues = target.clues(probed if isinstance(probed, Network) else None, self.lanes)
        self.blocks, self.work, self.resolution = 0, 0.0, 1.0

    @property
    def steps(self) -> int:
        return self._task.steps

    @property
    def lanes(self) -> int:
        return self._task.lanes

    @property
    def exhausted(self) -> bool:
        return self._pilot.exhausted

    def block_work(self, steps: float) -> float:
        return replace(self._task, steps=int(steps)).work(self._target.core)

    def blocks_for(self, probes: float) -> int:
        return math.ceil(probes / self._task.lanes)

    @property
    def noise(self) -> float:
        return math.sqrt(probes_for(self._target, 1) / (self.blocks * self._task.lanes))

    def _profile(self, rule: Rule) -> Profile:
        unit = self._target.unit
        return profile(Rule(rule.nodes * unit, rule.weights, rule.residuals * unit), self.clues)

    def extend(self, steps: int) -> None:
        """Takes the first block to so many steps, and forgets the others."""
        self._pilot.extend(steps, self._job.stop, self._job)
        self.work += self.block_work(steps) - self.block_work(self.steps)
        self._task = replace(self._task, steps=steps)
        jacobi = self._pilot.jacobis()[0]
        self.first, shorter = self._profile(jacobi.gauss()), self._profile(jacobi.gauss(SHORTER))
        change = mean_distance(self.first.curve, shorter.curve)
        coarseness = WEIGHT_FACTOR * (self.first.weights**2).sum() + LUMP_FACTOR * self.first.lumps
        # A smooth curve misses both sides of each single eigenvalue by half a step.
        staircase = 0.5 * float(self.first.weights.sum()) / self._target.count
        self.resolution = max(SHORTER_FACTOR * change, float(coarseness)) + staircase + self._error_at_atoms()
        self._early, self._sums, self.blocks = [self.first], np.empty(0), 1

    def _error_at_atoms(self) -> float:
        """Clusters gather next to repeated eigenvalues, where F is asked for most."""
        first, shares = self.first, self._target.exact_shares
        if not first.nodes.size:
            return 0.0
        edges = np.concatenate(
            [
                [max(first.curve.x[0], self._target.floor)],
                (first.nodes[1:] + first.nodes[:-1]) / 2,
                first.curve.x[-1:],
            ]
        )
        return float(ATOM_FACTOR * np.diff(shares(edges)).clip(0) @ (first.weights + first.placed))

    def fill(self, blocks: int) -> None:
        """Adds blocks until there are so many."""
        tasks = [replace(self._task, seed=(self._task.seed[0], i)) for i in range(self.blocks, blocks)]
        for (rule,), _ in probe(self._target.reduction, tasks, self._job) if tasks else ():
            if self.blocks < GRID_BLOCKS:
                self._early.append(self._profile(rule))
                self._sums = np.empty(0)
            else:
                self._sums = self._totals() + self._read(self._profile(rule))
            self.blocks += 1
        self.work += len(tasks) * self.block_work(self.steps)

    def _read(self, block: Profile) -> Floats:
        return np.array(
            [
                block.curve.left(self._grid),
                *(curve(self._grid) for curve in (block.curve, block.lower, block.upper)),
            ]
        )

    def _totals(self) -> Floats:
        if not self._sums.size:
            knots = np.concatenate([block.curve.x for block in self._early])
            edges = np.concatenate([self.first.lower.x, np.nextafter(self.first.upper.x, -np.inf)])
            self._grid = np.unique(np.append(knots, edges.clip(knots.min() - 1e-9, knots.max() + 1e-9)))
            self._sums = np.sum([self._read(block) for block in self._early], axis=0)
        return self._sums

    @property
    def _hub_values(self) -> Floats:
        """Each hub has an eigenvalue near its diagonal entry."""
        core = self._target.core
        if self._slowed is None or not isinstance(core, Network):
            return np.empty(0)
        return np.sort(core.diagonal[self._slowed.hubs]) * self._target.unit

    def curve(self) -> Curve:
        left, right, _, _ = self._totals()
        support = slice(
            max(np.argmax(right > 0) - 1, 0),
            np.argmax(left >= right[-1]) + 1 if left[-1] >= right[-1] else None,
        )
        curve, hubs = curve_through(self._grid[support], left[support], right[support]), self._hub_values
        if not hubs.size:
            return curve
        grid = np.union1d(curve.x, hubs)
        above = np.interp(grid, np.append(hubs[0] / 1.01, hubs), np.arange(len(hubs), -1, -1))
        most = 1 - above / self._target.count
        return curve_through(grid, np.minimum(curve.left(grid), most), np.minimum(curve(grid), most))

    def bracket(self) -> Bracket:
        _, _, low, high = self._totals() / self.blocks
        dimension = self._target.dimension
        noise = probe_noise(low, high, dimension, self.blocks * self._task.lanes)
        return without(
            Bracket(self._grid, low - len(self._hub_values) / dimension, high, noise), self._target.known
        )

    def knots(self) -> tuple[Floats, Floats]:
        """Nodes that are spread evenly over the eigenvalues, and their weights."""
        nodes, weights = self.first.nodes, self.first.weights + self.first.placed
        chosen = np.unique(
            np.searchsorted(np.cumsum(weights), (np.arange(KNOTS) + 0.5) / KNOTS * weights.sum())
        )
        chosen = chosen[chosen < len(nodes)]
        return nodes[chosen], weights[chosen]

    def measurements(self, curve: Curve) -> Measurements:
        """The values of `curve`, which these probes gave, at the knots."""
        x, weights = self.knots()
        values = curve(x)
        bridge = np.minimum.outer(values, values) - np.outer(values, values)
        noise = 2 * bridge / (self._target.dimension * self.blocks * self._task.lanes)
        return values_at(x, values, noise + np.diag((KNOT_ERROR * weights + 0.5 / self._target.count) ** 2))
