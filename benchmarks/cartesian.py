"""Large graphs with known spectra: a Cartesian product's eigenvalues are the sums of one from each factor."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from . import graphs
from .graphs import Floats


class Product:
    """`shuffled` numbers the nodes at random, so that the cache gains nothing from the construction."""

    def __init__(self, first: sp.csr_array, second: sp.csr_array, *, shuffled: bool = True) -> None:
        self._factors = [np.linalg.eigh(graphs.laplacian(factor).toarray()) for factor in (first, second)]
        self.adjacency = sp.kronsum(first, second, format="csr")
        if shuffled:
            order = np.random.default_rng(0).permutation(self.adjacency.shape[0])
            self.adjacency = self.adjacency[order].T.tocsr()[order]

    @cached_property
    def _sums(self) -> Floats:
        first, second = self._factors
        return first.eigenvalues[:, None] + second.eigenvalues

    @cached_property
    def eigenvalues(self) -> Floats:
        """Of the Laplacian, in increasing order."""
        return np.sort(self._sums, axis=None)

    def probe_variance(self, f: Callable[[Floats], Floats]) -> float:
        """The variance of vᵀf(L)v for random signs v: twice the squares off the diagonal of f(L)."""
        first, second = self._factors
        values = f(self._sums)
        diagonal = first.eigenvectors**2 @ values @ second.eigenvectors.T**2
        return float(2 * (np.sum(values**2) - np.sum(diagonal**2)))


def random(first: int, second: int) -> Product:
    """Mean degree 20."""
    return Product(graphs.random(first, 10, seed=1), graphs.random(second, 10, seed=2))


def hubs(first: int, second: int) -> Product:
    """Mean degree 8. The larger the first factor, the larger the hubs."""
    return Product(graphs.hubs(first, 4, seed=1), graphs.hubs(second, 4, seed=2))


def torus(first: int, second: int) -> Product:
    return Product(graphs.ring(first), graphs.ring(second), shuffled=False)


def strip(first: int, second: int) -> Product:
    """A long ring times a random tree, whose repeated eigenvalues make the density singular."""
    tails = np.arange(1, second)
    tree = graphs.from_edges(second, tails, np.random.default_rng(0).integers(tails))
    return Product(graphs.ring(first), tree, shuffled=False)


def rough(first: int, second: int) -> Product:
    """The torus, with widely spread weights."""
    rings = (graphs.widely_weighted(graphs.ring(n), seed=n) for n in (first, second))
    return Product(*rings, shuffled=False)


def wide(first: int, second: int) -> Product:
    """The graph of `hubs`, with widely spread weights."""
    return Product(
        graphs.widely_weighted(graphs.hubs(first, 4, seed=1), seed=3),
        graphs.widely_weighted(graphs.hubs(second, 4, seed=2), seed=4),
    )


def dense(first: int, second: int) -> Product:
    """Both factors hold about 40% of all possible edges."""
    return Product(graphs.random(first, first // 2, seed=1), graphs.random(second, second // 2, seed=2))
