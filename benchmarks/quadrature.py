"""Stochastic Lanczos quadrature in plain numpy, and the CDF that anyone's quadrature rules give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.interpolate import PchipInterpolator
from scipy.linalg import eigh_tridiagonal

from .graphs import Floats

# A residual this many units of round-off of the step's coefficients has exhausted its Krylov space.
BREAKDOWN = 1000


class Rule(NamedTuple):
    """Increasing nodes, and weights that sum to 1."""

    nodes: Floats
    weights: Floats


def sign_probes(matrix: sp.csr_array, count: int, seed: int) -> Floats:
    """Rows of random signs, in the matrix's precision."""
    bits = np.random.default_rng(seed).integers(2, size=(count, matrix.shape[0]), dtype=np.int8)
    return (2 * bits - 1).astype(matrix.dtype)


class Recurrence:
    """Lanczos from one probe, without reorthogonalisation, which quadrature does not need."""

    def __init__(self, matrix: sp.csr_array, probe: Floats) -> None:
        self._matrix, self._exhausted = matrix, False
        self._current, self._last = probe / np.linalg.norm(probe), np.zeros_like(probe)
        self._diagonal: list[float] = []
        self._couplings = [0.0]

    def _step(self) -> None:
        residual = self._matrix @ self._current
        self._last *= self._couplings[-1]
        residual -= self._last
        centre = float(residual @ self._current)
        residual -= np.multiply(self._current, centre, out=self._last)
        coupling = float(np.linalg.norm(residual))
        floor = BREAKDOWN * np.finfo(residual.dtype).eps * (abs(centre) + self._couplings[-1])
        self._exhausted = bool(coupling <= floor)
        self._diagonal.append(centre)
        self._couplings.append(coupling)
        if not self._exhausted:
            residual *= 1 / coupling
            self._current, self._last = residual, self._current

    def rule(self, steps: int) -> Rule:
        """The Gauss rule of so many steps. Those already taken are not repeated."""
        while len(self._diagonal) < steps and not self._exhausted:
            self._step()
        diagonal = self._diagonal[:steps]
        nodes, vectors = eigh_tridiagonal(diagonal, self._couplings[1 : len(diagonal)])
        return Rule(nodes, vectors[0] ** 2)


def gauss_rules(matrix: sp.csr_array, steps: int, probes: int, seed: int) -> list[Rule]:
    return [Recurrence(matrix, probe).rule(steps) for probe in sign_probes(matrix, probes, seed)]


def _curve(rule: Rule, x: Floats, cubic: bool) -> Floats:
    nodes, place = np.unique(rule.nodes, return_inverse=True)
    weights = np.bincount(place, rule.weights)
    middles = weights.cumsum() - weights / 2
    inside = (
        PchipInterpolator(nodes, middles)(x) if cubic and nodes.size > 1 else np.interp(x, nodes, middles)
    )
    return np.select([x < nodes[0], x > nodes[-1]], [0.0, 1.0], inside)


def cdf(rules: Sequence[Rule], x: Floats, *, cubic: bool = False) -> Floats:
    """The mean of the curves, linear or monotone cubic, through the middle of each rule's steps."""
    return np.mean([_curve(rule, x, cubic) for rule in rules], axis=0)
