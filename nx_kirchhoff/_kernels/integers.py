"""A reader for tables of plain whole numbers, several times faster than pandas (c_ext/integers.c)."""

from __future__ import annotations

import numpy as np

from .._native import lib
from .buffers import Counts, int64s, pointer


def read_integers(text: bytes, separator: str, width: int) -> Counts | None:
    """Returns a table's columns as rows, or None unless every line holds `width` plain whole numbers."""
    if not (text.endswith(b"\n") and len(separator) == 1 and separator in " \t,;|"):
        return None
    if 2 * width * (rows := text.count(b"\n")) > len(text):
        return None
    columns, chars = np.empty((width, rows), np.int64), pointer("uint8_t", np.frombuffer(text, np.uint8))
    return columns if lib.kf_read_integers(chars, ord(separator), rows, width, int64s(columns)) else None
