"""The Lanczos recurrence (Lanczos, 1950) without reorthogonalisation, and routines for its Jacobi matrices.

Up to eight recurrences, called lanes, share each pass over the matrix (c_ext/lanczos.c). The eigenvalues of a
Jacobi matrix are the nodes of a Gauss rule, and the squared first entries of its eigenvectors are the weights
(Golub and Welsch, 1969; c_ext/gauss.c).
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._native import ffi, lib
from . import buffers
from .buffers import Floats, Nodes, Rows, Share, aligned_empty, alone, doubles, int32s
from .vectors import SortedRows, product_structs


class LanczosBlock:
    """Independent Lanczos recurrences on unit·matrix, from the 1, 2, 4 or 8 columns of `probes`.

    Each column has norm 1 in the inner product weighted by the mass. If `pooled`, the columns are instead one
    long vector of norm 1, and share their coefficients. `bounds` cuts the rows into the chunks that threads
    take. A sorted `copy` of the rows is faster, and sums the inner products in another order.
    """

    def __init__(
        self,
        rows: Rows,
        unit: float,
        probes: Floats,
        pooled: bool,
        bounds: Nodes,
        copy: SortedRows | None = None,
    ) -> None:
        self.lanes, self.chunks = probes.shape[1], len(bounds) - 1
        if self.lanes not in (1, 2, 4, 8):
            raise ValueError(f"a block of recurrences has 1, 2, 4 or 8 lanes, not {self.lanes}")
        current, previous = (aligned_empty((rows.n, self.lanes), np.float64) for _ in range(2))
        current[:], previous[:], sums = probes, 0, np.empty((self.chunks, self.lanes))
        self._held = rows, current, previous, sums, bounds, copy
        network, order = product_structs(rows, copy, rows.diagonal)
        layout = network[0], order, unit, self.lanes, pooled, self.chunks, int32s(bounds)
        self._state = ffi.new("kf_lanczos *", (*layout, *map(doubles, (current, previous, sums))))
        self._state.scale, self._state.simd = [1.0] * 8, buffers.SIMD

    @property
    def current(self) -> tuple[Floats, Floats]:
        """The latest vectors, which stay valid for one more step, and the factors that normalise them."""
        _, first, second, *_ = self._held
        is_first = self._state.current == doubles(first)
        return first if is_first else second, np.array(list(self._state.scale)[: self.lanes])

    def steps(self, count: int, share: Share = alone) -> Floats:
        """Takes `count` more steps. Returns the alphas and the betas, each by step and lane."""
        found = np.empty((2, count, self.lanes))
        if share is alone:
            lib.kf_lanczos_steps(self._state, count, *map(doubles, found))
            return found
        for step, phase in np.ndindex(count, 2):
            share(partial(lib.kf_lanczos_sweep, self._state, phase), self.chunks)
            lib.kf_lanczos_gather(self._state, phase)
            found[phase, step] = list(self._state.beta if phase else self._state.alpha)[: self.lanes]
        return found


def add_masses(diagonal: Floats, squares: Floats, nodes: Floats, weights: Floats) -> None:
    """Adds point masses to a measure, by updating the first rows of its Jacobi matrix in place.

    squares[0] is the total mass, and the others are the squared off-diagonal entries (Gragg and Harrod,
    1984).
    """
    lib.kf_add_masses(
        len(diagonal), doubles(diagonal), doubles(squares), len(nodes), doubles(nodes), doubles(weights)
    )


def tridiagonal_eigen(diagonal: Floats, off: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns the sorted eigenvalues, and the first and the last entries of the eigenvectors.

    `off` is as long as `diagonal`, and its last entry is not used.
    """
    values, work, (first, last) = diagonal.copy(), off.copy(), np.empty((2, len(diagonal)))
    if not lib.kf_gauss_rule(len(values), *map(doubles, (values, work, first, last))):
        raise np.linalg.LinAlgError("the eigenvalues of a Lanczos matrix did not converge")
    order = np.argsort(values)
    return values[order], first[order], last[order]
