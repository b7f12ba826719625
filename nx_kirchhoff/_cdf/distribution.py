"""The entry of `spectral_cdf`: which sources each method may use, and how their estimate becomes a result."""

from __future__ import annotations

import numpy as np

from .._kernels.buffers import Floats
from .._planning.planner import Budget, plan
from .._prepared.matrix import PreparedMatrix
from .._results.band import Envelope, FittedBand
from .._results.cdf import SpectralCDF
from .._results.curve import Curve
from .._runtime.jobs import Job
from .._runtime.report import Algorithm, record
from .dense import DenseSource
from .estimate import CdfEstimate
from .forests import ForestSource
from .goal import CdfGoal
from .inertia import PivotCounter, QuadratureCounter
from .problem import CdfProblem, CdfSource
from .quadrature.low_end import LowEnd
from .quadrature.source import WholeSpectrum
from .slicing import SliceSource
from .unresolved import UnresolvedSpectrum

# The confidence band's standard deviation is this many times the likely size of the bias,
BIAS_DEVIATION = 1.5
# and this many times the estimated noise. Both were calibrated on the coverage in the benchmarks.
NOISE_DEVIATION = 1.2


def _sources(
    prepared: PreparedMatrix,
    spectrum: UnresolvedSpectrum,
    method: str,
    samples: int | None,
    qs: Floats | None,
    job: Job,
) -> list[CdfSource]:
    """Lists the sources of "auto" and "lanczos". A new source of the CDF is added here.

    `samples` are forests if there can be any, and else probes.
    """
    entries = spectrum.matrix.entries if method == "auto" else None
    quadrature = WholeSpectrum(spectrum, None if entries else samples, job)
    sources: list[CdfSource] = [quadrature]
    if entries:
        if spectrum.floor >= 0:
            sources.append(LowEnd(spectrum, entries, quadrature, prepared.solvers, job))
        if samples or qs is not None:
            sources.append(ForestSource(spectrum, prepared.sampler(entries), qs, samples, job))
        counters = QuadratureCounter(entries, job), PivotCounter(entries, prepared.solvers, job)
        sources += [SliceSource(spectrum, counter) for counter in counters]
    if method == "auto" and (entries or not samples):
        sources.append(DenseSource(spectrum))
    return sources


def fitted_cdf(
    prepared: PreparedMatrix,
    method: str,
    tol: float | None,
    rtol: float | None,
    samples: int | None,
    qs: Floats | None,
    job: Job,
) -> SpectralCDF:
    """Returns the CDF by the method "auto", "forest" or "lanczos"."""
    if method == "forest" or qs is not None:
        prepared.network(f'method="{method}"' if qs is None else "qs")
    reduction = prepared.reduction(spare_largest=method != "auto")
    if (core := reduction.core) is None:
        return SpectralCDF(prepared.n, method, reduction.exact.atoms())
    spectrum = UnresolvedSpectrum(reduction, core, semidefinite=rtol is not None)
    if len(spectrum.exact):
        record(Algorithm.STRUCTURE)
    if not spectrum.count:
        return SpectralCDF(prepared.n, method, spectrum.atoms)
    if method == "forest" and core.entries:
        # Without a tolerance, forests take a fixed number of samples, and have no goal to fall short of.
        goal = CdfGoal(spectrum, tol, rtol, binding=bool(tol or rtol))
        sources: list[CdfSource] = [
            ForestSource(spectrum, prepared.sampler(core.entries), qs, samples, job, goal.binding)
        ]
    else:
        goal, sources = (
            CdfGoal(spectrum, tol, rtol, binding=not samples),
            _sources(prepared, spectrum, method, samples, qs, job),
        )
    problem = CdfProblem(sources)
    estimate = plan("spectral_cdf", problem, goal, Budget.of(core.product_work, fine=rtol is not None))
    if isinstance(last := sources[-1], DenseSource) and last.eigenvalues is not None:
        return SpectralCDF(prepared.n, method, (reduction.exact + last.eigenvalues).atoms())
    if isinstance(first := sources[0], WholeSpectrum) and first.fixed_probes:
        estimate = first.with_fixed_probes()
    return _result(spectrum, method, estimate, sources, goal.mean_error(estimate))


def _result(
    spectrum: UnresolvedSpectrum, method: str, estimate: CdfEstimate, sources: list[CdfSource], error: float
) -> SpectralCDF:
    """Goes back to the scale of A. The brackets give `bounds`, and the estimate's errors the band."""
    unit, count, curve = spectrum.unit, spectrum.count, estimate.curve()
    x = curve.x.clip(spectrum.floor, spectrum.ceiling) / unit
    brackets = tuple(bracket for source in sources for bracket in source.brackets())
    bounds = FittedBand(brackets, count, unit, spectrum.matrix.floor, spectrum.matrix.ceiling)
    deviation = np.hypot(NOISE_DEVIATION * estimate.noise, BIAS_DEVIATION * estimate.bias)
    # A fit to forests smooths over repeated eigenvalues unseen, so only its bounds can serve as its band.
    band = (
        None
        if method == "forest"
        else Envelope(estimate.x / unit, estimate.value, deviation, estimate.doubt, count)
    )
    return SpectralCDF(spectrum.n, method, spectrum.atoms, Curve(x, curve.y * count), bounds, band, error)
