"""A base class for self-adjoint `LinearOperator`s that works with every supported version of scipy."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator


class SelfAdjoint(LinearOperator):  # type: ignore[misc]
    """Derives all of scipy's products from `_times`, including the batches along leading axes of 1.18."""

    def _times(self, columns: Any) -> Any:
        """Returns the product with a two-dimensional array, dense or sparse."""
        raise NotImplementedError

    def _matmat(self, blocks: Any) -> Any:
        if blocks.ndim == 2:
            return self._times(blocks)
        by_node = np.moveaxis(blocks, -2, 0)
        return np.moveaxis(self._times(by_node.reshape(len(by_node), -1)).reshape(by_node.shape), 0, -2)

    def _matvec(self, vectors: Any) -> Any:
        vectors = np.asarray(vectors)
        if vectors.shape == (self.shape[1], 1):
            return self._times(vectors)
        return self._matmat(vectors[..., None])[..., 0]

    def _adjoint(self) -> SelfAdjoint:
        return self

    def _transpose(self) -> LinearOperator:
        return super()._transpose() if self.dtype.kind == "c" else self
