"""The arithmetic behind `SpectralCDF`: ranks, quantiles, histograms and distances of a spectral measure."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels.buffers import Floats
from .._runtime.arguments import real_array
from .curve import ATOM_TOLERANCE, Curve, interpolate

# The share of n by which the counts may fail to add up to n. Chosen by judgement, as round-off in a long sum.
TOTAL_TOLERANCE = 1e-9
# The share of n from which a repeated eigenvalue is heavy: it is left out of a density, and drawn as a stem.
# Chosen by judgement; lighter stems would clutter a plot.
HEAVY_SHARE = 0.004


class SpectralMeasure:
    """n eigenvalues: atoms, which are known exactly, and a curve that counts the others.

    The atoms' `values` increase, and `ranks` holds the cumulative sums of their `multiplicities`, from 0.
    """

    def __init__(self, n: int, values: ArrayLike, multiplicities: ArrayLike, curve: Curve | None) -> None:
        self.n = n
        self.values = points = real_array(values, "atoms") + 0.0  # Turns -0.0 into 0.0.
        self.multiplicities = counts = np.array(multiplicities, dtype=np.int64)
        if points.ndim != 1 or points.shape != counts.shape or (counts < 1).any():
            raise ValueError("atoms must be one-dimensional, with a positive multiplicity for each value")
        if not np.isfinite(points).all() or (points[1:] <= points[:-1]).any():
            raise ValueError("atoms must be finite, distinct and sorted")
        points.flags.writeable = counts.flags.writeable = False
        self.ranks = np.concatenate([[0], counts.cumsum()])
        self.exact = int(self.ranks[-1])
        self.curve = _completing_curve(curve, n, self.exact)

    def atom_rank(self, x: Floats, side: Literal["left", "right"]) -> Floats:
        """Returns the number of exact eigenvalues < x ("left") or ≤ x ("right")."""
        slack = ATOM_TOLERANCE if side == "right" else -ATOM_TOLERANCE
        with np.errstate(over="ignore"):
            reach = x * (1 + slack * np.sign(x))
        return np.where(np.isnan(x), np.nan, self.ranks[np.searchsorted(self.values, reach, side)])

    def rank(self, x: ArrayLike, side: Literal["left", "right"] = "right") -> Floats:
        """Returns the number of eigenvalues < x ("left") or ≤ x ("right")."""
        at = np.asarray(x, dtype=np.float64)
        return self.atom_rank(at, side) + self._curve_rank(at, side)

    def quantile(self, p: ArrayLike) -> Floats:
        """Returns the smallest x whose rank is at least p·n; for p = 0, the lowest point of the spectrum."""
        if self.curve is None:  # A staircase needs no interpolation.
            steps = (self.ranks[1:-1] / self.n).searchsorted(p)
            return np.where(np.isnan(p), np.nan, self.values[steps])
        knots = self._knots()
        x, y = np.repeat(knots, 2), self._limits(knots).T.ravel()
        start = np.searchsorted(y, 0, "right") - 1
        return interpolate(p, y[start:], x[start:], "left")

    def edges(self, bins: int | ArrayLike) -> Floats:
        """Returns the checked edges of `bins`, or that number of equal bins across the spectrum."""
        if isinstance(bins, int | np.integer):
            if bins < 1:
                raise ValueError(f"bins must be positive, not {bins}")
            low, high = self.quantile([0, 1])
            # A single point gets numpy's margin of 0.5, unless that would be lost in round-off.
            margin = max(0.5, abs(low) * math.sqrt(ATOM_TOLERANCE)) * (low == high)
            return np.linspace(low - margin, high + margin, int(bins) + 1)
        if np.ndim(bins) == 0:
            raise TypeError(f"bins must be an integer or an array of edges, not {bins!r}")
        edges = real_array(bins, "bins")
        if edges.ndim != 1 or len(edges) < 2 or not np.all(edges[1:] >= edges[:-1]):
            raise ValueError(
                "bins must be a one-dimensional array of at least two edges, in increasing order"
            )
        return edges

    def histogram(self, edges: Floats) -> Floats:
        """Returns the count in each bin. A bin includes its left edge, and the last its right edge too."""
        return np.diff(np.append(self.rank(edges[:-1], "left"), self.rank(edges[-1])))

    def distance(self, other: SpectralMeasure) -> float:
        """Returns the area between the two CDFs, whose difference is linear between their joint knots."""
        knots = np.union1d(self._knots(), other._knots())
        before, after = self._limits(knots) - other._limits(knots)
        start, end = after[:-1], before[1:]
        total = abs(start) + abs(end)
        return float(np.diff(knots) @ (total / 2 + np.minimum(start * end, 0) / np.where(total, total, 1)))

    def heavy(self, counts: ArrayLike) -> NDArray[np.bool_]:
        """Returns which of these multiplicities are too large to be part of a density.

        One must also reach √n / 2, the mean count in 2√n bins, or a small ring would have no density at all.
        """
        return np.asarray(counts) >= max(2, math.sqrt(self.n) / 2, HEAVY_SHARE * self.n)

    def without_heavy_atoms(self) -> SpectralMeasure | None:
        """Returns the measure of the other eigenvalues, or None if there are none."""
        light = ~self.heavy(self.multiplicities)
        n = self.n - int(self.multiplicities[~light].sum())
        return SpectralMeasure(n, self.values[light], self.multiplicities[light], self.curve) if n else None

    def _curve_rank(self, x: Floats, side: Literal["left", "right"]) -> Floats:
        return np.zeros(x.shape) if self.curve is None else interpolate(x, self.curve.x, self.curve.y, side)

    def _knots(self) -> Floats:
        """Returns the points between which the CDF is linear."""
        return self.values if self.curve is None else np.union1d(self.values, self.curve.x)

    def _limits(self, x: Floats) -> Floats:
        """Returns the CDF's limits from the left and from the right, with no tolerance around the atoms."""
        sides: tuple[Literal["left", "right"], ...] = "left", "right"
        ranks = [self.ranks[np.searchsorted(self.values, x, s)] + self._curve_rank(x, s) for s in sides]
        return np.array(ranks) / self.n


def _completing_curve(curve: Curve | None, n: int, exact: int) -> Curve | None:
    """Returns the curve, made to end at exactly the number of eigenvalues that are not atoms."""
    total = 0.0 if curve is None else float(curve.y[-1])
    if n < 1 or exact > n or abs(exact + total - n) > min(TOTAL_TOLERANCE * n, 0.5):
        raise ValueError(f"the atoms ({exact}) and the curve ({total}) must add up to n > 0, which is {n}")
    if curve is None or exact == n:
        return None
    return Curve(curve.x, np.where(curve.y == total, n - exact, np.minimum(curve.y, n - exact)))
