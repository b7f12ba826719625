"""Wilson's algorithm: at one q, along a grid, or jump by jump."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import ffi, lib
from . import buffers
from .buffers import (
    _SLOT,
    Counts,
    Flag,
    Floats,
    GaveUp,
    KeepsConstants,
    Nodes,
    Rows,
    _doubles,
    _field,
    _int32s,
    _int64s,
    _network,
    _pointer,
    _scattered,
)

# The limits and the grain of counts.c; levels are stored in 16 bits.
MAX_ORDER = 32
MAX_LEVELS = 65_000
TILE = 64
UNLIMITED = 2**61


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


def _walk(walk: Walk) -> Any:
    arrays = _int64s(walk.indptr), _int32s(walk.indices), _pointer("kf_slot", walk.slots)
    return ffi.new(
        "kf_walk *", (len(walk.indptr) - 1, walk.cover, *arrays, _field(walk.total), _field(walk.leak))
    )


def _run(stop: Flag, limit: int, key: int = 0, sample: int = 0) -> Any:
    run = ffi.new("kf_run *", {"limit": min(limit, UNLIMITED), "stop": _int32s(stop)})
    lib.kf_seed(run, key, sample)
    return run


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

    def spare_pairs(self) -> None:
        """At q = 0, `add_visits` is to leave out the one that a cycle of two first arrows makes."""
        self._paired = np.empty(self._walk.size, np.uint8)
        self._forests[0].paired = _pointer("uint8_t", self._paired)

    def _finish(self, run: Any, finished: int) -> None:
        self.steps += run.steps
        if not finished:
            raise GaveUp

    def follow(self, qs: Floats, key: int, sample: int, limit: int) -> Iterator[None]:
        """Takes the first forest along the falling `qs`, yielding at each."""
        run, walk = _run(self._stop, limit, key, sample), _walk(self._walk)
        for level in range(len(qs)):
            if not lib.kf_forests_at(walk, _doubles(qs), len(qs), level, self._forests, 1, run, buffers.SIMD):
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
        self._finish(run, lib.kf_count_samples(*forests, *plan, run, buffers.SIMD, _doubles(counts)))
        return counts

    def harmonic_loops(self, q: float, key: int, sample: int, limit: int) -> tuple[float, float]:
        """The sum over the nodes of H(r(x)) for one forest, and its variance: see loops.c."""
        run, total = _run(self._stop, limit, key, sample), ffi.new("double[2]")
        path, loops = np.empty(self._walk.size, np.int32), np.empty(self._walk.size, np.int64)
        self._finish(
            run, lib.kf_loops(_walk(self._walk), q, self._forests, _int32s(path), _int64s(loops), run, total)
        )
        return total[0], total[1]

    def add_visits(self, visits: Counts, roots: Counts | None = None) -> None:
        """Adds the first forest's counts by node."""
        lib.kf_add_visits(_walk(self._walk), self._forests, _int64s(visits), _int64s(roots))

    def add_edges(self, rows: Rows, sums: Floats) -> None:
        """Adds each edge's chance of being in the first forest, a spanning tree, and its square."""
        order, subtrees = (
            np.empty(rows.n + 1, np.int32),
            np.empty((rows.n + 1, ffi.sizeof("kf_subtree") // 8)),
        )
        room = _int32s(order), ffi.from_buffer("kf_subtree[]", subtrees)
        lib.kf_add_edges(_network(rows), _int32s(self.next[0]), *room, _doubles(sums))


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
