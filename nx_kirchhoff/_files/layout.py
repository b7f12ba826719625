"""How an edge list is laid out, judged by its first lines: separator, title, header and columns."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from .listing import Notes, malformed, quote
from .table import BLANKS, split
from .text import filled_lines

# Lines that are looked at, and how many of them a title and a header may take.
SAMPLE, PREAMBLE = 200, 20
# Commas come after semicolons and tabs, beside which they may mark decimals.
SEPARATORS = ("\t", ";", ",", "|")
NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
SOURCE = re.compile(r"(source|src|from|origin)(node|vertex)?(id|name|label)?")
TARGET = re.compile(r"(target|tgt|dst|dest|destination|to)(node|vertex)?(id|name|label)?")
# Pairs of names that head the two ends, where they stand first: node1 node2, protein_a protein_b, u v.
ENDS = re.compile(
    r"(id|node|nodeid|vertex|user|person|name|gene|protein|author|character|actor|col|column)[01ai] \1[12bj]"
    r"|head tail|tail head|start end|sender (receiver|recipient)|parent child|follower followee"
)


class Row(NamedTuple):
    line: int
    offset: int
    fields: list[str]


@dataclass(frozen=True)
class Layout:
    separator: str
    width: int
    # The header's names, if there is one.
    names: list[str]
    # The comments above the first edge, by line.
    comments: dict[int, str]
    # The first edges.
    rows: list[Row]

    @property
    def ends(self) -> list[int]:
        """The columns of the two nodes: those so named, else the first two after any unnamed row index."""
        return _named_ends(self.names) or ([1, 2] if self.width > 2 and self.names[:1] == [""] else [0, 1])


def plain(name: str) -> str:
    """A column's name without case and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def is_number(field: str) -> bool:
    return NUMBER.fullmatch(field) is not None


def find_layout(text: bytes, notes: Notes) -> Layout:
    comments, lines = _sample(text)
    separator = _separator([line for _, _, line in lines[_settled(len(lines)) :]])
    rows = [Row(number, offset, split(line, separator)) for number, offset, line in lines]
    settled = rows[_settled(len(rows)) :]
    width = max(_commonest([len(row.fields) for row in settled]), 2)
    start = _first_edge(rows, settled, width)
    above, rows = rows[:start], rows[start:]
    if not rows:
        raise malformed(above[-1].line, f"{quote(lines[-1][2])} is not an edge, and none follows")
    comments = {number: line for number, line in comments.items() if number < rows[0].line}
    names = _names(above[-1].fields, rows, width) if above else []
    if titles := above[: -1 if names else None]:
        notes.append(f"skipped the title on line {', '.join(str(row.line) for row in titles)}")
    if names and not _is_header(names):
        notes.append(f"read line {above[-1].line} as a header: {quote(', '.join(names))}")
    names = names or _commented_names(comments, separator, width)
    return Layout(separator, max(width, len(names)), names, comments, rows)


def _sample(text: bytes) -> tuple[dict[int, str], list[tuple[int, int, str]]]:
    comments, lines = {}, []
    for number, offset, line in filled_lines(text):
        if line.lstrip().startswith(("#", "%")):
            comments[number] = line.strip()
        elif line.strip(' \t,;|"\xa0\f'):
            lines.append((number, offset, re.sub(r'[ \t][#%] [^",;\t]*$', "", line)))
        if len(lines) == SAMPLE:
            break
    if not lines:
        raise ValueError("the file lists no edges: it is empty, or holds only comments")
    return comments, lines


def _settled(count: int) -> int:
    """From here on, the sampled lines are taken to be edges."""
    return min(PREAMBLE, count // 2)


def _commonest(widths: list[int]) -> int:
    return max(Counter(widths).items(), key=lambda item: item[::-1])[0]


def _separator(lines: list[str]) -> str:
    def share(pattern: str) -> float:
        return sum(re.match(pattern, line) is not None for line in lines) / len(lines)

    if share(r"\s*\d+\s+\d+(\s|$)|[^\s,;]+ +[^\s,;]+ +-?\d+,\d+$") > 0.5:
        # Only tabs can leave a field empty, and only they allow spaces in a later one.
        return "\t" if share(r"\S+\t\S+\t") == 1 else BLANKS

    def agreement(separator: str) -> int:
        return sum(len(split(line, separator)) > 1 for line in lines)

    best = max(SEPARATORS, key=agreement)
    if best == "\t" and agreement(best) < len(lines) and len({len(line.split()) for line in lines}) == 1:
        return BLANKS
    return best if 2 * agreement(best) >= len(lines) else BLANKS


def _named_ends(names: list[str]) -> list[int]:
    ends = [[i for i, name in enumerate(names) if end.fullmatch(plain(name))] for end in (SOURCE, TARGET)]
    if all(ends):
        return [ends[0][0], ends[1][0]]
    pairs = (f"{plain(names[i])} {plain(names[i + 1])}" for i in range(len(names) - 1))
    return next(([i, i + 1] for i, pair in enumerate(pairs) if ENDS.fullmatch(pair)), [])


def _is_header(fields: list[str]) -> bool:
    return bool(_named_ends(fields))


def _first_edge(rows: list[Row], settled: list[Row], width: int) -> int:
    """The number of rows that are a title or a header."""
    full = [row.fields for row in settled if len(row.fields) == width]
    numeric = [2 * sum(is_number(fields[i]) for fields in full) > len(full) for i in range(width)]
    start = 0
    while start < min(len(rows), PREAMBLE) and _is_preamble(rows[start:], numeric):
        start += 1
        if _is_header(rows[start - 1].fields):
            return start
    # Among labels that are words, a title can pass for an edge, until a header follows it.
    for index, row in enumerate(rows[start : start + 3], start):
        if _is_header(row.fields) and not any(is_number(above.fields[0]) for above in rows[start:index]):
            return index + 1
    return start


def _is_preamble(rows: list[Row], numeric: list[bool]) -> bool:
    fields = rows[0].fields
    if not fields or _is_header(fields):
        return True
    if not fields[0] and len(fields) > 2:  # The header over a row index, or else an edge that lacks a node.
        index = [row.fields[0] for row in rows[1:] if row.fields]
        return all(map(str.isdecimal, index)) and len(set(index)) == len(index) and _is_named(fields[1:])
    if all(map(is_number, fields[:2])):
        return False
    later = {field for row in rows[1:] for field in row.fields[:2]}
    if later.intersection(field for field in fields[:2] if not is_number(field)):
        return False
    if len(fields) != len(numeric):
        return True
    if any(map(is_number, fields[:2])):
        return False
    return any(column and not is_number(field) for column, field in zip(numeric, fields, strict=True))


def _is_named(fields: list[str]) -> bool:
    """pandas numbers the columns that have no name."""
    return not any(map(is_number, fields)) or fields == [str(index) for index in range(len(fields))]


def _names(fields: list[str], rows: list[Row], width: int) -> list[str]:
    """The last row above the edges, if it has a name for each column."""
    counted = all(row.fields[:1] == [str(index)] for index, row in enumerate(rows, 1))
    if len(fields) == width - 1 > 1 and counted:  # R gives its row numbers no name.
        return ["", *fields]
    return fields if len(fields) == width or _is_header(fields) else []


def _commented_names(comments: dict[int, str], separator: str, width: int) -> list[str]:
    fields = split(comments[max(comments)].lstrip("#% \t"), separator) if comments else []
    return fields if len(fields) == width and _is_header(fields) else []
