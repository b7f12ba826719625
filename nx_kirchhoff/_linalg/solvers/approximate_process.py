"""The one call of approx-chol. The file also runs as a child process, so it imports nothing of this package.

The script reads pickles from its input: a Laplacian, then blocks of vectors, each of which it answers.
"""

from __future__ import annotations

import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

import approx_chol
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# The indptr, indices and values of CSR.
Laplacian = tuple[NDArray[np.uint32], NDArray[np.uint32], Floats]


def factored(laplacian: Laplacian) -> Callable[[Floats], Floats]:
    """Returns a function that applies an approximate pseudoinverse to rows. Its seed is fixed."""
    config = approx_chol.Config(seed=0, backend=approx_chol.Backend.Approximate())
    factor = approx_chol.factorize_raw(*laplacian, len(laplacian[0]) - 1, config)
    return lambda rows: np.array([factor.solve(row) for row in rows])


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    with suppress(EOFError):
        solve = factored(pickle.load(sys.stdin.buffer))
        while True:
            pickle.dump(solve(pickle.load(sys.stdin.buffer)), sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
