"""Notes on what the reader decided, through the logger ``nx_kirchhoff``."""

from __future__ import annotations

import logging
import sys

LOGGER = logging.getLogger("nx_kirchhoff")


class _StandardError(logging.Handler):
    """Shows notes that would go unseen. logging's last resort yields to any handler, even a silent one."""

    def emit(self, record: logging.LogRecord) -> None:
        streams = [getattr(handler, "stream", None) for handler in logging.root.handlers if LOGGER.propagate]
        if sys.stderr and LOGGER.handlers == [self] and not (sys.stderr in streams or sys.stdout in streams):
            print(self.format(record), file=sys.stderr)


LOGGER.addHandler(_StandardError())
