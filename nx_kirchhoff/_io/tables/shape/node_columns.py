"""Which two columns of a table of edges hold the nodes, and whether they hold two kinds of node.

Names decide where they can. Else the first two columns do, unless two others are plainly more alike: the two
ends of edges share many labels, and are seldom equal in one row.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...decoding.fields import is_count, is_date, is_fraction, is_number
from ...listing import TELLING, Notes, malformed
from ...options import Columns, Options
from ..dialects import ARROW
from ..table import Table
from .header import Heading
from .names import (
    AMOUNT,
    KEY,
    RELATION,
    ROW_NUMBER,
    TIME,
    are_unrelated,
    hinted_ends,
    may_be_two_kinds,
    named_ends,
    plain,
    two_kinds,
)

# Unnamed numbers that all lie above this are taken for Unix times: it is March 1973.
EARLIEST_TIME = 10**8
# The least share of their labels that two columns of nodes have in common. Chosen by judgement.
SOME = 0.25
# The share of their labels that two columns of nodes usually have in common: a majority.
MOST = 0.5
# Shared labels, or rows, that are too many to agree by chance. Chosen by judgement.
SEVERAL = 5
# The share of rows that may be self-loops, which are rare in real networks. Chosen by judgement.
LOOPS = 0.05


class _Likeness(NamedTuple):
    """Of two columns: the labels that both have, their share of all labels, and the rows where they agree."""

    shared: int
    share: float
    loops: int


def find_ends(heading: Heading, table: Table, options: Options, notes: Notes) -> list[int]:
    if options.columns is not None:
        return _stated(heading, options.columns)
    if ends := named_ends(heading.names):
        return ends
    ends = hinted_ends(heading.names)
    if not ends or not all(_may_be_nodes(heading, index) for index in ends):
        ends = _by_values(heading, table, options)
    if ends != [0, 1] and (ends != [1, 2] or heading.names[:1] != [""]):
        notes.append(
            f"read {heading.title(ends[0])} and {heading.title(ends[1])} as the nodes; "
            "columns=(1, 2) reads the first two"
        )
    return ends


def is_two_mode(heading: Heading, table: Table, ends: list[int], notes: Notes) -> bool:
    """Whether the names show two kinds of node, where their numbers would mix them."""
    if max(ends) >= len(heading.names) or any(table.column(index).dtype.kind not in "iuf" for index in ends):
        return False
    first, second = (heading.names[index] for index in ends)
    counted = are_unrelated(first, second) and _count_separately(table, ends)
    if not (counted or two_kinds(first, second) or may_be_two_kinds(first, second)):
        return False
    likeness = _likeness(table, *ends)
    if not likeness.shared:
        return False
    if two_kinds(first, second):
        notes.append(f"{first} and {second} are two kinds of node; bipartite=False reads them as one")
        return True
    doubt = f"{first} and {second} share {likeness.shared:,} of their numbers, but may be two kinds of node"
    if likeness.loops:
        raise ValueError(f"{doubt}; say bipartite=True or bipartite=False")
    notes.append(f"{doubt}: read them as one; bipartite=True keeps them apart")
    return False


def _count_separately(table: Table, ends: list[int]) -> bool:
    """Whether each column holds every number from the same 0 or 1 up, and they meet in several rows."""
    one, other = map(table.column, ends)
    if np.count_nonzero(one == other) < 2 or one.min() != other.min() or one.min() not in (0, 1):
        return False
    return all(len(pd.unique(column)) == column.max() - column.min() + 1 for column in (one, other))


def _stated(heading: Heading, columns: Columns) -> list[int]:
    ends = [index for index in map(heading.column, columns) if index is not None]
    if len(set(ends)) < 2:
        raise ValueError(
            f"columns={tuple(columns)!r} should be two of the columns, which are {heading.listed_columns}"
        )
    return ends


def _fields(heading: Heading, index: int) -> list[str]:
    return [row.fields[index] for row in heading.rows if index < len(row.fields)]


def _name(heading: Heading, index: int) -> str | None:
    return plain(heading.names[index]) if index < len(heading.names) else None


def _is_named(heading: Heading, index: int, *kinds: re.Pattern[str]) -> bool:
    return (name := _name(heading, index)) is not None and any(kind.fullmatch(name) for kind in kinds)


def _may_be_nodes(heading: Heading, index: int) -> bool:
    fields = _fields(heading, index)
    if len(fields) < len(heading.rows) or not all(fields) or any(map(is_fraction, fields)):
        return False
    return not _is_named(heading, index, AMOUNT) and not all(map(is_date, fields))


def _by_values(heading: Heading, table: Table, options: Options) -> list[int]:
    weight = None if options.weight in (None, "auto") else heading.column(options.weight or "")

    def free(*indices: int) -> bool:
        return all(i < heading.width and i != weight and _may_be_nodes(heading, i) for i in indices)

    first = int(heading.width > 2 and heading.names[:1] == [""])
    # A date, a time of day and a row number may all stand in front.
    ahead = first
    while ahead + 2 < heading.width and _is_no_node(heading, ahead):
        ahead += 1
    if ahead > first and free(ahead, ahead + 1):
        first = ahead
    elif free(first + 1, first + 2) and _leads(heading, table, first):
        first += 1
    if free(first, first + 2) and _is_relation(heading, table, first):
        return [first, first + 2]
    if first == 0 and weight is None and options.layout == "auto" and not heading.names:
        _doubt_neighbours(heading, table)
    return [first, first + 1]


def _is_no_node(heading: Heading, index: int) -> bool:
    """By its name, or by holding dates, or row numbers in front of dates."""
    if _is_named(heading, index, ROW_NUMBER) or _name(heading, index) == "weight":
        return True
    numbers_rows = _name(heading, index) in ("index", "no") or _name(heading, index + 3) == "weight"
    if numbers_rows and _is_named(heading, index, KEY) and is_count(_fields(heading, index)):
        return True
    timed = _is_named(heading, index, TIME) and not _is_named(heading, index + 1, TIME)
    numbered = is_count(_fields(heading, index)) and index + 3 < heading.width  # Then a date may follow.
    return timed or any(all(map(is_date, _fields(heading, index + step))) for step in range(1 + numbered))


def _likeness(table: Table, first: int, second: int) -> _Likeness:
    one, other = table.column(first), table.column(second)
    if (one.dtype.kind == "O") != (other.dtype.kind == "O"):
        return _Likeness(0, 0, 0)
    distinct = [pd.unique(one), pd.unique(other)]
    together = len(pd.unique(np.concatenate(distinct)))
    shared = sum(map(len, distinct)) - together
    return _Likeness(shared, shared / together, int(np.count_nonzero(one == other)))


def _spans_differ(table: Table, first: int, second: int) -> bool:
    """A quick test that spares the usual table, of nodes and small weights, any closer look."""
    columns = [table.column(first), table.column(second)]
    if any(column.dtype.kind not in "iuf" for column in columns):
        return False
    (low, high), (other_low, other_high) = sorted((float(c.min()), float(c.max())) for c in columns)
    whole = max(high, other_high) - low
    return table.rows > TELLING and min(high, other_high) - other_low < SOME**2 * whole


def _either(heading: Heading, index: int, what: str, ends: tuple[int, int]) -> ValueError:
    """`ends` are the nodes' columns if the one at `index` is not among them."""
    first = min(index, ends[0])
    return malformed(
        heading.rows[0].line,
        f"{heading.title(index)} may hold nodes, or {what}; "
        f"say columns=({first + 1}, {first + 2}) or columns=({ends[0] + 1}, {ends[1] + 1})",
    )


def _leads(heading: Heading, table: Table, index: int) -> bool:
    """Whether a column is a time, a row number or an id in front of the two that follow it."""
    if table.rows < 2 or _spans_differ(table, index + 1, index + 2):
        return False
    column, fields = table.column(index), _fields(heading, index)
    numeric = column.dtype.kind in "iuf"
    texts = [table.column(index + step).dtype.kind == "O" for step in (1, 2)]
    decimal = [not texts[0] and "." in _fields(heading, index + step)[0] for step in (1, 2)]
    if texts[0] != texts[1] or decimal[0] != decimal[1]:  # Weights are spelt 2.0 where nodes are spelt 2.
        return False
    rival, counted = _likeness(table, index + 1, index + 2), is_count(fields) and table.rows > 2
    doubt = _either(heading, index, "a time, a row number or an id", (index + 1, index + 2))
    times = (
        numeric
        and column.min() > EARLIEST_TIME
        and (texts[0] or table.column(index + 1).max() < EARLIEST_TIME)
    )
    if numeric and texts[0]:
        if rival.shared or times:
            return True
        if counted and len(set(_fields(heading, index + 2))) > 2:
            raise doubt
    own = _likeness(table, index, index + 1)
    if rival.share < SOME or rival.shared < 2 or rival.loops > max(own.loops, LOOPS * table.rows):
        return False
    distinct = pd.unique(column)
    ends = np.concatenate([pd.unique(table.column(index + step)) for step in (1, 2)])
    strays = len(pd.unique(np.concatenate([ends, distinct]))) - len(pd.unique(ends))
    apart, unique = strays >= max(MOST * len(distinct), 3), len(distinct) == table.rows
    if times or (apart and unique and (_is_named(heading, index, KEY) or rival.shared >= SEVERAL)):
        return True
    ordered = numeric and bool((np.diff(column) >= 0).all())
    if apart and (unique or strays == len(distinct) or (ordered and rival.share >= MOST)):
        raise doubt
    # Row numbers that are also labels: taken for nodes, they make loops, or a poorer pair.
    looped = own.loops > (rival.share < own.share and table.rows < SEVERAL)
    weighted = table.rows >= SEVERAL and any(map(is_fraction, _fields(heading, index + 3)))
    if counted and (
        ((looped or weighted) and not rival.loops)
        or (table.rows > TELLING and own.share < min(rival.share, 1 - 2 * LOOPS))
    ):
        raise doubt
    return False


def _is_relation(heading: Heading, table: Table, first: int) -> bool:
    """Whether the column after `first` stands between the two nodes, as in `a -> b` and `a knows b`."""
    middle = first + 1
    fields = _fields(heading, middle)
    if all(re.fullmatch(f"{ARROW}|[->:]", field) for field in fields):
        return True
    texts = [not all(map(is_number, _fields(heading, index))) for index in range(first, first + 3)]
    if texts[0] != texts[2] or not any(texts) or _likeness(table, first, middle).shared:
        return False
    rival, kinds = _likeness(table, first, first + 2), len(pd.unique(table.column(middle)))
    if rival.loops > max(1, LOOPS * table.rows):
        return False
    if _is_named(heading, middle, RELATION) and texts[1]:
        return True
    if all(texts):
        constant = kinds == 1 < min(table.rows - 1, len(set(_fields(heading, first + 2))) - 1)
        return (
            constant or rival.share >= SOME / 2 or (rival.shared > 0 and kinds < rival.shared / rival.share)
        )
    if rival.share < SOME:
        return False
    labels = rival.shared / rival.share
    if texts[1] and kinds >= (labels if rival.share >= MOST and not rival.loops else labels / 2):
        return False
    if texts[1] and (kinds == 1 or (labels > TELLING and rival.share >= MOST)):
        return True
    raise _either(heading, middle, "a relation or a weight", (first, first + 2))


def _doubt_neighbours(heading: Heading, table: Table) -> None:
    """Where every node has as many neighbours, their lists make a table with no ragged edge."""
    if not 3 <= heading.width < table.rows or len(set(starts := _fields(heading, 0))) < len(starts):
        return
    if not all(_may_be_nodes(heading, i) and not _spans_differ(table, 0, i) for i in range(1, heading.width)):
        return
    nodes = pd.Index(table.column(0))
    if not nodes.is_unique:
        return
    lists = np.stack([nodes.get_indexer(table.column(index)) for index in range(1, heading.width)], axis=1)
    sources = np.arange(table.rows)[:, None]
    if (lists < 0).any() or (np.diff(np.sort(lists, axis=1), axis=1) == 0).any():
        return
    mutual = np.array_equal(
        np.sort(sources * table.rows + lists, None), np.sort(lists * table.rows + sources, None)
    )
    if (mutual and table.rows > 3 and (lists != sources).all()) or (
        heading.width > 3 and table.rows > TELLING
    ):
        raise malformed(
            heading.rows[0].line,
            'a row may be an edge, or a list of neighbours; say layout="edges" or layout="neighbours"',
        )
