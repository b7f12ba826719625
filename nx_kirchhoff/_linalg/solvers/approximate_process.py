"""The one call of approx-chol. The file also runs as a child process, so it imports nothing of this package.

The script writes `READY`, and then reads pickles from its input: a Laplacian, and blocks of vectors, each of
which it answers.
"""

from __future__ import annotations

import os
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
# It ends whatever Python printed at start-up. Only replies follow it.
READY = b"approx-chol is ready\n"


def factored(laplacian: Laplacian) -> Callable[[Floats], Floats]:
    """Returns a function that applies an approximate pseudoinverse to rows. Its seed is fixed."""
    config = approx_chol.Config(seed=0, backend=approx_chol.Backend.Approximate())
    factor = approx_chol.factorize_raw(*laplacian, len(laplacian[0]) - 1, config)
    return lambda rows: np.array([factor.solve(row) for row in rows])


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    with suppress(EOFError), open(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # What is printed from now on cannot mix with the replies.
        replies.write(READY)
        replies.flush()
        solve = factored(pickle.load(sys.stdin.buffer))
        while True:
            pickle.dump(solve(pickle.load(sys.stdin.buffer)), replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()


if __name__ == "__main__":
    _serve()
