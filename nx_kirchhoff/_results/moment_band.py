"""The confidence band of ``method="pointwise"``, from polynomial bounds of Chebyshev–Markov–Stieltjes type.

Forests estimate the first moments of Y = q / (q + λ) at a few q (Barthelmé et al., arXiv:2507.19164). Since
λ ≤ t exactly when Y ≥ q / (q + t), F(t) is the mean of a step function of Y. A polynomial that lies below or
above that step on [0, 1] bounds F(t) by its own mean, which is linear in the moments. See Karlin and Studden,
*Tchebycheff Systems* (1966). Here a fixed family of such polynomials is tried, and the best bound is kept.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._kernels.buffers import Floats
from .._runtime.storage import State
from .estimate import critical_value

# The number of moments at each q: the paper's number of replicas.
ORDER = 4
# The ratios t / q at which each q bounds F(t). Chosen by judgement, so that a few qs give a band at every t.
BAND_RATIOS = np.exp(np.linspace(-6, 6, 25))
# The values of Y at which a polynomial may touch the step: Chebyshev points, which crowd at the ends as Y
# does for extreme q. Their number is a judgement; more would tighten the band a little.
TOUCH_POINTS = (1 - np.cos(np.linspace(0, np.pi, 28)[1:-1])) / 2
# The least distance in Y from a touching point to the jump. Chosen by judgement: closer ones give
# coefficients so large that the noise in the moments makes the bound useless.
MIN_TOUCH_DISTANCE = 0.005
# Added to each moment's uncertainty. Chosen by judgement, to cover round-off in the coefficients.
MIN_RADIUS = 1e-12


@dataclass(frozen=True, eq=False)
class MomentBand:
    """Bounds on the count of the n eigenvalues of A, from the moments of B = `sign`·A + `shift`·I.

    The spectrum of B lies in [0, `top`]. `moments` and their standard `errors` have a row for each q, and
    come from `samples` forests. `signed` means that they are differences of counts, not counts.

    All the moments are in their intervals at once with the stated probability (Bonferroni). Every
    polynomial's bound then holds at every x, so the best of them may be picked after seeing the data.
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
        """Returns points t on the scale of A, and bounds with lower ≤ P(λ < t) and P(λ ≤ t) ≤ upper."""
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
        """Returns the half-width of the simultaneous confidence interval of each moment."""
        miss, trials = (1 - confidence_level) / self.moments.size, self.n * self.samples
        # A count that was 0 in every trial has no sample variance, yet its mean can be as large as this.
        unseen = critical_value(miss) ** 2 / trials
        student = critical_value(miss, max(self.samples - 1, 1)) * self.errors + unseen
        if self.signed:
            return student
        # A count's variance is at most its mean m, so (m − estimate)² ≤ unseen·m: tighter with few samples.
        return np.minimum(student, unseen + np.sqrt(unseen * np.maximum(self.moments, 0)))


@functools.cache
def _step_polynomials(y: float) -> tuple[Floats, Floats]:
    """Returns minorants of 1(Y > y) and majorants of 1(Y ≥ y) on [0, 1], as columns of coefficients.

    Each interpolates the step at y, at any of the ends and, with zero slope, at interior points. By
    Rolle's theorem it cannot cross the step elsewhere. The polynomials of Markov's bounds have this form.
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
    """Returns, for each row of `touches`, the two Hermite interpolants of the step that are 0 and 1 at y."""
    nodes = np.column_stack([np.tile([y, *ends], (len(touches), 1)), touches])
    powers = np.arange(nodes.shape[1] + touches.shape[1])
    slopes = powers * touches[..., None] ** (powers - 1.0)
    system = np.concatenate([nodes[..., None] ** powers, slopes], axis=1)
    heights = np.pad(np.stack([nodes > y, nodes >= y], axis=-1), ((0, 0), (0, touches.shape[1]), (0, 0)))
    return np.asarray(np.linalg.solve(system, heights.astype(np.float64)), dtype=np.float64)
