"""Probes of A / (A + shift), by solves. It spreads out the low end, so steps do not grow with the norm."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._input.network import EPSILON, SparseMatrix
from .._input.opaque import CallingConvention, UserOperator
from .._kernels.buffers import Floats
from .._linalg.solvers.solver import Solver, Solvers
from .._structure.dense import KnownEigenvalues
from .._structure.reduction import Matrix, Reduction
from .dominant import Deflated, side_by_side
from .hutchinson import Target
from .integrand import Integrand


class _Squeezed(UserOperator):
    """Unlike a user's operator, it can be trusted with blocks, which a factor solves for less."""

    def __init__(self, core: SparseMatrix, shift: float, solver: Solver, rtol: float) -> None:
        self._shift, self._solver, self._rtol = shift, solver, rtol
        self.gains_from_blocks = solver.factors is not None
        operator = LinearOperator((core.n, core.n), self.products, dtype=np.float64)
        super().__init__(operator, (1.0, EPSILON if self.gains_from_blocks else rtol), CallingConvention())
        self.floor, self.ceiling = (bound / (bound + shift) for bound in (core.floor, core.ceiling))
        self.product_work += solver.work(rtol)

    def products(self, columns: Floats) -> Floats:
        return columns - self._shift * self._solver.solve(columns, self._rtol)


@dataclass(frozen=True)
class Squeeze:
    """About so many `solves` are expected in all, each to the relative residual `rtol`."""

    core: SparseMatrix
    shift: float
    solves: int
    rtol: float = 1e-10

    def price(self, solvers: Solvers) -> float:
        """Infinite unless A + shift is sure to be definite."""
        if self.core.floor < -self.shift / 2:
            return np.inf
        return solvers.solve_price(self.core, self.shift, self.solves, self.rtol)

    @np.errstate(divide="ignore", over="ignore")
    def _eigenvalues(self, squeezed: Floats) -> Floats:
        """Beside a tiny shift, most are squeezed to 1."""
        return np.minimum(self.shift * squeezed / (1 - squeezed), self.core.ceiling)

    def target(self, integrand: Integrand, vectors: Floats, solvers: Solvers) -> Target:
        """For the same trace, beyond the null vectors and the eigenvectors `vectors`."""
        core, shift = self.core, self.shift
        solver = solvers.solver(core, shift, self.solves, self.rtol)
        operator = _Squeezed(core, shift, solver, self.rtol)
        undone = replace(
            integrand,
            function=lambda x: integrand.function(self._eigenvalues(x)),
            monotone=False,
            pole=integrand.pole / (integrand.pole + shift) if integrand.pole > -shift else -np.inf,
        )
        return Target(
            Reduction[Matrix](KnownEigenvalues(), operator),
            undone,
            Deflated(side_by_side(solver.null.basis, vectors)),
        )
