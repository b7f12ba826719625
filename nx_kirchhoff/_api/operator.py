"""The scipy door."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from .._input.network import SparseMatrix
from .._kernels.buffers import Floats
from .._results.cdf import SpectralCDF
from .._results.estimate import Estimate, Moments
from .._runtime.caching import cached_property
from .._runtime.jobs import Seed
from .._runtime.places import Executor
from .._runtime.storage import State, Stored, public
from .estimator import Estimator
from .self_adjoint import SelfAdjoint


@public
class SpectralOperator(SelfAdjoint, Stored):
    """A real symmetric or complex Hermitian matrix as a scipy operator that also knows its spectrum.

    Parameters
    ----------
    A, mass, rng, workers, executor, progress
        As for `Estimator.from_matrix`.

    Attributes
    ----------
    estimator : Estimator
        It answers every method here, and documents their arguments.

    Examples
    --------
    >>> import numpy as np
    >>> import scipy.sparse as sp
    >>> import nx_kirchhoff as nxk
    >>> A = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(5000, 5000))
    >>> op = nxk.SpectralOperator(A, rng=0)
    >>> op
    SpectralOperator(n=5000, edges=4999, structure='sub-Laplacian')
    >>> (op @ np.ones(5000))[:3]
    array([2., 1., 1.])
    >>> round(op.spectral_cdf()(3.0), 2), round(op.logdet().value, -2)
    (0.5, 4800.0)
    """

    # The last ones are those of scipy's LinearOperator, in one version or another.
    _own = frozenset({"estimator", "_prepared", "_subject", "_products", "dtype", "shape", "ndim", "_xp"})

    def __init__(
        self,
        A: Any,
        *,
        mass: Any = None,
        rng: Seed = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> None:
        estimator = Estimator.from_matrix(
            A, mass=mass, rng=rng, workers=workers, executor=executor, progress=progress
        )
        self._restore({"estimator": estimator})

    __setstate__ = Stored.__setstate__  # Newer scipy has its own.

    def _state(self) -> State:
        return {"estimator": self.estimator}

    @classmethod
    def _from_version_1(cls, attributes: State) -> State:
        return {"estimator": attributes["estimator"]}

    def _restore(self, state: State) -> None:
        self.estimator: Estimator = state["estimator"]
        self._prepared = self.estimator._prepared
        embedding = self._prepared.embedding
        super().__init__(embedding.dtype, (embedding.n, embedding.n))

    def __repr__(self) -> str:
        return f"SpectralOperator({self._prepared})"

    @cached_property
    def _products(self) -> Any:
        matrix = self._prepared.matrix
        return matrix.symmetric() if isinstance(matrix, SparseMatrix) else matrix.operator()

    def _times(self, columns: Any) -> Any:
        return self._prepared.embedding.product(self._products, columns)

    def spectral_cdf(
        self,
        *,
        method: str = "auto",
        tol: float | None = None,
        rtol: float | None = None,
        samples: int | None = None,
        qs: ArrayLike | None = None,
    ) -> SpectralCDF:
        """Estimate the distribution of the eigenvalues; see `Estimator.spectral_cdf`."""
        return self.estimator.spectral_cdf(method=method, tol=tol, rtol=rtol, samples=samples, qs=qs)

    def extreme_eigenvalues(
        self, k: int = 1, *, which: str = "smallest", rtol: float | None = None, vectors: bool = False
    ) -> Floats | tuple[Floats, NDArray[Any]]:
        """Compute the k smallest or largest eigenvalues; see `Estimator.extreme_eigenvalues`."""
        return self.estimator.extreme_eigenvalues(k, which=which, rtol=rtol, vectors=vectors)

    def stieltjes_moments(
        self, qs: ArrayLike, *, order: int = 4, rtol: float | None = None, samples: int | None = None
    ) -> Moments:
        """Estimate the means of ``(q / (q + λ))**k``; see `Estimator.stieltjes_moments`."""
        return self.estimator.stieltjes_moments(qs, order=order, rtol=rtol, samples=samples)

    def logdet(
        self,
        shift: float = 0.0,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        samples: int | None = None,
    ) -> Estimate:
        """Estimate log det(A + shift·I); see `Estimator.logdet`."""
        return self.estimator.logdet(shift, rtol=rtol, atol=atol, samples=samples)

    def heat_trace(self, ts: ArrayLike, *, rtol: float | None = None) -> Estimate:
        """Estimate the sum of exp(−tλ) over the eigenvalues; see `Estimator.heat_trace`."""
        return self.estimator.heat_trace(ts, rtol=rtol)

    def trace_function(
        self, f: Callable[[Floats], ArrayLike], *, rtol: float | None = None, atol: float | None = None
    ) -> Estimate:
        """Estimate the sum of f(λ) over the eigenvalues; see `Estimator.trace_function`."""
        return self.estimator.trace_function(f, rtol=rtol, atol=atol)

    def resolvent_diagonal(
        self, q: float, *, rtol: float | None = None, samples: int | None = None
    ) -> Estimate:
        """Estimate the diagonal of (A + qI)⁻¹; see `Estimator.resolvent_diagonal`."""
        return self.estimator.resolvent_diagonal(q, rtol=rtol, samples=samples)

    def function_diagonal(
        self, f: Callable[[Floats], ArrayLike], *, rtol: float | None = None, atol: float | None = None
    ) -> Estimate:
        """Estimate the diagonal of f(A); see `Estimator.function_diagonal`."""
        return self.estimator.function_diagonal(f, rtol=rtol, atol=atol)

    def resolvent(self, q: float) -> LinearOperator:
        """Return (A + qI)⁻¹ as an operator; see `Estimator.resolvent`."""
        return self.estimator.resolvent(q)

    def pseudoinverse(self) -> LinearOperator:
        """Return A⁺ as an operator; see `Estimator.pseudoinverse`."""
        return self.estimator.pseudoinverse()
