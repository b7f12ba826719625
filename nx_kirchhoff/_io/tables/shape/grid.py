"""Whether a table is a dense matrix, and where its names and its cells are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...decoding.fields import is_count, is_fraction, is_number, to_number
from ...decoding.text import DATA_LINE
from ...listing import malformed
from ...options import Options
from .names import hinted_ends, named_ends
from .sample import PREAMBLE, Row, Sample, take_sample

# A square table this wide is a matrix: no edge list has so many columns and so few rows.
MATRIX_WIDTH = 8
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "–", "—", "x"}
TRUTH = {"true": 1.0, "false": 0.0}
BOTH = 'say layout="matrix" or layout="edges"'


@dataclass(frozen=True)
class Grid:
    sample: Sample
    # The names of the columns, without that of the corner. Empty if there is no header.
    names: list[str]
    # Whether each row starts with its name.
    named: bool
    # The first rows below the header.
    rows: list[Row]
    shape: tuple[int, int]

    @property
    def row_names(self) -> list[str]:
        return [row.fields[0] for row in self.rows if row.fields] if self.named else []


def cell(field: str) -> complex | None:
    """The value of a cell: NaN where it is missing, and None for text."""
    if (word := field.lower()) in MISSING or word in TRUTH:
        return TRUTH.get(word, np.nan)
    if not np.isnan(value := to_number(field)):
        return value
    try:
        return complex(word.replace("i", "j").replace("+-", "-")) if any(map(str.isdigit, word)) else None
    except ValueError:
        return None


def find_grid(sample: Sample, options: Options) -> Grid | None:
    stated = options.layout == "matrix"
    if not stated and (options.weight not in (None, "auto") or _has_edge_header(sample)):
        return None
    if sample.separator == " " and all(
        "\t" in row.content and " " not in row.content for row in sample.lines
    ):
        sample = take_sample(sample.text, "\t")  # Only tabs can leave a cell empty.
    grids = _readings(sample, options.header, stated)
    square = [grid for grid in grids if grid.shape[0] == grid.shape[1]]
    if options.header is None and len(square) > 1 and square[0].names and square[0].named:
        square = _without_numbered_corner(square, stated)
    if stated:
        if not grids:
            raise malformed(sample.settled[0].line, "a matrix should hold only numbers, beside its names")
        return (grids if options.bipartite else square + grids)[0]
    for grid in square:
        if _is_matrix(grid):
            return grid
    if grids and _is_rectangle(grids[0]):
        if options.bipartite:
            return grids[0]
        raise malformed(
            grids[0].rows[0].line,
            "this looks like a matrix of {} rows and {} columns; it is truncated, ".format(*grids[0].shape)
            + 'or has two kinds of node and needs bipartite=True, or lists edges and needs layout="edges"',
        )
    return None


def _without_numbered_corner(square: list[Grid], stated: bool) -> list[Grid]:
    """A first row and column that count are those of a matrix, unless they start with a 0 for a corner."""
    bare = next((grid for grid in square if not grid.names and not grid.named), None)
    if bare is None or len(top := bare.rows[0].fields) < bare.shape[1] or not is_number(corner := top[0]):
        return square
    if corner == "0" and (stated or _is_matrix(square[0])):
        raise _header_or_cells(bare.rows[0])
    return [bare]


def _has_edge_header(sample: Sample) -> bool:
    """Names such as `source` or `u`, unless the rows have them too."""
    starts = {row.fields[0] for row in sample.rows[1:] if row.fields}
    for row in sample.rows[:PREAMBLE]:
        ends = named_ends(row.fields[:MATRIX_WIDTH])
        if not ends and len(row.fields) < MATRIX_WIDTH and row.fields[:1] in (["u"], ["i"], ["t"], ["row"]):
            ends = hinted_ends(row.fields)
        if ends and not starts.issuperset(row.fields[index] for index in ends):
            return True
    return False


def _readings(sample: Sample, header: bool | None, stated: bool) -> list[Grid]:
    """The ways in which the table is numbers with or without names, the likeliest first."""
    rows = sample.rows
    wordy = [i for i, row in enumerate(rows) if any(cell(field) is None for field in row.fields[1:PREAMBLE])]
    start = wordy[-1] + 1 if wordy else 0
    while not wordy and start + 1 < len(rows) and _is_title(rows[start:]):
        start += 1
    if start >= min(len(rows), PREAMBLE + 1):
        return []
    body, width = rows[start:], max(len(row.fields) for row in rows[start:])
    if not stated and width < min(len(body) - 1, 4):
        return []
    count = len(body) if sample.is_whole else _count_rows(sample, body[0], stated or width >= MATRIX_WIDTH)
    above = rows[start - 1].fields if wordy and header is not False else []
    tops: list[tuple[list[str], list[Row]]] = [(above, body)] if len(above) >= width - 1 > 0 else []
    if not tops:
        numbered = len(body) > 1 and (header or (header is None and _numbers_columns(body)))
        tops = [(body[0].fields, body[1:])] * bool(numbered) + [([], body)] * (not header)
    grids = [
        _grid(sample, top, below, named, count - len(body) + len(below))
        for top, below in tops
        for named in _row_names(top, below)
    ]
    if not above and header is None and (ids := _beside_ids(sample, body, count)):
        grids.append(ids)
    return [grid for grid in grids if grid.shape[1] > 0]


def _beside_ids(sample: Sample, body: list[Row], count: int) -> Grid | None:
    """A symmetric matrix with one row or one column to spare, of whole numbers that all differ."""
    width = max(len(row.fields) for row in body)
    if count == width + 1:
        grid = Grid(sample, body[0].fields, False, body[1:], (width, width))
    elif count == width - 1:
        grid = Grid(sample, [], True, body, (count, count))
    else:
        return None
    ids = grid.names or grid.row_names
    if len(set(ids)) < max(len(ids), 4) or not all(map(str.isdecimal, ids)):
        return None
    block = np.nan_to_num(_cells(grid))
    return grid if np.allclose(block, block.conj().T, rtol=1e-6, atol=0) else None


def _count_rows(sample: Sample, first: Row, needed: bool) -> int:
    """A narrow table that is longer than the sample is not square, however long it is."""
    return sum(1 for _ in DATA_LINE.finditer(sample.text, first.offset)) if needed else len(sample.rows)


def _is_title(rows: list[Row]) -> bool:
    """Whether the first row is one field: of text, or the length of the rows below."""
    lengths = {str(len(row.fields)) for row in rows[1:3]}
    return len(rows[0].fields) == 1 and (
        _is_text(rows[0]) or (len(rows) > 3 and lengths == {*rows[0].fields})
    )


def _is_text(row: Row) -> bool:
    return (
        bool(row.fields[0]) and not is_number(row.fields[0]) and row.fields[0].lower() not in ("nan", *TRUTH)
    )


def _numbers_columns(body: list[Row]) -> bool:
    """Whether the first row, though all numbers, may name the columns."""
    first, starts = body[0].fields, [row.fields[0] for row in body[1:] if row.fields]
    names = first[1:] if not first[0] or _is_text(body[0]) else first
    if len(set(names)) < len(names) or len(names) < 2:
        return False
    numbered = is_count(names) or names[: len(starts)] == starts
    if not numbered or first[0].lower() not in MISSING or body[1].fields[1:2] != first[:1]:
        return numbered
    # A symmetric matrix with a blank diagonal starts like a header too. Its rows are all alike.
    if len(names) < 3 or not all(map(str.isdecimal, names)):
        return False
    cells = body[1].fields[2:]
    if is_count(names) or any("." in field for field in cells) or 2 * len(set(cells)) <= len(cells):
        return True
    raise _header_or_cells(body[0])


def _header_or_cells(row: Row) -> ValueError:
    cause = "the first row and column may number the nodes, or be part of the matrix"
    return malformed(row.line, f"{cause}; say header=True or header=False")


def _row_names(top: list[str], rows: list[Row]) -> list[bool]:
    """Whether the rows start with their names: yes, no, or either, the likelier first."""
    starts, width = [row.fields[0] for row in rows if row.fields], max(len(row.fields) for row in rows)
    distinct = len(set(starts)) == len(rows) and all(starts)
    if any(cell(start) is None for start in starts):
        return [True] * distinct
    if top and (not top[0] or len(top) == width - 1):
        return [True] * distinct
    repeats_top = any(starts == top[first : first + len(starts)] for first in (0, 1))
    return [True, False] if distinct and repeats_top else [False] + [True] * is_count(starts)


def _grid(sample: Sample, top: list[str], rows: list[Row], named: bool, count: int) -> Grid:
    width = max(len(row.fields) for row in rows)
    corner = named and bool(top) and (len(top) >= width or not top[0])
    if corner and top[0] == rows[0].fields[0] and len(top) == count:  # R's, above a blank last column.
        corner = False
    names = top[corner:]
    columns = len(names) or width - named
    if not names and named and columns == count - 1 and len(rows[0].fields) == 1:
        columns = count  # A lower triangle, with a blank diagonal.
    return Grid(sample, names, named, rows, (count, columns))


def _cells(grid: Grid) -> NDArray[np.complex128]:
    """The top left corner, with NaN for what is missing."""
    block = np.full((min(len(grid.rows), PREAMBLE), min(grid.shape[1], PREAMBLE)), np.nan, complex)
    for values, row in zip(block, grid.rows, strict=False):
        cells = [cell(field) for field in row.fields[grid.named :][: len(values)]]
        values[: len(cells)] = [np.nan if value is None else value for value in cells]
    return block


def _is_matrix(grid: Grid) -> bool:
    """Whether a square table is definitely a matrix. A small one may be a few edges instead."""
    n, names = grid.shape[0], grid.row_names
    if n > 1 and set(names) == set(grid.names) and names and not all(map(is_number, names)):
        return True
    if n + grid.named >= MATRIX_WIDTH:
        return True
    block = _cells(grid)
    blank = np.isnan(block)
    hollow = bool((blank.diagonal() | (block.diagonal() == 0)).all())
    if n < 2 or blank.all() or (blank.any() and not hollow):
        return False
    block[blank] = 0
    symmetric = np.allclose(block, block.conj().T, rtol=1e-6, atol=0)
    ends = [row.fields[grid.named and not is_count(names) :][:2] for row in grid.rows]
    no_labels = blank.diagonal().any() or any(is_fraction(f) or not is_number(f) for row in ends for f in row)
    if hollow and (n > 3 or blank.diagonal().all() or (symmetric and (n > 2 or no_labels))):
        return True
    if n == 2:
        return False
    if symmetric and (n > 3 or no_labels or (block[:, :2].real < 0).any()):
        return True
    sparse = (block == 0).sum() >= (1 if symmetric else n) and (symmetric or n > 3)
    if hollow or no_labels or (sparse and _is_degenerate(grid, symmetric)):
        raise malformed(grid.rows[0].line, f"this may be a matrix of {n} rows, or as many edges; {BOTH}")
    return False


def _is_degenerate(grid: Grid, count_zeros: bool) -> bool:
    """Whether the rows, as edges, would have a loop, a repeat, or no weight."""
    rows = [row.fields[grid.named :] for row in grid.rows]
    pairs = {frozenset(row[:2]) for row in rows}
    weightless = count_zeros and any(to_number(row[2]) == 0 for row in rows)
    return weightless or len(pairs) < len(rows) or any(len(pair) < 2 for pair in pairs)


def _is_rectangle(grid: Grid) -> bool:
    """Whether a table that is not square is so full of zeros or fractions that its rows are no edges."""
    if grid.shape[1] + grid.named < 4 or len(grid.rows) < 2:
        return False
    if all(row.fields[1:2] == ["-"] for row in grid.rows) or _may_be_long_rows(grid):
        return False
    block = _cells(grid)
    zeros = (block == 0) | np.isnan(block)
    if grid.named and not all(map(is_number, grid.row_names)):
        sparse = zeros[:, :2].any(axis=0).all() and 4 * zeros.sum() >= zeros.size
        return (sparse and _is_degenerate(grid, False)) or _has_fractions(grid, 1)
    sparse = 2 * zeros[:, :2].sum() >= zeros[:, :2].size and 3 * zeros.sum() >= zeros.size
    return (sparse and _is_degenerate(grid, False) and zeros[:, :2].all(axis=1).any()) or (
        grid.shape[1] >= MATRIX_WIDTH and _has_fractions(grid, 2)
    )


def _may_be_long_rows(grid: Grid) -> bool:
    """Whether the first two of three rows or fewer may be the sources and the targets of edges."""
    if len(grid.rows) > 3:
        return False
    sources, targets = (row.fields[grid.named :] for row in grid.rows[:2])
    labels = {*sources, *targets}
    loops = sum(map(str.__eq__, sources, targets))
    return len(labels) > 3 and not any(map(is_fraction, labels)) and 4 * loops < len(sources)


def _has_fractions(grid: Grid, columns: int) -> bool:
    ends = zip(*(row.fields[grid.named :][:columns] for row in grid.rows), strict=False)
    return all(any(map(is_fraction, column)) for column in ends)
