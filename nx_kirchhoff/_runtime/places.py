"""Where a job's tasks run: the interface `Place`, and its implementations for threads and for executors.

Tasks are sent in batches. "Work" is counted work, in nanoseconds on a typical core.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from .._kernels.buffers import Flag
from .report import Report, reporting

T = TypeVar("T")
Task = Callable[..., T]  # task(shared, stop, *arguments)
Batch = list[tuple[Any, ...]]  # The arguments of several tasks.

# The work of one batch for another process. Chosen by judgement: half a second hides the cost of sending it.
REMOTE_WORK = 5e8
# The fewest batches that tasks are cut into. Chosen by judgement, so that a short call uses several workers.
REMOTE_BATCHES = 8
# Batches in flight on an executor, whose size is unknown. Chosen by judgement, to keep a large cluster busy.
REMOTE_WINDOW = 256
# Seconds between checks for Ctrl-C, which does not end a wait on every system. Chosen to feel immediate.
POLL = 0.1


class Executor(Protocol):
    """A concurrent.futures.Executor, or a Dask Client."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Any: ...


class Pending(Protocol[T]):
    """A batch of tasks that has been submitted. `result` waits for what `run_batch` returns."""

    def result(self) -> tuple[list[T], Report]: ...
    def cancel(self) -> None: ...


class Place(Protocol):
    """Somewhere to run batches of tasks, of which at most `window` are under way at once."""

    window: int

    def batch_size(self, count: int, work: float) -> int:
        """Returns how many tasks to send together, out of `count` that take about `work` each."""

    def submit(self, task: Task[T], shared: object, stop: Flag, batch: Batch) -> Pending[T]: ...


def run_batch(task: Task[T], shared: object, stop: Flag, batch: Batch) -> tuple[list[T], Report]:
    """Runs the tasks, and returns their results with a report of the operations that they took."""
    with reporting() as report:
        return [task(shared, stop, *arguments) for arguments in batch], report


def awaited(future: Future[T], on_poll: Callable[[], None] = lambda: None) -> T:
    """Returns the future's result, waking every `POLL` seconds to hear Ctrl-C and to call `on_poll`."""
    while True:
        try:
            return future.result(POLL)
        except TimeoutError:
            if future.done():  # The task itself may have raised it.
                return future.result()
        on_poll()


@dataclass(frozen=True)
class _PoolBatch(Generic[T]):
    future: Future[tuple[list[T], Report]]

    def result(self) -> tuple[list[T], Report]:
        return awaited(self.future)

    def cancel(self) -> None:
        self.future.cancel()


class Pool:
    """A user's executor. It may be in other processes, which then receive `shared` with each batch."""

    window = REMOTE_WINDOW

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def batch_size(self, count: int, work: float) -> int:
        return max(1, min(int(REMOTE_WORK / work), count // REMOTE_BATCHES))

    def submit(self, task: Task[T], shared: object, stop: Flag, batch: Batch) -> Pending[T]:
        return _PoolBatch(self._executor.submit(run_batch, task, shared, stop, batch))


class Threads(Pool):
    """A job's own threads. They share its memory, so tasks are submitted one by one."""

    def __init__(self, executor: Executor, workers: int) -> None:
        super().__init__(executor)
        self.window = 2 * workers

    def batch_size(self, count: int, work: float) -> int:
        return 1
