"""A polynomial that stands for a function wherever eigenvalues may lie, and the diagonal that it gives."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.fft import dct, idct
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._input.network import SparseMatrix
from .._kernels.buffers import Counts, Flag, Floats, GaveUp
from .._structure.reduction import Matrix, Vectors
from .._traces.truncation import Examination, interpolated

# The function is expanded on a grid of at least so many points, and so many for each degree.
GRID, GRID_PER_DEGREE = 2**12, 8
# Degrees are tried that differ by this factor.
DEGREE_STEP = 1.15
# Round-off along the vectors that were projected out may grow this much before they are projected out again.
GROWTH = 1e3
# Clusters are formed by the edges above these quantiles of the weights.
QUANTILES = 0.95, 0.85, 0.75, 0.65, 0.55, 0.4
# Terms are summed so many at a time.
TERMS = 16


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Chebyshev `coefficients` between the `ends`, by degree and column; and the `error` of a usual entry."""

    coefficients: Floats
    ends: tuple[float, float]
    error: Floats

    @classmethod
    def fitted(cls, seen: Examination, most: int, allowed: Floats) -> Polynomial:
        """That of least degree whose error is `allowed`, or else that of the degree `most`."""
        low, high = seen.ends[0], max(seen.ends[1], np.nextafter(seen.ends[0], np.inf))
        size = max(GRID, 2 ** (GRID_PER_DEGREE * most).bit_length())
        grid = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, size + 1)) ** 2
        series = dct(seen.filled(grid)[::-1], 1, axis=0)
        gaps = np.unique(np.searchsorted(seen.points, np.append(low, seen.survey.nodes)))
        degrees = np.unique(np.ceil(most / DEGREE_STEP ** np.arange(np.log(most) / np.log(DEGREE_STEP) + 1)))

        def error_of(degree: int) -> Floats:
            """Each gap between nodes may hold all the weight that it has room for, at its worst point."""
            fit = idct(series[: degree + 1], 1, size + 1, axis=0)[::-1]
            misses = abs(seen.values - interpolated(seen.points, grid, fit))
            spread = np.maximum.reduceat(seen.room[:, None] * misses, gaps).sum(axis=0)
            return np.minimum(spread, misses[seen.room > 0].max(axis=0)) if seen.room.any() else misses.max(0)

        degree, error = most, error_of(most)
        for lower in degrees[-2::-1].astype(int).tolist() if np.all(error <= allowed) else []:
            if not np.all((own := error_of(lower)) <= allowed):
                break
            degree, error = lower, own
        coefficients = series[: degree + 1] / size
        coefficients[0] /= 2
        return cls(coefficients, (low, high), error)


def clustered_order(matrix: Matrix) -> Counts:
    """The nodes in an order that keeps together those that heavy edges join."""
    if not isinstance(matrix, SparseMatrix) or matrix.weights is None:
        return np.arange(matrix.n)
    edges = sp.triu(abs(matrix.symmetric()), 1, format="csr")
    heavy = (edges > least for least in np.quantile(edges.data, QUANTILES))
    return np.lexsort([connected_components(part, directed=False)[1] for part in heavy])


@dataclass(frozen=True, eq=False)
class Recurrence:
    """Samples of the diagonal of p(A), beyond the orthonormal eigenvectors `known`.

    A sample shares random signs out among `colours` probes, and reads each node from its own. Only nodes of
    one colour disturb each other, so those that are near in the `order` get different ones.
    """

    doubled: sp.csr_array | LinearOperator  # Twice the matrix, with the ends taken to ±1.
    coefficients: Floats
    known: Vectors
    period: int
    order: Counts
    colours: int

    @classmethod
    def of(
        cls, matrix: Matrix, fit: Polynomial, known: Vectors, values: Floats, order: Counts, colours: int
    ) -> Recurrence:
        """`values` are the eigenvalues of the vectors `known`."""
        centre, radius = (fit.ends[1] + fit.ends[0]) / 2, (fit.ends[1] - fit.ends[0]) / 2
        shift = centre * sp.eye_array(matrix.n, format="csr")
        if isinstance(matrix, SparseMatrix):
            doubled = (matrix.symmetric() - shift) * (2 / radius)
        else:
            doubled = (matrix.operator() - aslinearoperator(shift)) * (2 / radius)
        rate = np.arccosh(abs((values - centre) / radius).max(initial=1))
        period = int(np.clip(np.log(GROWTH) / max(rate, 1e-9), 1, len(fit.coefficients)))
        return cls(doubled, fit.coefficients, known, period, order, colours)

    def _cleared(self, block: Floats) -> Floats:
        if isinstance(self.known, np.ndarray):  # einsum, as the bits of BLAS may depend on its threads.
            return block - np.einsum("xi,ij->xj", self.known, np.einsum("xi,xj->ij", self.known, block))
        return block - self.known @ (self.known.T @ block)

    def _terms(self, probes: Floats, stop: Flag) -> Iterator[Floats]:
        previous = self._cleared(probes)
        current = self.doubled @ previous / 2
        yield previous
        for degree in range(1, len(self.coefficients)):
            if stop[0]:
                raise GaveUp
            if degree > 1:
                following = self.doubled @ current
                following -= previous
                previous, current = current, following
            if degree % self.period == 0:
                previous, current = self._cleared(previous), self._cleared(current)
            yield current

    def sample(self, stop: Flag, seed: tuple[int, int]) -> Floats:
        rng, n, colours = np.random.default_rng(seed), len(self.order), self.colours
        own = np.arange(n) * colours
        own[self.order] += rng.permuted(np.tile(np.arange(colours), (n // colours + 1, 1)), axis=1).ravel()[
            :n
        ]
        signs, probes = rng.choice([-1.0, 1.0], n), np.zeros((n, colours))
        probes.flat[own] = signs
        terms = (term.take(own) for term in self._terms(probes, stop))
        total = np.zeros((n, self.coefficients.shape[1]))
        for start in range(0, len(self.coefficients), TERMS):
            rows = self.coefficients[start : start + TERMS]
            total += np.einsum("kx,kj->xj", np.array([next(terms) for _ in rows]), rows)
        return signs[:, None] * total
