"""A symmetric operator known only by its products."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._compiled import Floats
from .entries import check_shape
from .network import EPSILON, constant, unit_for

# The relative skew that passes: enough for float32 arithmetic, or a solver, inside the operator.
MAX_SKEW = 1e-5
# Nothing tells what a product costs. It is priced, in nanoseconds, as a call plus some entries a row.
CALL_WORK, ROW_WORK = 20_000, 25


class Opaque:
    """Only a one-dimensional float64 `matvec` is used: an operator's dtype and matmat cannot be trusted."""

    floor, ceiling = -math.inf, math.inf

    def __init__(self, operator: Any, measured: tuple[float, float] | None = None) -> None:
        """An operator is tested, unless its `unit` and `precision` were `measured` before."""
        check_shape(tuple(operator.shape), "operator")
        self.given = operator
        self.n = int(operator.shape[0])
        self.mass = constant(1, self.n)
        self.product_work = float(CALL_WORK + ROW_WORK * self.n)
        self.unit, self.precision = measured or self._tested()

    def _tested(self) -> tuple[float, float]:
        # A fixed seed: whether an operator is accepted should not depend on rng, nor advance it.
        probes = np.random.default_rng(0).standard_normal((3, self.n))
        images = np.array([self.product(probe) for probe in probes])
        unit = unit_for(float(abs(images).max()))
        images *= unit
        form = images @ probes.T
        skew, size = abs(form - form.T).max(), np.linalg.norm(images)
        if skew > MAX_SKEW * size:
            raise ValueError(
                f"the operator is not symmetric: u·Av and v·Au differ by {skew / size:.1g} of its norm for "
                "random u and v. If it applies only one triangle, add the other; else use (A + A.T) / 2"
            )
        # The skew that is left shows how precise its arithmetic is.
        return unit, max(EPSILON, float(skew / size) if size else 0.0)

    def product(self, vector: Floats) -> Floats:
        image = np.asarray(self.given.matvec(np.array(vector, np.float64)))  # It may overwrite its input.
        if image.dtype.kind == "c":
            raise TypeError("the operator returns complex vectors, but must be real")
        if image.size != self.n:
            raise ValueError(f"the operator returns {image.size} numbers for a vector of {self.n}")
        if not np.isfinite(image).all():
            raise ValueError("the operator returns NaN or infinite numbers for a finite vector")
        return image.astype(np.float64).ravel()

    def operator(self) -> LinearOperator:
        """For scipy: it also takes columns, and complex vectors."""

        def matvec(vector: Any) -> Any:
            flat = np.ravel(vector)
            return (
                self.product(flat.real) + 1j * self.product(flat.imag)
                if flat.dtype.kind == "c"
                else self.product(flat)
            )

        return LinearOperator((self.n, self.n), matvec, dtype=np.float64)

    def dense(self) -> Floats:
        columns = np.array([self.product(np.eye(1, self.n, i)[0]) for i in range(self.n)])
        return columns / 2 + columns.T / 2
