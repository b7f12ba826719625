"""Reads a table in the shape that `shape` infers for it: `read_table` from text, and `read_frame` from memory."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..decoding.fields import is_number, quoted
from ..decoding.text import line_at
from ..listing import Listing, Notes, malformed, plural, two_sides
from ..options import Options
from . import shape
from .dense import read_grid
from .dialects import has_dictionaries, sample_of, without_dictionaries
from .names import plain
from .neighbours import read_lists
from .sample import SAMPLE, Sample, take_sample
from .spaced_labels import with_quoted_labels
from .table import Table

KONECT = re.compile(r"%\s*(sym|asym|bip)\b[\s,;]*(\w*)")
KONECT_SIZE = re.compile(r"%\s*(?P<edges>\d+)\s+(?P<nodes>\d+)\s+(?P<right>\d+)[\s,;]*$")
SNAP_SIZE = re.compile(r"#\s*Nodes:\s*(?P<nodes>\d+),?\s+Edges:\s*(?P<edges>\d+)")
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
TOTALS = ("total", "totals", "grandtotal", "sum")
BACKWARD_ARROWS = ("<-", "<--", "←")
TWO_WAY_ARROWS = ("--", "<->", "<-->", "<=>", "↔", "—", "–", "-")
NEIGHBOURS = '; layout="neighbours" reads a node and its neighbours from each line'


def read_table(name: str, text: bytes, options: Options, notes: Notes) -> Listing:
    """Returns the listing of a table in text. `name` is that of its file, whose suffix is a hint."""
    sample, headed = sample_of(text)
    options = replace(options, header=True) if headed and options.header is None else options
    layout = shape.find_layout(name, sample, options)
    if isinstance(layout, shape.Grid):
        return read_grid(sample.with_empty_cells(), layout, options, notes)
    if layout != "edges":
        return read_lists(layout, sample, options, notes)
    sample, options = _with_an_edge_in_each_row(sample, options, notes)
    names, start = shape.find_heading(sample, options, notes)
    table = shape.sample_table(sample, start, names, NEIGHBOURS * (options.layout == "auto" and not names))
    comments = sample.comments_above(sample.rows[start])
    _doubt_comments(sample, start, comments, notes)
    konect = next(filter(None, map(KONECT.match, comments.values())), None)
    if konect and options.columns is None and not names:
        options = replace(options, columns=(1, 2))
    listing = _edges(table, options, notes, *(konect.groups() if konect else ()))
    _check_declared_size(sample.text, comments, table.rows, listing, notes)
    return listing


def read_frame(frame: pd.DataFrame, options: Options, notes: Notes, from_file: bool = False) -> Listing:
    """Returns the listing of a table in memory, whose columns are chosen as those of a file would be.

    Its rows are edges and its labels are kept, unless it is `from_file`. Then it reads as its CSV would: it may
    hold a matrix, and labels that spell whole numbers become integers.
    """
    if frame.shape[1] < 2 or not len(frame):
        raise ValueError(
            f"the table lists no edges: it has {plural(len(frame), 'row')} and {plural(frame.shape[1], 'column')}"
        )
    if from_file and options.stated_layout != "edges":
        # A table that is longer than it is wide is not square, so its top tells its layout.
        headed, top = (
            replace(options, header=True),
            take_sample(_csv(frame.head(SAMPLE + frame.shape[1])), ","),
        )
        if (
            isinstance(shape.find_layout("", top, headed), shape.Grid)
            or options.layout != "auto"
            or shape.find_long_rows(top)
        ):
            return read_table("", _csv(frame), headed, notes)
    return _edges(Table.from_frame(frame, keeps_labels=not from_file), options, notes)


def _csv(frame: pd.DataFrame) -> bytes:
    return frame.to_csv(index=False, lineterminator="\n", quoting=2).encode()


def _with_an_edge_in_each_row(sample: Sample, options: Options, notes: Notes) -> tuple[Sample, Options]:
    """Returns the table with an edge in each row and a label in each field, and the options that fit it."""
    trailing = None
    if has_dictionaries(sample.text):
        if options.header is None and sample.lines[0].content.rstrip().endswith("}"):
            options = replace(options, header=False)
        text, weighted = without_dictionaries(sample.text, options.weight)
        sample, trailing = take_sample(text), int(weighted)
        options = replace(options, weight=3 if weighted else None)
    if options.columns is not None:
        return sample, options
    if rows := shape.find_long_rows(sample):
        notes.append(
            f"read each column of the {len(rows)} long rows as an edge; columns=(1, 2) reads each row as one"
        )
        text = "".join(",".join(map(quoted, edge)) + "\n" for edge in zip(*rows, strict=True)).encode()
        return take_sample(text), replace(options, header=None)
    rewritten = with_quoted_labels(sample, trailing, notes)
    return take_sample(rewritten) if rewritten else sample, options


def _edges(table: Table, options: Options, notes: Notes, structure: str = "", values: str = "") -> Listing:
    """`structure` and `values` are the two words with which a KONECT file describes itself."""
    if values == "dynamic" and options.weight == "auto":
        raise ValueError(
            'edges are added (+1) and removed (-1) over time; use weight=3 with symmetrize="sum" for the '
            "final network, or weight=None for every edge that ever existed"
        )
    if options.columns is None:
        table = table.with_cytoscape_ends(notes)
    columns = shape.find_ends(table, options, notes)
    if 0 not in columns and plain(str(table.column(0)[-1])) in TOTALS and is_number(table.fields(0)[0]):
        raise table.fault(table.rows - 1, "this row holds totals, and is no edge; remove it")
    bipartite = options.bipartite
    if bipartite is None:
        bipartite = structure == "bip" or shape.is_two_mode(table, columns, notes)
    if bipartite:
        (left, sources), (right, targets) = (table.labels([index], notes) for index in columns)
        nodes, ends = two_sides(left, right, notes), np.concatenate([sources, targets + len(left)])
    else:
        nodes, ends = table.labels(columns, notes)
    index = shape.find_weight(table, columns, options, notes, values == "unweighted")
    weights = (
        None if index is None else table.numbers(index, "weight", notes, "; weight=None ignores the weights")
    )
    directed, undirected = (
        False if bipartite else {"sym": False, "bip": False, "asym": True}.get(structure),
        None,
    )
    if columns[1] - columns[0] == 2 and not bipartite and not table.is_numeric(columns[0] + 1):
        arrows = pd.Series(table.column(columns[0] + 1))
        ends, undirected = (
            np.where(arrows.isin(BACKWARD_ARROWS), ends[::-1], ends),
            arrows.isin(TWO_WAY_ARROWS).to_numpy(),
        )
        directed = not undirected.all() if undirected.any() else directed
    elif not bipartite and (undirected := table.gephi_undirected()) is not None:
        directed = not undirected.all()
    unsure = not (bipartite or table.names or options.columns)
    other = (
        "; if the first two columns are not nodes of one kind, use columns=(2, 3) or bipartite=True" * unsure
    )
    return Listing(
        nodes, ends[0], ends[1], weights, directed, undirected, place_of=table.place_of, other_reading=other
    )


def _doubt_comments(sample: Sample, start: int, comments: dict[int, str], notes: Notes) -> None:
    """A hashtag, or a spreadsheet's #N/A, at the start of a row makes it look like a comment."""
    text, offset = sample.text, sample.rows[start].offset
    lines = [line for line, comment in comments.items() if SPREADSHEET_ERROR.match(comment)]
    if text.find(b"#", offset) >= 0 and (tag := re.compile(rb"\n#\w").search(text, offset)):
        lines.append(line_at(text, tag.end()))
    if lines:
        notes.append(f"skipped lines that start with #, such as line {lines[0]}; quote a label that does")


def _check_declared_size(
    text: bytes, comments: dict[int, str], rows: int, listing: Listing, notes: Notes
) -> None:
    n, sides = len(listing.nodes), isinstance(listing.nodes[0], tuple)
    for line, comment in comments.items():
        if not (size := SNAP_SIZE.match(comment) or KONECT_SIZE.match(comment)):
            continue
        edges, nodes = int(size["edges"]), int(size["nodes"]) + sides * int(size.groupdict().get("right", 0))
        # A header may count both directions of edges that are listed once.
        if rows < edges and not (2 * rows == edges and n == nodes):
            raise malformed(
                line_at(text, len(text) - 1),
                f"the file ends after {plural(rows, 'edge')}, but line {line} declares {edges:,}; "
                "it is truncated, or that line should be removed",
            )
        if n != nodes:
            notes.append(f"line {line} declares {nodes:,} nodes: read the {n:,} that the edges name")
