"""Parsers of tables, in text or Parquet: lists of edges, dense matrices and lists of neighbours.

A table does not say which of these it is. `layout` decides, with the heuristics in `shape`.
"""
