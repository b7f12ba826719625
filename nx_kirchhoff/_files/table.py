"""Rows of fields, parsed by pandas, as labels and numbers. Lines are counted only for a message."""

from __future__ import annotations

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .listing import Floats, Integers, Notes, malformed, plural, quote
from .text import filled_lines

# As a separator, this stands for any run of spaces and tabs.
BLANKS = " "
# A whole number as programs write one: 7, 7.0, numpy's 7.000e+00 and R's 1e+05, but not 007.
WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,30})(\.0+)?|-?[0-9](\.[0-9]+)?[eE]\+[01][0-9]")
# A comma that may as well group thousands.
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# Numbers are indexed by a table, faster than by hashing, while it has at most this many slots for each.
DENSE = 4
# Bytes parsed at a time, so that buffers stay in cache, and threads, past which memory sets the pace.
PIECE, THREADS = 2**21, 4


def split(line: str, separator: str) -> list[str]:
    """The fields of one line, without the empty ones at its end."""
    line = line.replace("\t", " ").strip() if separator == BLANKS else line
    try:
        fields = [
            field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]
    while fields and not fields[-1]:
        fields.pop()
    return fields


class Table:
    """The rows of `body`, which starts on line `first_line` and has at most `width` fields in each."""

    def __init__(self, body: bytes, first_line: int, separator: str, width: int) -> None:
        self._first_line, self._separator, self.width = first_line, separator, width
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
            labels, codes = _index_numbers(np.concatenate([self.column(index) for index in columns]))
        else:
            texts = self._parse(dtype=dict.fromkeys(columns, object))
            labels, codes = self._index_texts(np.concatenate([texts[index] for index in columns]), notes)
        return labels, codes.reshape(len(columns), -1)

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
        spare = self._spare_columns(piece, first)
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
                return malformed(at, f"{quote(line)} has {count} fields, where {self.width} are expected")
            if line.count('"') % 2:
                return malformed(at, f"{quote(line)} has a quote that is not closed")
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

    def _index_texts(self, texts: NDArray[Any], notes: Notes) -> tuple[list[Hashable], Integers]:
        codes, distinct = pd.factorize(texts)
        labels: list[Any] = [unicodedata.normalize("NFC", text.strip()) for text in distinct]

        def line(index: int) -> int:
            return self.line_of(int((np.flatnonzero(codes == index) % self.rows).min()))

        for index, label in enumerate(labels):
            if not label:
                raise malformed(line(index), "an edge needs two nodes, but one is missing")
            if "\n" in label:
                raise malformed(line(index), "a quote is not closed on this line")
        words = [index for index, label in enumerate(labels) if not WHOLE.fullmatch(label)]
        if not words and all(Decimal(label) % 1 == 0 for label in labels if "+" in label):
            labels = [int(Decimal(label)) for label in labels]
        elif 0 < len(words) < len(labels) / 2:
            notes.append(
                f"most labels are whole numbers, but not {plural(len(words), 'other')}, such as "
                f"{quote(labels[words[0]])} on line {line(words[0])}: read all of them as text"
            )
        ranks, ordered = pd.factorize(np.array(labels, dtype=object), sort=True)
        return ordered.tolist(), ranks[codes]

    def _spelt_numbers(self, column: NDArray[Any]) -> Floats:
        codes, distinct = pd.factorize(column)
        texts = [str(text).strip().replace("−", "-") for text in distinct]
        commas = [index for index, text in enumerate(texts) if "," in text and np.isfinite(_number(text))]
        grouped = self._separator != ";" and all(THOUSANDS.fullmatch(texts[index]) for index in commas)
        if commas and (grouped or any("." in text and np.isfinite(_number(text)) for text in texts)):
            raise malformed(
                self.line_of(int(np.argmax(codes == commas[0]))),
                f"the comma in {quote(texts[commas[0]])} may mark decimals or thousands; "
                "write the numbers with decimal points and no grouping",
            )
        return np.array([_number(text) for text in texts], dtype=np.float64)[codes]


def _in_pieces(task: Callable[[bytes], Any], body: bytes) -> list[Any]:
    """The task's results on runs of whole lines. pandas and numpy release the GIL, so threads help."""
    cuts = [0]
    while cuts[-1] < len(body):
        cuts.append(body.find(b"\n", cuts[-1] + PIECE) + 1 or len(body))
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(lambda start, end: task(body[start:end]), cuts, cuts[1:]))


def _number(text: str) -> float:
    try:
        return float(text.replace(",", ".").replace("_", "?").replace("D", "e"))  # D is Fortran's exponent.
    except ValueError:
        return np.nan


def _without_comments(body: bytes, separator: str) -> bytes:
    """Comments and rows of bare separators are emptied, so that every line keeps its number."""
    if b"#" in body or b"%" in body:
        body = re.sub(rb"\n[ \t]*[#%].*", b"\n", b"\n" + body)[1:]
        body = re.sub(rb'(?m)[ \t][#%] [^"\n,;\t]*$', b"", body)
    if separator != BLANKS:
        body = re.sub(rb'\n[ \t"%s]+(?=\n)' % re.escape(separator).encode(), b"\n", body)
    return body


def _index_numbers(numbers: Integers) -> tuple[list[Hashable], Integers]:
    if numbers.min() >= 0 and numbers.max() < DENSE * len(numbers):
        used = np.zeros(numbers.max() + 1, bool)
        used[numbers] = True
        present: list[Any] = np.flatnonzero(used).tolist()
        return present, numbers if used.all() else (np.cumsum(used) - 1)[numbers]
    codes, labels = pd.factorize(numbers, sort=True)
    return labels.tolist(), codes
