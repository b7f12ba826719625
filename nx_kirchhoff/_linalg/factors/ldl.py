"""Sparse LDLᵀ of a network at any shift, on one ordering: solves, determinants, inertia and inverses.

What is factored is K = S(A + shift)S, for the diagonal S that turns rates back into conductances. A
Laplacian's K has known row sums, from which its pivots follow with no subtraction.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from ..._input.network import SparseMatrix, compact, unit_for
from ..._kernels.buffers import Counts, Floats
from ..._kernels.factors import EliminationTree, Pattern
from ..._runtime.caching import cached_property
from ..._runtime.waiting import stoppable, unstoppable
from ..null import NullSpace
from .fill import factor_work, solve_work

# Selected inversion, and SuperLU, in factorisations.
INVERSE_FACTORS, PIVOTED_FACTORS = 2, 10
# A pivot this far below its terms has lost its sign to cancellation.
CANCELLED = 1e-13
# SuperLU keeps a diagonal pivot down to this share of its column: any other would spoil the ordering.
PIVOT_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class _Eliminated:
    """L's `values` and the `pivots` of K, where S² is `weights`. `summed` pivots came from row sums."""

    values: Floats
    pivots: Floats
    sizes: Floats
    weights: Floats
    summed: bool


class Ordering:
    """A network in an order of little fill. Its prices are known before the pattern is laid out."""

    def __init__(self, network: SparseMatrix, tree: EliminationTree) -> None:
        self.network, self._tree = network, tree
        self.entries = network.n + int(tree.below.sum(dtype=np.int64))
        self.factor_work = factor_work(network.n, self.entries, tree.operations)
        self.inverse_work = INVERSE_FACTORS * self.factor_work

    def solve_work(self, columns: int = 1) -> float:
        return solve_work(self.network.n, self.entries, columns)

    @cached_property
    def pattern(self) -> Pattern:
        return unstoppable(lambda: Pattern(self.network, self._tree), self.factor_work)

    @cached_property
    def null(self) -> NullSpace:
        return NullSpace(self.network)

    @cached_property
    def grounds(self) -> Counts:
        """For each null vector, the last column of its component."""
        rows = self.null.basis.T.tocsr()
        return np.maximum.reduceat(self.pattern.rank[rows.indices], rows.indptr[:-1])

    def _eliminated(self, shift: float) -> _Eliminated:
        network, pattern = self.network, self.pattern
        unit = unit_for(max(-network.floor, network.ceiling, abs(shift)))
        mass = network.mass * unit_for(network.mass.max())
        summed = not network.signed and network.floor + max(shift, 0) >= 0
        own = (network.excess if summed else network.diagonal) * unit + shift * unit
        rows = replace(network, gain=compact(network.gain * unit * mass), diagonal=own * mass)
        found = stoppable(lambda stop: pattern.factor(rows, summed, stop), self.factor_work)
        return _Eliminated(*found, compact(mass * unit), summed)

    def factors(self, shift: float = 0.0) -> Factors:
        return Factors(self, shift, self._eliminated(shift))

    def count_below(self, x: float) -> tuple[int, int]:
        """The eigenvalues below x, by Sylvester's law, and the number of pivots whose signs are in doubt."""
        found = self._eliminated(-x)
        if not np.isfinite(found.pivots).all():  # A pivot was exactly 0.
            return 0, self.network.n
        return int(np.sum(found.pivots < 0)), int(np.sum(abs(found.pivots) < CANCELLED * found.sizes))

    def pivoted(self, shift: float) -> PivotedFactors | None:
        """For an indefinite matrix, which may need other pivots than its diagonal. None if it is singular."""
        network, order, options = self.network, self.pattern.order, {"SymmetricMode": True}

        def factored() -> SuperLU:
            matrix = sp.csr_array((network.symmetric() + shift * sp.eye_array(network.n)) * network.unit)
            return splu(sp.csc_array(matrix[order][:, order]), "NATURAL", PIVOT_SHARE, options=options)

        try:
            factors = unstoppable(factored, PIVOTED_FACTORS * self.factor_work)
        except RuntimeError:
            return None
        return PivotedFactors(self, factors)


@dataclass(frozen=True, eq=False)
class PivotedFactors:
    ordering: Ordering
    factors: SuperLU

    def solve(self, right: Floats) -> Floats:
        pattern, work = self.ordering.pattern, self.ordering.solve_work() * right.size / len(right)
        solutions = unstoppable(lambda: self.factors.solve(right[pattern.order]), work)
        return solutions[pattern.rank] * self.ordering.network.unit


class Factors:
    """Of A + shift, beyond A's known null vectors U. They mean something only if they are `definite`.

    The last node of each singular component is grounded, which leaves an inverse G that is accurate at any
    shift. The true solution differs from G's by the `_extensions` H of the grounds' potentials, and is
    orthogonal to U, so the operator is (I − HUᵀ)·G·(I − UUᵀ). `accurate` factors were made with no
    subtraction, so that each of their entries is right to nearly all its digits.
    """

    def __init__(self, ordering: Ordering, shift: float, found: _Eliminated) -> None:
        self.ordering, self.null, self._shift, self._found = ordering, ordering.null, shift, found
        self._pattern, self._scale = ordering.pattern, compact(np.sqrt(found.weights))
        self._free = np.ones(len(found.pivots), bool)
        self._free[ordering.grounds] = False
        self.accurate = found.summed and ordering.network.floor + shift >= 0
        least = 0 if self.accurate else CANCELLED * found.sizes[self._free]
        self.definite = bool(np.all(found.pivots[self._free] > least)) and not (self.null.count and shift < 0)
        with np.errstate(divide="ignore", over="ignore"):
            self._reciprocals = np.where(self._free, 1 / found.pivots, 0)

    def _substituted(self, reciprocals: Floats, right: Floats) -> Floats:
        arguments = self._found.values, reciprocals, self._scale, right
        work = self.ordering.solve_work(right.size // len(right))
        return stoppable(lambda stop: self._pattern.solve(*arguments, stop), work)

    @cached_property
    def _harmonic(self) -> Floats:
        """S times the potentials that are 1 on the grounds, and draw no current elsewhere."""
        grounded = (~self._free).astype(float)
        return self._substituted(grounded, grounded[self._pattern.rank] / self._scale)

    @cached_property
    def _extensions(self) -> sp.csr_array:
        """Those potentials, a column for each component, scaled so that UᵀH = I."""
        basis = self.null.basis
        values = self._harmonic[np.diff(basis.indptr) > 0]
        values /= self.null.coordinates(self._harmonic)[basis.indices]
        return sp.csr_array((values, basis.indices, basis.indptr), basis.shape)

    def solve(self, right: Floats) -> Floats:
        solutions = self._substituted(self._reciprocals, self.null.cleared(right))
        if self.null.count:
            solutions -= self._extensions @ self.null.coordinates(solutions)
        return solutions

    @cached_property
    def logdet(self) -> float:
        """At shift 0, that of the eigenvalues beyond the null vectors."""
        total = np.log(self._found.pivots[self._free]).sum() - np.log(self._found.weights).sum()
        if self.null.count:
            # K·u = shift·S²u for a null vector u of ±1, so a ground's pivot is shift·|hᵀS²u|.
            lengths = np.sqrt(abs(self.null.basis.sign()).T @ self._found.weights)
            total += np.log(abs(self.null.coordinates(self._harmonic))).sum() + np.log(lengths).sum()
            total += self.null.count * math.log(self._shift or 1)
        return float(total)

    def _inverse(self, centred: bool) -> Floats:
        arguments = self._found.values, self._reciprocals, centred
        return stoppable(lambda stop: self._pattern.invert(*arguments, stop), self.ordering.inverse_work)

    def inverse_diagonal(self) -> Floats:
        """That of the operator `solve`."""
        diagonal = self._pattern.diagonal_of(self._inverse(False), self.ordering.network)
        diagonal *= self._found.weights
        if self.null.count:
            ones = np.ones(self.null.count)
            null, extensions = self.null.basis @ ones, self._extensions @ ones
            image = self._substituted(self._reciprocals, null)
            diagonal += null * (self._extensions @ self.null.coordinates(image)) - (null + extensions) * image
        return diagonal

    def resistances(self) -> Floats:
        """For a Laplacian at shift 0: across each of its entries, whose conductance is mass(x)·R(x, y)."""
        network, inverse = self.ordering.network, self._inverse(True)
        halves = unstoppable(lambda: self._pattern.entries_of(inverse, network), self.ordering.factor_work)
        return halves * (-2 * (self._found.weights.max() / network.mass.max()))
