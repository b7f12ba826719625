"""Library calls that cannot be stopped, made so that Ctrl-C is still heard."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

import numpy as np

from .._kernels.buffers import Flag
from .places import awaited

T = TypeVar("T")

# Counted work, a tenth of a second, for which a call may stay deaf.
BRIEF_WORK = 1e8


def unstoppable(function: Callable[[], T], work: float) -> T:
    """Calls a function that releases the GIL. After Ctrl-C it runs on to its end, on a thread of its own."""
    if work <= BRIEF_WORK:
        return function()
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=(run,), name="unstoppable", daemon=True).start()
    return awaited(future)


def stoppable(function: Callable[[Flag], T], work: float) -> T:
    """Calls a function that releases the GIL and heeds a flag, which Ctrl-C sets."""
    stop = np.zeros(1, np.int32)
    try:
        return unstoppable(lambda: function(stop), work)
    finally:
        stop[0] = 1
