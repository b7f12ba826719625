"""A sum over a spectrum: known eigenvalues count exactly, and the cheapest source gives the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._kernels.buffers import Floats
from .._prepared.matrix import PreparedMatrix
from .._runtime.jobs import Job
from .._runtime.refinement import Approximation, Goal, Source, budget_for, refine, warn_of_doubt
from .._structure.reduction import Reduced, has_core
from .direct import diagonalised
from .hutchinson import Target
from .integrand import Integrand
from .quadrature import Quadrature
from .squeezed import Squeeze


def known_part(reduction: Reduced, integrand: Integrand) -> Floats:
    return integrand.total(np.append(reduction.exact.values, np.zeros(reduction.nullity)))


def spectral_sum(
    prepared: PreparedMatrix,
    integrand: Integrand,
    goal: Goal,
    what: str,
    job: Job,
    *,
    rivals: Sequence[Source] = (),
    squeeze: Squeeze | None = None,
    probes: int | None = None,
    reserve: float = 0.0,
) -> Approximation:
    """To the goal, or from so many `probes`. `rivals` are other sources of the same sum."""
    reduction = prepared.solved
    known = known_part(reduction, integrand)
    if not has_core(reduction):
        return Approximation.exact(known)
    quadrature = Quadrature(Target(reduction, integrand), known, prepared.solvers, job, squeeze, reserve)
    dense = diagonalised(reduction, integrand, known)
    if probes is None:
        return refine([*rivals, quadrature, dense], goal, budget_for(prepared.matrix), what, reserve)
    return taken(quadrature, dense, probes, goal, what)


def taken(quadrature: Quadrature, exact: Source, probes: int, goal: Goal, what: str) -> Approximation:
    """From so many probes, unless the exact answer costs less."""
    reading = quadrature.take(probes, goal, exact.need(goal))
    if reading is None:
        exact.grow(goal, math.inf)
        reading = exact.reading or taken(quadrature, exact, probes, goal, what)  # Its price was a guess.
    if reading.doubt:
        warn_of_doubt(reading, what)
    return reading


def check_definite(prepared: PreparedMatrix, q: float, job: Job) -> None:
    """Raises if A + qI is found not to be positive definite, and warns if that stays open."""
    if prepared.matrix.floor + q <= 0:
        nothing = Integrand(np.zeros_like, monotone=True, pole=-q + 0.0, name=f"A + qI, at q = {q:g},")
        spectral_sum(prepared, nothing, Goal(np.ones_like), "the test of definiteness", job, probes=1)
