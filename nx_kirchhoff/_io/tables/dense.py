"""A dense table, read a row at a time, so that only the cells that are not zero are kept."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Hashable, Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..decoding.fields import cell, plain_numbers, split
from ..decoding.labels import index_texts
from ..decoding.text import Line, data_lines
from ..listing import Listing, Notes, Values, malformed, quote
from ..matrix_listing import check_shape, labelled_listing
from ..options import Options
from .names import plain
from .sample import Sample
from .shape import Grid

# What R and pandas call a column that has no name, or whose name is a number.
MADE_UP = re.compile(r"[VX]?\d+")


def read_grid(sample: Sample, grid: Grid, options: Options, notes: Notes) -> Listing:
    lines = list(data_lines(sample.text, grid.rows[0].offset))
    check_shape(grid.shape, options.bipartite, f"line {lines[0].number}: ")
    parts = [part for part, there in (("columns", grid.names), ("rows", grid.named)) if there]
    notes.append(
        "read the table as a matrix of {} rows and {} columns".format(*grid.shape)
        + (f", with names for the {' and '.join(parts)}" if parts else "")
        + '; layout="edges" reads each row as an edge' * (options.layout == "auto")
    )
    matrix, row_names, triangle = _cells(grid, lines, sample.separator, bool(options.bipartite), notes)
    rows = _labels(row_names, [line.number for line in lines], notes)
    columns = _labels(grid.names, [lines[0].number - 1] * len(grid.names), notes)
    if options.bipartite:
        rows, columns = rows or range(grid.shape[0]), columns or range(grid.shape[1])
    else:
        matrix = _aligned(matrix, rows, columns) if rows and columns else matrix
        rows = columns = rows or columns or range(grid.shape[0])
    return labelled_listing(matrix, rows, columns, "dense", options, notes, "hermitian" * triangle)


def _cells(
    grid: Grid, lines: list[Line], separator: str, bipartite: bool, notes: Notes
) -> tuple[sp.coo_array, list[str], bool]:
    """Returns the matrix, the names of its rows, and whether only a triangle is filled. A blank cell is 0."""
    names, places, values = [], [], []
    short: list[int] = []  # Lines that leave out the cells above the diagonal.
    filled = np.zeros(2, bool)  # Whether any cell below the diagonal has a value, and any above it.
    for row, line in enumerate(lines):
        fields = split(line.content, separator)
        names += fields[: grid.named]
        cells = _row(fields[grid.named :], grid.shape[1], separator, line.number)
        # Empty cells at the end of a row still have their separators.
        separators = 0 if separator == " " else line.content.count(separator)
        if max(len(cells), separators + 1 - grid.named) < grid.shape[1]:
            short.append(line.number)
        known = ~np.isnan(cells)
        filled |= known[:row].any(), known[row + 1 :].any()
        _check_missing(fields[grid.named :], known, None if bipartite else row, line.number)
        places.append(np.flatnonzero(known & (cells != 0)))
        values.append(cells[places[-1]])
    triangle = not bipartite and filled.sum() == 1
    if short and not (triangle and filled[0]):
        raise malformed(
            short[0], f"the row has fewer than {grid.shape[1]} cells; the file is truncated or damaged"
        )
    rows = np.repeat(np.arange(len(lines)), [len(found) for found in places])
    matrix = sp.coo_array((np.concatenate(values), (rows, np.concatenate(places))), shape=grid.shape)
    if triangle:
        notes.append("one triangle is blank: read it as the mirror of the other")
    return matrix, names, bool(triangle)


def _row(fields: list[str], width: int, separator: str, line: int) -> Values:
    if len(fields) > width:
        raise malformed(line, f"the row has {len(fields)} cells, where {width} are expected")
    with contextlib.suppress(ValueError):
        return np.array([field or "nan" for field in fields], dtype=np.float64)
    cells = [cell(field) for field in plain_numbers(fields, separator, lambda _: f"line {line}", [])]
    if None in cells:
        raise malformed(line, f"the cell {quote(fields[cells.index(None)])} is not a number")
    return np.array(cells, dtype=np.complex128)


def _check_missing(fields: list[str], known: NDArray[np.bool_], diagonal: int | None, line: int) -> None:
    """Off the diagonal, NaN is an unknown weight, and no missing edge."""
    for column in np.flatnonzero(~known).tolist():
        if fields[column] and column != diagonal:
            raise malformed(
                line,
                f"cell {column + 1} is {quote(fields[column])}, but only the diagonal may lack values; "
                "save it with 0 where there is no edge",
            )


def _labels(names: list[str], lines: list[int], notes: Notes) -> Sequence[Hashable]:
    if not names:
        return []
    if "" in names:
        raise malformed(lines[names.index("")], "a row or a column has no name")
    labels, codes = index_texts(np.array(names, dtype=object), lambda at: f"line {lines[at[0]]}", notes)
    if len(labels) < len(names):
        twice = np.flatnonzero(codes == np.bincount(codes).argmax())[1]
        raise malformed(lines[twice], f"the name {quote(names[twice])} is used twice")
    return [labels[code] for code in codes]


def _aligned(matrix: sp.coo_array, rows: Sequence[Hashable], columns: Sequence[Hashable]) -> sp.coo_array:
    """Returns the matrix with its columns in the order of its rows."""
    place = {label: index for index, label in enumerate(rows)}
    if place.keys() == set(columns):
        order = np.array([place[label] for label in columns])
        return sp.coo_array((matrix.data, (matrix.coords[0], order[matrix.coords[1]])), shape=matrix.shape)
    # R makes `Ann Lee` into `Ann.Lee`, and `7a` into `X7a`.
    pairs = zip(map(plain, map(str, rows)), map(plain, map(str, columns)), strict=True)
    if all(column in (row, "x" + row) for row, column in pairs):
        return matrix
    if any(all(MADE_UP.fullmatch(str(label)) for label in labels) for labels in (rows, columns)):
        return matrix
    odd = next(label for label in columns if label not in place)
    raise ValueError(f"the column {odd!r} has no row of its name; bipartite=True reads two kinds of node")
