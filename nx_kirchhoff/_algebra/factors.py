"""The one place where a sparse matrix is ordered, priced and factored."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu

from .. import _compiled
from .._input import Network

# A matrix is factorised if a simple ordering bounds the cost by this many operations.
DIRECT_OPERATIONS = 2e9
# A diagonal pivot is kept down to this share of its column: any other would spoil the ordering.
PIVOT_SHARE = 0.01
# The counted work of factoring: for the call, a node, an entry of the factors, and an operation.
CALL_WORK, NODE_WORK, ENTRY_WORK, OPERATION_WORK = 5e5, 500, 40, 0.5


def cheap_to_factor(network: Network, operations: float) -> bool:
    """Whether an ordering by degree or by bands, which minimum degree mostly beats, needs no more."""
    if network.n + len(network.indices) > operations / 500:  # Ordering alone would cost too much.
        return False
    orders = (
        lambda: np.argsort(np.diff(network.indptr), kind="stable"),
        lambda: reverse_cuthill_mckee(network.rates(), True),
    )
    return any(
        _compiled.factor_operations(network, order().astype(np.int32), operations) <= operations
        for order in orders
    )


def shifted(network: Network, shift: float) -> sp.csr_array:
    """The symmetric matrix unit·(network + shift)."""
    return sp.csr_array((network.symmetric() + shift * sp.eye_array(network.n)) * network.unit)


def factorise(network: Network, shift: float) -> SuperLU | None:
    """The factors of unit·(network + shift), or None if they are dear or it is singular."""
    ordering = (np.diff(network.indptr) ** 2.0).sum()  # Minimum degree is quadratic in the degree of a hub.
    if ordering > DIRECT_OPERATIONS or not cheap_to_factor(network, DIRECT_OPERATIONS):
        return None
    matrix = sp.csc_array(shifted(network, shift))
    try:
        return splu(matrix, "MMD_AT_PLUS_A", PIVOT_SHARE, options={"SymmetricMode": True})
    except RuntimeError:
        return None


def _factors(matrix: sp.csc_array, ordering: str) -> SuperLU:
    return splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True, "Equil": False})


class Ordered:
    """A network in an order of little fill, to be factored at many shifts, each for the counted `work`."""

    def __init__(self, network: Network) -> None:
        self._unit, self._identity = network.unit, sp.eye_array(network.n, format="csc")
        matrix = network.symmetric().tocsc() * network.unit
        dominant = _factors(matrix + 2 * self._identity, "MMD_AT_PLUS_A")
        order, columns = np.argsort(dominant.perm_c), np.diff(dominant.L.indptr).astype(float)
        self._matrix = matrix[order][:, order]
        self.work: float = CALL_WORK + NODE_WORK * network.n + ENTRY_WORK * dominant.nnz
        self.work += OPERATION_WORK * float((columns**2).sum())

    def unpivoted(self, shift: float) -> SuperLU:
        """The factors of unit·(network + shift). Raises RuntimeError if a pivot is exactly 0."""
        return _factors(self._matrix + shift * self._unit * self._identity, "NATURAL")
