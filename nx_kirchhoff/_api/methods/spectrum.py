"""An estimator's methods for the eigenvalues: their distribution, their moments, and the extreme ones."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._cdf.distribution import fitted_cdf
from ..._cdf.pointwise.procedure import checked_grid, paper_cdf
from ..._cdf.quadrature.source import not_semidefinite
from ..._kernels.buffers import Floats
from ..._kernels.forests import MAX_ORDER
from ..._linalg.eigen.extremes import extreme_eigenpairs
from ..._matrix.dense import diagonalise
from ..._results.cdf import SpectralCDF
from ..._results.estimate import Moments
from ..._runtime import arguments
from ..._traces.moments import stieltjes_moments
from .base import Methods

METHODS = ("auto", "forest", "pointwise", "lanczos", "exact")
ENDS = ("smallest", "largest")
# The default relative error of extreme eigenvalues, as documented. Chosen by judgement: six digits.
EIGENVALUE_RTOL = 1e-6


class SpectrumMethods(Methods):
    def spectral_cdf(
        self,
        *,
        method: str = "auto",
        tol: float | None = None,
        rtol: float | None = None,
        samples: int | None = None,
        qs: ArrayLike | None = None,
    ) -> SpectralCDF:
        """Estimate the distribution of the eigenvalues.

        Parameters
        ----------
        method : {"auto", "forest", "pointwise", "lanczos", "exact"}
            "auto" uses whatever helps. "forest" and "lanczos" use exact structure and that method alone.
            "pointwise" is the paper's procedure. "exact" diagonalises, if that fits in memory.
        tol : float, optional
            The mean error of F over the eigenvalues. By default 0.0018, and less where that is cheap.
        rtol : float, optional
            Also aims at this mean distance from the true curve on a log-log plot, from the 30th eigenvalue
            above the known zeros up. The matrix must be positive semidefinite.
        samples : int, optional
            The number of replicated forest trajectories, in place of the tolerances; of random vectors,
            where only Lanczos is used. By default "forest" takes 2·10⁶ / n, from 2 to 2000, and
            "pointwise" 400.
        qs : array_like, optional
            The values of q at which forests are read, on the scale of the eigenvalues.

        Returns
        -------
        SpectralCDF

        Warns
        -----
        AccuracyWarning
            If the budget of work ends clearly short of a tolerance, the default one included.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> F = nxk.Estimator.from_graph(nx.cycle_graph(5000), rng=0).spectral_cdf()
        >>> round(F(2.0), 2)
        0.5
        """
        arguments.choice(method, "method", METHODS)
        samples = arguments.samples_or_tolerance(samples, tol=tol)
        if rtol is not None:
            arguments.samples_or_tolerance(samples, rtol=rtol)
            if self._prepared.plainly_indefinite:
                raise not_semidefinite()
        if qs is not None and method in ("lanczos", "exact"):
            raise ValueError(f'qs says where forests are read, but method="{method}" samples none')
        if (tol is not None or rtol is not None) and method == "pointwise":
            raise ValueError(
                'method="pointwise" does not converge to a tol or rtol; give samples, or use method="auto"'
            )
        grid = None if qs is None else checked_grid(qs, self._prepared.network("qs"))
        prepared = self._prepared
        with self._job(samples) as job:
            if method == "exact":
                found = SpectralCDF(
                    prepared.n, method, diagonalise(prepared.in_memory('method="exact"')).atoms()
                )
            elif method == "pointwise":
                found = paper_cdf(prepared, samples, grid, job)
            else:
                found = fitted_cdf(prepared, method, tol, rtol, samples, grid, job)
        # An exact eigenvalue that is negative beyond round-off has no place on a log-log plot.
        if rtol is not None and np.any(found.atoms[0] < -100 * prepared.precision / prepared.matrix.unit):
            raise not_semidefinite()
        return self._reported(prepared.embedding.distribution(found), job)

    def extreme_eigenvalues(
        self, k: int = 1, *, which: str = "smallest", rtol: float | None = None, vectors: bool = False
    ) -> Floats | tuple[Floats, NDArray[Any]]:
        """Compute the k smallest or largest eigenvalues, repeats and zeros included.

        Parameters
        ----------
        k : int, default 1
            At most the number of nodes.
        which : {"smallest", "largest"}
        rtol : float, default 1e-6
            The error of each, relative to the largest of the k in size.
        vectors : bool, default False
            Whether to return eigenvectors too.

        Returns
        -------
        values : ndarray
            Ascending.
        vectors : ndarray, if asked for
            Orthonormal columns, of shape (n, k).

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_graph(nx.path_graph(3)).extreme_eigenvalues(2, which="largest").round(6)
        array([1., 3.])
        """
        prepared, embedding = self._prepared, self._prepared.embedding
        k, vectors = arguments.whole(k, "k", embedding.n), arguments.flag(vectors, "vectors")
        arguments.choice(which, "which", ENDS)
        rtol = EIGENVALUE_RTOL if rtol is None else arguments.positive(rtol, "rtol")
        matrix = prepared.in_memory("extreme_eigenvalues")
        with self._job() as job:
            values, columns = extreme_eigenpairs(
                matrix, prepared.solvers, embedding.copies * k, which, rtol, vectors, job
            )
        # The real form of a complex matrix has each eigenvalue twice.
        own = values[:: embedding.copies].copy()
        return own if columns is None else (own, embedding.eigenvectors(values, columns))

    def stieltjes_moments(
        self, qs: ArrayLike, *, order: int = 4, rtol: float | None = None, samples: int | None = None
    ) -> Moments:
        """Estimate the means of ``(q / (q + λ))**k`` over the eigenvalues, for k = 1 to `order`.

        Parameters
        ----------
        qs : float or array_like
            Positive, in any order.
        order : int, default 4
            At most 32.
        rtol : float, optional
            The relative standard error in each entry. By default each is within 0.003 of the largest
            moment at its q.
        samples : int, optional
            The number of replicated forest trajectories, in place of `rtol`. Lanczos quadrature serves any q
            at which forests cost too much.

        Returns
        -------
        Moments

        Raises
        ------
        numpy.linalg.LinAlgError
            If A + qI is found not to be positive definite.

        Examples
        --------
        >>> import networkx as nx
        >>> import nx_kirchhoff as nxk
        >>> nxk.Estimator.from_graph(nx.path_graph(2)).stieltjes_moments([2], order=2).value
        array([[0.75 , 0.625]])
        """
        grid, order = arguments.positive_grid(qs, "qs"), arguments.whole(order, "order", MAX_ORDER)
        samples = arguments.samples_or_tolerance(samples, rtol=rtol)
        with self._job(samples) as job:
            return self._reported(stieltjes_moments(self._prepared, grid, order, rtol, samples, job), job)
