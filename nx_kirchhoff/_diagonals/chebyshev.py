"""The diagonal of f(A), by a Chebyshev expansion and probing (Bekas, Kokiopoulou and Saad, 2007).

The function is replaced by a polynomial p that is close to it wherever eigenvalues may lie. For random signs
z, the entrywise product z ∘ p(A)z has the diagonal of p(A) as its mean, and Chebyshev's three-term recurrence
gives p(A)z by products alone. The noise at a node comes from the entries of p(A) that join it to other nodes
of the same probe. So the nodes are coloured, near ones differently, and each colour gets a probe of its own
(Tang and Saad, 2012).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.fft import dct, idct
from scipy.sparse.csgraph import connected_components

from .._kernels.buffers import Counts, Flag, Floats, GaveUp
from .._matrix.deflation import Deflation
from .._matrix.protocol import InMemoryMatrix, Matrix
from .._traces.truncation import FunctionTable, interpolated

# The function is expanded on a grid of at least this many points,
GRID = 2**12
# and of this many for each degree, so that aliasing stays far below the error of truncation.
GRID_PER_DEGREE = 8
# The degrees that are tried differ by this factor, which is the most work that can be wasted.
DEGREE_STEP = 1.15
# Deflated eigenvalues may lie outside the interval, where round-off along their vectors grows at each step.
# They are projected out again before it has grown by this factor.
ROUND_OFF_GROWTH = 1e3
# Nested clusters are formed by the edges above these quantiles of the weights. A judgement.
QUANTILES = 0.95, 0.85, 0.75, 0.65, 0.55, 0.4
# The terms of the expansion that are held and summed at a time, which spares passes over the result.
TERMS = 16


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Chebyshev `coefficients` on the interval `ends`, by degree and column, and a usual entry's `error`."""

    coefficients: Floats
    ends: tuple[float, float]
    error: Floats

    @classmethod
    def fitted(cls, table: FunctionTable, most: int, allowed: Floats) -> Polynomial:
        """Returns the expansion of least degree whose error is `allowed`, or else of the degree `most`."""
        low, high = table.ends[0], max(table.ends[1], np.nextafter(table.ends[0], np.inf))
        size = max(GRID, 2 ** (GRID_PER_DEGREE * most).bit_length())
        grid = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, size + 1)) ** 2
        series = dct(table.filled(grid)[::-1], 1, axis=0)
        gaps = np.unique(np.searchsorted(table.points, np.append(low, table.support.nodes)))
        degrees = np.unique(np.ceil(most / DEGREE_STEP ** np.arange(np.log(most) / np.log(DEGREE_STEP) + 1)))

        def error_of(degree: int) -> Floats:
            """Each gap between Gauss nodes may hold all the weight it has room for, at its worst point."""
            fit = idct(series[: degree + 1], 1, size + 1, axis=0)[::-1]
            misses, room = abs(table.values - interpolated(table.points, grid, fit)), table.room
            spread = np.maximum.reduceat(room[:, None] * misses, gaps).sum(axis=0)
            return np.minimum(spread, misses[room > 0].max(axis=0)) if room.any() else misses.max(axis=0)

        degree, error = most, error_of(most)
        for lower in degrees[-2::-1].astype(int).tolist() if np.all(error <= allowed) else []:
            if not np.all((own := error_of(lower)) <= allowed):
                break
            degree, error = lower, own
        coefficients = series[: degree + 1] / size
        coefficients[0] /= 2
        return cls(coefficients, (low, high), error)


def clustered_order(matrix: Matrix) -> Counts:
    """Returns the nodes in an order that keeps together those that heavy edges join."""
    if (entries := matrix.entries) is None or entries.weights is None:
        return np.arange(matrix.n)
    edges = sp.triu(abs(entries.symmetric()), 1, format="csr")
    heavy = (edges > least for least in np.quantile(edges.data, QUANTILES))
    return np.lexsort([connected_components(part, directed=False)[1] for part in heavy])


@dataclass(frozen=True, eq=False)
class ColouredProbing:
    """Draws samples of the diagonal of p(A), beyond the deflated eigenvectors.

    Each run of `colours` nodes in the `order` gets all the colours, at random.
    """

    matrix: InMemoryMatrix
    polynomial: Polynomial
    deflation: Deflation
    order: Counts
    colours: int

    def _terms(self, probes: Floats, stop: Flag) -> Iterator[Floats]:
        """Yields each Chebyshev polynomial of the matrix, scaled to [−1, 1], times the probes."""
        (low, high), degrees = self.polynomial.ends, len(self.polynomial.coefficients)
        centre, radius = (high + low) / 2, (high - low) / 2
        previous = current = self.deflation.clear(probes)
        yield current
        rate = np.arccosh(abs((self.deflation.eigenvalues - centre) / radius).max(initial=1))
        period = int(np.clip(np.log(ROUND_OFF_GROWTH) / max(rate, 1e-9), 1, degrees))
        for degree in range(1, degrees):
            if stop[0]:
                raise GaveUp
            following = self.matrix.product(current, min(degree, 2) / radius, -centre)
            if degree > 1:
                following -= previous
            previous, current = current, following
            if degree % period == 0:
                previous, current = self.deflation.clear(previous), self.deflation.clear(current)
            yield current

    def sample(self, stop: Flag, seed: tuple[int, int]) -> Floats:
        """Returns one sample, with a row for each node."""
        rng, n, colours = np.random.default_rng(seed), len(self.order), self.colours
        shuffled = rng.permuted(np.tile(np.arange(colours), (n // colours + 1, 1)), axis=1)
        own = np.arange(n) * colours  # Each node's place in its own colour's column, in the flattened probes.
        own[self.order] += shuffled.ravel()[:n]
        signs, probes = rng.choice([-1.0, 1.0], n), np.zeros((n, colours))
        probes.flat[own] = signs
        terms = (term.take(own) for term in self._terms(probes, stop))
        coefficients = self.polynomial.coefficients
        total = np.zeros((n, coefficients.shape[1]))
        for start in range(0, len(coefficients), TERMS):
            rows = coefficients[start : start + TERMS]
            total += np.einsum("kx,kj->xj", np.array([next(terms) for _ in rows]), rows)
        return signs[:, None] * total
