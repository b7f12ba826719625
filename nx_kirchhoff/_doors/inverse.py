"""The operators that an estimator hands out."""

from __future__ import annotations

from operator import methodcaller
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator


class Inverse(LinearOperator):  # type: ignore[misc]
    """It is pickled as the `call` of the `estimator` that made it, and so names nothing private."""

    def __init__(self, solves: LinearOperator, estimator: object, call: methodcaller) -> None:
        super().__init__(np.float64, solves.shape)
        self._solves, self._estimator, self._call = solves, estimator, call

    def __repr__(self) -> str:
        return repr(self._solves)

    def __reduce__(self) -> tuple[methodcaller, tuple[object]]:
        return self._call, (self._estimator,)

    def _matmat(self, vectors: Any) -> Any:
        return self._solves._matmat(vectors)

    def _matvec(self, vector: Any) -> Any:
        return self._solves._matvec(vector)

    def _adjoint(self) -> Inverse:
        return self

    _transpose = _adjoint
