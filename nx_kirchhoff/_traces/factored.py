"""Exact log-determinants from a sparse factor, where that costs less than sampling."""

from __future__ import annotations

import numpy as np

from .._input.network import EPSILON, SparseMatrix
from .._linalg.factors.ldl import Factors
from .._linalg.solvers.solver import Solvers
from .._runtime.jobs import Job
from .._runtime.refinement import Approximation, Goal, Source
from .direct import affordable
from .integrand import NotPositiveDefinite

# Steps of inverse iteration. An eigenvalue within round-off of 0 stands far apart, so it shows at once.
ITERATIONS = 3
# Over its diagonal, a matrix with an eigenvalue below this share of its norm is singular, to round-off.
SINGULAR = 16 * EPSILON


def _is_definite(factors: Factors, network: SparseMatrix, shift: float, job: Job) -> bool:
    """Positive pivots do not prove it: round-off can leave the last one of a singular matrix far above 0."""
    if factors.accurate or not factors.definite:
        return factors.definite
    diagonal = network.diagonal + shift
    root, vector = np.sqrt(diagonal), job.rng.standard_normal(network.n)
    for _ in range(ITERATIONS):
        vector = root * factors.solve(root * vector / np.linalg.norm(vector))
    # The norm is bounded by the sums of the rows.
    norm = (abs(network.symmetric()) @ (1 / root) / root).max()
    return bool(np.linalg.norm(vector) * SINGULAR * norm < 1)


class Factored(Source):
    """`known` plus log det(network + shift); at shift 0, beyond the null vectors."""

    def __init__(self, network: SparseMatrix, shift: float, known: float, solvers: Solvers, job: Job) -> None:
        self._network, self._shift, self._known = network, shift, known
        self._solvers, self._job = solvers, job

    def need(self, goal: Goal) -> float:
        return affordable(self._solvers.factor_price(self._network), self._network)

    def grow(self, goal: Goal, allowance: float) -> None:
        """The first price is a guess. If the ordering shows it to be too low, the choice is made again."""
        self.reading = self.within(2 * self.need(goal))

    def within(self, work: float) -> Approximation | None:
        ordering = self._solvers.ordering(self._network, work)
        if ordering is None:
            return None
        factors = ordering.factors(self._shift)
        if not _is_definite(factors, self._network, self._shift, self._job):
            raise NotPositiveDefinite(
                "A + shift·I is not positive definite: it is singular to working precision, or has a "
                "negative eigenvalue"
            )
        return Approximation.exact(self._known + factors.logdet)
