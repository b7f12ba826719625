"""The distribution of the eigenvalues: how much of which evidence to gather, by counted work alone.

Lanczos comes first, since on most graphs it is enough. Where its nodes stay heavy, slices are counted if
factors are cheap. Else it zooms in below heavy edges, adds forests if the spectrum spreads over many scales
above zero, and then slices by probes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._algebra import MAX_OPERATIONS, STEPS, ByPivots, ByProbes, Counter, cheap_to_factor
from .._compiled import Floats
from .._forests import Orientation
from .._input import Network
from .._prepared import Subject
from .._quantities import MAX_STEPS
from .._results import Bracket, Curve, FittedBand, SpectralCDF
from .._runtime import Job, budget_for, warn_short
from .._structure import Matrix, has_core
from .fit import Fit, FitFailed, Measurements, fit
from .forest_evidence import ForestEvidence, exact_traces
from .probe_evidence import ProbeEvidence, probes_for
from .slice_evidence import SliceEvidence
from .target import Target, has_entries
from .zoom_evidence import has_spread_weights, zoom

# By default the mean error aims at DEFAULT_TOL, and goes on to FINE_TOL while the work stays CHEAP.
DEFAULT_TOL, FINE_TOL, CHEAP_WORK = 0.002, 0.0008, 4e8
# With `tol`, this much work is still spent on steps: a short rule cannot see clusters, nor its own error.
SLIGHT_WORK = 4e7
# The default's budget: this counted work, about a second, plus so many products. It warns above POOR.
DEFAULT_WORK, DEFAULT_PRODUCTS, POOR = 1.2e9, 400, 0.01
# An estimate of the error this many times `tol` is clearly short of it.
CLEARLY = 1.5
# The share of the tolerance for each of noise and resolution, and for slowing the hubs.
SHARE, HUB_SHARE = 0.7, 0.5
# Steps begin here and grow by this factor. Cheap ones go on to BAND_STEPS, which narrows the band.
FIRST_STEPS, STEP_GROWTH, BAND_STEPS = 16, 1.4, 128
# Where `tol` is out of reach, no blocks are reserved for noise this many times below the resolution.
NOISE_MARGIN = 4
# Forests: nodes times samples for method="forest" and beside Lanczos, and limits on the samples.
FOREST_NODES, RESCUE_NODES, SAMPLES = 2e6, 2e5, (2, 2000)
# Forests help if this share of the eigenvalues lies below the second node, within their reach.
LOW_LUMP = 0.1
# The mean error of a fit over its `doubt`, as measured on graphs with known spectra.
DOUBT_FACTOR = 0.2
# Lanczos gets this share of the budget to show what is hard, and all of it if its error is within reach.
SCOUTING, WITHIN_REACH = 0.2, 12
# Where it has spent the budget in vain, the other evidence still gets this share more.
RESCUE = 0.75
# Weight that was placed at a likely atom may be a cluster: the mean error that a share of it can then cause.
PLACED_ERROR = 0.03
# Slices are of use only if the budget pays for about this many; so many more can take over from Lanczos.
FEW_SLICES, MANY_SLICES = 12, 200


@dataclass(frozen=True)
class Aim:
    """Mean errors as shares of the unknown eigenvalues: `needed` within the budget, `fine` if `cheap`.

    Lanczos may spend `scouting` to show what is hard.
    """

    needed: float
    fine: float
    budget: float
    cheap: float
    scouting: float

    @classmethod
    def of(cls, tol: float | None, scale: float, core: Matrix) -> Aim:
        """`scale` is the number of all eigenvalues over that of the unknown ones."""
        budget = DEFAULT_WORK + DEFAULT_PRODUCTS * core.product_work
        if tol is None:
            return cls(DEFAULT_TOL * scale, FINE_TOL * scale, budget, CHEAP_WORK, SCOUTING * budget)
        scouting = SCOUTING * min(budget * max(DEFAULT_TOL / tol, 1) ** 2, budget_for(core))
        return cls(tol * scale, tol * scale, budget_for(core), SLIGHT_WORK, scouting)


@dataclass(frozen=True, eq=False)
class Outcome:
    curve: Curve
    brackets: tuple[Bracket, ...]
    error: float
    evidence: tuple[Measurements, ...] = ()


def _fitted(prior: Curve, evidence: Sequence[Measurements]) -> Fit | None:
    try:
        return fit(prior, evidence)
    except FitFailed:
        warn_short(
            "no distribution fits all the evidence, so some was set aside; rely on confidence_interval"
        )
        return None


def _fit_error(fitted: Fit) -> float:
    return math.hypot(fitted.mean(fitted.noise), DOUBT_FACTOR * fitted.mean(fitted.doubt))


def _forest_samples(target: Target[Matrix], nodes: float) -> int:
    return int(np.clip(nodes / target.core.n, *SAMPLES))


def _by_forests(forests: ForestEvidence, target: Target[Network], samples: int, aim: Aim | None) -> Outcome:
    """Without an aim, from just so many samples."""
    prior, traces, before = forests.prior(), exact_traces(target), math.inf
    while True:
        forests.fill(samples)
        if (fitted := _fitted(prior, [forests.measurements(), traces])) is None:
            return Outcome(prior, (Bracket(prior.x, 0 * prior.y, 0 * prior.y + 1, 0 * prior.y),), 0.0)
        error = _fit_error(fitted)
        # The error falls ever more slowly: stop when the budget would not close the gap at this pace.
        rounds = math.log(aim.budget / forests.work, 4) if aim else 0
        if (
            aim is None
            or error <= aim.needed
            or rounds < 1
            or error * min(error / before, 1) ** rounds > CLEARLY * aim.needed
        ):
            return Outcome(fitted.curve, (fitted.bracket(),), error)
        samples, before = 4 * samples, error


def _blocks(probes: ProbeEvidence, target: Target[Matrix], aim: Aim) -> list[int]:
    """The blocks whose noise meets the needed aim, and the fine one."""
    return [probes.blocks_for(probes_for(target, SHARE * tol)) for tol in (aim.needed, aim.fine)]


def _resolve(probes: ProbeEvidence, target: Target[Matrix], aim: Aim, patience: float) -> None:
    """Takes the first block further: as is cheap, or as needed while all blocks cost under `patience`."""
    blocks, fine_blocks = _blocks(probes, target, aim)
    while not probes.exhausted and probes.steps < MAX_STEPS:
        steps = min(max(round(STEP_GROWTH * probes.steps), FIRST_STEPS), MAX_STEPS)
        wanted = probes.resolution > SHARE * aim.fine or steps < STEP_GROWTH * BAND_STEPS
        cheap = wanted and probes.block_work(steps) * math.sqrt(blocks * fine_blocks) < aim.cheap
        useful = min(blocks, probes.blocks_for(probes_for(target, probes.resolution / NOISE_MARGIN)))
        needed = probes.resolution > SHARE * aim.needed and probes.block_work(steps) * useful < patience
        if probes.steps and not cheap and not needed:
            return
        probes.extend(steps)


def _fill(probes: ProbeEvidence, target: Target[Matrix], aim: Aim, samples: int | None = None) -> None:
    work = probes.block_work(probes.steps)
    needed, fine = _blocks(probes, target, aim)
    most = aim.budget / work
    blocks = (
        min(max(needed, min(fine, aim.cheap / work)), most) if samples is None else probes.blocks_for(samples)
    )
    probes.fill(max(int(blocks), 1))


def _new_probes(target: Target[Matrix], aim: Aim, job: Job, samples: int | None = None) -> ProbeEvidence:
    cheap = target.core.product_work * BAND_STEPS < aim.cheap
    wanted = samples or probes_for(target, SHARE * (aim.fine if cheap else aim.needed))
    return ProbeEvidence(target, wanted, HUB_SHARE * (aim.fine if cheap else aim.needed), job)


def _of_probes(probes: ProbeEvidence) -> Outcome:
    return Outcome(probes.curve(), (probes.bracket(),), math.hypot(probes.noise, probes.resolution))


def _by_probes(target: Target[Matrix], aim: Aim, samples: int | None, job: Job) -> Outcome:
    probes = _new_probes(target, aim, job, samples)
    _resolve(probes, target, aim, aim.budget)
    _fill(probes, target, aim, samples)
    return _of_probes(probes)


def _forests_help(probes: ProbeEvidence, target: Target[Network]) -> bool:
    """Whether much of the spectrum hides under the first nodes, and forests would reach down into it."""
    orientation, first = Orientation.of(target.core), probes.first
    lumped = (first.weights + first.placed)[:1].sum() > LOW_LUMP
    return bool(orientation.sign > 0 and lumped and orientation.shift * target.unit < 0.01 * first.nodes[0])


def _with_forests(outcome: Outcome, probes: ProbeEvidence, forests: ForestEvidence) -> Outcome:
    evidence = (*outcome.evidence, forests.measurements())
    if (fitted := _fitted(forests.prior(probes), evidence)) is None:
        return outcome
    return Outcome(fitted.curve, (*outcome.brackets, fitted.bracket()), _fit_error(fitted), evidence)


def _better(before: Outcome, after: Outcome) -> Outcome:
    """Evidence that left more doubt still narrows the band."""
    return after if after.error < before.error else replace(before, brackets=after.brackets)


def _with_slices(outcome: Outcome, slices: SliceEvidence, aim: Aim, budget: float) -> Outcome:
    slices.refine(SHARE * aim.fine, budget)
    if (
        not slices.x.size
        or (fitted := _fitted(slices.curve(), (*outcome.evidence, slices.measurements()))) is None
    ):
        return outcome
    error = math.hypot(slices.noise, slices.resolution)
    joint = Outcome(fitted.curve, (*outcome.brackets, slices.bracket()), min(error, outcome.error))
    return joint if error < CLEARLY * outcome.error else replace(joint, curve=outcome.curve)


def _pivots(core: Network, aim: Aim, job: Job) -> ByPivots | None:
    counter = ByPivots(core, job) if cheap_to_factor(core, MAX_OPERATIONS) else None
    return counter if counter and FEW_SLICES * counter.work < aim.budget else None


def _slicing_probes(
    target: Target[Network], probes: ProbeEvidence, aim: Aim, left: float, job: Job
) -> ByProbes | None:
    affordable = left / (2 * FEW_SLICES) / probes.block_work(2 * STEPS) * probes.lanes
    count = min(probes_for(target, SHARE * aim.needed), max(affordable, probes.lanes))
    counter = ByProbes(target.reduction, count, job)
    return counter if FEW_SLICES / 2 * counter.work < left else None


def _by_all(
    subject: Subject, target: Target[Network], aim: Aim, samples: int | None, qs: Floats | None, job: Job
) -> Outcome:
    core, asked = target.core, samples is not None or qs is not None
    probes = _new_probes(target, aim, job)
    _resolve(probes, target, aim, aim.scouting)
    doubt = max(probes.resolution, PLACED_ERROR * probes.first.placed.sum())
    pivots = _pivots(core, aim, job) if doubt > SHARE * aim.needed else None
    if probes.resolution < WITHIN_REACH * aim.needed and not (
        pivots and MANY_SLICES * pivots.work < aim.budget
    ):
        _resolve(probes, target, aim, aim.budget / (2 if pivots else 1))
    stuck = not pivots and probes.resolution > CLEARLY * aim.needed
    heavy = stuck and has_spread_weights(core)
    _fill(probes, target, replace(aim, budget=aim.budget / (2 if heavy or pivots else 4 if stuck else 1)))
    outcome, left = _of_probes(probes), max(aim.budget - probes.work, RESCUE * aim.budget)
    if not (stuck or pivots or asked):
        return outcome
    outcome = replace(outcome, evidence=(probes.measurements(outcome.curve),))
    # Heavy edges defeat forests and slices by probes alike.
    if zoomed := zoom(target, probes, outcome.curve, 2 * left, job) if heavy else None:
        outcome = Outcome(zoomed.curve, (*outcome.brackets, *zoomed.brackets), zoomed.error, outcome.evidence)
    if asked or (stuck and not zoomed and _forests_help(probes, target)):
        wanted = samples or _forest_samples(target, RESCUE_NODES * (DEFAULT_TOL / aim.fine) ** 2)
        forests = ForestEvidence(target, subject.sampler(core), qs, wanted, job)
        forests.fill(samples or int(np.clip(left / 2 / forests.sample_work, SAMPLES[0], wanted)))
        joint, left = _with_forests(outcome, probes, forests), left - forests.work
        outcome = joint if asked and not zoomed else _better(outcome, joint)
    counter: Counter | None = pivots
    if stuck and not zoomed and outcome.error > aim.needed:
        counter = _slicing_probes(target, probes, aim, left, job)
    if counter:
        slices = SliceEvidence(target, probes, outcome.curve, counter)
        outcome = _with_slices(outcome, slices, aim, max(left, aim.budget / 2))
    return outcome


def _estimate(
    subject: Subject,
    target: Target[Matrix],
    method: str,
    tol: float | None,
    samples: int | None,
    qs: Floats | None,
    job: Job,
) -> Outcome:
    core = target.core
    aim = Aim.of(tol, subject.n / target.count, core)
    if method == "forest" and has_entries(target):
        first = samples or _forest_samples(target, FOREST_NODES / (1 if tol is None else 16))
        forests = ForestEvidence(target, subject.sampler(target.core), qs, first, job)
        return _by_forests(forests, target, first, None if tol is None else aim)
    if method == "auto" and has_entries(target):
        return _by_all(subject, target, aim, samples, qs, job)
    return _by_probes(target, aim, samples, job)


def fitted_cdf(
    subject: Subject, method: str, tol: float | None, samples: int | None, qs: Floats | None, job: Job
) -> SpectralCDF:
    """For the methods "auto", "forest" and "lanczos"."""
    if method == "forest" or qs is not None:
        subject.network(f'method="{method}"' if qs is None else "qs")
    reduction = subject.solved if method == "auto" else subject.reduction
    if not has_core(reduction):
        return SpectralCDF(subject.n, method, reduction.exact.atoms())
    target = Target(reduction)
    if not target.count:
        return SpectralCDF(subject.n, method, target.atoms)
    outcome = _estimate(subject, target, method, tol, samples, qs, job)
    error = outcome.error * target.count / subject.n
    if error > (CLEARLY * tol if tol else POOR if samples is None and method != "forest" else math.inf):
        warn_short(
            f"spectral_cdf stopped at its budget of work with a mean error near {error:.2g}, short of "
            f"tol={tol or DEFAULT_TOL:g}; confidence_interval shows where the doubt lies"
        )
    curve = Curve(outcome.curve.x / target.unit, outcome.curve.y * target.count)
    band = FittedBand(outcome.brackets, target.count, target.unit, target.core.floor, target.core.ceiling)
    return SpectralCDF(subject.n, method, target.atoms, curve, band)
