"""The estimator of the eigenvalue CDF in Barthelmé et al., arXiv:2507.19164 ("the paper"), as published.

Replicated Kirchhoff forests are followed along a geometric grid of q. At each q their roots estimate the
means of (q / (q + λ))ᵏ over the eigenvalues, for k = 1 to ORDER, and pointwise.py turns these into the CDF at
q. Unlike the other methods, it removes no exact structure first and uses no variance reduction. The forests
are those of B = sign·A + shift·I, which is diagonally dominant.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._forests.counts import RootCounter
from ..._forests.sampler import MANY_STEPS, Orientation
from ..._kernels.buffers import Floats
from ..._kernels.forests import MAX_LEVELS
from ..._matrix.sparse import SparseMatrix
from ..._prepared.matrix import PreparedMatrix
from ..._results.cdf import SpectralCDF
from ..._results.moment_band import ORDER
from ..._runtime import arguments
from ..._runtime.arguments import real_array
from ..._runtime.jobs import Job
from ..._runtime.report import Algorithm, record
from ..._runtime.tally import ENOUGH
from .pointwise import pointwise_cdf

# The smallest q of the default grid, as a share of the mean eigenvalue: the paper's ε₀.
SMALLEST_Q = 0.01
# Values of q in the default grid: 1 / ε₀, as in the paper.
GRID = round(1 / SMALLEST_Q)
# Replicated trajectories that are sampled by default: the paper's s.
SAMPLES = 400


def checked_grid(qs: ArrayLike, network: SparseMatrix) -> Floats:
    """Returns the user's `qs`, which are on the scale of A, after checking that they are positive on B's."""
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
    """Returns the points of B's spectrum that correspond to the points x of A's."""
    return orientation.sign * x + orientation.shift


def paper_cdf(prepared: PreparedMatrix, samples: int | None, qs: Floats | None, job: Job) -> SpectralCDF:
    """Returns the CDF from `samples` replicated trajectories at `qs`. None stands for the paper's default."""
    sampler = prepared.sampler(prepared.network('method="pointwise"'))
    orientation, total, samples = sampler.orientation, sampler.walk.total, samples or SAMPLES
    # A multiple of the identity has no scale of its own.
    mean, top = (total.mean(), 2 * total.max()) if total.any() else (orientation.shift or 1.0,) * 2
    grid = (
        np.geomspace(SMALLEST_Q * mean, top, GRID)
        if qs is None
        else np.unique(sampler_scale(qs, orientation))
    )
    counter = RootCounter(
        sampler, grid[::-1], ORDER, job, samples=samples, refined=False, patience=MANY_STEPS
    )
    tally = counter.halves(range(samples)).whole
    counts = tally.mean[::-1, :ORDER]
    if samples >= ENOUGH:
        variance = tally.variance[::-1, :ORDER]
    else:  # Too few samples to show their spread. A count's variance is at most its mean, or on a cover n.
        variance = np.full_like(counts, prepared.n) if orientation.cover else counts
    record(Algorithm.MAXIMUM_ENTROPY)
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
