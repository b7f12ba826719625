"""A dense table, read a row at a time, so that only the cells that are not zero are kept."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import numpy as np
import scipy.sparse as sp

from ..decoding.fields import cell, plain_numbers, split
from ..decoding.labels import index_texts
from ..decoding.text import data_lines
from ..listing import Listing, Notes, Values, malformed, quote
from ..matrix_listing import check_shape, matrix_listing
from ..options import Options
from .names import plain
from .sample import Sample
from .shape import Grid

# What R and pandas call a column that has no name, or whose name is a number.
MADE_UP = re.compile(r"[VX]?\d+")


def read_grid(sample: Sample, grid: Grid, options: Options, notes: Notes) -> Listing:
    lines = list(data_lines(sample.text, grid.rows[0].offset))
    check_shape(grid.shape, options.bipartite, f"line {lines[0].number}: ")
    names = " and ".join(part for part, there in (("columns", grid.names), ("rows", grid.named)) if there)
    notes.append(f"read the table as a matrix of shape {grid.shape}" + f", with named {names}" * bool(names))
    separator, width, row_names, places, values = sample.separator, grid.shape[1], [], [], []
    short = []  # These lines leave out the cells above the diagonal.
    filled = np.zeros(2, bool)  # Whether any cell below the diagonal has a value, and any above it.
    for row, (number, _, line) in enumerate(lines):
        fields = split(line, separator)
        row_names += fields[: grid.named]
        cells = _row(fields[grid.named :], width, separator, number, None if options.bipartite else row)
        # Empty cells at the end of a row still have their separators.
        if max(len(fields), (separator != " ") * line.count(separator) + 1) < width + grid.named:
            short.append(number)
        known = ~np.isnan(cells)
        filled |= known[:row].any(), known[row + 1 :].any()
        places.append(np.flatnonzero(known & (cells != 0)))
        values.append(cells[places[-1]])
    if triangle := bool(not options.bipartite and filled.sum() == 1):
        notes.append("one triangle is blank: read it as the mirror of the other")
    if short and not (triangle and filled[0]):
        raise malformed(short[0], f"the row has fewer than {width} cells; the file is truncated or damaged")
    coords = np.repeat(np.arange(len(lines)), list(map(len, places))), np.concatenate(places)
    matrix = sp.coo_array((np.concatenate(values), coords), shape=grid.shape)
    rows = _labels(row_names, [line.number for line in lines], notes)
    columns = _labels(grid.names, [lines[0].number - 1] * len(grid.names), notes)
    if options.bipartite:
        rows, columns = rows or range(grid.shape[0]), columns or range(grid.shape[1])
    else:
        matrix = _aligned(matrix, rows, columns) if rows and columns else matrix
        rows = columns = rows or columns or range(grid.shape[0])
    return matrix_listing(matrix, [rows, columns], options, notes, "hermitian" * triangle)


def _row(fields: list[str], width: int, separator: str, line: int, diagonal: int | None) -> Values:
    """Returns the cells, with NaN for a blank. Off the diagonal, a spelt NaN is an unknown weight."""
    if len(fields) > width:
        raise malformed(line, f"the row has {len(fields)} cells, where {width} are expected")
    try:
        values = np.array([field or "nan" for field in fields], dtype=np.float64)
    except ValueError:
        cells = [cell(field) for field in plain_numbers(fields, separator, lambda _: f"line {line}", [])]
        if None in cells:
            raise malformed(line, f"the cell {quote(fields[cells.index(None)])} is not a number") from None
        values = np.array(cells, dtype=np.complex128)
    for column in (i for i in np.flatnonzero(np.isnan(values)).tolist() if fields[i] and i != diagonal):
        cause = f"cell {column + 1} is {quote(fields[column])}, but only the diagonal may lack values"
        raise malformed(line, f"{cause}; save it with 0 where there is no edge")
    return values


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
