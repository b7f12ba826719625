"""Eigenvalues that are known exactly, and the core that is left."""

from .dense import BATCH, Exact, block_work, fits
from .reduction import (
    MAX_DENSE,
    NOT_WORTH_MERGING,
    Matrix,
    Reduced,
    Reduction,
    Vectors,
    diagonalise,
    has_core,
    has_network,
    null_vectors,
    reduce,
)
from .twins import POLLED, frequent_diagonal

__all__ = [
    "BATCH",
    "MAX_DENSE",
    "NOT_WORTH_MERGING",
    "POLLED",
    "Exact",
    "Matrix",
    "Reduced",
    "Reduction",
    "Vectors",
    "block_work",
    "diagonalise",
    "fits",
    "frequent_diagonal",
    "has_core",
    "has_network",
    "null_vectors",
    "reduce",
]
