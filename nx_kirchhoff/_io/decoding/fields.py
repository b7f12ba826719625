"""Fields of text, and the numbers and the labels of nodes that they spell."""

import contextlib
import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..listing import Floats, Integers, Notes, malformed, plural, quote
from .text import Line, filled_lines

# As a separator, this stands for any run of spaces and tabs.
BLANKS = " "
# Numbers by their decimal mark. Thousands may be grouped by the other mark, a space or an apostrophe.
CONVENTIONS = {
    mark: re.compile(
        rf"[-+−]?(([1-9]\d{{0,2}}([{other}'’ \xa0\u2009\u202f]\d{{3}})+|\d++)([{mark}]\d*+)?|[{mark}]\d++)"
        r"([eE][-+]?\d++)?"
    )
    for mark, other in (".,", ",.")
}
MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = re.compile(
    r"(?i)(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4}|\d\d?/\d\d?/\d\d"
    rf"|\d\d?[- ]{MONTH}[- ]\d\d(\d\d)?|{MONTH} \d\d?, \d{{4}})([T ].*)?"
    r"|(19|20)\d\d-(0\d|1[012])|\d\d?:\d\d(:[\d.]+)?"
)
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "–", "—", "x"}
TRUTH = {"true": 1.0, "false": 0.0}
# Fortran writes D for the e of an exponent. Python alone would take 1_0 for 10.
SPELLINGS = str.maketrans(",−Dd_", ".-ee?")
# A whole number as programs write one: 7, 7.0, numpy's 7.000e+00 and R's 1e+05, but not 007.
WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,30})(\.0+)?|-?[0-9](\.[0-9]+)?[eE]\+[01][0-9]")
# Spaces that do not break look like plain ones, and those of no width look like nothing.
LOOKS = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\u2060")
# Numbers are indexed by a table, faster than by hashing, while it has at most this many slots for each.
DENSE = 4
MISSING_NODE = "an edge needs two nodes, but one is missing"


def split(line: str, separator: str) -> list[str]:
    """Returns the fields of one line, without the empty ones at its end."""
    line = line.replace("\t", " ").strip() if separator == BLANKS else line
    try:
        fields = list(map(str.strip, next(csv.reader([line], delimiter=separator, skipinitialspace=True))))
    except csv.Error:
        return [line]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def split_lines(lines: Sequence[Line], separator: str) -> tuple[NDArray[np.object_], Integers, Integers]:
    """Returns the fields of lines of any length, and for each its line's index and its place in that line.

    pandas reads them as one column, whose records end at the separator. A line feed is a record of its own.
    """
    text = "".join(f"{line.content}{separator}\n{separator}" for line in lines)
    blanks, fields = separator == BLANKS, np.zeros(0, object)
    with contextlib.suppress(pd.errors.ParserError):
        source = io.StringIO(text.replace("\t", " ") if blanks else text)
        options = {"skip_blank_lines": blanks, "skipinitialspace": not blanks, "na_filter": False}
        frame = pd.read_csv(source, sep="\r", lineterminator=separator, names=[0], dtype=object, **options)
        fields = frame[0].to_numpy()
    if len(ends := np.flatnonzero(breaks := fields == "\n")) != len(lines):
        number, _, line = next((line for line in lines if line.content.count('"') % 2), lines[0])
        raise malformed(number, f"{quote(line)} has a quote that is not closed")
    rows = np.cumsum(breaks)[~breaks]
    return fields[~breaks], rows, np.flatnonzero(~breaks) - np.append(0, ends + 1)[rows]


def quoted(field: str) -> str:
    return '"' + field.replace('"', '""') + '"'


def is_number(field: str) -> bool:
    """Returns whether this is a number, with or without marks between its thousands."""
    return any(form.fullmatch(field) for form in CONVENTIONS.values())


def is_date(field: str) -> bool:
    """Returns whether this is a date or a time of day."""
    return DATE.fullmatch(field) is not None


def is_fraction(field: str) -> bool:
    """Returns whether this is a number that is not whole, and so hardly a label."""
    return is_number(field) and to_number(field) % 1 > 0


def is_count(fields: Sequence[str]) -> bool:
    """Returns whether the fields count from 0 or 1, as the rows and columns of pandas and R do."""
    return any(all(field == str(i) for i, field in enumerate(fields, first)) for first in (0, 1))


def to_number(field: str) -> float:
    """Returns the number, or NaN for what is no number."""
    try:
        return float(field.translate(SPELLINGS))
    except ValueError:
        return np.nan


def finite(weight: str, line: int) -> float:
    if not np.isfinite(number := to_number(weight)):
        raise malformed(line, f"the weight {quote(weight)} is not a finite number")
    return number


def cell(field: str) -> complex | None:
    """Returns the value of a cell of a matrix: NaN where it is missing, and None for text."""
    if (word := field.lower()) in MISSING or word in TRUTH:
        return TRUTH.get(word, np.nan)
    if not np.isnan(value := to_number(field)):
        return value
    if is_number(field):
        return to_number(plain_numbers([field], ";", str, [])[0])
    try:
        return complex(word.replace("i", "j").replace("+-", "-")) if any(map(str.isdigit, word)) else None
    except ValueError:
        return None


def plain_numbers(texts: list[str], separator: str, place: Callable[[int], str], notes: Notes) -> list[str]:
    """Returns the texts with decimal points and no grouping. Their numbers must share one convention."""
    marks = [[mark for mark, form in CONVENTIONS.items() if form.fullmatch(text)] for text in texts]
    marked = [i for i, fitting in enumerate(marks) if fitting and re.search("[.,]", texts[i])]
    fitting = [mark for mark in CONVENTIONS if all(mark in marks[i] for i in marked)]
    if marked and len(fitting) != 1:
        first = next((i for i in marked if "," in texts[i]), marked[0])
        mark, name = (",", "comma") if "," in texts[first] else (".", "point")
        doubt = f"{place(first)}: the {name} in {quote(texts[first])} may mark decimals or thousands"
        # Semicolons go with decimal commas. Whoever writes 155 as such does not write 2 as 2.000.
        padded = any(map(str.isdecimal, texts)) and any(texts[i].endswith("0") for i in marked)
        mixed = len({"," in texts[i] for i in marked}) > 1
        if not fitting or mixed or (separator != ";" if mark == "," else separator == ";" and padded):
            raise ValueError(f"{doubt}; write the numbers with decimal points and no grouping")
        if separator == ";":
            notes.append(f"{doubt}: read it as decimals")
        fitting = [mark]
    grouping = re.compile(rf"[^-+−\deE{fitting[0]}]")
    return [grouping.sub("", text).replace(",", ".") if marks[i] else text for i, text in enumerate(texts)]


def read_numbers(body: bytes, first_line: int) -> Floats:
    """Returns the fields between blanks and line ends, each of which must be a finite number."""
    with contextlib.suppress(ValueError):
        row = io.BytesIO(body.translate(bytes.maketrans(b"Dd\n", b"ee ")) + b" 0")  # It may not be empty.
        if np.isfinite(numbers := np.loadtxt(row, comments=None, ndmin=1)[:-1]).all():
            return numbers
    for number, _, line in filled_lines(body):
        if "," in line or not np.isfinite(list(map(to_number, line.split()))).all():
            raise malformed(first_line + number - 1, f"{quote(line)} should hold only finite numbers")
    raise malformed(first_line, "the lines from here on should hold only numbers")


def index_numbers(columns: list[Integers]) -> tuple[list[Hashable], Integers]:
    """Returns the sorted numbers that occur in these columns, and for each column the indices into them."""
    slots, shape = max(int(column.max()) for column in columns) + 1, (len(columns), len(columns[0]))
    if min(column.min() for column in columns) >= 0 and slots <= min(DENSE * math.prod(shape), 2**31 - 1):
        used, indices = np.zeros(slots, bool), np.empty(shape, np.int32)
        for column in columns:
            used[column] = True
        ranks = np.cumsum(used, dtype=np.int32) - 1
        for column, own in zip(columns, indices, strict=True):
            ranks.take(column, out=own, mode="clip")  # The default mode would go through a buffer.
        return list[Hashable](np.flatnonzero(used).tolist()), indices
    codes, labels = pd.factorize(np.concatenate(columns))
    order = np.argsort(labels)
    return labels[order].tolist(), np.argsort(order).take(codes, out=codes, mode="clip").reshape(shape)


def index_texts(
    texts: NDArray[np.object_], first_place: Callable[[Integers], str], notes: Notes, multiline: bool = False
) -> tuple[list[Hashable], Integers]:
    """Returns the sorted labels, as integers if all are whole numbers, and the index of each text among them.

    `first_place` says where the first of some positions among the texts is in the file. A line break in a
    label shows a stray quote, unless the format allows `multiline` labels.
    """
    codes, distinct = pd.factorize(texts)
    labels = _one_spelling([unicodedata.normalize("NFC", text.strip()) for text in distinct], notes)

    def place(index: int) -> str:
        return first_place(np.flatnonzero(codes == index))

    for index, label in enumerate(labels):
        if not label:
            raise ValueError(f"{place(index)}: {MISSING_NODE}")
        if "\n" in label and not multiline:
            raise ValueError(f"{place(index)}: a quote is not closed on this line")
    words = [index for index, label in enumerate(labels) if not WHOLE.fullmatch(label)]
    if 0 < len(words) < len(labels) / 2:
        example = f"{plural(len(words), 'other')}, such as {quote(labels[words[0]])} on {place(words[0])}"
        notes.append(f"most labels are whole numbers, but not {example}: read all of them as text")
    whole = not words and all(Decimal(label) % 1 == 0 for label in labels if "+" in label)
    keys = np.array([int(Decimal(label)) for label in labels] if whole else labels, dtype=object)
    ranks, ordered = pd.factorize(keys, sort=True)
    return ordered.tolist(), ranks[codes]


def _one_spelling(labels: list[str], notes: Notes) -> list[str]:
    """Labels that look the same become the plainest of them."""
    looks = [label if label.isascii() else label.translate(LOOKS).strip() for label in labels]
    plainest = dict(sorted(zip(looks, labels, strict=True), reverse=True)) if looks != labels else {}
    if plainest and (merged := set(labels) - set(plainest.values())):
        notes.append(f"read labels that differ only by an unusual space as one, such as {quote(min(merged))}")
    return [plainest.get(look, look) for look in looks]
