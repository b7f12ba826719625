"""The paper's inversion, one q at a time, with a confidence band that holds at every x.

For Y = q / (q + λ), which lies in [q / (q + top), 1], the fraction of eigenvalues ≤ q is P(Y ≥ 1/2).
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels.buffers import Floats
from ..._results.curve import Curve
from ..._results.estimate import critical_value
from ..._results.moment_band import ORDER, MomentBand
from ..._results.pointwise_cdf import Inversion, PointwiseCDF
from ..._runtime.arguments import real_array
from .markov import markov_bounds, next_moment_interval
from .maxent import MaxEntropy, max_entropy

# The paper's rule: a moment is valid only if its whole 95% interval is admissible.
VALID_RADIUS = critical_value(0.05)
# The paper skips Newton's method where Markov's bounds give F(q) to this relative error.
MARKOV_ACCURACY = 0.01


def pointwise_cdf(
    qs: ArrayLike,
    moments: ArrayLike,
    standard_errors: ArrayLike,
    *,
    top: float,
    n: int,
    samples: int,
    shift: float = 0.0,
    sign: int = 1,
    signed: bool = False,
) -> PointwiseCDF:
    """The spectrum of A from the sampled moments of B = sign·A + shift·I, whose spectrum is in [0, top].

    `signed` says that the moments come from a double cover, where the paper's variance bound fails.
    """
    points, means, errors = _checked(qs, moments, standard_errors)
    if not (0 < top < math.inf and math.isfinite(shift) and n >= 1 and samples >= 1 and sign in (1, -1)):
        raise ValueError("top, n and samples must be positive, top and shift finite, and sign 1 or -1")
    rows = _invert(points, means, errors, top)
    inside = points < top
    x = np.concatenate([[0], points[inside], [top]])
    y = np.concatenate([[0], _isotonic(np.array([row.prediction for row in rows])[inside]), [1]])
    if sign < 0:
        rows = [Inversion(1 - r.upper, 1 - r.lower, 1 - r.prediction, r.valid_moments) for r in rows[::-1]]
        y = 1 - y[::-1]
    curve = Curve(sign * (x - shift)[::sign] + 0.0, n * y)
    band = MomentBand(points, means, errors, top, n, samples, shift, sign, signed)
    return PointwiseCDF(n, sign * (points - shift)[::sign], rows, curve, band)


def _checked(qs: ArrayLike, moments: ArrayLike, standard_errors: ArrayLike) -> tuple[Floats, Floats, Floats]:
    points, means = real_array(qs, "qs"), real_array(moments, "moments")
    errors = real_array(standard_errors, "standard_errors")
    if points.ndim != 1 or not len(points) or not np.isfinite(points).all():
        raise ValueError("qs must be a one-dimensional array of at least one finite number")
    if not np.all(np.diff(points, prepend=0) > 0):
        raise ValueError("qs must be positive and strictly increasing")
    if not means.shape == errors.shape == (len(points), ORDER):
        raise ValueError(f"moments and standard_errors must have one row per q and {ORDER} columns")
    if not (np.isfinite(means).all() and np.isfinite(errors).all() and np.all(errors >= 0)):
        raise ValueError("moments must be finite, and standard_errors finite and not negative")
    return points, means, errors


def _invert(qs: Floats, moments: Floats, errors: Floats, top: float) -> list[Inversion]:
    """From the largest q down, each starting Newton's method where the one before ended."""
    rows: list[Inversion] = []
    fits: dict[int, MaxEntropy] = {}
    for q, means, radii in zip(qs[::-1].tolist(), moments[::-1], VALID_RADIUS * errors[::-1], strict=True):
        row, fits = _invert_one(q / (q + top), means.tolist(), radii.tolist(), fits)
        rows.append(row)
    return rows[::-1]


def _invert_one(
    a: float, moments: list[float], radii: list[float], previous: dict[int, MaxEntropy]
) -> tuple[Inversion, dict[int, MaxEntropy]]:
    """Take moments while they are valid. Also returns the densities fitted, by number of moments."""
    fits: dict[int, MaxEntropy] = {}
    lower, upper, valid = 1.0 if a >= 0.5 else 0.0, 1.0, 0
    for k in range(1, ORDER + 1 if a < 1 else 1):
        low, high = next_moment_interval(moments[: k - 1], a, 1)
        if not low + radii[k - 1] <= moments[k - 1] <= high - radii[k - 1]:
            break
        bounds = markov_bounds(moments[:k], a, 1, 0.5)
        if bounds[1] - bounds[0] > 2 * MARKOV_ACCURACY * bounds[0]:
            fit = max_entropy(moments[:k], a, 1, previous.get(k) or fits.get(k - 1))
            if fit is None:
                break
            fits[k] = fit
        (lower, upper), valid = bounds, k
    if valid in fits:
        prediction = fits[valid].tail(0.5)
    else:
        prediction = (lower + upper) / 2 if valid or a >= 0.5 else (moments[0] - a) / (1 - a)
    return Inversion(lower, upper, min(max(prediction, lower), upper), valid), fits


def _isotonic(values: Floats) -> Floats:
    """The nearest non-decreasing sequence, by pooling adjacent violators."""
    means: list[float] = []
    sizes: list[int] = []
    for mean in values.tolist():
        size = 1
        while means and means[-1] > mean:
            size += sizes[-1]
            mean += (means.pop() - mean) * sizes.pop() / size
        means.append(mean)
        sizes.append(size)
    return np.repeat(np.array(means), np.array(sizes, dtype=np.intp))
