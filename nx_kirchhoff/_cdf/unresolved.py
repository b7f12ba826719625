"""The part of a spectrum that must be estimated, and what is known of it for free. Its scale is unit·x."""

from __future__ import annotations

from typing import Generic, TypeGuard, TypeVar

import numpy as np
from scipy.special import gammainc

from .._input.network import SparseMatrix, distinct
from .._kernels.buffers import Counts, Floats
from .._kernels.structure import row_variances
from .._linalg.lanczos import round_off
from .._results.curve import Curve
from .._runtime.caching import cached_property
from .._structure.dense import KnownEigenvalues
from .._structure.reduction import Matrix, Reduction
from .._structure.twins import frequent_diagonal
from .quadrature.smoothing import Clues, steps_at

M = TypeVar("M", bound=Matrix, covariant=True)

# Likely places of a repeated eigenvalue: so many of the diagonal's values, and of the known atoms.
CANDIDATES = 24
# Nothing nearer to 0 matters than this share of the norm, or of the smallest rows if that is less.
NORM_SHARE, ROW_SHARE = 5e-12, 1e-5
# A matrix repeats its entries if no more than this share of a sample of them is distinct.
DISTINCT_SHARE = 0.25
OPAQUE_GRAIN = 1e-3
# Rows that stand for all, and known eigenvalues that do.
SAMPLE, RANKED = 2000, 256
# The local guess groups nodes whose means and variances agree within this factor, in logarithms.
GROUPING = 0.1


def mean_and_variance(network: SparseMatrix, unit: float, zeros: int) -> tuple[float, float]:
    """Of the eigenvalues of unit·network but for so many zeros, from the traces of its first two powers."""
    diagonal, count = distinct(network.diagonal) * unit, network.n - zeros
    mean = float(diagonal.mean()) * network.n / count
    if network.weights is None and len(distinct(network.gain)) == len(distinct(network.mass)) == 1:
        off = (network.gain[0] * unit) ** 2 * len(network.indices)
    else:
        off = row_variances(network, unit).sum()
    return mean, float((((diagonal - mean) ** 2).mean() * network.n + off - zeros * mean**2) / count)


def _grain(network: SparseMatrix, nodes: Counts) -> float:
    """A small rate, if the conductances in these rows repeat; else 0."""
    nodes = nodes[network.indptr[nodes] < network.indptr[nodes + 1]]
    middles = (network.indptr[nodes] + network.indptr[nodes + 1]) // 2
    rates = abs(network.gain[nodes] * (1.0 if network.weights is None else network.weights[middles]))
    kinds = len(np.unique(np.log(rates * network.mass[nodes]).round(9)))
    return float(np.sort(rates)[len(rates) // 10]) if 0 < kinds <= DISTINCT_SHARE * len(nodes) else 0.0


class Target(Generic[M]):
    """The core of a reduction. Probes see `dimension` eigenvalues, of which `count` are not known."""

    def __init__(self, reduction: Reduction[M], semidefinite: bool = False) -> None:
        self.reduction, self.core, self.unit = reduction, reduction.core, reduction.core.unit
        self.dimension = self.core.n - reduction.nullity
        self.count = self.dimension - len(reduction.embedded)
        self.n = self.core.n + len(reduction.exact)
        self.exact = reduction.exact + reduction.embedded + KnownEigenvalues.of(np.zeros(reduction.nullity))
        self.floor = max(self.core.floor * self.unit, 0.0 if semidefinite else -np.inf)
        self.ceiling = self.core.ceiling * self.unit

    @cached_property
    def known(self) -> Curve:
        """The known share of the probes' measure."""
        values, counts = np.unique(self.reduction.embedded.values, return_counts=True)
        return steps_at(values * self.unit, counts / self.dimension)

    @cached_property
    def atoms(self) -> tuple[Floats, Counts]:
        return self.exact.atoms()

    @cached_property
    def exact_shares(self) -> Curve:
        """The eigenvalues that are known, as shares of all. An error of the estimate counts at them too."""
        values, counts = self.atoms
        return steps_at(values * self.unit, counts / self.n)

    @cached_property
    def ranked_exact(self) -> Floats:
        """Evenly ranked eigenvalues among the known ones."""
        values, counts = self.atoms
        ranks = (np.arange(RANKED if len(values) else 0) + 0.5) / RANKED * len(self.exact)
        return values[np.searchsorted(np.cumsum(counts), ranks)] * self.unit

    @cached_property
    def heavy_atoms(self) -> Floats:
        values, counts = self.atoms
        return values[(counts > 1) & (counts > self.n / RANKED / 2)] * self.unit

    @cached_property
    def sampled_rates(self) -> tuple[Counts, Floats]:
        """The entries of the polled rows: each one's place among those, and its size."""
        if not isinstance(core := self.core, SparseMatrix):
            return np.empty(0, np.int64), np.empty(0)
        nodes = np.arange(*self.polled.indices(core.n))
        rows, entries = core.entries_of(nodes)
        return rows, abs(
            core.gain[nodes][rows] * (1.0 if core.weights is None else core.weights[entries])
        ) * self.unit

    @cached_property
    def polled(self) -> slice:
        """An odd stride, lest it keep step with a mesh."""
        return slice(None, None, self.core.n // SAMPLE | 1)

    @cached_property
    def clues(self) -> Clues:
        values, counts = self.atoms
        repeated = np.argsort(-counts, kind="stable")[:CANDIDATES]
        likely = [np.zeros(1), values[repeated[counts[repeated] > 1]]]
        # Nothing shows the entries of an operator, so it is taken to repeat some that are small.
        grain, finest = OPAQUE_GRAIN, NORM_SHARE
        if isinstance(self.core, SparseMatrix):
            likely.append(frequent_diagonal(self.core)[:CANDIDATES])
            grain = _grain(self.core, np.arange(*self.polled.indices(self.core.n))) * self.unit
            rows = np.sort(abs(self.core.diagonal[self.polled]) + self.core.degree[self.polled])
            finest = max(min(finest, ROW_SHARE * rows[len(rows) // 100] * self.unit), 1e-100)
        candidates = np.union1d(np.concatenate(likely) * self.unit, self.known.x)
        known = self.known(candidates) - self.known.left(candidates)
        error, tick = round_off(self.core) * self.unit, self.unit / 2 if grain else 0.0
        return Clues(self.floor, self.ceiling, error, candidates, known, grain, tick, finest)

    def nudge(self, x: Floats) -> Floats:
        return self.clues.nudge(x)

    def local_guess(self: Target[SparseMatrix], grid: Floats, sign: int, shift: float) -> Floats:
        """A first guess at the distribution: a gamma law for each node, of its own mean and variance.

        The laws are of sign·x + shift, which must not be negative on the spectrum.
        """
        means = ((sign * self.core.diagonal[self.polled] + shift) * self.unit).clip(1e-100)
        variances = row_variances(self.core, self.unit)[self.polled].clip(1e-200)
        shapes = (means**2 / variances).clip(1, 1e6)
        shape_step = np.round(np.log(shapes) / (4 * GROUPING))
        # Narrow laws need their means more finely.
        mean_step = np.round(np.log(means) * np.exp(2 * GROUPING * shape_step) / (4 * GROUPING))
        _, group, sizes = np.unique(shape_step + 1j * mean_step, return_inverse=True, return_counts=True)
        mean, shape = (np.bincount(group, values) / sizes for values in (means, shapes))
        points = (sign * grid + shift * self.unit).clip(0)
        below = sizes @ gammainc(shape[:, None], points * (shape / mean)[:, None]) / sizes.sum()
        return below if sign > 0 else 1 - below


def has_entries(target: Target[Matrix]) -> TypeGuard[Target[SparseMatrix]]:
    return isinstance(target.core, SparseMatrix)
