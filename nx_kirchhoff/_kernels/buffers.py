"""Arrays and matrices as C sees them. Every dtype is checked on the way."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import ffi, lib

Floats = NDArray[np.float64]
Nodes = NDArray[np.int32]
Counts = NDArray[np.int64]
Hashes = NDArray[np.uint64]
# Set to 1 from another thread to stop a sampler.
Flag = NDArray[np.int32]

# The instruction set in use: 0 portable, 1 AVX2, 2 AVX-512. All give the same bits.
SIMD: int = lib.kf_simd_level()

_CACHE_LINE, _HUGE_PAGE = 64, 2**21
# A vector of so many nodes stays in the second cache. Locality is judged from runs of entries.
_CACHED_NODES, _RUNS, _RUN = 2**17, 8, 4096
_SLOT = np.dtype([("threshold", np.uint64), ("keep", np.int32), ("other", np.int32)])
_DTYPES = {
    "double": np.dtype(np.float64),
    "float": np.dtype(np.float32),
    "kf_slot": _SLOT,
    **{f"{name}_t": np.dtype(name) for name in ("int32", "int64", "uint8", "uint16", "uint32", "uint64")},
}


class GaveUp(Exception):
    """A sampler passed its limit of steps, or was told to stop."""


class KeepsConstants:
    """Pickles broadcast constants as such. Expanded, they would take other paths and give other bits."""

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        constants = {
            name: (a.flat[0], a.shape) for name, a in arrays.items() if a.size and not any(a.strides)
        }
        return {name: value for name, value in vars(self).items() if name not in constants}, constants

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        vars(self).update(state[0], **{name: np.broadcast_to(*stored) for name, stored in state[1].items()})


@dataclass(frozen=True, eq=False)
class Rows(KeepsConstants):
    """The matrix diag(diagonal) − R, with rates R(x, y) = gain(x)·weight(x, y) off the diagonal.

    It is symmetric under `mass`: mass(x)·R(x, y) = mass(y)·R(y, x). `weights` is None when all are 1.
    An array by node may be a broadcast constant, which the kernels read without streaming it.
    """

    indptr: Counts
    indices: Nodes
    weights: Floats | None
    gain: Floats
    diagonal: Floats
    mass: Floats

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    @property
    def scattered(self) -> bool:
        """Whether most entries read a cache line that those just before them have not."""
        if self.n <= _CACHED_NODES or len(self.indices) < _RUNS * _RUN:
            return False
        if "_scattered" not in vars(self):
            starts = np.linspace(0, len(self.indices) - _RUN, _RUNS).astype(np.int64)
            lines = np.sort([self.indices[start : start + _RUN] // (_CACHE_LINE // 4) for start in starts])
            vars(self)["_scattered"] = np.count_nonzero(np.diff(lines)) > lines.size / 3
        return bool(vars(self)["_scattered"])


def _pointer(ctype: str, array: NDArray[Any] | None) -> Any:
    if array is None:
        return ffi.NULL
    if array.dtype != _DTYPES[ctype] or not array.flags.c_contiguous:
        raise TypeError(f"a kernel needs contiguous {ctype}, not {array.dtype} with strides {array.strides}")
    return ffi.from_buffer(f"{ctype}[]", array)


def _doubles(array: Floats | None) -> Any:
    return _pointer("double", array)


def _int32s(array: Nodes | None) -> Any:
    return _pointer("int32_t", array)


def _int64s(array: Counts | None) -> Any:
    return _pointer("int64_t", array)


def _uint64s(array: Hashes | None) -> Any:
    return _pointer("uint64_t", array)


def _scattered(shape: tuple[int, int], dtype: type) -> NDArray[Any]:
    """Room that is read at random. It starts on a cache line; if large, on one of numpy's huge pages."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    grain = _HUGE_PAGE if size >= _HUGE_PAGE // 2 else _CACHE_LINE
    raw = np.empty((size // grain + 2) * grain, np.uint8)
    return raw[-raw.ctypes.data % grain :][:size].view(dtype).reshape(shape)


def _field(array: Floats) -> dict[str, Any]:
    constant = array.strides == (0,)
    return {"at": _doubles(array[:1] if constant else array), "step": int(not constant)}


# A struct does not own what it points to: whoever holds one also holds the arrays.
def _network(rows: Rows) -> Any:
    fields = map(_field, (rows.gain, rows.diagonal, rows.mass))
    arrays = _int64s(rows.indptr), _int32s(rows.indices), _doubles(rows.weights)
    return ffi.new("kf_network *", (rows.n, *arrays, *fields))


# share(function, count) calls function(first, last) on ranges that make up range(count), perhaps on threads.
Share = Callable[[Callable[[int, int], object], int], None]


def alone(function: Callable[[int, int], object], count: int) -> None:
    function(0, count)
