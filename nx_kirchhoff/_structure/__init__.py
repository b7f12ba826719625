"""Eigenvalues that are known exactly, and the core that is left."""

from .dense import Exact
from .reduction import MAX_DENSE, NOT_WORTH_MERGING, Matrix, Reduction, diagonalise, null_vectors, reduce
from .twins import POLLED, frequent_diagonal

__all__ = [
    "MAX_DENSE",
    "NOT_WORTH_MERGING",
    "POLLED",
    "Exact",
    "Matrix",
    "Reduction",
    "diagonalise",
    "frequent_diagonal",
    "null_vectors",
    "reduce",
]
