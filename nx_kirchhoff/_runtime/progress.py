"""A progress bar in counted work. It is the only thing here that looks at the clock."""

from __future__ import annotations

import sys
import time
from typing import Any

# Seconds after which work is long.
PATIENCE = 2.0
FORMAT = "nx_kirchhoff {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Shown at once if `show`, never if it is False, and else to someone watching once work is long."""

    def __init__(self, show: bool | None) -> None:
        self._due = time.monotonic() + (
            0 if show else PATIENCE if show is None and _watched() else float("inf")
        )
        self._planned = self._done = 0.0
        self._bar: Any = None

    def plan(self, work: float) -> None:
        """Adds to the total, which grows as a tolerance asks for more."""
        self._planned += work
        self.advance(0)

    def advance(self, work: float) -> None:
        self._done += work
        if self._bar is None and time.monotonic() >= self._due:
            from tqdm.auto import tqdm  # Slow to import, and most calls are short.

            self._bar = tqdm(total=max(self._planned, 1), bar_format=FORMAT, leave=False, miniters=0)
        if self._bar is not None:
            self._bar.total = max(self._planned, self._done, 1) * (1 + 1e-9)
            self._bar.update(self._done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
