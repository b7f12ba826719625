"""Where a Lanczos recurrence leaves room for eigenvalues, by the Christoffel function.

After k steps, the probe's weight at a point x is at most the Christoffel function there (Golub and Meurant,
2010). A random probe gives each of n eigenvalues a weight near 1 / n. So where that bound is far below 1 / n,
there is no eigenvalue. This tells the true ends of the spectrum, and where a function must be examined.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._kernels.buffers import Floats
from .._linalg.gauss import Jacobi, Rule
from .._matrix.arrays import EPSILON
from .._matrix.protocol import Matrix
from .._runtime.caching import cached_property

# A probe gives an eigenvalue less than this share of its mean weight about once in ten thousand times, by the
# χ² law. So where there is room for no more than that, there is taken to be no eigenvalue.
ABSENT = 1e-8
# The points at which a function is examined: a millisecond's worth for a cheap one.
POINTS = 2**15
# Each gap between two nodes gets at least this many of them.
LEAST_PARTS = 8
# Distances from an end of the spectrum, as shares of its width, from round-off up: at about 130 a decade,
FINE_OFFSETS = np.geomspace(EPSILON, 1, 2**11)
# and at about 15 a decade, which go far enough to find the ends themselves.
COARSE_OFFSETS = np.geomspace(EPSILON, 64, 2**8)


def significant(rule: Rule, dimension: int) -> Rule:
    """Drops the nodes that are too light for an eigenvalue, such as ghosts of vectors that were deflated."""
    kept = rule.weights * dimension > ABSENT
    return Rule(rule.nodes[kept], rule.weights[kept], rule.residuals[kept])


def on_spectrum(nodes: Floats, matrix: Matrix) -> Floats:
    """Moves back the nodes that round-off has pushed past the bounds of the spectrum, or off a zero."""
    zero = (abs(nodes) < matrix.resolution()) & (matrix.floor < 0)
    return np.where(zero, 0, nodes).clip(matrix.floor, matrix.ceiling)


@dataclass(frozen=True, eq=False)
class Support:
    """Where the eigenvalues of `matrix` may lie, given one probe's coefficients and its Gauss `nodes`."""

    jacobi: Jacobi
    nodes: Floats
    matrix: Matrix

    def room(self, points: Floats) -> Floats:
        """Returns the most weight that the probe can have at each point, or 0 where no eigenvalue fits."""
        room = self.jacobi.christoffel(points)
        return np.where(room * self.matrix.dimension > ABSENT, room, 0)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """No eigenvalue lies beyond these. Outside the nodes, the room only falls with the distance."""
        offsets = COARSE_OFFSETS / self.jacobi.unit
        outwards = np.array([self.nodes[0] - offsets, self.nodes[-1] + offsets])
        reach = np.count_nonzero(self.room(outwards.ravel()).reshape(2, -1), axis=1)
        low, high = outwards[[0, 1], reach.clip(max=len(offsets) - 1)].clip(
            self.matrix.floor, self.matrix.ceiling
        )
        return float(low), float(high)

    def divided(self, parts: int) -> Floats:
        """Returns points that cut each gap between the nodes and the ends into that many equal parts."""
        edges = np.r_[self.ends[0], self.nodes, self.ends[1]]
        return np.unique(np.interp(np.arange((len(edges) - 1) * parts + 1) / parts, range(len(edges)), edges))

    def towards_ends(self, offsets: Floats) -> Floats:
        """Returns points at these relative distances from each end, and from 0 on both sides."""
        low, high = self.ends
        steps = offsets * (high - low)
        points = np.concatenate([self.ends, low + steps, high - steps, steps, -steps])
        return np.unique(points[(low <= points) & (points <= high)])

    def points(self, most: int) -> Floats:
        """Returns about `most` points at which to look for the features of an arbitrary function."""
        parts = LEAST_PARTS * max(1, most // (LEAST_PARTS * len(self.nodes)))
        return np.unique(np.r_[self.divided(parts), self.towards_ends(FINE_OFFSETS), self._round(most // 8)])

    def _round(self, most: int) -> Floats:
        """Returns the decimals of fewest digits: people put features there, and graphs repeat eigenvalues."""
        low, high = self.ends
        with np.errstate(all="ignore"):
            scale = 10.0 ** np.floor(np.log10(most) - np.log10(high - low))
            points = (np.ceil(low * scale) + np.arange(most)) / scale
        return points[(low <= points) & (points <= high)]
