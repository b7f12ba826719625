"""Heuristics that infer a table's shape: its separator, its header, and what each column holds."""
