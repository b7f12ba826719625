"""Arrays by node that may be stored as one constant, and scaling by powers of two.

On an unweighted or regular graph many arrays by node hold a single value. They are kept as broadcast arrays,
which take no memory, and which the C kernels read without streaming them.
"""

from __future__ import annotations

import math

import numpy as np

from .._kernels.buffers import Floats

EPSILON = float(np.finfo(np.float64).eps)
# A difference may be this many times smaller than its terms. By judgement: it keeps about ten digits.
MAX_CANCELLATION = 1e6


def constant(value: float, n: int) -> Floats:
    """Returns a read-only array of length n that stores one number."""
    return np.broadcast_to(np.float64(value), n)


def distinct(values: Floats) -> Floats:
    """Returns the values, or just one of them if they are stored as a constant."""
    return values[:1] if values.strides == (0,) else values


def compact(values: Floats) -> Floats:
    """Returns the values, stored as a constant if they are all equal."""
    same = values[0] == values[-1] and distinct(values).min() == distinct(values).max()
    return constant(values[0], len(values)) if same else values


def unit_for(size: float) -> float:
    """Returns the power of two that brings `size` into [1/2, 1). Multiplying by it rounds nothing."""
    return math.ldexp(1.0, -math.frexp(size)[1])
