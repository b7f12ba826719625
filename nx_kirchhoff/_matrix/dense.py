"""Dense diagonalisation by LAPACK, one connected component at a time.

Components of the same size are stacked and diagonalised in one call, so a graph of many small pieces is
cheap.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from .._kernels.buffers import Counts, Floats, Nodes
from .._runtime.report import Algorithm, record
from .._runtime.waiting import unstoppable
from .known import KnownEigenvalues
from .protocol import InMemoryMatrix
from .sparse import SparseMatrix

# The numbers in one stack of dense blocks: 32 MB.
BATCH = 2**22
# The counted work of the eigenvalues of a dense matrix, from rough timings: for n³, and for each entry.
CUBE_WORK = 0.07
SQUARE_WORK = 40.0
# Eigenvectors make it this many times dearer.
VECTORS_FACTOR = 2.5
# The bytes of memory that are assumed where the system does not tell.
FALLBACK_MEMORY = 8 * 2**30


def machine_memory() -> int:
    """Returns the bytes of memory that this machine, or this container, has."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return FALLBACK_MEMORY
    with suppress(OSError, ValueError):  # A container's limit; the file says "max" where there is none.
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory


def fits(size: int) -> bool:
    """Whether a dense matrix with this many rows, and LAPACK's copy of it, take at most half the memory."""
    return 16 * size**2 <= machine_memory() / 2


def block_work(size: int) -> float:
    """Returns the price of the eigenvalues of one dense block; it is infinite if that does not fit."""
    return (CUBE_WORK * size + SQUARE_WORK) * size**2 if size**2 <= BATCH or fits(size) else math.inf


def diagonalising_work(matrix: InMemoryMatrix, labels: Nodes) -> float:
    """Returns the price of `diagonalise`, for components with these labels."""
    sizes, counts = np.unique(np.bincount(labels) if labels.any() else [matrix.n], return_counts=True)
    return matrix.assembly_work + float(counts @ list(map(block_work, sizes.tolist())))


def diagonalise(
    matrix: InMemoryMatrix, labels: Nodes | None = None, chosen: Counts | None = None
) -> KnownEigenvalues:
    """Returns the eigenvalues of the `chosen` components, by default of all."""
    found = []
    for _, blocks in dense_blocks(matrix, labels, chosen):
        work = len(blocks) * block_work(blocks.shape[1])
        values = np.asarray(unstoppable(partial(np.linalg.eigvalsh, blocks), work), np.float64)
        errors = snap_to_zero(values, matrix.precision)
        found.append(KnownEigenvalues(values.ravel(), np.repeat(errors, blocks.shape[1])))
    return KnownEigenvalues.joined(found)


def snap_to_zero(values: Floats, precision: float) -> Floats:
    """Takes each block's eigenvalues as a row. Zeroes those within round-off of 0, and returns that bound."""
    errors = (2 + 2 * math.sqrt(values.shape[1])) * precision * abs(values).max(axis=1, keepdims=True)
    values[abs(values) <= errors] = 0
    return errors


def dense_blocks(
    matrix: InMemoryMatrix, labels: Nodes | None = None, chosen: Counts | None = None
) -> Iterator[tuple[Counts, Floats]]:
    """Yields stacks of the `chosen` components' dense blocks, each after the nodes of its rows."""
    labels = matrix.components() if labels is None else labels
    all_sizes = np.bincount(labels)
    chosen = np.arange(len(all_sizes)) if chosen is None else chosen
    chosen = chosen[np.argsort(all_sizes[chosen], kind="stable")]
    sizes = all_sizes[chosen]
    if not fits(largest := int(sizes[-1])):
        raise ValueError(
            f'method="exact" would need {16 * largest**2 / 2**30:,.0f} GiB of memory for a dense block of '
            f'{largest:,} nodes; use method="auto"'
        )
    record(Algorithm.DENSE)
    if (entries := matrix.entries) is None:
        yield np.arange(matrix.n), matrix.dense()[None]
        return
    # The nodes of the chosen components are listed component by component, the smallest first.
    rank = np.full(len(all_sizes), len(chosen))
    rank[chosen] = np.arange(len(chosen))
    members = np.flatnonzero(rank[labels] < len(chosen))
    members = members[np.argsort(rank[labels[members]], kind="stable")]
    place, start = np.empty(matrix.n, np.int64), 0
    place[members] = np.arange(len(members))
    for size, count in zip(*np.unique(sizes, return_counts=True), strict=True):
        step, end = size * max(1, BATCH // size**2), start + size * count
        for first in range(start, end, step):
            nodes = members[first : min(first + step, end)]
            yield nodes, _stack(entries, nodes, place, int(size))
        start = end


def _stack(matrix: SparseMatrix, nodes: Counts, place: Counts, size: int) -> Floats:
    """Each `size` of the nodes in turn are a component, and `place` numbers them consecutively."""
    rows, entries = matrix.entries_of(nodes)
    sources, targets, own = nodes[rows], matrix.indices[entries], np.arange(len(nodes))
    values = -matrix.rates_at(sources, entries) * np.sqrt(matrix.mass[sources] / matrix.mass[targets])
    stacked = np.zeros((len(nodes), size))
    stacked[rows, (place[targets] - place[nodes[0]]) % size] = values
    stacked[own, own % size] = matrix.diagonal[nodes]
    return stacked.reshape(-1, size, size)
