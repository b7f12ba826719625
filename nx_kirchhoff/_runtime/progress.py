"""The progress bar of a call, and the limit on the work that `samples` may ask for.

Both follow counted work, in nanoseconds on a typical core. The clock only decides when the bar appears.
"""

from __future__ import annotations

import math
import sys
import time
from typing import Any

from .._forking import NO_FORK

# Seconds before the bar appears by default. Chosen by judgement, so that short calls print nothing.
PATIENCE = 2.0
FORMAT = "nx_kirchhoff {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
# The work of a day on one core, 86,400 s in nanoseconds: the most that `samples` may ask for.
DAY = 86_400e9


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """The work that a call has planned and done.

    The bar appears at once if `show` is True, never if it is False, and otherwise after `PATIENCE` seconds on
    a terminal or in a notebook. A call with a tolerance has a budget of its own; one with a fixed number of
    `samples` has none, so its work is limited here.
    """

    def __init__(self, show: bool | None, samples: int | None = None) -> None:
        self._due = time.monotonic() + (
            0 if show else PATIENCE if show is None and _is_interactive() else math.inf
        )
        self._samples = samples
        self._planned = self._done = 0.0
        self._bar: Any = None

    def afford(self, work: float) -> None:
        """Raises ValueError if `samples` was given and this further work takes the total beyond a day."""
        if self._samples is not None and (days := (self._planned + work) / DAY) > 1:
            raise ValueError(
                f"samples={self._samples:,} would take {days:.2g} days or more on one core, and a call may "
                "take one; ask for fewer, or give a tolerance instead"
            )

    def plan(self, work: float) -> None:
        """Adds to the planned work, which grows whenever a tolerance asks for more."""
        self.afford(work)
        self._planned += work
        self.advance(0)

    def advance(self, work: float) -> None:
        self._done += work
        if time.monotonic() >= self._due:
            with NO_FORK:
                self._draw()

    def _draw(self) -> None:
        if self._bar is None:
            from tqdm.auto import tqdm  # Slow to import, and most calls are short.

            self._bar = tqdm(total=max(self._planned, 1), bar_format=FORMAT, leave=False, miniters=0)
        # The margin keeps round-off from taking the bar past its total, which tqdm would warn about.
        self._bar.total = max(self._planned, self._done, 1) * (1 + 1e-9)
        self._bar.update(self._done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            with NO_FORK:
                self._bar.close()
