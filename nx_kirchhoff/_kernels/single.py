"""The Lanczos recurrence of one probe in single precision, on a layout of its own."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import ffi, lib
from . import buffers
from .buffers import Floats, Rows, Share, _network, _pointer, alone

Singles = NDArray[np.float32]

# Rows in a window of tiles, whose sums stay in the second cache.
TILE_WINDOW = 32768
# A tile has 2 to this power columns, which stay in the first cache; or more, lest it hold too few entries.
TILE_BITS, MOST_TILE_BITS, TILE_ENTRIES = 13, 16, 256
# Slices are given up if padding would multiply the entries by more than this.
MOST_PADDING = 1.5


class SingleLanczos:
    """The recurrence on unit·matrix from `probe`, whose squared norm under the mass is `norm`."""

    def __init__(self, rows: Rows, unit: float, probe: Singles, norm: float, share: Share = alone) -> None:
        self._state, self._held = ffi.new("kf_single *"), list[object]()
        state, network, padded = self._state, _network(rows), rows.n + 2 * lib.KF_SLICE
        massive = rows.mass.strides != (0,) or (rows.weights is None and rows.gain.strides != (0,))
        state.n, state.unit, state.simd = rows.n, unit, buffers.SIMD
        state.mass_unit = 1 / (rows.mass.max() if massive else rows.mass[0])
        state.common_gain = unit * rows.gain[0] if rows.weights is None else 1
        columns, entries = (None if rows.scattered else self._slices(rows, share)) or self._tiles(rows)
        self._give("entries", "uint32_t", np.empty(columns + lib.KF_AHEAD, np.uint32))
        if rows.weights is not None:
            self._give("weights", "float", np.empty(entries + lib.KF_AHEAD, np.float32))
        names = ("current", "previous", "diagonal", *(("gain", "mass") if massive else ()))
        by_node = np.zeros((len(names), padded & -lib.KF_SLICE), np.float32)
        for name, array in zip(names, by_node, strict=True):
            self._give(name, "float", array)
        self._give("partial", "double", np.empty(self._windows))
        share(partial(lib.kf_lay_out, network, state), self._windows)
        by_node[0, : rows.n], state.scale = probe, (norm * state.mass_unit) ** -0.5

    def _give(self, name: str, ctype: str, array: NDArray[Any]) -> None:
        self._held.append(array)
        setattr(self._state, name, _pointer(ctype, array))

    @property
    def _windows(self) -> int:
        return -(-self._state.n // self._state.window)

    def _slices(self, rows: Rows, share: Share) -> tuple[int, int] | None:
        """The columns that are kept, and all the entries with their padding; None if that is too much."""
        self._state.window, slices = lib.KF_SLICE_WINDOW, -(-rows.n // lib.KF_SLICE)
        self._give("starts", "int64_t", starts := np.zeros(slices + 1, np.int64))
        self._give("kept", "int64_t", kept := np.zeros(self._windows + 1, np.int64))
        self._give("regular", "int32_t", np.empty(self._windows, np.int32))
        self._give("order", "uint16_t", np.empty(slices * lib.KF_SLICE, np.uint16))
        share(partial(lib.kf_sort_rows, _network(rows), self._state), self._windows)
        columns, entries = (int(np.cumsum(counts, out=counts)[-1]) for counts in (kept, starts))
        return (columns, entries) if entries <= MOST_PADDING * len(rows.indices) + rows.n else None

    def _tiles(self, rows: Rows) -> tuple[int, int]:
        columns = TILE_ENTRIES * rows.n**2 // (TILE_WINDOW * len(rows.indices))
        self._state.window = TILE_WINDOW
        self._state.tile_bits = min(max(columns.bit_length(), TILE_BITS), MOST_TILE_BITS)
        self._state.tiles = (rows.n >> self._state.tile_bits) + 1
        self._give("starts", "int64_t", np.zeros(self._windows * self._state.tiles + 1, np.int64))
        return len(rows.indices), len(rows.indices)

    def _sweep(self, phase: int, first: int, last: int) -> None:
        sums = np.empty(self._state.window, np.float32)
        lib.kf_single_sweep(self._state, phase, first, last, _pointer("float", sums))

    def steps(self, count: int, share: Share = alone) -> Floats:
        """The next alphas and betas, by step, as one lane."""
        found = np.empty((2, count, 1))
        for step, phase in np.ndindex(count, 2):
            share(partial(self._sweep, phase), self._windows)
            found[phase, step] = lib.kf_single_gather(self._state, phase)
        return found
