"""Traces of functions of the matrix: a user's function, and the heat kernel exp(−tA)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._kernels.buffers import Floats
from .._matrix.probes import LANES
from .._planning.tolerance import Approximation, Tolerance
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Estimate
from .._runtime.jobs import Job
from .integrand import Function, Integrand, users_function
from .quadrature import ShiftPlan
from .sums import spectral_sum

# The default relative standard error, as the manual states.
DEFAULT_RTOL = 0.005
# Without atol, a trace below this share of the sum of |f| counts as that large, as the manual states.
SMALL_SHARE = 0.5
# Products take about √(t·norm) steps. Shift-and-invert is considered above this t·norm, or a hundred steps.
STIFF = 1e4
# Times within this ratio share one shift. Like the next two, it was tuned on the benchmarks of heat traces.
TIME_RATIO = 30
# The shift for the time t is this over t.
SHIFT_TIME = 3.0
# One time takes about this many solves for each probe.
SOLVES = 5
# The relative residual of those solves, as a share of rtol, so that it does not show in the error.
RESIDUAL_SHARE = 0.01
# A probe's variance is about the trace itself. The probes are forecast for a trace of this size.
USUAL_TRACE = 100


def _finite(found: Approximation, name: str) -> Approximation:
    if not np.isfinite(found.value).all():
        raise OverflowError(f"{name} is too large for a float; rescale the matrix or the function")
    return found


def _heat(ts: Floats) -> Integrand:
    @np.errstate(over="ignore")
    def exponentials(eigenvalues: Floats) -> Floats:
        return np.exp(-np.multiply.outer(eigenvalues, ts))

    complaint = f"exp(−tλ) overflows at t = {ts.max():g}, as λ reaches {{x:.3g}}; use a smaller t"
    return Integrand(exponentials, monotone=True, complaint=complaint)


def _shift_plan(prepared: PreparedMatrix, ts: Floats, rtol: float) -> ShiftPlan | None:
    """Plans shift-and-invert for these rising times, if it costs less than products or dense algebra."""
    reduction = prepared.reduction()
    if (matrix := reduction.entries) is None or ts[-1] * matrix.ceiling <= STIFF:
        return None
    probes = min(1 + int(1 / (USUAL_TRACE * max(rtol, DEFAULT_RTOL) ** 2)), USUAL_TRACE)
    steps = int(min(np.sqrt(ts[-1]) * np.sqrt(matrix.ceiling), matrix.n))
    by_products = steps * matrix.step_work(LANES) * max(probes / LANES, 1)
    ratio = ts[-1] / ts[0]
    shift, solves = SHIFT_TIME * np.sqrt(ratio) / ts[-1], int(SOLVES * probes * ratio ** (1 / 3))
    # The choice is made for the default tolerance, so that a tighter one takes the same way.
    shifted = ShiftPlan(matrix, shift, solves, RESIDUAL_SHARE * max(rtol, DEFAULT_RTOL) / ratio)
    if shifted.price(prepared.solvers) >= min(by_products, reduction.dense_work):
        return None
    return replace(shifted, rtol=min(shifted.rtol, max(RESIDUAL_SHARE * rtol / ratio, ShiftPlan.rtol)))


def _bands(prepared: PreparedMatrix, ts: Floats, rtol: float) -> Iterator[tuple[Floats, ShiftPlan | None]]:
    """Splits the rising times into bands, longest first: some with a shift each, the rest for products."""
    while ts.size:
        band = ts[ts >= ts[-1] / TIME_RATIO]
        shifted = _shift_plan(prepared, band, rtol)
        band = band if shifted else ts
        yield band, shifted
        ts = ts[: -len(band)]


def heat_trace(prepared: PreparedMatrix, ts: Floats, rtol: float | None, job: Job) -> Estimate:
    """Returns the sum of exp(−tλ) for each time. Long times see only the low end, so they get more work."""
    tolerance, (times, place) = Tolerance.of(DEFAULT_RTOL, rtol), np.unique(ts.ravel(), return_inverse=True)
    parts = [
        spectral_sum("heat_trace", prepared, _heat(band), tolerance, job, shifted=shifted, fine=True)
        for band, shifted in _bands(prepared, times, rtol or DEFAULT_RTOL)
    ]
    whole, place = _finite(Approximation.joined(parts[::-1]), "heat_trace"), place.reshape(ts.shape)
    return Estimate(whole.value[place], whole.error[place], dof=whole.dof)


def trace_function(
    prepared: PreparedMatrix, f: Function, rtol: float | None, atol: float | None, job: Job
) -> Estimate:
    """Returns the sum of f(λ). The sum of |f(λ)| is estimated beside it, to tell when that is small."""
    function, name = users_function(f, prepared), "trace_function"

    def with_size(eigenvalues: Floats) -> Floats:
        values = function(eigenvalues)
        return np.stack([values, abs(values)], axis=1)

    tolerance = Tolerance.of(
        DEFAULT_RTOL,
        rtol,
        atol,
        small=lambda sums: SMALL_SHARE * sums[1],
        summary=lambda ratios: ratios[0].max(),
    )
    found = _finite(spectral_sum(name, prepared, Integrand(with_size), tolerance, job), name)
    return Estimate(found.value[0], found.error[0], dof=found.dof)
