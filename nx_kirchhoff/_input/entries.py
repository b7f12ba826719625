"""The one place where a sparse or dense matrix is checked and copied."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .. import _compiled
from .._compiled import Counts, Floats, Hashes, Nodes

# A double cover and its sink must be numbered in 31 bits. Entries are numbered in 63.
MAX_NODES = 10**9
# Asymmetry that passes as round-off, in machine epsilons of the largest entries of the two rows.
ROUND_OFF = 100
# Values compared at a time when looking for an unweighted matrix: they stay in cache.
STRIDE = 2**16


@dataclass(frozen=True, eq=False)
class Entries:
    """A symmetric matrix: its diagonal, and sorted rows of the non-zero entries off it.

    Those are `common`·`weights`; where all are equal, `weights` is None. `pattern` may hash the rows.
    """

    indptr: Counts
    indices: Nodes
    weights: Floats | None
    common: float
    diagonal: Floats
    pattern: Hashes | None


@dataclass(frozen=True)
class Rules:
    """What is being read, for the checks and their messages. If `transposed`, it is read by columns."""

    noun: str
    nodes: Sequence[Hashable] | None = None
    nonnegative: bool = False
    transposed: bool = False

    def entry(self, row: int, column: int) -> str:
        if self.transposed:
            row, column = column, row
        if self.noun == "matrix":
            return f"entry ({row}, {column})"
        ends = (row, column) if self.nodes is None else (self.nodes[row], self.nodes[column])
        return "the weight of edge ({!r}, {!r})".format(*ends)


def read_entries(matrix: Any, rules: Rules) -> Entries:
    """Checks a sparse or dense matrix, leaves it unchanged, and shares no memory with it."""
    matrix = matrix if sp.issparse(matrix) else _dense(matrix, rules)
    check_shape(matrix.shape, rules.noun)
    _check_dtype(matrix, rules)
    rules = replace(rules, transposed=sp.issparse(matrix) and matrix.format == "csc")
    indptr, indices, values = _compressed(matrix, rules)
    flags, entries = _scan(indptr, indices, values, rules)
    if flags & _compiled.UNSORTED:
        copy = sp.csr_array((values, indices, indptr), matrix.shape, _wide(values), copy=True)
        copy.sum_duplicates()
        flags, entries = _scan(copy.indptr, copy.indices, copy.data, rules)
    if flags & _compiled.ASYMMETRIC:
        mended = _symmetrized(entries, min(ROUND_OFF * precision_of(matrix), 2e-3), rules)
        _, entries = _scan(mended.indptr, mended.indices, mended.data, rules)
    return entries


def precision_of(matrix: Any) -> float:
    """The relative round-off in its entries, once they are doubles."""
    dtype = getattr(matrix, "dtype", None)
    return max(float(np.finfo(dtype).eps) if getattr(dtype, "kind", "") == "f" else 0, 2.0**-52)


def check_shape(shape: tuple[int, ...], noun: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"the {noun} must be square, with a row and a column per node, not of shape {shape}")
    if shape[0] == 0:
        raise ValueError(f"the {noun} is empty, so it has no spectrum; it needs at least one node")
    if shape[0] > MAX_NODES:
        raise ValueError(f"the {noun} has {shape[0]:,} nodes, past the limit of {MAX_NODES:,}; split it")


def _wide(values: Any) -> type:
    """The dtype in which to sum duplicates: small integers would overflow, and True + True is True."""
    return bool if values.dtype == bool else np.float64


def _dense(matrix: Any, rules: Rules) -> NDArray[Any]:
    if hasattr(matrix, "adjacency"):
        raise TypeError(f"the {rules.noun} must be an array, not a graph; use Estimator.from_graph")
    if hasattr(matrix, "matvec"):
        raise TypeError(
            f"the {rules.noun} needs its entries, which an operator hides; use Estimator.from_matrix"
        )
    if np.ma.is_masked(matrix):
        raise ValueError(f"the {rules.noun} has masked entries; say what they are with .filled(0)")
    array = np.asarray(matrix)
    if array.dtype == object and array.ndim == 0:
        raise TypeError(
            f"the {rules.noun} must be a scipy sparse or a dense array, not {type(matrix).__name__}"
        )
    return array


def _check_dtype(matrix: Any, rules: Rules) -> None:
    if matrix.dtype.kind == "c":
        raise TypeError(f"the {rules.noun} is complex, but must be real; pass its .real if that is meant")
    if matrix.dtype == object and not sp.issparse(matrix):
        for (row, column), value in np.ndenumerate(matrix):
            if not is_real(type(value)):
                raise TypeError(f"{rules.entry(row, column)} is {value!r}, which is not a real number")
    elif matrix.dtype.kind not in "biuf":
        raise TypeError(f"the {rules.noun} must hold real numbers, not {matrix.dtype}; convert it to float")


def is_real(kind: type) -> bool:
    """Whether float() of such a value is the number itself, not a parsed string or a real part."""
    return hasattr(kind, "__float__") and not issubclass(kind, str | bytes | complex | np.complexfloating)


def _corrupt(rules: Rules, cause: str) -> NoReturn:
    raise ValueError(f"the {rules.noun} has a corrupt sparse structure: {cause}; rebuild it from its entries")


def _check_range(indices: NDArray[Any], size: int, rules: Rules) -> None:
    if indices.dtype.kind not in "iu":
        _corrupt(rules, f"its indices are {indices.dtype}, not integers")
    if indices.size and (indices.min() < 0 or indices.max() >= size):
        _corrupt(rules, f"an index is out of range for size {size}")


def _check_indptr(matrix: Any, rows: int, rules: Rules) -> None:
    indptr = matrix.indptr
    if indptr.dtype.kind not in "iu" or indptr.shape != (rows + 1,) or indptr[0] != 0:
        _corrupt(rules, f"indptr must be {rows + 1} integers that start at 0")
    if np.any(indptr[1:] < indptr[:-1]):
        _corrupt(rules, "indptr decreases")
    if matrix.indices.ndim != 1 or len(matrix.indices) != len(matrix.data) or indptr[-1] > len(matrix.data):
        _corrupt(rules, "indptr, indices and data disagree on the number of entries")


def _compressed(matrix: Any, rules: Rules) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """CSR arrays with a valid indptr. scipy's converters trust their input, so it is checked first."""
    n, layout = matrix.shape[0], matrix.format if sp.issparse(matrix) else "dense"
    if layout in ("csr", "csc"):  # Of a symmetric matrix, these are the same arrays.
        _check_indptr(matrix, n, rules)
        if matrix.indices.dtype != np.int32:  # The scan checks those.
            _check_range(matrix.indices[: matrix.indptr[-1]], n, rules)
        return matrix.indptr, matrix.indices[: matrix.indptr[-1]], matrix.data[: matrix.indptr[-1]]
    if layout == "bsr":
        _check_indptr(matrix, n // matrix.blocksize[0], rules)
        _check_range(matrix.indices, n // matrix.blocksize[1], rules)
    elif layout == "coo":
        for coordinates in matrix.coords:
            _check_range(coordinates, n, rules)
        matrix = sp.coo_array((matrix.data.astype(_wide(matrix), copy=False), matrix.coords), matrix.shape)
    elif layout == "dense":
        matrix = matrix.astype(np.float64, copy=False)
    return _compressed(sp.csr_array(matrix), rules)


def _common_value(values: NDArray[Any]) -> float | None:
    """The value of every entry, if they have one."""
    if not len(values):
        return 1.0
    starts = range(0, len(values), STRIDE)
    return float(values[0]) if all((values[i : i + STRIDE] == values[0]).all() for i in starts) else None


def _check_values(indptr: NDArray[Any], indices: NDArray[Any], values: NDArray[Any], rules: Rules) -> None:
    lowest = values.min(initial=0)
    if not np.isfinite([lowest, values.max(initial=0)]).all():
        at, cause = np.argmin(np.isfinite(values)), "must be finite; replace or remove it"
    elif rules.nonnegative and lowest < 0:
        at, cause = np.argmin(values), 'must not be negative; for a graph with signs use matrix="signed"'
    else:
        return
    _check_range(indices, len(indptr) - 1, rules)
    row, value = int(np.searchsorted(indptr, at, "right")) - 1, values[at]
    raise ValueError(
        f"{rules.entry(row, int(indices[at]))} is {'NaN' if np.isnan(value) else value}, but {cause}"
    )


def _scan(
    indptr: NDArray[Any], indices: NDArray[Any], values: NDArray[Any], rules: Rules
) -> tuple[int, Entries]:
    common = _common_value(values)
    weights = None if common else np.ascontiguousarray(values, np.float64)
    _check_values(indptr, indices, values[:1].astype(np.float64) if weights is None else weights, rules)
    flags, starts, columns, weights, diagonal, pattern = _compiled.scan(
        np.ascontiguousarray(indptr, np.int64), np.ascontiguousarray(indices, np.int32), weights
    )
    if flags & _compiled.OUT_OF_RANGE:
        _check_range(indices, len(diagonal), rules)
    if weights is None and common != 1:
        diagonal *= common or 1.0
    elif weights is not None and (common := _common_value(weights)):  # Only the diagonal differed.
        weights = None
    return flags, Entries(starts, columns, weights, common or 1.0, diagonal, pattern)


def _symmetrized(entries: Entries, tolerance: float, rules: Rules) -> sp.csr_array:
    """The mean of the matrix and its transpose, if they differ by round-off alone."""
    values = entries.common * (np.ones(len(entries.indices)) if entries.weights is None else entries.weights)
    off = sp.csr_array((values, entries.indices, entries.indptr), shape=(len(entries.diagonal),) * 2)
    half = off / 2
    mean, skew = sp.csr_array(half + half.T + sp.diags_array(entries.diagonal)), (half - half.T).tocoo()
    size = np.sqrt(abs(mean).max(axis=1).toarray().ravel())
    beyond = np.flatnonzero(abs(skew.data) > tolerance / 2 * size[skew.row] * size[skew.col])
    if not beyond.size:
        mean.sort_indices()
        return mean
    worst = beyond[np.argmax(abs(skew.data[beyond]))]
    row, column = int(skew.row[worst]), int(skew.col[worst])
    one_triangle = not sp.triu(off).nnz or not sp.tril(off).nnz
    raise ValueError(
        f"the {rules.noun} is not symmetric: {rules.entry(row, column)} is {off[row, column]:.12g}, but "
        f"{rules.entry(column, row)} is {off[column, row]:.12g}. "
        + (
            "Only one triangle is stored: add the other, as in A + A.T - diags_array(A.diagonal())"
            if one_triangle
            else "If only one triangle of each pair is stored, add the other; else use (A + A.T) / 2"
        )
    )
