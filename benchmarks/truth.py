"""The error of an estimated CDF."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .graphs import Floats

RANKS = 100
# "Just" below and above: these shares of the eigenvalue and of the spectral radius, well over round-off.
OWN_MARGIN, RADIUS_MARGIN = 1e-6, 1e-11
# The round-off allowed to a band that claims to be exact.
BAND_SLACK = 1e-9


class Truth:
    """The true CDF just below and just above evenly ranked eigenvalues.

    Going by rank weighs every eigenvalue alike at any scale, and taking both sides charges for a missed jump.
    """

    def __init__(self, eigenvalues: Floats) -> None:
        ordered = np.sort(eigenvalues)
        picked = ordered[np.arange(1, 2 * RANKS, 2) * ordered.size // (2 * RANKS)]
        margin = OWN_MARGIN * np.abs(picked) + RADIUS_MARGIN * max(-ordered[0], ordered[-1])
        self.x = (picked + np.outer([-1, 1], margin)).ravel()
        self.y = ordered.searchsorted(self.x, "right") / ordered.size

    def error(self, cdf: Callable[[Floats], ArrayLike]) -> float:
        """The mean absolute error, as a share of the eigenvalues."""
        return self.error_of(cdf(self.x))

    def error_of(self, values: ArrayLike) -> float:
        """The same, from the values of a CDF at `x`."""
        return float(np.abs(np.asarray(values) - self.y).mean())

    def coverage(self, low: Floats, high: Floats) -> float:
        """The share of the points `x` at which a band holds the truth."""
        return float(np.mean(np.maximum(low - self.y, self.y - high) <= BAND_SLACK))
