"""Traces of functions of the matrix: a user's, and the heat kernel."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._kernels.buffers import Floats
from .._linalg.lanczos import LANES, step_work
from .._prepared.matrix import PreparedMatrix
from .._results.estimate import Estimate
from .._runtime.jobs import Job
from .._runtime.refinement import Approximation, Goal, allowed_error
from .._structure.reduction import has_network
from .integrand import Function, Integrand, users_function
from .squeezed import Squeeze
from .sums import spectral_sum

DEFAULT_RTOL = 0.005
# Without atol, a value below this share of the sum of |f| is treated as that large.
SMALL_SHARE = 0.5
# Products take about √(t·norm) steps, so above this t·norm solves may cost less.
STIFF = 1e4
# Solves must promise to be so many times cheaper: products serve all shorter times too, and a gap ends them
# early. Below this counted work, they are taken in any case.
ADVANTAGE, CHEAP_PRODUCTS = 2, 3e8
# Times within this ratio share a shift, of about SHIFT_TIME / t. One time takes about so many solves a probe.
TIME_RATIO, SHIFT_TIME, SOLVES = 30, 3.0, 5
# The residual of those solves, for one time, as a share of rtol.
RESIDUAL_SHARE = 0.01
# The variance of a probe is about the trace, and solves are priced for a trace of this size.
USUAL_TRACE = 100
# Long times may take so many products beyond the budget, if that meets their tolerance.
RESERVE_PRODUCTS = 8000


def _finite(reading: Approximation, what: str) -> Approximation:
    if not np.isfinite(reading.value).all():
        raise OverflowError(f"{what} is too large for a float; rescale the matrix or the function")
    return reading


def _heat(ts: Floats) -> Integrand:
    @np.errstate(over="ignore")
    def exponentials(eigenvalues: Floats) -> Floats:
        return np.exp(-np.multiply.outer(eigenvalues, ts))

    complaint = f"exp(−tλ) overflows at t = {ts.max():g}, as λ reaches {{x:.3g}}; use a smaller t"
    return Integrand(exponentials, monotone=True, complaint=complaint)


def _squeeze(prepared: PreparedMatrix, ts: Floats, rtol: float) -> Squeeze | None:
    """Solves for these rising times, if they cost less than products or dense algebra would."""
    reduction = prepared.solved
    if not has_network(reduction) or ts[-1] * reduction.core.ceiling <= STIFF:
        return None
    core, probes = reduction.core, min(1 + int(1 / (USUAL_TRACE * rtol**2)), USUAL_TRACE)
    steps = int(min(np.sqrt(ts[-1]) * np.sqrt(core.ceiling), core.n))
    by_products = steps * step_work(core, LANES) * max(probes / LANES, 1)
    if by_products < CHEAP_PRODUCTS:
        return None
    ratio = ts[-1] / ts[0]
    shift, solves = SHIFT_TIME * np.sqrt(ratio) / ts[-1], int(SOLVES * probes * ratio ** (1 / 3))
    squeeze = Squeeze(core, shift, solves, RESIDUAL_SHARE * rtol / ratio)
    rival = min(by_products / ADVANTAGE, reduction.dense_work)
    return squeeze if squeeze.price(prepared.solvers) < rival else None


def _bands(prepared: PreparedMatrix, ts: Floats, rtol: float) -> Iterator[tuple[Floats, Squeeze | None]]:
    """The rising times in bands, the longest first: some for solves, and the rest for products."""
    while ts.size:
        band = ts[ts >= ts[-1] / TIME_RATIO]
        squeeze = _squeeze(prepared, band, rtol)
        band = band if squeeze else ts
        yield band, squeeze
        ts = ts[: -len(band)]


def heat_trace(prepared: PreparedMatrix, ts: Floats, rtol: float | None, job: Job) -> Estimate:
    share, (times, place) = rtol or DEFAULT_RTOL, np.unique(ts.ravel(), return_inverse=True)
    goal = Goal(lambda value: share * value)
    reserve = RESERVE_PRODUCTS * prepared.matrix.product_work
    readings = [
        spectral_sum(prepared, _heat(band), goal, "heat_trace", job, squeeze=squeeze, reserve=reserve)
        for band, squeeze in _bands(prepared, times, share)
    ]
    whole, place = _finite(Approximation.joined(readings[::-1]), "heat_trace"), place.reshape(ts.shape)
    return Estimate(whole.value[place], whole.error[place], dof=whole.dof)


def trace_function(
    prepared: PreparedMatrix, f: Function, rtol: float | None, atol: float | None, job: Job
) -> Estimate:
    function = users_function(f, prepared)

    def with_size(eigenvalues: Floats) -> Floats:
        """f, and beside it |f|, which sets the scale of the default atol."""
        values = function(eigenvalues)
        return np.stack([values, abs(values)], axis=1)

    def allowed(value: Floats) -> Floats:
        own = allowed_error(value[0], SMALL_SHARE * value[1], rtol, atol, DEFAULT_RTOL)
        return np.array([own, np.full_like(own, np.inf)])

    reading = spectral_sum(prepared, Integrand(with_size), Goal(allowed), "trace_function", job)
    return Estimate(_finite(reading, "trace_function").value[0], reading.error[0], dof=reading.dof)
