"""Exact answers as sources, so that they are taken wherever their price is below that of sampling."""

from __future__ import annotations

import math
from collections.abc import Callable

from .._kernels.buffers import Floats
from .._runtime.refinement import Approximation, Goal, Source, budget_for
from .._structure.reduction import Matrix, Reduction, diagonalise
from .integrand import Integrand

# An exact answer may cost this many budgets, as its cost is certain.
BUDGETS = 2


def affordable(price: float, matrix: Matrix) -> float:
    """The price, or infinity."""
    return price if price <= BUDGETS * budget_for(matrix) else math.inf


class Direct(Source):
    """`answer` gives the exact value, for the counted work `price`."""

    def __init__(self, answer: Callable[[], Floats], price: float, matrix: Matrix) -> None:
        self._answer, self._price = answer, affordable(price, matrix)

    def need(self, goal: Goal) -> float:
        return self._price

    def grow(self, goal: Goal, allowance: float) -> None:
        self.reading, self.work = Approximation.exact(self._answer()), self._price


def eigenvalues_beyond_null(reduction: Reduction[Matrix], integrand: Integrand) -> Floats:
    """Those of the core, which are checked against the pole."""
    core, exact = reduction.core, diagonalise(reduction.core)
    values = exact.values[abs(exact.values).argsort()[reduction.nullity :]]
    if core.floor <= integrand.pole:
        integrand.check(values.min(), exact.errors.max())
    return values.clip(core.floor, core.ceiling)


def diagonalised(reduction: Reduction[Matrix], integrand: Integrand, known: Floats) -> Direct:
    """`known` plus the trace over the core, beyond its null vectors."""

    def answer() -> Floats:
        return known + integrand.total(eigenvalues_beyond_null(reduction, integrand))

    return Direct(answer, reduction.dense_work, reduction.core)
