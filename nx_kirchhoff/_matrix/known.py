"""Eigenvalues that are known to round-off, and how they are grouped into repeated ones."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._kernels.buffers import Counts, Floats
from .arrays import EPSILON

# A computed eigenvalue within round-off of a decimal with this many digits is taken to be that decimal.
# So 2.9999999999999996 is counted by F(3).
DIGITS = 9
# The usual round-off of a dense eigenvalue, in roundings of the norm. A judgement.
USUAL_ROUNDINGS = 4


@dataclass(frozen=True, eq=False)
class KnownEigenvalues:
    """Eigenvalues, repeated and unsorted, each with a bound on its round-off.

    If there are `repeats`, each value stands for that many eigenvalues, as a graph on a cluster needs.
    """

    values: Floats = field(default_factory=lambda: np.empty(0))
    errors: Floats = field(default_factory=lambda: np.empty(0))
    repeats: Counts | None = None

    @property
    def counts(self) -> Counts:
        """The number of eigenvalues that each value stands for."""
        return np.broadcast_to(np.int64(1), len(self.values)) if self.repeats is None else self.repeats

    @classmethod
    def of(cls, values: Floats, repeats: Counts | None = None) -> KnownEigenvalues:
        """For values that went through a few roundings only."""
        return cls(values, 8 * EPSILON * abs(values), repeats)

    @classmethod
    def joined(cls, parts: list[KnownEigenvalues]) -> KnownEigenvalues:
        parts = [cls(), *parts]
        values, errors = np.concatenate([p.values for p in parts]), np.concatenate([p.errors for p in parts])
        is_plain = all(part.repeats is None for part in parts)
        return cls(values, errors, None if is_plain else np.concatenate([p.counts for p in parts]))

    def __len__(self) -> int:
        return len(self.values) if self.repeats is None else int(self.repeats.sum())

    def __add__(self, other: KnownEigenvalues) -> KnownEigenvalues:
        return KnownEigenvalues.joined([self, other])

    def likely_errors(self, zeros: float, precision: float) -> Floats:
        """Returns the usual round-off in each value, which is well below its bound.

        It is 0 for a value from a closed form, and for up to this many `zeros`, which are taken to be exact.
        Any other zero may stand for a value as large as its bound.
        """
        usual = np.minimum(self.errors, USUAL_ROUNDINGS * precision * abs(self.values).max(initial=0))
        errors = np.where(self.errors > 8 * EPSILON * abs(self.values), usual, 0)
        own = np.flatnonzero(self.values == 0)
        own = own[np.argsort(self.errors[own], kind="stable")]
        errors[own] = np.where(np.arange(len(own)) < zeros, 0, self.errors[own])
        return errors

    def atoms(self) -> tuple[Floats, Counts]:
        """Returns the distinct values and their multiplicities. Values within round-off count as one."""
        if not len(self):
            return self.values, np.empty(0, np.int64)
        order = self.values.argsort()
        values, errors, is_edge = self.values[order], self.errors[order], np.ones(len(order) + 1, bool)
        is_edge[1:-1] = values[1:] - values[:-1] > np.minimum(
            errors[1:] + errors[:-1], 1e-6 * abs(values[1:])
        )
        (edges,) = is_edge.nonzero()
        middle = (edges[1:] + edges[:-1]) // 2
        ranks = edges if self.repeats is None else np.append(0, self.repeats[order].cumsum())[edges]
        atoms, counts = _short_decimals(values[middle], errors[middle]), ranks[1:] - ranks[:-1]
        if (atoms[1:] <= atoms[:-1]).any():  # Rounding to short decimals has brought two values together.
            atoms, group = np.unique(atoms, return_inverse=True)
            counts = np.bincount(group, counts)
        return atoms, counts.astype(np.int64)


def _short_decimals(values: Floats, errors: Floats) -> Floats:
    exponent = DIGITS - 1 - np.floor(np.log10(abs(values) + (values == 0)))
    power = 10.0 ** np.minimum(np.maximum(exponent, 0), 22)  # These powers of ten are exact.
    short = np.rint(values * power) / power
    return np.where(abs(short - values) <= errors, short, values)
