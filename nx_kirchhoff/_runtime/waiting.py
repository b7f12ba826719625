"""Runs a long call of compiled code on another thread, so that the main thread still hears Ctrl-C."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

import numpy as np

from .._kernels.buffers import Flag
from .places import POLL, awaited

T = TypeVar("T")

# Counted work, in nanoseconds, up to which a call runs directly: the time between two checks for Ctrl-C.
BRIEF_WORK = POLL * 1e9


def unstoppable(function: Callable[[], T], work: float) -> T:
    """Returns `function()`, which must release the GIL. After Ctrl-C it runs to its end in the background."""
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
    """Returns `function(stop)`, which must release the GIL and end early once Ctrl-C sets that flag."""
    stop = np.zeros(1, np.int32)
    try:
        return unstoppable(lambda: function(stop), work)
    finally:
        stop[0] = 1
