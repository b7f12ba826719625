"""The outcome of one contender on one task, and how two outcomes compare."""

from collections.abc import Iterable
from dataclasses import dataclass

from .isolation import Failure
from .tables import BLANK, duration, figure, percent


@dataclass(frozen=True)
class Trial:
    """If the task was not `done`, its time is more than `seconds`."""

    seconds: float
    error: float | None = None
    setting: str = ""
    done: bool = True

    def __str__(self) -> str:
        error = "" if self.error is None else f"error {percent(self.error)}"
        details = "; ".join(filter(None, (error, self.setting)))
        return ("" if self.done else "> ") + duration(self.seconds) + (f" ({details})" if details else "")


def speedup(ours: Trial | Failure, peers: Iterable[Trial | Failure]) -> str:
    """The best peer's time over ours."""
    best = min((peer for peer in peers if isinstance(peer, Trial)), key=lambda p: p.seconds, default=None)
    if best is None or isinstance(ours, Failure) or not (ours.done or best.done):
        return BLANK
    bound = "< " if not ours.done else "" if best.done else "> "
    return f"{bound}{figure(best.seconds / ours.seconds)}×"
