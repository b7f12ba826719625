"""From moments to the CDF, one q at a time, as in Barthelmé et al., arXiv:2507.19164 ("the paper").

For a random eigenvalue λ in [0, top], Y = q / (q + λ) lies in [q / (q + top), 1], and the fraction of
eigenvalues ≤ q is F(q) = P(Y ≥ 1/2). Forests estimate the first moments of Y. These are taken in turn while
they are valid, which means that their whole confidence interval is possible given the moments before. The
valid ones give Markov's bounds on F(q), and a maximum entropy density predicts a value between the bounds.
Isotonic regression then makes the predictions increase with q.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._forking import NO_FORK
from ..._kernels.buffers import Floats
from ..._results.curve import Curve
from ..._results.estimate import critical_value
from ..._results.moment_band import ORDER, MomentBand
from ..._results.pointwise_cdf import Inversion, PointwiseCDF
from .markov import markov_bounds, next_moment_interval
from .maxent import MaxEntropy, max_entropy

# Standard errors on each side of a moment that must be admissible for it to be valid: the paper's 95%.
VALID_RADIUS = critical_value(0.05)
# The relative error of F(q) at which Markov's bounds suffice and no density is fitted. It is the paper's.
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
    """Returns the CDF of A, from sampled moments of B = sign·A + shift·I with spectrum in [0, top].

    `qs` are positive and increasing. `moments` and `standard_errors` have a row of ORDER entries for each q.
    `signed` says that they come from a double cover, where the paper's bound on the variance fails.
    """
    with NO_FORK:
        from scipy.optimize import isotonic_regression  # It is slow to import.

    # An array from another process has its own dtype object. astype drops it, so equal results pickle alike.
    points, means, errors = (np.asarray(values).astype(float) for values in (qs, moments, standard_errors))
    rows = _invert(points, means, errors, top)
    inside = points < top
    x = np.concatenate([[0], points[inside], [top]])
    predictions = np.array([row.prediction for row in rows])
    y = np.concatenate([[0], isotonic_regression(predictions[inside]).x, [1]])
    if sign < 0:
        rows = [Inversion(1 - r.upper, 1 - r.lower, 1 - r.prediction, r.valid_moments) for r in rows[::-1]]
        y = 1 - y[::-1]
    curve = Curve(sign * (x - shift)[::sign] + 0.0, n * y)
    band = MomentBand(points, means, errors, top, n, samples, shift, sign, signed)
    return PointwiseCDF(n, sign * (points - shift)[::sign], rows, curve, band)


def _invert(qs: Floats, moments: Floats, errors: Floats, top: float) -> list[Inversion]:
    """Returns the result at each q. It works from the largest q down, and each fit starts from the last."""
    rows: list[Inversion] = []
    fits: dict[int, MaxEntropy] = {}
    for q, means, radii in zip(qs[::-1].tolist(), moments[::-1], VALID_RADIUS * errors[::-1], strict=True):
        row, fits = _invert_one(q / (q + top), means.tolist(), radii.tolist(), fits)
        rows.append(row)
    return rows[::-1]


def _invert_one(
    a: float, moments: list[float], radii: list[float], previous: dict[int, MaxEntropy]
) -> tuple[Inversion, dict[int, MaxEntropy]]:
    """Returns the result at one q, where Y lies in [a, 1], and the fitted densities by number of moments.

    `radii` are the half-widths of the moments' intervals, and `previous` holds the densities of the q before.
    """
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
    else:  # The bounds are tight; or no moment is valid, and the mean is matched by atoms at a and at 1.
        prediction = (lower + upper) / 2 if valid or a >= 0.5 else (moments[0] - a) / (1 - a)
    return Inversion(lower, upper, min(max(prediction, lower), upper), valid), fits
