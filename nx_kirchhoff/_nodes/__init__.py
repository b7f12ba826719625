"""Entries of inverses, by node and by edge, and their sums: from factors, trees or solves, by price."""

from . import pairs
from .resistances import edge_resistances, kemeny_constant, kirchhoff_index, pseudoinverse_diagonal
from .resolvent import resolvent_diagonal

__all__ = [
    "edge_resistances",
    "kemeny_constant",
    "kirchhoff_index",
    "pairs",
    "pseudoinverse_diagonal",
    "resolvent_diagonal",
]
