"""Markov's bounds for the truncated moment problem on an interval (Krein and Nudel'man, 1977).

Moments m_1, ..., m_l are admissible if some probability measure on [a, b] has them. Among those measures, the
least and the greatest P(Y ≥ y) are both read off one discrete measure with an atom at y, which is called the
canonical representation.

The moments are held as canonical moments (Dette and Studden, 1997): p_k in [0, 1] says where m_k lies in the
interval that m_1, ..., m_{k-1} leave to it. With ζ_k = (1 - p_{k-1}) p_k, moments and Jacobi matrices are
sums of products of the ζ. Nothing cancels, so nearly singular sequences stay accurate where Hankel
determinants would not.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._kernels.buffers import Floats

# The relative error of a moment that was summed in double precision. By judgement, eight machine epsilons.
ROUND_OFF = 8 * 2.0**-52
# The probability by which round-off may move the bounds. A moment that could move them further, as on a very
# short interval, is not used. Chosen by judgement, far below any sampling error.
MAX_ADMIXTURE = 1e-7


def next_moment_interval(moments: Sequence[float], a: float, b: float) -> tuple[float, float]:
    """Returns the least and the greatest next moment of a measure on [a, b] with these moments."""
    low, width = _next_range(_canonical_moments(moments, a, b))
    k = len(moments) + 1
    known = moment_about([*moments, 0.0], a, k)  # E (Y - a)^k without its term E Y^k.
    return low * (b - a) ** k - known, (low + width) * (b - a) ** k - known


def markov_bounds(moments: Sequence[float], a: float, b: float, y: float) -> tuple[float, float]:
    """Returns the infimum and the supremum of P(Y ≥ y) over measures on [a, b] with these moments."""
    if y <= a or y > b:
        return (1.0, 1.0) if y <= a else (0.0, 0.0)
    nodes, weights = canonical_representation(moments, a, b, y)
    at = int(np.argmin(abs(nodes - y)))
    return min(float(weights[at + 1 :].sum()), 1.0), min(float(weights[at:].sum()), 1.0)


def canonical_representation(moments: Sequence[float], a: float, b: float, y: float) -> tuple[Floats, Floats]:
    """Returns the sorted atoms and weights of the measure that has most mass at y."""
    canonical, t = _regularised(moments, a, b), (y - a) / (b - a)
    # It is the measure whose canonical moments go on with some p and end with 0 or with 1. Just one
    # of the two endings has its p in [0, 1]; the p nearer to 1/2 is that one, whatever the round-off.
    candidates = [(_crossing(canonical, last, t), last) for last in ([], [1.0])]
    p, last = min(candidates, key=lambda candidate: abs(candidate[0] - 0.5))
    nodes, weights = _quadrature(_zetas([*canonical, min(max(p, 0.0), 1.0), *last]))
    return a + (b - a) * nodes, weights


def moment_about(moments: Sequence[float], a: float, k: int) -> float:
    """Returns E (Y - a)^k, from the moments E Y, E Y², ..."""
    return math.fsum(math.comb(k, j) * (-a) ** (k - j) * m for j, m in enumerate([1.0, *moments[:k]]))


def _slack(k: int, a: float, b: float) -> float:
    """Returns how far round-off can move the k-th moment, rescaled to [0, 1], out of its range."""
    return ROUND_OFF * (2 * (abs(a) + max(abs(a), abs(b))) / (b - a)) ** k


def _canonical_moments(moments: Sequence[float], a: float, b: float) -> list[float]:
    """Returns p_1, ..., p_l. Raises ValueError unless the moments are admissible, to round-off."""
    canonical: list[float] = []
    for k in range(1, len(moments) + 1):
        low, width = _next_range(canonical)
        excess, slack = moment_about(moments, a, k) / (b - a) ** k - low, _slack(k, a, b)
        if not -slack <= excess <= width + slack:
            raise ValueError(f"no probability measure on [{a}, {b}] has the moments {list(moments)}")
        canonical.append(min(max(excess / width, 0.0), 1.0) if width > 0 else 0.5)
    return canonical


def _regularised(moments: Sequence[float], a: float, b: float) -> list[float]:
    """Returns the canonical moments of the measure after a little of the arcsine law is mixed in.

    Round-off could give a nearly singular sequence bounds that are too tight. The arcsine law, whose
    canonical moments are all 1/2, moves it away from the boundary. The admixture is just large enough to
    absorb the round-off, so the mixture's bounds hold for the measure itself to within that admixture.
    """
    _canonical_moments(moments, a, b)  # Raises if they are not admissible.
    # The arcsine law's k-th moment is 4^(−k) or more inside its admissible range, hence the powers of 4.
    order = max(k for k in range(len(moments) + 1) if 4**k * _slack(k, a, b) <= MAX_ADMIXTURE)
    admixture = 4**order * _slack(order, a, b)
    mixed = [
        (1 - admixture) * moment_about(moments, a, k) / (b - a) ** k + admixture * math.comb(2 * k, k) / 4**k
        for k in range(1, order + 1)
    ]
    return _canonical_moments(mixed, 0, 1)


def _zetas(canonical: list[float]) -> list[float]:
    return [(1 - previous) * p for previous, p in zip([0.0, *canonical], canonical, strict=False)]


def _next_range(canonical: list[float]) -> tuple[float, float]:
    """Returns the least next moment on [0, 1], and the width of its range.

    The first is a sum over Dyck paths weighted by the ζ, and the second is the product of the p(1 - p).
    """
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
    """Returns the p for which the canonical moments `canonical + [p] + last` put an atom at t.

    The characteristic polynomial at t is affine in p, so two values of it give the root.
    """
    start, end = (_characteristic(_zetas([*canonical, p, *last]), t) for p in (0.0, 1.0))
    return start / (start - end) if start != end else math.inf


def _characteristic(zetas: list[float], t: float) -> float:
    """Returns, at t, the polynomial whose roots are the atoms.

    It is the denominator of Stieltjes's continued fraction 1 / (t − ζ₁ / (1 − ζ₂ / (t − ζ₃ / (1 − …)))).
    """
    previous, current = 1.0, t
    for k, zeta in enumerate(zetas):
        previous, current = current, (t if k % 2 else 1.0) * current - zeta * previous
    return current


def _quadrature(zetas: list[float]) -> tuple[Floats, Floats]:
    """Returns the atoms and weights on [0, 1], from the Jacobi matrix (Golub and Welsch, 1969)."""
    padded = np.array([0.0, *zetas] + [0.0] * (1 - len(zetas) % 2))
    even, odd = padded[0::2], padded[1::2]
    nodes, vectors = np.linalg.eigh(np.diag(even + odd) + np.diag(np.sqrt(odd[:-1] * even[1:]), -1))
    return nodes, vectors[0] ** 2
