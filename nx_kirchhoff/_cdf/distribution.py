"""The distribution of the eigenvalues: the evidence that each method may use, its goal, and its result."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._kernels.buffers import Floats
from .._linalg.lanczos import step_work, takes_single
from .._prepared.matrix import PreparedMatrix
from .._results.band import Envelope, FittedBand
from .._results.cdf import SpectralCDF
from .._results.curve import Curve
from .._runtime.jobs import Job
from .._runtime.refinement import budget_for
from .._runtime.report import fall_short
from .._structure.reduction import Matrix, has_core
from .dense import DenseEvidence
from .estimate import Sketch
from .forests import ForestEvidence
from .goal import Checks, low_checks, mean_checks
from .inertia import ByPivots, ByProbes
from .problem import gather
from .quadrature.low_end import ZoomEvidence
from .quadrature.source import ProbeEvidence
from .quadrature.transformations import Lens, Shortened
from .slicing import SliceEvidence
from .source import Evidence
from .unresolved import Target, has_entries

# The default's mean error.
DEFAULT_TOL = 0.0018
# Where a product is as cheap as SMALL_WORK, it first aims at FINE_TOL, for CHEAP_WORK.
FINE_TOL, SMALL_WORK, CHEAP_WORK = 0.0007, 3e6, 3e8
# Elsewhere at this bias, for so many steps: the shortest rules are the least sure of their own error.
SAFE_BIAS, CHEAP_STEPS = 0.001, 70
# The default's budget: this counted work, plus so many products. It warns above POOR.
DEFAULT_WORK, DEFAULT_PRODUCTS, POOR = 4e9, 600, 0.005
# A short rule cannot see clusters, nor its own error. So the first is as long as this counted work allows.
GLANCE_WORK = 2.2e7
# The low end has so many more products.
LOW_PRODUCTS = 10_000
# An estimate of the error this many times its tolerance is clearly short of it.
CLEARLY = 1.5
# The mean error of F from p probes of n nodes is about NOISE / √(np); at the low end, LOW_NOISE / √p.
NOISE, LOW_NOISE = 0.45, 0.05
# The share of the nodes that may be slowed as hubs: at most, over `tol`, and over `rtol`.
HUBS, HUBS_BY_TOL, HUBS_BY_RTOL = 0.01, 5, 0.1
# The standard deviations in the band: over the likely size of the bias, and over the estimate of the noise.
BIAS_DEVIATION, NOISE_DEVIATION = 1.5, 1.2


@dataclass(frozen=True)
class Aim:
    """The tolerances, and the counted work that they may take."""

    target: Target[Matrix]
    tol: float
    rtol: float | None
    budget: float

    def __call__(self, sketch: Sketch) -> list[Checks]:
        low = [] if self.rtol is None else [low_checks(self.target, sketch, self.rtol)]
        return [mean_checks(self.target, sketch, self.tol), *low]

    @property
    def probes(self) -> float:
        """About as many as its noise allows."""
        low = 0 if self.rtol is None else (LOW_NOISE / self.rtol) ** 2
        return max((NOISE / self.tol / self.target.n) ** 2 * self.target.dimension, low)

    @property
    def hubs(self) -> float:
        return min(HUBS, HUBS_BY_TOL * self.tol, HUBS_BY_RTOL * (self.rtol or 1))


def _aims(target: Target[Matrix], tol: float | None, rtol: float | None) -> list[Aim]:
    """In turn. The default tries for a finer one while that is cheap."""
    product = target.core.product_work
    if tol is None and rtol is None:
        last = Aim(target, DEFAULT_TOL, None, DEFAULT_WORK + DEFAULT_PRODUCTS * product)
    else:
        budget = budget_for(target.core) + (LOW_PRODUCTS * product if rtol else 0)
        last = Aim(target, tol or DEFAULT_TOL, rtol, budget)
    if tol is None and product < SMALL_WORK:
        return [Aim(target, FINE_TOL, rtol and rtol / 2, CHEAP_WORK), last]
    if tol is None and rtol is None:
        safe = min(math.hypot(SAFE_BIAS, NOISE / math.sqrt(target.n)), DEFAULT_TOL)
        cheap = CHEAP_STEPS * step_work(target.core, 1, takes_single(target.core))
        return [Aim(target, safe, None, cheap), last]
    return [last]


def not_semidefinite() -> ValueError:
    return ValueError(
        "rtol resolves the curve on a log-log plot, so it needs a positive semidefinite matrix, but this one "
        "has a negative eigenvalue"
    )


def _by_probes(
    prepared: PreparedMatrix, aims: list[Aim], method: str, samples: int | None, qs: Floats | None, job: Job
) -> tuple[Sketch, list[Evidence]]:
    aim, target = aims[0], aims[0].target
    everything = method == "auto" and has_entries(target)
    fixed = None if everything else samples
    lens = Shortened(target, aim.hubs) if has_entries(target) else Lens(target)
    probes = ProbeEvidence(lens, fixed or aim.probes, job, fixed=fixed is not None)
    spent, evidence = probes.open(GLANCE_WORK), list[Evidence]([probes])
    if method == "auto" and has_entries(target):
        if target.floor >= 0:
            evidence.append(ZoomEvidence(target, probes, aim.probes, aim.hubs, prepared.solvers, job))
        if samples is not None or qs is not None:
            evidence.append(ForestEvidence(target, prepared.sampler(target.core), qs, samples, job))
        counters = (
            ByProbes(target.reduction, aims[-1].probes, job),
            ByPivots(target.core, prepared.solvers, job),
        )
        evidence += [SliceEvidence(target, counter) for counter in counters]
    if method == "auto" and fixed is None:
        evidence.append(DenseEvidence(target))

    def first() -> Sketch:
        if aim.rtol and probes.negative:
            raise not_semidefinite()
        return probes.sketch

    for aim in aims:
        sketch, spent = gather(evidence, first, aim, spent, aim.budget)
    if fixed:
        probes.finish()
        sketch = probes.sketch
    return sketch, evidence


def _result(
    target: Target[Matrix], method: str, sketch: Sketch, evidence: list[Evidence], error: float
) -> SpectralCDF:
    unit, count, curve = target.unit, target.count, sketch.curve()
    x = curve.x.clip(target.floor, target.ceiling) / unit
    brackets = tuple(bracket for kind in evidence for bracket in kind.brackets())
    band = FittedBand(brackets, count, unit, target.core.floor, target.core.ceiling)
    deviation = np.hypot(NOISE_DEVIATION * sketch.noise, BIAS_DEVIATION * sketch.bias)
    interval = (
        None
        if method == "forest"
        else Envelope(sketch.x / unit, sketch.value, deviation, sketch.doubt, count)
    )
    return SpectralCDF(target.n, method, target.atoms, Curve(x, curve.y * count), band, interval, error)


def _warn_if_short(name: str, error: float, tolerance: float, limit: float) -> None:
    if error > limit:
        fall_short(
            f"spectral_cdf stopped at its budget of work with a mean error near {error:.2g}, short of "
            f"{name}={tolerance:g}; confidence_interval shows where the doubt lies"
        )


def fitted_cdf(
    prepared: PreparedMatrix,
    method: str,
    tol: float | None,
    rtol: float | None,
    samples: int | None,
    qs: Floats | None,
    job: Job,
) -> SpectralCDF:
    """For the methods "auto", "forest" and "lanczos"."""
    if method == "forest" or qs is not None:
        prepared.network(f'method="{method}"' if qs is None else "qs")
    reduction = prepared.solved if method == "auto" else prepared.reduction
    if not has_core(reduction):
        return SpectralCDF(prepared.n, method, reduction.exact.atoms())
    target = Target(reduction, semidefinite=rtol is not None)
    if not target.count:
        return SpectralCDF(prepared.n, method, target.atoms)
    aims = _aims(target, tol, rtol)
    if method == "forest" and has_entries(target):
        forests = ForestEvidence(
            target, prepared.sampler(target.core), qs, samples, job, growing=bool(tol or rtol)
        )
        sketch, evidence = (
            gather([forests], lambda: forests.sketch, aims[-1], forests.work, aims[-1].budget)[0],
            list[Evidence]([forests]),
        )
    else:
        sketch, evidence = _by_probes(prepared, aims, method, samples, qs, job)
    if isinstance(dense := evidence[-1], DenseEvidence) and dense.eigenvalues is not None:
        return SpectralCDF(prepared.n, method, (reduction.exact + dense.eigenvalues).atoms())
    error, *low = (checks.shortfall(sketch.at(checks.x).error) for checks in aims[-1](sketch))
    error *= aims[-1].tol
    poor = POOR if samples is None and method != "forest" else math.inf
    _warn_if_short("tol", error, aims[-1].tol, CLEARLY * tol if tol else poor)
    if rtol:
        _warn_if_short("rtol", low[0] * rtol, rtol, CLEARLY * rtol)
    return _result(target, method, sketch, evidence, error)
