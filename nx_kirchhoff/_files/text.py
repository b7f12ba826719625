"""The one place where text is decoded. Every parser sees UTF-8, with lines that end in a line feed."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator

from .listing import Notes, malformed

# UTF-32 comes first, since its little-endian mark begins like UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Bytes in which to look for the zeros of UTF-16 without a mark.
PROBE = 4096


def clean_text(data: bytes, notes: Notes) -> bytes:
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise malformed(line, f"the {encoding.upper()} text is truncated or damaged") from error
    if (zero := data.find(b"\0")) >= 0:
        raise malformed(line_at(data, zero), "binary data; the file is damaged or in no supported format")
    if not data.isascii():
        data = _utf8(data.removeprefix(codecs.BOM_UTF8), notes).replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a")  # DOS's end of file.
    return data if data.endswith(b"\n") else data + b"\n"


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:PROBE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _utf8(data: bytes, notes: Notes) -> bytes:
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    for encoding in ("utf-8", *([declared[1].decode()] if declared else [])):
        try:
            return data.decode(encoding).encode()
        except (UnicodeError, LookupError):
            continue
    notes.append("the text is not UTF-8: read it as Windows-1252, which can only affect how labels are spelt")
    try:
        return data.decode("cp1252").encode()
    except UnicodeDecodeError:  # It leaves five bytes undefined.
        return data.decode("latin-1").encode()


def line_at(text: bytes, offset: int) -> int:
    return text.count(b"\n", 0, offset) + 1


def filled_lines(text: bytes) -> Iterator[tuple[int, int, str]]:
    """The number, the offset and the content of each line that is not blank, one at a time."""
    number, previous = 1, 0
    for match in re.finditer(rb"(?m)^[ \t]*[^ \t\n].*", text):
        number += text.count(b"\n", previous, match.start())
        previous = match.start()
        yield number, previous, match[0].decode()
