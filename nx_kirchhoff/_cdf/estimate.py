"""An estimate of the CDF with its error at every point, and how two estimates are combined.

All estimates are of an `UnresolvedSpectrum`: x is the matrix's unit times an eigenvalue, and the values are
shares of the eigenvalues that are not known.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np

from .._kernels.buffers import Floats
from .._results.curve import Curve

# The mean size of a normal variable, in standard deviations.
MEAN_SIZE = math.sqrt(2 / math.pi)
# Two estimates are weighted by this power of each other's error. It is above the 2 of independent errors,
# since bias does not average out: the better one all but decides. Tuned on the benchmarks.
PREFERENCE = 4
# The step to the point just before 0, where the next float would make slopes overflow.
TINY = 1e-200


def just_before(x: Floats) -> Floats:
    return np.minimum(np.nextafter(x, -np.inf), x - TINY)


@dataclass(frozen=True, eq=False)
class CdfEstimate:
    """Functions that are linear between the increasing `x`. A jump starts `just_before` its place.

    `value` is the CDF. `bias` is the likely size of the error that more samples would leave, and `noise` the
    standard deviation of the rest. `doubt` is what a repeated eigenvalue or a cluster, of which there is only
    a hint, could add; it widens the confidence band, but is no part of the `error`.
    """

    x: Floats
    value: Floats
    bias: Floats
    noise: Floats
    doubt: Floats

    def at(self, x: Floats) -> CdfEstimate:
        """Returns the same functions, interpolated at other points."""
        return CdfEstimate(x, *(np.interp(x, self.x, getattr(self, part.name)) for part in fields(self)[1:]))

    @property
    def error(self) -> Floats:
        """The likely size of the whole error."""
        return np.sqrt(self.bias**2 + (MEAN_SIZE * self.noise) ** 2)

    def quantile(self, shares: Floats) -> Floats:
        return np.interp(shares, self.value, self.x)

    def curve(self) -> Curve:
        """Returns the CDF as a `Curve` from 0 to 1, in which jumps are upright."""
        x = np.append(np.where(self.x[:-1] == just_before(self.x[1:]), self.x[1:], self.x[:-1]), self.x[-1])
        return Curve(np.concatenate([x[:1], x, x[-1:]]), np.concatenate([[0], monotone(self.value), [1]]))


def knots_of(curve: Curve) -> Floats:
    """Returns the increasing `x` that a `CdfEstimate` needs to follow this curve, jumps included."""
    return np.unique(np.append(curve.x, just_before(curve.x[1:][curve.x[1:] == curve.x[:-1]])))


def point_masses(places: Floats, weights: Floats) -> Curve:
    """Returns the distribution function of these weights at these places."""
    if not len(places):
        return Curve(np.zeros(2), np.zeros(2))
    order = np.argsort(places, kind="stable")
    return Curve(np.repeat(places[order], 2), np.repeat(np.cumsum(np.append(0, weights[order])), 2)[1:-1])


def monotone(values: Floats) -> Floats:
    """Returns the mean of the nearest distribution functions above and below the values."""
    return ((np.maximum.accumulate(values) + np.minimum.accumulate(values[::-1])[::-1]) / 2).clip(0, 1)


def blend(first: CdfEstimate | None, second: CdfEstimate) -> CdfEstimate:
    """Returns a weighted mean of two estimates: at each point, mostly the one with the smaller error."""
    if first is None:
        return second
    x = np.union1d(first.x, second.x)
    one, two = first.at(x), second.at(x)
    share = 1 / (1 + ((two.error + 1e-30) / (one.error + 1e-30)) ** PREFERENCE)
    parts = [getattr(one, f.name) * (1 - share) + getattr(two, f.name) * share for f in fields(one)[1:]]
    return CdfEstimate(x, monotone(parts[0]), *parts[1:])
