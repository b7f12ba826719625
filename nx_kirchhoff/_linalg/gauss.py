"""Gauss quadrature from Lanczos coefficients (Golub and Welsch, 1969; Golub and Meurant, 2010).

A probe z defines a spectral measure: each eigenvalue has the squared component of z along its eigenvector as
its weight. k Lanczos steps from z give that measure's Jacobi matrix, which is tridiagonal. Its eigenvalues
are the nodes of the k-point Gauss rule, and the squared first entries of its eigenvectors are the weights.
The rule has the same first 2k moments as the measure.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._kernels.buffers import Floats
from .._kernels.lanczos import add_masses, tridiagonal_eigen
from .._matrix.arrays import EPSILON

# A node with less weight than this is round-off: the ghost of an eigenvector that was projected out. It is
# well above the squared precision, in double
GHOST = 1e-22
# and in single.
SINGLE_GHOST = 1e-11


@dataclass(frozen=True, eq=False)
class Rule:
    """Sorted nodes, and weights that sum to 1. An eigenvalue lies within its `residual` of each node."""

    nodes: Floats
    weights: Floats
    residuals: Floats


@dataclass(frozen=True, eq=False)
class Jacobi:
    """The diagonal `alpha` and off-diagonal `beta` from a recurrence on unit·A.

    `beta` has one more entry than the matrix needs: the norm of the last residual. It is 0 after a breakdown,
    when the rule is the measure itself. Nodes with no more weight than `lightest` are dropped.
    """

    alpha: Floats
    beta: Floats
    unit: float
    lightest: float = GHOST

    @property
    def is_complete(self) -> bool:
        """Whether the recurrence broke down, having found every eigenvalue that the probe has weight on."""
        return not self.beta[-1]

    def gauss(self) -> Rule:
        """Returns the Gauss rule, with nodes on the scale of A."""
        nodes, first, last = tridiagonal_eigen(self.alpha, self.beta)
        kept = first**2 > self.lightest
        return Rule(nodes[kept] / self.unit, first[kept] ** 2, abs(self.beta[-1] * last[kept]) / self.unit)

    def christoffel(self, points: Floats) -> Floats:
        """Returns the Christoffel function, 1 / Σ pⱼ(x)² over the orthonormal polynomials so far.

        It is the most weight that any measure with these coefficients can have at x.
        """
        if self.is_complete:
            return np.zeros(len(points))
        at, before = points * self.unit, 0.0
        previous, current, squares = np.zeros(len(points)), np.ones(len(points)), np.ones(len(points))
        with np.errstate(all="ignore"):  # The polynomials overflow far from the spectrum.
            for alpha, beta in zip(self.alpha.tolist(), self.beta.tolist(), strict=True):
                previous, current, before = current, ((at - alpha) * current - before * previous) / beta, beta
                squares += current * current
            return np.nan_to_num(1 / squares)

    def radau(self, point: float, ends: tuple[float, float]) -> Rule:
        """Returns a rule with the same moments and one more node, at `point` (Golub, 1973).

        It is the Gauss-Radau rule, unless that has a node beyond one of the `ends`. It is then the
        Gauss-Lobatto rule with a second fixed node at that end.
        """
        at, square = point * self.unit, self.beta[-1] ** 2
        own = self._corner(at)
        # With a new last row (β, α), there is a node at x if α = x + β²·corner(x).
        for end in np.multiply(ends, self.unit):
            with np.errstate(all="ignore"):
                both = (at - end) / (self._corner(float(end)) - own)
            square = both if 0 < both < square else square
        alpha, beta = np.append(self.alpha, at + square * own), np.r_[self.beta[:-1], np.sqrt(square), 0]
        return Jacobi(alpha, beta, self.unit).gauss()

    def _corner(self, at: float) -> float:
        """Returns the last entry of (T − at·I)⁻¹, for this Jacobi matrix T."""
        pivot = np.inf
        for alpha, beta in zip(self.alpha.tolist(), [0.0, *self.beta[:-1].tolist()], strict=True):
            pivot = (alpha - at - beta**2 / pivot) or EPSILON
        return 1 / pivot

    def averaged(self, weight: float, rules: Iterable[Rule]) -> Jacobi:
        """Returns the Jacobi matrix of a mean of measures: this one with that weight, and each rule's with 1.

        The rules' nodes are added one by one (Gragg and Harrod, 1984), and the size is kept. The last beta
        would need a moment that no rule holds, so this matrix's stands in.
        """
        alpha, squares = self.alpha.copy(), np.append(float(weight), self.beta[:-1] ** 2)
        for rule in rules:
            add_masses(alpha, squares, rule.nodes * self.unit, rule.weights)
        return replace(self, alpha=alpha, beta=np.append(np.sqrt(squares[1:]), self.beta[-1]))
