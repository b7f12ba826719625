"""Work until a tolerance is met, on whichever evidence promises to get there for the least counted work."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._kernels.buffers import Floats
from .report import fall_short
from .tally import ENOUGH

# The budget of a call: this counted work, about ten seconds, plus so many products.
BUDGET_WORK, BUDGET_PRODUCTS = 1e10, 2000
# A goal that needs this many budgets is given up after the share below.
HOPELESS, TOKEN_SHARE = 20, 0.1
# An error this many times its goal is clearly short of it.
CLEARLY = 1.25
# Work grows by these factors at least and at most, and aims a little past what seems needed.
LEAST_GROWTH, MOST_GROWTH, MARGIN = 1.1, 8, 1.1
# So many samples are taken at once if they cost no more than this: their spread is then well known.
OPENING_SAMPLES, OPENING_WORK = 64, 5e7


@dataclass(frozen=True)
class Approximation:
    """`doubt` is what could not be ruled out, and no standard error can allow for."""

    value: Floats
    error: Floats
    dof: float = math.inf
    doubt: str = ""

    @classmethod
    def exact(cls, value: Floats | float) -> Approximation:
        return cls(np.asarray(value), np.zeros(np.shape(value)))

    @classmethod
    def joined(cls, parts: Sequence[Approximation]) -> Approximation:
        """The rows of the parts, one after another."""
        value, error = np.concatenate([p.value for p in parts]), np.concatenate([p.error for p in parts])
        return cls(value, error, min(part.dof for part in parts))


@dataclass(frozen=True)
class Goal:
    """The standard error allowed, from the values; `typical` picks the entry that must meet it."""

    allowed: Callable[[Floats], Floats]
    typical: Callable[[Floats], float] = np.max

    def shortfall(self, value: Floats, error: Floats) -> float:
        with np.errstate(all="ignore"):
            ratio = np.where(error == 0, 0, error / self.allowed(value))
        return float(self.typical(np.nan_to_num(ratio, nan=1e100, posinf=1e100).clip(max=1e100)))

    def missed_by(self, reading: Approximation) -> float:
        """The shortfall, which is clear while a doubt remains."""
        return max(self.shortfall(reading.value, reading.error), 2 * CLEARLY * bool(reading.doubt))


def allowed_error(
    value: Floats, small: Floats | float, rtol: float | None, atol: float | None, default: float
) -> Floats:
    """atol + rtol·|value|. Without atol, a value below `small` counts as that, so one near zero ends too."""
    if atol:
        return atol + (rtol or 0) * abs(value)
    return (rtol or default) * np.maximum(abs(value), small if atol is None else 0)


class Source(ABC):
    """Evidence that more work makes more precise."""

    reading: Approximation | None = None
    work = 0.0

    @abstractmethod
    def need(self, goal: Goal) -> float:
        """The further work that the goal seems to need; infinite if no work would help."""

    @abstractmethod
    def grow(self, goal: Goal, allowance: float) -> None:
        """Does some of that work, within about `allowance`."""


class Sampled(Source):
    """A mean of independent samples."""

    count = 0
    sample_work: float
    least_samples, opening_samples, opening_work = 1, OPENING_SAMPLES, OPENING_WORK
    # Whether the error of few samples is only a bound, which a few more may well undercut.
    bounded_when_few = True

    @abstractmethod
    def draw(self, samples: range) -> Approximation:
        """Adds the samples, and returns the reading of all so far."""

    def add(self, count: int) -> Approximation:
        self.reading = self.draw(range(self.count, self.count + count))
        self.count += count
        self.work += count * self.sample_work
        return self.reading

    def _wanted(self, goal: Goal) -> float:
        if self.reading is None:
            cheap = self.opening_work // self.sample_work
            return float(np.clip(cheap, self.least_samples, self.opening_samples))
        total = MARGIN * self.count * goal.shortfall(self.reading.value, self.reading.error) ** 2
        if self.count < ENOUGH and self.bounded_when_few:
            total = min(total, ENOUGH)
        return max(total, LEAST_GROWTH * self.count) - self.count

    def need(self, goal: Goal) -> float:
        return self._wanted(goal) * self.sample_work

    def grow(self, goal: Goal, allowance: float) -> None:
        most = max(MOST_GROWTH * self.count, self.opening_samples)
        self.add(max(1, math.ceil(min(self._wanted(goal), most, allowance / self.sample_work))))


class Priced(Protocol):
    @property
    def product_work(self) -> float:
        """The counted work of one product."""


def budget_for(matrix: Priced) -> float:
    return BUDGET_WORK + BUDGET_PRODUCTS * matrix.product_work


def warn_of_doubt(reading: Approximation, what: str) -> None:
    fall_short(f"{what} stopped at its budget of work, and could not rule out {reading.doubt}")


def refine(
    sources: Sequence[Source], goal: Goal, budget: float, what: str, reserve: float = 0.0
) -> Approximation:
    """The first reading to meet the goal, or the best one, with a warning, when the budget is spent.

    The `reserve` is added to the budget only while that promises to meet the goal.
    """
    while True:
        source = min(sources, key=lambda candidate: candidate.need(goal))
        readings = [(goal.missed_by(s.reading), s.reading) for s in sources if s.reading]
        left = budget - sum(s.work for s in sources)
        if readings:
            shortfall, reading = min(readings, key=lambda pair: pair[0])
            need = source.need(goal)
            if need <= left + reserve:
                left += reserve
            if need > HOPELESS * budget and source.reading:
                left -= (1 - TOKEN_SHARE) * budget
            if shortfall <= 1 or left <= 0 or math.isinf(need):
                break
        source.grow(goal, left)
    if reading.doubt:
        warn_of_doubt(reading, what)
    elif shortfall > CLEARLY:
        times = f"{shortfall:.3g} times" if shortfall < 1e6 else "far above"
        fall_short(
            f"{what} stopped at its budget of work with a standard error {times} the tolerance "
            f"(the largest is {np.max(reading.error):.3g}); the result reports the error that was reached"
        )
    return reading
