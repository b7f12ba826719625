"""The reader: from a file to a sparse matrix and its labels."""

from .options import Options
from .read import file_name, read_adjacency, read_file

__all__ = ["Options", "file_name", "read_adjacency", "read_file"]
