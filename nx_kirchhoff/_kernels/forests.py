"""Wilson's algorithm with killing (Wilson, 1996), and its coupling over q (Avena and Gaudillière, 2018).

Random walks that stop at rate q, with their loops erased, give a random rooted spanning forest. `Replicas`
samples it at one q or along a decreasing grid, and `JumpProcess` at every q. A sample's random stream depends
only on a `key` and the sample's number. Sampling raises GaveUp after `limit` steps, or once `stop` is set.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import ffi, lib
from . import buffers
from .buffers import (
    ALIAS_SLOT,
    Counts,
    Flag,
    Floats,
    GaveUp,
    KeepsConstants,
    Nodes,
    Rows,
    aligned_empty,
    doubles,
    field_struct,
    int32s,
    int64s,
    network_struct,
    pointer,
)

# Replicas in a sample, at most. It must equal MAX_ORDER in c_ext/counts.c.
MAX_ORDER = 32
# Values of q in a grid, at most, since C stores an index into the grid in 16 bits.
MAX_LEVELS = 65_000
# Consecutive nodes that are always counted in the same block. It must equal TILE in c_ext/common.h.
TILE = 64
# A limit on steps that is never reached, and to which C can add without overflowing 64 bits.
UNLIMITED = 2**61


@dataclass(frozen=True, eq=False)
class Walk(KeepsConstants):
    """A random walk on a CSR graph. At each node, `total` is the rate of moving or leaking, and `leak` of
    leaking.

    It moves to a uniform neighbour in `indices` or, with weights, by the alias tables in `slots`. On a double
    `cover`, node x has the two sheets 2x and 2x + 1.
    """

    indptr: Counts
    indices: Nodes | None
    slots: NDArray[Any] | None
    total: Floats
    leak: Floats
    cover: bool

    @property
    def size(self) -> int:
        """The number of nodes in a forest, which a double cover doubles."""
        return (len(self.indptr) - 1) << self.cover


def _walk_struct(walk: Walk) -> Any:
    arrays = int64s(walk.indptr), int32s(walk.indices), pointer("kf_slot", walk.slots)
    return ffi.new(
        "kf_walk *",
        (len(walk.indptr) - 1, walk.cover, *arrays, field_struct(walk.total), field_struct(walk.leak)),
    )


def _run_struct(stop: Flag, limit: int, key: int = 0, sample: int = 0) -> Any:
    run = ffi.new("kf_run *", {"limit": min(limit, UNLIMITED), "stop": int32s(stop)})
    lib.kf_seed(run, key, sample)
    return run


def alias_tables(rows: Rows, cover: bool, flip: bool) -> NDArray[Any]:
    """Returns alias tables (Walker, 1977) for weighted rows, one slot an entry.

    `flip` negates the rates, whose signs say which steps change sheet on a `cover`.
    """
    longest = int(np.diff(rows.indptr).max())
    scaled, queue = np.empty(longest), np.empty(longest, np.int32)
    slots = np.empty(len(rows.indices), ALIAS_SLOT)
    lib.kf_alias_tables(
        network_struct(rows), cover, flip, doubles(scaled), int32s(queue), pointer("kf_slot", slots)
    )
    return slots


class Replicas:
    """Memory for `count` independent forests of one walk, which each new sample overwrites.

    `next` holds each node's parent, `root` its root, and `visits`, if asked for, how often walks were there.
    Index `walk.size` is the sink, where leaks go. `steps` totals the steps of all samples.
    """

    def __init__(self, walk: Walk, stop: Flag, *, count: int = 1, visits: bool = False) -> None:
        shape = count, walk.size + 1
        self.next, self.root = aligned_empty(shape, np.int32), aligned_empty(shape, np.int32)
        self.visits = aligned_empty(shape if visits else (count, 0), np.uint32)
        self.steps = 0
        self._walk, self._stop = walk, stop
        self._until = aligned_empty(shape, np.uint16)
        arrays = zip(self.next, self.root, self._until, self.visits, strict=True)
        self._forests = ffi.new(
            "kf_forest[]",
            [
                (int32s(n), int32s(r), pointer("uint16_t", u), pointer("uint32_t", v if visits else None))
                for n, r, u, v in arrays
            ],
        )

    def spare_pairs(self) -> None:
        """Makes `add_visits` omit the visit caused when two nodes' first steps lead to each other.

        The caller adds the known mean of that visit instead, which lowers the variance. It is valid only at q
        = 0.
        """
        self._paired = np.empty(self._walk.size, np.uint8)
        self._forests[0].paired = pointer("uint8_t", self._paired)

    def _finish(self, run: Any, finished: int) -> None:
        self.steps += run.steps
        if not finished:
            raise GaveUp

    def follow(self, qs: Floats, key: int, sample: int, limit: int) -> Iterator[None]:
        """Takes the first forest along the decreasing `qs`, and yields when it has reached each."""
        run, walk = _run_struct(self._stop, limit, key, sample), _walk_struct(self._walk)
        for level in range(len(qs)):
            if not lib.kf_forests_at(walk, doubles(qs), len(qs), level, self._forests, 1, run, buffers.SIMD):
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
        """Returns estimates of tr (q / (q + matrix))ᵏ by sample, decreasing q, block of nodes and k.

        The last column is the mean number of roots. c_ext/counts.c describes the estimator.
        """
        order = len(self.next)
        counts, run = np.zeros((len(samples), len(qs), blocks, order + 1)), _run_struct(self._stop, limit)
        forests = _walk_struct(self._walk), doubles(qs), len(qs), self._forests, order
        plan = int32s(orderings), len(orderings), blocks, key, samples.start, len(samples)
        self._finish(run, lib.kf_count_samples(*forests, *plan, run, buffers.SIMD, doubles(counts)))
        return counts

    def harmonic_loops(self, q: float, key: int, sample: int, limit: int) -> tuple[float, float]:
        """Samples a forest. Returns an estimate of Σ log M(x, x) − log det M, and its variance.

        M is q + matrix. The estimate sums harmonic numbers of the counts of erased loops (c_ext/loops.c).
        """
        run, total = _run_struct(self._stop, limit, key, sample), ffi.new("double[2]")
        path, loops = np.empty(self._walk.size, np.int32), np.empty(self._walk.size, np.int64)
        self._finish(
            run,
            lib.kf_loops(_walk_struct(self._walk), q, self._forests, int32s(path), int64s(loops), run, total),
        )
        return total[0], total[1]

    def add_visits(self, visits: Counts, roots: Counts | None = None) -> None:
        """Adds the first forest's visits to `visits`, and 1 to `roots` at each of its roots."""
        lib.kf_add_visits(_walk_struct(self._walk), self._forests, int64s(visits), int64s(roots))

    def add_edges(self, rows: Rows, sums: Floats) -> None:
        """Adds to `sums` an estimate of each edge's probability of being in a tree, and its square.

        The first forest must be a spanning tree. c_ext/trees.c describes the estimator.
        """
        order, subtrees = (
            np.empty(rows.n + 1, np.int32),
            np.empty((rows.n + 1, ffi.sizeof("kf_subtree") // 8)),
        )
        room = int32s(order), ffi.from_buffer("kf_subtree[]", subtrees)
        lib.kf_add_edges(network_struct(rows), int32s(self.next[0]), *room, doubles(sums))


class JumpProcess:
    """The coupled forest as q decreases from infinity, where all nodes are roots. `next` holds parents."""

    def __init__(self, walk: Walk, stop: Flag, key: int, limit: int) -> None:
        n = walk.size
        self.next, before, touched, sleepers = (np.empty(n, np.int32) for _ in range(4))
        status, wakes = np.zeros(n, np.uint8), np.empty(n)
        self._held = stop, before, touched, sleepers, status, wakes
        forest = int32s(self.next), int32s(before), pointer("uint8_t", status), int32s(touched)
        self._state = ffi.new("kf_trajectory *", (*forest, doubles(wakes), int32s(sleepers)))
        self._walk, self._run = walk, _run_struct(stop, limit, key)
        lib.kf_all_roots(_walk_struct(walk), self._state, self._run)

    def down_to(self, q_min: float) -> Iterator[tuple[Floats, Nodes, Nodes, Nodes, Nodes]]:
        """Lowers q to `q_min`, and yields the jumps in batches of five arrays.

        They hold each jump's q, the roots after it and its number of changes; then the changed nodes and new
        parents.
        """
        capacity, outcome = 2 * self._walk.size + 4096, 2
        qs, (roots, sizes, nodes, parents) = np.empty(capacity), np.empty((4, capacity), np.int32)
        outputs = doubles(qs), *map(int32s, (roots, sizes, nodes, parents))
        while outcome == 2:  # The outputs were full, and more jumps remain.
            outcome = lib.kf_jumps(
                _walk_struct(self._walk), q_min, self._state, self._run, capacity, *outputs
            )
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
