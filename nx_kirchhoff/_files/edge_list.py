"""Edge lists: SNAP, KONECT, CSV, TSV and networkx's own."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np

from .layout import Layout, find_layout, is_number, plain
from .listing import WEIGHT_NAMES, Floats, Integers, Listing, Notes, Weight, malformed, plural, quote
from .table import Table
from .text import line_at

KONECT = re.compile(r"%\s*(sym|asym|bip)\b[\s,;]*(\w*)")
KONECT_SIZE = re.compile(r"%\s*(?P<edges>\d+)\s+(?P<nodes>\d+)\s+(?P<right>\d+)[\s,;]*$")
SNAP_SIZE = re.compile(r"#\s*Nodes:\s*(?P<nodes>\d+),?\s+Edges:\s*(?P<edges>\d+)")
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
NOT_WEIGHTS = re.compile(r".*(time|date|stamp).*|t|ts|year|month|day|id|edgeid|key|index|label|type|layer")
# Unnamed numbers that all lie above this are taken for Unix times: it is March 1973.
EARLIEST_TIME = 10**8
# A square table this wide is a matrix: no edge list has so many columns and so few rows.
MATRIX_WIDTH = 8
# Among fewer edges, labels that occur once, and numbers that match a count, are mere chance.
TELLING = 20
# Bytes in which to look for the marks of a dialect.
HEAD = 2**14


def read_edge_list(text: bytes, weight: Weight, notes: Notes) -> Listing:
    text, weight = _without_dictionaries(text, weight)
    _refuse_other_formats(text)
    layout = find_layout(text, notes)
    table = _table(text, layout, notes)
    _refuse_other_tables(layout, table)
    _doubt_comments(text, layout, notes)
    konect = next(filter(None, map(KONECT.match, layout.comments.values())), None)
    structure, values = konect.groups() if konect else ("", "")
    if structure == "bip":
        nodes, ends = _two_sides(table, notes)
    else:
        nodes, ends = table.labels(layout.ends, notes)
        _doubt_first_row(layout, nodes, ends, notes)
    _check_declared_size(text, layout, table.rows, len(nodes), structure == "bip", notes)
    weights = _weights(table, layout, weight, values, notes)
    directed = {"sym": False, "bip": False, "asym": True}.get(structure)
    return Listing(nodes, ends[0], ends[1], weights, directed, line_of=table.line_of)


def _without_dictionaries(text: bytes, weight: Weight) -> tuple[bytes, Weight]:
    """networkx writes `u v {'weight': 2}`. The attribute becomes a third column, 1 where it is missing."""
    if not re.search(rb"(?m)^[^#%].*[ \t,;]\{('.*)?\}$", text[:HEAD]):
        return text, weight
    key = re.escape(repr("weight" if weight == "auto" else weight)).encode()
    attribute = re.compile(key + rb": (?:np\.\w+\()?([^,})]+)")
    if weight is None or not attribute.search(text):
        if weight not in (None, "auto"):
            raise ValueError(f"weight={weight!r} is not an attribute of any edge")
        return re.sub(rb"(?m)[ \t,;]\{.*\}$", b"", text), None
    return re.sub(rb"(?m)\{.*\}$", lambda m: found[1] if (found := attribute.search(m[0])) else b"1", text), 3


def _refuse_other_formats(text: bytes) -> None:
    """These would pass for edges between odd labels."""
    for pattern, kind in (
        (rb"\A\s*<(!doctype|html|\?xml|gexf)", "a web page or XML other than GraphML"),
        (rb'\A\s*[\[{]\s*["\[{]', "JSON"),
        (rb"\Aversion https://git-lfs", "a Git LFS pointer to a file that was not downloaded"),
        (rb"\A\s*(strict\s+)?(di)?graph\b.*\{", "Graphviz's DOT"),
        (rb"\A\s*(dl\s+n\s*=|dl\n|nodedef>)", "UCINET's DL or GDF"),
        (rb"(?m)^p +[a-z]+ +\d+ +\d+\s*$", "a DIMACS challenge problem"),
    ):
        if found := re.search(pattern, text[:HEAD], re.IGNORECASE):
            raise malformed(line_at(text, found.start()), f"this is {kind}, which is not a supported format")


def _table(text: bytes, layout: Layout, notes: Notes) -> Table:
    first, *others = layout.rows
    if others and len(first.fields) != layout.width and all(map(str.isdecimal, first.fields)):
        table = Table(text[others[0].offset :], others[0].line, layout.separator, layout.width)
        if len(first.fields) == 1 or (
            len(first.fields) <= 3 and int(first.fields[-1]) == table.rows > TELLING
        ):
            notes.append(f"skipped line {first.line}, which gives a size; only nodes with an edge are read")
            return table
    return Table(text[first.offset :], first.line, layout.separator, layout.width)


def _refuse_other_tables(layout: Layout, table: Table) -> None:
    if layout.names and any(plain(layout.names[index]) == "weight" for index in layout.ends):
        raise malformed(
            layout.rows[0].line, "an edge needs two nodes, but one of their columns holds weights"
        )
    if table.width < 3 or table.width - table.rows not in (0, 1):
        return
    block = [table.column(index) for index in range(table.width - table.rows, table.width)]
    if all(column.dtype.kind in "iuf" for column in block):
        hollow = table.rows > 2 and not np.diagonal(block).any()
        if table.width >= MATRIX_WIDTH or (hollow and np.array_equal(block, np.transpose(block))):
            cause = "this looks like a dense matrix, not a list of edges; save it as Matrix Market or .npz"
            raise malformed(layout.rows[0].line, cause)


def _two_sides(table: Table, notes: Notes) -> tuple[list[Hashable], Integers]:
    """KONECT numbers each side of a bipartite network from 1."""
    (left, sources), (right, targets) = table.labels([0], notes), table.labels([1], notes)
    notes.append(f"the network is bipartite: kept {len(left):,} left and {len(right):,} right nodes apart")
    nodes: list[Hashable] = [("left", label) for label in left]
    nodes.extend(("right", label) for label in right)
    return nodes, np.concatenate([sources, targets + len(left)])


def _doubt_comments(text: bytes, layout: Layout, notes: Notes) -> None:
    """A hashtag, or a spreadsheet's #N/A, at the start of a row makes it look like a comment."""
    start = layout.rows[0].offset
    lines = [line for line, comment in layout.comments.items() if SPREADSHEET_ERROR.match(comment)]
    if text.find(b"#", start) >= 0 and (tag := re.compile(rb"\n#\w").search(text, start)):
        lines.append(line_at(text, tag.end()))
    if lines:
        notes.append(f"skipped lines that start with #, such as line {lines[0]}; quote a label that does")


def _doubt_first_row(layout: Layout, nodes: list[Hashable], ends: Integers, notes: Notes) -> None:
    """Says so where the first edge may as well be a header with unknown names, or the counts."""
    first = layout.rows[0]
    if layout.names:
        return
    if isinstance(nodes[0], str):
        doubtful = not any(map(is_number, first.fields)) and not np.isin(ends[:, 1:], ends[:, 0]).any()
    else:
        doubtful = ends.shape[1] > TELLING and first.fields[-1] == str(ends.shape[1] - 1)
    if doubtful and ends.shape[1] > 1:
        notes.append(
            f"read line {first.line}, {quote(' '.join(first.fields))}, as an edge; "
            "if it is a header, start it with #"
        )


def _check_declared_size(text: bytes, layout: Layout, rows: int, n: int, sides: bool, notes: Notes) -> None:
    for line, comment in layout.comments.items():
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


def _weights(table: Table, layout: Layout, weight: Weight, konect: str, notes: Notes) -> Floats | None:
    if weight is None:
        return None
    index = _default_column(table, layout, konect, notes) if weight == "auto" else _column(layout, weight)
    return None if index is None else table.numbers(index, "weight", "; weight=None ignores the weights")


def _column(layout: Layout, weight: str | int) -> int:
    names = [name.casefold() for name in layout.names]
    if weight in layout.names:
        index = layout.names.index(str(weight))
    elif str(weight).casefold() in names and isinstance(weight, str):
        index = names.index(weight.casefold())
    else:
        index = int(weight) - 1 if str(weight).isdecimal() else -1
    if not 0 <= index < layout.width or index in layout.ends:
        columns = ", ".join(layout.names) if layout.names else f"numbered 1 to {layout.width}"
        raise ValueError(
            f"weight={weight!r} is not a column of weights: the columns are {columns}, and counting "
            f"from 1, the nodes are in {layout.ends[0] + 1} and {layout.ends[1] + 1}"
        )
    return index


def _default_column(table: Table, layout: Layout, konect: str, notes: Notes) -> int | None:
    """A column named as weights, else the one after the nodes, unless it is plainly something else."""
    if konect == "dynamic":
        raise ValueError(
            'edges are added (+1) and removed (-1) over time; use weight=3 with symmetrize="sum" for the '
            "final network, or weight=None for every edge that ever existed"
        )
    names = [plain(name) for name in layout.names]
    named = [names.index(name) for name in WEIGHT_NAMES if name in names]
    named += [index for index, name in enumerate(names) if "weight" in name]
    named = [index for index in named if index not in layout.ends]
    index = named[0] if named else max(layout.ends) + 1
    if index >= layout.width:
        return None
    title = f"column {index + 1}" + (f" ({layout.names[index]})" if index < len(names) else "")
    if not named and (reason := _why_not_weights(table, layout, index, konect)):
        notes.append(f"ignored {title}, since {reason}: edges weigh 1; weight={index + 1} would use it")
        return None
    others = ", and ignored the other columns" * (layout.width > 3)
    notes.append(f"read {title} as weights{others}; weight=None ignores it")
    return index


def _why_not_weights(table: Table, layout: Layout, index: int, konect: str) -> str | None:
    column = table.column(index)
    if konect == "unweighted":
        return "the file says it is unweighted"
    if index < len(layout.names) and NOT_WEIGHTS.fullmatch(plain(layout.names[index])):
        return "its name is not that of a weight"
    if column.dtype.kind in "iuf":
        return "it looks like Unix times" if column.min() > EARLIEST_TIME else None
    # One number makes the rest errors: a column of weights with gaps must not pass for text.
    numeric = any(is_number(re.sub(r"[\s$€£%']|[.,](?=\d{3}\b)", "", str(text))) for text in set(column))
    return None if numeric else "it holds no numbers"
