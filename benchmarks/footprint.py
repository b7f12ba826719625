"""The time and the peak memory of one call, in a process that holds nothing but the input."""

import resource
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import nx_kirchhoff as nxk

from . import ours, timing
from .isolation import Failure, last_report

PARTS = ("data", "indices", "indptr")
# Seconds after which a call is ended.
DEADLINE = 240.0
# The bytes in the unit of ru_maxrss.
RSS_UNIT = 1 if sys.platform == "darwin" else 1024

Call = Callable[[nxk.Estimator], object]


class Footprint(NamedTuple):
    seconds: float
    peak_bytes: int


def csr_bytes(W: sp.csr_array) -> int:
    return sum(getattr(W, part).nbytes for part in PARTS)


def _peak() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * RSS_UNIT


def _run(folder: str, call: Call, workers: int) -> Iterator[Footprint]:
    # Raw arrays load in place, whereas unpickling would leave a higher peak to hide behind.
    data, indices, indptr = (np.load(Path(folder, f"{part}.npy")) for part in PARTS)
    W = sp.csr_array((data, indices, indptr), shape=(indptr.size - 1,) * 2)
    before = _peak()

    def growth(seed: int) -> int:
        call(ours.estimator(W, seed, workers=workers))
        return _peak() - before

    seconds, peaks = timing.timed(growth)
    yield Footprint(seconds, peaks[0])


def measure(W: sp.csr_array, call: Call, workers: int) -> Footprint | Failure:
    """Set-up included. The peak is the growth of resident memory during the first run."""
    with tempfile.TemporaryDirectory() as folder:
        for part in PARTS:
            np.save(Path(folder, part), getattr(W, part))
        return last_report(_run, folder, call, workers, cap=DEADLINE)
