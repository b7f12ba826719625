"""Rows of fields, parsed by pandas, as labels and numbers. Lines are counted only for a message."""

from __future__ import annotations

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

from ..decoding.fields import BLANKS, check_commas, split, to_number
from ..decoding.labels import index_numbers, index_texts
from ..decoding.text import REMARK, filled_lines
from ..listing import Floats, Integers, Notes, malformed, quote

# Older pandas keeps 17 digits of a number, and counts leading zeros among them.
LEADING_ZEROS = re.compile(rb"0000(?:(?<=\.0000)(?<![1-9]\.0000)|(?<![\d.]0000))[\d.]{13}")
NEIGHBOURS = '; layout="neighbours" reads a node and its neighbours from each line'
# Bytes parsed at a time, so that the parser's buffers stay in cache. Chosen by judgement.
PIECE = 2**21
# Threads that parse. By judgement, memory sets the pace beyond this number.
THREADS = 4
# Columns up to which it is cheap that pandas pads every short row. Chosen by judgement.
NARROW = 32
# Columns in a table, at most, since pandas is slow on very many. Chosen by judgement.
WIDEST = 2**12


class Table:
    """The rows of `body`, which starts on line `first_line` and has at most `width` fields in each.

    `advice` ends the message about a row that has more.
    """

    def __init__(self, body: bytes, first_line: int, separator: str, width: int, advice: str = "") -> None:
        self._first_line, self._separator, self.width = first_line, separator, width
        self._advice = advice
        if width > WIDEST:
            raise malformed(first_line, f"a row of {width:,} fields is no edge{advice}")
        self._body = _without_comments(body, separator)
        self._columns = self._parse()
        self.rows = len(self._columns[0])

    def line_of(self, row: int) -> int:
        number, _, _ = next(itertools.islice(filled_lines(self._body), row, None), (1, 0, ""))
        return self._first_line + number - 1

    def column(self, index: int) -> NDArray[Any]:
        return self._columns[index]

    def numbers(self, index: int, noun: str, advice: str = "") -> Floats:
        """A column of finite numbers, which may have decimal commas."""
        column = self.column(index)
        values = column.astype(np.float64) if column.dtype.kind in "biuf" else self._spelt_numbers(column)
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            found = f"is {quote(column[row])}, not a finite number" if column[row] != "" else "is missing"
            raise malformed(self.line_of(row), f"the {noun} in column {index + 1} {found}{advice}")
        return values

    def labels(self, columns: list[int], notes: Notes) -> tuple[list[Hashable], Integers]:
        """The sorted labels of the columns together, and the indices into them, a row for each column."""
        whole = all(self.column(index).dtype == np.int64 for index in columns)
        if whole and not any(_in_pieces(self._has_padded_number, self._body)):
            labels, codes = index_numbers(np.concatenate([self.column(index) for index in columns]))
        else:
            texts = self._parse(dtype=dict.fromkeys(columns, object))
            labels, codes = index_texts(np.concatenate([texts[i] for i in columns]), self._first_of, notes)
        return labels, codes.reshape(len(columns), -1)

    def _first_of(self, places: Integers) -> int:
        """The first line among places in columns that were put end to end."""
        return self.line_of(int((places % self.rows).min()))

    def _parse(self, **options: Any) -> dict[int, NDArray[Any]]:
        pieces = _in_pieces(lambda piece: self._parse_piece(piece, options), self._body)
        parts = [piece for piece in pieces if piece]
        return {index: np.concatenate([part[index] for part in parts]) for index in parts[0]}

    def _parse_piece(self, piece: bytes, options: dict[str, Any]) -> dict[int, NDArray[Any]]:
        _, _, first = next(filled_lines(piece), (0, 0, ""))
        if not first:
            return {}
        if len(split(first, self._separator)) > self.width:  # pandas would cut a first row short.
            raise self._fault()
        if (spare := self._spare_columns(piece, first)) > NARROW:
            piece, spare = (
                b"\n".join(line.rstrip(self._separator.encode() + b" ") for line in piece.split(b"\n")),
                0,
            )
        if self.width > NARROW and self.width * sum(1 for _ in filled_lines(piece)) > NARROW * len(piece):
            raise self._uneven()
        if b"." in piece and _drops_digits() and LEADING_ZEROS.search(piece):
            options = {**options, "float_precision": "round_trip"}
        try:
            frame = pd.read_csv(
                io.BytesIO(piece),
                sep=r"\s+" if self._separator == BLANKS else self._separator,
                header=None,
                names=range(self.width + spare),
                index_col=False,
                na_filter=False,
                skipinitialspace=True,
                low_memory=False,
                **options,
            )
        except (pd.errors.ParserError, OverflowError) as error:
            raise self._fault() from error
        if any((frame[self.width + extra] != "").any() for extra in range(spare)):
            raise self._fault()
        columns = {index: frame[index].to_numpy() for index in options.get("dtype", range(self.width))}
        return {i: column.astype(object) if column.dtype == bool else column for i, column in columns.items()}

    def _spare_columns(self, piece: bytes, first: str) -> int:
        """How many empty fields may follow the last real one."""
        if self._separator == BLANKS:
            return 0
        trailing = first[len(first.rstrip(self._separator + " ")) :].count(self._separator)
        return max(trailing, int(self._separator.encode() + b"\n" in piece))

    def _fault(self) -> ValueError:
        """Finds the line that pandas refused: its own count leaves some lines out."""
        for number, _, line in filled_lines(self._body):
            at, count = self._first_line + number - 1, len(split(line, self._separator))
            if count > self.width:
                cause = f"{quote(line)} has {count} fields, where {self.width} are expected"
                return malformed(at, cause + self._advice)
            if line.count('"') % 2:
                return malformed(at, f"{quote(line)} has a quote that is not closed")
        return self._uneven()

    def _uneven(self) -> ValueError:
        return malformed(self._first_line, "the rows from here on do not have the same number of fields")

    def _has_padded_number(self, piece: bytes) -> bool:
        """Whether some field starts like 007, +7 or -0, whose spelling pandas's integers forget."""
        chars = np.frombuffer(b"\n" + piece + b"\n", np.uint8)
        before, first, second, third = chars[:-3], chars[1:-2], chars[2:-1], chars[3:]
        odd = first == ord("0")
        odd &= second - ord("0") < 10
        if b"+" in piece or b"-" in piece:
            odd |= (first == ord("+")) | (first == ord("-")) & (second == ord("0")) & (third != ord("."))
        odd &= (before <= ord('"')) | (before == ord(self._separator))  # Blanks sort below the quote.
        return bool(odd.any())

    def _spelt_numbers(self, column: NDArray[Any]) -> Floats:
        codes, distinct = pd.factorize(column)
        texts = [str(text).strip() for text in distinct]
        check_commas(texts, self._separator, lambda index: self.line_of(int(np.argmax(codes == index))))
        return np.array([to_number(text) for text in texts], dtype=np.float64)[codes]


@functools.cache
def _drops_digits() -> bool:
    """Whether this pandas needs its slower parser for small numbers. Newer ones have deprecated that."""
    return bool(pd.read_csv(io.StringIO("0." + "0" * 20 + "1"), header=None).iat[0, 0] == 0)


def _in_pieces(task: Callable[[bytes], Any], body: bytes) -> list[Any]:
    """The task's results on runs of whole lines. pandas and numpy release the GIL, so threads help."""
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
