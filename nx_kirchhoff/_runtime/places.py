"""Where a job's tasks run: one small interface, and its forms for threads and for any executor."""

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

# The counted work worth sending to another process, in one batch; and the least batches to share out.
REMOTE_WORK, REMOTE_BATCHES = 5e8, 8
# Batches in flight on an executor, whose size is not known.
REMOTE_WINDOW = 256
# Seconds between looks for Ctrl-C, which does not end a wait on every system.
POLL = 0.1


class Executor(Protocol):
    """A concurrent.futures.Executor, or a Dask Client."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Any: ...


class Pending(Protocol[T]):
    """A batch under way."""

    def result(self) -> tuple[list[T], Report]: ...
    def cancel(self) -> None: ...


class Place(Protocol):
    """`window` batches may be under way at once."""

    window: int

    def batch_size(self, count: int, work: float) -> int:
        """The tasks to send together, out of `count` with about `work` each."""

    def submit(self, task: Task[T], shared: object, stop: Flag, batch: Batch) -> Pending[T]: ...


def run_batch(task: Task[T], shared: object, stop: Flag, batch: Batch) -> tuple[list[T], Report]:
    """The results of the tasks, and a report of the operations that they took."""
    with reporting() as report:
        return [task(shared, stop, *arguments) for arguments in batch], report


def awaited(future: Future[T]) -> T:
    while True:
        try:
            return future.result(POLL)
        except TimeoutError:
            if future.done():
                return future.result()


@dataclass(frozen=True)
class _Polled(Generic[T]):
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
        return _Polled(self._executor.submit(run_batch, task, shared, stop, batch))


class Threads(Pool):
    """A job's own threads."""

    def __init__(self, executor: Executor, workers: int) -> None:
        super().__init__(executor)
        self.window = 2 * workers

    def batch_size(self, count: int, work: float) -> int:
        return 1
