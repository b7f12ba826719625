"""The estimator behind both doors. It checks arguments, and holds no numerics of its own."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _moments, _paper
from ._cdf import SpectralCDF
from ._estimate import Moments, real_array
from ._jobs import Job, Resources
from ._kernels import MAX_ORDER
from ._reduction import diagonalise
from ._subject import Subject

METHODS = ("auto", "forest", "pointwise", "lanczos", "exact")


class Estimator:
    def __init__(self, subject: Subject, resources: Resources) -> None:
        self._subject, self._resources = subject, resources

    @classmethod
    def from_graph(
        cls,
        G: Any,
        *,
        weight: Hashable | None = "weight",
        matrix: str = "laplacian",
        rng: Any = None,
        workers: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
    ) -> Self:
        return cls(Subject.of_graph(G, weight, matrix), Resources(rng, workers, executor, progress))

    @classmethod
    def from_adjacency(
        cls,
        W: Any,
        *,
        matrix: str = "laplacian",
        rng: Any = None,
        workers: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
    ) -> Self:
        return cls(Subject.of_adjacency(W, matrix), Resources(rng, workers, executor, progress))

    @classmethod
    def from_matrix(
        cls,
        A: Any,
        *,
        rng: Any = None,
        workers: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
    ) -> Self:
        return cls(Subject.of_matrix(A), Resources(rng, workers, executor, progress))

    def spectral_cdf(
        self,
        *,
        method: str = "auto",
        tol: float | None = None,
        samples: int | None = None,
        qs: ArrayLike | None = None,
    ) -> SpectralCDF:
        if method == "exact":
            return SpectralCDF(self._subject.n, method, diagonalise(self._subject.matrix).atoms())
        with Job(self._resources) as job:
            return _paper.paper_cdf(self._subject, samples, None if qs is None else real_array(qs, "qs"), job)

    def stieltjes_moments(
        self, qs: ArrayLike, *, order: int = 4, rtol: float | None = None, samples: int | None = None
    ) -> Moments:
        grid, order = _arguments.positive_grid(qs, "qs"), _arguments.whole(order, "order", MAX_ORDER)
        samples = _arguments.samples_or_tolerance(samples, rtol=rtol)
        with Job(self._resources) as job:
            return _moments.stieltjes_moments(self._subject, grid, order, rtol, samples, job)
