"""The one module that touches the C extension. It allocates, checks dtypes, and calls."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import ffi, lib

Floats = NDArray[np.float64]
Nodes = NDArray[np.int32]
Counts = NDArray[np.int64]
Hashes = NDArray[np.uint64]
# Set to 1 from another thread to stop a sampler.
Flag = NDArray[np.int32]

# The instruction set in use: 0 portable, 1 AVX2, 2 AVX-512. All give the same bits.
SIMD: int = lib.kf_simd_level()
OUT_OF_RANGE: int = lib.KF_OUT_OF_RANGE
UNSORTED: int = lib.KF_UNSORTED
ASYMMETRIC: int = lib.KF_ASYMMETRIC
# The limits and the grain of counts.c; levels are stored in 16 bits.
MAX_ORDER = 32
MAX_LEVELS = 65_000
TILE = 64
UNLIMITED = 2**61

_CACHE_LINE, _HUGE_PAGE = 64, 2**21
_SLOT = np.dtype([("threshold", np.uint64), ("keep", np.int32), ("other", np.int32)])
_DTYPES = {
    "double": np.dtype(np.float64),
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


@dataclass(frozen=True, eq=False)
class Walk(KeepsConstants):
    """A killed walk: `total` is its rate of moving or leaking. On a cover, x has the sheets 2x and 2x + 1."""

    indptr: Counts
    indices: Nodes | None
    slots: NDArray[Any] | None
    total: Floats
    leak: Floats
    cover: bool

    @property
    def size(self) -> int:
        """The nodes of its forests."""
        return (len(self.indptr) - 1) << self.cover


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


def _walk(walk: Walk) -> Any:
    arrays = _int64s(walk.indptr), _int32s(walk.indices), _pointer("kf_slot", walk.slots)
    return ffi.new(
        "kf_walk *", (len(walk.indptr) - 1, walk.cover, *arrays, _field(walk.total), _field(walk.leak))
    )


def _run(stop: Flag, limit: int, key: int = 0, sample: int = 0) -> Any:
    run = ffi.new("kf_run *", {"limit": min(limit, UNLIMITED), "stop": _int32s(stop)})
    lib.kf_seed(run, key, sample)
    return run


def scan(
    indptr: Counts, indices: Nodes, values: Floats | None
) -> tuple[int, Counts, Nodes, Floats | None, Floats, Hashes | None]:
    """Flags, then copies of indptr, indices and values off the diagonal, the diagonal, and row hashes.

    `indptr` must be valid. Without values, all are 1; the hashes come only then.
    """
    n = len(indptr) - 1
    starts, columns, diagonal = np.empty(n + 1, np.int64), np.empty(indptr[-1], np.int32), np.zeros(n)
    kept = None if values is None else np.empty(indptr[-1])
    pattern = np.empty(n, np.uint64) if values is None else None
    outputs = _int64s(starts), _int32s(columns), _doubles(kept), _doubles(diagonal), _uint64s(pattern)
    flags = lib.kf_scan(n, _int64s(indptr), _int32s(indices), _doubles(values), *outputs)
    used = slice(starts[-1])
    return flags, starts, columns[used], None if kept is None else kept[used], diagonal, pattern


def row_sums(rows: Rows) -> tuple[Floats, Floats]:
    """The sum of |R| in each row, and the part of it where R is negative."""
    absolute, negative = np.empty(rows.n), np.empty(rows.n)
    lib.kf_row_sums(_network(rows), _doubles(absolute), _doubles(negative))
    return absolute, negative


def row_variances(rows: Rows, unit: float) -> Floats:
    """The diagonal of (unit·R)²."""
    variances = np.empty(rows.n)
    lib.kf_row_variances(_network(rows), unit, _doubles(variances))
    return variances


def components(rows: Rows) -> Nodes:
    """Each node's component, numbered in order of first appearance."""
    labels = np.empty(rows.n, np.int32)
    lib.kf_components(_network(rows), _int32s(labels))
    return labels


def row_hashes(rows: Rows, sums: Floats) -> Hashes:
    """Equal where rows have equal rates and equal sums."""
    hashes = np.empty(rows.n, np.uint64)
    lib.kf_row_hashes(_network(rows), _field(sums), _uint64s(hashes))
    return hashes


def pattern_keys(rows: Rows, sums: Floats, pattern: Hashes, closed: bool) -> Hashes:
    """`row_hashes` for unweighted rows, from `scan`'s hashes; if `closed`, each node is its own neighbour."""
    keys = np.empty(rows.n, np.uint64)
    lib.kf_pattern_keys(_network(rows), _field(sums), _uint64s(pattern), closed, _uint64s(keys))
    return keys


def suspects(keys: Hashes) -> Counts:
    """The places of all the keys that occur twice, and of about a hundredth of the others."""
    words, places = len(keys) // 4 + 1, np.empty(len(keys), np.int64)
    seen, again = np.zeros(words, np.uint64), np.zeros(words // 8 + 1, np.uint64)
    filters = _uint64s(seen), _uint64s(again), words
    return places[: lib.kf_suspects(_uint64s(keys), len(keys), *filters, _int64s(places))]


def adjacent_twins(rows: Rows, hashes: Hashes) -> Nodes:
    """For each node, the first of the twins that it is joined to, or itself."""
    first = np.arange(rows.n, dtype=np.int32)
    lib.kf_adjacent_twins(_network(rows), _uint64s(hashes), _int32s(first))
    return first


def branches(rows: Rows, limit: int) -> tuple[Nodes, Nodes, Hashes]:
    """Parent (−1 elsewhere), size and shape of each hanging tree of at most `limit` nodes, by its head."""
    parent, size, pending, order = (np.empty(rows.n, np.int32) for _ in range(4))
    shape = np.empty(rows.n, np.uint64)
    lib.kf_branches(_network(rows), limit, *map(_int32s, (pending, order, parent, size)), _uint64s(shape))
    return parent, size, shape


def factor_operations(rows: Rows, order: Nodes, limit: float) -> float:
    """Of a symmetric factorisation in this order; the count stops once it passes `limit`."""
    return lib.kf_factor_operations(
        _network(rows), _int32s(order), limit, _int32s(np.empty(4 * rows.n, np.int32))
    )


def alias_tables(rows: Rows, cover: bool, flip: bool) -> NDArray[Any]:
    """One slot per entry of weighted rows; `flip` negates the rates."""
    longest = int(np.diff(rows.indptr).max())
    scaled, queue = np.empty(longest), np.empty(longest, np.int32)
    slots = np.empty(len(rows.indices), _SLOT)
    lib.kf_alias_tables(
        _network(rows), cover, flip, _doubles(scaled), _int32s(queue), _pointer("kf_slot", slots)
    )
    return slots


class Replicas:
    """Forests of one walk. Index `walk.size` is the sink, where leaks go."""

    def __init__(self, walk: Walk, stop: Flag, *, count: int = 1, visits: bool = False) -> None:
        shape = count, walk.size + 1
        self.next, self.root = _scattered(shape, np.int32), _scattered(shape, np.int32)
        self.visits = _scattered(shape if visits else (count, 0), np.uint32)
        self.steps = 0
        self._walk, self._stop = walk, stop
        self._until = _scattered(shape, np.uint16)
        arrays = zip(self.next, self.root, self._until, self.visits, strict=True)
        self._forests = ffi.new(
            "kf_forest[]",
            [
                (_int32s(n), _int32s(r), _pointer("uint16_t", u), _pointer("uint32_t", v if visits else None))
                for n, r, u, v in arrays
            ],
        )

    def _finish(self, run: Any, finished: int) -> None:
        self.steps += run.steps
        if not finished:
            raise GaveUp

    def follow(self, qs: Floats, key: int, sample: int, limit: int) -> Iterator[None]:
        """Takes the first forest along the falling `qs`, yielding at each."""
        run, walk = _run(self._stop, limit, key, sample), _walk(self._walk)
        for level in range(len(qs)):
            if not lib.kf_forests_at(walk, _doubles(qs), len(qs), level, self._forests, 1, run, SIMD):
                self._finish(run, False)
            yield
        self._finish(run, True)

    def draw(self, q: float, key: int, sample: int, limit: int) -> None:
        """Samples the first forest at q."""
        for _ in self.follow(np.array([float(q)]), key, sample, limit):
            pass

    def count(
        self, qs: Floats, orderings: Nodes, blocks: int, key: int, samples: range, limit: int
    ) -> Floats:
        """Counts by sample, falling q, block of nodes, and k; the last column is the mean number of roots."""
        order = len(self.next)
        counts, run = np.zeros((len(samples), len(qs), blocks, order + 1)), _run(self._stop, limit)
        forests = _walk(self._walk), _doubles(qs), len(qs), self._forests, order
        plan = _int32s(orderings), len(orderings), blocks, key, samples.start, len(samples)
        self._finish(run, lib.kf_count_samples(*forests, *plan, run, SIMD, _doubles(counts)))
        return counts

    def harmonic_loops(self, q: float, key: int, sample: int, limit: int) -> tuple[float, float]:
        """The sum over the nodes of H(r(x)) for one forest, and its variance: see loops.c."""
        run, total = _run(self._stop, limit, key, sample), ffi.new("double[2]")
        path, loops = np.empty(self._walk.size, np.int32), np.empty(self._walk.size, np.int64)
        self._finish(
            run, lib.kf_loops(_walk(self._walk), q, self._forests, _int32s(path), _int64s(loops), run, total)
        )
        return total[0], total[1]


class Jumps:
    """A trajectory that starts with every node a root."""

    def __init__(self, walk: Walk, stop: Flag, key: int, limit: int) -> None:
        n = walk.size
        self.next, before, touched, sleepers = (np.empty(n, np.int32) for _ in range(4))
        status, wakes = np.zeros(n, np.uint8), np.empty(n)
        self._held = stop, before, touched, sleepers, status, wakes
        forest = _int32s(self.next), _int32s(before), _pointer("uint8_t", status), _int32s(touched)
        self._state = ffi.new("kf_trajectory *", (*forest, _doubles(wakes), _int32s(sleepers)))
        self._walk, self._run = walk, _run(stop, limit, key)
        lib.kf_all_roots(_walk(walk), self._state, self._run)

    def down_to(self, q_min: float) -> Iterator[tuple[Floats, Nodes, Nodes, Nodes, Nodes]]:
        """In batches: each jump's q, roots left and number of changes; the changed nodes and new parents."""
        capacity, outcome = 2 * self._walk.size + 4096, 2
        qs, (roots, sizes, nodes, parents) = np.empty(capacity), np.empty((4, capacity), np.int32)
        outputs = _doubles(qs), *map(_int32s, (roots, sizes, nodes, parents))
        while outcome == 2:
            outcome = lib.kf_jumps(_walk(self._walk), q_min, self._state, self._run, capacity, *outputs)
            if not outcome:
                raise GaveUp
            jumps, changes = slice(self._state.jumps), slice(self._state.changes)
            yield (
                qs[jumps].copy(),
                roots[jumps].copy(),
                sizes[jumps].copy(),
                nodes[changes].copy(),
                parents[changes].copy(),
            )


class LanczosBlock:
    """Lanczos recurrences on unit·matrix from the columns of `probes`.

    There are 1, 2, 4 or 8 columns, of norm 1 under the mass: each, or all together if `pooled`.
    """

    def __init__(self, rows: Rows, unit: float, probes: Floats, pooled: bool, bounds: Nodes) -> None:
        self.lanes, self.chunks = probes.shape[1], len(bounds) - 1
        current, previous = (_scattered((rows.n, self.lanes), np.float64) for _ in range(2))
        current[:], previous[:], partial = probes, 0, np.empty((self.chunks, self.lanes))
        self._held = rows, current, previous, partial, bounds
        network = _network(rows)
        layout = network[0], unit, self.lanes, pooled, self.chunks, _int32s(bounds)
        self._state = ffi.new("kf_lanczos *", (*layout, *map(_doubles, (current, previous, partial))))
        self._state.scale, self._state.simd = [1.0] * 8, SIMD

    def steps(self, count: int) -> tuple[Floats, Floats]:
        """The next alphas and betas, by step and lane."""
        alphas, betas = np.empty((2, count, self.lanes))
        lib.kf_lanczos_steps(self._state, count, _doubles(alphas), _doubles(betas))
        return alphas, betas

    def sweep(self, phase: int, first: int, last: int) -> None:
        """Half a step on some chunks of rows; threads may take disjoint ranges."""
        lib.kf_lanczos_sweep(self._state, phase, first, last)

    def gather(self, phase: int) -> Floats:
        """Ends the half step, and returns the alphas (phase 0) or the betas."""
        lib.kf_lanczos_gather(self._state, phase)
        return np.array(list(self._state.beta if phase else self._state.alpha)[: self.lanes])


def tridiagonal_eigen(diagonal: Floats, off: Floats) -> tuple[Floats, Floats, Floats]:
    """Sorted eigenvalues, and the first and last entries of their vectors. `off[-1]` is not used."""
    values, work, (first, last) = diagonal.copy(), off.copy(), np.empty((2, len(diagonal)))
    if not lib.kf_gauss_rule(len(values), *map(_doubles, (values, work, first, last))):
        raise np.linalg.LinAlgError("the eigenvalues of a Lanczos matrix did not converge")
    order = np.argsort(values)
    return values[order], first[order], last[order]
