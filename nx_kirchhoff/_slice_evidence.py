"""Evidence on the distribution from slices: one Lanczos count at each of a few points.

By Sylvester's law, S(A − x)S has as many negative eigenvalues as A has below x, for any diagonal S. An S that
evens out the rows leaves a short spectrum, in which few steps resolve the neighbourhood of 0. So slices reach
into clusters, and across badly scaled matrices, where neither plain quadrature nor forests do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from ._band import Bracket, probe_noise, without
from ._curve import Curve
from ._fit import Measurements, values_at
from ._jobs import Job
from ._kernels import Floats
from ._lanczos import LANES, Probing, Rule, lanes_for, probe
from ._network import Network
from ._probe_evidence import KNOT_ERROR, ProbeEvidence
from ._reduction import Matrix, Reduction
from ._target import Target

# Lanczos steps in a slice, and rounds of Sinkhorn's scaling, which cost about as many products again.
STEPS, SCALINGS = 80, 12
# A cut comes this many times closer to a likely cluster, and no closer than this share of its size.
ZOOM, CLOSEST = 6, 1e-5
# Nodes lighter than this are trusted, and no interval lighter than that is cut.
TRUSTED, FINEST = 0.03, 0.012
# Intervals cut in one round.
ROUND = 4
# The mean error that an interval leaves, over its squared share of the eigenvalues.
INTERVAL_ERROR = 0.1


@dataclass(frozen=True)
class Slice:
    """The `View` of S(A − at)S."""

    at: float

    def __call__(self, reduction: Reduction) -> tuple[Matrix, Any]:
        core = reduction.core
        assert isinstance(core, Network)
        rates, root = abs(core.rates()) * core.unit, np.sqrt(core.mass)
        own, scale = abs(core.diagonal - self.at) * core.unit, np.ones(core.n)
        for _ in range(SCALINGS):
            scale /= np.sqrt(scale * (own * scale + root * (rates @ (scale / root))))
        return core.rescaled(scale**-2.0 / core.unit, -self.at), np.empty((core.n, 0))


def _count(rule: Rule) -> Floats:
    """The share below 0: an estimate, and the bounds of Chebyshev, Markov and Stieltjes."""
    total = np.concatenate([[0, 0], np.cumsum(rule.weights), [1]])
    after = int(np.searchsorted(rule.nodes, 0))
    x = np.concatenate([rule.nodes - rule.residuals, rule.nodes + rule.residuals])
    if not np.any((x[: len(rule.nodes)] < 0) & (x[len(rule.nodes) :] > 0)):  # 0 lies in a gap.
        middle = total[after + 1]
    else:
        middle = np.interp(0, rule.nodes, total[2:-1] - rule.weights / 2, 0, 1)
    return np.array([middle, total[after], total[after + 2]])


class SliceEvidence:
    """It cuts the heaviest intervals between the points at which the distribution is known."""

    def __init__(self, target: Target, probes: ProbeEvidence, curve: Curve, wanted: float, job: Job) -> None:
        """Each slice takes about `wanted` probes: the same ones, so that their noise largely cancels."""
        self._target, self._job, self._curve = target, job, curve
        self._blocks = int(np.ceil(wanted / LANES))
        self._task = Probing(Slice(0), (job.key(), 0), lanes_for(wanted), True, STEPS)
        self._candidates = probes.clues.candidates
        self._trusted = _trusted_points(probes, self._curve, target)
        self.x, self._counts, self.work = np.empty(0), np.empty((0, 3)), 0.0
        self.slice_work = self._blocks * (
            self._task.work(target.core) + 4 * SCALINGS * target.core.product_work
        )

    def _points(self) -> tuple[Floats, Floats, Floats]:
        """The sorted known points, the distribution there, and the width of its bounds."""
        x = np.append(self._trusted, self.x)
        values = np.append(self._curve(self._trusted), self._values())
        widths = np.append(0 * self._trusted, self._counts[:, 2] - self._counts[:, 1])
        order = np.argsort(x, kind="stable")
        values = isotonic_regression(values[order], weights=1 / (TRUSTED + widths[order]) ** 2).x
        return x[order], np.concatenate([[0], values[1:-1].clip(0, 1), [1]]), widths[order]

    def _in_probe_shares(self, shares: Floats) -> Floats:
        """From shares of the core, null vectors included."""
        target = self._target
        return (shares * target.core.n - target.reduction.nullity * (self.x > 0)) / target.dimension

    def _values(self) -> Floats:
        known = self._target.known
        return (self._in_probe_shares(self._counts[:, 0]) - known(self.x)) / (1 - known.y[-1])

    def _open_intervals(self) -> tuple[Floats, Floats, Floats]:
        """The ends and masses of the intervals that a cut could tell more about."""
        x, values, widths = self._points()
        mass = np.diff(values)
        # Slices as blurred as their interval is heavy are up against a repeated eigenvalue.
        useful = (np.minimum(widths[:-1], widths[1:]) < np.maximum(mass, 4 * TRUSTED)) & (mass > FINEST)
        useful &= np.diff(x) > np.maximum(CLOSEST * abs(x[1:]), 1e-15)
        fresh = np.isin(x, self.x)
        useful &= fresh[:-1] | fresh[1:] | (mass > 1.5 * TRUSTED)
        return x[:-1][useful], x[1:][useful], mass[useful]

    @property
    def resolution(self) -> float:
        return INTERVAL_ERROR * float((self._open_intervals()[2] ** 2).sum())

    @property
    def noise(self) -> float:
        return float(np.sqrt(ProbeEvidence.probes_for(self._target, 1) / (self._blocks * self._task.lanes)))

    def _centre(self, low: float, high: float) -> float:
        """The likely cluster on which an interval is centred, inside it or not."""
        inside = self._candidates[(low <= self._candidates) & (self._candidates <= high)]
        if 0 in inside:
            return 0.0
        if inside.size:
            return float(
                inside[
                    np.argmin(
                        abs(inside - np.interp(self._curve([low, high]).mean(), self._curve.y, self._curve.x))
                    )
                ]
            )
        return float(self._candidates[np.argmin(abs(self._candidates - (low + high) / 2))])

    def _between(self, low: float, high: float, shares: Floats) -> Floats:
        """Points spread evenly in the logarithm of the distance to the centre, which lies outside."""
        centre = self._centre(low, high)
        return centre + (low - centre) * ((high - centre) / (low - centre)) ** shares

    def _cut(self, low: float, high: float) -> float:
        centre = self._centre(low, high)
        if not low <= centre <= high:
            return float(self._between(low, high, np.array(0.5)))
        return centre + ((low if centre - low > high - centre else high) - centre) / ZOOM

    def cut(self) -> bool:
        """One round; says if there was anything to cut."""
        lows, highs, masses = self._open_intervals()
        heaviest = np.argsort(-masses)[:ROUND]
        cuts = [self._cut(lows[i], highs[i]) for i in heaviest if masses[i] > masses.max() / 2]
        if not cuts:
            return False
        key, unit = self._task.seed[0], self._target.unit
        tasks = [
            replace(self._task, view=Slice(x / unit), seed=(key, i))
            for x in cuts
            for i in range(self._blocks)
        ]
        counts = [_count(rule) for (rule,), _ in probe(self._target.reduction, tasks, self._job)]
        self.x = np.append(self.x, cuts)
        self._counts = np.vstack([self._counts, np.reshape(counts, (len(cuts), -1, 3)).mean(axis=1)])
        self.work += len(cuts) * self.slice_work
        return True

    def curve(self) -> Curve:
        """The probes' curve, redrawn next to every slice."""
        x, values, _ = self._points()
        fresh, old = np.isin(x, self.x), self._curve
        xs, ys = [x[:1]], [np.zeros(1)]
        for i in range(len(x) - 1):
            low, high, centre = x[i], x[i + 1], self._centre(x[i], x[i + 1])
            if not fresh[i] and not fresh[i + 1]:
                inner = slice(
                    np.searchsorted(old.x, low, "right" if i else "left"),
                    np.searchsorted(old.x, high, "right"),
                )
                at, shares = (
                    old.x[inner],
                    (old.y[inner] - old(low) * (i > 0)) / max(old(high) - old(low) * (i > 0), 1e-300),
                )
            elif low < centre < high and fresh[i] and fresh[i + 1]:  # Closed in from both sides: an atom.
                at, shares = np.array([centre, centre]), np.array([0.1, 0.9])
            elif low <= centre <= high:
                at = shares = np.empty(0)
            else:
                shares = np.arange(1, 6) / 6
                at = self._between(low, high, shares)
            xs.append(np.append(at, high))
            ys.append(values[i] + (values[i + 1] - values[i]) * np.append(shares.clip(0, 1), 1))
        return Curve(np.maximum.accumulate(np.concatenate(xs)), np.maximum.accumulate(np.concatenate(ys)))

    def _noise_at(self, low: Floats, high: Floats) -> Floats:
        return probe_noise(low, high, self._target.dimension, self._blocks * self._task.lanes)

    def measurements(self) -> Measurements:
        values = self._values().clip(0, 1)
        errors = KNOT_ERROR * (self._counts[:, 2] - self._counts[:, 1]) / 2 + 0.5 / self._target.count
        return values_at(self.x, values, np.diag(errors**2 + self._noise_at(values, values) ** 2))

    def bracket(self) -> Bracket:
        order = np.argsort(self.x)
        low, high = (self._in_probe_shares(self._counts[:, i])[order] for i in (1, 2))
        return without(Bracket(self.x[order], low, high, self._noise_at(low, high)), self._target.known)


def _trusted_points(probes: ProbeEvidence, curve: Curve, target: Target) -> Floats:
    """The ends of the spectrum, and the nodes that are light."""
    heavy = probes.first.weights + probes.first.placed > TRUSTED
    light = probes.first.nodes[~heavy]
    ends = [max(target.floor, min(curve.x[0], 0)) if heavy[:1].any() else curve.x[0], curve.x[-1]]
    return np.unique(np.append(light.clip(*ends), ends))
