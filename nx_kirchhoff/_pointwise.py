"""The paper's inversion, one q at a time, with a confidence band that holds at every x.

For Y = q / (q + λ), which lies in [q / (q + top), 1], the fraction of eigenvalues ≤ q is P(Y ≥ 1/2).
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._cdf import SpectralCDF
from ._curve import Curve
from ._estimate import Floats, critical_value, real_array
from ._markov import markov_bounds, next_moment_interval
from ._maxent import MaxEntropy, max_entropy
from ._plot import plot_pointwise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The paper's number of replicas, hence of moments.
ORDER = 4
# The paper's rule: a moment is valid only if its whole 95% interval is admissible.
VALID_RADIUS = critical_value(0.05)
# The paper skips Newton's method where Markov's bounds give F(q) to this relative error.
MARKOV_ACCURACY = 0.01
# Each q bounds F at these multiples of itself, so that a few qs still give a band at every x.
BAND_RATIOS = np.exp(np.linspace(-6, 6, 25))
# Where the band's polynomials may touch the step. They crowd at the ends, where Y does for extreme q.
TOUCH_POINTS = (1 - np.cos(np.linspace(0, np.pi, 28)[1:-1])) / 2
# Touching closer than this to the step takes coefficients that the noise would make useless.
MIN_TOUCH_DISTANCE = 0.005
# Added to every moment's uncertainty, to cover round-off in the polynomials' coefficients.
MIN_RADIUS = 1e-12


class _Inversion(NamedTuple):
    """What the moments at one q say of F(q)."""

    lower: float
    upper: float
    prediction: float
    valid_moments: int


class PointwiseCDF(SpectralCDF):
    """The result of ``method="pointwise"``: a `SpectralCDF` that also holds the paper's figures by q.

    ``F(x)`` interpolates `prediction`, made monotone by least squares.

    Attributes
    ----------
    qs : ndarray
        The increasing points at which the CDF was predicted.
    prediction : ndarray
        The maximum-entropy prediction, or the middle of Markov's bounds where they agree to 1%. With no
        valid moment the paper predicts nothing; this is then the first moment, rescaled to [0, 1].
    valid_moments : ndarray
        How many moments were used, from 0 to 4.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_kirchhoff as nxk
    >>> F = nxk.spectral_cdf(nx.karate_club_graph(), weight=None, method="pointwise", rng=0)
    >>> lower, upper = F.markov_bounds
    >>> bool(((lower <= F.prediction) & (F.prediction <= upper)).all())
    True
    """

    qs: Floats
    prediction: Floats
    valid_moments: NDArray[np.int64]
    _lower: Floats
    _upper: Floats

    def __init__(self, n: int, qs: Floats, rows: list[_Inversion], curve: Curve, band: _MomentBand) -> None:
        super().__init__(n, "pointwise", ([], []), curve, band)
        lower, upper, prediction, valid = (np.array(column) for column in zip(*rows, strict=True))
        self.__setstate__(
            {"qs": qs, "prediction": prediction, "valid_moments": valid, "_lower": lower, "_upper": upper}
        )

    @property
    def markov_bounds(self) -> tuple[Floats, Floats]:
        """Markov's lower and upper bounds at each q, from the valid moments.

        They take the estimated moments as exact, so they are not confidence bounds: for those, see
        `confidence_interval`.
        """
        return self._lower, self._upper

    def plot(
        self, ax: Axes | None = None, *, kind: Literal["cdf", "density"] = "cdf", log: bool = False
    ) -> Axes:
        """Draw as `SpectralCDF.plot` does, adding Markov's bounds and the predictions to the CDF.

        Their colour gives the number of valid moments, as in the paper.
        """
        return plot_pointwise(self, ax, log) if kind == "cdf" else super().plot(ax, kind=kind, log=log)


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
        rows = [_Inversion(1 - r.upper, 1 - r.lower, 1 - r.prediction, r.valid_moments) for r in rows[::-1]]
        y = 1 - y[::-1]
    curve = Curve(sign * (x - shift)[::sign] + 0.0, n * y)
    band = _MomentBand(points, means, errors, top, n, samples, shift, sign, signed)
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


def _invert(qs: Floats, moments: Floats, errors: Floats, top: float) -> list[_Inversion]:
    """From the largest q down, each starting Newton's method where the one before ended."""
    rows: list[_Inversion] = []
    fits: dict[int, MaxEntropy] = {}
    for q, means, radii in zip(qs[::-1].tolist(), moments[::-1], VALID_RADIUS * errors[::-1], strict=True):
        row, fits = _invert_one(q / (q + top), means.tolist(), radii.tolist(), fits)
        rows.append(row)
    return rows[::-1]


def _invert_one(
    a: float, moments: list[float], radii: list[float], previous: dict[int, MaxEntropy]
) -> tuple[_Inversion, dict[int, MaxEntropy]]:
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
    return _Inversion(lower, upper, min(max(prediction, lower), upper), valid), fits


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


@dataclass(frozen=True, eq=False)
class _MomentBand:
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
