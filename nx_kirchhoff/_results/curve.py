"""The estimated part of a spectrum: a piecewise linear count of eigenvalues, and its confidence band."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.buffers import Floats
from .._runtime.storage import State

# The relative distance within which a point counts as equal to an exactly known eigenvalue. Chosen by
# judgement: a few thousand machine epsilons cover the round-off in both.
ATOM_TOLERANCE = 1e-12


class Band(Protocol):
    """Confidence bounds on the count that a `Curve` estimates."""

    def bounds(self, x: Floats, confidence_level: float) -> tuple[Floats, Floats]:
        """Returns the lowest and highest counts at each entry of the 1-D `x`, which must not be NaN."""

    def state(self) -> State:
        """Returns the band as plain data, from which `band_from_state` rebuilds it."""


@dataclass(frozen=True, eq=False)
class Curve:
    """The estimated count of eigenvalues ≤ x: linear between knots, and right-continuous.

    A repeated x is a jump. `y` starts at 0, and neither `x` nor `y` decreases.
    """

    x: Floats
    y: Floats

    def __post_init__(self) -> None:
        for name in ("x", "y"):
            knots = np.array(getattr(self, name), dtype=np.float64)
            if knots.ndim != 1 or not np.isfinite(knots).all() or np.any(knots[1:] < knots[:-1]):
                raise ValueError(f"a curve's {name} must be one-dimensional, finite and non-decreasing")
            knots.flags.writeable = False
            object.__setattr__(self, name, knots)
        if len(self.x) != len(self.y) or len(self.x) < 2 or self.y[0] != 0:
            raise ValueError("a curve needs as many x as y, at least two of each, and y[0] = 0")

    def __call__(self, x: ArrayLike) -> Floats:
        """Returns the count of eigenvalues ≤ x."""
        return interpolate(x, self.x, self.y, "right")

    def left(self, x: ArrayLike) -> Floats:
        """Returns the count of eigenvalues < x."""
        return interpolate(x, self.x, self.y, "left")

    def slope(self, x: ArrayLike) -> Floats:
        """Returns the derivative from the right, which leaves the jumps out."""
        at = np.asarray(x, dtype=np.float64)
        widths = np.diff(self.x)
        slopes = np.divide(np.diff(self.y), widths, out=np.zeros_like(widths), where=widths > 0)
        return np.where(np.isnan(at), np.nan, np.pad(slopes, 1)[np.searchsorted(self.x, at, "right")])


def interpolate(at: ArrayLike, x: Floats, y: Floats, side: Literal["left", "right"]) -> Floats:
    """Like `numpy.interp` for non-decreasing y, but where x repeats it gives the limit from `side`."""
    points = np.asarray(at, dtype=np.float64)
    after = np.searchsorted(x, points, side)
    start, end = np.maximum(after - 1, 0), np.minimum(after, len(x) - 1)
    width = x[end] - x[start]
    share = (np.clip(points, x[0], x[-1]) - x[start]) / np.where(width > 0, width, 1)
    # Round-off must neither overshoot a knot nor fall short of it, or the result would not be monotone.
    return np.where(share >= 1, y[end], np.minimum(y[start] + share * (y[end] - y[start]), y[end]))
