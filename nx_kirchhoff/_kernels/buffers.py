"""The array types and the sparse matrix that the kernels take, and their checked conversion to C pointers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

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

# Bytes in a cache line on x86-64 and most ARM processors.
_CACHE_LINE = 64
# Bytes in a transparent huge page on x86-64 Linux.
_HUGE_PAGE = 2**21
# Nodes up to which a vector stays in a typical L2 cache: 512 kB in single precision.
_CACHED_NODES = 2**17
# Runs of consecutive entries from which a matrix's locality is judged. Chosen by judgement.
_RUNS = 8
# Entries in each run. By judgement: their cache lines take at most 256 kB, which an L2 cache holds.
_RUN = 4096
# One slot of an alias table, laid out as `kf_slot` in C.
ALIAS_SLOT = np.dtype([("threshold", np.uint64), ("keep", np.int32), ("other", np.int32)])
_DTYPES = {
    "double": np.dtype(np.float64),
    "float": np.dtype(np.float32),
    "kf_slot": ALIAS_SLOT,
    **{f"{name}_t": np.dtype(name) for name in ("int32", "int64", "uint8", "uint16", "uint32", "uint64")},
}


class GaveUp(Exception):
    """A sampler passed its limit of steps, or was told to stop."""


class KeepsConstants:
    """A mixin that pickles a broadcast constant as one value and a shape.

    Expanded to a full array, it would take other paths in the kernels, which round differently.
    """

    # Attributes that are large, and cheap to make again.
    _not_pickled: ClassVar[tuple[str, ...]] = ()

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        state = vars(self).copy()  # Another thread may be caching an attribute.
        arrays = {name: value for name, value in state.items() if isinstance(value, np.ndarray)}
        constants = {
            name: (a.flat[0], a.shape) for name, a in arrays.items() if a.size and not any(a.strides)
        }
        left_out = {*constants, *self._not_pickled}
        return {name: value for name, value in state.items() if name not in left_out}, constants

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        vars(self).update(state[0], **{name: np.broadcast_to(*stored) for name, stored in state[1].items()})


@dataclass(frozen=True, eq=False)
class Rows(KeepsConstants):
    """The CSR matrix diag(diagonal) − R, where the rates R(x, y) = gain(x)·weight(x, y) lie off the diagonal.

    It is self-adjoint in the inner product weighted by `mass`: mass(x)·R(x, y) = mass(y)·R(y, x). `weights`
    is None when all are 1. An array by node may be a broadcast constant, which the kernels read only once.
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
        """Whether a product reads its vector at random: over a third of entries touch a new cache line."""
        if self.n <= _CACHED_NODES or len(self.indices) < _RUNS * _RUN:
            return False
        if "_scattered" not in vars(self):
            starts = np.linspace(0, len(self.indices) - _RUN, _RUNS).astype(np.int64)
            lines = np.sort([self.indices[start : start + _RUN] // (_CACHE_LINE // 4) for start in starts])
            vars(self)["_scattered"] = np.count_nonzero(np.diff(lines)) > lines.size / 3
        return bool(vars(self)["_scattered"])


def pointer(ctype: str, array: NDArray[Any] | None) -> Any:
    """Returns a C pointer to a contiguous array of `ctype`, or NULL for None."""
    if array is None:
        return ffi.NULL
    if array.dtype != _DTYPES[ctype] or not array.flags.c_contiguous:
        raise TypeError(f"a kernel needs contiguous {ctype}, not {array.dtype} with strides {array.strides}")
    return ffi.from_buffer(f"{ctype}[]", array)


def doubles(array: Floats | None) -> Any:
    return pointer("double", array)


def int32s(array: Nodes | None) -> Any:
    return pointer("int32_t", array)


def int64s(array: Counts | None) -> Any:
    return pointer("int64_t", array)


def uint64s(array: Hashes | None) -> Any:
    return pointer("uint64_t", array)


def aligned_empty(shape: tuple[int, int], dtype: type) -> NDArray[Any]:
    """Returns an empty array for random access, aligned to a cache line or, if large, to a huge page."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    grain = _HUGE_PAGE if size >= _HUGE_PAGE // 2 else _CACHE_LINE
    raw = np.empty((size // grain + 2) * grain, np.uint8)
    return raw[-raw.ctypes.data % grain :][:size].view(dtype).reshape(shape)


def field_struct(array: Floats) -> dict[str, Any]:
    """Returns the members of a `kf_field`, which holds one number for each node or one for all."""
    constant = array.strides == (0,)
    return {"at": doubles(array[:1] if constant else array), "step": int(not constant)}


def network_struct(rows: Rows) -> Any:
    """Returns the matrix as a `kf_network`. It does not own its arrays, so the caller must keep `rows`."""
    fields = map(field_struct, (rows.gain, rows.diagonal, rows.mass))
    arrays = int64s(rows.indptr), int32s(rows.indices), doubles(rows.weights)
    return ffi.new("kf_network *", (rows.n, *arrays, *fields))


# share(function, count) calls function(first, last) on ranges that make up range(count), perhaps on threads.
Share = Callable[[Callable[[int, int], object], int], None]


def alone(function: Callable[[int, int], object], count: int) -> None:
    """The `Share` that does all the work on the calling thread."""
    function(0, count)
