"""Matrix Market and scipy's .npz.

Coordinates go through the table parser, since scipy's reader is wrong or stops on the loose files that
collections serve: a banner with one %, a commented size, indices from 0, values in a pattern.
"""

from __future__ import annotations

import io
import itertools
import re
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from .listing import Integers, Listing, Notes, Weight, check_claim, malformed, plural, quote, uses_values
from .table import BLANKS, Table, split
from .text import filled_lines, line_at

BANNER = re.compile(rb"(?im)^[ \t]*%* ?MatrixMarket[ \t]+(.*)")
SIZE = re.compile(r"[\s%]*(\d{1,30})[\s,]+(\d{1,30})(?:[\s,]+(\d{1,30}))?\s*$")


def read_matrix_market(text: bytes, weight: Weight, notes: Notes) -> Listing:
    words, start, end = _banner(text, notes)
    line, n, entries, offset = _size(text, end, "array" in words)
    if "array" in words:
        return _dense(text, start, line, n, weight)
    table = _entries(text, offset, line, n, entries)
    directed = not words & {"symmetric", "hermitian"} if words else None
    if table is None:
        return Listing(list(range(1, n + 1)), np.zeros(0, np.int64), np.zeros(0, np.int64), None, directed)
    first, indices = _indices(table, n, notes)
    if table.width == 2 and words and "pattern" not in words and weight is not None:
        raise malformed(table.line_of(0), "the value is missing; weight=None reads a matrix without values")
    values = table.numbers(2, "value") if uses_values(weight, table.width > 2, "Matrix Market") else None
    if values is not None and "pattern" in words:
        notes.append("read column 3 as weights, though the banner says pattern; weight=None ignores it")
    nodes = range(first, first + n)
    return Listing(list(nodes), indices[0], indices[1], values, directed, True, table.line_of)


def _banner(text: bytes, notes: Notes) -> tuple[set[str], int, int]:
    """The banner's words, and where it starts and ends."""
    if not (banner := BANNER.search(text)):
        notes.append("the Matrix Market banner is missing: read the first numbers as the size")
        return set(), 0, 0
    words, line = set(banner[1].decode().lower().split()), line_at(text, banner.start())
    if refused := words & {"complex", "skew-symmetric", "vector"}:
        raise malformed(line, f"the file is marked {min(refused)}, but a real symmetric matrix is needed")
    if not words & {"coordinate", "array"}:
        raise malformed(line, f"the banner {quote(banner[1])} should name the layout: coordinate or array")
    return words, banner.start(), banner.end()


def _size(text: bytes, start: int, dense: bool) -> tuple[int, int, int, int]:
    """The size's line, the rows and entries that it declares, and the offset of what follows it."""
    found, number = None, 1
    for number, offset, line in itertools.dropwhile(lambda item: item[1] < start, filled_lines(text)):
        size, comment = SIZE.match(line), line.lstrip().startswith("%")
        size = size if size and (size[3] is None) == dense else None
        if size and (size[1] == size[2] or not (comment or found)):
            found = number, size, text.index(b"\n", offset) + 1
        if not comment:
            break
    if found is None:
        raise malformed(number, "expected the size: rows, columns and entries")
    number, size, offset = found
    if int(size[1]) != int(size[2]):
        raise malformed(number, f"the matrix has {size[1]} rows and {size[2]} columns, but must be square")
    return number, int(size[1]), int(size[3] or 0), offset


def _entries(text: bytes, offset: int, line: int, n: int, entries: int) -> Table | None:
    body = text[offset:]
    check_claim(n, min(entries, len(body)), f"line {line}")
    first = next((row for _, _, row in filled_lines(body) if not row.lstrip().startswith("%")), None)
    table = None
    if first is not None:
        separator = "," if "," in first and len(first.split()) == 1 else BLANKS
        table = Table(body, line + 1, separator, max(len(split(first, separator)), 2))
    if table and table.rows > entries:
        raise malformed(
            table.line_of(entries), f"more entries than the {entries:,} that line {line} declares"
        )
    if (rows := table.rows if table else 0) < entries:
        raise malformed(
            line_at(text, len(text) - 1),
            f"the file is truncated after {rows:,} of the {entries:,} entries that line {line} declares",
        )
    return table


def _indices(table: Table, n: int, notes: Notes) -> tuple[int, list[Integers]]:
    """The number of the first row, and the rows and columns counted from 0."""
    columns = [table.numbers(0, "row index"), table.numbers(1, "column index")]
    first = int(min(column.min() for column in columns) != 0 or max(column.max() for column in columns) >= n)
    if not first:
        notes.append("the indices start at 0, not at 1 as Matrix Market has them")
    for column in columns:
        if (wrong := (column < first) | (column >= first + n) | (column != np.floor(column))).any():
            row = int(np.argmax(wrong))
            raise malformed(table.line_of(row), f"{column[row]:.15g} is not an index from 1 to {n}")
    return first, [column.astype(np.int64) - first for column in columns]


def _dense(text: bytes, start: int, line: int, n: int, weight: Weight) -> Listing:
    if n * n > len(text):  # One triangle, at two bytes a value.
        raise malformed(line, f"the file is truncated, or its size absurd: too short for {plural(n, 'row')}")
    check_claim(n, n, f"line {line}")
    try:
        matrix = scipy.io.mmread(io.BytesIO(text[start:]))
    except (ValueError, OverflowError) as error:
        cause = str(error).replace("Line", "line", 1)
        raise ValueError(
            cause if "line " in cause else f"line {line_at(text, len(text) - 1)}: {cause}"
        ) from error
    return _from_sparse(sp.coo_array(matrix), 1, weight, "Matrix Market")


def read_npz(data: bytes, weight: Weight) -> Listing:
    try:
        matrix = sp.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):  # scipy's converters trust the indices.
            matrix.check_format(full_check=True)
    except Exception as error:  # numpy, scipy and zipfile each fail in ways of their own.
        raise ValueError(f"the file is damaged, or not from scipy.sparse.save_npz ({error})") from error
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix must be square, not of shape {matrix.shape}")
    check_claim(matrix.shape[0], matrix.data.size, "the shape")
    return _from_sparse(matrix.tocoo(), 0, weight, ".npz")


def _from_sparse(matrix: Any, first: int, weight: Weight, kind: str) -> Listing:
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"the matrix must hold real numbers, not {matrix.dtype}")
    kept = matrix.data != 0
    rows, columns = (index[kept].astype(np.int64) for index in matrix.coords)
    values = matrix.data[kept].astype(np.float64) if uses_values(weight, True, kind) else None
    if values is not None and not np.isfinite(values).all():
        at = np.argmin(np.isfinite(values))
        raise ValueError(
            f"entry ({rows[at] + first}, {columns[at] + first}) is {values[at]}, but must be finite"
        )
    return Listing(list(range(first, first + matrix.shape[0])), rows, columns, values, True, is_matrix=True)
