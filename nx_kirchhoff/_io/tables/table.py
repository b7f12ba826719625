"""A table as columns of labels and numbers: `Table` from memory, and `TextTable`, which pandas parses."""

from __future__ import annotations

import contextlib
import functools
import io
import itertools
import re
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..decoding.fields import BLANKS, plain_numbers, split, to_number
from ..decoding.labels import MISSING_NODE, index_numbers, index_texts
from ..decoding.text import REMARK, filled_lines
from ..listing import Floats, Integers, Notes, malformed, quote
from .names import named_ends, plain
from .sample import SAMPLE

# Older pandas keeps 17 digits of a number, and counts leading zeros among them.
LEADING_ZEROS = re.compile(rb"0000(?:(?<=\.0000)(?<![1-9]\.0000)|(?<![\d.]0000))[\d.]{13}")
INTERACTION = re.compile(r".+ \(.+\) .+")
# Bytes parsed at a time, so that the parser's buffers stay in cache. Chosen by judgement.
PIECE = 2**21
# Threads that parse. By judgement, memory sets the pace beyond this number.
THREADS = 4
# Columns up to which it is cheap that pandas pads every short row. Chosen by judgement.
NARROW = 32
# Columns in a table, at most, since pandas is slow on very many. Chosen by judgement.
WIDEST = 2**12


class Table:
    """Columns of equal length, with `names` if there is a header. The name of a row index is empty.

    `head` holds the first rows as text. If it `keeps_labels`, "7" is not read as 7.
    """

    separator = ","

    def __init__(self, columns: list[NDArray[Any]], names: list[str], keeps_labels: bool = False) -> None:
        self.columns, self.names, self.keeps_labels = columns, names, keeps_labels
        self.rows = len(columns[0])
        self.head = [
            list(map(_spelt, row)) for row in zip(*(column[:SAMPLE] for column in columns), strict=True)
        ]

    @staticmethod
    def from_frame(frame: pd.DataFrame, keeps_labels: bool) -> Table:
        """Returns the table of a DataFrame, without its index. Columns that are only numbered have no names."""
        columns = []
        for _, series in frame.items():
            column = series.to_numpy()
            if column.dtype.kind not in "iuf":
                column = series.astype(object).where(series.notna(), None).to_numpy()
                if pd.api.types.infer_dtype(column, skipna=False) in (
                    "integer",
                    "floating",
                    "mixed-integer-float",
                ):
                    column = pd.Series(column).infer_objects().to_numpy()
            columns.append(column)
        numbered = list(frame.columns) == list(range(frame.shape[1]))
        return Table(columns, [] if numbered else list(map(str, frame.columns)), keeps_labels)

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def listed_columns(self) -> str:
        return ", ".join(self.names) if self.names else f"numbered 1 to {self.width}"

    def column(self, index: int) -> NDArray[Any]:
        return self.columns[index]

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

    def place_of(self, row: int) -> str:
        return f"row {row + 1}"

    def fault(self, row: int, cause: str) -> ValueError:
        return ValueError(f"{self.place_of(row)}: {cause}")

    def is_numeric(self, index: int) -> bool:
        return self.columns[index].dtype.kind in "iuf"

    def is_finite(self, index: int) -> bool:
        """Returns whether `numbers` would read the column."""
        try:
            self.numbers(index, "", [])
        except ValueError:
            return False
        return True

    def has_zeros(self, index: int) -> bool:
        return self.is_finite(index) and not self.numbers(index, "", []).all()

    def numbers(self, index: int, noun: str, notes: Notes, advice: str = "") -> Floats:
        """Returns a column of finite numbers, which may have decimal commas and grouped thousands."""
        column = self._unparsed(index)
        if column.dtype.kind in "iuf":
            values = column.astype(np.float64)
        else:
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
            texts = [_spelt(int(value) if isinstance(value, bool) else value).strip() for value in distinct]
            texts = plain_numbers(
                texts, self.separator, lambda at: self.place_of(int(np.argmax(codes == at))), notes
            )
            values = np.array([to_number(text) for text in texts], dtype=np.float64)[codes]
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            found = f"is {quote(column[row])}, not a finite number" if _spelt(column[row]) else "is missing"
            raise self.fault(row, f"the {noun} in {self.title(index)} {found}{advice}")
        return values

    def labels(self, indices: list[int], notes: Notes) -> tuple[list[Hashable], Integers]:
        """Returns the sorted labels of some columns together, and a row of indices into them for each column."""
        columns = self._label_columns(indices)
        whole = all(c.dtype.kind == "i" or (c.dtype.kind == "u" and c.max() < 2**63) for c in columns)
        values = np.concatenate(
            [column.astype(np.int64 if whole else object, copy=False) for column in columns]
        )
        if whole:
            labels, codes = index_numbers(values)
        else:
            codes, distinct = pd.factorize(values)
            if codes.min() < 0:
                raise ValueError(f"{self._first_of(np.flatnonzero(codes < 0))}: {MISSING_NODE}")
            if self.keeps_labels:
                labels, ranks = _in_order(distinct.tolist())
            else:
                texts = np.array([_spelt(value) for value in distinct], dtype=object)
                labels, ranks = index_texts(
                    texts,
                    lambda at: self._first_of(np.flatnonzero(np.isin(codes, at))),
                    notes,
                    type(self) is Table,
                )
            codes = ranks[codes]
        return labels, codes.reshape(len(indices), -1)

    def with_cytoscape_ends(self, notes: Notes) -> Table:
        """Returns the table with columns for the ends, if it is Cytoscape's, which names an edge `A (pp) B`."""
        names = [plain(name) for name in self.names]
        found = [names.index(name) for name in ("sharedname", "name") if name in names]
        found = [index for index in found if any(map(INTERACTION.fullmatch, self.fields(index)))]
        if not found or named_ends(self.names):
            return self
        kinds = self.column(names.index("interaction")) if "interaction" in names else [""] * self.rows
        ends = []
        for row, (name, kind) in enumerate(zip(map(str, self.column(found[0])), kinds, strict=True)):
            if (
                len(pair := name.split(f" ({kind}) ")) != 2
                and len(pair := re.split(r" \([^()]*\) ", name)) != 2
            ):
                raise self.fault(
                    row, f"{quote(name)} does not name two nodes as `A (pp) B` does; save it as SIF"
                )
            ends.append(pair)
        notes.append(f"read the nodes from the names of the edges in {self.title(found[0])}")
        names = [*map(self.name, range(self.width)), "source", "target"]
        table = Table([*self.columns, *np.array(ends, dtype=object).T], names)
        table.separator, table.place_of = self.separator, self.place_of  # type: ignore[method-assign]
        return table

    def gephi_undirected(self) -> NDArray[np.bool_] | None:
        """Returns which edges are undirected, if a column `Type` says so of each, as Gephi's does."""
        if (index := self.find("type")) is None or not {*self.fields(index)} <= {"Directed", "Undirected"}:
            return None
        undirected = self.column(index) == "Undirected"
        return undirected if undirected.any() else None

    def _first_of(self, positions: Integers) -> str:
        """Returns the first place among positions in columns that were put end to end."""
        return self.place_of(int((positions % self.rows).min()))

    def _label_columns(self, indices: list[int]) -> list[NDArray[Any]]:
        return [self.columns[index] for index in indices]

    def _unparsed(self, index: int) -> NDArray[Any]:
        return self.columns[index]


def _spelt(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None or (isinstance(value, float | np.floating) and np.isnan(value)) else str(value)


def _in_order(labels: list[Hashable]) -> tuple[list[Hashable], Integers]:
    """Returns the labels, sorted if they can be compared, and the new position of each."""
    order = list(range(len(labels)))
    with contextlib.suppress(TypeError):
        order = sorted(order, key=labels.__getitem__)  # type: ignore[arg-type]
    return [labels[index] for index in order], np.argsort(order)


class TextTable(Table):
    """The rows of `body`, which starts on line `first_line` and has at most `width` fields in each.

    `advice` ends the message about a row that has more. Lines are counted only for a message.
    """

    def __init__(self, body: bytes, first_line: int, separator: str, width: int, advice: str = "") -> None:
        self._first_line, self.separator, self._width, self._advice = first_line, separator, width, advice
        if width > WIDEST:
            raise malformed(first_line, f"a row of {width:,} fields is no edge{advice}")
        self._body = _without_comments(body, separator)
        super().__init__(list(self._parse().values()), [])

    def line_of(self, row: int) -> int:
        number, _, _ = next(itertools.islice(filled_lines(self._body), row, None), (1, 0, ""))
        return self._first_line + number - 1

    def place_of(self, row: int) -> str:
        return f"line {self.line_of(row)}"

    def _label_columns(self, indices: list[int]) -> list[NDArray[Any]]:
        """Returns the columns as they are spelt, unless they are plain integers."""
        whole = all(self.column(index).dtype == np.int64 for index in indices)
        if whole and not any(_in_pieces(self._has_padded_number, self._body)):
            return super()._label_columns(indices)
        return list(self._parse(dtype=dict.fromkeys(indices, object)).values())

    def _unparsed(self, index: int) -> NDArray[Any]:
        """Returns the column as it is spelt where a point between semicolons may group thousands."""
        grouped = self.separator == ";" and self.column(index).dtype.kind == "f"
        if grouped and all(re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})?", field) for field in self.fields(index)):
            return self._parse(dtype={index: object})[index]
        return self.column(index)

    def _parse(self, **options: Any) -> dict[int, NDArray[Any]]:
        pieces = _in_pieces(lambda piece: self._parse_piece(piece, options), self._body)
        parts = [piece for piece in pieces if piece]
        return {index: np.concatenate([part[index] for part in parts]) for index in parts[0]}

    def _parse_piece(self, piece: bytes, options: dict[str, Any]) -> dict[int, NDArray[Any]]:
        _, _, first = next(filled_lines(piece), (0, 0, ""))
        if not first:
            return {}
        if len(split(first, self.separator)) > self._width:  # pandas would cut a first row short.
            raise self._fault()
        if (spare := self._spare_columns(piece, first)) > NARROW:
            piece, spare = (
                b"\n".join(line.rstrip(self.separator.encode() + b" ") for line in piece.split(b"\n")),
                0,
            )
        if self._width > NARROW and self._width * sum(1 for _ in filled_lines(piece)) > NARROW * len(piece):
            raise self._uneven()
        if b"." in piece and _drops_digits() and LEADING_ZEROS.search(piece):
            options = {**options, "float_precision": "round_trip"}
        try:
            frame = pd.read_csv(
                io.BytesIO(piece),
                sep=r"\s+" if self.separator == BLANKS else self.separator,
                header=None,
                names=range(self._width + spare),
                index_col=False,
                na_filter=False,
                skipinitialspace=True,
                low_memory=False,
                **options,
            )
        except (pd.errors.ParserError, OverflowError) as error:
            raise self._fault() from error
        if any((frame[self._width + extra] != "").any() for extra in range(spare)):
            raise self._fault()
        columns = {index: frame[index].to_numpy() for index in options.get("dtype", range(self._width))}
        return {
            i: column.astype(str).astype(object) if column.dtype == bool else column
            for i, column in columns.items()
        }

    def _spare_columns(self, piece: bytes, first: str) -> int:
        """Returns how many empty fields may follow the last real one."""
        if self.separator == BLANKS:
            return 0
        trailing = first[len(first.rstrip(self.separator + " ")) :].count(self.separator)
        return max(trailing, int(self.separator.encode() + b"\n" in piece))

    def _fault(self) -> ValueError:
        """Finds the line that pandas refused: its own count leaves some lines out."""
        for number, _, line in filled_lines(self._body):
            at, count = self._first_line + number - 1, len(split(line, self.separator))
            if count > self._width:
                cause = f"{quote(line)} has {count} fields, where {self._width} are expected"
                return malformed(at, cause + self._advice)
            if line.count('"') % 2:
                return malformed(at, f"{quote(line)} has a quote that is not closed")
        return self._uneven()

    def _uneven(self) -> ValueError:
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


@functools.cache
def _drops_digits() -> bool:
    """Returns whether this pandas needs its slower parser for small numbers. Newer ones have deprecated that."""
    return bool(pd.read_csv(io.StringIO("0." + "0" * 20 + "1"), header=None).iat[0, 0] == 0)


def _in_pieces(task: Callable[[bytes], Any], body: bytes) -> list[Any]:
    """Returns the task's results on runs of whole lines. pandas and numpy release the GIL, so threads help."""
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
