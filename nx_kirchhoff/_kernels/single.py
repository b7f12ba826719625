"""The Lanczos recurrence (Lanczos, 1950) for one vector in single precision, which halves the memory traffic.

The matrix is copied into one of two layouts (c_ext/layout.c), in windows of rows that threads can share.
Where neighbours are near in memory, slices hold eight rows side by side, padded to equal length: this is
SELL-C-σ (Kreutzer et al., 2014). Elsewhere, entries are grouped into tiles of columns that fit the cache.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import ffi, lib
from . import buffers
from .buffers import Floats, Rows, Share, alone, network_struct, pointer

Singles = NDArray[np.float32]

# The base-2 logarithms of the fewest and the most rows in a window of tiles. Their sums take from 128 kB,
# which stay in the L2 cache, to 4 MB, which stay in the L3 cache.
WINDOW_BITS = 15, 20
# Each window reads the whole vector. So it grows until it has this many entries for each column: four for
# a cache line. Measured at ten million nodes, where a step is then four times as fast as in the least window.
COLUMN_ENTRIES = 1 / 4
# It also grows until there are only this many, which threads still share well. Measured: that gains a tenth.
MOST_WINDOWS = 16
# The base-2 logarithm of the usual columns in a tile. Their part of the vector fills an L1 cache of 32 kB.
TILE_BITS = 13
# Entries that a tile should hold on average to repay its overhead, or it is widened. Chosen by judgement.
TILE_ENTRIES = 256
# The factor by which padding may multiply the entries before tiles replace slices. Chosen by judgement.
MOST_PADDING = 1.5


class SingleLanczos:
    """The recurrence on unit·matrix from `probe`, whose squared norm, weighted by the mass, is `norm`."""

    def __init__(self, rows: Rows, unit: float, probe: Singles, norm: float, share: Share = alone) -> None:
        self._state, self._held = ffi.new("kf_single *"), list[object]()
        state, network, padded = self._state, network_struct(rows), rows.n + 2 * lib.KF_SLICE
        varying = rows.mass.strides != (0,) or (rows.weights is None and rows.gain.strides != (0,))
        state.n, state.unit, state.simd = rows.n, unit, buffers.SIMD
        state.mass_unit = 1 / (rows.mass.max() if varying else rows.mass[0])
        state.common_gain = unit * rows.gain[0] if rows.weights is None else 1
        columns, entries = (None if rows.scattered else self._slices(rows, share)) or self._tiles(rows)
        self._attach("entries", "uint32_t", np.empty(columns + lib.KF_AHEAD, np.uint32))
        if rows.weights is not None:
            self._attach("weights", "float", np.empty(entries + lib.KF_AHEAD, np.float32))
        names = ("current", "previous", "diagonal", *(("gain", "mass") if varying else ()))
        by_node = np.zeros((len(names), padded & -lib.KF_SLICE), np.float32)
        for name, array in zip(names, by_node, strict=True):
            self._attach(name, "float", array)
        self._attach("partial", "double", np.empty(self._windows))
        share(partial(lib.kf_lay_out, network, state), self._windows)
        by_node[0, : rows.n], state.scale = probe, (norm * state.mass_unit) ** -0.5

    def _attach(self, name: str, ctype: str, array: NDArray[Any]) -> None:
        """Points a member of the C struct at an array, and keeps the array alive."""
        self._held.append(array)
        setattr(self._state, name, pointer(ctype, array))

    @property
    def _windows(self) -> int:
        return -(-self._state.n // self._state.window)

    def _slices(self, rows: Rows, share: Share) -> tuple[int, int] | None:
        """Plans the slices. Returns the numbers of column indices and of weights to be stored.

        Returns None if there would be too much padding.
        """
        self._state.window, slices = lib.KF_SLICE_WINDOW, -(-rows.n // lib.KF_SLICE)
        self._attach("starts", "int64_t", starts := np.zeros(slices + 1, np.int64))
        self._attach("kept", "int64_t", kept := np.zeros(self._windows + 1, np.int64))
        self._attach("regular", "int32_t", np.empty(self._windows, np.int32))
        self._attach("order", "uint16_t", np.empty(slices * lib.KF_SLICE, np.uint16))
        share(partial(lib.kf_sort_rows, network_struct(rows), self._state), self._windows)
        columns, entries = (int(np.cumsum(counts, out=counts)[-1]) for counts in (kept, starts))
        return (columns, entries) if entries <= MOST_PADDING * len(rows.indices) + rows.n else None

    def _tiles(self, rows: Rows) -> tuple[int, int]:
        """Plans the tiles. Returns the numbers of column indices and of weights to be stored."""
        density = len(rows.indices) / rows.n**2
        wanted = max(int(COLUMN_ENTRIES / density), rows.n // MOST_WINDOWS)
        window_bits = int(np.clip(wanted.bit_length(), *WINDOW_BITS))
        self._state.window = 2**window_bits
        columns = int(TILE_ENTRIES / (density * self._state.window))
        self._state.tile_bits = min(max(columns.bit_length(), TILE_BITS), 32 - window_bits)
        self._state.tiles = (rows.n >> self._state.tile_bits) + 1
        self._attach("starts", "int64_t", np.zeros(self._windows * self._state.tiles + 1, np.int64))
        return len(rows.indices), len(rows.indices)

    def _sweep(self, phase: int, first: int, last: int) -> None:
        sums = np.empty(self._state.window, np.float32)
        lib.kf_single_sweep(self._state, phase, first, last, pointer("float", sums))

    def steps(self, count: int, share: Share = alone) -> Floats:
        """Takes `count` more steps. Returns the alphas and the betas, each as one column."""
        found = np.empty((2, count, 1))
        for step, phase in np.ndindex(count, 2):
            share(partial(self._sweep, phase), self._windows)
            found[phase, step] = lib.kf_single_gather(self._state, phase)
        return found
