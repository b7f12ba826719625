"""How far an estimated distribution is from a known spectrum."""

import networkx as nx
import numpy as np
import scipy.sparse as sp
from oracles import dense_spectrum


def checkpoints(eigenvalues):
    """Both sides of evenly ranked eigenvalues, so that a missed atom counts, and the true CDF there."""
    ranked = np.quantile(eigenvalues, np.linspace(0.005, 0.995, 100), method="nearest")
    step = 1e-6 * abs(ranked) + 1e-12 * abs(eigenvalues).max()
    x = np.append(ranked - step, ranked + step)
    return x, (eigenvalues <= x[:, None]).mean(axis=1)


def mean_error(F, eigenvalues):
    x, truth = checkpoints(eigenvalues)
    return abs(F(x) - truth).mean()


def coverage(F, eigenvalues, band="confidence_interval"):
    x, truth = checkpoints(eigenvalues)
    low, high = getattr(F, band)(x)
    return np.mean((low <= truth + 1e-9) & (truth - 1e-9 <= high))


def product_of(first, second):
    """The adjacency of a Cartesian product, and its Laplacian spectrum: all sums of the factors'."""
    factors = [sp.csr_array(nx.to_scipy_sparse_array(G, dtype=float)) for G in (first, second)]
    spectra = [np.append(0, dense_spectrum(G)[1:]) for G in (first, second)]
    return sp.csr_array(sp.kronsum(*factors)), np.sort(np.add.outer(*spectra).ravel())
