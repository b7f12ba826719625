"""Log-determinants, and the number of spanning trees by Kirchhoff's matrix-tree theorem.

Three sources compete: a sparse factorisation, which is exact; the loops that Wilson's algorithm erases, which
need a diagonally dominant matrix; and quadrature of log λ. Quadrature runs on the matrix scaled to a unit
diagonal (Jacobi preconditioning), which changes the logarithm by a known amount and shortens the spectrum.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._forests.laplacians import conductances
from .._forests.reductions import Chains, without_branches
from .._forests.sampler import Orientation, OutOfReach, Sampler
from .._kernels.buffers import Floats, Nodes
from .._linalg.direct import Factorisation, UntilDirect, check_round_off, rounded
from .._linalg.factors.ldl import Factors
from .._linalg.solvers.solver import Solvers
from .._matrix.arrays import EPSILON
from .._matrix.deflation import Deflated, Deflation
from .._matrix.known import KnownEigenvalues
from .._matrix.null_space import NullSpace
from .._matrix.protocol import Matrix
from .._matrix.sparse import SparseMatrix
from .._planning.planner import Budget, plan
from .._planning.sources import Source
from .._planning.tolerance import Approximation, Tolerance
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Estimate
from .._runtime.jobs import Job
from .._runtime.report import Algorithm, fall_short, record
from .._structure.reduction import Reduction
from .integrand import Integrand, NotPositiveDefinite
from .loops import Loops, NarrowedLoops, tree_loops
from .quadrature import TraceQuadrature
from .sums import dense_sum, exact_sum

# The default relative standard error, as the manual states.
DEFAULT_RTOL = 0.002
# Without atol, a value below this much for each node counts as that large, as the manual states.
SMALL_PER_NODE = 0.1
# A factorisation of this counted work, a tenth of a second, is made without asking what sampling would cost.
CHEAP_FACTOR = 1e8
# An eigenvalue this many times its round-off away from the pole keeps its logarithm to six digits.
CLEAR = 1e6
# Scaling turns a null vector's eigenvalue into about shift / degree. Below this, quadrature would need long
# runs for it, so the matrix stays unscaled and the null vectors deflated. A judgement.
SLIGHT_SHIFT = 1e-3
# The steps of inverse iteration that look for a singular matrix. An eigenvalue within round-off of 0 stands
# far apart, so it shows at once.
ITERATIONS = 3
# With a unit diagonal, a matrix with an eigenvalue below this share of its norm is singular to round-off.
SINGULAR = 16 * EPSILON


def _logarithm(shift: float) -> Integrand:
    return Integrand(
        lambda x: np.log(x + shift), monotone=True, pole=-shift + 0.0, name="A + shift·I", least_size=1
    )


def _unit_diagonal(matrix: SparseMatrix, shift: float, labels: Nodes | None = None) -> Deflated:
    """Returns D^(−1/2)·(A + shift·I)·D^(−1/2), for its own diagonal D, with any null vectors deflated."""
    scaled = matrix.rescaled(matrix.diagonal + shift, shift)
    return Deflated(scaled, Deflation(NullSpace.of(scaled, labels)))


def _condition(factors: Factors, matrix: SparseMatrix, shift: float, job: Job) -> float:
    """Returns the condition number under a unit diagonal, or 1 for factors that lose no digits to it.

    Positive pivots do not bound it: round-off can leave the last one of a singular matrix far above 0.
    """
    if factors.accurate or not factors.definite:
        return 1.0 if factors.definite else math.inf
    root, vector = np.sqrt(matrix.diagonal + shift), job.rng.standard_normal(matrix.n)
    for _ in range(ITERATIONS):
        vector = root * factors.solve(root * vector / np.linalg.norm(vector))
    norm = (abs(matrix.symmetric()) @ (1 / root) / root).max()  # The sums of the rows bound it.
    return float(np.linalg.norm(vector) * norm)


def _plus(known: Approximation, term: Floats | float) -> Approximation:
    return replace(known, value=known.value + term)


def _factorisation(
    matrix: SparseMatrix, shift: float, known: Approximation, solvers: Solvers, job: Job
) -> Factorisation:
    """Returns the direct source of `known` plus log det(A + shift·I); at shift 0, beyond the null vectors."""

    def read(factors: Factors) -> Approximation:
        if not (condition := _condition(factors, matrix, shift, job)) * SINGULAR < 1:
            raise NotPositiveDefinite(
                "A + shift·I is not positive definite: it is singular to working precision, or has a "
                "negative eigenvalue"
            )
        return rounded(known.value + factors.logdet, known.error + EPSILON * condition, matrix.n)

    return Factorisation(matrix, shift, solvers, read)


@dataclass(frozen=True)
class _Request:
    """The call `name`, with what it asks and what it may spend."""

    name: str
    tolerance: Tolerance
    budget: Budget

    @classmethod
    def of(
        cls, name: str, matrix: Matrix, rtol: float | None, atol: float | None, samples: int | None
    ) -> _Request:
        tolerance = Tolerance.of(
            DEFAULT_RTOL, rtol, atol, small=lambda _: SMALL_PER_NODE * matrix.n, samples=samples
        )
        return cls(name, tolerance, Budget.of(matrix.product_work))

    def settle(self, exact: Source, quadrature: Source, loops: Loops | None = None) -> Estimate:
        if loops is None:
            rivals = UntilDirect([quadrature, exact])
        elif self.tolerance.samples:
            rivals = UntilDirect([loops])
        else:
            # Walks end only on a definite matrix, so a source that finds it singular has met round-off. A
            # graph whose light cuts had to be narrowed has just such an eigenvalue, which quadrature would
            # miss.
            others = [exact] if isinstance(loops, NarrowedLoops) else [quadrature, exact]
            rivals = UntilDirect([loops, *others], tolerated=(NotPositiveDefinite,))
        found = plan(self.name, rivals, self.tolerance, self.budget)
        return Estimate(found.value, found.error, dof=found.dof)


def logdet(
    prepared: PreparedMatrix,
    shift: float,
    rtol: float | None,
    atol: float | None,
    samples: int | None,
    job: Job,
) -> Estimate:
    """Returns log det(A + shift·I), or −inf if that matrix is semidefinite and known to be singular."""
    estimate = _logdet(prepared, shift, _Request.of("logdet", prepared.matrix, rtol, atol, samples), job)
    if estimate.value > -math.inf and _may_be_rounded_from_singular(prepared, shift, job):
        fall_short(
            f"A + shift·I is singular to the precision of its entries, {prepared.precision:.1g}, so its "
            "logdet may be −inf but for their rounding; compute the entries in float64"
        )
    elif estimate.value > -math.inf:
        prepared.check_shift(shift)
    return estimate


def _may_be_rounded_from_singular(prepared: PreparedMatrix, shift: float, job: Job) -> bool:
    """Whether entries that were given in low precision are within their rounding of a singular matrix."""
    matrix = prepared.matrix.entries
    if prepared.precision <= EPSILON or matrix is None or matrix.floor + shift >= 0:
        return False
    scaled = PreparedMatrix(matrix.rescaled(matrix.diagonal + shift, shift), "matrix")
    request = _Request.of("the test of definiteness", matrix, None, matrix.n, None)
    try:
        return _logdet(scaled, -prepared.precision, request, job).value == -math.inf
    except NotPositiveDefinite:
        return True


def _logdet(prepared: PreparedMatrix, shift: float, request: _Request, job: Job) -> Estimate:
    sampling, matrix, known = bool(request.tolerance.samples), prepared.matrix.entries, 0.0
    reduction, solvers = prepared.reduction(spare_largest=sampling), prepared.solvers
    if matrix and np.any(abs(reduction.exact.values + shift) < CLEAR * reduction.exact.errors):
        # Dense algebra has lost the digits of a small eigenvalue. A Laplacian's pivots take no subtraction.
        summed = not (sampling or matrix.signed) and matrix.floor >= 0 and shift > 0
        if summed and solvers.ordering(matrix, CHEAP_FACTOR):
            return Estimate(
                _factorisation(matrix, shift, Approximation.exact(0.0), solvers, job).answer().value, 0.0
            )
        # With a unit diagonal, a matrix whose rows differ widely in size keeps its small eigenvalues. But if
        # the small one is an exact zero plus a shift, it is right as it is.
        if (reduction.exact.values.all() or not shift) and (diagonal := matrix.diagonal + shift).min() > 0:
            known, scaled = float(np.log(diagonal).sum()), matrix.rescaled(diagonal, shift)
            prepared, shift = PreparedMatrix(scaled, "matrix"), 0.0
            reduction = prepared.reduction()
    if _is_singular(reduction, shift):
        return Estimate(-math.inf, 0.0)
    logarithm = _logarithm(shift)
    with_null = _plus(exact_sum(prepared, reduction, logarithm), known)
    if (core := reduction.core) is None:
        return Estimate(check_round_off(request.name, with_null, request.tolerance).value, with_null.error)
    beside = _plus(with_null, -np.log(core.deflated + shift).sum())  # All that lies outside the core.
    quadrature = TraceQuadrature(core, logarithm, with_null, prepared.solvers, job)
    if (entries := core.entries) is None:
        return request.settle(dense_sum(reduction, logarithm, with_null), quadrature)
    # Both the loops and the scaled matrix leave out the determinant of the diagonal.
    with_diagonal = _plus(beside, np.log(entries.diagonal + shift).sum())
    if not len(core.deflated) or shift > SLIGHT_SHIFT * np.median(entries.diagonal):
        if len((unit := _unit_diagonal(entries, shift, reduction.labels)).deflated):
            raise NotPositiveDefinite(
                "A + shift·I is not positive definite: it is singular to working precision"
            )
        quadrature = TraceQuadrature(unit, _logarithm(0), with_diagonal, Solvers(), job)
    orientation, samples, loops = Orientation.of(entries), request.tolerance.samples, None
    if orientation.sign > 0 and shift >= orientation.shift:  # A + shift·I is diagonally dominant.
        with suppress(OutOfReach):
            loops = Loops(
                prepared.sampler(entries), shift - orientation.shift, float(with_diagonal.value), samples, job
            )
    return request.settle(_factorisation(entries, shift, beside, prepared.solvers, job), quadrature, loops)


def _is_singular(reduction: Reduction, shift: float) -> bool:
    """Whether a positive semidefinite A + shift·I is known to be singular. Raises for an indefinite one."""
    exact, entries = reduction.exact, reduction.entries
    exact += KnownEigenvalues.of(reduction.core.deflated if reduction.core else np.empty(0))
    if np.any(exact.values + shift < -exact.errors) or (entries and entries.diagonal.min() + shift <= 0):
        raise NotPositiveDefinite("A + shift·I is not positive definite: it has a negative eigenvalue")
    return bool(np.any(exact.values + shift <= exact.errors))


def _contracted(sampler: Sampler) -> tuple[Sampler, float]:
    """Removes hanging trees and contracts long chains. Also returns the log of their factor in the count."""
    inner, _, parent = without_branches(sampler)
    hanging, known = np.flatnonzero(parent >= 0), 0.0
    if hanging.size:
        known = float(np.log(conductances(sampler.network)[hanging, parent[hanging]]).sum())
    if chains := Chains.of(inner.network):
        inner, rest = _contracted(chains.contracted)
        known += chains.log_ratio + rest
    return inner, known


def _log_mass_factor(masses: Floats) -> float:
    """With any masses, the count is Π mass / Σ mass times the product of the eigenvalues beyond the zero."""
    return float(np.log(masses).sum() - np.log(masses.sum()))


def log_spanning_trees(
    sampler: Sampler, rtol: float | None, atol: float | None, samples: int | None, job: Job
) -> Estimate:
    """Returns the logarithm of the weighted number of spanning trees of the sampler's graph."""
    if sampler.network.components().any():  # A node is outside component 0.
        record(Algorithm.STRUCTURE)
        return Estimate(-math.inf, 0.0)
    inner, known = _contracted(sampler)
    if (matrix := inner.network).n == 1:
        record(Algorithm.STRUCTURE)
        return Estimate(known, 0.0)
    solvers = Solvers()
    exact = _factorisation(
        matrix, 0.0, Approximation.exact(known + _log_mass_factor(matrix.mass)), solvers, job
    )
    loops = tree_loops(inner, known, samples, job) if samples else None
    if loops is None and solvers.ordering(matrix, CHEAP_FACTOR):
        return Estimate(exact.answer().value, 0.0)
    loops = loops if samples else tree_loops(inner, known, samples, job)
    known += _log_mass_factor(matrix.degree * matrix.mass)
    normalized = _unit_diagonal(matrix, 0, np.zeros(matrix.n, np.int32))
    quadrature = TraceQuadrature(normalized, _logarithm(0), Approximation.exact(known), Solvers(), job)
    return _Request.of("log_spanning_trees", sampler.network, rtol, atol, samples).settle(
        exact, quadrature, loops
    )
