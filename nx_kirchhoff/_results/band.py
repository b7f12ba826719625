"""The confidence band of a fitted distribution: what the evidence leaves open, plus sampling noise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._kernels.buffers import Floats
from .._runtime.storage import State
from .curve import Band, Curve
from .estimate import critical_value
from .moment_band import MomentBand


@dataclass(frozen=True, eq=False)
class Bracket:
    """Bounds on a distribution at the sorted `x`, but for noise with the standard deviation `noise`."""

    x: Floats
    low: Floats
    high: Floats
    noise: Floats

    def bounds(self, at: Floats, z: float) -> tuple[Floats, Floats]:
        """Between its points, a bound holds because a distribution function never decreases."""
        low = np.append(0, np.maximum.accumulate(self.low - z * self.noise))
        high = np.append(np.minimum.accumulate((self.high + z * self.noise)[::-1])[::-1], 1)
        return low[np.searchsorted(self.x, at, "right")], high[np.searchsorted(self.x, at, "left")]


def probe_noise(low: Floats, high: Floats, dimension: int, probes: float) -> Floats:
    """Random signs count k of n eigenvalues with a variance of at most 2k(1 − k/n); k is taken generously."""
    share = np.clip(0.5, low, high)
    return np.sqrt(2 * (np.maximum(share * (1 - share), 0) + 4 / (dimension * probes)) / (dimension * probes))


@dataclass(frozen=True, eq=False)
class FittedBand:
    """The intersection of brackets on the distribution of `count` eigenvalues, on the scale unit·x.

    None lies outside `floor` to `ceiling`.
    """

    brackets: tuple[Bracket, ...]
    count: int
    unit: float
    floor: float
    ceiling: float

    def state(self) -> State:
        return {"kind": "brackets", **vars(self), "brackets": [vars(bracket) for bracket in self.brackets]}

    def bounds(self, x: Floats, confidence_level: float) -> tuple[Floats, Floats]:
        z = critical_value((1 - confidence_level) / len(self.brackets))
        with np.errstate(over="ignore"):
            lows, highs = zip(*(bracket.bounds(x * self.unit, z) for bracket in self.brackets), strict=True)
        low, high = np.max(lows, axis=0).clip(0, 1), np.min(highs, axis=0).clip(0, 1)
        low, high = np.minimum(low, high), np.maximum(low, high)
        slack = 1e-12 * abs(self.ceiling)
        low, high = np.where(x > self.ceiling + slack, 1, low), np.where(x < self.floor, 0, high)
        return self.count * np.minimum(low, high), self.count * np.maximum(high, low * (x > self.ceiling))


@dataclass(frozen=True, eq=False)
class Envelope:
    """Around the shares `value` of `count` eigenvalues: an error of the standard `deviation`, and `doubt`.

    All are linear between the increasing `x`.
    """

    x: Floats
    value: Floats
    deviation: Floats
    doubt: Floats
    count: int

    def state(self) -> State:
        return {"kind": "envelope", **vars(self)}

    def bounds(self, x: Floats, confidence_level: float) -> tuple[Floats, Floats]:
        radius = critical_value(1 - confidence_level) * self.deviation + self.doubt
        low, high = (np.interp(x, self.x, self.value + side * radius).clip(0, 1) for side in (-1, 1))
        return self.count * low, self.count * high


def band_from_state(state: State) -> Band:
    fields = {name: value for name, value in state.items() if name != "kind"}
    if state["kind"] == "moments":
        return MomentBand(**fields)
    if state["kind"] == "envelope":
        return Envelope(**fields)
    brackets = tuple(Bracket(**bracket) for bracket in fields.pop("brackets"))
    return FittedBand(brackets, **fields)


def without(bracket: Bracket, known: Curve) -> Bracket:
    """The bracket of what is left of a distribution when the `known` part is taken out."""
    rest, taken = 1 - known.y[-1], known(bracket.x)
    return replace(
        bracket,
        low=(bracket.low - taken) / rest,
        high=(bracket.high - taken) / rest,
        noise=bracket.noise / rest,
    )
