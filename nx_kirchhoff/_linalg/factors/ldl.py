"""Sparse LDLᵀ factorisation of A + shift·I: solves, determinants, inertia and entries of the inverse.

One ordering serves every shift. The matrix that is factored is K = S(A + shift·I)S, where the diagonal S
holds the roots of the nodes' masses, scaled against overflow. For a Laplacian of any normalization, the
entries of K off the diagonal are then minus the conductances, and its row sums are known.

In that case each pivot is found as its row's sum plus the conductances that remain, with no subtraction. This
is the GTH trick (Grassmann, Taksar and Heyman, 1985), and it keeps the factors accurate however far the
weights spread. Entries of the inverse on the pattern of L come from selected inversion (Takahashi, Fagan and
Chin, 1973), and counts of eigenvalues from Sylvester's law of inertia.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from ..._kernels.buffers import Counts, Floats
from ..._kernels.factors import EliminationTree, Pattern
from ..._matrix.arrays import EPSILON, MAX_CANCELLATION, compact, unit_for
from ..._matrix.null_space import NullSpace
from ..._matrix.sparse import SparseMatrix
from ..._runtime.caching import cached_property
from ..._runtime.waiting import stoppable, unstoppable
from .fill import factor_work, solve_work

# The price of selected inversion, in factorisations: it takes about twice the operations.
INVERSE_FACTORS = 2
# A pivot below this share of the terms summed in it has no reliable sign. By judgement: some 500 roundings.
CANCELLED = 1e-13
# The most by which the projection along a harmonic extension may magnify round-off. A judgement.
OBLIQUE = 100
# SuperLU keeps a diagonal pivot down to this share of its column. By judgement: other pivots add fill.
PIVOT_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class _NumericFactors:
    """K = LDLᵀ, with L in `values`, the diagonal of D in `pivots`, and the diagonal of S² in `weights`.

    `sizes` holds the total size of the terms in each pivot, and `summed` tells whether the GTH trick was
    used.
    """

    values: Floats
    pivots: Floats
    sizes: Floats
    weights: Floats
    summed: bool


class Ordering:
    """A matrix in a fill-reducing order, ready to be factored at any shift. Its prices use the exact fill."""

    def __init__(self, matrix: SparseMatrix, tree: EliminationTree) -> None:
        self.matrix, self._tree = matrix, tree
        self.entries = matrix.n + int(tree.below.sum(dtype=np.int64))
        self.factor_work = factor_work(matrix.n, self.entries, tree.operations)
        self.inverse_work = INVERSE_FACTORS * self.factor_work

    def solve_work(self, columns: int = 1) -> float:
        return solve_work(self.matrix.n, self.entries, columns)

    @cached_property
    def pattern(self) -> Pattern:
        return unstoppable(lambda: Pattern(self.matrix, self._tree), self.factor_work)

    @cached_property
    def null(self) -> NullSpace:
        return NullSpace.of(self.matrix)

    @cached_property
    def grounds(self) -> Counts:
        """For each null vector, the last column of L in its component. Its pivot vanishes at shift 0."""
        rows = self.null.basis.T.tocsr()
        return np.maximum.reduceat(self.pattern.rank[rows.indices], rows.indptr[:-1])

    def _factor(self, shift: float) -> _NumericFactors:
        matrix, pattern = self.matrix, self.pattern
        unit = unit_for(max(-matrix.floor, matrix.ceiling, abs(shift)))
        mass = matrix.mass * unit_for(matrix.mass.max())
        summed = not matrix.signed and matrix.floor + max(shift, 0) >= 0
        own = (matrix.excess if summed else matrix.diagonal) * unit + shift * unit
        rows = replace(matrix, gain=compact(matrix.gain * unit * mass), diagonal=own * mass)
        numeric = stoppable(lambda stop: pattern.factor(rows, summed, stop), self.factor_work)
        return _NumericFactors(*numeric, compact(mass * unit), summed)

    def factors(self, shift: float = 0.0) -> Factors:
        """Returns the factors of A + shift·I, made without pivoting."""
        return Factors(self, shift, self._factor(shift))

    def earthed(self, nodes: Counts) -> Factors:
        """Returns the factors of A with its diagonal doubled at these nodes, as by wires to earth."""
        matrix, wires = self.matrix, np.zeros(self.matrix.n)
        wires[nodes] = matrix.diagonal[nodes]
        wired = replace(matrix, diagonal=matrix.diagonal + wires, excess=matrix.excess + wires)
        ordering = Ordering(wired, self._tree)
        ordering.pattern = self.pattern
        return ordering.factors()

    def count_below(self, x: float) -> tuple[int, int]:
        """Returns the number of eigenvalues below x, and the number of pivots whose signs are in doubt."""
        numeric = self._factor(-x)
        if not np.isfinite(numeric.pivots).all():  # A pivot was exactly 0.
            return 0, self.matrix.n
        return int(np.sum(numeric.pivots < 0)), int(np.sum(abs(numeric.pivots) < CANCELLED * numeric.sizes))

    def pivoted(self, shift: float) -> PivotedFactors | None:
        """Returns SuperLU's factors of an indefinite A + shift·I, or None if it is singular."""
        matrix, order, options = self.matrix, self.pattern.order, {"SymmetricMode": True}

        def factored() -> SuperLU:
            shifted = sp.csr_array((matrix.symmetric() + shift * sp.eye_array(matrix.n)) * matrix.unit)
            return splu(sp.csc_array(shifted[order][:, order]), "NATURAL", PIVOT_SHARE, options=options)

        try:
            factors = unstoppable(factored, math.inf)  # The price of pivoting is not known.
        except RuntimeError:
            return None
        return PivotedFactors(self, factors)


@dataclass(frozen=True, eq=False)
class PivotedFactors:
    """LU factors with threshold pivoting, of the matrix in the order of `ordering` and scaled by its unit."""

    ordering: Ordering
    factors: SuperLU

    def solve(self, right: Floats) -> Floats:
        pattern, work = self.ordering.pattern, self.ordering.solve_work() * right.size / len(right)
        solutions = unstoppable(lambda: self.factors.solve(right[pattern.order]), work)
        return solutions[pattern.rank] * self.ordering.matrix.unit


class Factors:
    """The factors of A + shift·I on the complement of A's known null vectors U. Use them only if `definite`.

    The last node of each singular component is grounded: its row and column are left out. The inverse G of
    the rest is accurate even as the shift goes to 0. The true solution differs from G's by the harmonic
    extensions H of the values at the grounds, and is orthogonal to U, so `solve` applies (I − HUᵀ)·G·(I −
    UUᵀ).

    `accurate` factors were made with no subtraction, so each entry is right to nearly all its digits.
    """

    def __init__(self, ordering: Ordering, shift: float, numeric: _NumericFactors) -> None:
        self.ordering, self.null, self._shift, self._numeric = ordering, ordering.null, shift, numeric
        self._pattern, self._scale = ordering.pattern, compact(np.sqrt(numeric.weights))
        self._free = np.ones(len(numeric.pivots), bool)
        self._free[ordering.grounds] = False
        self.accurate = numeric.summed and ordering.matrix.floor + shift >= 0
        least = 0 if self.accurate else CANCELLED * numeric.sizes[self._free]
        self.definite = bool(np.all(numeric.pivots[self._free] > least)) and not (
            self.null.count and shift < 0
        )
        with np.errstate(divide="ignore", over="ignore"):
            self._reciprocals = np.where(self._free, 1 / numeric.pivots, 0)

    def _substitute(self, reciprocals: Floats, right: Floats) -> Floats:
        """Returns S·L⁻ᵀ·diag(reciprocals)·L⁻¹·S·right, by forward and back substitution."""
        arguments = self._numeric.values, reciprocals, self._scale, right
        work = self.ordering.solve_work(right.size // len(right))
        return stoppable(lambda stop: self._pattern.solve(*arguments, stop), work)

    @cached_property
    def _harmonic(self) -> Floats:
        """S·h, for the vector h that is 1 at the grounds and has Kh = 0 at all other nodes."""
        grounded = (~self._free).astype(float)
        return self._substitute(grounded, grounded[self._pattern.rank] / self._scale)

    @cached_property
    def _extensions(self) -> sp.csr_array:
        """The matrix H: `_harmonic` split into a column for each component, and scaled so that UᵀH = I."""
        basis = self.null.basis
        values = self._harmonic[np.diff(basis.indptr) > 0]
        values /= self.null.coordinates(self._harmonic)[basis.indices]
        return sp.csr_array((values, basis.indices, basis.indptr), basis.shape)

    @cached_property
    def _for_solves(self) -> tuple[Floats, sp.csr_array]:
        """The reciprocal pivots and the matrix H that `solve` uses.

        At a large shift an extension dies out near its ground. It is then nearly orthogonal to the null
        vector, above all if the ground is light, and would magnify round-off. But the ground's own pivot is
        then reliable, so such a component is not grounded, and the null vector takes the extension's place.
        """
        basis, grounds, numeric = self.null.basis, self.ordering.grounds, self._numeric
        is_freed = np.bincount(basis.indices, abs(self._extensions.data).clip(max=1e100) ** 2) > OBLIQUE**2
        is_freed &= numeric.pivots[grounds] > CANCELLED * numeric.sizes[grounds]
        if not is_freed.any():
            return self._reciprocals, self._extensions
        reciprocals = self._reciprocals.copy()
        reciprocals[grounds[is_freed]] = 1 / numeric.pivots[grounds[is_freed]]
        values = np.where(is_freed[basis.indices], basis.data, self._extensions.data)
        return reciprocals, sp.csr_array((values, basis.indices, basis.indptr), basis.shape)

    def solve(self, right: Floats) -> Floats:
        if not self.null.count:
            return self._substitute(self._reciprocals, right)
        reciprocals, extensions = self._for_solves
        solutions = self._substitute(reciprocals, self.null.cleared(right))
        solutions -= extensions @ self.null.coordinates(solutions)
        return solutions

    @cached_property
    def logdet(self) -> float:
        """The logarithm of det(A + shift·I). At shift 0 the known zero eigenvalues are left out."""
        total = np.log(self._numeric.pivots[self._free]).sum() - np.log(self._numeric.weights).sum()
        if self.null.count:
            # K·u = shift·S²u for a null vector u of ±1, so a ground's pivot is shift·|hᵀS²u|.
            lengths = np.sqrt(abs(self.null.basis.sign()).T @ self._numeric.weights)
            total += np.log(abs(self.null.coordinates(self._harmonic))).sum() + np.log(lengths).sum()
            total += self.null.count * math.log(self._shift or 1)
        return float(total)

    def _inverse(self, centred: bool) -> Floats:
        arguments = self._numeric.values, self._reciprocals, centred
        return stoppable(lambda stop: self._pattern.invert(*arguments, stop), self.ordering.inverse_work)

    def _grounded_diagonal(self) -> Floats:
        """Returns the diagonal of G, by selected inversion."""
        return self._pattern.diagonal_of(self._inverse(False), self.ordering.matrix) * self._numeric.weights

    def inverse_diagonal(self) -> Floats:
        """Returns the diagonal of the operator that `solve` applies.

        It is G's diagonal less terms along the null vectors. At shift 0 these cancel if a ground lies behind
        a light edge. The most central node of each component is then earthed, and G is computed again.
        """
        factors, grounded = self, self._grounded_diagonal()
        if not self.null.count:
            return grounded
        ones, basis = np.ones(self.null.count), self.null.basis
        null, extensions, before = basis @ ones, self._extensions @ ones, math.inf
        while True:
            image = factors._substitute(factors._reciprocals, null)
            along = null * (self._extensions @ self.null.coordinates(image)) - (null + extensions) * image
            diagonal = grounded + along
            cancelled = grounded > MAX_CANCELLATION * diagonal
            if self._shift or not cancelled.any() or not grounded.sum() < before:
                return diagonal
            # A node's entry over its mass, with room for its round-off, tells how far it is from the centre.
            nodes = np.flatnonzero(null)
            remote = (abs(diagonal) + MAX_CANCELLATION * EPSILON * grounded)[nodes] / null[nodes] ** 2
            order = np.lexsort((remote, basis.indices))
            centres = nodes[order[np.unique(basis.indices[order], return_index=True)[1]]]
            before = math.inf if factors is self else grounded.sum()
            factors = self.ordering.earthed(centres)
            grounded = factors._grounded_diagonal()

    def lost_in_solve(self, right: Floats, allowed: Floats) -> bool:
        """Whether round-off may change a column's solution by more than is `allowed`, in `accurate` factors.

        Currents of both signs cancel only to round-off, and what is left of them crosses the lightest cut.
        The least pivot shows whether that can matter, and a solve for their sizes then bounds it.
        """
        sizes = EPSILON * abs(self.null.cleared(right))
        if np.all(self._largest_entry * sizes.sum(axis=0) <= allowed):
            return False
        return bool(np.any(self._substitute(self._reciprocals, sizes).max(axis=0) > allowed))

    @cached_property
    def _largest_entry(self) -> float:
        return float(self._reciprocals.max() * self._numeric.weights.max())

    def resistances(self) -> Floats:
        """For a Laplacian at shift 0, returns the effective resistance across each stored entry.

        The conductance of the entry (x, y) is taken to be the mass of x times the rate from x to y.
        """
        matrix, inverse = self.ordering.matrix, self._inverse(True)
        halves = unstoppable(lambda: self._pattern.entries_of(inverse, matrix), self.ordering.factor_work)
        return halves * (-2 * (self._numeric.weights.max() / matrix.mass.max()))
