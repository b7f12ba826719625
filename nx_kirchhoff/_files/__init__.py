"""Network files, read into a sparse matrix without going through a graph object where speed matters."""

from ._read import read_adjacency

__all__ = ["read_adjacency"]
