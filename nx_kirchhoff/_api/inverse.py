"""The `LinearOperator` that `resolvent` and `pseudoinverse` return."""

from __future__ import annotations

from operator import methodcaller
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._linalg.solvers.inverses import Pseudoinverse, Resolvent
from .._prepared.embedding import Embedding
from .self_adjoint import SelfAdjoint


class Inverse(SelfAdjoint):
    """An inverse whose products are linear solves, mapped back to the user's matrix by `embedding`.

    It is pickled as the `estimator` and the `call` that made it, so that the pickle names nothing private.
    """

    def __init__(
        self, solves: Resolvent | Pseudoinverse, embedding: Embedding, estimator: object, call: methodcaller
    ) -> None:
        super().__init__(embedding.dtype, (embedding.n, embedding.n))
        self._solves, self._embedding, self._estimator, self._call = solves, embedding, estimator, call

    def __repr__(self) -> str:
        return self._solves.described(self.shape[0])

    def __reduce__(self) -> tuple[methodcaller, tuple[object]]:
        return self._call, (self._estimator,)

    def _times(self, columns: Any) -> Any:
        dense = np.asarray(columns.toarray() if sp.issparse(columns) else columns)
        with np.errstate(over="ignore"):  # The solver refuses what is not finite.
            doubles = dense.astype(np.complex128 if dense.dtype.kind == "c" else np.float64, copy=False)
        return self._embedding.product(self._solves, doubles) if doubles.size else doubles
