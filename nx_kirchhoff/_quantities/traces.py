"""Traces of functions of the matrix: exact eigenvalues count exactly, and quadrature takes the rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._algebra import factorise, orthonormal
from .._compiled import Floats
from .._input import EPSILON, Network, Opaque
from .._prepared import Subject
from .._results import Estimate
from .._runtime import Goal, Job, Reading, allowed_error, budget_for, real_array, refine
from .._structure import Exact, Matrix, Reduced, Reduction, Vectors
from .quadrature import Integrand, Quadrature, by_quadrature

DEFAULT_RTOL = 0.005
# Without atol, a value below this share of the sum of |f| is treated as that large.
SMALL_SHARE = 0.5
# Lanczos needs about √(t·norm) steps. Between these values of t·norm solves cost less, and are precise.
STIFF, TOO_STIFF = 3e5, 1e10
# Solves resolve exp(−tλ) best at a shift of about this over t.
SHIFT_TIME = 3.0
# Counted work of a solve, per entry of the factors.
SOLVE_WORK = 2.0


def _settled(found: Quadrature[Matrix] | Reading, subject: Subject, goal: Goal, what: str) -> Reading:
    if isinstance(found, Quadrature):
        found = refine([found], goal, budget_for(subject.matrix), what)
    if not np.isfinite(found.value).all():
        raise OverflowError(f"{what} is too large for a float; rescale the matrix or the function")
    return found


def _squeezed(core: Network, null: Vectors, shift: float, factors: Any) -> Opaque:
    """A / (A + shift), whose spectrum is short. It has the null vectors at its ceiling."""
    floor, ceiling = (bound / (bound + shift) for bound in (core.floor, core.ceiling))
    columns = orthonormal(null, core.mass)
    rows = columns.T.tocsr()

    def product(vector: Floats) -> Floats:
        return vector - shift * core.unit * factors.solve(vector) + ceiling * (columns @ (rows @ vector))

    squeezed = Opaque(LinearOperator((core.n, core.n), product, dtype=np.float64))
    squeezed.floor, squeezed.ceiling = floor, ceiling
    squeezed.product_work += SOLVE_WORK * factors.nnz
    return squeezed


def _by_solves(reduction: Reduced, heat: Integrand, ts: Floats, job: Job) -> Quadrature[Matrix] | None:
    """Quadrature whose steps do not grow with the norm, if the matrix is stiff and cheap to factorise."""
    core, longest = reduction.core, float(ts.max())
    if not isinstance(core, Network) or not STIFF < longest * core.ceiling < TOO_STIFF:
        return None
    shift = SHIFT_TIME / np.sqrt(longest) / np.sqrt(max(ts[ts > 0].min(), 1 / core.ceiling))
    if core.floor < -shift / 2 or (factors := factorise(core, shift)) is None:
        return None
    at_zero, at_ceiling = heat.function(np.array([0, core.ceiling]))
    known = heat.total(reduction.exact.values) + reduction.nullity * (at_zero - at_ceiling)
    squeezed = Reduction[Matrix](Exact(), _squeezed(core, reduction.null, shift, factors))
    return Quadrature(squeezed, Integrand(lambda x: heat.function(shift * x / (1 - x))), known, job)


def heat_trace(subject: Subject, ts: Floats, rtol: float | None, job: Job) -> Estimate:
    def exponentials(eigenvalues: Floats) -> Floats:
        with np.errstate(over="ignore"):
            values = np.exp(-np.multiply.outer(eigenvalues, ts))
        if not np.isfinite(values).all():
            raise ValueError(
                f"exp(−tλ) overflows at t = {ts.max():g}, as λ reaches {eigenvalues.min():.3g}; "
                "use a smaller t"
            )
        return values

    heat, goal = Integrand(exponentials, monotone=True), Goal(lambda value: (rtol or DEFAULT_RTOL) * value)
    found = _by_solves(subject.solved, heat, ts, job) or by_quadrature(subject.solved, heat, job)
    reading = _settled(found, subject, goal, "heat_trace")
    return Estimate(reading.value, reading.error, dof=reading.dof)


def trace_function(
    subject: Subject, f: Callable[[Floats], ArrayLike], rtol: float | None, atol: float | None, job: Job
) -> Estimate:
    # Rounding a semidefinite matrix to single precision can push its zeros this far down.
    rounded = -subject.precision / subject.matrix.unit if subject.precision > EPSILON else 0.0

    def with_size(eigenvalues: Floats) -> Floats:
        """f, and beside it |f|, which sets the scale of the default atol."""
        eigenvalues = np.where((rounded < eigenvalues) & (eigenvalues < 0), 0, eigenvalues)
        values = real_array(f(eigenvalues.copy()), "what f returns")
        if values.shape != eigenvalues.shape:
            raise ValueError(
                f"f must be vectorised: it returned the shape {values.shape} for {eigenvalues.shape}"
            )
        if not np.isfinite(values).all():
            at = np.argmin(np.isfinite(values))
            raise ValueError(
                f"f must be finite on the spectrum, but f({eigenvalues[at]:.6g}) is {values[at]}"
            )
        return np.column_stack([values, abs(values)])

    def allowed(value: Floats) -> Floats:
        return np.array([allowed_error(value[0], SMALL_SHARE * value[1], rtol, atol, DEFAULT_RTOL), np.inf])

    found = by_quadrature(subject.solved, Integrand(with_size), job)
    reading = _settled(found, subject, Goal(allowed), "trace_function")
    return Estimate(reading.value[0], reading.error[0], dof=reading.dof)
