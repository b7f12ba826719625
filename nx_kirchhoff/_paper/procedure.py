"""The paper's own procedure: its grid, its counts, and one inversion for each q. Nothing is reduced."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._compiled import MAX_LEVELS, Floats
from .._forests import MANY_STEPS, Counter, Orientation
from .._input import Network
from .._prepared import Subject
from .._results import ORDER, SpectralCDF
from .._runtime import ENOUGH, Job, arguments, real_array
from .pointwise import pointwise_cdf

# The paper's defaults: ε₀, 1 / ε₀ values of q, and s.
SMALLEST_Q, GRID, SAMPLES = 0.01, 100, 400


def checked_grid(qs: ArrayLike, network: Network) -> Floats:
    """The user's qs, on A's scale, which must lie beyond the end of the spectrum that forests start from."""
    orientation = Orientation.of(network)
    if orientation.sign > 0 and not orientation.shift:
        grid = arguments.positive_grid(qs, "qs")
    else:
        grid = np.atleast_1d(real_array(qs, "qs"))
        side = (
            f"{'above' if orientation.sign > 0 else 'below'} {-orientation.sign * orientation.shift + 0.0:g}"
        )
        arguments.positive_grid(
            sampler_scale(grid, orientation), f"qs, measured from the bound it must lie {side},"
        )
    if len(grid) > MAX_LEVELS:
        raise ValueError(f"qs may hold at most {MAX_LEVELS:,} values, not {len(grid):,}")
    return grid


def sampler_scale(x: Floats, orientation: Orientation) -> Floats:
    return orientation.sign * x + orientation.shift


def paper_cdf(subject: Subject, samples: int | None, qs: Floats | None, job: Job) -> SpectralCDF:
    sampler = subject.sampler(subject.network('method="pointwise"'))
    orientation, total, samples = sampler.orientation, sampler.walk.total, samples or SAMPLES
    # A multiple of the identity has no scale of its own.
    mean, top = (total.mean(), 2 * total.max()) if total.any() else (orientation.shift or 1.0,) * 2
    grid = (
        np.geomspace(SMALLEST_Q * mean, top, GRID)
        if qs is None
        else np.unique(sampler_scale(qs, orientation))
    )
    tally = (
        Counter(sampler, grid[::-1], ORDER, job, samples=samples, refined=False, patience=MANY_STEPS)
        .halves(range(samples))
        .whole
    )
    counts = tally.mean[::-1, :ORDER]
    variance = (
        tally.variance[::-1, :ORDER]
        if samples >= ENOUGH
        else subject.n + 0 * counts
        if orientation.cover
        else counts
    )
    return pointwise_cdf(
        grid,
        counts / subject.n,
        np.sqrt(variance / samples) / subject.n,
        top=float(top),
        n=subject.n,
        samples=samples,
        shift=orientation.shift,
        sign=orientation.sign,
        signed=orientation.cover,
    )
