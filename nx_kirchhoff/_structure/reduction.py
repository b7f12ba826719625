"""Exact structure first: what is known of the spectrum without sampling, and the core that is left."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Generic, TypeAlias, TypeGuard, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from .._input.network import SparseMatrix, distinct
from .._input.opaque import UserOperator
from .._kernels.buffers import Counts, Floats, KeepsConstants, Nodes
from .._kernels.structure import components
from .._runtime.caching import cached_property
from . import twins
from .dense import KnownEigenvalues, block_eigenvalues, block_work, check_fits, component_eigenvalues

Matrix = SparseMatrix | UserOperator
# Columns, dense or sparse.
Vectors: TypeAlias = "Floats | sp.csr_array"
Core = TypeVar("Core", bound=Matrix | None, covariant=True)

# No component that had more nodes is diagonalised, unless merging has left it tiny.
MAX_DENSE = 1000
# Diagonalising this few nodes costs no more per node than sampling them.
TINY = 48
# Two nodes have a closed form, so even a largest component is solved when merging leaves no more.
CLOSED_FORM = 2
# The sum of the cubed sizes of larger blocks that is cheap: about a tenth of a second.
DENSE_WORK = 1.1e9
# A network this small is diagonalised sooner than it is searched for twins.
NOT_WORTH_MERGING = 150
# A merge copies the network. Past this counted work in all, a round must be worthwhile.
MERGE_WORK, LEAVES_A_BRANCH = 1e8, 4
# A round costs about this many products, plus this much Python.
ROUND_PRODUCTS, ROUND_WORK = 30, 5e5


@dataclass(frozen=True, eq=False)
class Reduction(KeepsConstants, Generic[Core]):
    """The spectrum is `exact` together with the spectrum of `core`.

    `labels` are its components, and `sizes` the nodes that they had at first.
    """

    exact: KnownEigenvalues
    core: Core
    labels: Nodes = field(default_factory=lambda: np.empty(0, np.int32))
    sizes: Counts = field(default_factory=lambda: np.empty(0, np.int64))

    @cached_property
    def null(self) -> Vectors:
        """Columns of 0 and ±1, dense or sparse: null vectors of the core, at most one a component."""
        if isinstance(self.core, SparseMatrix):
            return null_vectors(self.core, self.labels)
        return np.empty((self.core.n if isinstance(self.core, UserOperator) else 0, 0))

    @staticmethod
    def connected(network: SparseMatrix) -> Reduction[SparseMatrix]:
        """A connected network as it is."""
        return Reduction(KnownEigenvalues(), network, np.zeros(network.n, np.int32), np.array([network.n]))

    @property
    def nullity(self) -> int:
        return int(self.null.shape[1])

    @cached_property
    def embedded(self) -> KnownEigenvalues:
        """Eigenvalues of the core that are known, beyond those of its null vectors."""
        if not isinstance(self.core, SparseMatrix):
            return KnownEigenvalues()
        matched = twins.matched_eigenvalues(self.core)
        return KnownEigenvalues.of(matched[(matched != 0) | (self.nullity == 0)])

    @cached_property
    def dense_work(self) -> float:
        """The counted work of diagonalising the core. An operator's entries take a product a column."""
        if isinstance(self.core, UserOperator):
            return self.core.n * self.core.product_work + block_work(self.core.n)
        sizes = np.bincount(self.labels) if len(self.sizes) > 1 else np.array([len(self.labels)])
        return sum(map(block_work, sizes.tolist()))

    @cached_property
    def solved(self) -> Reduced:
        """This, with the largest component diagonalised too if that is cheap."""
        if isinstance(self.core, UserOperator) and self.core.n <= MAX_DENSE:
            return Reduction(diagonalise(self.core), None)
        return (
            _split(self, _cheap(self, spare_largest=False)) if isinstance(self.core, SparseMatrix) else self
        )


Reduced = Reduction[Matrix | None]


def has_core(reduction: Reduced) -> TypeGuard[Reduction[Matrix]]:
    return reduction.core is not None


def has_network(reduction: Reduced) -> TypeGuard[Reduction[SparseMatrix]]:
    return isinstance(reduction.core, SparseMatrix)


def diagonalise(matrix: Matrix) -> KnownEigenvalues:
    if isinstance(matrix, UserOperator):
        check_fits(matrix.n)
        return block_eigenvalues(matrix.dense()[None], matrix.precision)
    labels = components(matrix)
    sizes = np.bincount(labels)
    check_fits(int(sizes.max()))
    return component_eigenvalues(matrix, labels, np.arange(len(sizes)))


def reduce(matrix: Matrix) -> Reduced:
    """Solves small components, and merges twins and equal branches. It spares the largest component."""
    if isinstance(matrix, UserOperator):
        return (
            Reduction(diagonalise(matrix), None)
            if matrix.n <= CLOSED_FORM
            else Reduction(KnownEigenvalues(), matrix)
        )
    labels = components(matrix)
    sizes = np.bincount(labels) if labels.any() else np.array([matrix.n])
    whole = Reduction(KnownEigenvalues(), matrix, labels, sizes)
    tiny = (sizes <= TINY) & ((np.arange(len(sizes)) != sizes.argmax()) | (sizes <= CLOSED_FORM))
    reduction = _merge_all(_split(whole, tiny))
    return reduction if reduction.core is None else _split(reduction, _cheap(reduction, spare_largest=True))


def _cheap(reduction: Reduced, *, spare_largest: bool) -> NDArray[np.bool_]:
    """Which components are worth diagonalising."""
    now = np.bincount(reduction.labels) if len(reduction.sizes) > 1 else np.array([len(reduction.labels)])
    order = np.argsort(now, kind="stable")
    work = np.empty(len(now))
    work[order] = np.cumsum(np.where(now > TINY, now, 0)[order] ** 3.0)
    cheap = (now <= TINY) | ((reduction.sizes <= MAX_DENSE) & (work <= DENSE_WORK))
    if spare_largest:
        largest = reduction.sizes.argmax()
        cheap[largest] = now[largest] <= CLOSED_FORM
    return cheap


def _split(reduction: Reduced, chosen: NDArray[np.bool_]) -> Reduced:
    """Diagonalises the components where `chosen` is true."""
    core, labels = reduction.core, reduction.labels
    if not isinstance(core, SparseMatrix) or not chosen.any():
        return reduction
    exact = reduction.exact + component_eigenvalues(core, labels, np.flatnonzero(chosen))
    if chosen.all():
        return Reduction(exact, None)
    kept = np.flatnonzero(~chosen[labels])
    renumbered = (np.cumsum(~chosen, dtype=np.int32) - 1)[labels[kept]]
    return Reduction(exact, core.restricted(kept), renumbered, reduction.sizes[~chosen])


def _merge_all(reduction: Reduced) -> Reduced:
    """Merges twins, then branches, until none are left or a round no longer pays."""
    core, labels, freed, work = reduction.core, reduction.labels, [reduction.exact], 0.0
    if not isinstance(core, SparseMatrix):
        return reduction
    while core.n > 1:
        work += ROUND_PRODUCTS * core.product_work + ROUND_WORK
        least = twins.WORTHWHILE if work > MERGE_WORK else 0.0
        if (found := _next_merge(core, least)) is None:
            break
        core, kept = twins.merged(core, found[0])
        labels = labels[kept]
        freed.append(found[1])
    return replace(reduction, exact=KnownEigenvalues.joined(freed), core=core, labels=labels)


def _next_merge(core: SparseMatrix, least: float) -> tuple[twins.Merge, KnownEigenvalues] | None:
    """One that frees more than the share `least` of the eigenvalues, with those. A sample comes first."""
    if not least or twins.twin_share(core) > least:
        merge = twins.find_twins(core)
        if len(merge.nodes) > least * core.n:
            return merge, KnownEigenvalues.of(twins.twin_eigenvalues(core, merge))
    # Equal branches take a leaf each, and few of all leaves are on one.
    if not least or twins.leaf_share(core) > LEAVES_A_BRANCH * least:
        merge = twins.find_branches(core)
        if merge.below is not None and len(merge.nodes) + len(merge.below) > least * core.n:
            return merge, diagonalise(core.restricted(np.union1d(merge.nodes, merge.below)))
    return None


def null_vectors(network: SparseMatrix, labels: Nodes) -> Vectors:
    """A component is singular if it has no excess and its signs can be undone by flipping nodes.

    So is one whose rows all sum to 0, as a mesh's do. That one is not dominant, and may be indefinite.
    """
    count = int(labels.max()) + 1
    balanced = np.zeros(count, np.bool_)
    if network.signed and network.floor < 0:
        balanced = np.bincount(labels, ~network.balanced) == 0
    if distinct(network.excess).all() and not balanced.any():
        return np.empty((network.n, 0))
    if count == 1 and not network.signed and not distinct(network.excess).any():
        return np.broadcast_to(1.0, (network.n, 1))
    singular = np.bincount(labels, network.excess != 0) == 0
    signs = _gauge(network) if network.signed and singular.any() else np.ones(network.n)
    singular &= np.bincount(labels, signs == 0) == 0
    singular, signs = singular | balanced, np.where(balanced[labels], 1.0, signs)
    nodes = np.flatnonzero(singular[labels])
    return sp.csr_array(
        (signs[nodes], (nodes, (np.cumsum(singular) - 1)[labels[nodes]])), (network.n, singular.sum())
    )


def _gauge(network: SparseMatrix) -> Floats:
    """±1 by node, making all rates positive; 0 in components where the double cover is connected."""
    rates = network.rates()
    same, crossed = rates > 0, rates < 0
    _, sheets = connected_components(sp.block_array([[same, crossed], [crossed, same]]), directed=False)
    return np.sign(sheets[: network.n] - sheets[network.n :]).astype(np.float64)
