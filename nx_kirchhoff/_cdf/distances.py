"""The Wasserstein-1 distances between many spectra, with their standard errors.

The distance is the area between two CDFs, and so also that between their quantile functions. Exact spectra of
given sizes have their steps at the same shares, so all their distances are one weighted city-block metric. An
error in either curve changes the area by at most the area of that error.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from .._forking import NO_FORK
from .._kernels.buffers import Floats
from .._results.cdf import SpectralCDF
from .._runtime.progress import Progress
from .distribution import DEVIATION
from .unresolved import RANKS

# Exact spectra of up to this many eigenvalues are compared in bulk. A longer one costs more than its call.
BULK_SIZE = 10_000


def _error_area(curve: SpectralCDF) -> float:
    """Returns the likely area of the curve's error, from its band at one sigma."""
    ranked = np.asarray(curve.quantile(np.linspace(0, 1, 4 * RANKS)))
    x = np.union1d(ranked, np.linspace(ranked[0], ranked[-1], 4 * RANKS))
    # The middles miss the jumps, where the band is wide but has no area.
    low, high = curve.confidence_interval((x[1:] + x[:-1]) / 2, math.erf(math.sqrt(0.5)))
    return float(np.diff(x) @ np.subtract(high, low)) / 2 / DEVIATION


def _between_exact(first: Floats, second: Floats) -> Floats:
    """Returns the distances between two sets of spectra, each given as rows of sorted eigenvalues."""
    with NO_FORK:
        from scipy.spatial.distance import cdist  # It is slow to import.

    m, n = first.shape[1], second.shape[1]
    steps = np.union1d(np.arange(m) * n, np.arange(n) * m)  # In shares of 1 / (m·n).
    widths = np.diff(steps, append=m * n) / (m * n)
    return np.asarray(cdist(first[:, steps // n] * widths, second[:, steps // m] * widths, "cityblock"))


def all_distances(curves: Sequence[SpectralCDF], progress: Progress) -> tuple[Floats, Floats]:
    """Returns the distance between each two curves, and its standard error. `progress` counts the pairs."""
    progress.plan(len(curves) ** 2)
    distances, areas = np.zeros((len(curves),) * 2), np.zeros(len(curves))
    by_size, is_bulk = defaultdict[int, list[int]](list), np.zeros(len(curves), bool)
    for number, curve in enumerate(curves):
        if curve.atoms[1].sum() < curve.n:
            areas[number] = _error_area(curve)
        elif curve.n <= BULK_SIZE:
            by_size[curve.n].append(number)
            is_bulk[number] = True
    groups = [(own, np.array([np.repeat(*curves[i].atoms) for i in own])) for own in by_size.values()]
    for (rows, first), (columns, second) in combinations_with_replacement(groups, 2):
        distances[np.ix_(rows, columns)] = block = _between_exact(first, second)
        distances[np.ix_(columns, rows)] = block.T
        progress.advance(block.size * (1 if rows is columns else 2))
    # The caller has warned of curves of different kinds.
    plain = [curve._with_info({}) for curve in curves]
    for i in np.flatnonzero(~is_bulk):
        for j in np.flatnonzero(is_bulk | (np.arange(len(curves)) < i)):
            distances[i, j] = distances[j, i] = plain[i].distance(plain[j])
            progress.advance(2)
    errors = np.hypot.outer(areas, areas)
    np.fill_diagonal(errors, 0)
    return distances, errors
