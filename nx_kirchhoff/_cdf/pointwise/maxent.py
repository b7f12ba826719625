"""The density of greatest entropy on [a, b] with given moments, by Newton's method on the dual."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._kernels.buffers import Floats

# The paper's limit, past which the last moment is declared invalid.
MAX_ITERATIONS = 50
# The squared Newton decrement at convergence: the moments are then met to 1e-6 standard deviations.
TOLERANCE = 1e-12
# Armijo's rule: a step must gain this share of what its slope promises.
SUFFICIENT_GAIN = 1e-4
# A step is halved at most this often: from a nearly singular Hessian it can be 1e20 times too long.
MAX_HALVINGS = 100
# Eigenvalues of the scaled Hessian below this are round-off.
MIN_CURVATURE = 1e-15
# Twelve Gauss-Legendre nodes integrate an exponential over a panel of the gradings below to 1e-10.
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)
# Equal panels, for a density that is spread over the whole interval.
EVEN_PANELS = np.linspace(0, 1, 13)
# Distances from an end, as shares of the interval: a density can pile up there on any scale.
END_GRADING = 4.0 ** -np.arange(2, 23)
# Distances from a peak, in its widths.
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
        """P(Y ≥ y)."""
        u, weights = self.quadrature(y)
        _, masses = _normalise(self.beta, _powers(u, len(self.beta)), np.log(weights))
        return min(float(masses[u >= (y - self.centre) / self.scale].sum()), 1.0)

    def quadrature(self, *cuts: float) -> tuple[Floats, Floats]:
        """Nodes in u and weights, on panels that end at the `cuts` and shrink towards the ends and peaks."""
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
        """The position and width of each local maximum in (low, high)."""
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
    """Fit m_1, ..., m_k from the exponent of `start`, or from the uniform density. None if Newton fails.

    `start` may have another interval and fewer moments.
    """
    order, centre = len(moments), moments[0]
    scale = min(centre - a, b - centre) if order == 1 else math.sqrt(max(moments[1] - centre**2, 0))
    if not scale > 0:
        return None
    beta = np.zeros(order)
    if start is not None:
        offset, stretch = (centre - start.centre) / start.scale, scale / start.scale
        beta[: len(start.beta)] = _substitute(start.beta, offset, stretch)
    target = _standardised(moments, centre, scale)
    density, budget = MaxEntropy(a, b, centre, scale, beta), MAX_ITERATIONS
    # The panels follow the peaks, so a solution counts only once it holds on its own panels.
    while (solved := _newton(density, target, budget)) is not None:
        beta, iterations = solved
        if iterations == 0:
            return density
        density, budget = MaxEntropy(a, b, centre, scale, beta), budget - iterations
    return None


def _standardised(moments: Sequence[float], centre: float, scale: float) -> Floats:
    """The moments of (Y - centre) / scale."""
    raw = [1.0, *moments]
    return np.array(
        [
            math.fsum(math.comb(k, j) * raw[j] * (-centre) ** (k - j) for j in range(k + 1)) / scale**k
            for k in range(1, len(raw))
        ]
    )


def _substitute(beta: Floats, offset: float, stretch: float) -> list[float]:
    """The coefficients of v, v², ... in Σ β_k (offset + stretch·v)^k."""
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
    """The log of the partition function, and the probability of each node."""
    exponent = log_weights - beta @ features
    peak = exponent.max()
    masses = np.exp(np.maximum(exponent - peak, -300))  # Subnormal numbers are slow.
    total = masses.sum()
    return peak + math.log(total), masses / total


def _newton(density: MaxEntropy, target: Floats, budget: int) -> tuple[Floats, int] | None:
    """Minimise the dual on the panels of `density`. Returns β and the number of steps taken."""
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
    """The step and its squared decrement, from the gradient -mean and the Hessian, a covariance."""
    mean = features @ masses
    centred = features - mean[:, None]
    covariance = (centred * masses) @ centred.T
    spread = np.sqrt(covariance.diagonal())
    curvatures, axes = np.linalg.eigh(covariance / spread / spread[:, None])
    step = axes @ ((mean / spread) @ axes / np.maximum(curvatures, MIN_CURVATURE)) / spread
    return step, float(step @ mean)
