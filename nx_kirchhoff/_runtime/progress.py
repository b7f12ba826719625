"""The counted work that a call has planned and done: its limit, and its bar.

The bar is the only thing here that looks at the clock.
"""

from __future__ import annotations

import math
import sys
import time
from typing import Any

from .._forking import NO_FORK

# Seconds after which work is long.
PATIENCE = 2.0
FORMAT = "nx_kirchhoff {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
# The counted work of a day on one core: the most that `samples` may ask for.
DAY = 86_400e9


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Shown at once if `show`, never if it is False, and else to someone watching once work is long.

    A tolerance has a budget of its own. `samples` have none, so their work is limited here.
    """

    def __init__(self, show: bool | None, samples: int | None = None) -> None:
        self._due = time.monotonic() + (0 if show else PATIENCE if show is None and _watched() else math.inf)
        self._samples = samples
        self._planned = self._done = 0.0
        self._bar: Any = None

    def afford(self, work: float) -> None:
        """Refuses the samples if, with this further work, they would not end."""
        if self._samples is not None and (days := (self._planned + work) / DAY) > 1:
            raise ValueError(
                f"samples={self._samples:,} would take {days:.2g} days or more on one core, and a call may "
                "take one; ask for fewer, or give a tolerance instead"
            )

    def plan(self, work: float) -> None:
        """Adds to the total, which grows as a tolerance asks for more."""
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
        self._bar.total = max(self._planned, self._done, 1) * (1 + 1e-9)
        self._bar.update(self._done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            with NO_FORK:
                self._bar.close()
