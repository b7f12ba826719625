"""A symmetric operator known only by its products."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from .._kernels.buffers import Floats
from .entries import check_shape
from .hermitian import joined, split
from .network import EPSILON, constant, unit_for

# The relative skew that passes: enough for float32 arithmetic, or a solver, inside the operator.
MAX_SKEW = 1e-5
# Nothing tells what a product costs. It is priced, in nanoseconds, as a call plus some entries a row.
CALL_WORK, ROW_WORK = 20_000, 25


class CallingConvention(NamedTuple):
    """Whether an operator takes complex vectors, and whether only as columns."""

    is_complex: bool = False
    by_column: bool = False


def _from_csgraph(operator: object) -> bool:
    """Whether scipy's `laplacian` made a part of it. Those broadcast a flat vector to an n × n array."""
    if not isinstance(operator, LinearOperator):
        return str(getattr(operator, "__module__", "")).startswith("scipy.sparse.csgraph")
    own = [value for name, value in vars(operator).items() if name.endswith("matvec_impl")]
    operands = getattr(operator, "args", ()) if type(operator).__module__.startswith("scipy.") else ()
    return any(map(_from_csgraph, [*own, *operands]))


def _image(operator: Any, vector: NDArray[Any], by_column: bool) -> NDArray[Any]:
    image = np.asarray(operator.matmat(vector[:, None]) if by_column else operator.matvec(vector))
    if image.size != len(vector):
        raise ValueError(f"the operator returns {image.size} numbers for a vector of {len(vector)}")
    return image.ravel()


def _manner_of(operator: Any) -> CallingConvention:
    declared = np.iscomplexobj(operator) if isinstance(getattr(operator, "dtype", None), np.dtype) else False
    trial, by_column = np.ones(operator.shape[0], complex if declared else float), _from_csgraph(operator)
    try:
        image = _image(operator, trial.copy(), by_column)
    except (ValueError, IndexError, MemoryError) as flat_failure:
        try:
            image, by_column = _image(operator, trial, True), True
        except Exception:
            raise flat_failure from None
    return CallingConvention(declared or image.dtype.kind == "c", by_column)


class UserOperator:
    """One vector of doubles is multiplied at a time: an operator's dtype and matmat cannot be trusted.

    It stands for S·A·S, where S is diag(`scale`) if given, and A the real form of the operator.
    """

    floor, ceiling = -math.inf, math.inf
    gains_from_blocks = False

    def __init__(
        self,
        operator: Any,
        measured: tuple[float, float] | None = None,
        manner: CallingConvention | None = None,
        scale: Floats | None = None,
    ) -> None:
        """An operator is tested, unless its `unit` and `precision` were `measured` before."""
        check_shape(tuple(operator.shape), "operator")
        self.given, self.manner, self.scale = operator, manner or _manner_of(operator), scale
        self.n = int(operator.shape[0]) * (1 + self.manner.is_complex)
        self.mass = constant(1, self.n)
        self.product_work = float(CALL_WORK + ROW_WORK * self.n)
        self.unit, self.precision = measured or self._tested()

    def rescaled(self, weights: Floats) -> UserOperator:
        """The pencil (operator, diag(weights))."""
        scale = (1 if self.scale is None else self.scale) / np.sqrt(weights)
        pencil = UserOperator(self.given, None, self.manner, scale)
        pencil.precision = max(pencil.precision, self.precision)
        return pencil

    def _tested(self) -> tuple[float, float]:
        # A fixed seed: whether an operator is accepted should not depend on rng, nor advance it.
        probes = np.random.default_rng(0).standard_normal((3, self.n))
        images = np.array([self.product(probe) for probe in probes])
        unit = unit_for(float(abs(images).max()))
        images *= unit
        form = images @ probes.T
        skew, size = abs(form - form.T).max(), np.linalg.norm(images)
        if self.manner.is_complex:
            turned = unit * joined(self.product(split(1j * joined(probes[0]))))
            if np.linalg.norm(turned - 1j * joined(images[0])) > MAX_SKEW * size:
                raise ValueError("the operator is complex, but not linear: A(iv) differs from i·Av")
        if skew > MAX_SKEW * size:
            raise ValueError(
                f"the operator is not {'Hermitian' if self.manner.is_complex else 'symmetric'}: u·Av and "
                f"Au·v differ by {skew / size:.1g} of its norm for random u and v. If it applies only one "
                "triangle, add the other. If it is W / d for a symmetric W, as a random walk's is, then W "
                "with mass=d has the same eigenvalues. Its mean with its adjoint would change them"
            )
        # The skew that is left shows how precise its arithmetic is.
        return unit, max(EPSILON, float(skew / size) if size else 0.0)

    def product(self, vector: Floats) -> Floats:
        # Always a copy, since the operator may overwrite its input.
        own = np.array(vector, np.float64) if self.scale is None else self.scale * vector
        is_complex, by_column = self.manner
        image = _image(self.given, joined(own) if is_complex else own, by_column)
        if image.dtype.kind == "c" and not is_complex:
            raise TypeError("the operator returns complex vectors only at times; give it a complex dtype")
        if not np.isfinite(image).all():
            raise ValueError("the operator returns NaN or infinite numbers for a finite vector")
        real = split(image) if is_complex else image.astype(np.float64)
        return real if self.scale is None else self.scale * real

    def products(self, columns: Floats) -> Floats:
        return np.column_stack(list(map(self.product, columns.T)))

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
        """Made symmetric row by row, which heeds Ctrl-C."""
        dense = np.empty((self.n, self.n))
        for i in range(self.n):
            dense[i] = self.product(np.eye(1, self.n, i)[0])
            dense[i, :i] = dense[:i, i] = dense[i, :i] / 2 + dense[:i, i] / 2
        return dense
