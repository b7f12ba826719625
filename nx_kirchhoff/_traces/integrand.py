"""A function of the eigenvalues: strict where an eigenvalue is, and forgiving where one only might be."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._input.network import EPSILON
from .._kernels.buffers import Floats
from .._prepared.matrix import PreparedMatrix
from .._runtime.arguments import real_array

Function = Callable[[Floats], ArrayLike]

# Known eigenvalues go to the function so many at a time, as each may give a long row.
PIECE = 4096


class NotPositiveDefinite(np.linalg.LinAlgError):
    """A matrix that must be positive definite was found not to be."""


def weighted(weights: ArrayLike, values: Floats) -> Floats:
    """The weighted sum of the rows. It avoids BLAS, whose bits may depend on its threads."""
    return np.einsum("i,i...->...", np.asarray(weights, np.float64), values)


@dataclass(frozen=True)
class Integrand:
    """`function` takes eigenvalues to an array with one row for each.

    If `monotone`, it is completely monotone above its `pole`, up to sign. An eigenvalue at or below the
    pole is an error, about the matrix `name`. So is a value that is not finite, with the `complaint`.
    """

    function: Callable[[Floats], Floats]
    monotone: bool = False
    pole: float = -math.inf
    name: str = "A"
    complaint: str = "f must be finite on the spectrum, but f({x:.6g}) is {value}"

    def __call__(self, eigenvalues: Floats) -> Floats:
        self.check(eigenvalues.min(initial=math.inf))
        values = self.function(eigenvalues)
        if not np.isfinite(values).all():
            at = tuple(np.argwhere(~np.isfinite(values))[0])
            raise ValueError(self.complaint.format(x=eigenvalues[at[0]], value=values[at]))
        return values

    def check(self, lowest: float, error: float = 0.0) -> None:
        if lowest < self.pole - error:
            raise NotPositiveDefinite(f"{self.name} is not positive definite: it has a negative eigenvalue")
        if lowest <= self.pole + error:
            raise NotPositiveDefinite(
                f"{self.name} is not positive definite: it is singular to working precision"
            )

    def total(self, eigenvalues: Floats) -> Floats:
        """The sum over eigenvalues that are known. Over none it is one 0, and the function is not asked."""
        values, counts = np.unique(eigenvalues, return_counts=True)
        pieces = (slice(start, start + PIECE) for start in range(0, len(values), PIECE))
        return np.sum([weighted(counts[piece], self(values[piece])) for piece in pieces], axis=0)

    def sampled(self, points: Floats, width: int, hull: tuple[float, float]) -> Floats:
        """Flat rows of `width` values at sorted points, and NaN wherever the function is undefined.

        It is likeliest to be defined within the `hull`, so the points there are tried apart.
        """
        values = np.full((len(points), width), np.nan)
        cuts = np.searchsorted(points, hull[0]), np.searchsorted(points, hull[1], "right")
        for start, end in pairwise([0, *cuts, len(points)]):
            self._fill(points[start:end], values[start:end])
        values[np.isinf(values)] = np.nan
        return values

    def _fill(self, points: Floats, values: Floats) -> None:
        """A stretch that raises is halved, unless both of its ends do."""
        if not len(points) or self._tried(points, values) or len(points) == 1:
            return
        if self._tried(points[:1], values[:1]) or self._tried(points[-1:], values[-1:]):
            middle = len(points) // 2
            self._fill(points[:middle], values[:middle])
            self._fill(points[middle:], values[middle:])

    def _tried(self, points: Floats, values: Floats) -> bool:
        try:
            with np.errstate(all="ignore"):
                values[:] = self.function(points).reshape(values.shape)
        except Exception:  # Whatever a user's function raises here, it has already passed at the nodes.
            return False
        return True


def users_function(f: Function, prepared: PreparedMatrix) -> Callable[[Floats], Floats]:
    """f on a copy of its input, with a check of what it returns."""
    # Rounding a semidefinite matrix to single precision can push its zeros this far down.
    rounded = -prepared.precision / prepared.matrix.unit if prepared.precision > EPSILON else 0.0

    def checked(eigenvalues: Floats) -> Floats:
        given = np.where((rounded < eigenvalues) & (eigenvalues < 0), 0.0, eigenvalues)
        values = real_array(f(given), "what f returns")
        if values.shape[:1] != eigenvalues.shape or values.ndim > 2 or not values.size:
            raise ValueError(
                "f must be vectorised, and give a value or a row of values for each eigenvalue: "
                f"it returned the shape {values.shape} for {eigenvalues.shape}"
            )
        return values

    return checked
