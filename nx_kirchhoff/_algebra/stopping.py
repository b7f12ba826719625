"""Long calls of C from objects that outlive a job, such as the operators that users hold."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._compiled import Flag
from .._runtime import unstoppable

T = TypeVar("T")


def stoppable(function: Callable[[Flag], T], work: float) -> T:
    """Calls a function that releases the GIL and heeds a flag, which Ctrl-C sets."""
    stop = np.zeros(1, np.int32)
    try:
        return unstoppable(lambda: function(stop), work)
    finally:
        stop[0] = 1
