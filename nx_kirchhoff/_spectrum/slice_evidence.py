"""Evidence on the distribution from slices: counts at points that are chosen where it is least known.

Slices reach into clusters, and across badly scaled matrices, where neither plain quadrature nor forests do.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import isotonic_regression

from .._algebra import Counter
from .._compiled import Floats
from .._input import Network
from .._results import Bracket, Curve, probe_noise, without
from .fit import Measurements, values_at
from .probe_evidence import ATOM_FACTOR, KNOT_ERROR, ProbeEvidence, probes_for
from .target import Target

# A cut comes at most this many times closer to a likely cluster.
ZOOM = 6
# Exact counts flank a likely atom: at this share of its value or, at 0, of its interval and of the smallest
# entries, which a graded matrix has eigenvalues near. No cut comes closer to 0 than NEAREST.
FLANK, ZERO_FLANK, NEAREST = 5e-7, 1e-5, 1e-40
# Where a pivot cancels so near to 0, the flanks move out by this factor.
RETREAT = 100
# Nodes lighter than this are trusted, and no interval with fewer eigenvalues than that is cut.
TRUSTED, FEWEST = 0.03, 4
# Intervals cut in one round.
ROUND = 4
# The mean error that an interval leaves, over its squared share: next to a slice or heavy node, and else.
INTERVAL_ERROR, SMOOTH_ERROR = 0.12, 0.03


class SliceEvidence:
    """It cuts the intervals, between the points at which the distribution is known, that leave most error."""

    def __init__(
        self, target: Target[Network], probes: ProbeEvidence, curve: Curve, counter: Counter
    ) -> None:
        """`curve` is the estimate so far."""
        self._target, self._curve, self._counter = target, curve, counter
        self._candidates, self._trusted = probes.clues.candidates, _trusted_points(probes, curve, target)
        self.x, self._counts, self._failed, self.work = np.empty(0), np.empty((0, 3)), np.empty(0), 0.0
        self._zero_flank = ZERO_FLANK * target.small_entry()
        self.noise = math.sqrt(probes_for(target, 1) / counter.probes)

    def _in_probe_shares(self, shares: Floats) -> Floats:
        """From shares of the core, null vectors included."""
        target = self._target
        return (shares * target.core.n - target.reduction.nullity * (self.x > 0)) / target.dimension

    def _values(self) -> Floats:
        known = self._target.known
        return (self._in_probe_shares(self._counts[:, 0]) - known(self.x)) / (1 - known.y[-1])

    def _points(self) -> tuple[Floats, Floats, Floats]:
        """The sorted known points, the distribution there, and the width of a slice's bounds (else 0)."""
        x = np.append(self._trusted, self.x)
        values = np.append(self._curve(self._trusted), self._values())
        widths = np.append(0 * self._trusted, self._counts[:, 2] - self._counts[:, 1])
        order = np.argsort(x, kind="stable")
        values = isotonic_regression(
            values[order], weights=np.where(widths, widths, TRUSTED)[order] ** -2.0
        ).x
        return x[order], np.concatenate([[0], values[1:-1].clip(0, 1), [1]]), widths[order]

    def _intervals(self) -> tuple[Floats, Floats, Floats]:
        """The known points; for each interval, the error that it leaves, and the part that cuts can mend."""
        x, values, widths = self._points()
        mass, target = np.diff(values), self._target
        rough = (widths[:-1] > 0) | (widths[1:] > 0) | (mass > 1.5 * TRUSTED)
        exact = target.exact_shares(x[1:]) - target.exact_shares(np.maximum(x[:-1], target.floor))
        errors = mass * (np.where(rough, INTERVAL_ERROR, SMOOTH_ERROR) * mass + ATOM_FACTOR * exact)
        flanked = np.diff(x) <= 2.1 * FLANK * abs(x[1:])
        flanked |= (x[:-1] == -x[1:]) & (widths[1:] > 0)
        # Slices as blurred as their interval is heavy tell no more of it.
        useful = np.minimum(widths[:-1], widths[1:]) < np.maximum(mass, 4 * TRUSTED)
        useful &= (mass * target.count > FEWEST) & (np.diff(x) > NEAREST)
        useful[np.searchsorted(x, self._failed).clip(1, len(mass)) - 1] = False
        return x, errors * ~flanked, errors * (useful & ~flanked)

    @property
    def resolution(self) -> float:
        return float(self._intervals()[1].sum())

    def _centre(self, low: float, high: float) -> float:
        """The likely cluster on which an interval is centred, inside it or not."""
        inside = self._candidates[(low <= self._candidates) & (self._candidates <= high)]
        if 0 in inside:
            return 0.0
        if not inside.size:
            return float(self._candidates[np.argmin(abs(self._candidates - (low + high) / 2))])
        shares = self._target.exact_shares(inside) - self._target.exact_shares.left(inside)
        median = np.interp(self._curve([low, high]).mean(), self._curve.y, self._curve.x)
        return float(inside[np.argmax(shares) if shares.max() > TRUSTED else np.argmin(abs(inside - median))])

    def _between(self, low: float, high: float, shares: Floats) -> Floats:
        """Points spread evenly in the logarithm of the distance to the centre, down to 1 / ZOOM² of it."""
        centre = self._centre(low, high)
        far = max(abs(low - centre), abs(high - centre)) * (1 if centre <= low else -1)
        near = max(min(abs(low - centre), abs(high - centre)) / abs(far), ZOOM**-2)
        return centre + far * near ** (1 - shares if far > 0 else shares)

    def _cuts(self, low: float, high: float) -> list[float]:
        centre = self._centre(low, high)
        if not low < centre < high:
            return [float(self._between(low, high, np.array(0.5)))]
        far = (low if centre - low > high - centre else high) - centre
        flank = FLANK * abs(centre) or max(min(ZERO_FLANK * abs(far), self._zero_flank), NEAREST)
        if math.isinf(self._counter.probes) and low < centre - flank and centre + flank < high:
            return [centre - flank, centre + flank]
        return [centre + far / ZOOM]

    def refine(self, goal: float, budget: float) -> None:
        """Cuts until what cuts could mend is below `goal`."""
        while self.work < budget:
            x, _, errors = self._intervals()
            if errors.sum() <= goal:
                return
            worst = [i for i in np.argsort(-errors)[:ROUND] if errors[i] > float(errors.max()) / 4]
            cuts = np.concatenate([self._cuts(x[i], x[i + 1]) for i in worst])
            counts = self._counter(cuts / self._target.unit)
            good = np.isfinite(counts[:, 0])
            near = ~good & (abs(cuts) == self._zero_flank)
            self._zero_flank *= RETREAT if near.any() else 1
            self.x, self._failed = np.append(self.x, cuts[good]), np.append(self._failed, cuts[~good & ~near])
            self._counts = np.vstack([self._counts, counts[good]])
            self.work += len(cuts) * self._counter.work

    def _shape(self, low: float, high: float, slices: int) -> tuple[Floats, Floats]:
        """Points inside an interval that ends in so many slices, and the shares of its mass below them."""
        old, centre = self._curve, self._centre(low, high)
        if not slices:
            inner = slice(*np.searchsorted(old.x, [low, high], "right"))
            return old.x[inner], (old.y[inner] - old(low)) / max(float(old(high) - old(low)), 1e-300)
        if not low < centre < high:
            shares = np.arange(1, 6) / 6
            return self._between(low, high, shares), shares
        if slices == 2:  # Closed in from both sides: an atom, for the most part.
            around = 0.1 * (not math.isinf(self._counter.probes))
            return np.array([centre, centre]), np.array([around, 1 - around])
        return np.empty(0), np.empty(0)

    def curve(self) -> Curve:
        """The estimate so far, redrawn next to every slice."""
        x, values, widths = self._points()
        xs, ys = [x[:1]], [np.zeros(1)]
        for i in range(len(x) - 1):
            if x[i] < x[i + 1]:
                at, shares = self._shape(x[i], x[i + 1], int(np.count_nonzero(widths[i : i + 2])))
                xs.append(np.append(at.clip(x[i], x[i + 1]), x[i + 1]))
                ys.append(values[i] + (values[i + 1] - values[i]) * np.append(shares.clip(0, 1), 1))
        total = np.maximum.accumulate(np.concatenate(ys))
        return Curve(np.maximum.accumulate(np.concatenate(xs)), total / total[-1])

    def _noise_at(self, low: Floats, high: Floats) -> Floats:
        return probe_noise(low, high, self._target.dimension, self._counter.probes)

    def measurements(self) -> Measurements:
        values = self._values().clip(0, 1)
        errors = KNOT_ERROR * (self._counts[:, 2] - self._counts[:, 1]) / 2 + 0.5 / self._target.count
        return values_at(self.x, values, np.diag(errors**2 + self._noise_at(values, values) ** 2))

    def bracket(self) -> Bracket:
        order = np.argsort(self.x)
        low, high = (self._in_probe_shares(self._counts[:, i])[order] for i in (1, 2))
        return without(Bracket(self.x[order], low, high, self._noise_at(low, high)), self._target.known)


def _trusted_points(probes: ProbeEvidence, curve: Curve, target: Target[Network]) -> Floats:
    """The ends of the spectrum, and the nodes that are light."""
    heavy = probes.first.weights + probes.first.placed > TRUSTED
    lowest = max(target.floor, min(curve.x[0], 0)) if heavy[:1].any() else curve.x[0]
    ends = np.nextafter(lowest, -np.inf) if curve(lowest) else lowest, curve.x[-1]
    return np.unique(np.append(probes.first.nodes[~heavy].clip(*ends), ends))
