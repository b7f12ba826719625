"""`AccuracyWarning`, and a way to issue warnings that point at the user's own line."""

from __future__ import annotations

import sys
import warnings
from pathlib import Path

from .storage import public


@public
class AccuracyWarning(UserWarning):
    """An answer is clearly less accurate than was asked for.

    Examples
    --------
    To treat a shortfall as an error:

    >>> import warnings
    >>> import nx_kirchhoff as nxk
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", nxk.AccuracyWarning)
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issues a warning that is attributed to the first caller outside this package."""
    frame, level, package = sys._getframe(), 1, Path(__file__).parents[1]
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
