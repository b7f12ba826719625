"""Fields of text, and the numbers that they spell."""

from __future__ import annotations

import csv
import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from ..listing import Floats, malformed, quote
from .text import filled_lines

# As a separator, this stands for any run of spaces and tabs.
BLANKS = " "
NUMBER = re.compile(r"[-+−]?(\d++[.,]?\d*+|[.,]\d++)([eE][-+]?\d++)?")
MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = re.compile(
    r"(?i)(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4}|\d\d?/\d\d?/\d\d"
    rf"|\d\d?[- ]{MONTH}[- ]\d\d(\d\d)?|{MONTH} \d\d?, \d{{4}})([T ].*)?"
    r"|(19|20)\d\d-(0\d|1[012])|\d\d?:\d\d(:[\d.]+)?"
)
# A comma that may as well group thousands.
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# Fortran writes D for the e of an exponent. Python alone would take 1_0 for 10.
SPELLINGS = str.maketrans(",−Dd_", ".-ee?")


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


def quoted(field: str) -> str:
    return '"' + field.replace('"', '""') + '"'


def is_number(field: str) -> bool:
    return NUMBER.fullmatch(field) is not None


def is_date(field: str) -> bool:
    """Whether this is a date or a time of day."""
    return DATE.fullmatch(field) is not None


def is_fraction(field: str) -> bool:
    """Whether this is a number that is not whole, and so hardly a label."""
    return is_number(field) and not to_number(field).is_integer()


def is_count(fields: Sequence[str]) -> bool:
    """Whether the fields count from 0 or 1, as the rows and columns of pandas and R do."""
    return any(all(field == str(i) for i, field in enumerate(fields, first)) for first in (0, 1))


def to_number(field: str) -> float:
    """NaN for what is no number."""
    try:
        return float(field.translate(SPELLINGS))
    except ValueError:
        return np.nan


def check_commas(texts: Sequence[str], separator: str, line_of: Callable[[int], int]) -> None:
    """Refuses numbers in which a comma need not be a decimal one."""
    commas = [index for index, text in enumerate(texts) if "," in text and np.isfinite(to_number(text))]
    grouped = separator != ";" and all(THOUSANDS.fullmatch(texts[index]) for index in commas)
    if commas and (grouped or any("." in text and np.isfinite(to_number(text)) for text in texts)):
        raise malformed(
            line_of(commas[0]),
            f"the comma in {quote(texts[commas[0]])} may mark decimals or thousands; "
            "write the numbers with decimal points and no grouping",
        )


def count_fields(body: bytes) -> int:
    """The number of fields between blanks and line ends."""
    filled = np.frombuffer(b" " + body, np.uint8) > ord(" ")
    return int(np.count_nonzero(filled[1:] > filled[:-1]))


def read_numbers(body: bytes, count: int, first_line: int) -> Floats:
    """The `count` fields between blanks and line ends, each of which must be a finite number."""
    if (numbers := _parsed(body, count)) is not None:
        return numbers
    for number, _, line in filled_lines(body):
        if _parsed(line.encode(), len(line.split())) is None:
            raise malformed(first_line + number - 1, f"{quote(line)} should hold only finite numbers")
    raise malformed(first_line, "the lines from here on should hold only numbers")


def _parsed(body: bytes, count: int) -> Floats | None:
    if not count:
        return np.zeros(0)
    # Integers parse several times faster, but stop growing at 2**63.
    whole = not body.translate(None, b"0123456789 \t\n")
    body = body if whole else body.translate(bytes.maketrans(b"Dd", b"ee"))
    # At a fault, older numpy only stops short. Even in the last field, that then loses the added 0.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        try:
            numbers = np.fromstring(body + b" 0", dtype=np.int64 if whole else np.float64, sep=" ")[:-1]
        except ValueError:
            return None
    if whole and len(numbers) and numbers.max() == np.iinfo(np.int64).max:
        numbers = np.fromstring(body, dtype=np.float64, sep=" ")
    return numbers.astype(np.float64) if len(numbers) == count and np.isfinite(numbers).all() else None
