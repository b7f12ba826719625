"""The networkx door."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from numpy.typing import ArrayLike

from ._cdf import SpectralCDF
from ._estimate import Moments
from ._estimator import Estimator


def spectral_cdf(
    G: Any,
    *,
    method: str = "auto",
    tol: float | None = None,
    samples: int | None = None,
    qs: ArrayLike | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Any = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> SpectralCDF:
    estimator = Estimator.from_graph(
        G, weight=weight, matrix=matrix, rng=rng, workers=workers, executor=executor, progress=progress
    )
    return estimator.spectral_cdf(method=method, tol=tol, samples=samples, qs=qs)


def stieltjes_moments(
    G: Any,
    qs: ArrayLike,
    *,
    order: int = 4,
    rtol: float | None = None,
    samples: int | None = None,
    weight: Hashable | None = "weight",
    matrix: str = "laplacian",
    rng: Any = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Moments:
    estimator = Estimator.from_graph(
        G, weight=weight, matrix=matrix, rng=rng, workers=workers, executor=executor, progress=progress
    )
    return estimator.stieltjes_moments(qs, order=order, rtol=rtol, samples=samples)
