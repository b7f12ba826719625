"""How symmetric a matrix looks: the chance that two random nodes have the same surroundings.

This is colour refinement (Weisfeiler and Leman, 1968) on a sample of the nodes. A node's colour is a hash of
its diagonal entry and of its neighbours' colours one round before. Nodes that a symmetry exchanges keep one
colour for ever. So if almost all colours differ, there is no large group of symmetries, and no small repeated
cell, to force eigenvalues to repeat or to gather in narrow bands.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.buffers import Counts, Floats, Hashes
from .._matrix.sparse import SparseMatrix

# The sampled nodes. Their 8,000 pairs show a chance of one in a thousand,
SAMPLE = 128
# and a chance below that counts as none.
NEGLIGIBLE = 1e-3
# The most entries that a round after the first may read: about a millisecond.
MOST_ENTRIES = 50_000
# The most rounds. A difference that lies further from a node hardly disturbs the eigenvectors there.
ROUNDS = 3
# Entries are rounded to this share of a typical one. Less disorder than that leaves narrow bands narrow.
ROUNDING = 0.05


def _hashed(values: NDArray[Any]) -> Hashes:
    """Mixes 64-bit patterns, by Fibonacci hashing between two shifts."""
    bits = values.view(np.uint64)
    bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return bits ^ (bits >> np.uint64(29))


def likeness(matrix: SparseMatrix) -> float:
    """Estimates the chance that two random nodes share a colour: 1 on a lattice, near 0 if irregular."""
    # The seed is fixed, since this describes the matrix and should not depend on the call.
    nodes = np.random.default_rng(0).choice(matrix.n, min(SAMPLE, matrix.n), replace=False)
    middles = ((matrix.indptr[nodes] + matrix.indptr[nodes + 1]) // 2).clip(max=len(matrix.indices) - 1)
    step = ROUNDING * float(np.median(abs(matrix.rates_at(nodes, middles)))) if len(matrix.indices) else 1.0
    # Each layer unfolds the neighbours of the one before: their nodes, parents' places and rounded rates.
    layers: list[tuple[Counts, Counts, Floats]] = []
    outermost, chance = nodes, 1.0
    for _ in range(ROUNDS + 1):
        colours = _hashed(np.round(matrix.diagonal[outermost] / step) + 0.0)
        for inner, rows, rates in layers[::-1]:
            sums = _hashed(np.round(matrix.diagonal[inner] / step) + 0.0)
            np.add.at(sums, rows, _hashed(colours + _hashed(rates)) * (rates != 0))
            colours = _hashed(sums)
        sizes = np.unique(colours, return_counts=True)[1]
        chance = float(sizes @ (sizes - 1)) / max(len(nodes) * (len(nodes) - 1), 1)
        if chance < NEGLIGIBLE:
            return 0.0
        if layers and (matrix.indptr[outermost + 1] - matrix.indptr[outermost]).sum() > MOST_ENTRIES:
            break
        rows, entries = matrix.entries_of(outermost)
        layers.append((outermost, rows, np.round(matrix.rates_at(outermost[rows], entries) / step) + 0.0))
        outermost = matrix.indices[entries].astype(np.int64)
    return chance
