"""The maximum entropy density on [a, b] with given moments (Mead and Papanicolaou, 1984).

The density is the exponential of a polynomial. Its coefficients β minimise the convex dual function log ∫
exp(-Σ β_k (u^k - m_k)) du, whose gradient is the misfit of the moments and whose Hessian is their covariance.
Newton's method with backtracking finds them. The density can be very sharply peaked, so the integrals use
Gauss-Legendre panels that are graded towards its peaks and the ends of the interval. "The paper" is Barthelmé
et al., arXiv:2507.19164.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._kernels.buffers import Floats
from .markov import moment_about

# Newton steps after which the fit fails. This is the paper's limit.
MAX_ITERATIONS = 50
# The squared Newton decrement at convergence. By judgement: moments are then met to 1e-6 standard deviations.
TOLERANCE = 1e-12
# The share of the predicted decrease that a step must achieve: the usual constant of Armijo's rule.
SUFFICIENT_GAIN = 1e-4
# Halvings of a step, at most. By judgement: a nearly singular Hessian can make a step 1e20 times too long.
MAX_HALVINGS = 100
# The floor on eigenvalues of the Hessian, scaled to a unit diagonal. Smaller ones are round-off in a double.
MIN_CURVATURE = 1e-15
# The Gauss-Legendre rule on each panel. Twelve nodes integrate an exponential on the panels below to 1e-10.
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)
# Ends of equal panels, as shares of the interval, for a density that is spread out. Twelve is a judgement.
EVEN_PANELS = np.linspace(0, 1, 13)
# Ends of panels near a and b, as shares of the interval. A density can pile up there on any scale, so they
# shrink geometrically almost to round-off.
END_GRADING = 4.0 ** -np.arange(2, 23)
# Ends of panels around a peak, in units of its width. They double, by judgement up to about 1e7 widths.
PEAK_GRADING = np.outer([-1, 1], 2.0 ** np.arange(24)).ravel()


@dataclass(frozen=True)
class MaxEntropy:
    """The density on [a, b] proportional to exp(-Σ β_k u^k), k ≥ 1, where u = (y - centre) / scale.

    In powers of y itself, the exponent of a concentrated density would be lost to cancellation.
    """

    a: float
    b: float
    centre: float
    scale: float
    beta: Floats

    def tail(self, y: float) -> float:
        """Returns P(Y ≥ y)."""
        u, weights = self.quadrature(y)
        _, masses = _normalise(self.beta, _powers(u, len(self.beta)), np.log(weights))
        return min(float(masses[u >= (y - self.centre) / self.scale].sum()), 1.0)

    def quadrature(self, *cuts: float) -> tuple[Floats, Floats]:
        """Returns the nodes, in u, and the weights of a rule whose panels also end at the `cuts`."""
        low, high, *marks = ((y - self.centre) / self.scale for y in (self.a, self.b, *cuts))
        length = high - low
        edges: list[Floats | list[float]] = [
            marks,
            [high],
            low + length * EVEN_PANELS[:-1],
            PEAK_GRADING,
            [0.0],
        ]
        edges += [low + length * END_GRADING, high - length * END_GRADING]
        edges += [peak + width * PEAK_GRADING for peak, width in self._peaks(low, high)]
        ends = np.unique(np.clip(np.concatenate(edges), low, high))
        half = np.diff(ends)[:, None] / 2
        return (ends[:-1, None] + half * (1 + NODES)).ravel(), (half * WEIGHTS).ravel()

    def _peaks(self, low: float, high: float) -> list[tuple[float, float]]:
        """Returns the position and the width of each local maximum in (low, high)."""
        slope = [k * c for k, c in enumerate(self.beta.tolist(), 1)]
        while slope and slope[-1] == 0:
            slope.pop()
        if len(slope) < 3:  # A Gaussian's one peak is resolved by the panels around the mean.
            return []
        companion = np.eye(len(slope) - 1, k=-1)
        companion[:, -1] = [-c / slope[-1] for c in slope[:-1]]
        roots = [z.real for z in np.linalg.eigvals(companion).tolist() if z.imag == 0 and low < z.real < high]
        curvatures = [_substitute(self.beta, root, 1.0)[1] for root in roots]
        return [(root, c**-0.5) for root, c in zip(roots, curvatures, strict=True) if c > 0]


def max_entropy(
    moments: Sequence[float], a: float, b: float, start: MaxEntropy | None = None
) -> MaxEntropy | None:
    """Returns the density with the moments m_1, ..., m_k, or None if Newton's method fails.

    The iteration starts from the exponent of `start`, which may have another interval and fewer moments, or
    else from the uniform density.
    """
    order, centre = len(moments), moments[0]
    scale = min(centre - a, b - centre) if order == 1 else math.sqrt(max(moments[1] - centre**2, 0))
    if not scale > 0:
        return None
    beta = np.zeros(order)
    if start is not None:
        offset, stretch = (centre - start.centre) / start.scale, scale / start.scale
        beta[: len(start.beta)] = _substitute(start.beta, offset, stretch)
    target = np.array([moment_about(moments, centre, k) / scale**k for k in range(1, order + 1)])
    density, budget = MaxEntropy(a, b, centre, scale, beta), MAX_ITERATIONS
    # The panels follow the peaks, so a solution counts only once it holds on its own panels.
    while (solved := _newton(density, target, budget)) is not None:
        beta, iterations = solved
        if iterations == 0:
            return density
        density, budget = MaxEntropy(a, b, centre, scale, beta), budget - iterations
    return None


def _substitute(beta: Floats, offset: float, stretch: float) -> list[float]:
    """Returns the coefficients of v, v², ... in Σ β_k (offset + stretch·v)^k."""
    terms = list(enumerate(beta.tolist(), 1))
    return [
        stretch**j * sum(math.comb(k, j) * c * offset ** (k - j) for k, c in terms[j - 1 :]) for j, _ in terms
    ]


def _powers(u: Floats, order: int) -> Floats:
    powers = [u]
    while len(powers) < order:
        powers.append(powers[-1] * u)
    return np.array(powers)


def _normalise(beta: Floats, features: Floats, log_weights: Floats) -> tuple[float, Floats]:
    """Returns the log of the partition function, and the probability of each quadrature node."""
    exponent = log_weights - beta @ features
    peak = exponent.max()
    masses = np.exp(np.maximum(exponent - peak, -300))  # Subnormal numbers are slow.
    total = masses.sum()
    return peak + math.log(total), masses / total


def _newton(density: MaxEntropy, target: Floats, budget: int) -> tuple[Floats, int] | None:
    """Minimises the dual on the panels of `density`. Returns β and the steps taken, or None on failure."""
    u, weights = density.quadrature()
    # With the target subtracted, the log of the partition function is the dual itself.
    features, log_weights, beta = _powers(u, len(target)) - target[:, None], np.log(weights), density.beta
    dual, masses = _normalise(beta, features, log_weights)
    for iteration in range(budget + 1):
        step, decrement = _newton_step(features, masses)
        if decrement < TOLERANCE:
            return beta, iteration
        for _ in range(MAX_HALVINGS):
            trial, masses = _normalise(beta + step, features, log_weights)
            if trial <= dual - SUFFICIENT_GAIN * decrement + TOLERANCE:
                break
            step, decrement = step / 2, decrement / 2
        else:
            return None
        beta, dual = beta + step, trial
    return None


def _newton_step(features: Floats, masses: Floats) -> tuple[Floats, float]:
    """Returns Newton's step and its squared decrement. The gradient is minus the features' mean."""
    mean = features @ masses
    centred = features - mean[:, None]
    covariance = (centred * masses) @ centred.T
    spread = np.sqrt(covariance.diagonal())
    curvatures, axes = np.linalg.eigh(covariance / spread / spread[:, None])
    step = axes @ ((mean / spread) @ axes / np.maximum(curvatures, MIN_CURVATURE)) / spread
    return step, float(step @ mean)
