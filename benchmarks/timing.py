"""The clock, and the unit of one sparse product."""

import statistics
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

T = TypeVar("T")
# Work is repeated this often, unless it has already taken this many seconds.
REPEATS, PATIENCE = 5, 2.0
# The unit divides every figure of its row, so it is repeated more.
UNIT_REPEATS = 15


def timed(work: Callable[[int], T], repeats: int = REPEATS) -> tuple[float, list[T]]:
    """The median seconds of `work(seed)` over the seeds 0, 1, ..., and its results."""
    times: list[float] = []
    results = []
    while len(times) < repeats and sum(times) < PATIENCE:
        start = time.perf_counter()
        results.append(work(len(times)))
        times.append(time.perf_counter() - start)
    return statistics.median(times), results


def seconds(work: Callable[[int], object], repeats: int = REPEATS) -> float:
    """As `timed`, but each result is dropped at once."""
    return timed(lambda seed: work(seed) is None, repeats)[0]


def product_seconds(matrix: sp.csr_array) -> float:
    vector = np.ones(matrix.shape[0])
    return seconds(lambda _: matrix @ vector, UNIT_REPEATS)
