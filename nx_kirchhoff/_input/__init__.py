"""Checks of what users give: graphs and arrays are tested, copied once, and turned into a `SparseMatrix`."""
