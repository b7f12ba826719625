"""The one place where a sparse or dense matrix is checked and copied."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._kernels.buffers import Counts, Floats, Nodes, Share
from .._kernels.structure import ASYMMETRIC, OUT_OF_RANGE, SHARED_ENTRIES, UNSORTED, scan
from .spec import InputSpec
from .symmetry import symmetrized

# The most nodes: forests on a signed matrix take two copies of each, and number them in 31 bits.
MAX_NODES = 10**9
# The asymmetry that passes as round-off, in machine epsilons of the largest entries of the two rows.
# A judgement: it allows for a matrix that was computed as a product.
ROUND_OFF = 100
# The values that are compared at a time, to see whether all are equal: 512 kB, which stay in the cache.
STRIDE = 2**16


@dataclass(frozen=True, eq=False)
class Entries:
    """A symmetric matrix: its diagonal, and sorted rows of the non-zero entries off it.

    Those entries are `common`·`weights`. Where all are equal, `weights` is None, which saves their memory.
    """

    indptr: Counts
    indices: Nodes
    weights: Floats | None
    common: float
    diagonal: Floats

    def matrix(self) -> sp.csr_array:
        values = self.common * (np.ones(len(self.indices)) if self.weights is None else self.weights)
        off = sp.csr_array((values, self.indices, self.indptr), shape=(len(self.diagonal),) * 2)
        return sp.csr_array(off + sp.diags_array(self.diagonal))


def read_entries(matrix: Any, spec: InputSpec) -> Entries:
    """Checks a real symmetric matrix, leaves it unchanged, and shares no memory with it."""
    matrix, spec = checked_array(matrix, spec), _spec_for(matrix, spec)
    indptr, indices, values = _compressed(matrix, spec)
    flags, entries = _scan(indptr, indices, values, spec)
    if flags & UNSORTED:
        copy = sp.csr_array((values, indices, indptr), matrix.shape, _wide(values), copy=True)
        copy.sum_duplicates()
        flags, entries = _scan(copy.indptr, copy.indices, copy.data, spec)
    if flags & ASYMMETRIC:
        mended = symmetrized(entries.matrix(), _round_off(matrix), spec)
        _, entries = _scan(mended.indptr, mended.indices, mended.data, spec)
    return entries


def read_square(matrix: Any, spec: InputSpec) -> sp.csr_array:
    """Returns a checked copy, with duplicates summed, of a matrix that may be complex or asymmetric."""
    matrix, spec = checked_array(matrix, spec), _spec_for(matrix, spec)
    indptr, indices, values = _compressed(matrix, spec)
    _check_range(indices, matrix.shape[0], spec)
    copy = sp.csr_array((values, indices, indptr), matrix.shape, _wide(values), copy=True)
    copy.sum_duplicates()
    copy = copy.astype(np.result_type(copy.dtype, np.float64), copy=False)
    _check_values(copy.indptr, copy.indices, abs(copy.data) if is_complex(copy) else copy.data, spec)
    return sp.csr_array(copy.T) if spec.transposed else copy


def read_hermitian(matrix: Any, spec: InputSpec) -> sp.csr_array:
    return symmetrized(
        read_square(matrix, spec), _round_off(matrix), replace(spec, sparse=sp.issparse(matrix))
    )


def checked_array(matrix: Any, spec: InputSpec) -> Any:
    """Returns the input as a square array of numbers, sparse or dense, without copying it."""
    matrix = matrix if sp.issparse(matrix) else _dense(matrix, spec)
    check_shape(matrix.shape, spec.noun)
    _check_dtype(matrix, spec)
    return matrix.astype(np.float64) if matrix.dtype == object else matrix


def is_complex(matrix: Any) -> bool:
    return bool(matrix.dtype.kind == "c")


def _spec_for(matrix: Any, spec: InputSpec) -> InputSpec:
    sparse = sp.issparse(matrix)
    return replace(spec, sparse=sparse, transposed=sparse and matrix.format == "csc")


def _round_off(matrix: Any) -> float:
    """Returns the relative asymmetry that passes. The limit is for half precision."""
    return min(ROUND_OFF * precision_of(matrix), 2e-3)


def precision_of(matrix: Any) -> float:
    """Returns the relative round-off in the entries of an array, from its dtype."""
    dtype = getattr(matrix, "dtype", None)
    return max(float(np.finfo(dtype).eps) if getattr(dtype, "kind", "") in ("f", "c") else 0, 2.0**-52)


def check_shape(shape: tuple[int, ...], noun: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"the {noun} must be square, with a row and a column per node, not of shape {shape}")
    if shape[0] == 0:
        raise ValueError(f"the {noun} is empty, so it has no spectrum; it needs at least one node")
    if shape[0] > MAX_NODES:
        raise ValueError(f"the {noun} has {shape[0]:,} nodes, past the limit of {MAX_NODES:,}; split it")


def _wide(values: Any) -> type:
    """Returns the dtype in which to sum duplicates: small integers overflow, and True + True is True."""
    return bool if values.dtype == bool else np.complex128 if is_complex(values) else np.float64


def _dense(matrix: Any, spec: InputSpec) -> NDArray[Any]:
    if hasattr(matrix, "adjacency"):
        raise TypeError(f"the {spec.noun} must be an array, not a graph; use Estimator.from_graph")
    if hasattr(matrix, "matvec"):
        raise TypeError(
            f"the {spec.noun} needs its entries, which an operator hides; use Estimator.from_matrix"
        )
    if np.ma.is_masked(matrix):
        raise ValueError(f"the {spec.noun} has masked entries; say what they are with .filled(0)")
    array = np.asarray(matrix)
    if array.dtype == object and array.ndim == 0:
        raise TypeError(
            f"the {spec.noun} must be a scipy sparse or a dense array, not {type(matrix).__name__}"
        )
    return array


def _check_dtype(matrix: Any, spec: InputSpec) -> None:
    if matrix.dtype == object and not sp.issparse(matrix):
        for (row, column), value in np.ndenumerate(matrix):
            if not all_real([value]):
                raise TypeError(f"{spec.entry(row, column)} is {value!r}, which is not a real number")
    elif matrix.dtype.kind not in "biufc":
        cure = "divide durations by one unit of time" if matrix.dtype.kind in "mM" else "convert it to float"
        raise TypeError(f"the {spec.noun} must hold real numbers, not {matrix.dtype}; {cure}")


def _is_real(kind: type) -> bool:
    """Whether float() of such a value is the number itself: no parsed string, real part or lost unit."""
    lossy = str | bytes | complex | np.complexfloating | np.timedelta64 | np.datetime64
    return hasattr(kind, "__float__") and not issubclass(kind, lossy)


def all_real(values: Sequence[object]) -> bool:
    kinds = set(map(type, values))
    if any(issubclass(kind, np.ndarray) for kind in kinds):
        kinds |= {value.dtype.type for value in values if isinstance(value, np.ndarray)}
    return all(map(_is_real, kinds))


def _corrupt(spec: InputSpec, cause: str) -> NoReturn:
    raise ValueError(f"the {spec.noun} has a corrupt sparse structure: {cause}; rebuild it from its entries")


def _check_range(indices: NDArray[Any], size: int, spec: InputSpec) -> None:
    if indices.dtype.kind not in "iu":
        _corrupt(spec, f"its indices are {indices.dtype}, not integers")
    if indices.size and (indices.min() < 0 or indices.max() >= size):
        _corrupt(spec, f"an index is out of range for size {size}")


def _check_indptr(matrix: Any, rows: int, spec: InputSpec) -> None:
    indptr = matrix.indptr
    if indptr.dtype.kind not in "iu" or indptr.shape != (rows + 1,) or indptr[0] != 0:
        _corrupt(spec, f"indptr must be {rows + 1} integers that start at 0")
    if np.any(indptr[1:] < indptr[:-1]):
        _corrupt(spec, "indptr decreases")
    if matrix.indices.ndim != 1 or len(matrix.indices) != len(matrix.data) or indptr[-1] > len(matrix.data):
        _corrupt(spec, "indptr, indices and data disagree on the number of entries")


def _compressed(matrix: Any, spec: InputSpec) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Returns CSR arrays with a valid indptr. scipy's converters trust their input, so it is checked."""
    n, layout = matrix.shape[0], matrix.format if sp.issparse(matrix) else "dense"
    if layout in ("csr", "csc"):  # Of a symmetric matrix, these are the same arrays.
        _check_indptr(matrix, n, spec)
        if matrix.indices.dtype != np.int32:  # The scan checks those.
            _check_range(matrix.indices[: matrix.indptr[-1]], n, spec)
        return matrix.indptr, matrix.indices[: matrix.indptr[-1]], matrix.data[: matrix.indptr[-1]]
    if layout == "bsr":
        _check_indptr(matrix, n // matrix.blocksize[0], spec)
        _check_range(matrix.indices, n // matrix.blocksize[1], spec)
    elif layout == "coo":
        for coordinates in matrix.coords:
            _check_range(coordinates, n, spec)
        matrix = sp.coo_array((matrix.data.astype(_wide(matrix), copy=False), matrix.coords), matrix.shape)
    elif layout == "dense":
        matrix = matrix.astype(np.complex128 if is_complex(matrix) else np.float64, copy=False)
    return _compressed(sp.csr_array(matrix), spec)


def _common_value(values: NDArray[Any], share: Share) -> float | None:
    """Returns the value of the entries if all are equal, and else None."""
    if not len(values):
        return 1.0
    differing, size = list[bool](), SHARED_ENTRIES

    def compare(first: int, last: int) -> None:
        starts = range(first * size, min(last * size, len(values)), STRIDE)
        differing.append(any((values[i : i + STRIDE] != values[0]).any() for i in starts))

    share(compare, len(values) // size + 1)
    return None if any(differing) else float(values[0])


def _check_values(indptr: NDArray[Any], indices: NDArray[Any], values: NDArray[Any], spec: InputSpec) -> None:
    lowest = values.min(initial=0)
    if not np.isfinite([lowest, values.max(initial=0)]).all():
        at, cause = np.argmin(np.isfinite(values)), "must be finite; replace or remove it"
    elif spec.nonnegative and lowest < 0:
        at, cause = np.argmin(values), 'must not be negative; for a graph with signs use matrix="signed"'
    else:
        return
    _check_range(indices, len(indptr) - 1, spec)
    row, value = int(np.searchsorted(indptr, at, "right")) - 1, values[at]
    raise ValueError(
        f"{spec.entry(row, int(indices[at]))} is {'NaN' if np.isnan(value) else value}, but {cause}"
    )


def _scan(
    indptr: NDArray[Any], indices: NDArray[Any], values: NDArray[Any], spec: InputSpec
) -> tuple[int, Entries]:
    """Checks and copies CSR arrays in one pass of C. Returns its flags for what it found, and the copy."""
    common = _common_value(values, spec.share)
    weights = None if common else np.ascontiguousarray(values, np.float64)
    _check_values(indptr, indices, values[:1].astype(np.float64) if weights is None else weights, spec)
    flags, starts, columns, weights, diagonal = scan(
        indptr, np.ascontiguousarray(indices, np.int32), weights, spec.share
    )
    if flags & OUT_OF_RANGE:
        _check_range(indices, len(diagonal), spec)
    if weights is None and common != 1:
        diagonal = diagonal * (common or 1.0)
    elif weights is not None and (common := _common_value(weights, spec.share)):
        # Only the diagonal differed from the other entries.
        weights = None
    return flags, Entries(starts, columns, weights, common or 1.0, diagonal)
