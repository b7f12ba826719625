"""The reader: from a file to a sparse matrix and its labels.

`read` unpacks a file (`decoding`), and `formats` hands it to a parser in `graphs`, `matrices` or `tables`.
Every parser returns a `Listing` of the edges as the file gives them, which `merge` turns into one matrix.
"""
