"""Traces of functions of the matrix: exact eigenvalues count exactly, and quadrature takes the rest."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._estimate import Estimate, Floats, real_array
from ._jobs import Job
from ._quadrature import Integrand, Quadrature, by_quadrature
from ._refine import Goal, budget_for, refine
from ._subject import Subject

DEFAULT_RTOL = 0.005
# Without atol, a value below this share of the sum of |f| is treated as that large.
SMALL_SHARE = 0.5


def _trace(
    subject: Subject, integrand: Integrand, goal: Goal, job: Job, what: str
) -> tuple[Floats, Floats, float]:
    found = by_quadrature(subject.solved, integrand, job)
    reading = (
        refine([found], goal, budget_for(subject.matrix), what) if isinstance(found, Quadrature) else found
    )
    if not np.isfinite(reading.value).all():
        raise OverflowError(f"{what} is too large for a float; rescale the matrix or the function")
    return reading.value, reading.error, reading.dof


def heat_trace(subject: Subject, ts: Floats, rtol: float | None, job: Job) -> Estimate:
    def heat(eigenvalues: Floats) -> Floats:
        with np.errstate(over="ignore"):
            values = np.exp(-np.multiply.outer(eigenvalues, ts))
        if not np.isfinite(values).all():
            raise ValueError(
                f"exp(−tλ) overflows at t = {ts.max():g}, as λ reaches {eigenvalues.min():.3g}; use a smaller t"
            )
        return values

    goal = Goal(lambda value: (rtol or DEFAULT_RTOL) * value)
    value, error, dof = _trace(subject, Integrand(heat, monotone=True), goal, job, "heat_trace")
    return Estimate(value, error, dof=dof)


def trace_function(
    subject: Subject, f: Callable[[Floats], ArrayLike], rtol: float | None, atol: float | None, job: Job
) -> Estimate:
    def with_size(eigenvalues: Floats) -> Floats:
        """f, and beside it |f|, which sets the scale of the default atol."""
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
        if atol is not None:
            return np.array([atol + (rtol or 0) * abs(value[0]), np.inf])
        return np.array([(rtol or DEFAULT_RTOL) * max(abs(value[0]), SMALL_SHARE * value[1]), np.inf])

    value, error, dof = _trace(subject, Integrand(with_size), Goal(allowed), job, "trace_function")
    return Estimate(value[0], error[0], dof=dof)
