"""Running one call's tasks: on threads, an executor or Dask, with progress and a prompt Ctrl-C.

What a task computes depends on its arguments alone, and results come back in order. So neither the number
of workers nor the place where they run changes a single bit.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from itertools import islice
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from . import _arguments
from ._kernels import Flag
from ._progress import Progress

T = TypeVar("T")
Seed = (
    int
    | np.integer[Any]
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)
Executor = Any  # A concurrent.futures.Executor, a Dask Client, or None.
Task = Callable[..., T]  # task(shared, stop, *arguments)

# Counted work, in nanoseconds on a typical core, that a task should hold to be worth handing to a thread.
TASK_WORK = 1e7
# The same for another process, to which it is sent in batches; and the least batches to share out.
REMOTE_WORK, REMOTE_BATCHES = 5e8, 8
# Batches in flight on an executor, whose size is not known.
REMOTE_WINDOW = 256
# Seconds between looks for Ctrl-C, which does not end a wait on every system.
POLL = 0.1
# How often data that Dask lost with its workers is sent again.
RESENDS = 3


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Resources:
    """What an estimator's calls share: the generator, where to run, and the data already on a cluster."""

    def __init__(self, rng: Any, workers: int | None, executor: Any, progress: bool | None) -> None:
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
            )
        if progress is not None and not isinstance(progress, bool | np.bool_):
            raise TypeError(f"progress must be True, False or None, not {progress!r}")
        self.workers = None if workers is None else _arguments.whole(workers, "workers")
        self.rng = np.random.default_rng(rng)
        self.executor, self.progress = executor, progress
        self._scattered: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Resources, (self.rng, self.workers, None, self.progress)  # An executor stays in its process.

    @property
    def on_dask(self) -> bool:
        return hasattr(self.executor, "scatter")

    def handle(self, shared: Any, lost: Any = None) -> Any:
        """What to submit for `shared`. On Dask it goes to each worker once, or again if `lost` there."""
        if not self.on_dask:
            return shared
        with self._lock:
            if self._scattered.get(shared, lost) is lost:
                self._scattered[shared] = self.executor.scatter([shared], broadcast=True, hash=False)[0]
            return self._scattered[shared]


def _run_batch(task: Task[T], shared: Any, stop: Flag, batch: list[tuple[Any, ...]]) -> list[T]:
    return [task(shared, stop, *arguments) for arguments in batch]


def _result(future: Any) -> Any:
    while True:
        try:
            return future.result(POLL)
        except TimeoutError:
            if future.done():
                return future.result()


class Job:
    """One call. Leaving its `with` block, by Ctrl-C too, stops all that it started."""

    def __init__(self, resources: Resources) -> None:
        self.rng = np.random.default_rng(resources.rng.integers(2**63, size=4))
        self.workers = resources.workers or usable_cores()
        self.stop: Flag = np.zeros(1, np.int32)
        self.progress = Progress(resources.progress)
        self._resources = resources
        self._pool = ThreadPoolExecutor(self.workers, "nx_kirchhoff")

    def __enter__(self) -> Job:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop[0] = 1
        self._pool.shutdown(cancel_futures=True)
        self.progress.close()

    def key(self) -> int:
        """A fresh key, from which each sample derives a stream of its own."""
        return int(self.rng.integers(2**63))

    def call(self, function: Callable[[], T], work: float) -> T:
        """Calls a function that heeds `stop`: off this thread, unless it is sure to be brief."""
        if work <= TASK_WORK:
            return function()
        future = self._pool.submit(function)
        while True:
            try:
                return future.result(POLL)
            except TimeoutError:
                self.progress.advance(0)

    def together(self, function: Callable[..., object], arguments: list[tuple[Any, ...]]) -> None:
        """Brief calls side by side, the first on this thread."""
        others = [self._pool.submit(function, *own) for own in arguments[1:]]
        function(*arguments[0])
        for future in others:
            future.result()

    def map_here(
        self, task: Task[T], shared: Any, arguments: Iterable[tuple[Any, ...]], count: int, work: float
    ) -> Iterator[T]:
        """`map` on this thread."""
        self.progress.plan(count * work)
        for own in arguments:
            yield task(shared, self.stop, *own)
            self.progress.advance(work)

    def map(
        self, task: Task[T], shared: Any, arguments: Iterable[tuple[Any, ...]], count: int, work: float
    ) -> Iterator[T]:
        """The results, in order, of `count` tasks of about `work` each. Only a few are pending at a time."""
        self.progress.plan(count * work)
        remote, pending = self._resources.executor is not None, iter(arguments)
        size = max(1, min(int(REMOTE_WORK / work), count // REMOTE_BATCHES)) if remote else 1
        window = REMOTE_WINDOW if remote else 2 * self.workers
        flying: deque[tuple[Any, Any, list[tuple[Any, ...]]]] = deque()
        try:
            while True:
                while len(flying) < window and (batch := list(islice(pending, size))):
                    flying.append(self._submit(task, shared, batch))
                if not flying:
                    return
                results = self._collect(flying, task, shared)
                self.progress.advance(len(results) * work)
                yield from results
        finally:
            for future, _, _ in flying:
                future.cancel()

    def _submit(self, task: Task[T], shared: Any, batch: list[tuple[Any, ...]], lost: Any = None) -> Any:
        handle = self._resources.handle(shared, lost)
        options: dict[str, Any] = {"pure": False} if self._resources.on_dask else {}
        executor: Any = self._resources.executor or self._pool
        return executor.submit(_run_batch, task, handle, self.stop, batch, **options), handle, batch

    def _collect(self, flying: deque[Any], task: Task[T], shared: Any) -> list[T]:
        resends = RESENDS if self._resources.on_dask else 0
        while True:
            future, handle, batch = flying[0]
            try:
                # A timeout would cancel Dask's transfer under way, and with it the next that shares it.
                results = future.result() if self._resources.on_dask else _result(future)
            except CancelledError:  # Dask reruns a dead worker's tasks, but cannot remake scattered data.
                if not resends:
                    raise
                flying[0], resends = self._submit(task, shared, batch, lost=handle), resends - 1
            else:
                flying.popleft()
                return results
