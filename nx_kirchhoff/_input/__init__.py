"""Graphs, matrices and operators, checked and copied once into rates, masses and leaks."""

from .entries import Rules, precision_of, read_entries
from .graphs import graph_adjacency
from .network import (
    EPSILON,
    GRAPH_MATRICES,
    Network,
    absolute_sums,
    assemble,
    compact,
    constant,
    distinct,
    graph_network,
    matrix_network,
)
from .opaque import Opaque

__all__ = [
    "EPSILON",
    "GRAPH_MATRICES",
    "Network",
    "Opaque",
    "Rules",
    "absolute_sums",
    "assemble",
    "compact",
    "constant",
    "distinct",
    "graph_adjacency",
    "graph_network",
    "matrix_network",
    "precision_of",
    "read_entries",
]
