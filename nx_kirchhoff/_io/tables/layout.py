"""Decides what a table holds, before it is parsed: edges, a matrix, or lists of neighbours.

A row is an edge unless there is definite evidence against that. Evidence that fits two readings stops the
reading, with the option that settles it.
"""

from __future__ import annotations

from dataclasses import replace

from ..decoding.fields import is_count, is_fraction, is_number, quoted
from ..listing import Listing, Notes, malformed
from ..options import Options
from .dense import read_grid
from .dialects import as_table, has_dictionaries, without_dictionaries
from .edge_list import read_edge_list
from .neighbours import find_lists, read_lists
from .shape.grid import MATRIX_WIDTH, find_grid
from .shape.names import hinted_ends, named_ends
from .shape.sample import Sample, take_sample
from .shape.spaced_labels import with_quoted_labels


def read_table(name: str, text: bytes, options: Options, notes: Notes) -> Listing:
    layout, sample = options.stated_layout, take_sample(as_table(text))
    if layout in ("auto", "neighbours") and (lists := find_lists(name, sample, options)):
        return read_lists(lists, sample, options, notes)
    if layout in ("auto", "matrix") and (grid := find_grid(sample, options)):
        return read_grid(grid, options, notes)
    return read_edge_list(*_as_rows_of_edges(sample, options, notes), notes)


def _as_rows_of_edges(sample: Sample, options: Options, notes: Notes) -> tuple[Sample, Options]:
    """The table with an edge in each row and a label in each field, and the options that fit it."""
    trailing = None
    if has_dictionaries(sample.text):
        if options.header is None and sample.lines[0].content.rstrip().endswith("}"):
            options = replace(options, header=False)
        text, weighted = without_dictionaries(sample.text, options.weight)
        sample, trailing = take_sample(text), int(weighted)
        options = replace(options, weight=3 if weighted else None)
    if options.columns is not None:
        return sample, options
    rewritten = _transposed(sample, notes) or with_quoted_labels(sample, trailing, notes)
    return take_sample(rewritten) if rewritten else sample, options


def _transposed(sample: Sample, notes: Notes) -> bytes | None:
    """Two long rows hold the sources and the targets, as in PyTorch Geometric, and a third the weights."""
    rows = [row.fields for row in sample.rows]
    if len(rows) not in (2, 3, 4) or len({len(row) for row in rows}) > 1:
        return None
    rows = _without_numbering(rows)
    if len(rows) > 3 or len(rows[0]) <= len(rows) + 1:
        return None
    names = [row[0] for row in rows]
    named = bool(named_ends(names) or (hinted_ends(names) and is_number(rows[0][1])))
    sources, targets = (row[named:] for row in rows[:2])
    numeric = {is_number(field) for field in sources + targets}
    if len(numeric) > 1 or any(map(is_fraction, sources + targets)) or named_ends(rows[0]):
        return None
    if len(sources) < MATRIX_WIDTH and not (named or _are_ends(sources, targets)):
        return None
    if len(sources) <= 4 and not named:  # As wide as KONECT's rows.
        raise malformed(
            sample.rows[0].line,
            "each row may be an edge, or each column; columns=(1, 2) reads the rows, and for the columns, "
            "save it transposed",
        )
    notes.append(
        f"read each column of the {len(rows)} long rows as an edge; columns=(1, 2) reads each row as one"
    )
    return "".join(",".join(map(quoted, edge)) + "\n" for edge in zip(*rows, strict=True)).encode()


def _without_numbering(rows: list[list[str]]) -> list[list[str]]:
    """pandas numbers the columns, and the rows too unless they have names."""
    if len(rows) == 2:
        return rows
    top, *below = rows
    if top[:1] == [""] and is_count(top[1:]):
        return [row[1:] for row in below] if is_count([row[0] for row in below]) else below
    if top[:1] == ["0"] and is_count(top) and _are_ends(*below[:2]) and not _are_ends(top, below[0]):
        return below
    return rows


def _are_ends(sources: list[str], targets: list[str]) -> bool:
    """Whether two rows share most of their labels, and make no loop."""
    shared = 2 * len(set(sources) & set(targets)) >= max(len(set(sources)), len(set(targets)))
    return shared and not any(map(str.__eq__, sources, targets))
