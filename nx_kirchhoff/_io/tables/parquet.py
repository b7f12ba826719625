"""Parquet tables. They become CSV, so that their layout is judged as that of any other table."""

from __future__ import annotations

import io
from dataclasses import replace
from typing import TYPE_CHECKING

from ..decoding.archives import Contents, check_size
from ..decoding.fields import quoted
from ..listing import Listing, Notes
from ..options import Options
from .layout import read_table

if TYPE_CHECKING:
    import pyarrow as pa

# What pandas calls an index that has no name.
UNNAMED = "__index_level_0__"


def read_parquet(file: Contents, options: Options, notes: Notes) -> Listing:
    try:
        import pyarrow as pa
    except ImportError as error:
        raise ValueError(
            "Parquet needs pyarrow: pip install 'nx-kirchhoff[parquet]', or save it as CSV"
        ) from error
    try:
        text = _as_csv(file, notes)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is truncated or damaged ({error})") from error
    return read_table("", text, replace(options, header=True), notes)


def _as_csv(file: Contents, notes: Notes) -> bytes:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(pa.BufferReader(file.data))
    check_size(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)), file.limit)
    check_size(2 * about.num_rows * about.num_columns, file.limit)  # A digit and a comma for each.
    names = _columns(about.schema.to_arrow_schema(), notes)
    text = io.BytesIO()
    text.write(",".join("" if name == UNNAMED else quoted(name) for name in names).encode() + b"\n")
    # Repeated strings stay in their dictionaries until it is known what they would take.
    table = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data), read_dictionary=names)
    for batch in table.iter_batches(columns=names):
        check_size(text.tell() + sum(map(_spelt_size, batch.columns)), file.limit)
        pyarrow.csv.write_csv(batch.select(names), text, pyarrow.csv.WriteOptions(include_header=False))
    return text.getvalue()


def _columns(schema: pa.Schema, notes: Notes) -> list[str]:
    """The columns of plain values, with pandas's index in front, where its CSV would have it."""
    import pyarrow as pa

    nested = [
        f.name for f in schema if pa.types.is_nested(f.type) or isinstance(f.type, pa.BaseExtensionType)
    ]
    if nested:
        notes.append(f"left out columns that hold no plain values: {', '.join(nested)}")
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    return sorted((name for name in schema.names if name not in nested), key=lambda name: name not in index)


def _spelt_size(column: pa.Array) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc

    if not pa.types.is_dictionary(column.type) or pa.types.is_primitive(column.type.value_type):
        return int(column.nbytes)
    return int(pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0)
