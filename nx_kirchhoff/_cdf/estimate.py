"""An estimate of the distribution with its error at every point, and how two of them are joined.

Everything here is on a `Target`'s scale: x is unit·eigenvalue, and shares are of the unknown eigenvalues.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np

from .._kernels.buffers import Floats
from .._results.curve import Curve

# The mean size of a normal variable, in standard deviations.
MEAN_SIZE = math.sqrt(2 / math.pi)
# Of two sketches, each counts as this power of the other's error: the better one all but decides.
PREFERENCE = 4
# The step just before 0, where the next float would make slopes overflow.
TINY = 1e-200


def just_before(x: Floats) -> Floats:
    return np.minimum(np.nextafter(x, -np.inf), x - TINY)


@dataclass(frozen=True, eq=False)
class Sketch:
    """Functions that are linear between the increasing `x`. A jump starts `just_before` its place.

    `bias` is the likely size of the error that more samples would leave, and `noise` the standard deviation
    of the rest. `doubt` is what a repeated eigenvalue or a cluster, of which there is a hint, could add.
    """

    x: Floats
    value: Floats
    bias: Floats
    noise: Floats
    doubt: Floats

    def at(self, x: Floats) -> Sketch:
        return Sketch(x, *(np.interp(x, self.x, getattr(self, field.name)) for field in fields(self)[1:]))

    @property
    def error(self) -> Floats:
        return np.sqrt(self.bias**2 + (MEAN_SIZE * self.noise) ** 2)

    def quantile(self, shares: Floats) -> Floats:
        return np.interp(shares, self.value, self.x)

    def curve(self) -> Curve:
        x = np.append(np.where(self.x[:-1] == just_before(self.x[1:]), self.x[1:], self.x[:-1]), self.x[-1])
        return Curve(np.concatenate([x[:1], x, x[-1:]]), np.concatenate([[0], monotone(self.value), [1]]))


def knots_of(curve: Curve) -> tuple[Floats, Floats]:
    """Increasing knots for a `Sketch`, and the values there."""
    x = np.unique(np.append(curve.x, just_before(curve.x[1:][curve.x[1:] == curve.x[:-1]])))
    return x, curve(x)


def monotone(values: Floats) -> Floats:
    """Halfway between the nearest distribution functions above and below."""
    return ((np.maximum.accumulate(values) + np.minimum.accumulate(values[::-1])[::-1]) / 2).clip(0, 1)


def blend(first: Sketch | None, second: Sketch) -> Sketch:
    """At each point, mostly the sketch with the smaller error."""
    if first is None:
        return second
    x = np.union1d(first.x, second.x)
    one, two = first.at(x), second.at(x)
    share = 1 / (1 + ((two.error + 1e-30) / (one.error + 1e-30)) ** PREFERENCE)
    parts = [getattr(one, f.name) * (1 - share) + getattr(two, f.name) * share for f in fields(one)[1:]]
    return Sketch(x, monotone(parts[0]), *parts[1:])
