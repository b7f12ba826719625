"""A folder of parts, as Spark, Dask and Arrow write one table: Parquet or text, beside files such as _SUCCESS."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import pandas as pd

from .decoding.archives import NOTE, Contents, unpack
from .decoding.fields import quoted
from .decoding.text import clean_text, data_lines
from .formats import check_is_table, parse
from .listing import Listing, Notes
from .options import Options
from .tables.parquet import PARQUET, load_frame
from .tables.parse import read_frame, read_table
from .tables.sample import take_sample
from .tables.shape import find_heading

# The counters and unique ids by which the names of parts differ.
SERIAL = re.compile(r"[0-9a-f_-]*\d[0-9a-f_-]*")
UNREAD_FOLDERS = {
    "_delta_log": "is a Delta table, which may keep rows that were deleted; save it as plain Parquet",
    ".hoodie": "is a Hudi table, which may keep rows that were deleted; save it as plain Parquet",
    "_temporary": "is still being written, or its job failed: it holds _temporary",
}


def read_parts(folder: Path, options: Options, notes: Notes) -> Listing:
    """Returns the listing of all parts, end to end. A subfolder `key=value` gives its parts one more column."""
    for marker, cause in UNREAD_FOLDERS.items():
        if (folder / marker).is_dir() and (marker != "_temporary" or any((folder / marker).iterdir())):
            raise ValueError(f"the folder {cause}")
    files: dict[Path, Contents] = {}
    for path in _paths(folder):
        try:
            if (file := unpack(path.name, path.read_bytes(), notes)).data.strip():
                files[path.relative_to(folder)] = file
        except ValueError as error:
            raise ValueError(f"{path.relative_to(folder)}: {error}") from error
    if not files:
        raise ValueError("the folder holds no parts of a table; name a file")
    first = next(iter(files))
    if len(files) == 1 and not _keys(first):
        return parse(files[first], options, notes)
    notes.append(
        f"read {len(files):,} parts as one table, from {first} on; its rows are counted through them all"
    )
    if not re.match(PARQUET, files[first].data):
        return read_table(files[first].name, _joined_text(files, options, notes), options, notes)
    frames = []
    for path, file in files.items():
        try:
            frames.append(load_frame(file, options, [] if frames else notes).assign(**_keys(path)))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from error
        if set(frames[-1]) - {""} != set(frames[0]) - {""}:
            raise _unlike(first, path)
    whole = pd.concat(
        [frame for frame in frames if len(frame)] or frames[:1], join="inner", ignore_index=True
    )
    return read_frame(whole, options, notes, from_file=True)


def _paths(folder: Path) -> Iterator[Path]:
    """Yields the parts in the order of their numbers, without markers, checksums and notes."""
    for name in sorted(os.listdir(folder), key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name)):
        if (path := folder / name).is_dir() and "=" in name:
            yield from _paths(path)
        elif not name.startswith(("_", ".")) and not name.endswith(".crc") and not NOTE.search(name.lower()):
            if path.is_dir():
                raise ValueError(
                    f"the folder holds the folder {name}, which is no partition `key=value`; name one table"
                )
            yield path


def _keys(path: Path) -> dict[str, str]:
    """Returns the columns that the folders above a part stand for. Hive has a word for a missing value."""
    pairs = (name.replace("__HIVE_DEFAULT_PARTITION__", "").partition("=") for name in path.parent.parts)
    return {unquote(key): unquote(value) for key, _, value in pairs}


def _unlike(first: Path, other: Path) -> ValueError:
    return ValueError(
        f"{first} and {other} are not parts of one table, since their names or columns differ; name one file"
    )


def _joined_text(files: dict[Path, Contents], options: Options, notes: Notes) -> bytes:
    """Returns the parts end to end. Any header stays once, whether each part has it or only the first."""
    texts = {}
    for path, file in files.items():
        try:
            text = clean_text(file.data, notes)
            check_is_table(file, text)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from error
        if (line := next(data_lines(text), None)) is not None:
            texts[path] = text[: line.offset], line.content, text[text.index(b"\n", line.offset) + 1 :]
    if not texts:
        raise ValueError("the parts list no edges")
    first, (_, top, _) = next(iter(texts.items()))
    # The header is judged without its repeats, since a row that recurs is taken for an edge.
    bodies = (b"" if line == top else line.encode() + b"\n" for _, line, _ in texts.values())
    sample = take_sample(
        b"".join([top.encode() + b"\n", *(a + b[2] for a, b in zip(bodies, texts.values(), strict=True))])
    )
    headed = len(sample.rows) > 1 and find_heading(sample, options, []).start > 0
    joined = []
    for path, (comments, line, body) in texts.items():
        words, names = (set(re.split(r'[\s,;|"]+', row)) - {""} for row in (line, top))
        renamed = headed and len(words & names) > 1 and not all(map(str.isdecimal, words & names))
        alike = SERIAL.sub("0", path.name) == SERIAL.sub("0", first.name) and not renamed
        if not (alike or (headed and line == top)) or _keys(path).keys() != _keys(first).keys():
            raise _unlike(first, path)
        has_header = headed and line == top
        header, rows = (line.encode() + b"\n", body) if has_header else (b"", line.encode() + b"\n" + body)
        for key, value in _keys(path).items():
            header, rows = (
                _with_field(text, sample.separator + quoted(field))
                for text, field in ((header, key), (rows, value))
            )
        joined += [comments, header, rows] if path == first else [rows]
    return b"".join(joined)


def _with_field(text: bytes, field: str) -> bytes:
    return re.sub(rb"(?m)(?<=.)$", lambda _: field.encode(), text)
