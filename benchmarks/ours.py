"""How nx_kirchhoff is called."""

import scipy.sparse as sp

import nx_kirchhoff as nxk

from . import graphs

# Too large to be diagonalised, so a call on it loads what a real one needs.
WARM_UP_NODES = 1200
# Forests and traces are timed at this share of the mean degree.
Q_SHARE = 0.01


def estimator(W: sp.csr_array, seed: int, *, matrix: str = "laplacian", workers: int = 1) -> nxk.Estimator:
    return nxk.Estimator.from_adjacency(W, matrix=matrix, rng=seed, workers=workers, progress=False)


def prepared(W: sp.csr_array, q: float, seed: int = 0, *, workers: int = 1) -> nxk.Estimator:
    """An estimator that has drawn one forest at `q`, and so has done the set-up that waits for first use."""
    ready = estimator(W, seed, workers=workers)
    ready.stieltjes_moments([q], order=1, samples=1)
    return ready


def small_q(W: sp.csr_array) -> float:
    return Q_SHARE * graphs.mean_degree(W)


def warm_up() -> None:
    estimator(graphs.ring(WARM_UP_NODES), 0).spectral_cdf(tol=0.05)
