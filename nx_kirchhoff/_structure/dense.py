"""Eigenvalues known exactly, and dense diagonalisation of components in batches."""

from __future__ import annotations

import math
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._input.network import EPSILON, SparseMatrix
from .._kernels.buffers import Counts, Floats, Nodes
from .._runtime.waiting import unstoppable

# Numbers in one batch of dense blocks: 32 MB.
BATCH = 2**22
# A computed eigenvalue within round-off of a decimal this short is that decimal.
DIGITS = 9
# Counted work of diagonalising: per cubed node, and per entry.
CUBE_WORK, SQUARE_WORK = 0.07, 40.0
# Assumed where the system does not tell its memory.
FALLBACK_MEMORY = 8 * 2**30


@dataclass(frozen=True, eq=False)
class KnownEigenvalues:
    """Eigenvalues, repeated and unsorted, each with a bound on its round-off."""

    values: Floats = field(default_factory=lambda: np.empty(0))
    errors: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, values: Floats) -> KnownEigenvalues:
        """Values that went through a few roundings only."""
        return cls(values, 8 * EPSILON * abs(values))

    @classmethod
    def joined(cls, parts: list[KnownEigenvalues]) -> KnownEigenvalues:
        parts = [cls(), *parts]
        return cls(np.concatenate([p.values for p in parts]), np.concatenate([p.errors for p in parts]))

    def __len__(self) -> int:
        return len(self.values)

    def __add__(self, other: KnownEigenvalues) -> KnownEigenvalues:
        return KnownEigenvalues.joined([self, other])

    def atoms(self) -> tuple[Floats, Counts]:
        """The distinct values and their multiplicities. Values within round-off of each other are one."""
        if not len(self):
            return self.values, np.empty(0, np.int64)
        order = np.argsort(self.values)
        values, errors = self.values[order], self.errors[order]
        apart = np.diff(values) > np.minimum(errors[1:] + errors[:-1], 1e-6 * abs(values[1:]))
        starts = np.flatnonzero(np.concatenate([[True], apart]))
        counts = np.diff(starts, append=len(values))
        middle = starts + counts // 2
        # Shortening can bring two values together.
        atoms, group = np.unique(_shortened(values[middle], errors[middle]), return_inverse=True)
        return atoms, np.bincount(group, counts).astype(np.int64)


def _shortened(values: Floats, errors: Floats) -> Floats:
    exponent = DIGITS - 1 - np.floor(np.log10(np.where(values == 0, 1, abs(values))))
    power = 10.0 ** np.clip(exponent, 0, 22)  # These powers of ten are exact.
    short = np.round(values * power) / power
    return np.where(abs(short - values) <= errors, short, values)


def block_work(size: int) -> float:
    """The counted work of the eigenvalues of a dense matrix; infinite if it does not fit in memory."""
    return (CUBE_WORK * size + SQUARE_WORK) * size**2 if size**2 <= BATCH or fits(size) else math.inf


def block_eigenvalues(blocks: Floats, precision: float = EPSILON) -> KnownEigenvalues:
    """The eigenvalues of a stack of symmetric matrices. Those within round-off of zero are zero."""
    size = blocks.shape[1]
    work = len(blocks) * block_work(size)
    values = unstoppable(lambda: np.linalg.eigvalsh(blocks).astype(np.float64, copy=False), work)
    errors = (2 + 2 * np.sqrt(size)) * precision * abs(values).max(axis=1, keepdims=True)
    values[abs(values) <= errors] = 0
    return KnownEigenvalues(values.ravel(), np.repeat(errors, size))


def _memory() -> int:
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return FALLBACK_MEMORY
    with suppress(OSError, ValueError):  # A container's limit; the file says "max" where there is none.
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory


def fits(size: int) -> bool:
    """Whether a dense matrix, with LAPACK's copy of it, takes at most half of the memory."""
    return 16 * size**2 <= _memory() / 2


def check_fits(size: int) -> None:
    if not fits(size):
        raise ValueError(
            f'method="exact" would need {16 * size**2 / 2**30:,.0f} GiB of memory for a dense block of '
            f'{size:,} nodes; use method="auto"'
        )


def component_eigenvalues(network: SparseMatrix, labels: Nodes, chosen: Counts) -> KnownEigenvalues:
    """The spectrum of the `chosen` components; those of one size are diagonalised together."""
    all_sizes = np.bincount(labels)
    chosen = chosen[np.argsort(all_sizes[chosen], kind="stable")]
    sizes, rank = all_sizes[chosen], np.full(len(all_sizes), len(chosen))
    rank[chosen] = np.arange(len(chosen))
    members = np.flatnonzero(rank[labels] < len(chosen))
    members = members[np.argsort(rank[labels[members]], kind="stable")]
    place = np.empty(network.n, np.int64)
    place[members] = np.arange(len(members))
    parts, start = [], 0
    for size, count in zip(*np.unique(sizes, return_counts=True), strict=True):
        check_fits(int(size))
        step, end = size * max(1, BATCH // size**2), start + size * count
        for first in range(start, end, step):
            nodes = members[first : min(first + step, end)]
            parts.append(block_eigenvalues(_blocks(network, nodes, place, int(size))))
        start = end
    return KnownEigenvalues.joined(parts)


def _blocks(network: SparseMatrix, nodes: Counts, place: Counts, size: int) -> Floats:
    rows, entries = network.entries_of(nodes)
    columns, own = network.indices[entries], np.arange(len(nodes))
    rates = network.gain[nodes[rows]] * (1.0 if network.weights is None else network.weights[entries])
    stacked = np.zeros((len(nodes), size))
    stacked[rows, (place[columns] - place[nodes[0]]) % size] = -rates * np.sqrt(
        network.mass[nodes[rows]] / network.mass[columns]
    )
    stacked[own, own % size] = network.diagonal[nodes]
    return stacked.reshape(-1, size, size)
