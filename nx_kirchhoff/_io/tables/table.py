"""A table as columns of labels and numbers.

`Table` is made from arrays, `TextTable` from text, which pandas parses unless it is plain whole numbers, and
`MemoryTable` from a caller's DataFrame, whose labels keep their types.
"""

from __future__ import annotations

import contextlib
import io
import itertools
import re
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._kernels.integers import read_integers
from ..decoding.fields import (
    BLANKS,
    MISSING_NODE,
    TRUTH,
    index_numbers,
    index_texts,
    plain_numbers,
    split,
    to_number,
)
from ..decoding.text import REMARK, filled_lines
from ..listing import Floats, Integers, Notes, Place, malformed, quote
from .sample import SAMPLE, Sample

# Older pandas keeps 17 digits of a number, and counts leading zeros among them.
DROPS_DIGITS = pd.read_csv(io.StringIO("0." + "0" * 20 + "1"), header=None).iat[0, 0] == 0
LEADING_ZEROS = re.compile(rb"0000(?:(?<=\.0000)(?<![1-9]\.0000)|(?<![\d.]0000))[\d.]{13}")
# A whole number that fits 64 bits, and is spelt as Python would spell it.
INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
# The options with which pandas takes no row for a header and no word for a gap, and gives a column one type.
AS_WRITTEN = {"header": None, "na_filter": False, "skipinitialspace": True, "low_memory": False}
# Bytes parsed at a time, so that the parser's buffers stay in cache. Chosen by judgement.
PIECE = 2**21
# Threads that parse. By judgement, memory sets the pace beyond this number.
THREADS = 4
# Columns up to which it is cheap that pandas pads every short row. Chosen by judgement.
NARROW = 32
# Columns in a table, at most, since pandas is slow on very many. Chosen by judgement.
WIDEST = 2**12
# Up to here a float holds every whole number.
EXACT = np.float64(2**53)


class Table:
    """Columns of equal length, with `names` if there is a header. The name of a row index is empty."""

    # How the user says that two columns hold one kind of node, and that they hold two.
    say_bipartite = ("bipartite=False", "bipartite=True")

    def __init__(
        self, columns: list[NDArray[Any]], names: list[str], place_of: Place, separator: str = ","
    ) -> None:
        self.columns, self.names, self.place_of, self.separator = columns, names, place_of, separator
        self.rows, self.width = len(columns[0]), len(columns)
        # The first rows, as text.
        self.head = [list(map(_spelt, row)) for row in zip(*(c[:SAMPLE] for c in columns), strict=True)]

    @property
    def listed_columns(self) -> str:
        return ", ".join(self.names) if self.names else f"numbered 1 to {self.width}"

    def fields(self, index: int) -> list[str]:
        """Returns the first values of a column, as text."""
        return [row[index] if index < len(row) else "" for row in self.head]

    def name(self, index: int) -> str:
        return self.names[index] if index < len(self.names) else ""

    def title(self, index: int) -> str:
        return f"column {index + 1}" + f" ({self.name(index)})" * bool(self.name(index))

    def find(self, key: str | int) -> int | None:
        """Returns the index of a column that is given by name, or by number from 1."""
        for names, name in ((self.names, key), ([n.casefold() for n in self.names], str(key).casefold())):
            if isinstance(key, str) and name in names:
                return names.index(str(name))
        return int(key) - 1 if str(key).isdecimal() and 0 < int(key) <= self.width else None

    def fault(self, row: int, cause: str) -> ValueError:
        return ValueError(f"{self.place_of(row)}: {cause}")

    def is_numeric(self, index: int) -> bool:
        return self.columns[index].dtype.kind in "iuf"

    def values(self, index: int) -> Floats | None:
        """Returns a column's numbers, or None if it holds anything else."""
        with contextlib.suppress(ValueError):
            return self.numbers(index, "", [])
        return None

    def numbers(self, index: int, noun: str, notes: Notes, advice: str = "") -> Floats:
        """Returns a column of finite numbers, which may have decimal commas and grouped thousands."""
        column = self.columns[index]
        if column.dtype.kind in "iuf":
            values = column.astype(np.float64)
        else:
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
            texts = [str(TRUTH.get(text.lower(), text)).strip() for text in map(_spelt, distinct)]
            texts = plain_numbers(texts, self.separator, lambda at: self._first_of(codes == at), notes)
            values = np.array([to_number(text) for text in texts], dtype=np.float64)[codes]
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            found = f"is {quote(column[row])}, not a finite number" if _spelt(column[row]) else "is missing"
            raise self.fault(row, f"the {noun} in {self.title(index)} {found}{advice}")
        return values

    def labels(self, indices: list[int], notes: Notes) -> tuple[list[Hashable], Integers]:
        """Returns the sorted labels of some columns together, and for each column the indices into them."""
        columns = self._label_columns(indices)
        if all(column.dtype.kind in "iu" and column.max() < 2**63 for column in columns):
            return index_numbers([column.astype(np.int64, copy=False) for column in columns])
        codes, distinct = pd.factorize(np.concatenate(columns, dtype=object))
        if codes.min() < 0:
            raise ValueError(f"{self._first_of(codes < 0)}: {MISSING_NODE}")
        labels, ranks = self._ranked(distinct, codes, notes)
        return labels, ranks[codes].reshape(len(indices), -1)

    def _ranked(self, values: NDArray[Any], codes: Integers, notes: Notes) -> tuple[list[Hashable], Integers]:
        """Returns the sorted labels that distinct values spell, and the index of each value among them."""
        texts, multiline = np.array(list(map(_spelt, values)), object), not isinstance(self, TextTable)
        return index_texts(texts, lambda at: self._first_of(np.isin(codes, at)), notes, multiline)

    def _first_of(self, marked: NDArray[np.bool_]) -> str:
        """Returns the place of the first row that is marked, in columns that were put end to end."""
        return self.place_of(int((np.flatnonzero(marked) % self.rows).min()))

    def _label_columns(self, indices: list[int]) -> list[NDArray[Any]]:
        return [self.columns[index] for index in indices]


def stored_table(frame: pd.DataFrame) -> Table:
    """Returns the table of a DataFrame from a file, in which text that spells whole numbers is numbers."""
    columns = [_column(series) for _, series in frame.items()]
    for index, column in enumerate(columns):
        if column.dtype == object and all(map(INTEGER.fullmatch, map(str, column))):
            columns[index] = column.astype(np.int64)
    return Table(columns, column_names(frame), lambda row: f"row {row + 1}")


def column_names(frame: pd.DataFrame) -> list[str]:
    return [] if list(frame.columns) == list(range(frame.shape[1])) else list(map(str, frame.columns))


def _spelt(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None or (isinstance(value, float | np.floating) and np.isnan(value)) else str(value)


class TextTable(Table):
    """The rows of `body`, which starts on line `first_line` and has at most `width` fields in each.

    `advice` ends the message about a row that has more. Lines are counted only for a message.
    """

    def __init__(self, body: bytes, first_line: int, separator: str, width: int, advice: str = "") -> None:
        self._first_line, self.separator, self._width, self._advice = first_line, separator, width, advice
        if width > WIDEST:
            raise malformed(first_line, f"a row of {width:,} fields is no edge{advice}")
        mark = "\t" if separator == BLANKS and b"\t" in body[: body.find(b"\n")] else separator
        plain = read_integers(body, mark, width)
        self._is_plain = plain is not None
        self._body = body if self._is_plain else _without_comments(body, separator)
        super().__init__(
            list(self._parse().values() if plain is None else plain), [], self._line_of, separator
        )

    @classmethod
    def below(cls, sample: Sample, start: int, names: Sequence[str] = (), advice: str = "") -> TextTable:
        """Returns the whole table, from a row of its sample on."""
        first, width = sample.rows[start], max(sample.edge_width, len(names))
        table = cls(sample.text[first.offset :], first.line, sample.separator, width, advice)
        table.names, table.head = list(names), [row.fields for row in sample.rows[start:]]
        return table

    def _line_of(self, row: int) -> str:
        number, _, _ = next(itertools.islice(filled_lines(self._body), row, None), (1, 0, ""))
        return f"line {self._first_line + number - 1}"

    def _label_columns(self, indices: list[int]) -> list[NDArray[Any]]:
        """Returns the columns as they are spelt, unless they are plain integers."""
        whole = all(self.columns[index].dtype == np.int64 for index in indices)
        if self._is_plain or (whole and not any(_in_pieces(self._has_padded_number, self._body))):
            return super()._label_columns(indices)
        return list(self._parse(dtype=dict.fromkeys(indices, object)).values())

    def numbers(self, index: int, noun: str, notes: Notes, advice: str = "") -> Floats:
        """Looks again at how the numbers are spelt where a point between semicolons may group thousands."""
        grouped = self.separator == ";" and self.columns[index].dtype.kind == "f"
        if grouped and all(re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})?", field) for field in self.fields(index)):
            self.columns[index] = self._parse(dtype={index: object})[index]
        return super().numbers(index, noun, notes, advice)

    def _parse(self, **options: Any) -> dict[int, NDArray[Any]]:
        parts = _in_pieces(lambda piece: self._parse_piece(piece, options), self._body)
        return {i: np.concatenate([part[i] for part in parts]) for i in options.get("dtype", parts[0])}

    def _parse_piece(self, piece: bytes, options: dict[str, Any]) -> pd.DataFrame:
        mark = self.separator.encode()
        if self.separator != BLANKS and (mark + b"\n" in piece or mark + b" \n" in piece):
            piece = b"\n".join(line.rstrip(mark + b" ") for line in piece.split(b"\n"))
        if self._width > NARROW and self._width * sum(1 for _ in filled_lines(piece)) > NARROW * len(piece):
            raise self._fault()
        if b"." in piece and DROPS_DIGITS and LEADING_ZEROS.search(piece):
            options = {**options, "float_precision": "round_trip"}
        # pandas takes the width from the first row, and refuses any longer one. So a row of zeros goes first.
        source = io.BytesIO(mark.join([b"0"] * self._width) + b"\n" + piece)
        separator = r"\s+" if self.separator == BLANKS else self.separator
        try:
            return pd.read_csv(source, sep=separator, **AS_WRITTEN, **options)[1:]
        except (pd.errors.ParserError, OverflowError) as error:
            raise self._fault() from error

    def _fault(self) -> ValueError:
        """Finds the line that pandas refused: its own count leaves some lines out."""
        for number, _, line in filled_lines(self._body):
            at, count = self._first_line + number - 1, len(split(line, self.separator))
            if count > self._width:
                cause = f"{quote(line)} has {count} fields, where {self._width} are expected"
                return malformed(at, cause + self._advice)
            if line.count('"') % 2:
                return malformed(at, f"{quote(line)} has a quote that is not closed")
        return malformed(self._first_line, "the rows from here on do not have the same number of fields")

    def _has_padded_number(self, piece: bytes) -> bool:
        """Returns whether some field starts like 007, +7 or -0, whose spelling pandas's integers forget."""
        chars = np.frombuffer(b"\n" + piece + b"\n", np.uint8)
        before, first, second, third = chars[:-3], chars[1:-2], chars[2:-1], chars[3:]
        odd = first == ord("0")
        odd &= second - ord("0") < 10
        if b"+" in piece or b"-" in piece:
            odd |= (first == ord("+")) | (first == ord("-")) & (second == ord("0")) & (third != ord("."))
        odd &= (before <= ord('"')) | (before == ord(self.separator))  # Blanks sort below the quote.
        return bool(odd.any())


def _in_pieces(task: Callable[[bytes], Any], body: bytes) -> list[Any]:
    """Returns the task's results on runs of whole lines. pandas releases the GIL, so threads help."""
    cuts = [0]
    while cuts[-1] < len(body):
        cuts.append(body.find(b"\n", cuts[-1] + PIECE) + 1 or len(body))
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(lambda start, end: task(body[start:end]), cuts, cuts[1:]))


def _without_comments(body: bytes, separator: str) -> bytes:
    """Comments and rows of bare separators are emptied, so that every line keeps its number."""
    if b"#" in body or b"%" in body:
        body = re.sub(rb"\n[ \t]*+[#%].*", b"\n", b"\n" + body)[1:]
        body = REMARK.sub(rb"\1", body)
    if separator != BLANKS:
        body = re.sub(rb'\n[ \t"%s]+(?=\n)' % re.escape(separator).encode(), b"\n", body)
    return body


class MemoryTable(Table):
    """The label "7" is not 7, and messages give a row's index beside its number."""

    # `from_edges` has no option `bipartite`.
    say_bipartite = ("so by naming them source and target", "so by giving them different labels")

    def __init__(self, frame: pd.DataFrame) -> None:
        def place_of(row: int) -> str:
            return f"index {frame.index[row : row + 1].tolist()[0]!r}, row {row + 1}"

        super().__init__([_column(series) for _, series in frame.items()], column_names(frame), place_of)

    def _label_columns(self, indices: list[int]) -> list[NDArray[Any]]:
        """Returns the columns, as integers if they hold whole floats, as an array with weights does."""
        columns = [self.columns[index] for index in indices]
        whole = (c.dtype.kind == "f" and (abs(c) <= EXACT).all() and (c == np.rint(c)).all() for c in columns)
        return [c.astype(np.int64) if cast else c for c, cast in zip(columns, whole, strict=True)]

    def _ranked(self, values: NDArray[Any], codes: Integers, notes: Notes) -> tuple[list[Hashable], Integers]:
        labels = values.tolist()
        with contextlib.suppress(TypeError):  # Labels that cannot be compared keep their order.
            labels = sorted(labels)
        if twins := {str(label) for label in labels if not isinstance(label, str)}.intersection(labels):
            notes.append(f"the label {min(twins)} and the text {quote(min(twins))} are different nodes")
        return labels, pd.Index(labels, dtype=object, tupleize_cols=False).get_indexer(values)


def _column(series: pd.Series) -> NDArray[Any]:
    """Returns numbers if the column holds only numbers, and else hashable objects, with None for a gap."""
    if series.dtype.kind in "iuf" and (numbers := series.to_numpy()).dtype.kind in "iuf":
        return numbers
    objects = series.to_numpy(object)
    kind = pd.api.types.infer_dtype(objects, skipna=False)
    if kind in ("integer", "floating", "mixed-integer-float"):
        numbers = pd.Series(objects).infer_objects().to_numpy()
        if numbers.dtype.kind in "iuf" and (numbers.astype(object) == objects).all():
            return numbers
    if kind.startswith(("mixed", "unknown")):
        objects = np.fromiter(map(_hashable, objects), object, len(objects))
    return np.where(pd.isna(objects), np.array(None), objects)


def _hashable(value: object) -> object:
    """Returns a list or an array as a tuple, which can label a node, and a dict or a set as text."""
    if isinstance(value, list | np.ndarray):
        return tuple(map(_hashable, value))
    return value if isinstance(value, Hashable) else str(value)
