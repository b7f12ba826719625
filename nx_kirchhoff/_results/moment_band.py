"""The band of the paper's procedure: bounds on F at every x, from the moments at a few q."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._kernels.buffers import Floats
from .._runtime.storage import State
from .estimate import critical_value

# The paper's number of replicas, hence of moments.
ORDER = 4
# Each q bounds F at these multiples of itself, so that a few qs still give a band at every x.
BAND_RATIOS = np.exp(np.linspace(-6, 6, 25))
# Where the band's polynomials may touch the step. They crowd at the ends, where Y does for extreme q.
TOUCH_POINTS = (1 - np.cos(np.linspace(0, np.pi, 28)[1:-1])) / 2
# Touching closer than this to the step takes coefficients that the noise would make useless.
MIN_TOUCH_DISTANCE = 0.005
# Added to every moment's uncertainty, to cover round-off in the polynomials' coefficients.
MIN_RADIUS = 1e-12


@dataclass(frozen=True, eq=False)
class MomentBand:
    """Bounds from polynomials in Y that lie above or below a step, and so bound its mean.

    Their means are linear in the moments. All the moments are in their intervals at once with the stated
    probability (Bonferroni), and then every polynomial's bound holds, at every x, whichever is picked.
    """

    qs: Floats
    moments: Floats
    errors: Floats
    top: float
    n: int
    samples: int
    shift: float
    sign: int
    signed: bool

    def state(self) -> State:
        return {"kind": "moments", **vars(self)}

    def bounds(self, x: Floats, confidence_level: float) -> tuple[Floats, Floats]:
        points, lower, upper = self._brackets(confidence_level)
        order = np.argsort(points)
        # F is monotone: a lower bound holds to the right of its point, an upper bound to the left.
        lower = np.maximum.accumulate(np.append(0.0, lower[order]))
        upper = np.minimum.accumulate(np.append(upper[order], 1.0)[::-1])[::-1]
        low = lower[np.searchsorted(points[order], x, "right")]
        high = upper[np.searchsorted(points[order], x, "left")]
        first, last = sorted(self.sign * (end - self.shift) for end in (0, self.top))
        slack = 4 * math.ulp(max(abs(self.shift), self.top)) if self.shift else 0.0
        low = np.where(x < first - slack, 0.0, np.where(x >= last + slack, 1.0, low))
        high = np.where(x < first - slack, 0.0, np.where(x >= last + slack, 1.0, high))
        return self.n * np.minimum(low, high), self.n * np.maximum(low, high)

    def _brackets(self, confidence_level: float) -> tuple[Floats, Floats, Floats]:
        """Points t on the scale of A, with lower ≤ P(λ < t) and P(λ ≤ t) ≤ upper."""
        means = np.column_stack([np.ones(len(self.qs)), self.moments])
        radii = np.pad(self._radii(confidence_level), ((0, 0), (1, 0))) + MIN_RADIUS
        lower, upper = [], []
        for ratio in BAND_RATIOS.tolist():
            below, above = _step_polynomials(1 / (1 + ratio))
            lower.append((means @ below - radii @ abs(below)).max(axis=1))
            upper.append((means @ above + radii @ abs(above)).min(axis=1))
        low, high = np.clip(np.concatenate(lower), 0, 1), np.clip(np.concatenate(upper), 0, 1)
        points = self.sign * (np.outer(BAND_RATIOS, self.qs).ravel() - self.shift)
        return (points, low, high) if self.sign > 0 else (points, 1 - high, 1 - low)

    def _radii(self, confidence_level: float) -> Floats:
        """How far each true moment can be from its estimate."""
        miss, trials = (1 - confidence_level) / self.moments.size, self.n * self.samples
        # A count that was never seen has no spread, yet its mean can be as large as this.
        unseen = critical_value(miss) ** 2 / trials
        student = critical_value(miss, max(self.samples - 1, 1)) * self.errors + unseen
        if self.signed:
            return student
        # Variance ≤ mean gives (m - estimate)² ≤ unseen·m, which is the tighter with few samples.
        return np.minimum(student, unseen + np.sqrt(unseen * np.maximum(self.moments, 0)))


@functools.cache
def _step_polynomials(y: float) -> tuple[Floats, Floats]:
    """Coefficients, one polynomial a column, of minorants of 1(Y > y) and majorants of 1(Y ≥ y) on [0, 1].

    Each interpolates the step at y, at any of the ends and, with zero slope, at interior points. By
    Rolle's theorem it cannot cross the step elsewhere. Those that give Markov's bounds have this form.
    """
    interior = TOUCH_POINTS[abs(TOUCH_POINTS - y) > MIN_TOUCH_DISTANCE]
    columns = []
    for ends in ([], [0.0], [1.0], [0.0, 1.0]):
        for touches in range((ORDER - len(ends)) // 2 + 1):
            solutions = _hermite(y, ends, np.array(list(itertools.combinations(interior, touches))))
            columns.append(np.pad(solutions, ((0, 0), (0, ORDER + 1 - solutions.shape[1]), (0, 0))))
    below, above = np.concatenate(columns).T
    return below, above


def _hermite(y: float, ends: list[float], touches: Floats) -> Floats:
    """For each row of `touches`, the coefficients of the interpolants that are 0 and 1 at y."""
    nodes = np.column_stack([np.tile([y, *ends], (len(touches), 1)), touches])
    powers = np.arange(nodes.shape[1] + touches.shape[1])
    slopes = powers * touches[..., None] ** (powers - 1.0)
    system = np.concatenate([nodes[..., None] ** powers, slopes], axis=1)
    heights = np.pad(np.stack([nodes > y, nodes >= y], axis=-1), ((0, 0), (0, touches.shape[1]), (0, 0)))
    return np.asarray(np.linalg.solve(system, heights.astype(np.float64)), dtype=np.float64)
