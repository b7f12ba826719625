"""Log-determinants and spanning trees: from a factor, from erased loops or by quadrature, by price."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._forests.laplacians import conductances
from .._forests.reductions import Chains, without_branches
from .._forests.sampler import Orientation, OutOfReach, Sampler
from .._input.network import EPSILON, SparseMatrix, distinct
from .._kernels.buffers import Floats
from .._kernels.structure import components
from .._linalg.solvers.solver import Solvers
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Estimate
from .._runtime.jobs import Job
from .._runtime.refinement import Approximation, Goal, Source, allowed_error, budget_for, refine
from .._runtime.report import fall_short
from .._structure.dense import KnownEigenvalues
from .._structure.reduction import Matrix, Reduced, Reduction, has_core, has_network, reduce
from .direct import diagonalised
from .factored import Factored
from .hutchinson import Target
from .integrand import Integrand, NotPositiveDefinite
from .loops import Loops, NarrowedLoops, tree_loops
from .quadrature import Quadrature
from .sums import taken

DEFAULT_RTOL = 0.002
# Without atol, a value below this much a node is treated as that large.
SMALL_PER_NODE = 0.1
# A factor of this counted work, a tenth of a second, is taken without asking what sampling would cost.
CHEAP_FACTOR = 1e8
# Eigenvalues this many times their round-off from the pole keep their logarithms to six digits.
CLEAR = 1e6
# A shift below this share of the median degree leaves null vectors too low to be probed.
SLIGHT_SHIFT = 1e-3


def _goal(n: int, rtol: float | None, atol: float | None) -> Goal:
    return Goal(lambda value: allowed_error(value, SMALL_PER_NODE * n, rtol, atol, DEFAULT_RTOL))


def _over_diagonal(reduction: Reduction[SparseMatrix], shift: float) -> Reduction[SparseMatrix]:
    """The core plus the shift, over its diagonal: far better conditioned, and with quieter probes."""
    core = reduction.core
    return Reduction(
        KnownEigenvalues(), core.rescaled(core.diagonal + shift, shift), reduction.labels, reduction.sizes
    )


def _logarithm(shift: float) -> Integrand:
    return Integrand(lambda x: np.log(x + shift), monotone=True, pole=-shift + 0.0, name="A + shift·I")


@dataclass(frozen=True)
class _Sources:
    exact: Source
    quadrature: Quadrature
    forests: Loops | None = None

    def settled(self, goal: Goal, samples: int | None, budget: float, what: str) -> Estimate:
        if samples is None:
            return _estimate(self._refined(goal, budget, what))
        if self.forests:
            return _estimate(self.forests.add(samples))
        return _estimate(taken(self.quadrature, self.exact, samples, goal, what))

    def _refined(self, goal: Goal, budget: float, what: str) -> Approximation:
        if self.forests is None:
            return refine([self.quadrature, self.exact], goal, budget, what)
        # Their walks end, so the matrix is definite, even if an eigenvalue is lost in round-off.
        with suppress(NotPositiveDefinite):
            if not isinstance(self.forests, NarrowedLoops):  # A light cut has just such an eigenvalue.
                return refine([self.forests, self.quadrature, self.exact], goal, budget, what)
        with suppress(NotPositiveDefinite):
            return refine([self.forests, self.exact], goal, budget, what)
        return refine([self.forests], goal, budget, what)


def _estimate(reading: Approximation) -> Estimate:
    return Estimate(reading.value, reading.error, dof=reading.dof)


def _is_singular(reduction: Reduced, shift: float) -> bool:
    """Whether a positive semidefinite A + shift·I is known to be singular; an indefinite one is an error."""
    exact, core = reduction.exact, reduction.core
    lowest = (exact.values + shift + exact.errors).min(initial=shift if reduction.nullity else np.inf)
    if lowest < 0 or (isinstance(core, SparseMatrix) and core.diagonal.min() + shift <= 0):
        raise NotPositiveDefinite("A + shift·I is not positive definite: it has a negative eigenvalue")
    return bool(np.any(exact.values + shift <= exact.errors) or (reduction.nullity and not shift))


def _is_swamped(exact: KnownEigenvalues, shift: float) -> bool:
    """Whether round-off shows in the logarithms of the smallest eigenvalues."""
    return bool(np.any(abs(exact.values + shift) < CLEAR * exact.errors))


def _core_sources(
    prepared: PreparedMatrix,
    reduction: Reduction[Matrix],
    shift: float,
    known: float,
    samples: int | None,
    job: Job,
) -> _Sources:
    """For `known` plus the log-determinant of the shifted core."""
    logarithm = _logarithm(shift)
    beside = np.array(known + (reduction.nullity * math.log(shift) if reduction.nullity else 0))
    quadrature = Quadrature(Target(reduction, logarithm), beside, prepared.solvers, job)
    if not has_network(reduction):
        return _Sources(diagonalised(reduction, logarithm, beside), quadrature)
    core = reduction.core
    # What the estimator keeps is for its own cores, not for one made for this call.
    own = core is prepared.reduction.core
    factored = Factored(core, shift, known, prepared.solvers if own else Solvers(), job)
    known += float(np.log(distinct(core.diagonal) + shift).mean() * core.n)
    # Scaling would undo the projection of null vectors, which matters only where the shift is slight.
    if not reduction.nullity or shift > SLIGHT_SHIFT * np.median(distinct(core.diagonal)):
        scaled = _over_diagonal(reduction, shift)
        if scaled.nullity:
            logarithm.check(-shift)
        quadrature = Quadrature(Target(scaled, _logarithm(0)), np.array(known), Solvers(), job)
    orientation = Orientation.of(core)
    if orientation.sign > 0 and shift >= orientation.shift:
        with suppress(OutOfReach):
            sampler = prepared.sampler(core) if own else Sampler(core)
            return _Sources(
                factored, quadrature, Loops(sampler, shift - orientation.shift, known, samples, job)
            )
    return _Sources(factored, quadrature)


def _by_summed_pivots(prepared: PreparedMatrix, shift: float, job: Job) -> Approximation | None:
    """A Laplacian's pivots need no subtraction, so they keep what its small eigenvalues lose to round-off."""
    matrix = prepared.matrix
    if not isinstance(matrix, SparseMatrix) or matrix.signed or matrix.floor < 0 or shift <= 0:
        return None
    return Factored(matrix, shift, 0.0, prepared.solvers, job).within(CHEAP_FACTOR)


def _may_be_rounded_from_singular(prepared: PreparedMatrix, shift: float, job: Job) -> bool:
    """Whether entries given in low precision are within their rounding of a singular matrix."""
    matrix = prepared.matrix
    if prepared.precision <= EPSILON or not isinstance(matrix, SparseMatrix) or matrix.floor + shift >= 0:
        return False
    scaled = PreparedMatrix(matrix.rescaled(matrix.diagonal + shift, shift), "matrix")
    try:
        return _logdet(scaled, -prepared.precision, None, matrix.n, None, job).value == -math.inf
    except NotPositiveDefinite:
        return True


def logdet(
    prepared: PreparedMatrix,
    shift: float,
    rtol: float | None,
    atol: float | None,
    samples: int | None,
    job: Job,
) -> Estimate:
    estimate = _logdet(prepared, shift, rtol, atol, samples, job)
    if estimate.value > -math.inf and _may_be_rounded_from_singular(prepared, shift, job):
        fall_short(
            f"A + shift·I is singular to the precision of its entries, {prepared.precision:.1g}, so its "
            "logdet may be −inf but for their rounding; compute the entries in float64"
        )
    return estimate


def _logdet(
    prepared: PreparedMatrix,
    shift: float,
    rtol: float | None,
    atol: float | None,
    samples: int | None,
    job: Job,
) -> Estimate:
    reduction, matrix, known = (
        prepared.solved if samples is None else prepared.reduction,
        prepared.matrix,
        0.0,
    )
    if _is_swamped(reduction.exact, shift):
        if samples is None and (reading := _by_summed_pivots(prepared, shift, job)):
            return _estimate(reading)
        # Over its diagonal, a graded matrix keeps its small eigenvalues. Zeros that are known need no help.
        graded = reduction.exact.values.all() or not shift
        if graded and isinstance(matrix, SparseMatrix) and matrix.diagonal.min() > -shift:
            diagonal = matrix.diagonal + shift
            reduction, shift = reduce(matrix.rescaled(diagonal, shift)).solved, 0.0
            known = float(np.log(diagonal).sum())
    if _is_singular(reduction, shift):
        return Estimate(-math.inf, 0.0)
    known += float(np.log(reduction.exact.values + shift).sum())
    if not has_core(reduction):
        return Estimate(known, 0.0)
    sources = _core_sources(prepared, reduction, shift, known, samples, job)
    return sources.settled(_goal(prepared.n, rtol, atol), samples, budget_for(matrix), "logdet")


def _contracted(sampler: Sampler) -> tuple[Sampler, float]:
    """Without hanging trees and long chains, and the logarithm of their factor in the count."""
    inner, _, parent = without_branches(sampler)
    hanging, known = np.flatnonzero(parent >= 0), 0.0
    if hanging.size:
        known = float(np.log(conductances(sampler.network)[hanging, parent[hanging]]).sum())
    if chains := Chains.of(inner.network):
        inner, rest = _contracted(chains.contracted)
        known += chains.log_ratio + rest
    return inner, known


def _log_share(masses: Floats) -> float:
    return float(np.log(masses).sum() - np.log(masses.sum()))


def log_spanning_trees(
    sampler: Sampler, rtol: float | None, atol: float | None, samples: int | None, job: Job
) -> Estimate:
    whole = sampler.network
    if components(whole).any():
        return Estimate(-math.inf, 0.0)
    inner, known = _contracted(sampler)
    network = inner.network
    if network.n == 1:
        return Estimate(known, 0.0)
    # For any masses, the count is Π mass / Σ mass times the product of the eigenvalues beyond the zero.
    factored = Factored(network, 0.0, known + _log_share(network.mass), Solvers(), job)
    forests = tree_loops(inner, known, samples, job) if samples else None
    if forests is None and (reading := factored.within(CHEAP_FACTOR)):
        return _estimate(reading)
    forests = forests if samples else tree_loops(inner, known, samples, job)
    known += _log_share(network.degree * network.mass)
    normalized = Target(_over_diagonal(Reduction.connected(network), 0), _logarithm(0))
    sources = _Sources(factored, Quadrature(normalized, np.array(known), Solvers(), job), forests)
    return sources.settled(_goal(whole.n, rtol, atol), samples, budget_for(whole), "log_spanning_trees")
