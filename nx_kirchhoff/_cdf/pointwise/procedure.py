"""The paper's own procedure: its grid, its counts, and one inversion for each q. Nothing is reduced."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._forests.counts import RootCounter
from ..._forests.sampler import MANY_STEPS, Orientation
from ..._input.network import SparseMatrix
from ..._kernels.buffers import Floats
from ..._kernels.forests import MAX_LEVELS
from ..._prepared.matrix import PreparedMatrix
from ..._results.cdf import SpectralCDF
from ..._results.moment_band import ORDER
from ..._runtime import arguments
from ..._runtime.arguments import real_array
from ..._runtime.jobs import Job
from ..._runtime.tally import ENOUGH
from .pointwise import pointwise_cdf

# The paper's defaults: ε₀, 1 / ε₀ values of q, and s.
SMALLEST_Q, GRID, SAMPLES = 0.01, 100, 400


def checked_grid(qs: ArrayLike, network: SparseMatrix) -> Floats:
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


def paper_cdf(prepared: PreparedMatrix, samples: int | None, qs: Floats | None, job: Job) -> SpectralCDF:
    sampler = prepared.sampler(prepared.network('method="pointwise"'))
    orientation, total, samples = sampler.orientation, sampler.walk.total, samples or SAMPLES
    # A multiple of the identity has no scale of its own.
    mean, top = (total.mean(), 2 * total.max()) if total.any() else (orientation.shift or 1.0,) * 2
    grid = (
        np.geomspace(SMALLEST_Q * mean, top, GRID)
        if qs is None
        else np.unique(sampler_scale(qs, orientation))
    )
    tally = (
        RootCounter(sampler, grid[::-1], ORDER, job, samples=samples, refined=False, patience=MANY_STEPS)
        .halves(range(samples))
        .whole
    )
    counts = tally.mean[::-1, :ORDER]
    variance = (
        tally.variance[::-1, :ORDER]
        if samples >= ENOUGH
        else prepared.n + 0 * counts
        if orientation.cover
        else counts
    )
    return pointwise_cdf(
        grid,
        counts / prepared.n,
        np.sqrt(variance / samples) / prepared.n,
        top=float(top),
        n=prepared.n,
        samples=samples,
        shift=orientation.shift,
        sign=orientation.sign,
        signed=orientation.cover,
    )
