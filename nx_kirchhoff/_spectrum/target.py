"""The part of a spectrum that must be estimated, and what is known of it for free. Its scale is unit·x."""

from __future__ import annotations

from functools import cached_property
from typing import Generic, TypeGuard, TypeVar

import numpy as np
from scipy.special import gammainc

from .. import _compiled
from .._algebra import round_off
from .._compiled import Floats
from .._input import Network, distinct
from .._results import Curve
from .._structure import POLLED, Exact, Matrix, Reduction, frequent_diagonal
from .profile import Clues, steps_at

M = TypeVar("M", bound=Matrix, covariant=True)

# Likely places of a repeated eigenvalue: so many of the diagonal's values, and of the known atoms.
CANDIDATES = 24
# With zeros on the diagonal, pivots grow as a count nears 0: no row is taken as smaller, beside the norm.
SMALLEST_ROW = 1e-6
# The local guess groups nodes whose means and variances agree within this factor, in logarithms.
GROUPING = 0.1


def mean_and_variance(network: Network, unit: float, zeros: int) -> tuple[float, float]:
    """Of the eigenvalues of unit·network but for so many zeros, from the traces of its first two powers."""
    diagonal, count = distinct(network.diagonal) * unit, network.n - zeros
    mean = float(diagonal.mean()) * network.n / count
    if network.weights is None and len(distinct(network.gain)) == len(distinct(network.mass)) == 1:
        off = (network.gain[0] * unit) ** 2 * len(network.indices)
    else:
        off = _compiled.row_variances(network, unit).sum()
    return mean, float((((diagonal - mean) ** 2).mean() * network.n + off - zeros * mean**2) / count)


class Target(Generic[M]):
    """The core of a reduction. Probes see `dimension` eigenvalues, of which `count` are not known."""

    def __init__(self, reduction: Reduction[M]) -> None:
        self.reduction, self.core, self.unit = reduction, reduction.core, reduction.core.unit
        self.dimension = self.core.n - reduction.nullity
        self.count = self.dimension - len(reduction.embedded)
        self.exact = reduction.exact + reduction.embedded + Exact.of(np.zeros(reduction.nullity))
        self.floor, self.ceiling = self.core.floor * self.unit, self.core.ceiling * self.unit

    @cached_property
    def known(self) -> Curve:
        """The known share of the probes' measure."""
        values, counts = np.unique(self.reduction.embedded.values, return_counts=True)
        return steps_at(values * self.unit, counts / self.dimension)

    @cached_property
    def atoms(self) -> tuple[Floats, _compiled.Counts]:
        return self.exact.atoms()

    @cached_property
    def exact_shares(self) -> Curve:
        """The eigenvalues that are known, as shares of all. An error of the estimate counts at them too."""
        values, counts = self.atoms
        return steps_at(values * self.unit, counts / (self.count + len(self.exact)))

    def clues(self, probed: Network | None, probes: int) -> Clues:
        """For rules of the core, or of a network that differs from it only high in the spectrum."""
        values, counts = self.atoms
        repeated = np.argsort(-counts, kind="stable")[:CANDIDATES]
        likely = [np.zeros(1), values[repeated[counts[repeated] > 1]]]
        if probed is not None:
            likely.append(frequent_diagonal(probed)[:CANDIDATES])
        candidates = np.union1d(np.concatenate(likely) * self.unit, self.known.x)
        moments = None if probed is None else mean_and_variance(probed, self.unit, self.reduction.nullity)
        error = round_off(probed or self.core) * self.unit
        known = self.known(candidates) - self.known.left(candidates)
        return Clues(self.floor, self.ceiling, error, candidates, known, moments, self.dimension * probes / 2)

    @cached_property
    def polled(self) -> slice:
        return slice(None, None, self.core.n // POLLED + 1)

    def small_entry(self: Target[Network]) -> float:
        """The size that all but a few diagonal entries have at least; if that is 0, all but a few rows."""
        diagonal, rows = (
            float(np.quantile(abs(sizes[self.polled]), 0.01)) * self.unit
            for sizes in (self.core.diagonal, self.core.degree)
        )
        return diagonal or max(rows, SMALLEST_ROW)

    def local_guess(self: Target[Network], grid: Floats, sign: int, shift: float) -> Floats:
        """A first guess at the distribution: a gamma law for each node, of its own mean and variance.

        The laws are of sign·x + shift, which must not be negative on the spectrum.
        """
        means = ((sign * self.core.diagonal[self.polled] + shift) * self.unit).clip(1e-100)
        variances = _compiled.row_variances(self.core, self.unit)[self.polled].clip(1e-200)
        shapes = (means**2 / variances).clip(1, 1e6)
        shape_step = np.round(np.log(shapes) / (4 * GROUPING))
        # Narrow laws need their means more finely.
        mean_step = np.round(np.log(means) * np.exp(2 * GROUPING * shape_step) / (4 * GROUPING))
        _, group, sizes = np.unique(shape_step + 1j * mean_step, return_inverse=True, return_counts=True)
        mean, shape = (np.bincount(group, values) / sizes for values in (means, shapes))
        points = (sign * grid + shift * self.unit).clip(0)
        below = sizes @ gammainc(shape[:, None], points * (shape / mean)[:, None]) / sizes.sum()
        return below if sign > 0 else 1 - below


def has_entries(target: Target[Matrix]) -> TypeGuard[Target[Network]]:
    return isinstance(target.core, Network)
