"""Lanczos recurrences, and the eigenvalues of their coefficients."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._native import ffi, lib
from . import buffers
from .buffers import Floats, Nodes, Rows, Share, _doubles, _int32s, _network, _scattered, alone


class LanczosBlock:
    """Lanczos recurrences on unit·matrix from the columns of `probes`.

    There are 1, 2, 4 or 8 columns, of norm 1 under the mass: each, or all together if `pooled`.
    """

    def __init__(self, rows: Rows, unit: float, probes: Floats, pooled: bool, bounds: Nodes) -> None:
        self.lanes, self.chunks = probes.shape[1], len(bounds) - 1
        current, previous = (_scattered((rows.n, self.lanes), np.float64) for _ in range(2))
        current[:], previous[:], sums = probes, 0, np.empty((self.chunks, self.lanes))
        self._held = rows, current, previous, sums, bounds
        network = _network(rows)
        layout = network[0], unit, self.lanes, pooled, self.chunks, _int32s(bounds)
        self._state = ffi.new("kf_lanczos *", (*layout, *map(_doubles, (current, previous, sums))))
        self._state.scale, self._state.simd = [1.0] * 8, buffers.SIMD

    def steps(self, count: int, share: Share = alone) -> Floats:
        """The next alphas and betas, by step and lane."""
        found = np.empty((2, count, self.lanes))
        if share is alone:
            lib.kf_lanczos_steps(self._state, count, *map(_doubles, found))
            return found
        for step, phase in np.ndindex(count, 2):
            share(partial(lib.kf_lanczos_sweep, self._state, phase), self.chunks)
            lib.kf_lanczos_gather(self._state, phase)
            found[phase, step] = list(self._state.beta if phase else self._state.alpha)[: self.lanes]
        return found


def add_masses(diagonal: Floats, squares: Floats, nodes: Floats, weights: Floats) -> None:
    """Updates, in place, the first rows of a measure's Jacobi matrix: see gauss.c."""
    lib.kf_add_masses(
        len(diagonal), _doubles(diagonal), _doubles(squares), len(nodes), _doubles(nodes), _doubles(weights)
    )


def tridiagonal_eigen(diagonal: Floats, off: Floats) -> tuple[Floats, Floats, Floats]:
    """Sorted eigenvalues, and the first and last entries of their vectors. `off[-1]` is not used."""
    values, work, (first, last) = diagonal.copy(), off.copy(), np.empty((2, len(diagonal)))
    if not lib.kf_gauss_rule(len(values), *map(_doubles, (values, work, first, last))):
        raise np.linalg.LinAlgError("the eigenvalues of a Lanczos matrix did not converge")
    order = np.argsort(values)
    return values[order], first[order], last[order]
