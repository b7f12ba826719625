"""The variables of a MATLAB file. scipy reads them, once their sizes are known to be honest."""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.typing import NDArray

from ..decoding.archives import check_size

# Bytes in the header. This and the codes below are fixed by the MAT-file format, version 5.
HEADER = 128
# The type code of an element that holds an array (miMATRIX).
MATRIX = 14
# The type code of a compressed element (miCOMPRESSED).
COMPRESSED = 15
# The class code of a sparse array (mxSPARSE_CLASS).
SPARSE = 5
# The types of numbers and of text. scipy looks a type up without checking it.
PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def load_variables(data: bytes, limit: int) -> Iterator[tuple[str, NDArray[np.generic] | sp.sparray]]:
    """Each array by name, and those in a structure as `Problem.A`."""
    if all(data[:4]):  # Version 4 has a zero there, and neither compression nor nesting.
        _check_elements(memoryview(data)[HEADER:], "<" if data[HEADER - 2 : HEADER] == b"IM" else ">", limit)
    for name, value in scipy.io.loadmat(io.BytesIO(data), spmatrix=False).items():
        if name.startswith("__"):
            continue
        if value.dtype.names and value.size == 1:
            # SuiteSparse keeps the places of explicit zeros as a second matrix.
            fields = (field for field in value.dtype.names if (name, field) != ("Problem", "Zeros"))
            yield from ((f"{name}.{field}", value[field].item()) for field in fields)
        else:
            yield name, value


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # Up to four bytes share the eight of their tag.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError("a variable is cut short")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (kind != COMPRESSED) * (-size % 8)


def _check_elements(data: memoryview, order: str, limit: int) -> None:
    unpacked = 0
    for kind, body in _elements(data, order):
        if kind == COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, limit - unpacked + 1))
            unpacked += len(body)
            check_size(unpacked, limit)
            for _, inner in _elements(body, order):
                _check_array(inner, order)
        elif kind == MATRIX:
            _check_array(body, order)


def _check_array(data: memoryview, order: str) -> None:
    """An array's parts are its flags, its shape, its name, and then values or further arrays."""
    for position, (kind, body) in enumerate(_elements(data, order)):
        if kind == MATRIX and position > 2:
            _check_array(body, order)
        elif kind not in PLAIN:
            raise ValueError(f"{kind} is not a type of data")
        elif position == 0:
            sparse = struct.unpack_from(order + "I", body)[0] & 0xFF == SPARSE
        elif position == 1 and kind != 1 and not sparse:  # Objects have a name here.
            shape = np.frombuffer(body, order + "u4")[:32].tolist()
            if math.prod(shape) > len(data):
                raise ValueError(f"the shape {tuple(shape)} is absurd for a variable of {len(data):,} bytes")
