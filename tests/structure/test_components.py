"""The search for connected components, against scipy's."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from nx_kirchhoff._kernels.buffers import Rows
from nx_kirchhoff._kernels.structure import components


def random_ends(n, rng):
    return rng.integers(0, n, (2, int(n * rng.choice([0, 0.3, 0.5, 1, 3, 10]))))


def clusters(n, rng):
    """Returns the ends of edges within dense groups, and of a few between them."""
    size, starts = rng.integers(1, 60), rng.integers(0, n, 8 * n)
    inside = [starts, np.minimum(starts // size * size + rng.integers(0, size, 8 * n), n - 1)]
    return np.hstack([inside, rng.integers(0, n, (2, n // size // 2))])


def forest(n, rng):
    children = np.flatnonzero(rng.random(n) < rng.choice([0.9, 1]))
    return np.array([children, np.maximum(children - rng.integers(1, rng.choice([2, 50]), len(children)), 0)])


def star(n, rng):
    leaves = np.flatnonzero(rng.random(n) < 0.9)
    return np.array([leaves, np.full(len(leaves), rng.choice([0, n // 2, n - 1]))])


@pytest.mark.parametrize("make", [random_ends, clusters, forest, star])
@pytest.mark.parametrize("n", [1, 2, 3, 33, 65, 127, 128, 129, 1023, 1025, 65_537])
def test_components_are_numbered_in_order_of_their_first_nodes(make, n):
    for seed in range(40 if n < 2000 else 4):
        ends = make(n, rng := np.random.default_rng(seed))
        ends = rng.permutation(n)[ends] if seed % 2 else ends
        ends = ends[:, ends[0] != ends[1]]
        W = sp.coo_array((np.ones(2 * ends.shape[1]), np.hstack([ends, ends[::-1]])), (n, n)).tocsr()
        rows = Rows(W.indptr.astype(np.int64), W.indices.astype(np.int32), None, *np.ones((3, n)))
        np.testing.assert_array_equal(components(rows), connected_components(W, directed=False)[1])
