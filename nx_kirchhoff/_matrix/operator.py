"""A user's operator: a symmetric or Hermitian matrix that is known only by its `matvec`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from .._kernels.buffers import Floats
from .._runtime.report import record
from .arrays import EPSILON, unit_for
from .complex_form import joined, split
from .protocol import InMemoryMatrix

# The asymmetry that passes, relative to the norm: enough for float32 arithmetic, or a solver, inside it.
MAX_SKEW = 1e-5
# The same for one that is declared single precision, where a solver loses more. Both are judgements.
MAX_SINGLE_SKEW = 1e-3
# Nothing tells what a user's product costs, so its price is a guess. This is the counted work of the call,
CALL_WORK = 20_000
# and this the work for each row, as for a sparse matrix with about ten entries in it.
ROW_WORK = 25


class CallingConvention(NamedTuple):
    """Whether an operator takes complex vectors, and whether it takes vectors only as n × 1 columns."""

    is_complex: bool = False
    by_column: bool = False


def _from_csgraph(operator: object) -> bool:
    """Whether scipy's `laplacian` made a part of it. Those broadcast a flat vector to an n × n array."""
    if not isinstance(operator, LinearOperator):
        return str(getattr(operator, "__module__", "")).startswith("scipy.sparse.csgraph")
    own = [value for name, value in vars(operator).items() if name.endswith("matvec_impl")]
    operands = getattr(operator, "args", ()) if type(operator).__module__.startswith("scipy.") else ()
    return any(map(_from_csgraph, [*own, *operands]))


def _is_single(operator: Any) -> bool:
    """Whether the operator's declared dtype is float32 or complex64."""
    return isinstance(dtype := getattr(operator, "dtype", None), np.dtype) and dtype.char in "fF"


def _image(operator: Any, vector: NDArray[Any], by_column: bool) -> NDArray[Any]:
    """Returns the product. An operator of single precision that refuses doubles gets its own dtype."""

    def times(own: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(operator.matmat(own[:, None]) if by_column else operator.matvec(own))

    if not _is_single(operator):
        image = times(vector)
    else:
        try:
            image = times(vector.copy())
        except (TypeError, ValueError, RuntimeError):  # These are what numpy, Cython and PyTorch raise.
            unit = unit_for(float(abs(vector).max()))  # It keeps the vector in the range of a float32.
            single = (unit * vector).astype(np.complex64 if vector.dtype.kind == "c" else np.float32)
            image = times(single) / np.float64(unit)
    if image.size != len(vector):
        raise ValueError(f"the operator returns {image.size} numbers for a vector of {len(vector)}")
    return image.ravel()


def _convention_of(operator: Any) -> CallingConvention:
    """Finds out, by a trial product, how the operator must be called."""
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


class UserOperator(InMemoryMatrix):
    """The matrix S·A·S, where A is the real form of the operator, and S is diag(`scale`) or the identity.

    One vector of doubles is multiplied at a time, since an operator's dtype and `matmat` cannot be trusted.
    It is not `portable`: a user's function need be neither thread-safe nor picklable.
    """

    def __init__(
        self,
        operator: Any,
        measured: tuple[float, float] | None = None,
        convention: CallingConvention | None = None,
        scale: Floats | None = None,
    ) -> None:
        """Tests the operator for symmetry, unless its `unit` and `precision` were `measured` before."""
        self.given, self.convention, self.scale = operator, convention or _convention_of(operator), scale
        self.n = int(operator.shape[0]) * (1 + self.convention.is_complex)
        self.product_work = float(CALL_WORK + ROW_WORK * self.n)
        self.unit, self.precision = measured or self._measure()

    def with_masses(self, masses: Floats) -> UserOperator:
        """Returns M^(−1/2)·A·M^(−1/2), for M = diag(masses)."""
        scale = (1 if self.scale is None else self.scale) / np.sqrt(masses)
        pencil = UserOperator(self.given, None, self.convention, scale)
        pencil.precision = max(pencil.precision, self.precision)
        return pencil

    def product(self, vectors: Floats, scale: float = 1.0, shift: float = 0.0) -> Floats:
        images = scale * np.column_stack([self._apply(vector) for vector in vectors.T])
        return images + (scale * shift) * vectors if shift else images

    def _apply(self, vector: Floats) -> Floats:
        record(products=1)
        # Always a copy, since the operator may overwrite its input.
        own = np.array(vector, np.float64) if self.scale is None else self.scale * vector
        is_complex, by_column = self.convention
        image = _image(self.given, joined(own) if is_complex else own, by_column)
        if image.dtype.kind == "c" and not is_complex:
            raise TypeError("the operator returns complex vectors only at times; give it a complex dtype")
        if not np.isfinite(image).all():
            raise ValueError("the operator returns NaN or infinite numbers for a finite vector")
        real = split(image) if is_complex else image.astype(np.float64)
        return real if self.scale is None else self.scale * real

    def _measure(self) -> tuple[float, float]:
        """Returns the `unit` and the `precision`, from three random vectors. Refuses asymmetry."""
        # A fixed seed: whether an operator is accepted should not depend on rng, nor advance it.
        probes = np.random.default_rng(0).standard_normal((3, self.n))
        images = np.array([self._apply(probe) for probe in probes])
        unit = unit_for(float(abs(images).max()))
        images *= unit
        form = images @ probes.T
        skew, size = abs(form - form.T).max(), np.linalg.norm(images)
        allowed = (MAX_SINGLE_SKEW if _is_single(self.given) else MAX_SKEW) * size
        if self.convention.is_complex:
            turned = unit * joined(self._apply(split(1j * joined(probes[0]))))
            if np.linalg.norm(turned - 1j * joined(images[0])) > allowed:
                raise ValueError("the operator is complex, but not linear: A(iv) differs from i·Av")
        if skew > allowed:
            raise ValueError(
                f"the operator is not {'Hermitian' if self.convention.is_complex else 'symmetric'}: u·Av and "
                f"Au·v differ by {skew / size:.1g} of its norm for random u and v. If it applies only one "
                "triangle, add the other. If it is W / d for a symmetric W, as a random walk's is, then W "
                "with mass=d has the same eigenvalues. Its mean with its adjoint would change them"
            )
        # The asymmetry that is left shows how precise its arithmetic is.
        return unit, max(EPSILON, float(skew / size) if size else 0.0)
