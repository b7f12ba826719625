"""Splits a spectrum into eigenvalues that are cheap to know exactly, and those of a smaller matrix, the core.

Small connected components are diagonalised. Then twin nodes and equal hanging trees are merged, in rounds,
each of which frees some eigenvalues. Real networks owe most of their repeated eigenvalues to these, and
repeated eigenvalues are what Lanczos quadrature resolves worst.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from .._kernels.buffers import Counts, Floats, Nodes
from .._matrix.deflation import Deflated, Deflation
from .._matrix.dense import diagonalise, diagonalising_work
from .._matrix.known import KnownEigenvalues
from .._matrix.null_space import NullSpace
from .._matrix.protocol import Matrix
from .._matrix.sparse import SparseMatrix
from .._runtime.caching import cached_property
from . import twins
from .matching import matched_eigenvalues

# A matrix of up to this many nodes gets an exact answer by default, as the manual states. Components of up to
# this size are diagonalised within the limit below.
MAX_DENSE = 1000
# The sum of the cubed sizes of such components: one of the largest size, about a tenth of a second.
DENSE_CUBES = 1.1 * MAX_DENSE**3
# Diagonalising a component of this many nodes costs no more for each node than sampling it would.
TINY = 48
# Two nodes have a closed form, so even the largest component is solved when merging leaves no more.
CLOSED_FORM = 2
# Each round of merging copies the matrix. Past this counted work in all, a tenth of a second, a round is made
# only if it frees the share `twins.WORTHWHILE` of the eigenvalues.
MERGE_WORK = 1e8
# The price of a round, from rough timings: this many products, plus this counted work in Python.
ROUND_PRODUCTS = 30
ROUND_WORK = 5e5
# Equal trees are looked for if there are this many leaves for each eigenvalue to be freed. A judgement: every
# tree has a leaf, but few leaves are on a tree that has a copy.
LEAVES_A_BRANCH = 4


class _Core(Deflated):
    """A sparse matrix without its null vectors, and with the eigenvalues that its pattern forces."""

    @cached_property
    def embedded(self) -> Floats:
        assert self.entries is not None
        matched = matched_eigenvalues(self.entries)
        # The matching's zeros may be the very ones that were deflated.
        return matched[matched != 0] if len(self.deflated) else matched


@dataclass(frozen=True, eq=False)
class Reduction:
    """The spectrum is `exact` together with the spectrum of `rest`, which is None if nothing is left.

    `labels` number the components of `rest`, and `sizes` are the nodes that each had before any merging.
    """

    exact: KnownEigenvalues
    rest: Matrix | None
    labels: Nodes = field(default_factory=lambda: np.zeros(1, np.int32))
    sizes: Counts = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def entries(self) -> SparseMatrix | None:
        return self.rest.entries if self.rest else None

    @cached_property
    def null(self) -> NullSpace:
        assert self.rest is not None
        return NullSpace.of(self.rest, self.labels)

    @cached_property
    def core(self) -> Matrix | None:
        """`rest`, as quadrature should see it: with its null vectors deflated."""
        return _Core(self.entries, Deflation(self.null)) if self.entries else self.rest

    @cached_property
    def dense_work(self) -> float:
        """The price of `core_eigenvalues`."""
        matrix = self.rest.in_memory if self.rest else None
        return diagonalising_work(matrix, self.labels) if matrix else math.inf

    def core_eigenvalues(self) -> KnownEigenvalues:
        """Diagonalises `rest`, which must be in memory. The zeros of its null vectors are included."""
        assert self.rest is not None and self.rest.in_memory is not None
        return diagonalise(self.rest.in_memory)

    @cached_property
    def solved(self) -> Reduction:
        """The same, with the largest component diagonalised too if that is cheap."""
        if self.entries:
            return _split(self, _cheap(self, spare_largest=False))
        if self.rest and self.rest.in_memory and self.rest.n <= MAX_DENSE:
            return Reduction(self.core_eigenvalues(), None)
        return self


def reduce(matrix: Matrix) -> Reduction:
    """Finds the exact structure. It spares the largest component, for the methods that must sample."""
    if (entries := matrix.entries) is None:
        whole = Reduction(KnownEigenvalues(), matrix)
        return whole.solved if matrix.n <= CLOSED_FORM else whole
    labels = entries.components()
    sizes = np.bincount(labels) if labels.any() else np.array([matrix.n])
    tiny = (sizes <= TINY) & ((np.arange(len(sizes)) != sizes.argmax()) | (sizes <= CLOSED_FORM))
    reduction = _merge_all(_split(Reduction(KnownEigenvalues(), entries, labels, sizes), tiny))
    return _split(reduction, _cheap(reduction, spare_largest=True)) if reduction.rest else reduction


def _cheap(reduction: Reduction, *, spare_largest: bool) -> NDArray[np.bool_]:
    """Returns which components are worth diagonalising: the smallest ones, while their total cost is low."""
    now = np.bincount(reduction.labels) if len(reduction.sizes) > 1 else np.array([len(reduction.labels)])
    order = np.argsort(now, kind="stable")
    cubes = np.empty(len(now))
    cubes[order] = np.cumsum(np.where(now > TINY, now, 0)[order] ** 3.0)
    cheap = (now <= TINY) | ((reduction.sizes <= MAX_DENSE) & (cubes <= DENSE_CUBES))
    if spare_largest:
        largest = reduction.sizes.argmax()
        cheap[largest] = now[largest] <= CLOSED_FORM
    return cheap


def _split(reduction: Reduction, chosen: NDArray[np.bool_]) -> Reduction:
    """Diagonalises the components where `chosen` is true."""
    matrix, labels = reduction.entries, reduction.labels
    if matrix is None or not chosen.any():
        return reduction
    exact = reduction.exact + diagonalise(matrix, labels, np.flatnonzero(chosen))
    if chosen.all():
        return Reduction(exact, None)
    kept = np.flatnonzero(~chosen[labels])
    renumbered = (np.cumsum(~chosen, dtype=np.int32) - 1)[labels[kept]]
    return Reduction(exact, matrix.restricted(kept), renumbered, reduction.sizes[~chosen])


def _merge_all(reduction: Reduction) -> Reduction:
    """Merges twins, then equal trees, until none are left or a round no longer pays."""
    matrix, labels, freed, work = reduction.entries, reduction.labels, [reduction.exact], 0.0
    if matrix is None:
        return reduction
    while matrix.n > 1:
        work += ROUND_PRODUCTS * matrix.product_work + ROUND_WORK
        if (found := _next_merge(matrix, twins.WORTHWHILE if work > MERGE_WORK else 0.0)) is None:
            break
        matrix, kept = twins.merged(matrix, found[0])
        labels = labels[kept]
        freed.append(found[1])
    return replace(reduction, exact=KnownEigenvalues.joined(freed), rest=matrix, labels=labels)


def _next_merge(matrix: SparseMatrix, least: float) -> tuple[twins.Merge, KnownEigenvalues] | None:
    """Returns a merge that frees more than the share `least` of the eigenvalues, and those eigenvalues.

    A full search is made only where a sample of the nodes promises that much.
    """
    if not least or twins.twin_share(matrix) > least:
        merge = twins.find_twins(matrix)
        if len(merge.nodes) > least * matrix.n:
            return merge, KnownEigenvalues.of(twins.twin_eigenvalues(matrix, merge))
    if not least or twins.leaf_share(matrix) > LEAVES_A_BRANCH * least:
        merge = twins.find_branches(matrix)
        if merge.below is not None and len(merge.nodes) + len(merge.below) > least * matrix.n:
            return merge, diagonalise(matrix.restricted(np.union1d(merge.nodes, merge.below)))
    return None
