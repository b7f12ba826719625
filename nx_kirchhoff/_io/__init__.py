"""The reader: from a file to a sparse matrix and its labels."""
