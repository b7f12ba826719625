"""A control variate for entries of L⁺: the part that each entry's neighbourhood settles.

An entry is aᵀL⁺a, for some currents a. For any potentials y, that is 2aᵀy − yᵀLy, which is known, plus rᵀL⁺r
for the currents r = a − Ly that are left. Only the second term is sampled, and a good y makes it small. Here
y comes from block Jacobi: from B, the inverse of L within small blocks of nodes that heavy edges join.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._kernels.blocks import BlockInverse, merged_blocks
from .._kernels.buffers import Floats
from .._matrix.arrays import EPSILON
from .circuit import Circuit, differences

# The most nodes in a block, whose dense inverse costs the cube of this.
BLOCK_NODES = 32
# Past this mean degree, an unweighted block holds too few of its nodes' edges to pay. A judgement.
BLOCK_DEGREE = 12
# Added to a 2 × 2 determinant of order 1, which is 0 if two blocks are nearly the whole graph.
DAMPING = 1e-9


class Blocks:
    """Blocks, joined along the heaviest edges first. `inverse` is B; `heads` names each node's block."""

    def __init__(self, circuit: Circuit) -> None:
        network, n = circuit.network, circuit.n
        most = min(BLOCK_NODES, n // 2)
        if network.weights is None and len(network.indices) > BLOCK_DEGREE * n:
            most = 1
        heaviest_first = circuit.edges[np.argsort(-circuit.conductances, kind="stable")]
        self.heads = merged_blocks(n, heaviest_first, most)
        by_head = sp.csr_array((np.ones(n, bool), (self.heads, np.arange(n))), (n, n))
        pattern = by_head[self.heads]
        self.compiled = BlockInverse(
            network, pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32)
        )
        self.inverse = sp.csr_array((self.compiled.values, pattern.indices, pattern.indptr), (n, n))


class ByNode:
    """The diagonal of A⁺: a = √m(x)·(δ(x) − μ), where μ is the share of the mass m, and y = √m(x)·B·δ(x).

    `known` is 2aᵀy − yᵀLy for each node, and `round_off` its error.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._inverse, mass = Blocks(circuit).inverse, circuit.network.mass
        self._root = np.sqrt(mass)[:, None]
        self.known: Floats = mass * (self._inverse.diagonal() - 2 * (self._inverse @ (mass / mass.sum())))
        self.round_off: Floats = EPSILON * abs(self.known)
        self._least = (
            1 - mass / mass.sum()
        ) ** 2 / circuit.network.degree  # What blocks of one node would give.

    def possible(self, values: Floats) -> Floats:
        """Raises estimates to the least value that each entry can have."""
        return np.maximum(values, self._least)

    def remainders(self, potentials: Floats, currents: Floats) -> Floats:
        """Returns rᵀφ for each node, given potentials φ of mean 0 in columns, and their currents Lφ."""
        return self._root * (potentials - self._inverse @ currents)


class ByEdge:
    """The resistance of each edge (u, v): a = δ(u) − δ(v), and y = α·B·δ(u) − β·B·δ(v).

    α and β are those that leave the least to sample. The attributes mean what they do in `ByNode`.
    """

    def __init__(self, circuit: Circuit) -> None:
        blocks, (u, v) = Blocks(circuit), circuit.edges.T
        self._inverse, diagonal = blocks.inverse, blocks.inverse.diagonal()
        coupling, together = blocks.compiled.couplings(), blocks.heads[u] == blocks.heads[v]
        at_u, at_v = diagonal[u], diagonal[v]
        of_u, of_v = coupling / at_u, coupling / at_v
        determinant = 1 + DAMPING - of_u * of_v
        alpha, beta = (np.where(together, 1, (1 + share) / determinant) for share in (of_u, of_v))
        apart = alpha * (2 - alpha) * at_u + beta * (2 - beta) * at_v + 2 * alpha * beta * coupling
        self.known: Floats = np.where(together, at_u + at_v - 2 * coupling, apart)
        self.round_off: Floats = 8 * EPSILON * (alpha**2 * at_u + beta**2 * at_v)
        self.possible, ones = circuit.possible, np.ones(len(u))
        self._plain = differences(circuit.edges, circuit.n, ones, ones)
        self._fitted = differences(circuit.edges, circuit.n, alpha, beta)

    def remainders(self, potentials: Floats, currents: Floats) -> Floats:
        """Returns rᵀφ for each edge, given potentials φ in columns, and their currents Lφ."""
        left = self._plain @ potentials
        left -= self._fitted @ (self._inverse @ currents)
        return left
