"""`SpectralOperator`: a scipy `LinearOperator` that also offers the methods of an `Estimator`."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from .._runtime.caching import cached_property
from .._runtime.jobs import Seed
from .._runtime.places import Executor
from .._runtime.storage import State, Stored, public
from .estimator import Estimator
from .self_adjoint import SelfAdjoint

P = ParamSpec("P")
T = TypeVar("T")


def _forwarded(
    method: Callable[Concatenate[Estimator, P], T],
) -> Callable[Concatenate[SpectralOperator, P], T]:
    """Returns a method with the same signature and docstring, which calls the operator's estimator."""

    @wraps(method, assigned=("__name__", "__doc__"))
    def forward(self: SpectralOperator, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return getattr(self.estimator, method.__name__)(*args, **kwargs)

    return forward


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
        The prepared matrix, which answers every method here.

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

    # "_subject" was an attribute in stored version 1. scipy sets the last four, depending on its version.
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

    __setstate__ = Stored.__setstate__  # Overrides the one that LinearOperator has from scipy 1.18 on.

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
        return self._prepared.in_memory("SpectralOperator").to_scipy()

    def _times(self, columns: Any) -> Any:
        return self._prepared.embedding.product(self._products, columns)

    spectral_cdf = _forwarded(Estimator.spectral_cdf)
    extreme_eigenvalues = _forwarded(Estimator.extreme_eigenvalues)
    stieltjes_moments = _forwarded(Estimator.stieltjes_moments)
    logdet = _forwarded(Estimator.logdet)
    heat_trace = _forwarded(Estimator.heat_trace)
    trace_function = _forwarded(Estimator.trace_function)
    resolvent_diagonal = _forwarded(Estimator.resolvent_diagonal)
    function_diagonal = _forwarded(Estimator.function_diagonal)
    resolvent = _forwarded(Estimator.resolvent)
    pseudoinverse = _forwarded(Estimator.pseudoinverse)
