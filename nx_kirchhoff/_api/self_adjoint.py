"""What scipy asks of a `LinearOperator`, in every version, from one product with a block of columns."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator


class SelfAdjoint(LinearOperator):  # type: ignore[misc]
    """Since scipy 1.18, vectors and blocks may come in batches, along leading axes."""

    def _times(self, columns: Any) -> Any:
        """The product with a two-dimensional array, dense or sparse."""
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
