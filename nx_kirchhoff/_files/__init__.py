"""The reader: from a file to a sparse matrix and its labels."""

from .read import read_adjacency, read_file

__all__ = ["read_adjacency", "read_file"]
