"""Which column of a table of edges holds the weights, if any does."""

from __future__ import annotations

import re

from ...decoding.fields import is_number
from ...listing import WEIGHT_NAMES, Floats, Notes
from ...options import Weight
from ..table import NEIGHBOURS, Table
from .header import Heading
from .names import NOT_WEIGHTS, plain
from .node_columns import EARLIEST_TIME


def find_weights(
    table: Table, heading: Heading, ends: list[int], weight: Weight, konect: str, notes: Notes
) -> Floats | None:
    """`konect` is the word with which a KONECT file describes its weights."""
    if weight is None:
        return None
    if weight == "auto":
        index = _default_column(table, heading, ends, konect, notes)
    elif (index := heading.column(weight)) is None or index in ends:
        raise ValueError(
            f"weight={weight!r} is not a column of weights: the columns are {heading.listed_columns}, and "
            f"counting from 1, the nodes are in {ends[0] + 1} and {ends[1] + 1}"
        )
    advice = "; weight=None ignores the weights" + NEIGHBOURS * (not heading.names)
    return None if index is None else table.numbers(index, "weight", advice)


def _default_column(table: Table, heading: Heading, ends: list[int], konect: str, notes: Notes) -> int | None:
    """A column named as weights, else the one after the nodes, unless it is plainly something else."""
    if konect == "dynamic":
        raise ValueError(
            'edges are added (+1) and removed (-1) over time; use weight=3 with symmetrize="sum" for the '
            "final network, or weight=None for every edge that ever existed"
        )
    names = [plain(name) for name in heading.names]
    named = [names.index(name) for name in WEIGHT_NAMES if name in names]
    named += [index for index, name in enumerate(names) if "weight" in name]
    named = [index for index in named if index not in ends]
    index = named[0] if named else max(ends) + 1
    if index >= heading.width:
        return None
    title = heading.title(index)
    if not named and (reason := _why_not_weights(table, heading, index, konect)):
        notes.append(f"ignored {title}, since {reason}: edges weigh 1; weight={index + 1} would use it")
        return None
    others = ", and ignored the other columns" * (heading.width - min(ends) > 3)
    notes.append(f"read {title} as weights{others}; weight=None ignores it")
    return index


def _why_not_weights(table: Table, heading: Heading, index: int, konect: str) -> str | None:
    column = table.column(index)
    if konect == "unweighted":
        return "the file says it is unweighted"
    if index < len(heading.names) and NOT_WEIGHTS.fullmatch(plain(heading.names[index])):
        return "its name is not that of a weight"
    if column.dtype.kind in "iuf":
        return "it looks like Unix times" if column.min() > EARLIEST_TIME else None
    # One number makes the rest errors: a column of weights with gaps must not pass for text.
    numeric = any(is_number(re.sub(r"[\s$€£%']|[.,](?=\d{3}\b)", "", str(text))) for text in set(column))
    return None if numeric else "it holds no numbers"
