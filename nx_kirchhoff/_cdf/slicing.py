"""Evidence from slices: counts at points that are chosen where the distribution is least known.

Slices reach into clusters, and across badly scaled matrices, where no rule does.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._input.network import SparseMatrix
from .._kernels.buffers import Floats
from .._results.band import Bracket, probe_noise, without
from .estimate import Sketch, blend, just_before
from .inertia import Counter
from .source import Need, Offer
from .unresolved import Target

Points = Floats | float

# A cut comes at most this many times closer to a likely cluster.
ZOOM = 6
# Where a pivot cancels so near to 0, the flanks move out by this factor.
RETREAT = 100
# The bias in an interval, over its share of the eigenvalues; and at a slice, over the width of its bounds.
INTERVAL_ERROR, SLICE_ERROR = 0.12, 0.1
# Intervals cut in one round, and the cuts that it takes before any tell.
ROUND, OPENING_CUTS = 6, 8
# Beyond so many slices, the pivots' own slack is most of the error.
MOST_SLICES = 1000
# No count is worth pricing until this much work a node has been spent.
PATIENCE = 100
# The counted work of a round besides its counts, and more for each slice that it draws.
ROUND_WORK, SLICE_WORK = 3e6, 1e5
# Where in an interval the curve has its knots.
INNER = np.arange(1, 6) / 6
# Where, in a margin beside a slice, its count ceases to tell.
NEAR = np.array([0.4, 0.7])
# Which knots of an interval are left open: of both margins, and the inner ones.
OPEN = np.array([0, 1, 0, 1, *np.ones(len(INNER))])


def _between(low: Points, high: Points, centre: Points, shares: Points) -> Floats:
    """Points spread evenly in the logarithm of the distance to a centre, down to 1 / ZOOM² of it."""
    ends = abs(np.array([low, high]) - centre)
    far, rising = ends.max(axis=0), np.less_equal(centre, low)
    near = np.maximum(ends.min(axis=0) / far, ZOOM**-2)
    return np.clip(centre + np.where(rising, far * near ** (1 - shares), -far * near**shares), low, high)


class SliceEvidence:
    def __init__(self, target: Target[SparseMatrix], counter: Counter) -> None:
        self._target, self._counter, self._exact = target, counter, math.isinf(counter.probes)
        self._x, self._counts, self._failed = np.empty(0), np.empty((0, 3)), np.empty(0)
        self._zero_flank = target.clues.finest
        self._sketch: Sketch | None = None

    def _in_probe_shares(self, shares: Floats) -> Floats:
        """From shares of the core, null vectors included."""
        target = self._target
        return (shares * target.core.n - target.reduction.nullity * (self._x > 0)) / target.dimension

    def _points(self) -> tuple[Floats, Floats, Floats]:
        """The slices and the ends of the spectrum, the distribution there, and the width of its bounds."""
        target, known = self._target, self._target.known
        values = (self._in_probe_shares(self._counts[:, 0]) - known(self._x)) / (1 - known.y[-1])
        widths = self._counts[:, 2] - self._counts[:, 1]
        if np.any(np.diff(values) < 0):
            from scipy.optimize import isotonic_regression  # It is slow to import.

            values = isotonic_regression(values, weights=(widths + 1 / target.count) ** -2.0).x
        ends = np.array([target.floor, target.ceiling])
        low, high = ends + np.array([-2, 2]) * target.nudge(ends)
        return np.r_[low, self._x, high], np.r_[0, values.clip(0, 1), 1], np.r_[0, widths, 0]

    def _flank(self, centres: Points) -> Floats:
        return np.where(centres, self._target.nudge(np.asarray(centres)), self._zero_flank) / 2

    def _centre(self, low: float, high: float, near: float) -> float:
        """The likely cluster that an interval holds, or else lies beside."""
        candidates = self._target.clues.candidates
        inside = candidates[(low <= candidates) & (candidates <= high)]
        chosen = inside if inside.size else candidates
        return float(chosen[np.argmin(abs(chosen - near))])

    def _cuts(self, low: float, high: float, worst: float, guessed: bool) -> list[float]:
        """The bias is centred on `worst`, a point that may only be `guessed` from the slices themselves."""
        centre = self._centre(low, high, worst)
        flank, margin = float(self._flank(centre)), (high - low) / ZOOM**2
        end, candidates = low if worst - low < high - worst else high, self._target.clues.candidates
        # Beside a slice the estimate is steep for no better reason than that slice.
        stuck = abs(worst - end) < (margin if guessed else min(margin, abs(candidates - end).min()))
        if not low < centre < high:
            return [float(_between(low, high, centre, 0.5)) if stuck else worst]
        if stuck and abs(worst - end) < abs(worst - centre) / ZOOM:
            return [(end + centre) / 2]
        if abs(worst - centre) > max(8 * flank, min(high - centre, centre - low) / ZOOM**2):
            return [worst]
        if self._exact:
            return [centre - flank, centre + flank]
        return [centre + ((low if centre - low > high - centre else high) - centre) / ZOOM]

    def _wanted(self, need: Need) -> tuple[Floats, Floats]:
        """The bias that cuts could leave at each check, and by how much that would mend the shortfall."""
        (x, values, widths), checks = self._points(), need.checks
        interval = np.searchsorted(x, checks.x).clip(1, len(x) - 1) - 1
        blur = np.median(widths[1:-1]) if len(x) > 2 else 0.0
        least = SLICE_ERROR * np.minimum(
            np.where(widths, widths, blur)[:-1], np.where(widths, widths, blur)[1:]
        )
        closed = (np.diff(values) * self._target.count < 1.5) | (np.diff(x) < 2 * self._target.nudge(x[1:]))
        closed[np.searchsorted(x, self._failed).clip(1, len(x) - 1) - 1] = True
        level = np.maximum(np.maximum(need.errors / 3, checks.allowed / 4), least[interval])
        level = np.where(closed[interval] | (level > need.errors / 1.5), np.inf, level)
        return level, checks.weight * (need.errors - level).clip(0) / checks.allowed

    def offers(self, need: Need) -> Iterator[Offer]:
        if need.part != "bias" or need.spent < PATIENCE * self._target.core.n or len(self._x) > MOST_SLICES:
            return
        level, gains = self._wanted(need)
        each, opening = self._counter.work(), max(OPENING_CUTS - len(self._x), 1)
        cuts = need.checks.share * INTERVAL_ERROR / level
        # All the points that could gain, and only those that gain most for their cuts.
        worth = gains / (cuts + 1e-3)
        for chosen in (gains > 0, worth > worth.max() / 8):
            if chosen.any():
                work = (opening + cuts[chosen].sum()) * (each + ROUND_WORK / ROUND)
                yield Offer(work, np.where(chosen, level, np.inf), partial(self._cut, need, gains * chosen))

    def _cut(self, need: Need, gains: Floats) -> float:
        """One round, in the intervals with most to gain."""
        x, order, each = self._points()[0], np.argsort(need.checks.x), self._counter.work()
        at, gains = need.checks.x[order], gains[order]
        interval = np.searchsorted(x, at).clip(1, len(x) - 1) - 1
        totals, cuts = np.bincount(interval, gains), []
        most = ROUND + int(min(2 * ROUND_WORK / each, 3 * ROUND))  # Cheap cuts should not wait for rounds.
        for i in [i for i in np.argsort(-totals)[:most] if totals[i] > totals.max() / 4]:
            worst = float(at[np.searchsorted(np.cumsum(gains * (interval == i)), totals[i] / 2)])
            guessed = self._sketch is not None and bool(
                np.interp(worst, self._sketch.x, self._sketch.bias)
                < 2 * np.interp(worst, need.sketch.x, need.sketch.bias)
            )
            found = [cut for cut in self._cuts(x[i], x[i + 1], worst, guessed) if x[i] < cut < x[i + 1]]
            cuts += found
            self._failed = np.append(self._failed, [] if found else (x[i] + x[i + 1]) / 2)
        if cuts:
            self._count(np.array(cuts), need.left / OPENING_CUTS)
        return len(cuts) * min(each, self._counter.work()) + ROUND_WORK + SLICE_WORK * len(self._x)

    def _count(self, cuts: Floats, limit: float) -> None:
        if (counts := self._counter(cuts / self._target.unit, limit)) is None:
            return
        good = np.isfinite(counts[:, 0])
        near = ~good & (abs(cuts) == self._zero_flank / 2)
        self._zero_flank *= RETREAT if near.any() else 1
        order = np.argsort(x := np.append(self._x, cuts[good]))
        self._x, self._counts = x[order], np.vstack([self._counts, counts[good]])[order]
        self._failed = np.append(self._failed, cuts[~good & ~near])
        self._sketch = self._drawn() if len(self._x) else None

    def _drawn(self) -> Sketch:
        """From the slices alone."""
        x, values, widths = self._points()
        low, high, mass = x[:-1, None], x[1:, None], np.diff(values)[:, None]
        candidates = self._target.clues.candidates
        centre = candidates[abs(candidates - (low + high) / 2).argmin(axis=1), None]
        inside = (low < centre) & (centre < high)
        at = np.where(inside, low + (high - low) * INNER, _between(low, high, centre, INNER))
        # An interval that is closed in on its centre from both sides holds an atom.
        atom = inside & (high - low < 4 * self._flank(centre))
        at = np.where(atom, np.where(INNER < 0.5, just_before(centre), centre), at)
        shares = np.where(atom, INNER >= 0.5, INNER)
        # Beyond a nudge from a slice, a cluster can already have lifted the count.
        rooms = np.array([at[:, :1] - low, high - at[:, -1:]])
        left, right = NEAR * np.minimum(1, 2 * self._target.nudge(np.array([low, high])) / rooms.clip(1e-300))
        knots = np.hstack([low + left * rooms[0], high - right * rooms[1], at])
        shares = np.hstack([left * shares[:, :1], 1 - right * (1 - shares[:, -1:]), shares])
        rises = values[:-1, None] + mass * shares
        biases = INTERVAL_ERROR * mass * OPEN + SLICE_ERROR * np.maximum(widths[:-1], widths[1:])[:, None]
        at, first = np.unique(np.append(x, knots), return_index=True)
        value, bias = np.append(values, rises)[first], np.append(SLICE_ERROR * widths, biases)[first]
        return Sketch(at, value, bias, self._noise(value, value), 2 * bias)

    def _noise(self, low: Floats, high: Floats) -> Floats:
        return probe_noise(low, high, self._target.dimension, self._counter.probes)

    def joined(self, sketch: Sketch) -> Sketch:
        if self._sketch is None:
            return sketch
        if self._exact:  # Whatever was drawn between two slices stays between their counts.
            x, values, widths = self._points()
            sketch = sketch.at(np.union1d(sketch.x, self._sketch.x))
            above = np.searchsorted(x, sketch.x).clip(0, len(x) - 1)
            below = (np.searchsorted(x, sketch.x, "right") - 1).clip(0)
            value = sketch.value.clip((values - widths)[below], (values + widths)[above])
            sketch = replace(sketch, value=value, bias=np.maximum(sketch.bias, abs(value - sketch.value)))
        return blend(sketch, self._sketch)

    def brackets(self) -> Iterator[Bracket]:
        if len(self._x):
            low, high = (self._in_probe_shares(self._counts[:, i]) for i in (1, 2))
            yield without(Bracket(self._x, low, high, self._noise(low, high)), self._target.known)
