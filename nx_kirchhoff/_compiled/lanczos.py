"""Lanczos recurrences, and the eigenvalues of their coefficients."""

from __future__ import annotations

import numpy as np

from .._native import ffi, lib
from . import buffers
from .buffers import Floats, Nodes, Rows, _doubles, _int32s, _network, _scattered


class LanczosBlock:
    """Lanczos recurrences on unit·matrix from the columns of `probes`.

    There are 1, 2, 4 or 8 columns, of norm 1 under the mass: each, or all together if `pooled`.
    """

    def __init__(self, rows: Rows, unit: float, probes: Floats, pooled: bool, bounds: Nodes) -> None:
        self.lanes, self.chunks = probes.shape[1], len(bounds) - 1
        current, previous = (_scattered((rows.n, self.lanes), np.float64) for _ in range(2))
        current[:], previous[:], partial = probes, 0, np.empty((self.chunks, self.lanes))
        self._held = rows, current, previous, partial, bounds
        network = _network(rows)
        layout = network[0], unit, self.lanes, pooled, self.chunks, _int32s(bounds)
        self._state = ffi.new("kf_lanczos *", (*layout, *map(_doubles, (current, previous, partial))))
        self._state.scale, self._state.simd = [1.0] * 8, buffers.SIMD

    def steps(self, count: int) -> tuple[Floats, Floats]:
        """The next alphas and betas, by step and lane."""
        alphas, betas = np.empty((2, count, self.lanes))
        lib.kf_lanczos_steps(self._state, count, _doubles(alphas), _doubles(betas))
        return alphas, betas

    def sweep(self, phase: int, first: int, last: int) -> None:
        """Half a step on some chunks of rows; threads may take disjoint ranges."""
        lib.kf_lanczos_sweep(self._state, phase, first, last)

    def gather(self, phase: int) -> Floats:
        """Ends the half step, and returns the alphas (phase 0) or the betas."""
        lib.kf_lanczos_gather(self._state, phase)
        return np.array(list(self._state.beta if phase else self._state.alpha)[: self.lanes])


def tridiagonal_eigen(diagonal: Floats, off: Floats) -> tuple[Floats, Floats, Floats]:
    """Sorted eigenvalues, and the first and last entries of their vectors. `off[-1]` is not used."""
    values, work, (first, last) = diagonal.copy(), off.copy(), np.empty((2, len(diagonal)))
    if not lib.kf_gauss_rule(len(values), *map(_doubles, (values, work, first, last))):
        raise np.linalg.LinAlgError("the eigenvalues of a Lanczos matrix did not converge")
    order = np.argsort(values)
    return values[order], first[order], last[order]
