"""A sum over a spectrum: the known eigenvalues count exactly, and the planner finds the rest.

A new quantity that is a trace needs only an `Integrand` and a `Tolerance` for `spectral_sum`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._linalg.direct import Rounded, UntilDirect, check_round_off
from .._matrix.known import KnownEigenvalues
from .._planning.planner import Budget, plan
from .._planning.sources import Source
from .._planning.tolerance import Approximation, Tolerance
from .._prepared.matrix import PreparedMatrix
from .._runtime.jobs import Job
from .._runtime.report import Algorithm
from .._structure.reduction import Reduction
from .integrand import Integrand
from .quadrature import ShiftPlan, TraceQuadrature


def dense_sum(reduction: Reduction, integrand: Integrand, known: Approximation) -> Rounded:
    """Returns the source that diagonalises the core: `known` plus the sum beyond its deflated zeros."""

    def answer() -> Approximation:
        core, found = reduction.core, reduction.core_eigenvalues()
        assert core is not None
        kept = abs(found.values).argsort()[len(core.deflated) :]
        if core.floor <= integrand.pole:
            integrand.check(found.values[kept].min(), found.errors.max())
        own = integrand.known_sum(KnownEigenvalues(found.values[kept], found.errors[kept]), 0, core)
        return Approximation(known.value + own.value, known.error + own.error)

    return Rounded(Algorithm.DENSE, reduction.dense_work, answer)


def exact_sum(prepared: PreparedMatrix, reduction: Reduction, integrand: Integrand) -> Approximation:
    """Returns the sum over the eigenvalues that the reduction knows, and over its core's deflated zeros."""
    matrix, known = prepared.matrix, reduction.exact
    if reduction.core:
        known += KnownEigenvalues.of(reduction.core.deflated)
    may_hide = matrix.floor >= 0 and known.errors[known.values == 0].any()
    zeros = prepared.solvers.null(matrix.in_memory).count if matrix.in_memory and may_hide else math.inf
    return integrand.known_sum(known, zeros, matrix)


def spectral_sum(
    name: str,
    prepared: PreparedMatrix,
    integrand: Integrand,
    tolerance: Tolerance,
    job: Job,
    *,
    rivals: Sequence[Source] = (),
    shifted: ShiftPlan | None = None,
    fine: bool = False,
) -> Approximation:
    """Returns the sum of the integrand over all eigenvalues, for the call `name`.

    `rivals` are further sources of the same sum. `shifted` starts quadrature with shift-and-invert, and
    `fine` gives it the larger budget.
    """
    reduction = prepared.reduction()
    known = exact_sum(prepared, reduction, integrand)
    if (core := reduction.core) is None:
        return check_round_off(name, known, tolerance)
    quadrature = TraceQuadrature(core, integrand, known, prepared.solvers, job, shifted)
    sources = UntilDirect([*rivals, quadrature, dense_sum(reduction, integrand, known)])
    return plan(name, sources, tolerance, Budget.of(prepared.matrix.product_work, fine=fine))


def check_definite(prepared: PreparedMatrix, q: float, job: Job) -> None:
    """Raises if A + qI is found not to be positive definite, and warns if that stays open.

    It sums the function 0 with a pole at −q, which makes one probe run until the lowest eigenvalue is clear
    of it.
    """
    if prepared.matrix.floor + q <= 0:
        nothing = Integrand(np.zeros_like, monotone=True, pole=-q + 0.0, name=f"A + qI, at q = {q:g},")
        tolerance = Tolerance(np.ones_like, np.ones_like, samples=1)
        spectral_sum("the test of definiteness", prepared, nothing, tolerance, job)
