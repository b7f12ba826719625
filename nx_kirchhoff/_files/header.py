"""Where the edges of a table start: below any title, and below the header, if there is one."""

from __future__ import annotations

import re
from dataclasses import dataclass

from .fields import is_count, is_number, split
from .listing import TELLING, Notes, malformed, quote
from .names import hinted_ends, named_ends
from .options import Options
from .sample import PREAMBLE, Row, Sample


@dataclass(frozen=True)
class Heading:
    width: int
    # The header's names, if there is one. That of a row index is empty.
    names: list[str]
    # The comments above the first edge, by line.
    comments: dict[int, str]
    # The first edges.
    rows: list[Row]

    def column(self, key: str | int) -> int | None:
        """The index of a column that is given by name, or by number from 1."""
        for names, name in ((self.names, key), ([n.casefold() for n in self.names], str(key).casefold())):
            if isinstance(key, str) and name in names:
                return names.index(str(name))
        return int(key) - 1 if str(key).isdecimal() and 0 < int(key) <= self.width else None

    def title(self, index: int) -> str:
        name = self.names[index] if index < len(self.names) else ""
        return f"column {index + 1}" + (f" ({name})" if name else "")

    @property
    def listed_columns(self) -> str:
        return ", ".join(self.names) if self.names else f"numbered 1 to {self.width}"


def find_heading(sample: Sample, options: Options, notes: Notes) -> Heading:
    width = max(sample.width, 2)
    start = _start(sample, width, options)
    above, rows = sample.rows[:start], sample.rows[start:]
    if not rows:
        raise malformed(above[-1].line, f"{quote(sample.lines[-1].content)} is not an edge, and none follows")
    comments = sample.comments_above(rows[0])
    names = _names(sample, start, width, options) if above and options.header is not False else []
    if titles := above[: -1 if names else None]:
        notes.append(f"skipped the title on line {', '.join(str(row.line) for row in titles)}")
    if names and not named_ends(names) and options.header is None:
        notes.append(
            f"read line {above[-1].line} as a header: {quote(', '.join(names))}; if not, say header=False"
        )
    names = names or _commented_names(sample, comments, width, options)
    return Heading(max(width, len(names)), names, comments, rows)


def _start(sample: Sample, width: int, options: Options) -> int:
    """The number of rows that are a title or a header."""
    rows = sample.rows
    wanted = {key.casefold() for key in options.columns or () if isinstance(key, str) and not key.isdecimal()}
    for index, row in enumerate(rows[:PREAMBLE] if wanted and options.header is not False else ()):
        if wanted <= {field.casefold() for field in row.fields}:
            return index + 1
    start = _first_edge(sample, width)
    titles = start - (start > 0 and len(rows[start - 1].fields) == width)
    if options.header is False:
        return titles
    if start and _names(sample, start, width, options):
        return start
    if options.header:
        return start + (not _commented_names(sample, sample.comments_above(rows[start]), width, options))
    return start + (start + 1 < len(rows) and _is_plain_header(sample, rows[start], rows[start + 1 :]))


def _first_edge(sample: Sample, width: int) -> int:
    rows, full = sample.rows, [row.fields for row in sample.settled if len(row.fields) == width]
    numeric = [2 * sum(is_number(fields[i]) for fields in full) > len(full) for i in range(width)]
    start = 0
    while start < min(len(rows), PREAMBLE) and _is_preamble(rows[start:], numeric):
        start += 1
        if named_ends(rows[start - 1].fields):
            return start
    # Among labels that are words, a title can pass for an edge, until a header follows it.
    for index, row in enumerate(rows[start : start + 3], start):
        if named_ends(row.fields) and not any(is_number(above.fields[0]) for above in rows[start:index]):
            return index + 1
    return start


def _is_preamble(rows: list[Row], numeric: list[bool]) -> bool:
    fields = rows[0].fields
    if not fields or named_ends(fields):
        return True
    later = {field for row in rows[1:] for field in row.fields[:2]}
    if not fields[0] and len(fields) > 2:  # The header over a row index, or else an edge that lacks a node.
        index = [row.fields[0] for row in rows[1:] if row.fields]
        counted = all(map(str.isdecimal, index)) and len(set(index)) == len(index)
        if any(map(is_number, fields[1:])):
            return counted and _is_numbered(fields[1:])
        return counted or ("" not in later and fields[1] not in later)
    if all(map(is_number, fields[:2])):
        return False
    if later.intersection(field for field in fields[:2] if not is_number(field)):
        return False
    if len(fields) != len(numeric):
        return True
    if any(map(is_number, fields[:2])):
        return False
    return any(column and not is_number(field) for column, field in zip(numeric, fields, strict=True))


def _is_numbered(fields: list[str]) -> bool:
    """pandas numbers the columns that have no name."""
    return len(fields) > 1 and fields == [str(index) for index in range(len(fields))]


def _is_plain_header(sample: Sample, first: Row, below: list[Row]) -> bool:
    """Whether a row that could be an edge is a header, such as `u,v` or `0,1,2`."""
    if _is_numbered(first.fields):
        return _is_pandas_header(sample, first, below)
    if not (ends := hinted_ends(first.fields)) or any(map(is_number, first.fields)):
        return False
    names = [first.fields[index] for index in ends]
    shapes = {_shape(row.fields[index]) for row in below for index in ends if index < len(row.fields)}
    # Among nodes called a, b, c or V1, V2, V3, a pair such as these is an edge.
    alike = _shape(names[0]) in shapes and "".join(names).lower() not in ("uv", "ij")
    return not alike and not any(_occurs(name, sample, below[0]) for name in names)


def _shape(label: str) -> str:
    return "a letter" if len(label) == 1 and label.isalpha() else re.sub(r"\d+", "0", label)


def _occurs(label: str, sample: Sample, start: Row) -> bool:
    word = re.escape(label.encode())
    field = re.compile(word + rb'(?<![^\s,;|"]' + word + rb')(?![^\s,;|"])')
    return field.search(sample.text, start.offset) is not None


def _is_pandas_header(sample: Sample, first: Row, below: list[Row]) -> bool:
    columns = list(zip(*(row.fields for row in below if len(row.fields) == len(first.fields)), strict=True))
    if not columns:
        return False
    if any(not any(map(is_number, column)) for column in columns):
        return True
    if sample.separator == " ":
        return False
    # pandas spells every number of a column alike: 2.0, where this row has 2.
    decimal = [column for column in columns if all("." in field for field in column)]
    if any(len(column) > TELLING or any(field.endswith(".0") for field in column) for column in decimal):
        return True
    if not any(_occurs(label, sample, below[0]) for label in "012"):
        raise malformed(
            first.line,
            f"{quote(','.join(first.fields))} may be the header that pandas writes, or an edge between two "
            "nodes that have no other; say header=True or header=False",
        )
    return False


def _names(sample: Sample, start: int, width: int, options: Options) -> list[str]:
    """The last row above the edges, if it has a name for each column."""
    fields, rows = sample.rows[start - 1].fields, sample.rows[start:]
    if len(fields) == width - 1 > 1:  # R gives its row names no name.
        index = [row.fields[0] for row in rows if row.fields]
        in_quotes = all(line.content.startswith('"') for line in sample.lines[start - 1 :])
        numbers = in_quotes and all(map(str.isdecimal, index)) and len(set(index)) == len(index)
        if numbers or (index[:1] == ["1"] and is_count(index)):
            return ["", *fields]
    stated = options.header and start == 1 and len(fields) > 1 and len(fields) == width - 1
    return fields if len(fields) == width or named_ends(fields) or stated else []


def _commented_names(sample: Sample, comments: dict[int, str], width: int, options: Options) -> list[str]:
    if not comments or options.header is False:
        return []
    fields = split(comments[max(comments)].lstrip("#% \t"), sample.separator)
    asked = any(key in fields for key in options.columns or ())
    return fields if len(fields) == width and (named_ends(fields) or hinted_ends(fields) or asked) else []
