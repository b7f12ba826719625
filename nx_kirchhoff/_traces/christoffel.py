"""Where a Lanczos recurrence leaves room for eigenvalues, and the points at which to examine a function."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._input.network import EPSILON
from .._kernels.buffers import Floats
from .._linalg.lanczos import Jacobi, Rule, round_off
from .._runtime.caching import cached_property
from .._structure.reduction import Matrix

# A probe gives an eigenvalue less than this share of its due weight about once in ten thousand times.
# So where there is room for no more, there is no eigenvalue.
ABSENT = 1e-8
# A survey has about so many points, and at least so many between two nodes.
POINTS, LEAST_PARTS = 2**15, 8
# Distances from an end, as shares of the width: down to round-off, for the survey and for the ends.
LADDER, COARSE_LADDER = np.geomspace(EPSILON, 1, 2**11), np.geomspace(EPSILON, 64, 2**8)


def significant(rule: Rule, dimension: int) -> Rule:
    """Without nodes too light for an eigenvalue, such as the ghosts of vectors that were projected out."""
    kept = rule.weights * dimension > ABSENT
    return Rule(rule.nodes[kept], rule.weights[kept], rule.residuals[kept])


def on_spectrum(nodes: Floats, matrix: Matrix) -> Floats:
    """Round-off may have pushed nodes past the bounds of the spectrum, or off a zero."""
    zero = (abs(nodes) < round_off(matrix)) & (matrix.floor < 0)
    return np.where(zero, 0, nodes).clip(matrix.floor, matrix.ceiling)


@dataclass(frozen=True, eq=False)
class Survey:
    """What one probe tells of `dimension` eigenvalues of the matrix. `nodes` are those of its rule."""

    jacobi: Jacobi
    nodes: Floats
    matrix: Matrix
    dimension: int

    def room(self, points: Floats) -> Floats:
        """The most weight that the probe can have at each point: Christoffel's function, 1 / Σ pⱼ(x)²."""
        if not self.jacobi.beta[-1]:
            return np.zeros(len(points))
        at, before = points * self.jacobi.unit, 0.0
        previous, current, squares = np.zeros(len(points)), np.ones(len(points)), np.ones(len(points))
        with np.errstate(all="ignore"):  # The polynomials overflow where there is no room at all.
            for alpha, beta in zip(self.jacobi.alpha.tolist(), self.jacobi.beta.tolist(), strict=True):
                previous, current, before = current, ((at - alpha) * current - before * previous) / beta, beta
                squares += current * current
            return np.where(squares * ABSENT < self.dimension, 1 / squares, 0)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """No eigenvalue lies beyond these. The room only falls with the distance from the nodes."""
        offsets = COARSE_LADDER / self.jacobi.unit
        outwards = np.array([self.nodes[0] - offsets, self.nodes[-1] + offsets])
        reach = np.count_nonzero(self.room(outwards.ravel()).reshape(2, -1), axis=1).clip(
            max=len(offsets) - 1
        )
        low, high = outwards[[0, 1], reach].clip(self.matrix.floor, self.matrix.ceiling)
        return float(low), float(high)

    @property
    def hull(self) -> tuple[float, float]:
        return float(self.nodes[0]), float(self.nodes[-1])

    def divided(self, parts: int) -> Floats:
        """Points that cut each gap between the nodes and the ends into equal parts."""
        edges = np.r_[self.ends[0], self.nodes, self.ends[1]]
        return np.unique(np.interp(np.arange((len(edges) - 1) * parts + 1) / parts, range(len(edges)), edges))

    def towards_ends(self, ladder: Floats) -> Floats:
        """Points on a logarithmic scale towards each end, and towards 0 from both sides."""
        low, high = self.ends
        steps = ladder * (high - low)
        points = np.concatenate([self.ends, low + steps, high - steps, steps, -steps])
        return np.unique(points[(low <= points) & (points <= high)])

    def points(self, most: int = POINTS) -> Floats:
        parts = LEAST_PARTS * max(1, most // (LEAST_PARTS * len(self.nodes)))
        return np.unique(np.r_[self.divided(parts), self.towards_ends(LADDER), self.round_numbers(most // 8)])

    def round_numbers(self, most: int) -> Floats:
        """The decimals of fewest digits: where people put features, and graphs their repeated eigenvalues."""
        low, high = self.ends
        with np.errstate(all="ignore"):
            scale = 10.0 ** np.floor(np.log10(most) - np.log10(high - low))
            points = (np.ceil(low * scale) + np.arange(most)) / scale
        return points[(low <= points) & (points <= high)]


def rule_through(jacobi: Jacobi, point: float, ends: tuple[float, float]) -> Rule:
    """A rule with one more node, at `point`. It has the probe's moments, so it might be the truth.

    It is Radau's rule, or Lobatto's with a node at an end where Radau's would have one beyond it.
    """
    corner = partial(_corner, jacobi)
    at, square = point * jacobi.unit, jacobi.beta[-1] ** 2
    own = corner(at)
    # The new row (β, α) has a node at x if α = x + β²·corner(x).
    for end in np.multiply(ends, jacobi.unit):
        with np.errstate(all="ignore"):
            both = (at - end) / (corner(float(end)) - own)
        square = both if 0 < both < square else square
    alpha, beta = np.append(jacobi.alpha, at + square * own), np.r_[jacobi.beta[:-1], np.sqrt(square), 0]
    return Jacobi(alpha, beta, jacobi.unit).gauss()


def _corner(jacobi: Jacobi, at: float) -> float:
    """The last entry of (T − at)⁻¹, for the Jacobi matrix T."""
    pivot = np.inf
    for alpha, beta in zip(jacobi.alpha.tolist(), [0.0, *jacobi.beta[:-1].tolist()], strict=True):
        pivot = (alpha - at - beta**2 / pivot) or EPSILON
    return 1 / pivot
