"""Tables with an edge in each row: SNAP, KONECT, CSV, TSV and networkx's own."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np

from ..decoding.fields import is_number
from ..decoding.text import line_at
from ..listing import TELLING, Integers, Listing, Notes, malformed, plural, quote, two_sides
from ..options import Options
from .shape.header import Heading, find_heading
from .shape.names import plain
from .shape.node_columns import find_ends, is_two_mode
from .shape.sample import Sample
from .shape.weight_column import find_weights
from .table import NEIGHBOURS, Table

KONECT = re.compile(r"%\s*(sym|asym|bip)\b[\s,;]*(\w*)")
KONECT_SIZE = re.compile(r"%\s*(?P<edges>\d+)\s+(?P<nodes>\d+)\s+(?P<right>\d+)[\s,;]*$")
SNAP_SIZE = re.compile(r"#\s*Nodes:\s*(?P<nodes>\d+),?\s+Edges:\s*(?P<edges>\d+)")
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
TOTALS = ("total", "totals", "grandtotal", "sum")
BACKWARD_ARROWS = ("<-", "<--", "←")
TWO_WAY_ARROWS = {"--", "<->", "<-->", "<=>", "↔", "—", "–", "-"}


def read_edge_list(sample: Sample, options: Options, notes: Notes) -> Listing:
    heading = find_heading(sample, options, notes)
    table = _table(sample, heading, options, notes)
    _doubt_comments(sample.text, heading, notes)
    konect = next(filter(None, map(KONECT.match, heading.comments.values())), None)
    structure, values = konect.groups() if konect else ("", "")
    columns = _node_columns(heading, table, options, bool(konect), notes)
    if (
        0 not in columns
        and plain(str(table.column(0)[-1])) in TOTALS
        and is_number(heading.rows[0].fields[0])
    ):
        raise malformed(table.line_of(table.rows - 1), "this row holds totals, and is no edge; remove it")
    bipartite = options.bipartite
    if bipartite is None:
        bipartite = structure == "bip" or is_two_mode(heading, table, columns, notes)
    nodes, ends = _two_sides(table, columns, notes) if bipartite else table.labels(columns, notes)
    if not bipartite and options.header is None:
        _doubt_first_row(heading, nodes, ends, sample.separator == ",", notes)
    _check_declared_size(sample.text, heading, table.rows, len(nodes), bipartite, notes)
    weights = find_weights(table, heading, columns, options.weight, values, notes)
    directed = False if bipartite else {"sym": False, "bip": False, "asym": True}.get(structure)
    if columns[1] - columns[0] == 2 and not bipartite:
        ends, directed = _along_arrows(table, columns[0] + 1, ends, directed)
    other = "" if konect or options.columns else _other_readings(heading, bipartite)
    return Listing(nodes, ends[0], ends[1], weights, directed, line_of=table.line_of, other_reading=other)


def _table(sample: Sample, heading: Heading, options: Options, notes: Notes) -> Table:
    first, *others = heading.rows
    shape = sample.separator, heading.width, NEIGHBOURS * (options.layout == "auto" and not heading.names)
    if others and len(first.fields) != heading.width and all(map(str.isdecimal, first.fields)):
        table = Table(sample.text[others[0].offset :], others[0].line, *shape)
        if len(first.fields) == 1 or (
            len(first.fields) <= 3 and int(first.fields[-1]) == table.rows > TELLING
        ):
            notes.append(f"skipped line {first.line}, which gives a size; only nodes with an edge are read")
            return table
    return Table(sample.text[first.offset :], first.line, *shape)


def _node_columns(heading: Heading, table: Table, options: Options, konect: bool, notes: Notes) -> list[int]:
    if konect and options.columns is None and not heading.names:
        return [0, 1]
    columns = find_ends(heading, table, options, notes)
    names = [plain(name) for index, name in enumerate(heading.names) if index in columns]
    if "weight" in names and options.columns is None:
        cause = "an edge needs two nodes, but one of their columns holds weights; columns=(1, 2) insists"
        raise malformed(heading.rows[0].line, cause)
    return columns


def _two_sides(table: Table, columns: list[int], notes: Notes) -> tuple[list[Hashable], Integers]:
    (left, sources), (right, targets) = (table.labels([index], notes) for index in columns)
    return two_sides(left, right, notes), np.concatenate([sources, targets + len(left)])


def _along_arrows(
    table: Table, index: int, ends: Integers, directed: bool | None
) -> tuple[Integers, bool | None]:
    """The ends, source first, and whether the edges are directed, if the column between them holds arrows."""
    if (column := table.column(index)).dtype != object:
        return ends, directed
    backward = np.logical_or.reduce([column == arrow for arrow in BACKWARD_ARROWS])
    return np.where(backward, ends[::-1], ends), False if set(column) <= TWO_WAY_ARROWS else directed


def _other_readings(heading: Heading, bipartite: bool) -> str:
    if bipartite or heading.names:
        return ""
    return "; if the first two columns are not nodes of one kind, use columns=(2, 3) or bipartite=True"


def _doubt_comments(text: bytes, heading: Heading, notes: Notes) -> None:
    """A hashtag, or a spreadsheet's #N/A, at the start of a row makes it look like a comment."""
    start = heading.rows[0].offset
    lines = [line for line, comment in heading.comments.items() if SPREADSHEET_ERROR.match(comment)]
    if text.find(b"#", start) >= 0 and (tag := re.compile(rb"\n#\w").search(text, start)):
        lines.append(line_at(text, tag.end()))
    if lines:
        notes.append(f"skipped lines that start with #, such as line {lines[0]}; quote a label that does")


def _doubt_first_row(
    heading: Heading, nodes: list[Hashable], ends: Integers, commas: bool, notes: Notes
) -> None:
    """Says so where the first edge may as well be a header with unknown names, or the counts."""
    first = heading.rows[0]
    if heading.names:
        return
    if isinstance(nodes[0], str):
        doubtful = not any(map(is_number, first.fields)) and not np.isin(ends[:, 1:], ends[:, 0]).any()
    else:
        doubtful = ends.shape[1] > TELLING and first.fields[-1] == str(ends.shape[1] - 1)
        # pandas's own header, where the other nodes count from 1.
        doubtful |= commas and first.fields in (["0", "1"], ["0", "1", "2"]) and bool(ends[:, 1:].all())
    if doubtful and ends.shape[1] > 1:
        notes.append(
            f"read line {first.line}, {quote(' '.join(first.fields))}, as an edge; "
            "if it is a header, say header=True"
        )


def _check_declared_size(text: bytes, heading: Heading, rows: int, n: int, sides: bool, notes: Notes) -> None:
    for line, comment in heading.comments.items():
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
