"""A child process for whatever may crash, hang or leak, or must have its memory to itself."""

import multiprocessing
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, TypeVar

T = TypeVar("T")
# Seconds that a child may spend on imports and warming up, before its first report.
START_UP = 60.0


@dataclass(frozen=True)
class Failure:
    reason: str

    def __str__(self) -> str:
        return self.reason


def _report(pipe: Connection, work: Callable[..., Iterator[object]], arguments: tuple[Any, ...]) -> None:
    try:
        for report in work(*arguments):
            pipe.send(report)
    except ModuleNotFoundError as error:
        pipe.send(Failure(f"{error.name} is not installed"))
    except Exception as error:
        pipe.send(Failure(f"raised {type(error).__name__}"))
        raise


def last_report(work: Callable[..., Iterator[T]], *arguments: Any, cap: float) -> T | Failure:
    """The last thing that `work(*arguments)` yields before it ends, or falls silent for `cap` seconds."""
    # A child of the fork server inherits neither our threads nor our record of peak memory.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["nx_kirchhoff._api.estimator"])
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=_report, args=(writer, work, arguments))
    child.start()
    writer.close()
    wait = START_UP + cap
    report: T | Failure = Failure(f"no answer in {wait:.0f} s")
    try:
        while reader.poll(wait):
            report, wait = reader.recv(), cap
    except EOFError:
        child.join()
        if child.exitcode and not isinstance(report, Failure):
            report = Failure(f"crashed with status {child.exitcode}")
    finally:
        child.kill()
        child.join()
        reader.close()
    return report
