"""Checks of the arguments that users pass. Each error message names the argument."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.buffers import Floats


def _is_real(value: object) -> bool:
    """Returns whether it is a real number. A duration is not, though numpy counts it among the integers."""
    return isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64)


def real_array(values: ArrayLike, name: str) -> Floats:
    """Returns a float64 copy. Unlike numpy's conversion, it refuses complex numbers, strings and None."""
    array = np.asarray(values)
    boxed = array.dtype == object and all(map(_is_real, array.flat))
    if array.dtype.kind not in "biuf" and not boxed:
        found = type(values).__name__ if array.ndim == 0 else f"an array of {array.dtype}"
        raise TypeError(f"{name} must be a real number or an array of real numbers, not {found}")
    return array.astype(np.float64, copy=not isinstance(values, list))  # A list has been copied already.


def choice(value: object, name: str, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def function(value: object, name: str) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be a function of an array of eigenvalues, not {type(value).__name__}")


def finite(value: ArrayLike, name: str) -> float:
    number = real_array(value, name)
    if number.ndim:
        raise TypeError(f"{name} must be one number, not an array of shape {number.shape}")
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    return float(number)


def positive(value: ArrayLike, name: str, *, or_zero: bool = False) -> float:
    number = finite(value, name)
    if number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be {'zero or ' if or_zero else ''}positive, not {number:g}")
    return number


def positive_grid(values: ArrayLike, name: str, *, or_zero: bool = False) -> Floats:
    """Returns one positive number, or a sequence of them, as a one-dimensional array."""
    grid = np.atleast_1d(real_array(values, name))
    if grid.ndim != 1 or not grid.size:
        raise ValueError(f"{name} must be a number or a flat, non-empty sequence, not of shape {grid.shape}")
    for extreme in (grid.min(), grid.max()):
        positive(extreme, f"every value in {name}", or_zero=or_zero)
    return grid


def whole(value: object, name: str, most: int | None = None) -> int:
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a positive integer, not {value!r}")
    if int(value) < 1:
        raise ValueError(f"{name} must be a positive integer, not {value}")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} must be at most {most}, not {value}")
    return int(value)


def samples_or_tolerance(samples: int | None, **tolerances: float | None) -> int | None:
    """Returns `samples`, after checking that it and the tolerances are valid and not both given."""
    given = {name: value for name, value in tolerances.items() if value is not None}
    if samples is not None and given:
        raise ValueError(f"give samples or {' and '.join(given)}, not both: each sets the amount of work")
    values = [positive(value, name, or_zero=len(tolerances) > 1) for name, value in given.items()]
    if len(values) == len(tolerances) and not any(values):
        raise ValueError(f"{' or '.join(tolerances)} must be positive")
    return None if samples is None else whole(samples, "samples")
