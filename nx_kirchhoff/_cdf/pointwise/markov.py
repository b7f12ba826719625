"""The truncated moment problem on an interval [a, b]: admissible sequences and Markov's bounds.

A sequence m_1, ..., m_l of a probability measure (m_0 = 1 is implied) is held as its canonical moments:
p_k in [0, 1] says where m_k lies in the interval that m_1, ..., m_{k-1} leave to it. With
ζ_k = (1 - p_{k-1}) p_k, moments and Jacobi matrices are sums of products of the ζ, with no
cancellation, which keeps nearly singular sequences accurate where Hankel determinants would not.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._kernels.buffers import Floats

# The relative error of a moment that was summed in double precision, with room to spare.
ROUND_OFF = 8 * 2.0**-52
# A moment whose round-off could move the bounds by more than this, on a very short interval, is not used.
MAX_TRACE = 1e-7


def is_admissible(moments: Sequence[float], a: float, b: float) -> bool:
    """Whether some probability measure on [a, b] has these moments, to round-off."""
    return _canonical_moments(moments, a, b) is not None


def next_moment_interval(moments: Sequence[float], a: float, b: float) -> tuple[float, float]:
    """The least and the greatest next moment of a measure on [a, b] with these admissible moments."""
    low, width = _next_range(_admissible(moments, a, b))
    k = len(moments) + 1
    known = _centred([*moments, 0.0], a, k)  # E (Y - a)^k without its term E Y^k.
    return low * (b - a) ** k - known, (low + width) * (b - a) ** k - known


def markov_bounds(moments: Sequence[float], a: float, b: float, y: float) -> tuple[float, float]:
    """The infimum and the supremum of P(Y ≥ y) over the measures on [a, b] with these moments."""
    if y <= a or y > b:
        return (1.0, 1.0) if y <= a else (0.0, 0.0)
    nodes, weights = canonical_representation(moments, a, b, y)
    at = int(np.argmin(abs(nodes - y)))
    return min(float(weights[at + 1 :].sum()), 1.0), min(float(weights[at:].sum()), 1.0)


def canonical_representation(moments: Sequence[float], a: float, b: float, y: float) -> tuple[Floats, Floats]:
    """The increasing atoms, and the weights, of the measure with these moments that has most mass at y."""
    canonical, t = _regular(moments, a, b), (y - a) / (b - a)
    # It is the measure whose canonical moments go on with some p and end with 0 or with 1.
    candidates = [(_crossing(canonical, last, t), last) for last in ([], [1.0])]
    p, last = min(candidates, key=lambda candidate: abs(candidate[0] - 0.5))
    nodes, weights = _quadrature(_zetas([*canonical, min(max(p, 0.0), 1.0), *last]))
    return a + (b - a) * nodes, weights


def _centred(moments: Sequence[float], a: float, k: int) -> float:
    """E (Y - a)^k."""
    return math.fsum(math.comb(k, j) * (-a) ** (k - j) * m for j, m in enumerate([1.0, *moments[:k]]))


def _slack(k: int, a: float, b: float) -> float:
    """How far round-off can move the k-th moment, rescaled to [0, 1], against the ends of its range."""
    return ROUND_OFF * (2 * (abs(a) + max(abs(a), abs(b))) / (b - a)) ** k


def _canonical_moments(moments: Sequence[float], a: float, b: float) -> list[float] | None:
    """None if the moments are not admissible."""
    if not a < b:
        raise ValueError(f"the interval [{a}, {b}] must have a positive length")
    canonical: list[float] = []
    for k in range(1, len(moments) + 1):
        low, width = _next_range(canonical)
        excess, slack = _centred(moments, a, k) / (b - a) ** k - low, _slack(k, a, b)
        if not -slack <= excess <= width + slack:
            return None
        canonical.append(min(max(excess / width, 0.0), 1.0) if width > 0 else 0.5)
    return canonical


def _admissible(moments: Sequence[float], a: float, b: float) -> list[float]:
    canonical = _canonical_moments(moments, a, b)
    if canonical is None:
        raise ValueError(f"no probability measure on [{a}, {b}] has the moments {list(moments)}")
    return canonical


def _regular(moments: Sequence[float], a: float, b: float) -> list[float]:
    """The canonical moments of the measure mixed with a trace of the arcsine law.

    Round-off could make a nearly singular sequence claim too much. The trace is just large enough to absorb
    it, so the mixture's bounds hold for the measure itself, to within the trace.
    """
    _admissible(moments, a, b)
    order = max(k for k in range(len(moments) + 1) if 4**k * _slack(k, a, b) <= MAX_TRACE)
    trace = 4**order * _slack(order, a, b)
    mixed = [
        (1 - trace) * _centred(moments, a, k) / (b - a) ** k + trace * math.comb(2 * k, k) / 4**k
        for k in range(1, order + 1)
    ]
    return _admissible(mixed, 0, 1)


def _zetas(canonical: list[float]) -> list[float]:
    return [(1 - previous) * p for previous, p in zip([0.0, *canonical], canonical, strict=False)]


def _next_range(canonical: list[float]) -> tuple[float, float]:
    """The least next moment on [0, 1], a sum over Dyck paths weighted by the ζ, and the range's width."""
    zetas = _zetas([*canonical, 0.0])
    paths = [1.0] * len(zetas)
    while paths:
        total = 0.0
        for j, path in enumerate(paths):
            total += zetas[j] * path
            paths[j] = total
        del paths[0]
    return total, math.prod(p * (1 - p) for p in canonical)


def _crossing(canonical: list[float], last: list[float], t: float) -> float:
    """The p for which `canonical + [p] + last` has an atom at t. The characteristic is affine in p."""
    start, end = (_characteristic(_zetas([*canonical, p, *last]), t) for p in (0.0, 1.0))
    return start / (start - end) if start != end else math.inf


def _characteristic(zetas: list[float], t: float) -> float:
    """The denominator of the continued fraction of the Stieltjes transform: it vanishes at the atoms."""
    previous, current = 1.0, t
    for k, zeta in enumerate(zetas):
        previous, current = current, (t if k % 2 else 1.0) * current - zeta * previous
    return current


def _quadrature(zetas: list[float]) -> tuple[Floats, Floats]:
    """Atoms and weights on [0, 1], from the Jacobi matrix."""
    padded = np.array([0.0, *zetas] + [0.0] * (1 - len(zetas) % 2))
    even, odd = padded[0::2], padded[1::2]
    nodes, vectors = np.linalg.eigh(np.diag(even + odd) + np.diag(np.sqrt(odd[:-1] * even[1:]), -1))
    return nodes, vectors[0] ** 2
