"""Numbers with standard errors, and the planner's goal for them: what `rtol`, `atol` and `samples` ask."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._kernels.buffers import Floats
from .planner import CLEARLY, STAGE_FACTOR

# From the values, the standard error that each may have.
Allowed = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Approximation:
    """Values with standard errors, which have `dof` degrees of freedom.

    `doubt` names what could not be ruled out, such as a singular matrix, for which no standard error allows.
    """

    value: Floats
    error: Floats
    dof: float = math.inf
    doubt: str = ""

    @classmethod
    def exact(cls, value: Floats | float) -> Approximation:
        return cls(np.asarray(value), np.zeros(np.shape(value)))

    @classmethod
    def joined(cls, parts: Sequence[Approximation]) -> Approximation:
        """Returns the rows of the parts, one after another."""
        value, error = np.concatenate([p.value for p in parts]), np.concatenate([p.error for p in parts])
        return cls(value, error, min(part.dof for part in parts))


@dataclass(frozen=True)
class Tolerance:
    """The standard errors that the user `asked` for, and those that the call has by `default`.

    `summary` reduces the entries' ratios of error to allowance to the one number that must not pass 1. With
    `samples`, that many are taken whatever the error; the tolerance then only sets what else is free, such as
    the length of Lanczos runs.
    """

    asked: Allowed
    default: Allowed
    summary: Callable[[Floats], float] = np.max
    samples: int | None = None
    # A stage allows this multiple of the default, where that is more than was asked.
    stage: float = 0.0
    allowance = math.inf

    @classmethod
    def of(
        cls,
        default_rtol: float,
        rtol: float | None,
        atol: float | None = None,
        *,
        small: Callable[[Floats], Floats | float] = np.zeros_like,
        summary: Callable[[Floats], float] = np.max,
        samples: int | None = None,
    ) -> Tolerance:
        """Allows atol + rtol·|value|. Without atol, a value counts as at least `small`."""

        def default(value: Floats) -> Floats:
            return default_rtol * np.maximum(abs(value), small(value))

        def asked(value: Floats) -> Floats:
            if atol:
                return atol + (rtol or 0) * abs(value)
            return (rtol or default_rtol) * np.maximum(abs(value), small(value) if atol is None else 0)

        return cls(asked, default, summary, samples)

    def allowed(self, value: Floats) -> Floats:
        """Returns the standard error that each of these values may have."""
        asked = self.asked(value)
        return np.maximum(asked, self.stage * self.default(value)) if self.stage else asked

    @property
    def rtol(self) -> float:
        """The error that is allowed of the value 1, up to 1, for guessing prices before there is a value."""
        return min(float(self.allowed(np.ones(1))[0]), 1.0)

    def ratio(self, value: Floats, error: Floats) -> float:
        """Returns how many times too large these errors are."""
        with np.errstate(all="ignore"):
            ratios = np.where(error == 0, 0, error / self.allowed(value))
        return float(self.summary(np.nan_to_num(ratios, nan=1e100, posinf=1e100).clip(max=1e100)))

    def stages(self) -> Iterator[Tolerance]:
        return (replace(self, stage=float(STAGE_FACTOR) ** -k) for k in itertools.count())

    def shortfall(self, estimate: Approximation) -> float:
        if self.samples:
            return 0.0
        return max(self.ratio(estimate.value, estimate.error), 2 * CLEARLY * bool(estimate.doubt))

    def complaint(self, estimate: Approximation) -> str | None:
        if estimate.doubt:
            return f"and could not rule out {estimate.doubt}"
        if (shortfall := self.shortfall(estimate)) <= CLEARLY:
            return None
        times = f"{shortfall:.3g} times" if shortfall < 1e6 else "far above"
        return (
            f"with a standard error {times} the tolerance (the largest is {np.max(estimate.error):.3g}); "
            "the result reports the error that was reached"
        )
