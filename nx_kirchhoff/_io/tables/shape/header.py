"""Where the edges of a table start: below any title, and below the header, if there is one."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...decoding.fields import is_count, is_date, is_number, split
from ...listing import TELLING, Notes, malformed, quote
from ...options import Options
from .names import KEY, ROW_NUMBER, TIME, hinted_ends, named_ends, plain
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
        advice = "; save it with commas, tabs or spaces between the nodes" * (sample.width < 2)
        cause = f"{quote(sample.lines[-1].content)} is not an edge, and none follows{advice}"
        raise malformed(above[-1].line, cause)
    comments = sample.comments_above(rows[0])
    names = _names(sample, start, width, options) if above and options.header is not False else []
    named = start - 1 if names else None
    if named and _is_over_units(above[named - 1].fields, names):
        named, names = named - 1, above[named - 1].fields
    if titles := [row for index, row in enumerate(above) if index != named]:
        notes.append(f"skipped the title on line {', '.join(str(row.line) for row in titles)}")
    if named is not None and not named_ends(names) and options.header is None:
        notes.append(
            f"read line {above[named].line} as a header: {quote(', '.join(names))}; if not, say header=False"
        )
    names = names or _commented_names(sample, comments, width, options)
    return Heading(max(width, len(names)), names, comments, rows)


def _is_over_units(upper: list[str], lower: list[str]) -> bool:
    """Whether of two rows of text the upper one has the names."""
    return (
        len(upper) == len(lower)
        and bool(hinted_ends(upper))
        and not (hinted_ends(lower) or named_ends(lower))
    )


def _start(sample: Sample, width: int, options: Options) -> int:
    """The number of rows that are a title or a header."""
    rows = sample.rows
    wanted = {key.casefold() for key in options.columns or () if isinstance(key, str) and not key.isdecimal()}
    for index, row in enumerate(rows[:PREAMBLE] if wanted and options.header is not False else ()):
        if wanted <= {field.casefold() for field in row.fields}:
            return index + 1
    start = _first_edge(sample, width)
    if options.header is None and _is_numbered(rows[0].fields) and _lacks_corner(sample, 0, width):
        return 1
    titles = start - (start > 0 and len(rows[start - 1].fields) == width)
    if options.header is False:
        return titles
    if start and _names(sample, start, width, options):
        return start
    if options.header and start < len(rows):
        return start + (not _commented_names(sample, sample.comments_above(rows[start]), width, options))
    return start + (start + 1 < len(rows) and _is_plain_header(sample, rows[start], rows[start + 1 :]))


def _first_edge(sample: Sample, width: int) -> int:
    rows, full = sample.rows, [row.fields for row in sample.settled if len(row.fields) == width]
    numeric = [2 * sum(_is_value(fields[i]) for fields in full) > len(full) for i in range(width)]
    start = 0
    while start < min(len(rows), PREAMBLE) and _is_preamble(rows[start:], numeric):
        start += 1
        if _names_ends(rows[start - 1 :]):
            return start
    # Among labels that are words, a title can pass for an edge, until a header follows it.
    for index in range(start, min(start + 3, len(rows))):
        if _names_ends(rows[index:]) and not any(is_number(above.fields[0]) for above in rows[start:index]):
            return index + 1
    return start


def _is_value(field: str) -> bool:
    return is_number(field) or is_date(field)


def _names_ends(rows: list[Row]) -> bool:
    """Whether the first row names the two ends. Among nodes called node7, `node1,node2` may be an edge."""
    fields = rows[0].fields
    if not (ends := named_ends(fields)):
        return False
    if not all(is_number(field) for index, field in enumerate(fields) if index not in ends):
        return True
    shapes = {_shape(label) for row in rows[1:] for label in row.fields[ends[0] : ends[1] + 1]}
    repeated = any(row.fields == fields for row in rows[1:])
    return repeated or not (fields[ends[0]][-1].isdigit() and _shape(fields[ends[0]]) in shapes)


def _is_preamble(rows: list[Row], numeric: list[bool]) -> bool:
    fields = rows[0].fields
    if not fields or _names_ends(rows) or _is_numbered_after_index(fields):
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
    return any(column and not _is_value(field) for column, field in zip(numeric, fields, strict=True))


def _is_numbered(fields: list[str]) -> bool:
    """pandas numbers the columns that have no name."""
    return len(fields) > 1 and fields == [str(index) for index in range(len(fields))]


def _is_numbered_after_index(fields: list[str]) -> bool:
    """As in `index,0,1`, which pandas writes once the index has become a column."""
    first = fields.index("0") if "0" in fields else 0
    names = {plain(field) for field in fields[:first]} - {""}
    return bool(names) and names <= {"index", "unnamed0"} and _is_numbered(fields[first:])


def _lacks_corner(sample: Sample, header: int, width: int) -> bool:
    """Between spaces, the empty name of pandas's index shows only as an indent."""
    index = [row.fields[0] for row in sample.rows[header + 1 :] if row.fields]
    indented = sample.lines[header].content.startswith((" ", "\t"))
    short = len(sample.rows[header].fields) == width - 1 > 1
    return indented and short and len(index) > 1 and is_count(index)


def _is_plain_header(sample: Sample, first: Row, below: list[Row]) -> bool:
    """Whether a row that could be an edge is a header, such as `u,v` or `0,1,2`."""
    if _is_numbered(first.fields):
        return _is_pandas_header(sample, first, below)
    if any(map(is_number, first.fields)):
        return False
    if not (ends := hinted_ends(first.fields)):
        lead = plain(first.fields[0])
        leads = (
            len(first.fields) > 2
            and len(lead) > 1
            and any(k.fullmatch(lead) for k in (TIME, ROW_NUMBER, KEY))
        )
        return leads and not any(_occurs(name, sample, below[0]) for name in first.fields)
    names = [first.fields[index] for index in ends]
    if named_ends(names) and names[1].endswith("2"):
        raise _header_or_edge(first, "a header, or an edge")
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
    if sample.separator == " " and "\t" not in sample.lines[-1].content:
        return False
    # pandas spells every number of a column alike: 2.0, where this row has 2.
    decimal = [column for column in columns if all("." in field for field in column)]
    if any(len(column) > TELLING or any(field.endswith(".0") for field in column) for column in decimal):
        return True
    ends = {*columns[0], *columns[1]}
    # A weight of 2 stands out among weights that are all fractions, or all one other number.
    odd = any(column in decimal or (len(set(column)) == 1 and "2" not in column) for column in columns[2:3])
    apart = (
        ends.isdisjoint("012") if sample.is_whole else not any(_occurs(n, sample, below[0]) for n in "012")
    )
    if apart or (odd and "0" not in ends and len(below) > 4):
        raise _header_or_edge(first, "the header that pandas writes, or the only edge of node 0")
    return False


def _header_or_edge(row: Row, readings: str) -> ValueError:
    return malformed(
        row.line, f"{quote(','.join(row.fields))} may be {readings}; say header=True or header=False"
    )


def _names(sample: Sample, start: int, width: int, options: Options) -> list[str]:
    """The last row above the edges, if it has a name for each column."""
    fields, rows = sample.rows[start - 1].fields, sample.rows[start:]
    if len(fields) == width - 1 > 1:  # R gives its row names no name.
        index = [row.fields[0] for row in rows if row.fields]
        in_quotes = all(line.content.startswith('"') for line in sample.lines[start - 1 :])
        numbers = in_quotes and all(map(str.isdecimal, index)) and len(set(index)) == len(index)
        if numbers or (index[:1] == ["1"] and is_count(index)) or _lacks_corner(sample, start - 1, width):
            return ["", *fields]
    stated = options.header and start == 1 and len(fields) > 1 and len(fields) == width - 1
    return fields if len(fields) == width or named_ends(fields) or stated else []


def _commented_names(sample: Sample, comments: dict[int, str], width: int, options: Options) -> list[str]:
    if not comments or options.header is False:
        return []
    fields = split(comments[max(comments)].lstrip("#% \t"), sample.separator)
    asked = any(key in fields for key in options.columns or ())
    return fields if len(fields) == width and (named_ends(fields) or hinted_ends(fields) or asked) else []
