"""A few eigenpairs at one end of the spectrum, within a budget, for sums that they dominate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from ..._input.network import SparseMatrix
from ..._kernels.buffers import Floats
from ..._runtime.jobs import Job
from ..._structure.reduction import Matrix
from ..null import NullSpace

# ARPACK's basis holds so many vectors beyond two a pair.
SPARE_VECTORS = 16
# The residual of a pair, as a share of the norm of the transform.
RESIDUAL = 1e-12


def basis_size(count: int) -> int:
    return 2 * count + SPARE_VECTORS


def product_of(matrix: Matrix) -> Callable[[Floats], Floats]:
    """With a vector or with columns, in the symmetric basis."""
    return (matrix.symmetric() if isinstance(matrix, SparseMatrix) else matrix.operator()).dot


def top_vectors(
    transform: Callable[[Floats], Floats], null: NullSpace, count: int, calls: float, job: Job
) -> Floats | None:
    """Those of a definite transform's largest eigenvalues beyond `null`, if about so many `calls` do."""
    n, basis = null.basis.shape[0], basis_size(count)
    operator = LinearOperator((n, n), lambda x: null.cleared(transform(null.cleared(x))), dtype=np.float64)
    start, restarts = job.rng.standard_normal(n), 10 + int(calls / (basis - count))
    try:
        return eigsh(operator, count, which="LA", v0=start, ncv=basis, maxiter=restarts, tol=RESIDUAL)[1]
    except (ArpackError, np.linalg.LinAlgError):
        return None
