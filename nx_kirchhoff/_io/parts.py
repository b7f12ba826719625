"""A folder of parts in Parquet or text, as Spark, Dask and Arrow write one table."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

import pandas as pd

from .._runtime.naming import naming
from .decoding.archives import NOTE, Contents, unpack
from .decoding.fields import quoted
from .decoding.text import clean_text, data_lines
from .formats import parse, text_format
from .listing import WEIGHT_NAMES, Listing, Notes
from .options import Options
from .tables.names import AMOUNT, SOURCE, TARGET, TIME, hinted_ends, is_any, named_ends, plain
from .tables.parquet import PARQUET, load_frame
from .tables.parse import read_frame, read_table
from .tables.sample import SAMPLE, Sample
from .tables.shape import find_heading

# The counters and unique ids by which the names of parts differ.
SERIAL = re.compile(r"[0-9a-f_-]*\d[0-9a-f_-]*")
MARKER = re.compile(r"^[_.]|\.crc$")
NAME = re.compile(rb"\b[A-Za-z_][\w ]*")
# SNAP's and KONECT's counts of the whole table, which no single part lives up to.
SIZE_COMMENT = re.compile(rb"(?m)^(#\s*Nodes:\s*\d+,?\s+Edges:.*|%\s*\d+\s+\d+\s+\d+[ \t,;]*$)")
# Delta and Hudi keep deleted rows in old parts, and Spark writes to _temporary until its job is done.
UNFINISHED = ("_delta_log", ".hoodie", "_temporary")
UNLIKE = "its name or its columns differ from the first part's, so this is not one table; name one file"


def read_parts(folder: Path, options: Options, notes: Notes) -> Listing:
    """Returns the listing of all parts, end to end. A subfolder `key=value` may give its parts a column."""
    files: dict[Path, Contents] = {}
    for path in part_paths(folder):
        with naming(path):
            if (file := unpack(path.name, (folder / path).read_bytes(), notes)).data.strip():
                files[path] = file
    if (first := next(iter(files), None)) is None:
        raise ValueError("the folder holds no parts of a table; name a file")
    if len(first.parent.parts) > len(_keys(first, options)):
        notes.append(f"of the keys in {first.parent}, read only those that are named as nodes or weights")
    if len(files) == 1 and not _keys(first, options):
        return parse(files[first], options, notes)
    notes.append(f"read {len(files):,} parts as one table; its rows are counted from {first} on")
    if not re.match(PARQUET, files[first].data):
        return read_table(files[first].name, _joined_text(files, options, notes), options, notes)
    frames: list[pd.DataFrame] = []
    for path, file in files.items():
        with naming(path):
            frames.append(_frame(file, path, options, [] if frames else notes))
            if set(frames[-1]) - {""} != set(frames[0]) - {""}:
                raise ValueError(UNLIKE)
    whole = end_to_end(frames).reset_index(drop=True)
    return read_frame(whole, options, notes, from_file=True)


def end_to_end(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Joins the parts of a table. pandas would round signed and unsigned integers together to floats."""
    frames = [frame for frame in frames if len(frame)] or frames
    kinds = [{name: dtype.kind for name, dtype in frame.dtypes.items()} for frame in frames]
    mixed = {name: object for name in kinds[0] if {own.get(name) for own in kinds} == {"i", "u"}}
    return pd.concat([frame.astype(mixed) if mixed else frame for frame in frames], join="inner")


def part_paths(folder: Path) -> list[Path]:
    """Returns the parts in order, relative to the folder."""
    if marker := next((name for name in UNFINISHED if any((folder / name).glob("*"))), None):
        raise ValueError(f"the folder holds {marker}, so its parts are not the table; save it as plain parts")
    return [path.relative_to(folder) for path in _paths(folder)]


def _frame(file: Contents, path: Path, options: Options, notes: Notes) -> pd.DataFrame:
    frame = load_frame(file, options, notes).assign(**_keys(path, options))
    _check_ends(list(map(str, frame)), path, options)
    return frame


@dataclass(frozen=True)
class PartReader:
    """Reads the parts one at a time, each as it would be read below the `first`.

    For Parquet, that part has the `columns`. For text, it starts with `top`, which lists `top_edges` edges.
    """

    folder: Path
    first: Path
    columns: list[str] | None = None
    top: Contents | None = None
    top_edges: int = 0

    @classmethod
    def infer(
        cls, folder: Path, path: Path, options: Options, notes: Notes
    ) -> tuple[PartReader, Listing] | None:
        """Returns the reader that takes this part as the first, and its listing; or None if it is empty."""
        if not (file := unpack(path.name, (folder / path).read_bytes(), notes)).data.strip():
            return None
        if re.match(PARQUET, file.data):
            if not len(frame := _frame(file, path, options, notes)):
                return None
            return cls(folder, path, list(frame)), read_frame(frame, options, notes, from_file=True)
        text = SIZE_COMMENT.sub(b"#", clean_text(file.data, notes))
        if not (lines := list(islice(data_lines(text), SAMPLE + 1))):
            return None
        if len(lines) == 1 and options.header is not False and named_ends(Sample(text).rows[0].fields):
            return None
        top = file._replace(data=text[: lines[SAMPLE].offset] if lines[SAMPLE:] else text)
        listing = read_table(
            file.name, _joined_text({path: file._replace(data=text)}, options, []), options, notes
        )
        edges = _read_alike(_joined_text({path: top}, options, []), options, listing.settled or options)
        return cls(folder, path, None, top, len(edges.sources)), listing

    def load(self, path: Path, options: Options, settled: Options) -> pd.DataFrame | Listing | None:
        """Returns the frame of a Parquet part, the listing of a part in text, or None for an empty part."""
        if not (file := unpack(path.name, (self.folder / path).read_bytes(), [])).data.strip():
            return None
        if self.top is None:
            if set(frame := _frame(file, path, options, [])) - {""} != set(self.columns or ()) - {""}:
                raise ValueError(UNLIKE)
            return frame.reindex(columns=self.columns) if len(frame) else None
        own = clean_text(file.data, [])
        files = {self.first: self.top, path: file._replace(data=SIZE_COMMENT.sub(b"#", own))}
        text, skipped = _joined_text(files, options, []), self.top_edges * (len(files) - 1)
        try:
            listing = _read_alike(text, options, settled)
        except ValueError as error:
            above = text.count(b"\n") - own.count(b"\n")
            message = re.sub(r"\bline (\d+)", lambda line: f"line {int(line[1]) - above}", str(error))
            raise ValueError(message) from None
        weights = None if listing.weights is None else listing.weights[skipped:]
        rest = {"sources": listing.sources[skipped:], "targets": listing.targets[skipped:]}
        return replace(listing, **rest, weights=weights, undirected=None, place_of=None)  # type: ignore[arg-type]


def _read_alike(text: bytes, options: Options, settled: Options) -> Listing:
    """Reads the columns that are `settled`. They are imposed only if need be, since that skips dialects."""
    with contextlib.suppress(ValueError):
        if (listing := read_table("", text, options, [])).settled == settled:
            return listing
    # Weights that the first part lacks must not be dropped unasked.
    listing = read_table("", text, replace(settled, weight=settled.weight or options.weight), [])
    if listing.weights is not None and not settled.weight:
        raise ValueError(UNLIKE)
    return listing


def _paths(folder: Path) -> Iterator[Path]:
    """Yields the parts in the order of their numbers, without markers, checksums and notes."""
    for name in sorted(os.listdir(folder), key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name)):
        if (path := folder / name).is_dir() and "=" in name:
            yield from _paths(path)
        elif not (MARKER.search(name) or (NOTE.search(name.lower()) and not SERIAL.search(name))):
            if path.is_dir():
                raise ValueError(f"the folder {name} in it is no partition `key=value`; name one table")
            yield path


def _keys(path: Path, options: Options) -> dict[str, str]:
    """Returns the columns that the folders above a part stand for, if they are named as nodes or weights.

    Any other, such as `bucket=0`, would pass for the weights. Hive has a word for a missing value.
    """
    pairs = (name.replace("__HIVE_DEFAULT_PARTITION__", "").partition("=") for name in path.parent.parts)
    wanted = {plain(str(name)) for name in (*WEIGHT_NAMES, options.weight, *(options.columns or ()))}
    keys = {unquote(key): unquote(value) for key, _, value in pairs}
    return {key: value for key, value in keys.items() if plain(key) in wanted or is_any(key, SOURCE, TARGET)}


def _check_ends(names: list[str], path: Path, options: Options) -> None:
    """Raises ValueError if a key that was left out must be a column of nodes, since too few others can be."""
    keys = [unquote(name.partition("=")[0]) for name in path.parent.parts]
    left_out = [key for key in keys if key not in names]
    nodes = [name for name in names if name and not is_any(name, AMOUNT, TIME)]
    if left_out and len(nodes) < 2 and options.columns is None and not hinted_ends(names):
        wanted = (*left_out, *nodes)[-2:]
        raise ValueError(
            f"the key {left_out[-1]} may be a column of nodes; say columns={wanted!r}, or name others"
        )


def _joined_text(files: dict[Path, Contents], options: Options, notes: Notes) -> bytes:
    """Returns the parts end to end. Any header stays once, whether each part has it or only the first."""
    parts = {}  # Each part as its comments, its first row, and the rest.
    for path, file in files.items():
        with naming(path):
            if text_format(file.name, text := clean_text(file.data, notes), options):
                raise ValueError("this is no table, and so no part of one; name one file")
        if line := next(data_lines(text), None):
            parts[path] = text[: line.offset], *text[line.offset :].split(b"\n", 1)
    first, (comments, top, _) = next(iter(parts.items()), (Path(), (b"", b"", b"")))
    # The header is judged without its repeats, since a row whose labels recur is taken for an edge.
    shared = {row: len({*NAME.findall(row)} & {*NAME.findall(top)}) for _, row, _ in parts.values()}
    bodies = [(row + b"\n") * (row != top and shared[row] < 2) + rest for _, row, rest in parts.values()]
    sample = Sample(b"".join([top, b"\n", *bodies]))
    names, start = find_heading(sample, options, [])
    if headed := start > 0:
        _check_ends([*names, *_keys(first, options)], first, options)
    joined = [comments, _with_fields(top + b"\n", sample.separator, _keys(first, options)) * headed]
    for path, (_, row, rest) in parts.items():
        alike = SERIAL.sub("0", path.name) == SERIAL.sub("0", first.name) and not (headed and shared[row])
        if not (alike or (headed and row == top)) or len(path.parts) != len(first.parts):
            raise ValueError(f"{path}: {UNLIKE}")
        body = rest if headed and row == top else row + b"\n" + rest
        joined.append(_with_fields(body, sample.separator, _keys(path, options).values()))
    return b"".join(joined)


def _with_fields(text: bytes, separator: str, fields: Iterable[str]) -> bytes:
    ending = "".join(separator + quoted(field) for field in fields).encode()
    return re.sub(rb"(?m)(?<=.)$", lambda _: ending, text) if ending else text
